"""Equation 1 of Kapetanios (2002) at given dates, for every lag order and many series at once.

The response is the difference of y, so the coefficient of y[t-1] is alpha - 1. The lags are the
last regressors, so one QR factorisation holds the regression of every lag order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pb_models.frequentist.unit_root.specification import BREAK_TERMS, Specification

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

LAG_T_THRESHOLD = 1.6
# A column is redundant when less than this share of its norm is left by the columns before it.
RANK_TOLERANCE = 1e-11


class Fits(NamedTuple):
    """Regressions at their chosen lag. A singular or noiseless one has NaN for t and SSR.

    Attributes
    ----------
    t_ratio, ssr, lags : ndarray of one shape
        The t ratio of alpha - 1, the sum of squared residuals and the number of lags.
    """

    t_ratio: Floats
    ssr: Floats
    lags: Integers


class LagPath(NamedTuple):
    """Regressions before the lag is chosen.

    Attributes
    ----------
    coefficient, variance, ssr : ndarray, shape (series, lag orders, candidates)
        The estimate of alpha - 1, its variance over sigma^2, and the sum of squared residuals.
    """

    coefficient: Floats
    variance: Floats
    ssr: Floats


def standardize(values: Floats) -> tuple[Floats, float]:
    """Return a series, shape (T,), moved to start at zero and scaled to unit range, and the scale.

    No statistic changes, and neither a large offset nor extreme units cost precision.
    """
    scale = float(np.ptp(values)) or 1.0
    return (values - values[0]) / scale, scale


def trend_columns(periods: Integers, breaks: Integers, model: str) -> Floats:
    """Return the constant, the trend and each break's DU and DT.

    Parameters
    ----------
    periods : ndarray, shape (rows,)
    breaks : ndarray, shape (series, breaks)
    model : {"A", "B", "C"}

    Returns
    -------
    ndarray, shape (series, columns, rows)
    """
    terms = BREAK_TERMS[model]
    columns = np.empty((len(breaks), 2 + breaks.shape[1] * len(terms), len(periods)))
    columns[:, 0] = 1.0
    columns[:, 1] = periods
    elapsed = np.maximum(periods - breaks[:, :, None], 0)
    for offset, term in enumerate(terms):
        columns[:, 2 + offset :: len(terms)] = elapsed > 0 if term == "intercept" else elapsed
    return columns


def regression_columns(series: Floats, breaks: Integers, spec: Specification) -> Floats:
    """Return the trend columns, y[t-1], the lagged differences and, last, the response.

    Parameters
    ----------
    series : ndarray, shape (series, T)
    breaks : ndarray, shape (series, breaks)
    spec : Specification

    Returns
    -------
    ndarray, shape (series, columns, nobs)
    """
    shifted = np.lib.stride_tricks.sliding_window_view(np.diff(series), spec.nobs, axis=1)
    trend = trend_columns(spec.periods, breaks, spec.model)
    level = series[:, None, spec.max_lags : -1]
    return np.concatenate([trend, level, shifted[:, :-1][:, ::-1], shifted[:, -1:]], axis=1)


def lag_path(triangle: Floats, spec: Specification) -> tuple[LagPath, Floats, Floats]:
    """Read the regression of every lag order off the R factor of `regression_columns`.

    Parameters
    ----------
    triangle : ndarray, shape (series, columns, columns)
    spec : Specification

    Returns
    -------
    path : LagPath
        With one candidate. Its SSR is NaN where the columns are not of full rank.
    to_coefficient, to_residual : ndarray, shape (series, lag orders, max_lags + 2)
        Maps from a vector's coordinates on the last columns of Q to, for each lag order, the
        coefficient of y[t-1] when that vector is the response, and its inner product with the
        residuals.
    """
    size = spec.max_lags + 2
    pivots = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    singular = ~(pivots > RANK_TOLERANCE * np.linalg.norm(triangle, axis=1)).all(axis=1)
    block = np.where(singular[:, None, None], np.eye(size), triangle[:, -size:, -size:])
    response = block[:, :, -1:]
    included = np.arange(size) <= spec.lag_orders[:, None]
    to_coefficient = np.where(included, np.linalg.inv(block)[:, :1], 0.0)
    to_residual = np.where(included, 0.0, response.swapaxes(1, 2))
    ssr = to_residual @ response
    ssr[singular] = np.nan
    variance = np.square(to_coefficient).sum(axis=2, keepdims=True)
    return LagPath(to_coefficient @ response, variance, ssr), to_coefficient, to_residual


def choose_lag(path: LagPath, n_breaks: int, spec: Specification) -> Fits:
    """Apply the lag rule to each candidate; the fields have shape (series, candidates)."""
    orders = spec.lag_orders
    df = spec.residual_df(n_breaks, 0) - orders
    if spec.lag_rule == "t-stat":
        # The squared t ratio of lag k is df (SSR[k-1] / SSR[k] - 1).
        needed = 1 + LAG_T_THRESHOLD**2 / df[1:, None]
        significant = path.ssr[:, :-1] > needed * path.ssr[:, 1:]
        chosen = (significant * orders[1:, None]).max(axis=1, initial=0)
    else:
        penalty = np.log(spec.nobs) if spec.lag_rule == "bic" else 2.0
        chosen = (path.ssr * np.exp(penalty * orders / spec.nobs)[:, None]).argmin(axis=1)
    index = (np.arange(len(chosen))[:, None], chosen, np.arange(chosen.shape[1]))
    coefficient, variance, ssr = (field[index] for field in path)
    return Fits(coefficient / np.sqrt(variance * ssr / df[chosen]), ssr, orders[chosen])


def fit_partitions(series: Floats, breaks: Integers, spec: Specification) -> Fits:
    """Fit each row of `series`, (series, T), at its own row of `breaks`, (series, breaks)."""
    triangle = np.linalg.qr(regression_columns(series, breaks, spec).swapaxes(1, 2), mode="r")
    fits = choose_lag(lag_path(np.asarray(triangle), spec)[0], breaks.shape[1], spec)
    return Fits(fits.t_ratio[:, 0], fits.ssr[:, 0], fits.lags[:, 0])
