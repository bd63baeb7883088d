"""Limit the pull of single wild observations, without blurring any step."""

from typing import NamedTuple

import numpy as np

from pb_models.frequentist.mean_shifts.arrays import blocks, column_dots

LIMIT = 3.5
# More wild cells than this, as a count and as a share, are the unit's usual noise.
FEW, RARE = 2, 0.02
# Outliers in more than this share of the units are a common shock. This share of the limit is left.
COMMON, SHOCK_LEFT = 0.05, 0.75


class Tamed(NamedTuple):
    """The values, shape (T, N), and the cells in each period that were outlying, and far out."""

    values: np.ndarray
    outlying: np.ndarray
    far: np.ndarray


def running_median(values: np.ndarray) -> np.ndarray:
    """Return the median of five periods around each, shape (T, N); the ends repeat."""
    median = np.empty_like(values)
    inside = median[2:-2]
    for rows in blocks(len(inside), 2 * inside.shape[1]):
        run = values[rows.start : rows.stop + 4]
        low, high = np.minimum(run[:-1], run[1:]), np.maximum(run[:-1], run[1:])
        # Neither the least nor the greatest of four can be the median of five.
        low, high = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
        upper = np.maximum(low, high)
        np.minimum(upper, run[2:-2], out=upper)
        np.maximum(np.minimum(low, high, out=low), upper, out=inside[rows])
    median[:2], median[-2:] = inside[0], inside[-1]
    return median


def tame(values: np.ndarray) -> Tamed:
    """Pull in the cells more than `LIMIT` typical deviations from the running median.

    The further out a cell is, the nearer the median it ends. From twice the limit it is far out,
    and ends on the median.
    """
    n_periods, n_units = values.shape
    deviations = running_median(values)
    np.subtract(values, deviations, out=deviations)
    limit, periods, units = _find_outliers(values, deviations)
    # Outliers in period after period are a volatile spell, which smoothing would turn into a break.
    counts = np.bincount(periods, minlength=n_periods)
    around = running_median(counts[:, None])[:, 0]
    spell = (around > 2 * counts.mean()) & (counts < 4 * around)
    periods, units = periods[~spell[periods]], units[~spell[periods]]
    far = periods[np.abs(deviations[periods, units]) > 2 * limit[units]]
    outlying, far = (np.bincount(rows, minlength=n_periods) for rows in (periods, far))

    tamed = values.copy()
    # Pulled in cell by cell, a common shock would no longer be a multiple of its loadings, and
    # the rest would pass for a break. So such a period first shrinks as a whole.
    for period in np.flatnonzero(outlying > 1 + COMMON * n_units):
        row = deviations[period]
        beyond = np.abs(row) > limit
        removed = row * (1 - SHOCK_LEFT * np.median(limit[beyond] / np.abs(row[beyond])))
        tamed[period] -= removed
        row -= removed
    cells = deviations[periods, units]
    left = np.clip(2 * limit[units] - np.abs(cells), 0, np.abs(cells))
    tamed[periods, units] -= cells - np.copysign(left, cells)
    return Tamed(tamed, outlying, far)


def _find_outliers(values: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each unit's limit, and the periods and units of the deviations beyond it."""
    n_periods, n_units = values.shape
    squares = column_dots(deviations, deviations)
    limit = LIMIT * np.sqrt(squares / n_periods)
    periods, units = _beyond(deviations, limit)
    # One gross error would set the limit that it is held to, so measure such a unit without it.
    counts = np.bincount(units, minlength=n_units)
    wild = np.bincount(units, deviations[periods, units] ** 2, n_units) > squares / 3
    wild &= counts <= max(FEW, RARE * n_periods)
    if not wild.any():
        return limit, periods, units
    rest = deviations[:, wild]
    rest *= np.abs(rest) <= limit[wild]
    typical = np.sqrt(column_dots(rest, rest) / (n_periods - counts[wild]))
    # A smooth series is its own running median, except at the ends.
    steps = np.median(np.abs(np.diff(values[:, wild], axis=0)), axis=0)
    limit[wild] = LIMIT * np.maximum(typical, 0.75 * steps)
    return limit, *_beyond(deviations, limit)


def _beyond(deviations: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the periods and units of the deviations that exceed their unit's limit."""
    cells = [
        np.flatnonzero(np.abs(deviations[rows]) > limit) + rows.start * len(limit)
        for rows in blocks(*deviations.shape)
    ]
    return np.divmod(np.concatenate(cells), len(limit))
