"""Exchanges between the three accounts of a short plateau: two jumps, a burst, a run of outliers.

No change of one date leads from one account to another. So each move takes a window, and proposes
at once the level's jumps in it, its rows' weights, and a change of the volatility: a burst's birth
or death, or a regime's variance or edge. The states are integrated out.
"""

import numpy as np

from samplers.jumps.date_moves import Jumps, log_date_prior, set_jump
from samplers.jumps.noise.outliers import outlier_odds, propose_weight, reweigh
from samplers.jumps.noise.regime_proposals import random_regime, revalue, shift_edge, toggle_burst
from samplers.jumps.noise.shares import Series, set_noise
from samplers.jumps.rows import ABSENT
from samplers.jumps.slicing import below, pick, pick_weight
from samplers.jumps.volatility import Regimes, copy_to
from samplers.kernel import inner, kernel
from samplers.statespace.evidence import evidence
from samplers.statespace.system import System

# Proposals affect only the speed of mixing.
LONGEST_RUN = 20
MARGIN = 2  # the steps by which a regime's edge may miss a jump
EVEN_CHANCE = 4.2  # the change, in mean absolute changes, that is proposed as a jump half the time
CHANCES = (0.003, 0.95)
REVALUE, SHIFT_EDGE, RUN, BURST = range(4)


@inner
def _set_chances(jumps: Jumps, system: System, chance: np.ndarray) -> None:
    """Write each step's chance of a proposed jump. It depends on nothing that is moved here."""
    anchor, previous, before, total = system.anchors[0], 0.0, ABSENT, 0.0
    for t in range(len(chance)):
        if system.n_rows[t]:
            value = system.score[t, anchor] / system.information[t, anchor, anchor]
            if before != ABSENT:
                chance[before + 1] = abs(value - previous)
                total += chance[before + 1]
            previous, before = value, t
    for t in range(len(chance)):
        odds = (chance[t] * len(chance) / (EVEN_CHANCE * total + 1e-300)) ** 8
        chance[t] = min(max(odds / (1.0 + odds), CHANCES[0]), CHANCES[1])
        chance[t] *= jumps.group[t] != ABSENT


@inner
def _by_chance(chance: np.ndarray, first: int, end: int, rng: np.random.Generator) -> int:
    total = 0.0
    for t in range(first, end):
        total += chance[t]
    return min(first + pick_weight(chance[first:end], total * rng.random()), end - 1)


@inner
def _window_weight(
    series: Series, jumps: Jumps, system: System, chance: np.ndarray, window: tuple[int, int, bool]
) -> float:
    """Return the log density of the present state, over that of proposing its window."""
    first, last, with_weights = window
    total, wild = evidence(system) + log_date_prior(jumps, first, last), 0.0
    by_chance, flat = 0.0, 0.0
    for t in range(first, last + 1):
        if chance[t] and jumps.component[t, jumps.level]:
            by_chance, flat = by_chance + np.log(chance[t]), -np.inf
        elif chance[t]:
            by_chance += np.log(1.0 - chance[t])
        if with_weights and system.n_rows[t]:
            weight = series.mixing[series.first_row[t]]
            total += 0.5 * np.log(weight)
            wild += np.log(0.5 + 0.5 * np.exp(-outlier_odds(weight, series.nu)))
    return total - np.logaddexp(0.0, wild) - np.logaddexp(flat, by_chance)


@inner
def _redraw_window(
    series: Series,
    jumps: Jumps,
    system: System,
    chance: np.ndarray,
    window: tuple[int, int, bool],
    rng: np.random.Generator,
) -> None:
    """Half the proposals have no jump at all. Half, too, have no outlier's weight."""
    (first, last, with_weights), wild = window, 0.5 * (rng.random() < 0.5)
    may_jump = rng.random() < 0.5
    for t in range(first, last + 1):
        if chance[t]:
            jumped = may_jump and rng.random() < chance[t]
            component = 1 + pick(jumps.cumulative_weight, rng.random()) if jumped else 0
            set_jump(jumps, system, t, jumps.level, component)
        if with_weights and system.n_rows[t]:
            reweigh(series, system, t, propose_weight(rng.random() < wild, series.nu, rng))


@inner
def _steps_near(series: Series, first: int, end: int) -> tuple[int, int]:
    """Return the first and the last step whose period is within the margin of a span."""
    low, high = 0, len(series.period) - 1
    while series.period[low] < first - MARGIN:
        low += 1
    while series.period[high] > end + MARGIN:
        high -= 1
    return low, high


@inner
def _propose(
    kind: int, series: Series, regimes: Regimes, chance: np.ndarray, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Change the volatility. Return the window, empty for no move, and a part of the log ratio."""
    if kind >= RUN:
        first = _by_chance(chance, 0, len(chance), rng)
        end = min(first + LONGEST_RUN, len(chance))
        last = _by_chance(chance, min(first + 1, end - 1), end, rng)
        if not (rng.random() < 4 * chance[first] + 0.05 and chance[first] and chance[last]):
            return 0, ABSENT, 0.0
        span = series.period[first], series.period[last]
        log_ratio = toggle_burst(regimes, span[0], span[1], rng) if kind == BURST else 0.0
        return first, last if log_ratio > -np.inf else ABSENT, log_ratio
    first, end = random_regime(regimes, rng)
    if kind == REVALUE and end - first < len(regimes.variance):
        low, high = _steps_near(series, first, end)
        return low, high, revalue(regimes, first, end, rng)
    new = first + (1 + below(rng, MARGIN)) * (1 if rng.random() < 0.5 else -1)
    if kind == SHIFT_EDGE and first > 0 and shift_edge(regimes, first, new):
        low, high = _steps_near(series, min(first, new), max(first, new))
        return low, high, 0.0
    return 0, ABSENT, 0.0


@kernel
def draw_plateaus(
    series: Series, regimes: Regimes, jumps: Jumps, system: System, rng: np.random.Generator
) -> None:
    """Try each kind of exchange once."""
    steps, periods = len(series.period), len(regimes.variance)
    chance, component, mixing = np.zeros(steps), np.zeros(steps, np.int64), np.zeros(steps)
    variance, is_break = np.zeros(periods), np.zeros(periods, np.int8)
    _set_chances(jumps, system, chance)
    for kind in range(4):
        copy_to(variance, regimes.variance)
        copy_to(is_break, regimes.is_break)
        first, last, log_ratio = _propose(kind, series, regimes, chance, rng)
        if last < first:
            continue
        for t in range(first, last + 1):
            component[t] = jumps.component[t, jumps.level]
            mixing[t] = series.mixing[series.first_row[t]] if system.n_rows[t] else 1.0
        short = last - first < LONGEST_RUN + 2 * MARGIN
        window = first, last, series.heavy_tails and short and (kind == RUN or rng.random() < 0.5)
        # The system still holds the old volatility.
        log_ratio -= _window_weight(series, jumps, system, chance, window)
        _redraw_window(series, jumps, system, chance, window, rng)
        set_noise(series, regimes, system)
        log_ratio += _window_weight(series, jumps, system, chance, window)
        if not np.log(rng.random()) < log_ratio:
            copy_to(regimes.variance, variance)
            copy_to(regimes.is_break, is_break)
            set_noise(series, regimes, system)
            for t in range(first, last + 1):
                set_jump(jumps, system, t, jumps.level, component[t])
                if system.n_rows[t]:
                    reweigh(series, system, t, mixing[t])
