"""How far each unit of a panel moves in one period, by a robust regression in first differences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pb_models.models.jumps.survey import MAD_TO_SD, RIDGE, Survey

ROUNDS = 3
# Changes are first capped at this many standard deviations, and those past the second are dropped.
CAP, TRIM = 2.5, 3.3
CAPPED_VARIANCE, TRIMMED_VARIANCE = 0.978, 0.989  # of a standard normal
# The variance of a log standard deviation is about this over the number of changes.
LOG_SD_VARIANCE = 0.9
# A unit's log scale is shrunk towards the others' by at most this many of its standard errors.
MOST_SHRINKAGE = 2.0


@dataclass(frozen=True, eq=False)
class UnitScales:
    """What the first differences say, in the units of the survey's scale.

    Attributes
    ----------
    change_sd : ndarray, shape (n,)
        The standard deviation of each unit's change in residual, beside what all units share.
    common_changes : ndarray, shape (L,)
        The units' weighted mean change into each step, or NaN.
    slopes : ndarray, shape (k,)
        What the differences add to the slopes of the pooled fit.
    persistence : float
        The coefficient of an AR(1) whose changes are as correlated as these.
    """

    change_sd: np.ndarray
    common_changes: np.ndarray
    slopes: np.ndarray
    persistence: float

    @classmethod
    def of(cls, survey: Survey) -> UnitScales:
        """Alternate between the slopes, the periods' means and the units' scales."""
        layout, previous = survey.panel.layout, survey.previous
        rows, n = np.flatnonzero(previous >= 0), len(layout.units)
        if not len(rows):
            return cls(np.ones(n), np.zeros(survey.step[-1] + 1), np.zeros(len(survey.centre)), 0.0)
        unit, step, steps = layout.unit[rows], survey.step[rows], survey.step[-1] + 1
        dy, dx = (v[rows] - v[previous[rows]] for v in (survey.untamed, survey.standard))

        def period_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore"):
                return np.bincount(step, weight * values, steps) / np.bincount(step, weight, steps)

        changes, own, slopes = dy, dy, np.zeros(dx.shape[1])
        sd = _robust_sds(dy, unit, n)
        for _ in range(ROUNDS):
            weight = sd[unit] ** -2 / np.maximum(np.abs(own) / (CAP * sd[unit]), 1) ** 2
            *x, y = (np.sqrt(weight) * (v - period_mean(v, weight)[step]) for v in (*dx.T, dy))
            ridge = RIDGE * (weight @ dx**2 + weight.sum()) * np.eye(len(x))
            slopes = np.linalg.solve(np.inner(x, x) + ridge, np.dot(x, y))
            changes = dy - dx @ slopes
            changes -= pd.Series(changes).groupby(unit).transform("median").to_numpy()
            # The mean of the other units, or the finest unit would seem to have no noise at all.
            others = np.bincount(step, weight, steps)[step] - weight
            totals = np.bincount(step, weight * changes, steps)[step] - weight * changes
            own = changes - totals / np.maximum(others, 1e-12 * weight)
            whole, beside = _robust_sds(changes, unit, n), _robust_sds(own, unit, n)
            sd, own = np.minimum(whole, beside), np.where((whole < beside)[unit], changes, own)
        scores = np.full(len(previous) + 1, np.nan)
        scores[rows] = np.clip(own / sd[unit], -CAP, CAP)
        products = scores[rows] * scores[previous[rows]]
        known = np.isfinite(products)
        correlation = products[known].sum() / max(np.sum(scores[rows][known] ** 2), 1.0)
        shrunk = _shrunk(sd, np.bincount(unit, minlength=n))
        return cls(shrunk, period_mean(changes, weight), slopes, float(1 + 2 * correlation))


def _robust_sds(values: np.ndarray, unit: np.ndarray, n: int) -> np.ndarray:
    """Return each unit's standard deviation. A unit that never moves takes the others' median."""

    def by_unit(numbers: np.ndarray, how: str) -> np.ndarray:
        return pd.Series(numbers).groupby(unit).agg(how).reindex(range(n)).fillna(0).to_numpy()

    sizes = np.abs(values - by_unit(values, "median")[unit])
    sd = np.maximum(MAD_TO_SD * by_unit(sizes, "median"), by_unit(sizes, "mean") / 4)
    counts = np.bincount(unit, minlength=n)
    freedom = counts / np.maximum(counts - 1, 1)
    for _ in range(2):
        capped = np.minimum(sizes, CAP * sd[unit])
        sd = np.sqrt(freedom * by_unit(capped**2, "mean") / CAPPED_VARIANCE)
    trimmed = np.where(sizes <= TRIM * sd[unit], sizes, np.nan)
    sd = np.sqrt(freedom * by_unit(trimmed**2, "mean") / TRIMMED_VARIANCE)
    moves = sd > 1e-9 * np.maximum(by_unit(np.abs(values), "max"), 1e-3)
    usual = np.median(sd[moves]) if moves.any() else max(np.sqrt(np.mean(values**2)) / 4, 1e-4)
    return np.where(moves, sd, usual)


def _shrunk(sd: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Shrink the logs towards their mean, as far as sampling error explains their spread."""
    logs, variance = np.log(sd), LOG_SD_VARIANCE / np.maximum(counts - 1, 0.5)
    between = max(logs.var() - variance.mean(), 0.0)
    pull, most = (logs - logs.mean()) * variance / (between + variance), np.sqrt(variance)
    return np.exp(logs - np.clip(pull, -MOST_SHRINKAGE * most, MOST_SHRINKAGE * most))
