"""The moves of a series' volatility.

Most of a series' shocks are latent, and those that the data hardly inform echo the volatility that
they were drawn under. So the same moves also run on the prediction errors, which nearly follow
this law, and the exact evidence corrects them (the surrogate transitions of Liu 2001, 9.4.3).
"""

import numpy as np

from samplers.jumps.autoregression import extend_ar
from samplers.jumps.noise.shares import Series, set_noise, shares
from samplers.jumps.rows import ABSENT
from samplers.jumps.volatility import (
    Regimes,
    accumulate,
    copy_to,
    draw_variance_scale,
    move_regimes,
)
from samplers.kernel import inner, kernel, plain
from samplers.statespace import filtering
from samplers.statespace.evidence import evidence
from samplers.statespace.filtering import Filter
from samplers.statespace.system import System

SURROGATE_PROPOSALS = 2
SURROGATE_MOVES = 30


@inner
def _add_shocks(series: Series, shock: np.ndarray, ar: np.ndarray, sums: np.ndarray) -> None:
    """Add the innovations of the passing shock."""
    order, before, share = len(series.partial), len(shock) - len(series.period), shares(series)[2]
    for partial in series.partial:
        share /= 1.0 - partial**2
    for place in range(len(shock)):
        if 0 < place <= order:
            extend_ar(ar, place - 1, series.partial[place - 1])
            share *= 1.0 - series.partial[place - 1] ** 2
        innovation = shock[place]
        for lag in range(min(place, order)):
            innovation -= ar[lag] * shock[place - 1 - lag]
        period = series.period[max(place - before, 0)]
        sums[period + 1, 0] += 1.0
        sums[period + 1, 1] += innovation**2 / share


@kernel
def draw_given_paths(
    series: Series,
    regimes: Regimes,
    squares: np.ndarray,
    shock: np.ndarray,
    eta: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update the volatility, given the paths and the rows' weighted squared errors."""
    periods, rows_share = len(regimes.variance), shares(series)[3]
    sums, edges = np.zeros((periods + 1, 2)), np.zeros((periods + 1, 2), np.int64)
    _add_shocks(series, shock, np.zeros(len(series.partial)), sums)
    for t in range(len(series.period)):
        period = series.period[t]
        for row in range(series.first_row[t], series.first_row[t + 1]):
            sums[period + 1, 0] += 1.0
            sums[period + 1, 1] += squares[row] / rows_share
        for j in (series.level, series.trend):
            if t and j != ABSENT and series.drifts[j]:
                sums[period + 1, 0] += 1.0
                sums[period + 1, 1] += eta[t - 1, j] ** 2 * regimes.variance[period]
    accumulate(sums)
    move_regimes(regimes, sums, edges, 100 + periods // 4, plain(1), rng)
    draw_variance_scale(regimes, rng)


@inner
def _surrogate(regimes: Regimes, sums: np.ndarray) -> float:
    total, previous, log_variance = 0.0, 1.0, 0.0
    for period, variance in enumerate(regimes.variance):
        if variance != previous:
            previous, log_variance = variance, np.log(variance)
        total -= 0.5 * (sums[period + 1, 0] - sums[period, 0]) * log_variance
        total -= 0.5 * (sums[period + 1, 1] - sums[period, 1]) / variance
    return total


@kernel
def draw_without_paths(
    series: Series, regimes: Regimes, system: System, belief: Filter, rng: np.random.Generator
) -> None:
    """Update the volatility with all states integrated out."""
    periods = len(regimes.variance)
    sums, edges = np.zeros((periods + 1, 2)), np.zeros((periods + 1, 2), np.int64)
    variance, breaks = np.zeros(periods), np.zeros(periods, np.int8)
    copy_to(variance, regimes.variance)
    # The surrogate must not depend on what it moves, so its filter has one volatility.
    typical = np.exp(regimes.log_scale[0]) / regimes.shape
    for period in range(periods):
        regimes.variance[period] = typical
    set_noise(series, regimes, system)
    filtering.begin(system, belief)
    for t in range(len(series.period)):
        if t:
            filtering.predict(system, belief, t)
            filtering.add_variances(belief, system.jump[t])
        if system.n_rows[t]:
            error, spread = filtering.surprise(system, t, belief.mean, belief.covariance)
            sums[series.period[t] + 1, 0] = 1.0
            sums[series.period[t] + 1, 1] = typical * error / (1.0 + spread)
        filtering.update(system, belief, t)
    accumulate(sums)
    copy_to(regimes.variance, variance)
    set_noise(series, regimes, system)
    current = evidence(system) - _surrogate(regimes, sums)
    for _ in range(SURROGATE_PROPOSALS):
        copy_to(variance, regimes.variance)
        copy_to(breaks, regimes.is_break)
        move_regimes(regimes, sums, edges, plain(SURROGATE_MOVES), plain(0), rng)
        changed = False
        for period in range(periods):
            changed |= regimes.variance[period] != variance[period]
        if not changed:
            continue
        set_noise(series, regimes, system)
        proposed = evidence(system) - _surrogate(regimes, sums)
        if np.log(rng.random()) < proposed - current:
            current = proposed
        else:
            copy_to(regimes.variance, variance)
            copy_to(regimes.is_break, breaks)
    set_noise(series, regimes, system)
