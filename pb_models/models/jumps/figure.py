"""One figure of a `JumpRegression` fit: the data, each coefficient's path and the dates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pb_models.display import plain
from pb_models.models.jumps.law import one_step_law
from pb_models.models.jumps.movement import Movement
from pb_models.report.dating import LIKELY, find_breaks
from pb_models.report.plots import canvas
from pb_models.report.stored import spaced
from samplers.jumps.component import Noise
from samplers.jumps.model import Equations
from samplers.jumps.seasons import Season
from samplers.jumps.shocks import CommonShock

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pb_models.models.jumps.fit import JumpFit

MASS = 0.9
MOST_PATHS = 8
MOST_DRAWS = 400
# A value this many standard deviations from the pooled fit would flatten the plot of the others.
OFF_SCALE = 100.0
# The rows of labelled dates, and about the share of the time axis that one character takes.
LABEL_ROWS, CHARACTER = 3, 0.013


def draw(fit: JumpFit) -> Axes:
    """Draw a new figure, and return the axes of the probabilities, which come last."""
    import matplotlib.pyplot as plt

    terms = _shown(fit)
    heights = [2.2, *[1.25] * len(terms), 1.1]
    width = plt.rcParams["figure.figsize"][0]
    figure = plt.figure(figsize=(1.15 * width, sum(heights) + 0.4), layout="constrained")
    top, *rows, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    draws = int(np.clip(canvas.MOST_VALUES // len(fit.y), 50, MOST_DRAWS))
    samples = spaced(fit.n_samples, draws)
    _data(fit, top, samples)
    for term, ax in zip(terms, rows, strict=True):
        _path(term, ax, samples)
    _probabilities(fit, bottom)
    for ax in (top, *rows, bottom):
        canvas.label_time(ax, fit, named=ax is bottom)
    if (left := sum(not _is_absent(term) for term in fit.movements)) > MOST_PATHS + 1:
        figure.suptitle(f"The {len(terms)} least stable of {left} terms", size="medium")
    top.set_xlabel("")
    return bottom


def _is_absent(term: Movement) -> bool:
    """Tell whether this is a trend that most draws have at zero throughout."""
    if not term.is_trend:
        return False
    return bool(np.isclose(term.path, 0, atol=1e-9 * np.ptp(term.path)).mean() > 0.5)


def _shown(fit: JumpFit) -> list[Movement]:
    """Leave out an absent trend, and a lone level, which is drawn over the data."""
    has_slopes = any(not (term.is_level or term.is_trend) for term in fit.movements)
    terms = [t for t in fit.movements if not _is_absent(t) and (has_slopes or not t.is_level)]
    kept = sorted(terms, key=lambda term: term.prob_stable)[:MOST_PATHS]
    return [term for term in terms if term in kept]


def _data(fit: JumpFit, ax: Axes, samples: np.ndarray) -> None:
    from pb_models.report.plots.series import Selection

    shown, model = Selection(fit, list(range(fit.n_units))), fit.jump_model
    shown.draw(ax)
    at, data = Equations(np, model, fit.draws(samples)), model.data
    if model.noise.unit_ar(at):  # Near a unit root, the errors take up any level.
        rows, label = one_step_law(at).mean, "fit given the period before"
    else:
        parts = (p for p in model.components if not isinstance(p, Season | CommonShock | Noise))
        rows = (data.offset + data.scale * sum(p.mean(at) for p in parts))[:, data.lags[:, 0]]
        label = "fit without the season" if model.find(Season) else "fit"
    means = np.array([shown.average(row) for row in rows])
    canvas.band(ax, shown.x, means, MASS, label)
    for found in find_breaks(fit.samples("is_break"), MASS, LIKELY):
        _mark(fit, ax, found.period)
    if wild := (np.abs(data.rows.y) > OFF_SCALE).sum():
        others = data.response[np.abs(data.rows.y) <= OFF_SCALE]
        ax.set_ylim(*others.min() + np.ptp(others) * np.array([-0.05, 1.05]))
        ax.set_title(
            f"{wild:,} value{'s' * int(wild > 1)} off the scale", loc="right", size="small"
        )
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small")


def _path(term: Movement, ax: Axes, samples: np.ndarray) -> None:
    canvas.band(ax, term.fit.time.plot_values, term.path[samples], MASS, "mean", steps=True)
    for jump in term.jumps():
        _mark(term.fit, ax, jump.period)
    chances = (
        f"stable {term.prob_stable:.2f}, drift {term.prob_drift:.2f}, jump {term.prob_jump:.2f}"
    )
    name = "level at the regressors' means" if term.is_level else plain(term.name)
    ax.set_title(name, loc="left", size="medium", pad=2)
    ax.set_title(chances, loc="right", size="small", pad=2)


def _probabilities(fit: JumpFit, ax: Axes) -> None:
    edges = canvas.period_edges(fit.time)
    jumps = fit.samples("is_break")
    bars = ax.stairs(jumps.mean(axis=0), edges, fill=True, label="jump")
    bars.set(edgecolor=bars.get_facecolor(), linewidth=0.8)
    changes = fit.samples("is_volatility_break").mean(axis=0)
    ax.stairs(changes, edges, color="C1", linewidth=1, label="change of volatility")
    surest = sorted(find_breaks(jumps, MASS, LIKELY), key=lambda found: -found.probability)
    for found in surest:
        _mark(fit, ax, found.period)
    _label(fit, ax, [found.period for found in surest])
    ax.set(ylim=(0, 1.04), ylabel="probability")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.95), ncols=2, frameon=False, fontsize="small")


def _label(fit: JumpFit, ax: Axes, periods: list[int]) -> None:
    """Write each date in turn on the highest row that has room for it, if any has."""
    edges = canvas.period_edges(fit.time)
    rows: list[list[tuple[float, float]]] = [[] for _ in range(LABEL_ROWS)]
    for period in periods:
        text, place = fit.date(period), (edges[period + 1] - edges[0]) / (edges[-1] - edges[0])
        width = CHARACTER * (len(text) + 1)
        late = place + width > 1
        start, end = (place - width, place) if late else (place, place + width)
        free = (k for k, row in enumerate(rows) if all(end <= a or b <= start for a, b in row))
        if (row := next(free, None)) is None:
            continue
        rows[row].append((start, end))
        ax.annotate(
            plain(text),
            (edges[period + 1], 1 - 0.26 * row),
            xytext=(-3 if late else 3, 0),
            textcoords="offset points",
            ha="right" if late else "left",
            va="top",
            size="small",
        )


def _mark(fit: JumpFit, ax: Axes, period: int) -> None:
    edge, ink = canvas.period_edges(fit.time)[period + 1], ax.xaxis.label.get_color()
    ax.axvline(edge, color=ink, linestyle="--", linewidth=0.8)
