"""The simulation designs of Kapetanios (2002), section 3."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pb_models.errors import DataError, check_choice, check_integer, check_number
from pb_models.studies.sample import Sample

# Table 2: the autoregressive root alpha, and the rise phi of the intercept at each break.
DGPS = {1: (0.9, 0.5), 2: (0.9, 1.0), 3: (0.7, 0.5), 4: (0.7, 1.0)}
INTERCEPT = 0.5
SLOPE = 0.2
BURN_IN = 200


def random_walk(
    *,
    n_periods: int = 250,
    difference_ar: float = 0.0,
    difference_ma: float = 0.0,
    random_seed: int | np.random.Generator | None = None,
) -> Sample:
    """Draw from the null: a walk with standard normal shocks.

    Parameters
    ----------
    n_periods : int
        The length T.
    difference_ar, difference_ma : float
        The AR(1) and MA(1) coefficients of the differences. Both are zero in the paper.
    random_seed : int or Generator, optional

    Returns
    -------
    Sample
        A Series labelled 1 to T, and the truth ``alpha`` (one) and ``breaks`` (none).
    """
    check_integer("n_periods", n_periods, minimum=1)
    check_number("difference_ar", difference_ar, low=-1.0, high=1.0)
    check_number("difference_ma", difference_ma, low=-1.0, high=1.0)
    shocks = np.random.default_rng(random_seed).standard_normal(BURN_IN + n_periods)
    differences = lfilter([1.0, difference_ma], [1.0, -difference_ar], shocks)[BURN_IN:]
    return _sample(differences.cumsum(), alpha=1.0, breaks=[])


def broken_trend(
    *,
    dgp: int = 4,
    n_breaks: int = 1,
    n_periods: int = 250,
    random_seed: int | np.random.Generator | None = None,
) -> Sample:
    """Draw from an alternative of Table 2: a stable AR(1) with a trend and a rising intercept.

    Parameters
    ----------
    dgp : {1, 2, 3, 4}
        The row of Table 2.
    n_breaks : int
        The paper uses 1 to 3 and gives no dates. They are spaced evenly here.
    n_periods : int
        The length T, after 200 periods are discarded.
    random_seed : int or Generator, optional

    Returns
    -------
    Sample
        A Series labelled 1 to T, and the truth ``alpha`` and ``breaks``.
    """
    check_choice("dgp", dgp, tuple(DGPS))
    check_integer("n_breaks", n_breaks, minimum=0)
    check_integer("n_periods", n_periods, minimum=1)
    if n_breaks >= n_periods:
        raise DataError(f"{n_periods} periods hold at most {n_periods - 1} breaks, not {n_breaks}.")
    alpha, rise = DGPS[dgp]
    breaks = [n_periods * (i + 1) // (n_breaks + 1) for i in range(n_breaks)]
    periods = np.arange(1 - BURN_IN, n_periods + 1)
    mean = INTERCEPT + SLOPE * periods + rise * np.searchsorted(breaks, periods)
    shocks = np.random.default_rng(random_seed).standard_normal(len(periods))
    return _sample(lfilter([1.0], [1.0, -alpha], mean + shocks)[BURN_IN:], alpha, breaks)


def _sample(values: np.ndarray, alpha: float, breaks: list[int]) -> Sample:
    series = pd.Series(values, index=pd.RangeIndex(1, len(values) + 1, name="time"), name="y")
    return Sample(series, {"alpha": alpha, "breaks": breaks})
