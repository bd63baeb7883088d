"""How a series' sigma squared is shared out, and the moves of those shares without the states."""

from typing import Any, NamedTuple

import numpy as np

from samplers.jumps.autoregression import extend_ar, log_partial_prior
from samplers.jumps.rows import ABSENT
from samplers.jumps.scales import TRIES, position_of, slice_width, values_at
from samplers.jumps.slicing import slice_sampler
from samplers.jumps.volatility import Regimes, rescale_variances, scale_allows
from samplers.kernel import inner, kernel
from samplers.statespace.evidence import evidence
from samplers.statespace.system import System

COSINES = tuple(np.cos(np.pi * (np.arange(16) + 0.5) / 16).tolist())
# The parameters are numbered: the two drifts, the shock's variance, its partial autocorrelations.
LEVEL, TREND, SHOCK = range(3)


class Series(NamedTuple):
    """The noise of a series within a chain."""

    level: int
    trend: int
    first: int  # the shock's coordinate in the state, which its lags follow
    period: np.ndarray  # (L,)
    drifts: np.ndarray  # (k,) and the next three, of which the level and the trend are used
    drift_prob: np.ndarray
    log_drift_variance: np.ndarray
    drift_range: np.ndarray
    log_shock_variance: np.ndarray  # (1,)
    shock_range: np.ndarray
    partial: np.ndarray  # (order,)
    partial_shape: np.ndarray
    heavy_tails: bool
    nu: float
    core_weight: float
    mixing: np.ndarray  # (N,) Student-t weights
    first_row: np.ndarray  # (L + 1,)


@inner
def _relative_drift(series: Series, j: int) -> float:
    return 0.0 if j == ABSENT else series.drifts[j] * np.exp(series.log_drift_variance[j])


@inner
def shares(series: Series) -> tuple[float, float, float, float]:
    """Return the shares of the level's drift, the trend's drift, the shock and the outliers."""
    level, trend = _relative_drift(series, series.level), _relative_drift(series, series.trend)
    rows = 1.0 / (1.0 + np.exp(series.log_shock_variance[0]))
    shock = (1.0 - rows) / (1.0 + level + trend)
    return level * shock, trend * shock, shock, rows


@inner
def _set_shock(series: Series, system: System, variance: float) -> None:
    """Set the shock's transition, and start it in its stationary law."""
    k, order, root = series.first, len(series.partial), system.root
    coefficients = system.transition[k, k:]
    for partial in series.partial:
        variance /= 1.0 - partial**2
    root[k, k] = np.sqrt(variance)
    # A stationary AR process is the same backwards, so each lag is predicted from later values.
    for lag in range(order):
        extend_ar(coefficients, lag, series.partial[lag])
        variance *= 1.0 - series.partial[lag] ** 2
        if lag + 1 < order:
            a = k + lag + 1
            root[a, a] = np.sqrt(variance)
            for b in range(k, a):
                root[a, b] = 0.0
                for back in range(lag + 1):
                    root[a, b] += coefficients[back] * root[a - 1 - back, b]


@kernel
def set_noise(series: Series, regimes: Regimes, system: System) -> None:
    """Set all that the shares, the volatility and the shock's autocorrelation decide."""
    level, trend, shock, rows = shares(series)
    previous, inverse = 0.0, 0.0
    for t in range(len(series.period)):
        variance = regimes.variance[series.period[t]]
        if variance != previous:
            previous, inverse = variance, 1.0 / (rows * variance)
        system.precision[t] = inverse
        if t:
            system.drift[t, series.first] = shock * variance
            if series.level != ABSENT:
                system.drift[t, series.level] = level * variance
            if series.trend != ABSENT:
                system.drift[t, series.trend] = trend * variance
    _set_shock(series, system, shock * regimes.variance[0])


@inner
def _log_spread(series: Series) -> float:
    """Return roughly the log variance of the prediction errors, over sigma squared.

    The data fix that variance far better than its parts, so sigma moves to keep it as it is.
    """
    level, trend, shock, rows = shares(series)
    first = series.partial[0] if len(series.partial) else 0.0
    second = series.partial[1] if len(series.partial) > 1 else 0.0
    first, total = first * (1.0 - second), 1.0
    # The mean of the log spectrum is the log of that variance (Kolmogorov).
    for cosine in COSINES:
        change = 2.0 - 2.0 * cosine
        gain = 1.0 + first**2 + second**2 - 2.0 * first * (1.0 - second) * cosine
        gain -= 2.0 * second * (2.0 * cosine**2 - 1.0)
        total *= rows * series.core_weight + shock / gain + (level + trend / change) / change
    return np.log(total) / len(COSINES)


@inner
def _place(position: float, which: int, series: Series, regimes: Regimes) -> float:
    """Set a parameter from its position in (0, 1), and return its log prior there."""
    log_prior, before = 0.0, _log_spread(series)
    if which < SHOCK:
        j = series.level if which == LEVEL else series.trend
        on, size = values_at(position, series.drift_range[j], series.drift_prob[j])
        series.drifts[j], series.log_drift_variance[j] = on, size
    elif which == SHOCK:
        low, high = series.shock_range[0], series.shock_range[1]
        series.log_shock_variance[0] = low + position * (high - low)
    else:
        series.partial[which - SHOCK - 1] = 2.0 * position - 1.0
        log_prior = log_partial_prior(2.0 * position - 1.0, series.partial_shape[which - SHOCK - 1])
    rescale_variances(regimes, before - _log_spread(series))
    return log_prior


@inner
def _position(which: int, series: Series) -> float:
    if which < SHOCK:
        j = series.level if which == LEVEL else series.trend
        size, bounds = series.log_drift_variance[j], series.drift_range[j]
        return position_of(series.drifts[j], size, bounds, series.drift_prob[j])
    if which == SHOCK:
        low, high = series.shock_range[0], series.shock_range[1]
        return (series.log_shock_variance[0] - low) / (high - low)
    return 0.5 * (series.partial[which - SHOCK - 1] + 1.0)


@inner
def _is_off(which: int, series: Series) -> bool:
    return which < SHOCK and not series.drifts[series.level if which == LEVEL else series.trend]


@inner
def _density(position: float, arguments: Any) -> float:
    which, series, regimes, system, still = arguments
    log_prior = _place(position, which, series, regimes)
    if not scale_allows(regimes, 0.0):
        return -np.inf
    if _is_off(which, series) and not np.isnan(still):
        return still
    set_noise(series, regimes, system)
    return log_prior + evidence(system)


_slice = slice_sampler(_density)


@kernel
def draw_shares(series: Series, regimes: Regimes, system: System, rng: np.random.Generator) -> None:
    """Update the drifts of the level and the trend, the shock's law and the overall scale."""
    current = evidence(system)
    for which in range(SHOCK + 1 + len(series.partial)):
        if which < SHOCK and (series.level if which == LEVEL else series.trend) == ABSENT:
            continue
        position = _position(which, series)
        density = current + _place(position, which, series, regimes)
        still = current if _is_off(which, series) else np.nan  # the evidence without this drift
        width, arguments = slice_width(system, rng), (which, series, regimes, system, still)
        position, density = _slice(rng, position, density, 0.0, 1.0, width, TRIES, arguments)
        current = density - _place(position, which, series, regimes)

    log_factor = 3.0 * rng.standard_normal() / np.sqrt(len(series.period))
    if scale_allows(regimes, log_factor):
        rescale_variances(regimes, log_factor)
        set_noise(series, regimes, system)
        if not np.log(rng.random()) < evidence(system) - current:
            rescale_variances(regimes, -log_factor)
    set_noise(series, regimes, system)
