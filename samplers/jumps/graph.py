"""The jump regression as a PyMC graph."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import samplers.wide_sums  # noqa: F401
from samplers.graph import ArrayRV, Tensor, centred_normal_logp
from samplers.interventions import read_only
from samplers.jumps import distributions
from samplers.jumps.model import Equations, JumpModel

FAMILY = "jump regression"


class Observations(ArrayRV):
    """The modelled rows, in the user's units, given the rows that each unit starts from.

    Its inputs are the free variables. A draw is a replicate of the data, which has passing shocks
    and outliers of its own.

    Attributes
    ----------
    model : JumpModel
        The data and the priors, which the step method reads from here.
    """

    __props__ = (*ArrayRV.__props__, "model")

    def __init__(self, *args: Any, model: JumpModel, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.model = model

    def draw(self, rng: np.random.Generator, **inputs: Any) -> np.ndarray:
        return Equations(np, self.model, inputs).replicate(rng)

    def logp(self, value: Tensor, **inputs: Any) -> Tensor:
        at, data, noise = Equations(pt, self.model, inputs), self.model.data, self.model.noise
        own = data.lags[:, 0]
        y = pt.set_subtensor(pt.constant(data.rows.y)[own], (value - data.offset[own]) / data.scale)
        innovations = data.scale * (y[own] - at.row_mean(y - at.signal))
        scales = data.scale * noise.row_scale(at)
        if noise.heavy_tails:
            return distributions.student_logp(innovations, scales, noise.nu(at))
        return centred_normal_logp(innovations, scales)


def add_jump_regression(model: JumpModel) -> None:
    """Add the free variables, what they imply and `y` to the model in context."""
    free: dict[str, Tensor] = {}
    at, data = Equations(pt, model, free), model.data
    for name, law, dims, inputs, _ in model.variables():
        given = {role: value(at) if callable(value) else value for role, value in inputs.items()}
        exact = {k: np.float64(v) if isinstance(v, float) else v for k, v in given.items()}
        kind = getattr(distributions, law) if isinstance(law, str) else law
        free[name] = kind.add(name, family=FAMILY, dims=dims, **exact)
    for name in (name for part in model.components for name in part.passing):
        read_only(free[name], "Replicates of the data draw it anew. Build a model of other data.")
    for name, (value, dims) in at.reported().items():
        pm.Deterministic(name, value, dims=dims or None)
    observed, held = data.response[data.lags[:, 0]], {"model": model}
    Observations.add("y", family=FAMILY, dims=("obs",), observed=observed, held=held, **free)
