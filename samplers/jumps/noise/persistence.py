"""A panel's AR coefficients, with the regression on each unit's rows integrated out.

Near a unit root these are tied closely: a unit's level decides what its errors revert to.
"""

from typing import Any, NamedTuple

import numpy as np

from samplers.jumps import unit_regression
from samplers.jumps.autoregression import extend_ar, log_partial_prior
from samplers.jumps.slicing import below, slice_sampler
from samplers.jumps.unit_regression import Regression
from samplers.kernel import inner, kernel

# Each try is a pass over the data, so a slice gives up early.
TRIES = 3
RECENTRINGS = 6
# Beyond this, the tangent of a partial autocorrelation rounds to one.
FARTHEST = 15.0


class Partials(NamedTuple):
    """The partial autocorrelations within a chain. See `PanelNoise`."""

    typical: np.ndarray  # (p,)
    shape: np.ndarray
    log_spread: np.ndarray
    spread_range: np.ndarray
    own: np.ndarray  # (n, p)
    taps: np.ndarray  # (n, p + 1)
    tail: float


@inner
def _stretched(normal: float, tail: float) -> float:
    return np.sinh(tail * normal) / tail


@inner
def _set_unit_taps(partials: Partials, unit: int) -> None:
    taps = partials.taps[unit]
    for lag in range(len(partials.typical)):
        # The tangent of a sum, which needs no inverse tangent.
        typical = partials.typical[lag]
        own = np.tanh(
            np.exp(partials.log_spread[lag]) * _stretched(partials.own[unit, lag], partials.tail)
        )
        extend_ar(taps[1:], lag, (typical + own) / (1.0 + typical * own))
    for lag in range(1, len(taps)):
        taps[lag] = -taps[lag]


@kernel
def set_taps(partials: Partials) -> None:
    """Write each unit's AR filter."""
    for unit in range(len(partials.taps)):
        _set_unit_taps(partials, unit)


@inner
def _log_prior(angle: float, shape: float) -> float:
    """Return the log prior of the inverse tangent of a typical partial autocorrelation."""
    return log_partial_prior(np.tanh(angle), shape + 1.0)


@inner
def _density(angle: float, arguments: Any) -> float:
    lag, partials, regression = arguments
    partials.typical[lag] = np.tanh(angle)
    set_taps(partials)
    return unit_regression.evidence(regression) + _log_prior(angle, partials.shape[lag])


_slice = slice_sampler(_density)


@inner
def _draw_typical(
    partials: Partials, regression: Regression, current: float, rng: np.random.Generator
) -> None:
    """Slice each typical value, with the shared columns integrated out too."""
    stale = False
    for lag in range(len(partials.typical)):
        angle, shape = np.arctanh(partials.typical[lag]), partials.shape[lag]
        width = 8.0 * np.exp(2.5 * rng.random()) / np.sqrt(len(regression.root))
        density, arguments = current + _log_prior(angle, shape), (lag, partials, regression)
        new, density = _slice(rng, angle, density, -FARTHEST, FARTHEST, width, TRIES, arguments)
        partials.typical[lag], current = np.tanh(new), density - _log_prior(new, shape)
        stale = new == angle
    if stale:
        set_taps(partials)
        unit_regression.evidence(regression)


@inner
def _draw_own(
    partials: Partials, regression: Regression, lag: int, rng: np.random.Generator
) -> None:
    """Move the spread with the units' deviations fixed, and then each deviation."""
    old, before = partials.log_spread[lag], unit_regression.evidence_by_unit(regression)
    new = old + 2.0 * rng.standard_normal() * np.exp(-2.5 * rng.random())
    if partials.spread_range[lag, 0] < new < partials.spread_range[lag, 1]:
        partials.log_spread[lag], after = new, 0.0
        for unit in range(len(partials.own)):
            _set_unit_taps(partials, unit)
            regression.proposed[unit] = unit_regression.unit_evidence(regression, unit)
            after += regression.proposed[unit]
        if np.log(rng.random()) < after - before:
            for unit in range(len(partials.own)):
                regression.evidence[unit] = regression.proposed[unit]
        else:
            partials.log_spread[lag] = old
    for unit in range(len(partials.own)):
        old = partials.own[unit, lag]
        new = partials.own[unit, lag] = old + (0.3 + 2.0 * rng.random()) * rng.standard_normal()
        _set_unit_taps(partials, unit)
        gain = unit_regression.unit_evidence(regression, unit) - regression.evidence[unit]
        if not np.log(rng.random()) < gain + 0.5 * (old**2 - new**2):
            partials.own[unit, lag] = old
            _set_unit_taps(partials, unit)
            unit_regression.unit_evidence(regression, unit)


@inner
def _angles_density(partials: Partials, lag: int, angle: float, log_spread: float) -> float:
    """Return the log prior of a typical value and a spread, when `own` holds the units' angles."""
    low, high = partials.spread_range[lag, 0], partials.spread_range[lag, 1]
    if not (abs(angle) < FARTHEST and low < log_spread < high):
        return -np.inf
    total, stretch = _log_prior(angle, partials.shape[lag]), partials.tail * np.exp(-log_spread)
    for unit in range(len(partials.own)):
        value = stretch * (partials.own[unit, lag] - angle)
        total -= 0.5 * ((np.arcsinh(value) / partials.tail) ** 2 + np.log1p(value**2)) + log_spread
    return total


@inner
def _recentre(partials: Partials, lag: int, rng: np.random.Generator) -> None:
    """Move the typical value and the spread, with every unit's own autocorrelation fixed."""
    own, n, tail = partials.own, len(partials.own), partials.tail
    angle, log_spread = np.arctanh(partials.typical[lag]), partials.log_spread[lag]
    for unit in range(n):
        own[unit, lag] = angle + np.exp(log_spread) * _stretched(own[unit, lag], tail)
    current = _angles_density(partials, lag, angle, log_spread)
    for attempt in range(RECENTRINGS):
        step = 2.5 * rng.standard_normal() / np.sqrt(n)
        new_angle = angle + (attempt % 2) * step * np.exp(log_spread)
        new_spread = log_spread + (1 - attempt % 2) * step
        proposed = _angles_density(partials, lag, new_angle, new_spread)
        if np.log(rng.random()) < proposed - current:
            angle, log_spread, current = new_angle, new_spread, proposed
    partials.typical[lag], partials.log_spread[lag] = np.tanh(angle), log_spread
    for unit in range(n):
        own[unit, lag] = np.arcsinh(tail * (own[unit, lag] - angle) * np.exp(-log_spread)) / tail
        _set_unit_taps(partials, unit)


@kernel
def draw_persistence(partials: Partials, regression: Regression, rng: np.random.Generator) -> None:
    """Update the columns' variances, the AR coefficients, and then all the coefficients."""
    current = unit_regression.draw_variances(regression, rng)
    _draw_typical(partials, regression, current, rng)
    unit_regression.draw_shared(regression, rng)
    if len(partials.spread_range):
        _draw_own(partials, regression, below(rng, len(partials.typical)), rng)
    for unit in range(len(partials.own)):
        unit_regression.draw_unit(regression, unit, rng)
    for lag in range(len(partials.spread_range)):
        _recentre(partials, lag, rng)
