"""Moves of the factors that leave every row's mean as it is, and of their persistence.

The data fix only the product of the loadings and the paths. Drawing each given the other would
creep along the directions that keep it, so these moves go along them, under the priors alone.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from samplers.jumps.rows import ABSENT, Rows
from samplers.jumps.slicing import slice_sampler
from samplers.kernel import inner, kernel
from samplers.records import record
from samplers.statespace.system import System


class Paths(NamedTuple):
    """The r factors within a chain."""

    on: np.ndarray  # (r,)
    log_variance: np.ndarray
    variance_range: np.ndarray
    standard: np.ndarray  # (n, r)
    unit_scale: np.ndarray
    log_decay: np.ndarray
    decay_range: np.ndarray
    path: np.ndarray  # (L, r)
    loading: np.ndarray  # (n, r), which `set_loadings` works out


@cache
def no_factors() -> Paths:
    """Return what a kernel takes in a model that has none."""
    vector, matrix = np.zeros(0), np.zeros((0, 0))
    return record(
        Paths(np.zeros(0, np.int8), vector, vector, matrix, vector, vector, vector, matrix, matrix)
    )


def start_precision(persistence: Any, steps: int) -> Any:
    """Return that of a factor's first value: nearly stationary, but finite at a unit root."""
    return 1.0 - persistence**2 + 1.0 / steps


compiled_start_precision = inner(start_precision)


@kernel
def set_loadings(factors: Paths) -> None:
    """Work out the loadings from their parts."""
    for j in range(len(factors.on)):
        sd = factors.on[j] * np.exp(0.5 * factors.log_variance[j])
        for unit in range(len(factors.loading)):
            factors.loading[unit, j] = sd * factors.unit_scale[unit] * factors.standard[unit, j]


@kernel
def fill(
    rows: Rows, factors: Paths, first: int, column: int, design: np.ndarray, system: System
) -> None:
    """Write the factors' law to the system, and each row's loadings to the design."""
    set_loadings(factors)
    for j in range(len(factors.on)):
        a, persistence = first + j, 1.0 - np.exp(factors.log_decay[j])
        system.transition[a, a] = persistence
        system.root[a, a] = compiled_start_precision(persistence, len(factors.path)) ** -0.5
        for t in range(1, len(factors.path)):
            system.drift[t, a] = 1.0
        for row in range(len(design)):
            design[row, column + j] = factors.loading[rows.unit[row], j]


@kernel
def subtract(rows: Rows, factors: Paths, residuals: np.ndarray) -> None:
    """Take the factors' share from every row."""
    for row in range(len(residuals)):
        for j in range(len(factors.on)):
            residuals[row] -= factors.loading[rows.unit[row], j] * factors.path[rows.step[row], j]


@inner
def prior_product(factors: Paths, j: int, left: np.ndarray, right: np.ndarray) -> float:
    """Return left' Q right, where Q is the prior precision of factor j's path."""
    persistence = 1.0 - np.exp(factors.log_decay[j])
    total = compiled_start_precision(persistence, len(left)) * left[0] * right[0]
    for t in range(1, len(left)):
        total += (left[t] - persistence * left[t - 1]) * (right[t] - persistence * right[t - 1])
    return total


@inner
def _decay_density(log_decay: float, arguments: Any) -> float:
    factors, j = arguments
    factors.log_decay[j], path = log_decay, factors.path[:, j]
    start = compiled_start_precision(1.0 - np.exp(log_decay), len(path))
    return 0.5 * (np.log(start) - prior_product(factors, j, path, path))


_slice_decay = slice_sampler(_decay_density)


@inner
def draw_decay(factors: Paths, j: int, rng: np.random.Generator) -> None:
    """Update a factor's persistence, given its path."""
    value, arguments, (low, high) = factors.log_decay[j], (factors, j), factors.decay_range
    current = _decay_density(value, arguments)
    factors.log_decay[j], _ = _slice_decay(rng, value, current, low, high, 8.0, 20, arguments)


@inner
def _normal(pull: float, information: float, rng: np.random.Generator) -> float:
    return pull / information + rng.standard_normal() / np.sqrt(information)


@inner
def rescale(factors: Paths, j: int, rng: np.random.Generator) -> None:
    """Stretch a path, and shrink its loadings through their variance."""
    path = factors.path[:, j]
    square = 2.0 * rng.standard_gamma(0.5 * len(path)) / prior_product(factors, j, path, path)
    log_variance = factors.log_variance[j] - np.log(square)
    if factors.variance_range[0] < log_variance < factors.variance_range[1]:
        factors.log_variance[j] = log_variance
        for t in range(len(path)):
            path[t] *= np.sqrt(square)


@inner
def _shear(factors: Paths, j: int, other: int, rng: np.random.Generator) -> None:
    """Add a multiple of another path to path j, and take it from the other's loadings."""
    path, added, standard = factors.path[:, j], factors.path[:, other], factors.standard
    ratio = np.exp(0.5 * (factors.log_variance[j] - factors.log_variance[other]))
    pull, information = -prior_product(factors, j, path, added), 0.0
    for unit in range(len(standard)):
        pull += ratio * standard[unit, j] * standard[unit, other]
        information += (ratio * standard[unit, j]) ** 2
    share = _normal(pull, information + prior_product(factors, j, added, added), rng)
    for t in range(len(path)):
        path[t] += share * added[t]
    for unit in range(len(standard)):
        standard[unit, other] -= share * ratio * standard[unit, j]


@inner
def _raise_loadings(
    factors: Paths, j: int, pull: float, information: float, rng: np.random.Generator
) -> float:
    """Add one number to all of a factor's loadings, given what the other side's prior says."""
    sd = np.exp(0.5 * factors.log_variance[j])
    for unit in range(len(factors.standard)):
        pull -= factors.standard[unit, j] / (sd * factors.unit_scale[unit])
        information += (sd * factors.unit_scale[unit]) ** -2
    shift = _normal(pull, information, rng)
    for unit in range(len(factors.standard)):
        factors.standard[unit, j] += shift / (sd * factors.unit_scale[unit])
    return shift


@inner
def _trade_with_shock(
    factors: Paths, j: int, shock: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> None:
    path, pull, information = factors.path[:, j], 0.0, 0.0
    for t in range(len(path)):
        pull += precision[t] * path[t] * shock[t]
        information += precision[t] * path[t] ** 2
    shift = _raise_loadings(factors, j, pull, information, rng)
    for t in range(len(path)):
        shock[t] -= shift * path[t]


@inner
def _trade_with_level(
    factors: Paths, j: int, terms: Any, system: System, rng: np.random.Generator
) -> None:
    path, level, precision = factors.path[:, j], terms.level, terms.start_sd[terms.level] ** -2
    pull, information = precision * path[0] * terms.start[level], precision * path[0] ** 2
    for t in range(1, len(path)):
        change, variance = path[t] - path[t - 1], system.drift[t, level] + system.jump[t, level]
        pull += change * terms.increment[t, level] / variance
        information += change**2 / variance
    shift = _raise_loadings(factors, j, pull, information, rng)
    terms.start[level] -= shift * path[0]
    for t in range(1, len(path)):
        terms.increment[t, level] -= shift * (path[t] - path[t - 1])


@kernel
def draw_factors(
    factors: Paths,
    terms: Any,
    system: System,
    shock: np.ndarray,
    shock_precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Trade each factor with the others, with the common shock and with the level."""
    for j in range(len(factors.on)):
        if not factors.on[j]:
            continue
        for other in range(len(factors.on)):
            if other != j and factors.on[other]:
                _shear(factors, j, other, rng)
        if len(shock):
            _trade_with_shock(factors, j, shock, shock_precision, rng)
        if terms.level != ABSENT and system.drift[1, terms.level] > 0.0:
            _trade_with_level(factors, j, terms, system, rng)
    set_loadings(factors)
