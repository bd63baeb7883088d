"""Moves of the jumps' dates and terms, with all states integrated out.

This is the sampler of Gerlach, Carter and Kohn (2000). A backward pass stores what the later rows
say of each state. A forward filter then reaches each step with what the earlier rows say, and the
two together weigh any change at that step. Single flips cannot carry a sure jump elsewhere, so
there are also swaps between terms and swaps between dates.
"""

from typing import NamedTuple

import numpy as np

from samplers.jumps.rows import ABSENT
from samplers.jumps.slicing import below, choose, distance
from samplers.kernel import inlined, inner, kernel, plain
from samplers.statespace import filtering
from samplers.statespace.filtering import Filter
from samplers.statespace.smoothing import begin_scan, recall, remember_back
from samplers.statespace.system import System, absorb, add_rows, run_back

# Proposals affect only the speed of mixing.
FARTHEST_SWAP = 128
SWAPS_A_STEP = 3


class Jumps(NamedTuple):
    """The jumps within a chain, by the step that they enter. The terms lead the state."""

    component: np.ndarray  # (L, k): 0 for no jump, else 1 + the normal component of its size
    sd: np.ndarray  # (k, C)
    weight: np.ndarray  # (C,)
    cumulative_weight: np.ndarray
    terms: np.ndarray  # those that may jump
    level: int  # ABSENT if it may not
    log_subset: np.ndarray
    group: np.ndarray  # (L,) and the next two: see `DatePrior`
    first_count: np.ndarray
    log_count: np.ndarray
    n_dates: np.ndarray  # in each group, which `set_jump` keeps up to date
    options: np.ndarray  # (C + 1,) work space


@inlined
def n_terms(jumps: Jumps, t: int) -> int:
    """Count the terms that jump into a step."""
    total = 0
    for component in jumps.component[t]:
        total += component > 0
    return total


@inner
def set_jump(jumps: Jumps, system: System, t: int, j: int, component: int) -> None:
    """Give term j a jump into step t from one normal component, or none for 0."""
    if component != jumps.component[t, j]:
        was_date = n_terms(jumps, t) > 0
        jumps.component[t, j] = component
        jumps.n_dates[jumps.group[t]] += plain(n_terms(jumps, t) > 0) - was_date
        system.jump[t, j] = jumps.sd[j, component - 1] ** 2 if component else 0.0


@inner
def log_date_prior(jumps: Jumps, first: int, last: int) -> float:
    """Return the log prior of the dates, less the subsets of terms outside some steps."""
    total = 0.0
    for group in range(len(jumps.n_dates)):
        total += jumps.log_count[jumps.first_count[group] + jumps.n_dates[group]]
    for t in range(first, last + 1):
        size = n_terms(jumps, t)
        if size:
            total += jumps.log_subset[size]
    return total


@inner
def log_odds_against(jumps: Jumps, t: int, j: int) -> float:
    """Return the prior log odds against a jump of term j into step t, given all other jumps."""
    size, group = n_terms(jumps, t), jumps.group[t]
    others = size - (jumps.component[t, j] > 0)
    if others:
        return jumps.log_subset[others] - jumps.log_subset[others + 1]
    place = jumps.first_count[group] + jumps.n_dates[group] - (size > 0)
    return jumps.log_count[place] - jumps.log_count[place + 1] - jumps.log_subset[1]


@kernel
def draw_components(
    period: np.ndarray,
    jumps: Jumps,
    is_jump: np.ndarray,
    xi: np.ndarray,
    system: System,
    rng: np.random.Generator,
) -> None:
    """Draw the normal component of each jump, given its size."""
    options = jumps.options[:-1]
    for t in range(1, len(period)):
        for j in jumps.terms:
            component = 0
            if jumps.group[t] != ABSENT and is_jump[period[t - 1], j]:
                for c in range(len(options)):
                    sd, size = jumps.sd[j, c], xi[period[t - 1], j]
                    options[c] = np.log(jumps.weight[c] / sd) - 0.5 * (size / sd) ** 2
                component = 1 + choose(rng.random(), options)
            if component != jumps.component[t, j]:
                set_jump(jumps, system, t, j, component)


@inner
def _absorb_jumps(system: System, t: int, d: int, skip: int) -> float:
    """Integrate a step's jumps, but for one, out of the first d coordinates of the message."""
    total = 0.0
    for j in range(system.jump.shape[1]):
        if j != skip and system.jump[t, j] > 0.0:
            exponent, spread = absorb(
                system.omega, system.linear, j, system.jump[t, j], system.work[0], system.linear[:d]
            )
            total += exponent - 0.5 * np.log(spread)
    return total


@inner
def window_evidence(system: System, scan: Filter, t: int, last: int) -> float:
    """Return the log evidence, less what no change in the steps t to `last` can move."""
    recall(system, scan, last)
    total = run_back(system, last, t)
    total += add_rows(system, t, system.omega, system.linear, system.linear)
    total += _absorb_jumps(system, t, len(system.linear), plain(ABSENT))
    exponent, determinant = filtering.weigh(scan, system.omega, system.linear)
    return total + exponent - 0.5 * np.log(determinant)


@inner
def accept_window(system: System, scan: Filter, t: int, last: int) -> None:
    """Bring the stored messages up to date after a change in the steps t to `last`."""
    recall(system, scan, last)
    remember_back(system, scan, last, t)


@inner
def _exchange(jumps: Jumps, system: System, t: int, last: int, only: int) -> None:
    for j in jumps.terms:
        if only == ABSENT or j == only:
            here, there = jumps.component[t, j], jumps.component[last, j]
            set_jump(jumps, system, t, j, there)
            set_jump(jumps, system, last, j, here)


@inner
def _pair_density(jumps: Jumps, system: System, scan: Filter, t: int, last: int) -> float:
    return window_evidence(system, scan, t, last) + log_date_prior(jumps, t, last)


@inner
def _swap_dates(
    jumps: Jumps, system: System, scan: Filter, t: int, rng: np.random.Generator
) -> None:
    """Exchange the jumps of step t and a later one: all of them, or those of one term."""
    steps = len(jumps.group)
    last = t + distance(rng, min(FARTHEST_SWAP, steps // 2))
    if last >= steps or jumps.group[last] == ABSENT:
        return
    if n_terms(jumps, t) + n_terms(jumps, last) == 0:
        return
    only = jumps.terms[below(rng, len(jumps.terms))] if rng.random() < 0.5 else ABSENT
    if only != ABSENT and jumps.component[t, only] == jumps.component[last, only]:
        return
    before = _pair_density(jumps, system, scan, t, last)
    _exchange(jumps, system, t, last, only)
    if np.log(rng.random()) < _pair_density(jumps, system, scan, t, last) - before:
        accept_window(system, scan, t, last)
    else:
        _exchange(jumps, system, t, last, only)


@inner
def _weigh_step(system: System, scan: Filter, t: int) -> None:
    """Leave in the table what all the rows say of a jump into step t."""
    recall(system, scan, t)
    add_rows(system, t, system.omega, system.linear, system.linear)
    filtering.weigh(scan, system.omega, system.linear)


@inner
def _given_other_terms(jumps: Jumps, system: System, scan: Filter, t: int, skip: int) -> float:
    """Take the message on a jump from the table, and integrate out the step's other jumps."""
    table, d, k = scan.table, len(system.linear), len(jumps.sd)
    for a in range(k):
        system.linear[a] = table[a, 2 * d]
        for b in range(k):
            system.omega[a, b] = table[a, d + b]
    return _absorb_jumps(system, t, k, skip)


@inner
def _draw_component(
    jumps: Jumps, j: int, pull: float, information: float, none: float, point: float
) -> int:
    """Draw 0, whose log weight is `none`, or 1 + a component of a jump, given the message on it."""
    if none == np.inf:
        return 0
    # No component's evidence passes that of the best size, so most draws are settled at once.
    if information > 0.0 and point * (1.0 + np.exp(0.5 * pull**2 / information - none)) < 1.0:
        return 0
    options = jumps.options
    options[0] = none
    for c in range(len(jumps.weight)):
        variance = jumps.sd[j, c] ** 2
        spread = 1.0 + variance * information
        options[c + 1] = 0.5 * variance * pull**2 / spread
        options[c + 1] += np.log(jumps.weight[c] / np.sqrt(spread))
    return choose(point, options)


@inner
def _draw_terms(
    jumps: Jumps, system: System, scan: Filter, t: int, rng: np.random.Generator
) -> None:
    """Draw each term's jump into step t given the others, and then try to swap two terms."""
    d, table, everything = len(system.linear), scan.table, plain(ABSENT)
    _weigh_step(system, scan, t)
    for j in jumps.terms:
        pull, information = table[j, 2 * d], table[j, d + j]
        if n_terms(jumps, t) > (jumps.component[t, j] > 0):
            _given_other_terms(jumps, system, scan, t, j)
            pull, information = system.linear[j], system.omega[j, j]
        none = log_odds_against(jumps, t, j)
        chosen = _draw_component(jumps, j, pull, max(information, 0.0), none, rng.random())
        set_jump(jumps, system, t, j, chosen)
    for _ in range(len(jumps.terms) if n_terms(jumps, t) else 0):
        one = jumps.terms[below(rng, len(jumps.terms))]
        other = jumps.terms[below(rng, len(jumps.terms))]
        first, second = jumps.component[t, one], jumps.component[t, other]
        if first != second:
            before = _given_other_terms(jumps, system, scan, t, everything)
            set_jump(jumps, system, t, one, second)
            set_jump(jumps, system, t, other, first)
            after = _given_other_terms(jumps, system, scan, t, everything)
            if not np.log(rng.random()) < after - before:
                set_jump(jumps, system, t, one, first)
                set_jump(jumps, system, t, other, second)


@inner
def move_jumps_at(
    jumps: Jumps, system: System, scan: Filter, t: int, rng: np.random.Generator
) -> None:
    """Update the jumps into the step that the filter has reached, and add them to its belief."""
    if jumps.group[t] != ABSENT:
        _draw_terms(jumps, system, scan, t, rng)
        dates = 0
        for count in jumps.n_dates:
            dates += count
        for _ in range(SWAPS_A_STEP if dates else 0):
            _swap_dates(jumps, system, scan, t, rng)
    filtering.add_variances(scan, system.jump[t])


@kernel
def draw_dates(jumps: Jumps, system: System, scan: Filter, rng: np.random.Generator) -> None:
    """Update every jump."""
    begin_scan(system, scan)
    for t in range(len(jumps.group)):
        if t:
            filtering.predict(system, scan, t)
        move_jumps_at(jumps, system, scan, t, rng)
        filtering.update(system, scan, t)


@kernel
def relocate(jumps: Jumps, system: System, scan: Filter, rng: np.random.Generator) -> None:
    """Take up one date, and draw its place anew among all the free periods of its group.

    A date that the prior holds cannot be removed here and born there, as other dates can.
    """
    steps, none = len(jumps.group), plain(0)
    dates = np.array([t for t in range(steps) if n_terms(jumps, t)])
    old, log_weights = dates[below(rng, len(dates))], np.full(steps, -np.inf)
    held = jumps.component[old].copy()
    for j in jumps.terms:
        set_jump(jumps, system, old, j, none)
    begin_scan(system, scan)
    for t in range(steps):
        if t:
            filtering.predict(system, scan, t)
        if jumps.group[t] == jumps.group[old] and not n_terms(jumps, t):
            _weigh_step(system, scan, t)
            for j in jumps.terms:
                set_jump(jumps, system, t, j, held[j])
            log_weights[t] = _given_other_terms(jumps, system, scan, t, plain(ABSENT))
            for j in jumps.terms:
                set_jump(jumps, system, t, j, none)
        filtering.add_variances(scan, system.jump[t])
        filtering.update(system, scan, t)
    new = choose(rng.random(), log_weights)
    for j in jumps.terms:
        set_jump(jumps, system, new, j, held[j])
