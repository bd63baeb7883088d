"""An independence proposal for the shared parameters, made from the quadrature's grid."""

from __future__ import annotations

import math

import numpy as np

from samplers.autoregression.quadrature import Integral
from samplers.autoregression.specification import SLOPE_RATIO_RANGE, Shared, slope_ratio_at

PRIOR_SHARE = 0.02


class GridProposal:
    """Pick a node by its mass, and a point in its cell by the prior.

    A small share of proposals comes from the prior itself, so that every value can be reached.
    """

    def __init__(self, integral: Integral) -> None:
        self._prior = integral.evidence.prior
        self._trends = [bool(grid.axes[0].intervals) for grid in integral.grids]
        self._mass = [np.exp(grid.log_mass - integral.log_total) for grid in integral.grids]
        self._edges = [[_edges(axis.rule()[0]) for axis in grid.axes] for grid in integral.grids]
        self._cumulative = np.cumsum(np.concatenate([mass.ravel() for mass in self._mass]))

    def draw(self, rng: np.random.Generator, size: int) -> Shared:
        """Propose `size` values of each parameter."""
        shared = self._prior.draw(rng, size)
        from_grid = rng.random(size) >= PRIOR_SHARE
        cells = self._cumulative.searchsorted(rng.random(size) * self._cumulative[-1], side="right")
        for mass, axes, trend in zip(self._mass, self._edges, self._trends, strict=True):
            here = from_grid & (cells >= 0) & (cells < mass.size)
            kappa, *place = np.unravel_index(cells[here], mass.shape)
            slope, rho = (
                edges[at + 1] - rng.random(len(at)) * np.diff(edges)[at]
                for edges, at in zip(axes, place, strict=True)
            )
            shared.rho[here] = self._prior.rho_at(rho)
            shared.kappa[here] = np.array(self._prior.kappas)[kappa]
            shared.slope_ratio[here] = slope_ratio_at(slope) * trend
            cells -= mass.size
        return shared

    def log_ratio(self, shared: Shared) -> np.ndarray:
        """Return the log of the proposal's density over the prior's, at arrays of values."""
        prior, (low, high) = self._prior, SLOPE_RATIO_RANGE
        kappa = np.abs(shared.kappa[:, None] - prior.kappas).argmin(axis=1)
        quantiles = (
            np.log(np.maximum(shared.slope_ratio, low) / low) / math.log(high / low),
            (1.0 - shared.rho) / (1.0 - prior.rho_min),
        )
        ratio = np.zeros(len(kappa))
        for mass, axes, trend in zip(self._mass, self._edges, self._trends, strict=True):
            place = [kappa]
            prior_mass = (prior.trend_prob if trend else 1.0 - prior.trend_prob) / len(prior.kappas)
            for edges, quantile in zip(axes, quantiles, strict=True):
                place.append(edges[1:-1].searchsorted(quantile))
                prior_mass = prior_mass * np.diff(edges)[place[-1]]
            ratio += ((shared.slope_ratio > 0) == trend) * mass[tuple(place)] / prior_mass
        return np.log(PRIOR_SHARE + (1.0 - PRIOR_SHARE) * ratio)


def _edges(nodes: np.ndarray) -> np.ndarray:
    return np.r_[0.0, (nodes[1:] + nodes[:-1]) / 2, 1.0]
