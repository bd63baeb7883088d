"""Proposed changes of a series' volatility, which `plateaus` makes along with its jumps."""

import math

import numpy as np

from samplers.jumps.slicing import below
from samplers.jumps.volatility import Regimes, count_odds
from samplers.kernel import inner

WILD_SPAN = math.log(1e8)  # a burst's variance is proposed up to this far above the prior's scale


@inner
def _log_prior(regimes: Regimes, log_variance: float) -> float:
    above = log_variance - regimes.log_scale[0]
    return -regimes.shape * above - np.exp(-above) - math.lgamma(regimes.shape)


@inner
def random_regime(regimes: Regimes, rng: np.random.Generator) -> tuple[int, int]:
    """Return the first period of a random regime, and that of the next."""
    count, first = 1, 0
    for change in regimes.is_break:
        count += change
    left = below(rng, count)
    for period in range(len(regimes.is_break)):
        if regimes.is_break[period]:
            if not left:
                return first, period + 1
            first, left = period + 1, left - 1
    return first, len(regimes.is_break)


@inner
def _variance_weight(regimes: Regimes, variance: float) -> float:
    """Return the log of a variance's prior density over that of its proposal."""
    above = np.log(variance) - regimes.log_scale[0]
    log_prior = _log_prior(regimes, np.log(variance))
    wild = 1.0 / WILD_SPAN if 0.0 < above < WILD_SPAN else 0.0
    return np.log(2.0) + (log_prior - np.log(np.exp(log_prior) + wild) if wild else 0.0)


@inner
def revalue(regimes: Regimes, first: int, end: int, rng: np.random.Generator) -> float:
    """Give a regime a new variance. Return that part of the log ratio."""
    wild = rng.random() < 0.5
    above = WILD_SPAN * rng.random() if wild else -np.log(rng.standard_gamma(regimes.shape))
    old, new = regimes.variance[first], np.exp(regimes.log_scale[0] + above)
    for period in range(first, end):
        regimes.variance[period] = new
    return _variance_weight(regimes, new) - _variance_weight(regimes, old)


@inner
def shift_edge(regimes: Regimes, edge: int, new: int) -> bool:
    """Let the regime that starts at `edge` start at `new`, unless another edge is in the way."""
    if not regimes.can_change[0] < new < len(regimes.variance):
        return False
    for period in range(min(edge, new), max(edge, new) + 1):
        if regimes.is_break[period - 1] and period != edge:
            return False
    variance = regimes.variance[edge if new < edge else edge - 1]
    for period in range(min(edge, new), max(edge, new)):
        regimes.variance[period] = variance
    regimes.is_break[edge - 1], regimes.is_break[new - 1] = 0, 1
    return True


@inner
def toggle_burst(regimes: Regimes, first: int, end: int, rng: np.random.Generator) -> float:
    """Make some periods a regime within another, or undo that. Return that part of the log ratio.

    The two sides keep their mean log variance. If neither move applies, return minus infinity.
    """
    is_break, variance, periods = regimes.is_break, regimes.variance, len(regimes.variance)
    if not regimes.can_change[0] < first < end or is_break[first - 1] != is_break[end - 1]:
        return -np.inf
    start, stop, others, dies = 0, periods, 0, is_break[first - 1] > 0
    for period in range(periods - 1):
        if is_break[period] and period != first - 1 and period != end - 1:
            if first <= period < end:
                return -np.inf
            others += 1
            start, stop = (period + 1, stop) if period < first else (start, min(stop, period + 1))
    share = (first - start) / (first - start + stop - end)
    sd = 2.0 * np.sqrt(1.0 / (first - start) + 1.0 / (stop - end))
    gap = np.log(variance[start] / variance[end]) if dies else sd * rng.standard_normal()
    whole = share * np.log(variance[start]) + (1.0 - share) * np.log(variance[end])
    left, right = whole + (1.0 - share) * gap, whole - share * gap
    if not dies:
        revalue(regimes, first, end, rng)
    birth = count_odds(regimes, others) + count_odds(regimes, others + 1)
    birth += _log_prior(regimes, left) + _log_prior(regimes, right) - _log_prior(regimes, whole)
    birth += _variance_weight(regimes, variance[first])
    birth += 0.5 * (gap / sd) ** 2 + np.log(sd * np.sqrt(2.0 * np.pi))
    for period in range(start, stop):
        if dies or not first <= period < end:
            variance[period] = np.exp(whole if dies else left if period < first else right)
    is_break[first - 1] = is_break[end - 1] = not dies
    return -birth if dies else birth
