"""Proposals for the move of one date, in `shared_dates`. They affect only the speed of mixing.

The units' own estimates of a step suggest where the common level may have gone: nowhere, to their
mean, or to the lower or the upper group of them. What is left then suggests the date's law.
"""

import numpy as np

from samplers.jumps.unit_events import STEP, Events
from samplers.kernel import inner

# The rows of `work`, by unit: the log likelihood of a step, the chosen factor's loading, and
# the step that the response has had taken out so far.
PULL, INFORMATION, LOADING, TAKEN = range(4)
LEVEL, FACTOR = range(2)
# The columns of `sides`, for the level and the factor: where the data put the shift if no unit
# steps, two other likely shifts, their error, and the shift's prior.
SIDE_COLUMNS = 6
FIT, LOWER, UPPER, ERROR, PRIOR_MEAN, PRIOR_SD = range(SIDE_COLUMNS)
SHARED, GUIDED = 0.7, 0.75  # the chances of proposing a shared date, and then of using the guess
CLEAR_STEP = 2.5


@inner
def describe_sides(work: np.ndarray, sides: np.ndarray) -> None:
    """Fit the two shifts to the units' steps by least squares, and part those steps in two."""
    a, b = sides[LEVEL, PRIOR_SD] ** -2, sides[FACTOR, PRIOR_SD] ** -2
    cross, left, right, total = 0.0, 0.0, b * sides[FACTOR, PRIOR_MEAN], 1e-9 * a
    for unit in range(work.shape[1]):
        pull, information, loading = work[PULL, unit], work[INFORMATION, unit], work[LOADING, unit]
        a, b, cross = a + information, b + information * loading**2, cross + information * loading
        left, right, total = left + pull, right + pull * loading, total + information
    determinant = max(a * b - cross**2, 1e-9 * a * b)
    sides[LEVEL, FIT] = (b * left - cross * right) / determinant
    sides[FACTOR, FIT] = (a * right - cross * left) / determinant
    sides[LEVEL, ERROR], sides[FACTOR, ERROR] = a**-0.5, b**-0.5
    sides[FACTOR, LOWER], sides[FACTOR, UPPER] = sides[FACTOR, FIT], sides[FACTOR, PRIOR_MEAN]
    # Measured from the factor's prior mean, the groups do not depend on the shift that is moved.
    factor = sides[FACTOR, PRIOR_MEAN]
    left -= factor * cross
    lower = upper = left / total
    for _ in range(3):
        cut, pulls, weights = 0.5 * (lower + upper), 0.0, 0.0
        for unit in range(work.shape[1]):
            information = work[INFORMATION, unit]
            pull = work[PULL, unit] - factor * work[LOADING, unit] * information
            if pull < cut * information:
                pulls, weights = pulls + pull, weights + information
        if 0.0 < weights < 0.999999 * total:
            lower, upper = pulls / weights, (left - pulls) / (total - weights)
    sides[LEVEL, LOWER], sides[LEVEL, UPPER] = lower, upper


@inner
def normal_density(value: float, mean: float, sd: float) -> float:
    """Return the density of a normal law."""
    return np.exp(-0.5 * ((value - mean) / sd) ** 2) / (sd * np.sqrt(2.0 * np.pi))


@inner
def leap(side: np.ndarray, atom: float, rng: np.random.Generator) -> float:
    """Propose a shift, whatever it is now. It is exactly zero with the probability `atom`."""
    if rng.random() < atom:
        return 0.0
    choice, normal = int(4 * rng.random()), rng.standard_normal()
    if choice > UPPER:
        return side[PRIOR_MEAN] + side[PRIOR_SD] * normal
    return side[choice] + 1.5 * side[ERROR] * normal


@inner
def log_leap(side: np.ndarray, atom: float, value: float) -> float:
    """Return the log density of `leap`."""
    if atom and value == 0.0:
        return np.log(atom)
    density = normal_density(value, side[PRIOR_MEAN], side[PRIOR_SD])
    for choice in range(UPPER + 1):
        density += normal_density(value, side[choice], 1.5 * side[ERROR])
    return np.log(0.25 * (1.0 - atom) * density + 1e-300)


@inner
def guess_law(
    events: Events, t: int, work: np.ndarray, level: float, factor: float, guess: np.ndarray
) -> None:
    """Write the centres and the widths, in two rows, of a date's share, direction and size."""
    count, clear, rises, sizes = 1.0, 0.5, 0.25, 1.5
    for unit in range(work.shape[1]):
        information = work[INFORMATION, unit]
        pull = work[PULL, unit] - (level + factor * work[LOADING, unit]) * information
        count += events.allowed[t, unit, STEP]
        if events.allowed[t, unit, STEP] and pull**2 > CLEAR_STEP**2 * information > 0.0:
            clear, rises = clear + 1.0, rises + (pull > 0.0)
            sizes += abs(pull) / (information * events.unit_scale[unit])
    low, high = events.size_range[0], events.size_range[1]
    guess[0, 0], guess[1, 0] = 1.0 - (1.0 - clear / count) ** 2, 0.6 / np.sqrt(count)
    guess[1, 0] *= np.sqrt(1.0 - clear / count)
    guess[0, 1], guess[1, 1] = 2 / np.pi * np.arcsin(np.sqrt(rises / clear)), 0.2 / np.sqrt(clear)
    guess[0, 2] = min(max((np.log(sizes / clear) - low) / (high - low), 0.0), 1.0)
    guess[1, 2] = 0.1 / np.sqrt(clear)


@inner
def _logistic(value: float, centre: float, width: float) -> float:
    return 1.0 / (1.0 + np.exp((centre - value) / width))


@inner
def leap_law(events: Events, t: int, guess: np.ndarray, rng: np.random.Generator) -> None:
    """Propose a date's law: uniform, or logistic about the guess and cut to (0, 1)."""
    shape = events.shape[t]
    events.is_shared[t] = rng.random() < SHARED
    for part in range(4):
        shape[part] = rng.random()
    if events.is_shared[t] and rng.random() < GUIDED:
        for part in range(3):
            centre, width = guess[0, part], guess[1, part]
            low, high = _logistic(0.0, centre, width), _logistic(1.0, centre, width)
            point = low + shape[part] * (high - low)
            shape[part] = min(max(centre + width * np.log(point / (1.0 - point)), 0.0), 1.0)


@inner
def log_leap_law(events: Events, t: int, guess: np.ndarray) -> float:
    """Return the log density of `leap_law` at the date's present law."""
    if not events.is_shared[t]:
        return np.log(1.0 - SHARED)
    density = GUIDED
    for part in range(3):
        centre, width = guess[0, part], guess[1, part]
        mass = _logistic(1.0, centre, width) - _logistic(0.0, centre, width)
        point = _logistic(events.shape[t, part], centre, width)
        density *= point * (1.0 - point) / (width * mass)
    return np.log(SHARED * (1.0 - GUIDED + density))
