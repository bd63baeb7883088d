"""Integration over one or two scalars whose posterior may be very narrow.

The trapezoid rule converges geometrically for a smooth density on the whole line, so a lattice a
little finer than the standard deviation, grown outwards from the modes, is accurate to about 1e-6.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

SCAN = np.linspace(-3.5, 3.5, 15)
LOG_TAIL = 15.0
WIDEST_STEP = 0.3

LogDensity = Callable[[np.ndarray], float]


def lattice(log_density: LogDensity, n_dims: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes, shape (M, n_dims), and log weights, shape (M,), whose sum is the integral."""
    if not n_dims:
        return np.zeros((1, 0)), np.array([log_density(np.zeros(0))])
    modes = _modes(log_density, n_dims)
    centre, peak = modes[0], log_density(modes[0])
    step = np.array([_step(log_density, centre, peak, axis) for axis in np.eye(n_dims)])

    found: dict[tuple[int, ...], float] = {}
    frontier = [tuple(np.round((mode - centre) / step).astype(int)) for mode in modes]
    while frontier:
        node = frontier.pop()
        if node not in found:
            found[node] = log_density(centre + step * node)
            if found[node] > peak - LOG_TAIL:
                for axis in np.eye(n_dims, dtype=int):
                    frontier += [tuple(node + axis), tuple(node - axis)]
    values = np.array(list(found.values()))
    kept = values > values.max() - LOG_TAIL - 5
    return (centre + step * np.array(list(found)))[kept], values[kept] + np.log(step).sum()


def _modes(log_density: LogDensity, n_dims: int) -> list[np.ndarray]:
    """Scan each axis through the best point so far, and climb from every peak. Best first."""
    modes = [np.zeros(n_dims)]
    for axis in range(n_dims):
        line = np.tile(modes[0], (len(SCAN), 1))
        line[:, axis] = SCAN
        heights = np.r_[-np.inf, [log_density(point) for point in line], -np.inf]
        peaks = line[(heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])]
        modes = sorted([*peaks, *modes[1:]], key=log_density, reverse=True)

    def climb(start: np.ndarray) -> np.ndarray:
        simplex = start + 0.25 * np.r_[np.zeros((1, n_dims)), np.eye(n_dims)]
        options = {"initial_simplex": simplex, "xatol": 0.02, "fatol": 0.05}
        return minimize(lambda at: -log_density(at), start, method="Nelder-Mead", options=options).x

    return sorted(map(climb, modes), key=log_density, reverse=True)


def _step(log_density: LogDensity, centre: np.ndarray, peak: float, axis: np.ndarray) -> float:
    """Return the spacing along one axis: 0.8 standard deviations, by the curvature at the mode."""
    width = 0.05
    drop = 2 * peak - log_density(centre + width * axis) - log_density(centre - width * axis)
    return min(WIDEST_STEP, 0.8 * width / np.sqrt(max(drop, 1e-12)))
