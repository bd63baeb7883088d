"""The jump regression beyond the sample, with drift and with jumps that have not happened yet."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pb_models.bayes.forecast import Simulator
from pb_models.bayes.weights import check_new_weights
from pb_models.data.future import Future
from pb_models.models.jumps import seasons
from samplers.jumps.component import Ahead
from samplers.jumps.model import Equations

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit
    from pb_models.models.jumps.model import JumpRegression


class JumpSimulator(Simulator):
    """Steps each component of the model that the fit saved, whatever today's defaults are."""

    def __init__(
        self, model: JumpRegression, fit: JumpFit, future: Future, rng: np.random.Generator
    ) -> None:
        super().__init__(model, fit, future, rng)
        saved, options = fit.jump_model, model._spec.options
        self._data = data = saved.data
        self._at = Equations(np, saved, {v.name: fit.samples(v.name) for v in saved.variables()})
        if options.weights is not None:
            check_new_weights(future, options.weights, data.typical_weight)
        waves = np.zeros((0, 0))
        if options.season:
            waves = seasons.later_waves(fit.time, future, options.season)
        rows, first = data.by_unit
        known = future.layout.unit[future.panel_rows[rows[first[:-1]]]]
        donor = rng.integers(data.n_units, size=(fit.n_samples, len(future.layout.units)))
        donor[:, known] = np.arange(data.n_units)
        is_new = ~np.isin(np.arange(donor.shape[1]), known)
        self._ahead = Ahead(rng, donor, is_new, waves, data.n_steps - 1)
        self._steps = [part.forecast(self._at, self._ahead) for part in saved.components]

    def step(
        self, x: np.ndarray, units: np.ndarray, side: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        data, ahead = self._data, self._ahead
        ahead.step += 1
        trend = np.ones((*x.shape[:-1], data.is_trend.sum()))
        ahead.x = (np.concatenate([x, trend], axis=-1) - data.centre) / data.spread
        ahead.units, ahead.weights = units, np.ones(len(ahead.is_new))
        ahead.weights[units] = side.get("weights", data.typical_weight) / data.typical_weight
        offset = np.where(data.is_trend, ahead.step + 1, ahead.x) @ data.baseline
        mu = offset + data.scale * sum(step() for step in self._steps)
        sigma = self._at.model.noise.sigma_factor(self._at) * ahead.volatility
        return {"y": mu + data.scale * ahead.innovation, "mu": mu, "sigma": sigma}
