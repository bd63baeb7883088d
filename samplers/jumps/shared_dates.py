"""The move of one date: whether it is shared, which units step on it, and what all units do.

A third of the units can step up, or the common level can rise while two thirds step down, or a
factor can take the step. No change of one unit leads from one account to another. So the date's
law moves together with the level's increment and a step in one factor's path, while every unit's
step is summed out and its level, trend and slopes are integrated out. The steps are drawn last.
"""

from typing import Any

import numpy as np

from samplers.jumps import unit_regression
from samplers.jumps.assembly import cross_product
from samplers.jumps.date_moves import Jumps, log_odds_against, set_jump
from samplers.jumps.date_proposals import (
    ERROR,
    FACTOR,
    INFORMATION,
    LEVEL,
    LOADING,
    PRIOR_MEAN,
    PRIOR_SD,
    PULL,
    SIDE_COLUMNS,
    TAKEN,
    describe_sides,
    guess_law,
    leap,
    leap_law,
    log_leap,
    log_leap_law,
)
from samplers.jumps.event_pairs import log_size_prior
from samplers.jumps.factor_moves import Paths, prior_product
from samplers.jumps.rows import ABSENT
from samplers.jumps.slicing import below, choose, pick_weight
from samplers.jumps.unit_events import (
    KINK,
    OUTLIER,
    STEP,
    Events,
    draw_size,
    exponentiate,
    set_laws,
    size_evidence,
)
from samplers.jumps.unit_regression import Regression
from samplers.kernel import inner, kernel, plain
from samplers.statespace.regression import add_to
from samplers.statespace.system import System

# Proposals affect only the speed of mixing.
LEAPS, WALKS = 3, 3


@inner
def _weigh_steps(
    events: Events, regression: Regression, t: int, direction: np.ndarray, work: np.ndarray
) -> None:
    """Take up the date's steps, and write the likelihood of a step in each unit.

    `direction` (2, N) is left with each unit's step, and that filtered and times its precision.
    """
    c, filtered = len(regression.on), regression.filtered
    for unit in range(len(regression.sd)):
        first, end = regression.first[unit], regression.first[unit + 1]
        step, moved, pull = direction[0, first:end], direction[1, first:end], 0.0
        for row in range(end - first):
            step[row] = events.period[first + row] > t
        unit_regression.filter_column(
            step, regression.taps[unit], regression.root[first:end], moved
        )
        information = cross_product(direction, plain(1), plain(1), first, end)
        for row in range(end - first):
            pull += moved[row] * filtered[c, first + row]
        for j in range(c):
            gain = unit_regression.gain_of(regression, unit, j)
            if gain:
                product = 0.0
                for row in range(end - first):
                    product += moved[row] * filtered[j, first + row]
                regression.gram[unit, j, c] = product
                information -= gain * product**2
        for j in range(c):
            gain = unit_regression.gain_of(regression, unit, j)
            if gain:
                add_to(moved, -gain * regression.gram[unit, j, c], filtered[j, first:end])
        work[INFORMATION, unit], work[TAKEN, unit] = max(information, 0.0), 0.0
        if events.kind[t, unit] == STEP + 1:
            work[TAKEN, unit] = events.size[t, unit] * events.unit_scale[unit]
            events.kind[t, unit], events.size[t, unit] = 0, 0.0
        work[PULL, unit] = pull + work[INFORMATION, unit] * work[TAKEN, unit]


@inner
def _weigh_components(level_law: np.ndarray, increment: float, out: np.ndarray) -> float:
    """Write the log density of the level's increment with each kind of jump. Return their total."""
    total, at_atom = -np.inf, level_law[1, 0] == 0.0 and increment == 0.0
    for c in range(len(out)):
        variance = level_law[1, c]
        if at_atom or variance == 0.0:
            out[c] = level_law[0, c] if at_atom and c == 0 else -np.inf
        else:
            out[c] = level_law[0, c] - 0.5 * (
                np.log(2 * np.pi * variance) + increment**2 / variance
            )
        total = np.logaddexp(total, out[c])
    return total


@inner
def _unit_options(
    events: Events, t: int, unit: int, pull: float, information: float, options: np.ndarray
) -> float:
    """Write each outcome of one unit as exp(exponent) * sqrt(factor). The last is no step."""
    parts, scale, largest = options.shape[1] - 1, events.unit_scale[unit], 0.0
    chance = events.chance[t, STEP]
    # A step takes the cell from the other kinds, whose absence is then no longer paid for.
    odds = chance / ((1.0 - events.rate[KINK]) * (1.0 - events.rate[OUTLIER]))
    for c in range(parts):
        mean, sd = scale * events.mean[t, STEP, c], scale * events.sd[t, STEP, c]
        options[0, c], keep = size_evidence(mean, sd, pull, information)
        options[1, c] = keep * (odds * events.weight[t, STEP, c]) ** 2
        largest = max(largest, options[0, c])
    options[0, parts], options[1, parts] = 0.0, (1.0 - chance) ** 2
    return largest


@inner
def _log_likelihood(
    events: Events, t: int, work: np.ndarray, level: float, factor: float, options: np.ndarray
) -> float:
    """Return the log likelihood of the two shifts and the date's law, with the steps summed out."""
    total, product = 0.0, 1.0
    set_laws(events, t)
    for unit in range(work.shape[1]):
        shift, information = level + factor * work[LOADING, unit], work[INFORMATION, unit]
        total += shift * (work[PULL, unit] - 0.5 * shift * information)
        if events.kind[t, unit]:
            product *= 1.0 - events.chance[t, STEP] * events.allowed[t, unit, STEP]
        elif events.allowed[t, unit, STEP]:
            pull = work[PULL, unit] - shift * information
            largest = _unit_options(events, t, unit, pull, information, options)
            total, product = (
                total + largest,
                product * exponentiate(options[0], options[1], largest),
            )
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@inner
def _set_level_law(
    terms: Any, jumps: Jumps, system: System, step: int, law: np.ndarray, side: np.ndarray
) -> float:
    """Write the prior of the level's increment. Return the chance of proposing exactly zero."""
    drift = 0.0 if terms.level == ABSENT else system.drift[step, terms.level]
    can_jump = jumps.level != ABSENT and jumps.group[step] != ABSENT
    against = log_odds_against(jumps, step, jumps.level) if can_jump else np.inf
    law[0, 0], law[1, 0] = -np.logaddexp(0.0, -against), drift
    for c in range(len(jumps.weight)):
        law[0, c + 1] = np.log(jumps.weight[c]) - np.logaddexp(0.0, against)
        law[1, c + 1] = drift + jumps.sd[max(terms.level, 0), c] ** 2
    side[PRIOR_MEAN], side[PRIOR_SD] = 0.0, np.sqrt(drift if drift else law[1, -1])
    return 0.0 if drift else 1.0 if against == np.inf else 0.6


@inner
def _set_factor_law(
    factors: Paths, j: int, step: int, work: np.ndarray, ones: np.ndarray, side: np.ndarray
) -> None:
    """Write the prior of a step in a factor's path, which is measured from its present place."""
    for unit in range(work.shape[1]):
        work[LOADING, unit] = 0.0 if j == ABSENT else factors.loading[unit, j]
    side[PRIOR_MEAN], side[PRIOR_SD] = 0.0, 1.0
    if j != ABSENT:
        for t in range(len(ones)):
            ones[t] = t >= step
        information = prior_product(factors, j, ones, ones)
        side[PRIOR_MEAN] = -prior_product(factors, j, ones, factors.path[:, j]) / information
        side[PRIOR_SD] = information**-0.5


@inner
def _log_density(
    events: Events,
    t: int,
    work: np.ndarray,
    laws: tuple[np.ndarray, np.ndarray],
    shifts: tuple[float, float],
    options: np.ndarray,
) -> float:
    (level_law, sides), (level, factor) = laws, shifts
    total = _weigh_components(level_law[:2], level, level_law[2])
    if total == -np.inf:
        return total
    total -= 0.5 * ((factor - sides[FACTOR, PRIOR_MEAN]) / sides[FACTOR, PRIOR_SD]) ** 2
    total += np.log(events.shared_prob if events.is_shared[t] else 1.0 - events.shared_prob)
    return total + _log_likelihood(events, t, work, level, factor, options)


@inner
def _move_date(
    events: Events,
    t: int,
    work: np.ndarray,
    laws: tuple[np.ndarray, np.ndarray],
    shifts: tuple[float, float],
    atom: float,
    options: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Move the date's law and the two shifts by Metropolis-Hastings. Return the shifts."""
    sides, guess, shape, (level, factor) = laws[1], laws[1][2:], events.shape[t], shifts
    current = _log_density(events, t, work, laws, (level, factor), options)
    for attempt in range(LEAPS + 1 + WALKS):
        was_shared, old = events.is_shared[t], (shape[0], shape[1], shape[2], shape[3])
        new_level, new_factor, log_ratio = level, factor, 0.0
        if attempt <= LEAPS:
            guess_law(events, t, work, level, factor, guess)
            log_ratio = log_leap_law(events, t, guess)
            if attempt < LEAPS:
                new_level, new_factor = leap(sides[LEVEL], atom, rng), leap(sides[FACTOR], 0.0, rng)
                log_ratio += log_leap(sides[LEVEL], atom, level)
                log_ratio -= log_leap(sides[LEVEL], atom, new_level)
                log_ratio += log_leap(sides[FACTOR], 0.0, factor)
                log_ratio -= log_leap(sides[FACTOR], 0.0, new_factor)
                guess_law(events, t, work, new_level, new_factor, guess)
            leap_law(events, t, guess, rng)
            log_ratio -= log_leap_law(events, t, guess)
        elif was_shared:
            size = np.exp(-2.0 * rng.random()) / np.sqrt(work.shape[1])
            for part in range(4):  # A random walk, reflected at both ends.
                shape[part] = 1.0 - abs(1.0 - (shape[part] + size * rng.standard_normal()) % 2.0)
            new_level += (level != 0.0) * sides[LEVEL, ERROR] * rng.standard_normal()
            new_factor += sides[FACTOR, ERROR] * rng.standard_normal()
        else:
            continue
        proposed = _log_density(events, t, work, laws, (new_level, new_factor), options)
        if np.log(rng.random()) < proposed - current + log_ratio:
            current, level, factor = proposed, new_level, new_factor
        else:
            events.is_shared[t] = was_shared
            shape[0], shape[1], shape[2], shape[3] = old
    set_laws(events, t)
    return level, factor


@inner
def _put_down(
    events: Events,
    regression: Regression,
    t: int,
    direction: np.ndarray,
    work: np.ndarray,
    shifts: tuple[float, float],
    options: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw each unit's step, and take all that has changed from the response."""
    c = len(regression.on)
    for unit in range(work.shape[1]):
        shift, information = shifts[0] + shifts[1] * work[LOADING, unit], work[INFORMATION, unit]
        if events.allowed[t, unit, STEP] and not events.kind[t, unit]:
            pull, scale = work[PULL, unit] - shift * information, events.unit_scale[unit]
            largest = _unit_options(events, t, unit, pull, information, options)
            total = exponentiate(options[0], options[1], largest)
            part = pick_weight(options[1], total * rng.random())
            if part < options.shape[1] - 1:
                mean, sd = scale * events.mean[t, STEP, part], scale * events.sd[t, STEP, part]
                size = draw_size(mean, sd, pull, information, rng)
                events.kind[t, unit], events.size[t, unit] = STEP + 1, size / scale
                shift += size
        first, end = regression.first[unit], regression.first[unit + 1]
        change = work[TAKEN, unit] - shift
        add_to(regression.columns[c, first:end], change, direction[0, first:end])
        add_to(regression.filtered[c, first:end], change, direction[1, first:end])


@inner
def _draw_laws(events: Events, rng: np.random.Generator) -> None:
    """Propose each date's law from its prior, given the steps on it. This clears idle dates."""
    for t in range(len(events.kind)):
        shape, was_shared = events.shape[t], events.is_shared[t]
        old, is_shared = (shape[0], shape[1], shape[2], shape[3]), rng.random() < events.shared_prob
        before = _steps_density(events, t) if was_shared or is_shared else 0.0
        events.is_shared[t] = is_shared
        for part in range(4):
            shape[part] = rng.random()
        after = _steps_density(events, t) if was_shared or is_shared else 0.0
        if not np.log(rng.random()) < after - before:
            events.is_shared[t] = was_shared
            shape[0], shape[1], shape[2], shape[3] = old


@inner
def _steps_density(events: Events, t: int) -> float:
    set_laws(events, t)
    chance, total = events.chance[t, STEP], 0.0
    for unit in range(events.kind.shape[1]):
        if events.kind[t, unit] == STEP + 1:
            total += np.log(chance) + log_size_prior(events, t, plain(STEP), events.size[t, unit])
        elif events.allowed[t, unit, STEP]:
            total += np.log(1.0 - chance)
    return total


@kernel
def draw_dates(
    events: Events,
    regression: Regression,
    factors: Paths,
    terms: Any,
    jumps: Jumps,
    system: System,
    dates: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Update some dates in turn, and then the units' coefficients. The loadings stay fixed."""
    n, steps = len(regression.sd), len(system.precision)
    work, sides, level_law = (
        np.zeros((4, n)),
        np.zeros((4, SIDE_COLUMNS)),
        np.zeros((3, len(jumps.weight) + 1)),
    )
    direction, ones = np.zeros((2, len(regression.root))), np.zeros(steps)
    options = np.zeros((2, events.mean.shape[2] + 1))
    _draw_laws(events, rng)
    for unit in range(n):
        unit_regression.project(regression, unit)
    for t in dates:
        step = events.period_step[t] + 1
        j = below(rng, len(factors.on)) if len(factors.on) else ABSENT
        _weigh_steps(events, regression, t, direction, work)
        increment = 0.0 if terms.level == ABSENT else terms.increment[step, terms.level]
        for unit in range(n):
            work[PULL, unit] += increment * work[INFORMATION, unit]
            work[TAKEN, unit] += increment
        atom = _set_level_law(terms, jumps, system, step, level_law, sides[LEVEL])
        _set_factor_law(factors, j, step, work, ones, sides[FACTOR])
        describe_sides(work, sides)
        # With no factor, its shift acts on nothing, and is a draw of its prior.
        start = increment, rng.standard_normal() if j == ABSENT else 0.0
        shifts = _move_date(events, t, work, (level_law, sides), start, atom, options, rng)
        _put_down(events, regression, t, direction, work, shifts, options, rng)
        if terms.level != ABSENT:
            terms.increment[step, terms.level] = shifts[0]
            _weigh_components(level_law[:2], shifts[0], level_law[2])
            set_jump(jumps, system, step, terms.level, choose(rng.random(), level_law[2]))
        for later in range(step, 0 if j == ABSENT else steps):
            factors.path[later, j] += shifts[1]
    for unit in range(n):
        unit_regression.unit_evidence(regression, unit)
        unit_regression.draw_unit(regression, unit, rng)
