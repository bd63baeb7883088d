"""Variances of the state's noises, each with a log-uniform prior and perhaps a switch."""

from typing import Any, NamedTuple

import numpy as np

from samplers.jumps.slicing import slice_sampler
from samplers.kernel import inner, kernel
from samplers.statespace.evidence import evidence
from samplers.statespace.system import System

# Each try is a pass over the data, so a slice gives up early.
TRIES = 4


class Variances(NamedTuple):
    """The variances of some neighbouring coordinates' noises."""

    on: np.ndarray
    on_prob: np.ndarray
    log_variance: np.ndarray
    bounds: np.ndarray
    weight: np.ndarray  # (L,) divides the variance at each step
    passing: bool  # the coordinate is its noise alone, at the first step too
    moved: np.ndarray  # those that `draw_variances` updates


@inner
def position_of(on: int, log_variance: float, bounds: np.ndarray, prob: float) -> float:
    """Map a switch and a size to one number, which is uniform on (0, 1) a priori.

    The lower positions switch it off, so one slice moves both the switch and the size.
    """
    share = (log_variance - bounds[0]) / (bounds[1] - bounds[0])
    return 1.0 - prob + share * prob if on else share * (1.0 - prob)


@inner
def values_at(position: float, bounds: np.ndarray, prob: float) -> tuple[bool, float]:
    """Undo `position_of`."""
    on = position > 1.0 - prob
    share = (position - 1.0 + prob) / prob if on else position / (1.0 - prob)
    return on, bounds[0] + share * (bounds[1] - bounds[0])


@inner
def slice_width(system: System, rng: np.random.Generator) -> float:
    """Return the whole range of a position, or about its posterior's width."""
    return 4.0 if rng.random() < 0.5 else 8.0 / np.sqrt(len(system.precision))


@inner
def _set_variance(own: Variances, first: int, a: int, system: System) -> None:
    variance = own.on[a] * np.exp(own.log_variance[a])
    for t in range(1, len(own.weight)):
        system.drift[t, first + a] = variance / own.weight[t]
    if own.passing:
        system.root[first + a, first + a] = np.sqrt(variance / own.weight[0])


@kernel
def set_variances(own: Variances, first: int, system: System) -> None:
    """Write them to the coordinates from `first` on."""
    for a in range(len(own.on)):
        _set_variance(own, first, a, system)


@inner
def _place(position: float, own: Variances, first: int, a: int, system: System) -> None:
    own.on[a], own.log_variance[a] = values_at(position, own.bounds[a], own.on_prob[a])
    _set_variance(own, first, a, system)


@inner
def _density(position: float, arguments: Any) -> float:
    own, first, a, system, still = arguments
    _place(position, own, first, a, system)
    return still if not own.on[a] and not np.isnan(still) else evidence(system)


_slice = slice_sampler(_density)


@kernel
def draw_variances(own: Variances, first: int, system: System, rng: np.random.Generator) -> None:
    """Update each in turn, with all states integrated out."""
    current = evidence(system)
    for a in own.moved:
        position = position_of(own.on[a], own.log_variance[a], own.bounds[a], own.on_prob[a])
        still = np.nan if own.on[a] else current  # the evidence without it, where that is known
        width, arguments = slice_width(system, rng), (own, first, a, system, still)
        position, current = _slice(rng, position, current, 0.0, 1.0, width, TRIES, arguments)
        _place(position, own, first, a, system)
