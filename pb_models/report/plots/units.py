"""Where each unit of a panel jumped, and in which direction."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pb_models.display import plain
from pb_models.errors import DataError, label_text
from pb_models.report.dating import LIKELY, find_breaks
from pb_models.report.fit import Fit
from pb_models.report.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_UNITS = 60
INCHES_A_UNIT = 0.16
_MARKERS = {("step", True): "^", ("step", False): "v", ("kink", True): "o", ("kink", False): "s"}
_WORDS = {"step": ("step down", "step up"), "kink": ("trend bends down", "trend bends up")}


def plot_units(idata: Any, *, unit: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the units by time, with the probability and the direction of each unit's own jumps.

    A cell's colour is the probability that the unit rose after that period, less the probability
    that it fell. Markers show the jumps of probability 0.5 or more, and dashed lines the breaks
    that all units share.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A fit of `find_breaks` to a panel.
    unit : label or list of labels, optional
        The units to show. By default all, or of more than 60 those likeliest to have jumped.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = Fit(idata)
    if (events := fit.unit_events()) is None:
        raise DataError(
            "This fit has no jumps of single units. Fit a panel with pb.find_breaks, and leave "
            'unit_jumps and effects at "auto".'
        )
    labels = fit.labels("unit")
    likeliest = np.sort(np.argsort(-events.prob_any(), kind="stable")[:MOST_UNITS])
    shown = list(likeliest) if unit is None else canvas.positions(unit, labels)
    is_new, ax = ax is None, canvas.one_axes(ax)
    if is_new:
        figure: Any = ax.figure
        figure.set_figheight(max(figure.get_figheight(), 1.4 + INCHES_A_UNIT * len(shown)))
    seen = np.zeros(events.shape[1:], dtype=bool)
    seen[(layout := fit.panel().layout).period, layout.unit] = True
    cells = np.ma.masked_array(events.signed_probability(), ~seen)[:-1, shown].T
    # A jump lies between two periods, so its cell runs from the one to the other.
    rows, edges = np.arange(len(shown) + 1) - 0.5, canvas.period_edges(fit.time)
    mesh = ax.pcolormesh(fit.time.plot_values, rows, cells, cmap="RdBu_r", vmin=-1, vmax=1)
    mesh.set_cmap(mesh.get_cmap().with_extremes(bad="0.8"))
    bar = ax.figure.colorbar(
        mesh, ax=ax, label="probability", aspect=40, ticks=[-1, -0.5, 0, 0.5, 1]
    )
    bar.set_ticklabels(["1, fell", "0.5", "0", "0.5", "1, rose"])
    for (kind, up), marker in _MARKERS.items():
        own = (j for j in events.likely if (j.kind, j.sizes.mean() > 0) == (kind, up))
        if places := [(edges[j.period + 1], shown.index(j.unit)) for j in own if j.unit in shown]:
            x, y = zip(*places, strict=True)
            ax.plot(x, y, marker, color="white", mec="black", ms=5, label=_WORDS[kind][up])
    for k, found in enumerate(find_breaks(fit.samples("is_break"), 0.9, LIKELY)):
        name = None if k else "common break"
        ax.axvline(edges[found.period + 1], color="black", linestyle="--", linewidth=1, label=name)
    ax.set_yticks(range(len(shown)), [plain(label_text(labels[k])) for k in shown], size="small")
    some = f", the {len(shown)} of {len(labels):,} likeliest to have jumped"
    ax.set(
        ylim=(rows[-1], rows[0]), ylabel="unit" + some * (unit is None and len(labels) > MOST_UNITS)
    )
    ax.grid(False)
    canvas.label_time(ax, fit)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def mark_own_jumps(ax: Axes, fit: Fit, unit: int) -> None:
    """Draw a line at each likely step and kink of one unit."""
    events, edges, named = fit.unit_events(), canvas.period_edges(fit.time), set()
    for jump in (jump for jump in (events.likely if events else []) if jump.unit == unit):
        name = None if jump.kind in named else f"its own {jump.kind}"
        style = ":" if jump.kind == "step" else "-."
        ax.axvline(edges[jump.period + 1], color="C3", linestyle=style, label=name)
        named.add(jump.kind)
