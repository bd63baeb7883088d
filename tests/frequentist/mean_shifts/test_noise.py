"""The pieces of the calibrated rule, against dense matrices and SciPy."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, ndimage, stats

from pb_models.frequentist.mean_shifts import arrays, bootstrap, outliers
from pb_models.frequentist.mean_shifts.contrasts import StepTests, Windows, normal_squares
from pb_models.frequentist.mean_shifts.factors import leading_directions
from pb_models.frequentist.mean_shifts.misfit import redundancy
from pb_models.frequentist.mean_shifts.noise import (
    Noise,
    RestrictedLikelihood,
    fit_noise,
    innovations,
    normalised,
)
from pb_models.frequentist.mean_shifts.volatility import Volatility
from pb_models.studies.designs.li import mean_shifts
from tests.frequentist.mean_shifts.samples import noise, step

RHO, VARIANCE = np.array([-0.4, 0.0, 0.9]), np.array([1.0, 2.0, 0.5])
KNOWN = Noise(RHO, np.zeros(3), VARIANCE, 20)


def covariance(rho, n):
    return linalg.toeplitz(rho ** np.arange(n)) / (1 - rho**2)


def gls_t(y, regressor, rho, variance):
    x, precision = (
        np.column_stack([np.ones(len(y)), regressor]),
        linalg.inv(covariance(rho, len(y))),
    )
    inverse = linalg.inv(x.T @ precision @ x)
    return (inverse @ x.T @ precision @ y)[1] / math.sqrt(variance * inverse[1, 1])


@pytest.mark.parametrize(("start", "cut", "stop"), [(0, 15, 30), (4, 5, 12), (7, 28, 29)])
def test_step_and_slope_tests_are_generalised_least_squares(start, cut, stop):
    y, periods = noise(30, 3), np.arange(start, stop)
    tests = StepTests(y, KNOWN)
    steps = tests.statistics(Windows(*np.array([[start], [cut], [stop]])))[0][0]
    for ours, regressor in ((steps, periods >= cut), (tests.slopes(start, stop), periods)):
        units = zip(y[start:stop].T, RHO, VARIANCE, strict=True)
        np.testing.assert_allclose(ours, [gls_t(unit, regressor, *known) for unit, *known in units])


@pytest.mark.parametrize("rho", RHO)
def test_the_restricted_likelihood_and_innovations_equal_their_matrix_forms(rho):
    edges = np.array([0, 9, 12, 25])
    residuals = arrays.regime_residuals(noise(25, 2), edges)
    dummies = linalg.block_diag(*[np.ones((n, 1)) for n in np.diff(edges)])
    factor = linalg.cholesky(linalg.block_diag(*[covariance(rho, n) for n in np.diff(edges)])).T
    x, y = linalg.solve(factor, dummies), linalg.solve(factor, residuals)
    white = y - x @ linalg.lstsq(x, y)[0]
    squares = (white**2).sum(axis=0)
    volume = 2 * np.log(np.diag(factor)).sum() + np.linalg.slogdet(x.T @ x)[1]
    ours = RestrictedLikelihood(residuals, edges, 22)(np.array([rho]))[0]
    np.testing.assert_allclose(ours, -(volume + 22 * np.log(squares)) / 2)
    np.testing.assert_allclose(innovations(residuals, edges, rho), white / np.sqrt(squares))


def test_rho_has_no_small_sample_bias():
    y = mean_shifts(n_units=2000, n_periods=30, n_breaks=0, errors="ar", random_seed=0).data
    edges = np.array([0, 10, 30])
    fitted = fit_noise(arrays.regime_residuals(y, edges), edges)
    # The residual autocorrelation is too low by about 0.2 here.
    assert fitted.rho.mean() == pytest.approx(0.5, abs=4 / math.sqrt(2000 * 25))


def test_the_long_run_scale_is_that_of_the_middle_cusum():
    contrast = np.repeat([-1, 1], 10) / math.sqrt(20)
    expected = [contrast @ covariance(rho, 20) @ contrast for rho in RHO] * VARIANCE
    np.testing.assert_allclose(bootstrap.long_run_scale(KNOWN, 20) ** 2, expected)


@pytest.mark.parametrize("dof", [10, 50])
def test_normal_scores_have_the_tail_area_of_the_t_statistic(dof):
    t = np.linspace(0.5, 8, 16)
    expected = stats.norm.isf(stats.t.sf(t, dof))
    np.testing.assert_allclose(np.sqrt(normal_squares(t**2, dof)), expected, rtol=0.01)


@pytest.mark.parametrize("shape", [(12, 2), (700, 250)])
def test_array_helpers_agree_with_numpy_in_small_and_large_panels(shape):
    y, edges = noise(*shape), np.array([0, 3, 7, shape[0]])
    np.testing.assert_allclose(arrays.running_sums(y)[1:], y.cumsum(axis=0), atol=1e-10)
    parts = [y[a:b] - y[a:b].mean(axis=0) for a, b in itertools.pairwise(edges)]
    np.testing.assert_allclose(arrays.regime_residuals(y, edges), np.vstack(parts), atol=1e-12)
    median = ndimage.median_filter(y, (5, 1))
    np.testing.assert_array_equal(outliers.running_median(y)[2:-2], median[2:-2])


@pytest.mark.parametrize("size", [30, 1e6])
def test_taming_limits_an_outlier_of_any_size_and_leaves_a_step(size):
    y = noise(60, 2) + 100 * step(60, 20)
    spoilt = y.copy()
    spoilt[40, 1] += size
    tamed = outliers.tame(spoilt)
    assert np.abs(tamed.values - y).max() < 6
    assert np.flatnonzero(tamed.far).tolist() == [40]
    assert np.count_nonzero(tamed.values != spoilt) == tamed.outlying.sum()


@pytest.mark.parametrize("y", [np.arange(50.0), (-1.0) ** np.arange(50)])
def test_taming_leaves_the_ends_of_a_regular_series(y):
    assert not outliers.tame(y[:, None]).outlying.any()


@pytest.mark.parametrize("count", [0, 1, 3])
def test_factors_are_counted_and_span_the_principal_components(count):
    series = normalised(noise(150, 60) + noise(150, count, seed=1) @ noise(count, 60, seed=2))
    directions = leading_directions(series, 149)
    assert directions.shape == (60, count)
    exact = linalg.svd(series)[2][:count].T
    # Volatile periods weigh a little less than in plain principal components.
    assert ((exact.T @ directions) ** 2).sum() == pytest.approx(count, rel=0.01)


@pytest.mark.parametrize("n_units", [100, 400])
def test_redundancy_estimates_the_squared_correlations(n_units):
    white = normalised(noise(2000, n_units) + noise(2000, 1, seed=1))
    # The common part's variance has a relative standard error of 3%, and so has this.
    expected = 1 + (n_units - 1) * 0.5**2
    assert redundancy(white, 2000, np.arange(n_units)) == pytest.approx(expected, rel=0.1)


def test_volatility_is_the_variance_of_a_step_over_its_average():
    white = normalised(noise(100, 1000) * (1 + 2 * step(100, 80)))
    ratios = Volatility(white, np.array([0, 100]), 1000)(
        Windows(*np.array([[0, 0], [80, 40], [100, 80]]))
    )
    expected = (1 / 80 + 9 / 20) / (1 / 80 + 1 / 20) / (0.8 + 0.2 * 9)
    assert ratios.tolist() == [pytest.approx(expected, rel=4 * math.sqrt(2 / 20_000)), 1]
