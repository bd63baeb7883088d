"""Dependence in the residuals of a panel, which may be unbalanced."""

import numpy as np

_MOST_PAIRWISE_UNITS = 500


def pesaran_cd(residuals: np.ndarray, period: np.ndarray, unit: np.ndarray) -> float:
    """Return Pesaran's (2004) CD statistic, standard normal when units are independent.

    It is the sum over pairs of units of sqrt(T_ij) times their correlation in the T_ij periods
    that they share, divided by the root of the number of pairs. An unbalanced panel of more
    than 500 units standardises each unit once, over all its periods, so that no array has an
    entry for each pair. The two forms agree on a balanced panel.

    Parameters
    ----------
    residuals : ndarray, shape (N,)
    period, unit : ndarray of int, shape (N,)
        Positions on the time axis and among the units.

    Returns
    -------
    float
        NaN when no two units vary over shared periods.
    """
    period, unit = _renumber(period), _renumber(unit)
    n_periods, n_units = period.max() + 1, unit.max() + 1
    counts = np.bincount(unit)
    centred = residuals - (np.bincount(unit, residuals) / counts)[unit]
    spread = np.sqrt(np.bincount(unit, centred**2) / counts)
    varies = (spread > 1e-13 * np.abs(residuals).max())[unit]
    scores = np.divide(centred, spread[unit], out=np.zeros(len(unit)), where=varies)
    if len(unit) < n_periods * n_units and n_units <= _MOST_PAIRWISE_UNITS:
        wide, seen = np.zeros((2, n_periods, n_units))
        wide[period, unit], seen[period, unit] = scores, varies
        return _pairwise_cd(wide, seen)
    present = np.bincount(period, varies)
    n_products = present @ (present - 1) / 2
    products = ((np.bincount(period, scores) ** 2).sum() - scores @ scores) / 2
    return float(products / np.sqrt(n_products)) if n_products else np.nan


def durbin_watson(residuals: np.ndarray, previous: np.ndarray, unit: np.ndarray) -> float:
    """Return the pooled Durbin-Watson statistic: near 2 without serial correlation.

    This is the panel form of Bhargava, Franzini and Narendranathan (1982). Differences never
    reach across a gap or a unit, and their sum is scaled up for those that gaps remove.

    Parameters
    ----------
    residuals : ndarray, shape (N,)
    previous : ndarray of int, shape (N,)
        The position of the same unit's observation one period earlier, or -1.
    unit : ndarray of int, shape (N,)

    Returns
    -------
    float
        NaN when no unit has two consecutive periods, or every residual is zero.
    """
    follows = previous >= 0
    steps = residuals[follows] - residuals[previous[follows]]
    total = residuals @ residuals
    if not len(steps) or total == 0:
        return np.nan
    steps_without_gaps = len(unit) - np.count_nonzero(np.bincount(unit))
    return float(steps @ steps / total * steps_without_gaps / len(steps))


def _renumber(positions: np.ndarray) -> np.ndarray:
    """Close the holes that unused periods or units leave."""
    return (np.cumsum(np.bincount(positions) > 0) - 1)[positions]


def _pairwise_cd(wide: np.ndarray, seen: np.ndarray) -> float:
    """Return CD from (T, n) residuals that are zero wherever `seen` is."""
    shared = seen.T @ seen
    sums = wide.T @ seen
    means = sums / np.maximum(shared, 1)
    squares = (wide**2).T @ seen - sums * means
    products = wide.T @ wide - sums * means.T
    usable = np.triu((shared >= 2) & (squares > 1e-12) & (squares.T > 1e-12), k=1)
    if not usable.any():
        return np.nan
    correlations = products[usable] / np.sqrt(squares[usable] * squares.T[usable])
    return float(np.sqrt(shared[usable]) @ correlations / np.sqrt(usable.sum()))
