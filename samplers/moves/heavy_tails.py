"""Student-t errors as normal errors with Gamma precision weights (Geweke 1993).

The weights are drawn afresh within each step and then dropped, so the graph keeps the Student-t
likelihood itself and the trace holds nothing per observation.
"""

from __future__ import annotations

import math

import numpy as np

from samplers.moves.state import State
from samplers.regimes.regression import Regression


def squared_innovations(regression: Regression, state: State, target: np.ndarray) -> np.ndarray:
    """Return each observation's squared innovation over its regime's sigma^2, shape (N,)."""
    period, unit, previous, _ = regression.rows
    regime = state.regime[period]
    errors = target - np.einsum("ij,ij->i", regression.design, state.z[regime])
    errors -= regression.constant_design @ state.z_constant
    if (effect := state.unit_effect) is not None:
        errors -= effect[unit] if effect.ndim == 1 else effect[regime, unit]
    if ar_coef := state.scalars.get("ar_coef"):
        restarts = state.opens[period] | (previous < 0)
        stationary = math.sqrt(1 - ar_coef**2) * errors
        errors = np.where(restarts, stationary, errors - ar_coef * errors[previous])
    if state.time_effect is not None:
        errors -= state.time_effect[period]
    return (errors / state.sigma[regime]) ** 2


def t_log_likelihood(squares: np.ndarray, nu: float) -> float:
    """Return the terms of the log likelihood that depend on the degrees of freedom."""
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu)
    return len(squares) * constant - (nu + 1) / 2 * np.log1p(squares / nu).sum()


def draw_weights(squares: np.ndarray, nu: float, rng: np.random.Generator) -> np.ndarray:
    """Draw each error's precision relative to its regime's, shape (N,)."""
    return 2 * rng.standard_gamma((nu + 1) / 2, len(squares)) / (nu + squares)
