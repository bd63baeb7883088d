"""The observation equation of a `BreakRegression` fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def regression_mean(idata: Any, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return x'beta plus any unit effects and offset, shape (S, N), for S draws."""
    data = idata.constant_data
    x, period = data["regressors"].to_numpy(), data["period_index"].to_numpy()
    unit, beta = data["unit_index"].to_numpy(), draws["beta"]
    bounds = np.searchsorted(period, np.arange(beta.shape[1] + 1))
    if len(period) >= 4 * beta.shape[1]:
        mean = np.empty((len(beta), len(period)))
        for t, rows in enumerate(map(slice, bounds[:-1], bounds[1:])):
            mean[:, rows] = beta[:, t] @ x[rows].T
    else:
        mean = np.einsum("snr,nr->sn", beta[:, period], x)
    if "unit_effect" in draws:
        effect = draws["unit_effect"]
        mean += effect[:, unit] if effect.ndim == 2 else effect[:, period, unit]
    if "regime_offset" in draws:
        mean += draws["regime_offset"]
    return mean


def conditional_moments(
    idata: Any, draws: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each observation's mean and scale given the parameters and the past.

    Parameters
    ----------
    draws : mapping
        The posterior's variables, each with one leading axis of S draws.

    Returns
    -------
    mean, scale : ndarray, shape (S, N)
    """
    period = idata.constant_data["period_index"].to_numpy()
    mean, scale = regression_mean(idata, draws), draws["sigma"][:, period]
    stretch: Any = 1.0
    if "ar_coef" in draws:
        previous = idata.constant_data["previous_index"].to_numpy()
        ar_coef = draws["ar_coef"][:, None]
        restarts = (previous < 0) | (draws["is_break"][:, period - 1] > 0)
        errors = idata.observed_data["y"].to_numpy() - mean
        mean += np.where(restarts, 0.0, ar_coef * errors[:, previous])
        stretch = np.where(restarts, 1 / np.sqrt(1 - ar_coef**2), 1.0)
        scale *= stretch
    if "time_effect" in draws:
        mean += stretch * draws["time_effect"][:, period]
    return mean, scale
