"""The figure of each command. None of them needs a display."""

from __future__ import annotations

from typing import Any

import pb_models as pb

_MOST_PATHS = 4
_DOTS_PER_INCH = 110


def write_fit_figure(idata: Any, path: str) -> None:
    """Write the data, the break probabilities and the volatility, beside the first few paths."""
    figure = _figure(11, 6.5)
    left, right = figure.subfigures(1, 2)
    series, breaks, volatility = left.subplots(3, sharex=True, height_ratios=[2, 1, 1])
    pb.plot_fit(idata, ax=series).legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize="small"
    )
    pb.plot_breaks(idata, ax=breaks).set_ylabel("P(break)")
    pb.plot_volatility(idata, ax=volatility)
    dim = "term" if "beta" in idata.posterior else "unit"
    labels = idata.posterior[dim].to_numpy()
    panels = right.subplots(min(len(labels), _MOST_PATHS), sharex=True, squeeze=False)
    pb.plot_coefficients(idata, terms=labels[:_MOST_PATHS], ax=panels)
    if len(labels) > _MOST_PATHS:
        right.suptitle(f"The first {_MOST_PATHS} of {len(labels):,} {dim}s")
    for ax in (series, breaks):
        ax.set_xlabel("")
    figure.savefig(path, dpi=_DOTS_PER_INCH)


def write_result_figure(result: Any, path: str) -> None:
    """Write the plot of a frequentist result."""
    figure = _figure(8, 4.5)
    result.plot(ax=figure.subplots())
    figure.savefig(path, dpi=_DOTS_PER_INCH)


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")
