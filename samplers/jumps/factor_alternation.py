"""Many quick draws, in turn, of one factor's loadings and of its path, given all else.

A weak factor comes and goes only over hundreds of such turns. So the rows are summed once into
two tables, after which a turn costs a few multiplications for each cell.
"""

from typing import Any

import numpy as np

from samplers.jumps.factor_moves import (
    Paths,
    compiled_start_precision,
    draw_decay,
    rescale,
    set_loadings,
)
from samplers.jumps.rows import Rows
from samplers.jumps.scales import position_of, values_at
from samplers.jumps.slicing import slice_sampler
from samplers.kernel import inner, kernel, vectorised
from samplers.statespace.regression import add_to

TRIES = 8


@vectorised
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for place in range(len(left)):
        total += left[place] * right[place]
    return total


@inner
def _add_factor(rows: Rows, factors: Paths, j: int, sign: float, residuals: np.ndarray) -> None:
    for row in range(len(residuals) if factors.on[j] else 0):
        residuals[row] += (
            sign * factors.loading[rows.unit[row], j] * factors.path[rows.step[row], j]
        )


@inner
def _sum_scores(
    rows: Rows, precision: np.ndarray, taps: np.ndarray, residuals: np.ndarray, scores: np.ndarray
) -> None:
    """Add the log likelihood's slope in a number that is added to each cell, shape (L, n)."""
    for m in range(len(rows.lags)):
        step, unit, innovation = rows.step[rows.lags[m, 0]], rows.unit[rows.lags[m, 0]], 0.0
        for lag in range(taps.shape[1]):
            innovation += taps[unit, lag] * residuals[rows.lags[m, lag]]
        for lag in range(taps.shape[1]):
            scores[step - lag, unit] += precision[m] * taps[unit, lag] * innovation


@inner
def _sum_bands(rows: Rows, precision: np.ndarray, taps: np.ndarray, bands: np.ndarray) -> None:
    """Add each unit's precision between a step and those 0 to p before it, shape (L, p + 1, n)."""
    for m in range(len(rows.lags)):
        step, unit = rows.step[rows.lags[m, 0]], rows.unit[rows.lags[m, 0]]
        for lag in range(taps.shape[1]):
            for far in range(lag, taps.shape[1]):
                bands[step - lag, far - lag, unit] += (
                    precision[m] * taps[unit, lag] * taps[unit, far]
                )


@vectorised
def _scale_evidence(variance: float, pull: np.ndarray, information: np.ndarray) -> float:
    total = 0.0
    for first in range(0, len(pull), 16):  # One logarithm serves sixteen units.
        product = 1.0
        for unit in range(first, min(first + 16, len(pull))):
            spread = 1.0 + variance * information[unit]
            total, product = total + variance * pull[unit] ** 2 / spread, product * spread
        total -= np.log(product)
    return 0.5 * total


@inner
def _density(position: float, arguments: Any) -> float:
    bounds, on_prob, pull, information = arguments
    on, log_variance = values_at(position, bounds, on_prob)
    return _scale_evidence(np.exp(log_variance), pull, information) if on else 0.0


_slice = slice_sampler(_density)


@inner
def _draw_loadings(
    factors: Paths,
    j: int,
    on_prob: float,
    tables: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the switch, the variance and the loadings. `work` gets these and their squares."""
    (scores, bands), path, pull, information = tables, factors.path[:, j], work[0], work[1]
    for unit in range(len(pull)):
        pull[unit] = information[unit] = 0.0
    for t in range(len(path)):
        add_to(pull, path[t], scores[t])
        for back in range(min(bands.shape[1], t + 1)):
            add_to(information, (2.0 if back else 1.0) * path[t] * path[t - back], bands[t, back])
    for unit in range(len(pull)):
        pull[unit] *= factors.unit_scale[unit]
        information[unit] = max(information[unit], 0.0) * factors.unit_scale[unit] ** 2
    bounds = factors.variance_range
    position = position_of(factors.on[j], factors.log_variance[j], bounds, on_prob)
    arguments = bounds, on_prob, pull, information
    position, _ = _slice(
        rng, position, _density(position, arguments), 0.0, 1.0, 4.0, TRIES, arguments
    )
    factors.on[j], factors.log_variance[j] = values_at(position, bounds, on_prob)
    sd = factors.on[j] * np.exp(0.5 * factors.log_variance[j])
    for unit in range(len(pull)):
        keep = 1.0 / (1.0 + sd**2 * information[unit])
        factors.standard[unit, j] = sd * pull[unit] * keep + np.sqrt(keep) * rng.standard_normal()
        work[0, unit] = sd * factors.unit_scale[unit] * factors.standard[unit, j]
        work[1, unit] = work[0, unit] ** 2


@inner
def _draw_path(
    factors: Paths,
    j: int,
    tables: tuple[np.ndarray, np.ndarray],
    work: np.ndarray,
    root: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the path through the banded Cholesky factor of its precision, which `root` holds."""
    (scores, bands), path, on = tables, factors.path[:, j], factors.on[j]
    steps, width, persistence = len(path), root.shape[1], 1.0 - np.exp(factors.log_decay[j])
    for t in range(steps):
        value = _dot(scores[t], work[0]) if on else 0.0
        for back in range(min(width - 1, t), -1, -1):
            entry = _dot(bands[t, back], work[1]) if on and back < bands.shape[1] else 0.0
            for far in range(back + 1, min(width, t + 1)):
                entry -= root[t, far] * root[t - back, far - back]
            if back:
                root[t, back] = (entry - persistence * (back == 1)) / root[t - back, 0]
                value -= root[t, back] * path[t - back]
            else:
                entry += 1.0 if t else compiled_start_precision(persistence, steps)
                root[t, 0] = np.sqrt(entry + persistence**2 * (t + 1 < steps))
        path[t] = value / root[t, 0]
    for t in range(steps - 1, -1, -1):
        value = path[t] + rng.standard_normal()
        for ahead in range(1, min(width, steps - t)):
            value -= root[t + ahead, ahead] * path[t + ahead]
        path[t] = value / root[t, 0]


@kernel
def alternate(
    rows: Rows,
    factors: Paths,
    on_prob: float,
    precision: np.ndarray,
    taps: np.ndarray,
    residuals: np.ndarray,
    turns: int,
    rng: np.random.Generator,
) -> None:
    """Update each factor. `precision` (M,) is that of each modelled row's innovation."""
    steps, n, reach = len(factors.path), len(taps), taps.shape[1]
    bands, work, root = (
        np.zeros((steps, reach, n)),
        np.zeros((2, n)),
        np.zeros((steps, max(reach, 2))),
    )
    _sum_bands(rows, precision, taps, bands)
    for j in range(len(factors.on)):
        scores = np.zeros((steps, n))
        _add_factor(rows, factors, j, 1.0, residuals)
        _sum_scores(rows, precision, taps, residuals, scores)
        for _ in range(turns):
            _draw_loadings(factors, j, on_prob, (scores, bands), work, rng)
            _draw_path(factors, j, (scores, bands), work, root, rng)
            draw_decay(factors, j, rng)
            if factors.on[j]:
                rescale(factors, j, rng)
        set_loadings(factors)
        _add_factor(rows, factors, j, -1.0, residuals)
