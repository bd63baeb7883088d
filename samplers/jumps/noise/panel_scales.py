"""The law of a panel's innovations given the means: tails, units' scales and volatility."""

import math
from typing import Any, NamedTuple

import numpy as np

from samplers.jumps.noise.bursts import CELLS, redraw_volatility
from samplers.jumps.rows import Rows
from samplers.jumps.slicing import slice_sampler
from samplers.jumps.volatility import (
    Regimes,
    accumulate,
    draw_variance_scale,
    move_regimes,
    rescale_variances,
    scale_allows,
)
from samplers.kernel import inner, kernel, plain
from samplers.statespace.system import LARGEST_PRODUCT

# As nu falls, the squared scale that fits the same errors falls by about exp(-RIDGE / nu).
RIDGE = 2.0
TRIES = 20


class Errors(NamedTuple):
    """A panel's innovations within a chain. The last five arrays are by modelled row."""

    log_nu: np.ndarray
    nu_range: np.ndarray
    log_likeness: np.ndarray
    likeness_range: np.ndarray
    unit_precision: np.ndarray
    unit: np.ndarray
    period: np.ndarray
    weight: np.ndarray  # the part of a row's precision that is fixed
    mixing: np.ndarray
    squares: np.ndarray  # the squared innovation, times `weight`


@kernel
def find_squares(rows: Rows, errors: Errors, taps: np.ndarray, residuals: np.ndarray) -> None:
    """Filter the residuals, and set `squares`."""
    for m in range(len(rows.lags)):
        innovation = 0.0
        for lag in range(taps.shape[1]):
            innovation += taps[errors.unit[m], lag] * residuals[rows.lags[m, lag]]
        errors.squares[m] = errors.weight[m] * innovation**2


@inner
def _standardise(errors: Errors, regimes: Regimes) -> None:
    for m in range(len(errors.squares)):
        precision = errors.unit_precision[errors.unit[m]]
        errors.squares[m] *= precision / regimes.variance[errors.period[m]]


@kernel
def draw_mixing(errors: Errors, regimes: Regimes, rng: np.random.Generator) -> None:
    """Draw every row's Student-t weight."""
    nu = np.exp(errors.log_nu[0])
    _standardise(errors, regimes)
    for m in range(len(errors.squares)):
        errors.mixing[m] = 2.0 * rng.standard_gamma((nu + 1) / 2) / (nu + errors.squares[m])


@inner
def _ridge(log_nu: float, errors: Errors) -> float:
    return -RIDGE * (np.exp(-log_nu) - np.exp(-errors.log_nu[0]))


@inner
def _nu_density(log_nu: float, arguments: Any) -> float:
    errors, regimes = arguments
    nu, log_factor = np.exp(log_nu), _ridge(log_nu, errors)
    if not scale_allows(regimes, log_factor):
        return -np.inf
    inverse, total, product = np.exp(-log_nu - log_factor), 0.0, 1.0
    for square in errors.squares:
        product *= 1.0 + square * inverse
        if product > LARGEST_PRODUCT:
            total, product = total + np.log(product), 1.0
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * (log_nu + log_factor)
    return len(errors.squares) * constant - 0.5 * (nu + 1) * (total + np.log(product))


_slice_nu = slice_sampler(_nu_density)


@kernel
def draw_tails(rows: Rows, errors: Errors, regimes: Regimes, rng: np.random.Generator) -> None:
    """Move nu with the overall scale, and then the volatility, with the weights integrated out."""
    _standardise(errors, regimes)
    value, arguments, (low, high) = errors.log_nu[0], (errors, regimes), errors.nu_range
    value, _ = _slice_nu(
        rng, value, _nu_density(value, arguments), low, high, 2.0, TRIES, arguments
    )
    log_factor, periods = _ridge(value, errors), len(regimes.variance)
    rescale_variances(regimes, log_factor)
    errors.log_nu[0], inverse = value, np.exp(-log_factor)
    for m in range(len(errors.squares)):
        errors.squares[m] *= inverse
    if len(regimes.can_change):
        first, work = np.zeros(periods + 1, np.int64), np.zeros((2, periods + 3, CELLS))
        path = np.zeros(periods)
        redraw_volatility(rows, regimes, np.exp(value), errors.squares, first, work, path, rng)


@inner
def _likeness_density(log_shape: float, sums: np.ndarray) -> float:
    shape = np.exp(log_shape)
    total = len(sums) * (shape * log_shape - math.lgamma(shape))
    for unit in range(len(sums)):
        posterior = shape + 0.5 * sums[unit, 0]
        total += math.lgamma(posterior) - posterior * np.log(shape + 0.5 * sums[unit, 1])
    return total


_slice_likeness = slice_sampler(_likeness_density)


@inner
def _draw_unit_precisions(
    errors: Errors, regimes: Regimes, sums: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the precisions and their spread, and then trade their mean against the volatility."""
    value, low, high = errors.log_likeness[0], errors.likeness_range[0], errors.likeness_range[1]
    current = _likeness_density(value, sums)
    value, _ = _slice_likeness(rng, value, current, low, high, 4.0, TRIES, sums)
    errors.log_likeness[0], shape, total = value, np.exp(value), 0.0
    for unit in range(len(sums)):
        rate = shape + 0.5 * sums[unit, 1]
        errors.unit_precision[unit] = rng.standard_gamma(shape + 0.5 * sums[unit, 0]) / rate
        total += errors.unit_precision[unit]
    factor = rng.standard_gamma(len(sums) * shape) / (shape * total)
    if scale_allows(regimes, np.log(factor)):
        rescale_variances(regimes, np.log(factor))
        for unit in range(len(sums)):
            errors.unit_precision[unit] *= factor


@kernel
def draw_scales(errors: Errors, regimes: Regimes, rng: np.random.Generator) -> None:
    """Update the units' precisions and the volatility, given the Student-t weights."""
    periods, sums = len(regimes.variance), np.zeros((len(errors.unit_precision), 2))
    for m in range(len(errors.squares)):
        errors.squares[m] *= errors.mixing[m]
        sums[errors.unit[m], 0] += 1.0
        sums[errors.unit[m], 1] += errors.squares[m] / regimes.variance[errors.period[m]]
    _draw_unit_precisions(errors, regimes, sums, rng)
    sums, edges = np.zeros((periods + 1, 2)), np.zeros((periods + 1, 2), np.int64)
    for m in range(len(errors.squares)):
        sums[errors.period[m] + 1, 0] += 1.0
        sums[errors.period[m] + 1, 1] += errors.squares[m] * errors.unit_precision[errors.unit[m]]
    accumulate(sums)
    move_regimes(regimes, sums, edges, 30 + periods // 4, plain(1), rng)
    draw_variance_scale(regimes, rng)
