"""The data, with the fit and its regimes or with a forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pb_models.data.time_axis import TimeAxis, joined
from pb_models.display import plain
from pb_models.errors import DataError
from pb_models.report.dating import LIKELY, find_breaks
from pb_models.report.fit import Fit
from pb_models.report.plots import canvas
from pb_models.report.plots.sources import read
from pb_models.report.plots.units import mark_own_jumps
from pb_models.report.stored import spaced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _MOST_LINE_POINTS = 200, 20_000
_SHOWN_PAST = 100
_MOST_SAMPLES, _FEWEST_SAMPLES = 1_000, 50


def plot_fit(
    idata: Any,
    *,
    unit: Any = None,
    prob: float = 0.9,
    group: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the data, the fitted mean with a band, and the breaks of probability 0.5 or more.

    With an autoregression the fitted mean is the prediction from the period before. After a
    filter the units average zero, so those fitted above and below each period's median are
    averaged apart.

    Parameters
    ----------
    idata : InferenceData or DataTree
    unit : label or list of labels, optional
        The unit to show, with any jumps of its own. By default all of them: the data and the fit
        are their average, and up to 200 of the units are drawn faintly behind.
    prob : float
        The mass of the highest-density band of the mean.
    group : {"posterior", "prior"}, optional
        By default the posterior, or the prior if there is no posterior.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit, prob = read(idata, group), canvas.check_prob(prob)
    shown = Selection(fit, _chosen_units(unit, fit.labels("unit")))
    count = int(np.clip(10 * canvas.MOST_VALUES // len(fit.y), _FEWEST_SAMPLES, _MOST_SAMPLES))
    samples = spaced(fit.n_samples, count)
    chunks = np.array_split(samples, min(len(samples), 1 + len(samples) * len(fit.y) // 500_000))
    parts = {"fit": shown}
    is_filtered = fit.record.get("data_filter") or fit.dof is not None
    if is_filtered and len(shown.units) == fit.n_units > 1:
        parts = _halves(shown, fit.law(fit.draws(chunks[0])).mean.mean(axis=0))
    means: dict[str, list[np.ndarray]] = {label: [] for label in parts}
    for chunk in chunks:
        fitted = fit.law(fit.draws(chunk)).mean
        for label, part in parts.items():
            means[label] += [part.average(row) for row in fitted]
    ax = canvas.one_axes(ax)
    shown.draw(ax, list(parts.values()))
    for label, part in parts.items():
        canvas.band(ax, part.x, np.array(means[label]), prob, label)
    edges, ink = canvas.period_edges(fit.time), ax.xaxis.label.get_color()
    for k, found in enumerate(find_breaks(fit.samples("is_break"), prob, LIKELY)):
        name = None if k else "break"
        ax.axvline(edges[found.period + 1], color=ink, linestyle="--", linewidth=1, label=name)
    if len(shown.units) == 1:
        mark_own_jumps(ax, fit, shown.units[0])
    if len(parts) == 1:
        ax.legend()
        return ax
    # On the scale of the units behind them, the halves would be two flat lines again.
    reach = max(np.abs([part.average(fit.y), *means[label]]).max() for label, part in parts.items())
    ax.set_ylim(-1.3 * reach, 2 * reach)
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels[::-1], handles[::-1], strict=True))
    names = list(dict.fromkeys(labels))
    ax.legend([once[name] for name in names], names, loc="upper center", ncols=3, fontsize="small")
    return ax


def plot_forecast(
    idata: Any, forecast: xr.Dataset, *, unit: Any = None, prob: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot the data and a forecast, with its predictive band.

    The axis shows the last 100 periods, or four times the horizon if that is more. All the data
    are drawn, so ``ax.autoscale()`` shows the rest.

    Parameters
    ----------
    idata : InferenceData or DataTree
    forecast : xarray.Dataset
        What ``model.forecast(idata, new_data)`` returned.
    unit : label or list of labels, optional
        The unit to show. By default the average of the units in the forecast.
    prob : float
        The mass of the highest-density band.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit, prob = Fit(idata), canvas.check_prob(prob)
    dims = ("chain", "draw", "time", "unit")
    if not (
        isinstance(forecast, xr.Dataset) and "y" in forecast and set(forecast.y.dims) == {*dims}
    ):
        raise DataError("forecast must be the Dataset that model.forecast(idata, new_data) gave.")
    values = forecast["y"].transpose(*dims).to_numpy()
    asked = np.isfinite(values[0, 0])
    units = pd.Index(forecast["unit"].to_numpy().tolist(), name="unit")
    chosen = [k for k in _chosen_units(unit, units) if asked[:, k].any()]
    if not chosen:
        raise DataError(f"The forecast has no value for unit={unit!r}. Add it to new_data.")
    periods = asked[:, chosen].any(axis=1)
    paths = np.nanmean(values[..., chosen][:, :, periods], axis=-1).reshape(-1, periods.sum())
    known = fit.labels("unit").astype(str).get_indexer(units[chosen].astype(str))
    ax = canvas.one_axes(ax)
    Selection(fit, [0] if len(fit.labels("unit")) == 1 else list(known[known >= 0])).draw(ax)
    # One axis for past and future, so that a lone future label is read as the others are.
    later = pd.Index(forecast["time"].to_numpy()[periods])
    time, position = TimeAxis.factorize(joined(fit.time.labels, later))
    canvas.band(ax, time.plot_values[position[len(fit.time) :]], paths, prob, "forecast")
    hidden = len(fit.time) - max(_SHOWN_PAST, 4 * paths.shape[1])
    if hidden > 0:
        left, right = canvas.period_edges(time)[[hidden, -1]]
        ax.set_xlim(left, right + (right - left) / 20)
    ax.legend()
    return ax


def _halves(shown: Selection, fitted: np.ndarray) -> dict[str, Selection]:
    """Part each period's rows at the median of (N,) fitted values, which know nothing of noise."""
    rank = pd.Series(fitted).groupby(shown.period).rank(method="first", pct=True).to_numpy()
    sides = {"fit, upper half": rank > 0.5, "fit, lower half": rank <= 0.5}
    return {label: Selection(shown.fit, list(shown.units), rows) for label, rows in sides.items()}


def _chosen_units(unit: Any, labels: pd.Index) -> list[int]:
    return list(range(len(labels))) if unit is None else canvas.positions(unit, labels)


class Selection:
    """The observations of some units, or those of them that are `kept`, shape (N,)."""

    def __init__(self, fit: Fit, units: list[int], kept: Any = True) -> None:
        self.fit, self.y, self.units = fit, fit.y, np.unique(np.array(units, dtype=int))
        self.rows = np.flatnonzero(np.isin(fit.index("unit"), self.units) & kept)
        periods, self.period, self.counts = np.unique(
            fit.index("period")[self.rows], return_inverse=True, return_counts=True
        )
        self.x = fit.time.plot_values[periods]

    def average(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of (N,) values in each period that these units have."""
        return np.bincount(self.period, values[self.rows]) / self.counts

    def draw(self, ax: Axes, parts: list[Selection] | None = None) -> None:
        """Draw the data, with their average or those of some parts, and name the axes."""
        from matplotlib.colors import to_rgb

        parts = parts or [self]
        fit, ink, label = self.fit, ax.xaxis.label.get_color(), "data"
        if len(self.units) > 1:
            label = f"{'average' if len(parts) == 1 else 'halves'} of {len(self.units):,} units"
            most = min(_MOST_LINES, max(10, _MOST_LINE_POINTS // len(self.x)))
            drawn = self.units[spaced(len(self.units), most)]
            column = pd.Index(drawn).get_indexer(fit.index("unit")[self.rows])
            wide = np.full((len(self.x), len(drawn)), np.nan)
            wide[self.period[column >= 0], column[column >= 0]] = self.y[self.rows][column >= 0]
            # Half way to the background, so that the average shows however many lines overlap.
            pale = np.mean([to_rgb(ink), to_rgb(ax.get_facecolor())], axis=0)
            faint = min(0.5, 4 / len(drawn) ** 0.75)
            ax.plot(self.x, wide, color=tuple(pale), alpha=faint, linewidth=0.6, zorder=1)
        elif len(self.units) == 1 and len(fit.labels("unit")) > 1:
            canvas.title(ax, fit.labels("unit")[self.units[0]])
        size = float(np.clip(40 / np.sqrt(len(fit.time)), 1.5, 5))
        x, y = np.concatenate([p.x for p in parts]), np.concatenate([p.average(p.y) for p in parts])
        ax.plot(x, y, "o", color=ink, markersize=size, label=label)
        response = fit.record.get("response") or "y"
        ax.set_ylabel(plain(response) + (", filtered" if fit.record.get("data_filter") else ""))
        canvas.label_time(ax, fit)
