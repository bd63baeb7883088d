"""The move of one unit's events, with its level, trend, slopes and loadings integrated out.

One event is taken up, or none. Then every kind at every date is weighed against no event at all,
with its size integrated out, and one of them is drawn. Running sums from the unit's last row give
all those weights in one pass.
"""

from typing import Any, NamedTuple

import numpy as np

from samplers import elementary
from samplers.jumps import unit_regression
from samplers.jumps.slicing import below, pick_weight
from samplers.jumps.unit_regression import Regression
from samplers.kernel import inner, kernel, vectorised

KINDS = ("step", "kink", "outlier")
STEP, KINK, OUTLIER = range(3)


class Events(NamedTuple):
    """The units' events within a chain. See `UnitJumps`."""

    kind: np.ndarray  # (T, n)
    size: np.ndarray
    rate: np.ndarray
    is_shared: np.ndarray
    shape: np.ndarray
    allowed: np.ndarray  # (T, n, 3)
    period: np.ndarray  # (N,) of the rows, in the order of the units
    period_step: np.ndarray
    unit_scale: np.ndarray
    rate_shapes: np.ndarray
    usual_mean: np.ndarray  # (3, C) and the next two
    usual_sd: np.ndarray
    usual_weight: np.ndarray
    shared_prob: float
    size_range: np.ndarray
    spread_range: np.ndarray
    shared_weight: float
    # Each date's laws, which `set_laws` works out. A kind has its chance if no earlier one came.
    chance: np.ndarray  # (T, 3)
    mean: np.ndarray  # (T, 3, C) and the next two
    sd: np.ndarray
    weight: np.ndarray


def shared_law(
    xp: Any, share: Any, up: Any, size: Any, spread: Any, size_range: Any, spread_range: Any
) -> tuple[Any, Any, Any, Any]:
    """Turn four uniforms into a date's share of units, its share of rises, and the steps' law.

    A share near one has little prior mass, so a step of all units is a jump of the common level.
    Most dates have nearly all their steps in one direction.
    """
    size = xp.exp(size_range[0] + size * (size_range[1] - size_range[0]))
    spread = size * xp.exp(spread_range[0] + spread * (spread_range[1] - spread_range[0]))
    return 1 - xp.sqrt(1 - share), xp.sin(np.pi * up / 2) ** 2, size, spread


@inner
def set_laws(events: Events, t: int) -> None:
    """Work out the laws of one date, as `shared_law` says."""
    mean, sd, weight = events.mean[t, STEP], events.sd[t, STEP], events.weight[t, STEP]
    for kind in range(len(KINDS)):
        events.chance[t, kind] = events.rate[kind]
    for c in range(len(mean)):
        mean[c], sd[c] = events.usual_mean[STEP, c], events.usual_sd[STEP, c]
        weight[c] = events.usual_weight[STEP, c]
    if not events.is_shared[t]:
        return
    shape, sizes, spreads = events.shape[t], events.size_range, events.spread_range
    events.chance[t, STEP], up = 1 - np.sqrt(1 - shape[0]), np.sin(np.pi * shape[1] / 2) ** 2
    mean[0] = np.exp(sizes[0] + shape[2] * (sizes[1] - sizes[0]))
    mean[1] = -mean[0]
    sd[0] = sd[1] = mean[0] * np.exp(spreads[0] + shape[3] * (spreads[1] - spreads[0]))
    broad = (1.0 - events.shared_weight) / (1.0 - weight[0] - weight[1])
    for c in range(2, len(mean)):
        weight[c] *= broad
    weight[0], weight[1] = events.shared_weight * up, events.shared_weight * (1.0 - up)


@kernel
def subtract(events: Events, order: np.ndarray, first: np.ndarray, residuals: np.ndarray) -> None:
    """Take the events' share from every row."""
    for unit in range(len(first) - 1):
        level = slope = 0.0
        for place in range(first[unit], first[unit + 1]):
            t, scale = events.period[place], events.unit_scale[unit]
            kind, size, step = events.kind[t, unit] - 1, events.size[t, unit], events.period_step[t]
            residuals[order[place]] -= scale * (level + slope * step + size * (kind == OUTLIER))
            if kind == STEP:
                level += size
            elif kind == KINK:
                level, slope = level - size * step, slope + size


@inner
def add_event(regression: Regression, unit: int, place: int, kind: int, size: float) -> None:
    """Add an event at one of a unit's rows to the regression's response."""
    response, step = regression.columns[len(regression.on)], regression.step
    if kind == OUTLIER:
        response[place] += size
        return
    for later in range(place + 1, regression.first[unit + 1]):
        response[later] += size * (step[later] - step[place] if kind == KINK else 1)


@inner
def _products(regression: Regression, unit: int, column: int, out: np.ndarray) -> None:
    """Write a filtered column's product with each filtered event, shape (3, rows)."""
    first, end, taps = regression.first[unit], regression.first[unit + 1], regression.taps[unit]
    values, root, step = regression.filtered[column], regression.root, regression.step
    later = bent = 0.0
    for place in range(end - 1, first - 1, -1):
        own = 0.0
        for lag in range(min(len(taps), end - place)):
            own += taps[lag] * root[place + lag] * values[place + lag]
        if place + 1 < end:
            bent += later * (step[place + 1] - step[place])
        out[STEP, place - first], out[KINK, place - first] = later, bent
        out[OUTLIER, place - first] = own
        later += own


@inner
def _squares(regression: Regression, unit: int, out: np.ndarray) -> None:
    """Write each filtered event's sum of squares, shape (3, rows)."""
    first, end, taps = regression.first[unit], regression.first[unit + 1], regression.taps[unit]
    root, step, order = regression.root, regression.step, len(taps) - 1
    # Past the filter's reach, a step is `gain`, and a kink is gain * (time since) + offset.
    gain = offset = total = linear = square = 0.0
    for lag in range(order + 1):
        gain, offset = gain + taps[lag], offset - lag * taps[lag]
    for place in range(end - 1, first - 1, -1):
        if place + 1 < end:  # The sums are of weight * (time since this row) ** 0, 1 and 2.
            gap = step[place + 1] - step[place]
            square, linear = square + gap * (2.0 * linear + gap * total), linear + gap * total
        far = place + order + 1
        if far < end:
            weight, since = root[far] ** 2, step[far] - step[place]
            total, linear = total + weight, linear + weight * since
            square += weight * since**2
        steps = gain**2 * total
        kinks = gain**2 * square + 2.0 * gain * offset * linear + offset**2 * total
        spikes = 0.0
        for near in range(place, min(far, end)):
            as_step = as_kink = 0.0
            for lag in range(near - place):
                as_step += taps[lag]
                as_kink += taps[lag] * (step[near - lag] - step[place])
            weight = root[near] ** 2
            steps, kinks = steps + weight * as_step**2, kinks + weight * as_kink**2
            spikes += weight * taps[near - place] ** 2
        out[STEP, place - first], out[KINK, place - first] = steps, kinks
        out[OUTLIER, place - first] = spikes


@inner
def weigh_candidates(
    regression: Regression, unit: int, pull: np.ndarray, information: np.ndarray
) -> None:
    """Write the log likelihood, pull * size - information * size^2 / 2, of every event."""
    rows, c = regression.first[unit + 1] - regression.first[unit], len(regression.on)
    unit_regression.project(regression, unit)
    _squares(regression, unit, information)
    for j in range(c):
        gain = unit_regression.gain_of(regression, unit, j)
        if gain:
            _products(regression, unit, j, pull)
            for kind in range(len(KINDS)):
                for row in range(rows):
                    information[kind, row] -= gain * pull[kind, row] ** 2
    _products(regression, unit, c, pull)


@inner
def size_evidence(mean: float, sd: float, pull: float, information: float) -> tuple[float, float]:
    """Return (e, f), where a normal size has the evidence exp(e) * sqrt(f) against none."""
    keep = 1.0 / (1.0 + sd * sd * information)
    return 0.5 * keep * (sd * sd * pull * pull + mean * (2.0 * pull - mean * information)), keep


@inner
def draw_size(
    mean: float, sd: float, pull: float, information: float, rng: np.random.Generator
) -> float:
    """Draw a normal size, given the likelihood of `size_evidence`."""
    keep = 1.0 / (1.0 + sd * sd * information)
    return keep * (mean + sd * sd * pull) + sd * np.sqrt(keep) * rng.standard_normal()


@vectorised
def exponentiate(exponents: np.ndarray, factors: np.ndarray, largest: float) -> float:
    """Overwrite the factors with exp(exponent - largest) * sqrt(factor), and return their sum."""
    total = 0.0
    for place in range(len(factors)):
        factors[place] = np.sqrt(factors[place]) * elementary.exp(exponents[place] - largest)
        total += factors[place]
    return total


@inner
def _take_up(events: Events, regression: Regression, unit: int, rng: np.random.Generator) -> int:
    """Half the time, remove a random event of the unit. Return the number that are left."""
    first, end, count = regression.first[unit], regression.first[unit + 1], 0
    for place in range(first, end):
        count += events.kind[events.period[place], unit] > 0
    if count == 0 or rng.random() < 0.5:
        return count
    left = below(rng, count)
    for place in range(first, end):
        t = events.period[place]
        if events.kind[t, unit]:
            if left == 0:
                size = events.size[t, unit] * events.unit_scale[unit]
                add_event(regression, unit, place, events.kind[t, unit] - 1, size)
                events.kind[t, unit], events.size[t, unit] = 0, 0.0
            left -= 1
    return count - 1


@inner
def _draw_event(
    events: Events,
    regression: Regression,
    unit: int,
    tables: np.ndarray,
    options: np.ndarray,
    rng: np.random.Generator,
) -> bool:
    """Move one event of a unit. Tell whether one was put down, which outdates its regression."""
    first, scale = regression.first[unit], events.unit_scale[unit]
    rows, parts = regression.first[unit + 1] - first, events.mean.shape[2]
    pull, information, largest = tables[0], tables[1], 0.0
    exponents, factors = options[0, : rows * 3 * parts], options[1, : rows * 3 * parts]
    others = _take_up(events, regression, unit, rng)
    weigh_candidates(regression, unit, pull, information)
    for row in range(rows):
        t, against = events.period[first + row], 1.0
        for kind in range(len(KINDS) - 1, -1, -1):
            chance = events.chance[t, kind] * events.allowed[t, unit, kind]
            against *= 1.0 - chance
            odds = chance / against if events.kind[t, unit] == 0 else 0.0
            pull[kind, row] *= scale
            information[kind, row] = max(information[kind, row], 0.0) * scale**2
            for c in range(parts):
                exponent, keep = size_evidence(
                    events.mean[t, kind, c],
                    events.sd[t, kind, c],
                    pull[kind, row],
                    information[kind, row],
                )
                place = (row * 3 + kind) * parts + c
                exponents[place] = exponent if odds else 0.0
                factors[place] = keep * (odds * events.weight[t, kind, c]) ** 2
                largest = max(largest, exponents[place])
    # Each outcome is also weighed by its own chance of taking up this much and no more.
    none = np.exp(-largest) * (others + 1) * (1.0 if others else 2.0)
    total = exponentiate(exponents, factors, largest)
    chosen = pick_weight(factors, rng.random() * (total + none))
    if chosen == len(factors):
        return False
    row, kind, c = chosen // (3 * parts), chosen // parts % 3, chosen % parts
    t = events.period[first + row]
    mean, sd = events.mean[t, kind, c], events.sd[t, kind, c]
    size = draw_size(mean, sd, pull[kind, row], information[kind, row], rng)
    events.kind[t, unit], events.size[t, unit] = kind + 1, size
    add_event(regression, unit, first + row, kind, -size * scale)
    return True


@inner
def _draw_rates(events: Events, rng: np.random.Generator) -> None:
    """Draw each kind's rate, from the cells that were open to it."""
    for kind in range(len(KINDS)):
        found, missed = events.rate_shapes[kind, 0], events.rate_shapes[kind, 1]
        for t in range(len(events.kind)):
            for unit in range(0 if kind == STEP and events.is_shared[t] else events.kind.shape[1]):
                held = events.kind[t, unit] - 1
                found += held == kind
                missed += events.allowed[t, unit, kind] and (held < 0 or held > kind)
        found = rng.standard_gamma(found)
        events.rate[kind] = found / (found + rng.standard_gamma(missed))


@kernel
def draw_events(
    events: Events, regression: Regression, passes: int, rng: np.random.Generator
) -> None:
    """Update the rates, and then each unit's events and its coefficients."""
    periods = len(events.kind)
    tables, options = np.zeros((2, 3, periods)), np.zeros((2, periods * 3 * events.mean.shape[2]))
    _draw_rates(events, rng)
    for t in range(periods):
        set_laws(events, t)
    for unit in range(events.kind.shape[1]):
        changed = True
        for _ in range(passes):
            changed = _draw_event(events, regression, unit, tables, options, rng)
        if changed:
            unit_regression.unit_evidence(regression, unit)
        unit_regression.draw_unit(regression, unit, rng)
