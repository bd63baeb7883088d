"""The regressions of all candidates for one more break, from one QR factorisation.

A candidate adds a step DU, a ramp DT or both to a regression that is already fitted. The inner
product of a step with any column is that column's sum from the end of the sample, and that of a
ramp is the sum of those sums. The Frisch-Waugh-Lovell theorem does the rest.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pb_models.frequentist.unit_root.regression import (
    Fits,
    Floats,
    Integers,
    LagPath,
    choose_lag,
    fit_partitions,
    lag_path,
    regression_columns,
)
from pb_models.frequentist.unit_root.specification import BREAK_TERMS, Specification

# An update is a difference. When less than this share of a dummy's squared norm, or of the SSR,
# is left, too many digits have cancelled and the candidate gets a regression of its own.
LEAST_DUMMY_SHARE = 1e-8
LEAST_SSR_SHARE = 1e-4
BATCH_CELLS = 40_000


def batch_size(spec: Specification) -> int:
    """Return how many series to scan at once, so that the work stays in the processor's cache."""
    return max(1, BATCH_CELLS // (spec.length * (spec.max_lags + 4 + spec.max_breaks)))


def scan(
    series: Floats,
    imposed: Integers,
    dates: Integers,
    allowed: NDArray[np.bool_],
    spec: Specification,
) -> Fits:
    """Fit the regression with the imposed breaks and one more, for each candidate date.

    Parameters
    ----------
    series : ndarray, shape (series, T)
    imposed : ndarray, shape (series, breaks)
        The dates already chosen.
    dates : ndarray, shape (candidates,)
        Consecutive candidate dates.
    allowed : ndarray, shape (series, candidates)
        Which candidates the trimming leaves.
    spec : Specification

    Returns
    -------
    Fits
        Shape (series, candidates), with infinite t ratio and SSR where not allowed.
    """
    basis, triangle = np.linalg.qr(regression_columns(series, imposed, spec).swapaxes(1, 2))
    base, to_coefficient, to_residual = lag_path(triangle, spec)
    loadings, products = _dummies(basis.swapaxes(1, 2), dates, spec)
    n_stochastic = spec.max_lags + 2
    n_columns = triangle.shape[1]
    included = 1.0 * (np.arange(n_columns) <= n_columns - n_stochastic + spec.lag_orders[:, None])

    def residual_product(i: int, j: int) -> Floats:
        return products[i][j] - included @ (loadings[i] * loadings[j])

    # For each dummy: its residual's squared norm, its inner product with the residuals of y,
    # and its own coefficient on y[t-1].
    norms = [residual_product(i, i) for i in range(len(loadings))]
    crosses = [to_residual @ loading[:, -n_stochastic:] for loading in loadings]
    slopes = [to_coefficient @ loading[:, -n_stochastic:] for loading in loadings]

    # Candidates that repeat an imposed date divide by zero. They are masked below.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if len(loadings) == 2:
            overlap = residual_product(0, 1)
            ramp_on_step = overlap / norms[0]
            norms[1] -= ramp_on_step * overlap
            crosses[1] -= ramp_on_step * crosses[0]
            slopes[1] -= ramp_on_step * slopes[0]
        path = base
        for norm, cross, slope in zip(norms, crosses, slopes, strict=True):
            effect = cross / norm
            path = LagPath(
                path.coefficient - slope * effect,
                path.variance + slope * slope / norm,
                path.ssr - cross * effect,
            )
        fits = choose_lag(path, imposed.shape[1] + 1, spec)

    precise = (path.ssr > LEAST_SSR_SHARE * base.ssr).all(axis=1)
    for i, norm in enumerate(norms):
        precise &= norm[:, -1] > LEAST_DUMMY_SHARE * products[i][i]
    regular = np.isfinite(base.ssr[:, 0])
    _refit(fits, allowed & regular & ~precise, series, imposed, dates, spec)
    fits.t_ratio[~allowed] = fits.ssr[~allowed] = np.inf
    return fits


def _dummies(
    basis: Floats, dates: Integers, spec: Specification
) -> tuple[list[Floats], list[list[Floats]]]:
    """Return the inner products of each candidate's dummies with a basis and with one another.

    `basis` has shape (series, columns, nobs). The first list has an array of shape
    (series, columns, candidates) for each dummy; the second is a matrix of (candidates,) arrays.
    """
    after = spec.length - dates
    span = slice(after[-1] - 1, after[0])
    count = after.astype(float)
    total = count * (count + 1) / 2
    squares = total * (2 * count + 1) / 3
    sums = np.cumsum(basis[:, :, ::-1][:, :, : after[0]], axis=2)
    loadings = []
    for term in BREAK_TERMS[spec.model]:
        from_end = sums if term == "intercept" else np.cumsum(sums, axis=2)
        loadings.append(np.ascontiguousarray(from_end[:, :, span][:, :, ::-1]))
    products = {"A": [[count]], "B": [[squares]], "C": [[count, total], [total, squares]]}
    return loadings, products[spec.model]


def _refit(
    fits: Fits,
    doubtful: NDArray[np.bool_],
    series: Floats,
    imposed: Integers,
    dates: Integers,
    spec: Specification,
) -> None:
    """Overwrite the doubtful cells of `fits`, (series, candidates), with direct fits."""
    rows, columns = np.nonzero(doubtful)
    size = batch_size(spec)
    for start in range(0, len(rows), size):
        row, column = rows[start : start + size], columns[start : start + size]
        direct = fit_partitions(series[row], np.column_stack([imposed[row], dates[column]]), spec)
        for field, values in zip(fits, direct, strict=True):
            field[row, column] = values
