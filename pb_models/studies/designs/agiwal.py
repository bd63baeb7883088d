"""The simulation design of Agiwal, Kumar and Shangodoyin (2018), and panels with a unit root."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pb_models.errors import check_flag, check_integer, check_number
from pb_models.studies.sample import Sample

VARIANCES = np.array([0.1, 0.2, 0.3, 0.4])
MEAN_RISE = 6.0
PAPER_MEANS, PAPER_START = np.array([14.0, 16.0, 18.0]), np.array([10.0, 15.0, 20.0])
START_SD = 10.0
BURN_IN = 50

Seed = int | np.random.Generator | None


def paper_panel(*, n_periods: int = 50, rho: float = 0.9, random_seed: Seed = None) -> Sample:
    """Draw from section 4: three units that start at 10, 15 and 20, with means that rise by 6.

    The paper gives no dates, so the breaks are at T/4, T/2 and 3T/4.

    Returns
    -------
    Sample
        A wide frame of periods 0 to T, and the truth ``rho``, ``breaks``, ``variances`` (4,) and
        ``means`` (4, 3).
    """
    check_number("rho", rho, low=-1.0, high=1.0)
    means = PAPER_MEANS + MEAN_RISE * np.arange(4)[:, None]
    return _stationary(PAPER_START, means, rho, n_periods, np.random.default_rng(random_seed))


def stationary_panel(
    *,
    n_units: int = 20,
    n_periods: int = 50,
    rho: float = 0.9,
    mean_rise: float = MEAN_RISE,
    random_seed: Seed = None,
) -> Sample:
    """Draw the paper's design for any number of units, each started from its stationary law.

    Parameters
    ----------
    mean_rise : float
        What every unit's mean gains at each break. With zero only the variances break.

    Returns
    -------
    Sample
        As from `paper_panel`.
    """
    check_integer("n_units", n_units, minimum=1)
    check_number("rho", rho, low=-1.0, high=1.0)
    check_number("mean_rise", mean_rise)
    rng = np.random.default_rng(random_seed)
    means = rng.normal(0.0, START_SD, n_units) + mean_rise * np.arange(4)[:, None]
    start = rng.normal(means[0], np.sqrt(VARIANCES[0] / (1 - rho**2)))
    return _stationary(start, means, rho, n_periods, rng)


def random_walk_panel(
    *,
    n_units: int = 20,
    n_periods: int = 50,
    drift: float = 0.0,
    volatility_spread: float = 0.0,
    difference_ar: float = 0.0,
    common_shock: float = 0.0,
    variance_breaks: bool = True,
    random_seed: Seed = None,
) -> Sample:
    """Draw from the null: random walks whose variance breaks as in the paper's design.

    Parameters
    ----------
    drift : float
        The units' drifts are normal with this mean, and half of it as their standard deviation.
    volatility_spread : float
        The standard deviation of the logs of the units' volatilities.
    difference_ar : float
        The AR(1) coefficient of the differences.
    common_shock : float
        The standard deviation of a shock that all units share, relative to a unit's own.
    variance_breaks : bool
        Without them the variance stays at 0.1.

    Returns
    -------
    Sample
        A wide frame of periods 0 to T, and the truth ``rho`` (one) and ``breaks``.
    """
    check_integer("n_units", n_units, minimum=1)
    check_number("difference_ar", difference_ar, low=-1.0, high=1.0)
    for name, size in (
        ("drift", drift),
        ("volatility_spread", volatility_spread),
        ("common_shock", common_shock),
    ):
        check_number(name, size)
    breaks, regime = _regimes(n_periods)
    if not check_flag("variance_breaks", variance_breaks):
        breaks, regime = [], 0 * regime
    rng = np.random.default_rng(random_seed)
    scale = np.sqrt(VARIANCES[np.r_[np.zeros(BURN_IN, dtype=int), regime], None])
    volatility = np.exp(volatility_spread * rng.standard_normal(n_units))
    shocks = volatility * rng.standard_normal((len(scale), n_units))
    shocks += common_shock * rng.standard_normal((len(scale), 1))
    changes = lfilter([1.0], [1.0, -difference_ar], scale * shocks, axis=0)[BURN_IN:]
    changes += drift * rng.normal(1.0, 0.5, n_units)
    levels = np.vstack([rng.normal(0.0, START_SD, n_units), changes]).cumsum(axis=0)
    return Sample(_frame(levels), {"rho": 1.0, "breaks": breaks})


def _regimes(n_periods: int) -> tuple[list[int], np.ndarray]:
    """Return the break dates, and the regime of each of the periods 1 to T."""
    check_integer("n_periods", n_periods, minimum=4)
    breaks = [n_periods * quarter // 4 for quarter in (1, 2, 3)]
    return breaks, np.searchsorted(breaks, np.arange(1, n_periods + 1))


def _stationary(
    start: np.ndarray, means: np.ndarray, rho: float, n_periods: int, rng: np.random.Generator
) -> Sample:
    breaks, regime = _regimes(n_periods)
    shocks = np.sqrt(VARIANCES[regime, None]) * rng.standard_normal((n_periods, len(start)))
    inputs = np.vstack([start, (1 - rho) * means[regime] + shocks])
    truth = {"rho": rho, "breaks": breaks, "variances": VARIANCES.copy(), "means": means}
    return Sample(_frame(lfilter([1.0], [1.0, -rho], inputs, axis=0)), truth)


def _frame(levels: np.ndarray) -> pd.DataFrame:
    n_periods, n_units = levels.shape
    units = pd.RangeIndex(1, n_units + 1, name="unit")
    return pd.DataFrame(levels, pd.RangeIndex(n_periods, name="time"), units)
