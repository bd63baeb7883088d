"""The observation equation of a `PanelAR` fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def filtered_levels(idata: Any) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Apply the lag filter phi(L) to the observations.

    Returns
    -------
    current, last : ndarray, shape (N,)
        phi(L) y / phi(1) in each observation's period, and in the one before.
    lasting : float
        phi(1).
    lead : float
        The number of periods by which filtering moves a trend along.
    """
    data = idata.constant_data
    period, unit = data["period_index"].to_numpy(), data["unit_index"].to_numpy()
    levels = data["levels"].transpose("time", "unit").to_numpy()
    lag_coef = data["lag_coef"].to_numpy() if "lag_coef" in data else np.zeros(0)
    lags, lasting = np.arange(len(lag_coef) + 1), 1.0 - lag_coef.sum()
    weights = np.r_[1.0, -lag_coef] / lasting
    current, last = (weights @ levels[period - lags[:, None] - back, unit] for back in (0, 1))
    return current, last, lasting, float(-weights @ lags)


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
    data = idata.constant_data
    period, unit = data["period_index"].to_numpy(), data["unit_index"].to_numpy()
    current, last, lasting, lead = filtered_levels(idata)
    rho = draws["rho"][:, None]
    change = (1 - rho) * (draws["mu"][:, period, unit] - last)
    if "slope" in draws:
        change += (rho + (1 - rho) * lead) * draws["slope"][:, period, unit]
    mean = idata.observed_data["y"].to_numpy() + lasting * (change - (current - last))
    return mean, draws["sigma"][:, period] * data["unit_scale"].to_numpy()[unit]
