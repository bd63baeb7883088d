"""Slice sampling by shrinkage (Neal 2003), which needs no tuning."""

from collections.abc import Callable
from typing import Any

import numpy as np

from samplers.kernel import inner


def slice_sampler(log_density: Callable[..., float]) -> Callable[..., tuple[float, float]]:
    """Return a compiled sampler for ``log_density(value, arguments)``."""

    @inner
    def draw(
        rng: np.random.Generator,
        value: float,
        current: float,
        low: float,
        high: float,
        width: float,
        tries: int,
        arguments: Any,
    ) -> tuple[float, float]:
        """Move `value`, whose log density is `current`, within (low, high).

        The first bracket has the given width. After `tries` misses the value stays, which keeps
        the move reversible. The last call of the density is not always at the value returned.
        """
        level = current + np.log(rng.random())
        left = value - width * rng.random()
        left, right = max(left, low), min(left + width, high)
        for _ in range(tries):
            trial = left + (right - left) * rng.random()
            density = log_density(trial, arguments)
            if density > level:
                return trial, density
            if trial < value:
                left = trial
            else:
                right = trial
        return value, current

    return draw


@inner
def choose(uniform: float, log_weights: np.ndarray) -> int:
    """Turn a uniform draw into an index. The weights are overwritten."""
    largest, total = -np.inf, 0.0
    for value in log_weights:
        largest = max(largest, value)
    for c in range(len(log_weights)):
        total += np.exp(log_weights[c] - largest)
        log_weights[c] = total
    return pick(log_weights, total * uniform)


@inner
def pick(cumulative: np.ndarray, point: float) -> int:
    """Return the index of the first cumulative weight above `point`."""
    for c in range(len(cumulative) - 1):
        if point < cumulative[c]:
            return c
    return len(cumulative) - 1


@inner
def pick_weight(weights: np.ndarray, point: float) -> int:
    """Return the place at which the running sum passes `point`, or the length if it never does."""
    for place in range(len(weights)):
        point -= weights[place]
        if point < 0.0:
            return place
    return len(weights)


@inner
def below(rng: np.random.Generator, count: int) -> int:
    """Draw one of 0, ..., count - 1."""
    return int(rng.random() * count)


@inner
def distance(rng: np.random.Generator, most: int) -> int:
    """Draw a whole number from 1 to `most`, with a chance that falls as its square."""
    point = rng.random()
    return int(1.0 / (1.0 - point * most / (most + 1.0)))
