"""The searches written as the paper describes them, with one least-squares fit per regression.

Nothing here is shared with the fast search but the `Specification`. It is the yardstick of the
tests and of the power study, and is far too slow for anything else.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pb_models.frequentist.unit_root.specification import Specification


class Candidate(NamedTuple):
    """One regression: its t ratio for alpha = 1, its SSR, its lags and its dates."""

    t_ratio: float
    ssr: float
    lags: int
    dates: tuple[int, ...]


def fit_candidate(y: NDArray[np.float64], dates: tuple[int, ...], spec: Specification) -> Candidate:
    """Fit equation 1 to `y`, shape (T,), at the given dates, and choose its lag."""
    t = np.arange(spec.max_lags + 2, len(y) + 1)
    response = y[t - 1] - y[t - 2]
    fixed: list[np.ndarray] = [y[t - 2], np.ones(len(t)), t]
    if spec.model != "B":
        fixed += [t > date for date in dates]
    if spec.model != "A":
        fixed += [(t > date) * (t - date) for date in dates]

    scored = []
    for lags in range(spec.max_lags, -1, -1):
        design = np.column_stack(fixed + [y[t - 1 - i] - y[t - 2 - i] for i in range(1, lags + 1)])
        design = design / np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ response
        ssr = float(np.sum((response - design @ coefficients) ** 2))
        ratios = coefficients / np.sqrt(ssr / (len(t) - len(inverse)) * (inverse**2).sum(axis=1))
        candidate = Candidate(float(ratios[0]), ssr, lags, dates)
        if spec.lag_rule == "fixed" or (
            spec.lag_rule == "t-stat" and (lags == 0 or abs(ratios[-1]) > 1.6)
        ):
            return candidate
        penalty = 2 if spec.lag_rule == "aic" else np.log(len(t))
        scored.append((len(t) * np.log(ssr / len(t)) + penalty * lags, candidate))
    return min(scored)[1]


def slow_search(y: NDArray[np.float64], spec: Specification) -> list[list[Candidate]]:
    """Return every regression that the search of `y`, shape (T,), visits, stage by stage."""
    dates = range(spec.first_date, spec.last_date + 1)
    if spec.full_grid:
        pairs = [pair for pair in combinations(dates, 2) if pair[1] - pair[0] >= spec.spacing]
        return [[fit_candidate(y, pair, spec) for pair in pairs]]
    stages: list[list[Candidate]] = []
    imposed: tuple[int, ...] = ()
    for _ in range(spec.max_breaks):
        free = [date for date in dates if all(abs(date - old) >= spec.spacing for old in imposed)]
        if not free:
            break
        stages.append([fit_candidate(y, (*imposed, date), spec) for date in free])
        imposed = min(stages[-1], key=lambda candidate: candidate.ssr).dates
    return stages
