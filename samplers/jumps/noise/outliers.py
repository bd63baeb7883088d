"""The Student-t weights of a series' rows, which move along with the dates of its jumps."""

import math

import numpy as np

from samplers.jumps import date_moves
from samplers.jumps.date_moves import Jumps, log_date_prior, n_terms, set_jump
from samplers.jumps.noise.shares import Series
from samplers.jumps.rows import ABSENT, Rows
from samplers.jumps.slicing import pick
from samplers.kernel import inner, kernel
from samplers.statespace import filtering
from samplers.statespace.filtering import Filter
from samplers.statespace.smoothing import begin_scan
from samplers.statespace.system import System

# Proposals affect only the speed of mixing.
SUSPECT = 4.0  # the squared prediction error, standardised, at which a row may be an outlier
OUTLIER_WEIGHTS = (1e-10, 0.02)
LOG_OUTLIER_SPAN = math.log(OUTLIER_WEIGHTS[1] / OUTLIER_WEIGHTS[0])


@kernel
def draw_mixing(
    rows: Rows, series: Series, system: System, residuals: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw every weight, given the residuals."""
    for row in range(len(residuals)):
        square = residuals[row] ** 2 * rows.weight[row] * system.precision[rows.step[row]]
        series.mixing[row] = 2.0 * rng.standard_gamma((series.nu + 1) / 2) / (series.nu + square)


@inner
def reweigh(series: Series, system: System, t: int, weight: float) -> None:
    """Change the Student-t weight of a step's one row."""
    row = series.first_row[t]
    ratio, series.mixing[row] = weight / series.mixing[row], weight
    system.squares[t] *= ratio
    for a in range(len(system.linear)):
        system.score[t, a] *= ratio
        for b in range(len(system.linear)):
            system.information[t, a, b] *= ratio


@inner
def outlier_odds(weight: float, nu: float) -> float:
    """Return the log of a weight's prior density over its density as a proposed outlier."""
    if not OUTLIER_WEIGHTS[0] < weight < OUTLIER_WEIGHTS[1]:
        return np.inf
    half = 0.5 * nu
    return half * (np.log(half * weight) - weight) - math.lgamma(half) + np.log(LOG_OUTLIER_SPAN)


@inner
def propose_weight(outlier: bool, nu: float, rng: np.random.Generator) -> float:
    """Draw an outlier's weight, or else one from the prior."""
    if outlier:
        return OUTLIER_WEIGHTS[0] * np.exp(LOG_OUTLIER_SPAN * rng.random())
    return 2 * rng.standard_gamma(nu / 2) / nu


@inner
def _draw_weight(
    series: Series, system: System, scan: Filter, t: int, rng: np.random.Generator
) -> None:
    """Move a row's weight, given all other rows.

    The proposal is the prior or an outlier's weight, with equal chances.
    """
    d, table, nu = len(system.linear), scan.table, series.nu
    old = series.mixing[series.first_row[t]]
    error, variance = filtering.surprise(system, t, scan.mean, scan.covariance)
    if error < SUSPECT * (variance + old) and t >= d:  # This does not depend on the weight.
        return
    filtering.condition(scan, scan.later_omega[t], scan.later_linear[t])
    error, variance = filtering.surprise(system, t, table[:, 2 * d], table[:, d : 2 * d])
    new = propose_weight(rng.random() < 0.5, nu, rng)
    before, after = variance + 1.0, variance + old / new
    proposals = (1 + np.exp(-outlier_odds(old, nu))) / (1 + np.exp(-outlier_odds(new, nu)))
    ratio = proposals * np.sqrt(before / after) * np.exp(0.5 * error * (1 / before - 1 / after))
    if rng.random() < ratio:
        reweigh(series, system, t, new)


@inner
def _trade_outlier(
    series: Series, jumps: Jumps, system: System, scan: Filter, t: int, rng: np.random.Generator
) -> None:
    """Trade an outlier for a jump of the level into its step and one out of it, or back."""
    level, old = jumps.level, series.mixing[series.first_row[t]]
    first, last = max(t, 1), min(t + 1, len(jumps.group) - 1)
    of_level = terms = 0
    for step in range(first, last + 1):
        if jumps.group[step] == ABSENT:
            return
        of_level += jumps.component[step, level] > 0
        terms += n_terms(jumps, step)
    to_jumps = terms == 0 and OUTLIER_WEIGHTS[0] < old < OUTLIER_WEIGHTS[1]
    if not (to_jumps or terms == of_level == last + 1 - first):
        return
    new = propose_weight(not to_jumps, series.nu, rng)
    odds = -outlier_odds(old, series.nu) if to_jumps else outlier_odds(new, series.nu)
    before = date_moves.window_evidence(system, scan, t, last) + log_date_prior(jumps, first, last)
    kept = jumps.component[first, level], jumps.component[last, level]
    for step in range(first, last + 1):
        component = 1 + pick(jumps.cumulative_weight, rng.random()) if to_jumps else 0
        set_jump(jumps, system, step, level, component)
    reweigh(series, system, t, new)
    after = date_moves.window_evidence(system, scan, t, last) + log_date_prior(jumps, first, last)
    if np.log(rng.random()) < after - before + 0.5 * np.log(new / old) + odds:
        date_moves.accept_window(system, scan, t, last)
    else:
        set_jump(jumps, system, first, level, kept[0])
        set_jump(jumps, system, last, level, kept[1])
        reweigh(series, system, t, old)


@kernel
def draw_dates_and_outliers(
    series: Series, jumps: Jumps, system: System, scan: Filter, rng: np.random.Generator
) -> None:
    """Update every jump and every row's weight, with all states integrated out."""
    begin_scan(system, scan)
    for t in range(len(jumps.group)):
        if t:
            filtering.predict(system, scan, t)
        if system.n_rows[t] and jumps.level != ABSENT:
            _trade_outlier(series, jumps, system, scan, t, rng)
        date_moves.move_jumps_at(jumps, system, scan, t, rng)
        if system.n_rows[t]:
            _draw_weight(series, system, scan, t, rng)
        filtering.update(system, scan, t)
