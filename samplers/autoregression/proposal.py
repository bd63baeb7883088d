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

    def draw(self, rng: np.random.Generator) -> Shared:
        """Propose."""
        from_prior, pick, *within = rng.random(4)
        if from_prior < PRIOR_SHARE:
            return self._prior.draw(rng)
        cell = int(self._cumulative.searchsorted(pick * self._cumulative[-1], side="right"))
        part = int(cell >= self._mass[0].size)
        kappa, *place = np.unravel_index(cell - part * self._mass[0].size, self._mass[part].shape)
        slope, rho = (
            edges[at + 1] - share * (edges[at + 1] - edges[at])
            for edges, at, share in zip(self._edges[part], place, within, strict=True)
        )
        return Shared(
            self._prior.rho_at(rho),
            self._prior.kappas[kappa],
            slope_ratio_at(slope) * self._trends[part],
        )

    def log_ratio(self, shared: Shared) -> float:
        """Return the log of the proposal's density over the prior's."""
        prior, trend = self._prior, bool(shared.slope_ratio > 0)
        low, high = SLOPE_RATIO_RANGE
        slope = math.log(shared.slope_ratio / low, high / low) if trend else 0.5
        quantiles = slope, (1.0 - shared.rho) / (1.0 - prior.rho_min)
        part = self._trends.index(trend)
        place = [prior.kappas.index(shared.kappa)]
        prior_mass = (prior.trend_prob if trend else 1.0 - prior.trend_prob) / len(prior.kappas)
        for edges, quantile in zip(self._edges[part], quantiles, strict=True):
            at = int(edges[1:-1].searchsorted(quantile))
            place.append(at)
            prior_mass *= edges[at + 1] - edges[at]
        mass = self._mass[part][tuple(place)]
        return math.log(PRIOR_SHARE + (1.0 - PRIOR_SHARE) * mass / prior_mass)


def _edges(nodes: np.ndarray) -> np.ndarray:
    return np.r_[0.0, (nodes[1:] + nodes[:-1]) / 2, 1.0]
