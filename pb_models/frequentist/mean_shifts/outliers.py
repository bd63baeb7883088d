"""Limit the pull of single wild observations, without blurring any step."""

import numpy as np

from pb_models.frequentist.mean_shifts.arrays import blocks, column_dots

LIMIT = 3.5


def running_median(values: np.ndarray) -> np.ndarray:
    """Return the median of five periods around each, shape (T, N); the ends repeat."""
    median = np.empty_like(values)
    inside = median[2:-2]
    for rows in blocks(*inside.shape):
        a, b, c, d, e = (values[lag:][rows] for lag in range(5))
        # Neither the least nor the greatest of four can be the median of five.
        low = np.maximum(np.minimum(a, b), np.minimum(d, e))
        high = np.minimum(np.maximum(a, b), np.maximum(d, e))
        inside[rows] = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), c))
    median[:2], median[-2:] = inside[0], inside[-1]
    return median


def tame(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Pull cells to within `LIMIT` deviations of the running median, and count those moved."""
    median = running_median(values)
    deviations = values - median
    limit = LIMIT * np.sqrt(column_dots(deviations, deviations) / len(values))
    count = int(np.count_nonzero(np.abs(deviations) > limit))
    median += np.clip(deviations, -limit, limit, out=deviations)
    return median, count
