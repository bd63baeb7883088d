"""Autoregressions in terms of their partial autocorrelations (Durbin and Levinson)."""

from typing import Any

import numpy as np

from samplers.jumps.component import Array, Variable
from samplers.kernel import inner


def ar_coefficients(partials: Array, order: int) -> list[Array]:
    """Return the AR coefficients of the first `order` partial autocorrelations."""
    coefficients: list[Array] = []
    for lag in range(order):
        partial = partials[..., lag]
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [*(near - partial * far for near, far in pairs), partial]
    return coefficients


def reported_ar(xp: Any, coefficients: list[Array]) -> dict[str, tuple[Array, tuple[str, ...]]]:
    """Return the coefficients and their sum, as a fit holds them."""
    if not coefficients:
        return {}
    stacked = xp.stack(coefficients, axis=-1)
    return {"ar_coef": (stacked, ("lag",)), "persistence": (stacked.sum(axis=-1), ())}


def partial_variable(name: str, shape: np.ndarray, **first: Any) -> Variable:
    """Return partial autocorrelations, each a symmetric beta on (-1, 1)."""
    return Variable(name, "Partials", ("lag",), {"shape": shape, **first})


def draw_ar(rng: np.random.Generator, sd: np.ndarray, partials: Any, length: int) -> np.ndarray:
    """Draw a process that starts stationary. Its last innovations have the scales `sd`."""
    values, order = np.zeros(length), len(partials)
    noises = np.r_[np.full(length - len(sd), sd[0]), sd] * rng.standard_normal(length)
    coefficients: list[float] = []
    for place, noise in enumerate(noises.tolist()):
        if place <= order:
            coefficients = list(map(float, ar_coefficients(partials, place)))
            noise /= np.sqrt(np.prod(1 - np.square(partials[place:])))
        values[place] = noise + sum(c * values[place - k] for k, c in enumerate(coefficients, 1))
    return values


@inner
def extend_ar(coefficients: np.ndarray, order: int, partial: float) -> None:
    """Raise the order of the AR coefficients by one."""
    for a in range((order + 1) // 2):
        near, far = coefficients[a], coefficients[order - 1 - a]
        coefficients[a] = near - partial * far
        coefficients[order - 1 - a] = far - partial * near
    coefficients[order] = partial


@inner
def log_partial_prior(partial: float, shape: float) -> float:
    """Return the log of a symmetric beta density on (-1, 1), up to a constant."""
    return (shape - 1.0) * np.log(1.0 - partial * partial)
