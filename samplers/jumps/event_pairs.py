"""Moves that split a unit's step or kink between two dates nearby, or join two into one.

Their sum stays as it is. A move of one event at a time could not remove one of such a pair, since
the other would then have the wrong size.
"""

import numpy as np

from samplers.jumps import unit_regression
from samplers.jumps.date_proposals import normal_density
from samplers.jumps.slicing import below
from samplers.jumps.unit_events import (
    KINDS,
    KINK,
    OUTLIER,
    STEP,
    Events,
    add_event,
    weigh_candidates,
)
from samplers.jumps.unit_regression import Regression
from samplers.kernel import inner, kernel, plain

# Proposals affect only the speed of mixing.
REACH, KINK_TRIES = 3, 6


@inner
def log_size_prior(events: Events, t: int, kind: int, size: float) -> float:
    """Return the log density of an event's size, under its date's law."""
    density = 1e-300
    for c in range(events.mean.shape[2]):
        weight = events.weight[t, kind, c]
        density += weight * normal_density(size, events.mean[t, kind, c], events.sd[t, kind, c])
    return np.log(density)


@inner
def _pair_steps(
    events: Events,
    regression: Regression,
    unit: int,
    steps: np.ndarray,
    tables: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """`steps` holds the places of the unit's steps."""
    place, side = steps[below(rng, len(steps))], 1 if rng.random() < 0.5 else -1
    first, scale, cell = regression.first[unit], events.unit_scale[unit], max(place, place + side)
    if not first <= place + side < regression.first[unit + 1]:
        return
    t, other = events.period[place], events.period[place + side]
    joins = events.kind[other, unit] == STEP + 1
    if not (joins or (events.allowed[other, unit, STEP] and events.kind[other, unit] == 0)):
        return
    part, step = events.size[other, unit], plain(STEP)
    whole = events.size[t, unit] + part
    add_event(regression, unit, cell, plain(OUTLIER), -side * part * scale)
    weigh_candidates(regression, unit, tables[0], tables[1])
    pull = -side * scale * tables[0, OUTLIER, cell - first]
    information, split = scale**2 * tables[1, OUTLIER, cell - first], joins
    if information > 1e-9:
        if not joins:
            part = pull / information + rng.standard_normal() / np.sqrt(information)
        gain = np.log(events.chance[other, STEP] * (len(steps) - joins) / (len(steps) - joins + 1))
        for kind in range(len(KINDS)):
            gain -= np.log1p(-events.chance[other, kind] * events.allowed[other, unit, kind])
        gain += log_size_prior(events, other, step, part) + log_size_prior(
            events, t, step, whole - part
        )
        gain -= log_size_prior(events, t, step, whole)
        gain += 0.5 * (pull**2 / information + np.log(2.0 * np.pi / information))
        split = (np.log(rng.random()) < (-gain if joins else gain)) != joins
    part *= split
    events.kind[other, unit], events.size[other, unit] = split * (STEP + 1), part
    events.size[t, unit] = whole - part
    add_event(regression, unit, cell, plain(OUTLIER), side * part * scale)


@inner
def _log_kink_odds(events: Events, t: int, unit: int, size: float) -> float:
    """Return the prior log odds of a kink against an empty cell."""
    kink, outlier = (
        events.chance[t, KINK] * events.allowed[t, unit, KINK],
        events.chance[t, OUTLIER],
    )
    odds = np.log(kink) - np.log1p(-kink) - np.log1p(-outlier)
    return odds + log_size_prior(events, t, plain(KINK), size)


@inner
def _set_kink(events: Events, regression: Regression, unit: int, place: int, size: float) -> None:
    """Give a cell a kink, or none for a size of zero."""
    t = events.period[place]
    change = (events.size[t, unit] - size) * events.unit_scale[unit]
    add_event(regression, unit, place, plain(KINK), change)
    events.kind[t, unit], events.size[t, unit] = (KINK + 1) * (size != 0.0), size


@inner
def _pair_kinks(
    events: Events, regression: Regression, unit: int, kinks: np.ndarray, rng: np.random.Generator
) -> None:
    """One kink at `middle` stands against two, at `left` and `right`."""
    before, after, joins = below(rng, plain(REACH)), below(rng, plain(REACH)), rng.random() < 0.5
    middle = kinks[below(rng, len(kinks))] + before * joins
    left, right, kind, size = (
        middle - before,
        middle + after,
        events.kind[:, unit],
        events.size[:, unit],
    )
    if not regression.first[unit] <= left < right < regression.first[unit + 1]:
        return
    a, m, b = events.period[left], events.period[middle], events.period[right]
    if joins and not (kind[b] == KINK + 1 and (before * after == 0 or kind[m] == 0)):
        return
    if not joins and not ((a == m or kind[a] == 0) and (b == m or kind[b] == 0)):
        return
    whole = size[a] + size[b] if joins else size[m]
    centre, sd = whole * after / (before + after), 0.2 + 0.15 * abs(whole)
    part = size[a] if joins else centre + sd * rng.standard_normal()
    gain = _log_kink_odds(events, a, unit, part) + _log_kink_odds(events, b, unit, whole - part)
    gain -= _log_kink_odds(events, m, unit, whole) + np.log(normal_density(part, centre, sd))
    gain += np.log((len(kinks) - joins) / (len(kinks) - joins + 1))
    threshold = np.log(rng.random()) + unit_regression.unit_evidence(regression, unit)
    for split in (not joins, joins):  # The second round undoes a proposal that fails.
        for place in (left, middle, right):
            _set_kink(events, regression, unit, place, 0.0)
        _set_kink(events, regression, unit, left if split else middle, part if split else whole)
        if split:
            _set_kink(events, regression, unit, right, whole - part)
        if split == joins or threshold < unit_regression.unit_evidence(regression, unit) + (
            -gain if joins else gain
        ):
            return


@inner
def _places(events: Events, regression: Regression, unit: int, kind: int, out: np.ndarray) -> int:
    count = 0
    for place in range(regression.first[unit], regression.first[unit + 1]):
        if events.kind[events.period[place], unit] == kind + 1:
            out[count], count = place, count + 1
    return count


@kernel
def draw_pairs(events: Events, regression: Regression, rng: np.random.Generator) -> None:
    """Try splits and joins in each unit that has a step or a kink, and redraw its coefficients."""
    periods = len(events.kind)
    tables, places = np.zeros((2, len(KINDS), periods)), np.zeros(periods, np.int64)
    for unit in range(events.kind.shape[1]):
        steps, kinks = _places(events, regression, unit, plain(STEP), places), 0
        if steps:
            _pair_steps(events, regression, unit, places[:steps], tables, rng)
        for _ in range(KINK_TRIES):
            kinks = _places(events, regression, unit, plain(KINK), places)
            if not kinks:
                break
            _pair_kinks(events, regression, unit, places[:kinks], rng)
        if steps or kinks:
            unit_regression.unit_evidence(regression, unit)
            unit_regression.draw_unit(regression, unit, rng)
