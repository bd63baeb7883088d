"""Limit the pull of single wild observations, without blurring any step."""

from typing import NamedTuple

import numpy as np

from pb_models.frequentist.mean_shifts.arrays import blocks, column_dots

LIMIT = 3.5
# More wild cells than this, as a count and as a share, are the unit's usual noise.
FEW, RARE = 2, 0.02
# So many limits from the median, a cell is out of the reach of any usual noise.
FAR = 2.0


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
    """Pull cells to within `LIMIT` typical deviations of the running median."""
    n_periods, n_units = values.shape
    deviations = running_median(values)
    np.subtract(values, deviations, out=deviations)
    limit = LIMIT * np.sqrt(column_dots(deviations, deviations) / n_periods)
    periods, units = _beyond(deviations, limit)
    sizes = np.abs(deviations[periods, units])
    # One gross error would set the limit that it is held to, so measure such a unit without it.
    counts = np.bincount(units, minlength=n_units)
    wild = np.bincount(units, sizes**2, n_units) > n_periods * (limit / LIMIT) ** 2 / 3
    if (wild := wild & (counts <= max(FEW, RARE * n_periods))).any():
        rest = deviations[:, wild]
        rest *= np.abs(rest) <= limit[wild]
        typical = np.sqrt(column_dots(rest, rest) / (n_periods - counts[wild]))
        # A smooth series is its own running median, except at the ends.
        steps = np.median(np.abs(np.diff(values[:, wild], axis=0)), axis=0)
        limit[wild] = LIMIT * np.maximum(typical, 0.75 * steps)
        periods, units = _beyond(deviations, limit)
    outlying, limit = deviations[periods, units], limit[units]
    tamed = deviations
    tamed[:] = values
    tamed[periods, units] = values[periods, units] - outlying + np.copysign(limit, outlying)
    far = periods[np.abs(outlying) > FAR * limit]
    return Tamed(tamed, *(np.bincount(rows, minlength=n_periods) for rows in (periods, far)))


def _beyond(deviations: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the periods and units of the deviations that exceed their unit's limit."""
    cells = [
        np.flatnonzero(np.abs(deviations[rows]) > limit) + rows.start * len(limit)
        for rows in blocks(*deviations.shape)
    ]
    return np.divmod(np.concatenate(cells), len(limit))
