"""The picture of a mean-shift result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pb_models.display import axes, plain
from pb_models.frequentist.mean_shifts.arrays import regime_means
from pb_models.frequentist.mean_shifts.inputs import WidePanel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 5
MOST_UNIT_LABELS = 30


def plot_shifts(panel: WidePanel, edges: np.ndarray, title: str, ax: Axes | None) -> Axes:
    """Draw the panel, and a dashed line between the two periods that each break separates."""
    ax = axes(ax)
    times = panel.time.plot_values
    if times.dtype.kind == "M":
        times = times.astype("datetime64[us]")
    middles = times[:-1] + np.diff(times) / 2
    borders = np.concatenate([times[:1], middles, times[-1:]])
    draw = _draw_lines if len(panel.units) <= MOST_LINES else _draw_heat_map
    draw(ax, panel, edges, borders)
    for cut in edges[1:-1]:
        ax.axvline(borders[cut], color="black", linestyle="--", linewidth=1)
    ax.set_title(plain(title))
    ax.set_xlabel("Period")
    return ax


def _draw_lines(ax: Axes, panel: WidePanel, edges: np.ndarray, borders: np.ndarray) -> None:
    steps = []
    for series, means in zip(panel.values.T, regime_means(panel.values, edges).T, strict=True):
        (line,) = ax.plot(panel.time.plot_values, series, linewidth=0.8, alpha=0.6)
        ends = np.repeat(borders[edges], 2)[1:-1]
        steps += ax.plot(ends, np.repeat(means, 2), color=line.get_color(), linewidth=2)
    if len(steps) > 1:
        ax.legend(steps, map(plain, panel.units))
    ax.set_ylabel(plain(panel.response))


def _draw_heat_map(ax: Axes, panel: WidePanel, edges: np.ndarray, borders: np.ndarray) -> None:
    standard = panel.for_all_units(panel.standard)
    rows = np.arange(len(panel.units))
    order = rows
    if len(edges) > 2:
        shifts = np.diff(regime_means(standard, edges), axis=0)
        order = np.argsort(shifts[np.abs(shifts).argmax(axis=0), rows])
    mesh = ax.pcolormesh(
        borders,
        np.arange(len(rows) + 1) - 0.5,
        standard.T[order],
        cmap="RdBu_r",
        vmin=-3,
        vmax=3,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=f"{plain(panel.response)}, standardised in each unit")
    named = rows if len(rows) <= MOST_UNIT_LABELS else rows[:0]
    ax.set_yticks(named, [plain(unit) for unit in panel.units[order[named]]], fontsize="x-small")
    ax.set_ylabel("Units, by largest shift" if len(edges) > 2 else "Units")
