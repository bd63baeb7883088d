"""Priors on a set of dates, in which only the number of dates in each group of periods counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

from samplers.jumps.rows import ABSENT


class DatePrior(NamedTuple):
    """The groups are independent, and within one, all sets of the same size are equally likely.

    Attributes
    ----------
    group : ndarray of int, shape (T,)
        Each period's group, or ABSENT if it cannot be a date. Group 0 may be empty.
    log_count : ndarray
        For each group in turn, the log probability of one given set of 0, 1, ... of its periods.
    """

    group: np.ndarray
    log_count: np.ndarray

    @classmethod
    def of(cls, n_periods: int, groups: Sequence[tuple[np.ndarray, np.ndarray]]) -> DatePrior:
        """Join groups, each of which is its periods and its table. Only the first may be empty."""
        group = np.full(n_periods, ABSENT)
        for number, (periods, _) in enumerate(groups):
            group[periods] = number
        return cls(group, np.concatenate([table for _, table in groups]))

    @property
    def first_count(self) -> np.ndarray:
        """Where each group's table starts."""
        sizes = np.bincount(self.group[self.group >= 0], minlength=1) + 1
        return np.cumsum(sizes) - sizes

    def groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return each group's periods, and the log probability of each number of dates in it."""
        tables = np.split(self.log_count, self.first_count[1:])
        return [
            (np.flatnonzero(self.group == number), table + log_choices(len(table) - 1))
            for number, table in enumerate(tables)
        ]

    @property
    def holds_dates(self) -> bool:
        """Whether a date that cannot be removed could lie elsewhere."""
        return any(len(periods) > 1 and np.isinf(law[0]) for periods, law in self.groups())

    @property
    def prob_none(self) -> float:
        """The probability of no date."""
        return float(np.exp(self.log_count[self.first_count].sum()))

    def fewest_dates(self) -> np.ndarray:
        """Mark the smallest set of dates that is possible."""
        marks = np.zeros(len(self.group), dtype=bool)
        for periods, law in self.groups():
            marks[periods[: np.isfinite(law).argmax()]] = True
        return marks

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the dates."""
        return np.concatenate(
            [
                rng.choice(periods, np.argmax(law + rng.gumbel(size=len(law))), replace=False)
                for periods, law in self.groups()
            ]
        ).astype(int)


def log_choices(places: int) -> np.ndarray:
    """Return the log of the number of sets of 0, 1, ... of some places."""
    counts = np.arange(places + 1)
    return gammaln(places + 1) - gammaln(counts + 1) - gammaln(places - counts + 1)


def learned_rate(places: int, shape: float, periods_a_date: float) -> np.ndarray:
    """Return the table of periods that are dates at a rate Beta(shape, shape * periods_a_date)."""
    counts, rest = np.arange(places + 1), shape * periods_a_date
    return betaln(shape + counts, rest + places - counts) - betaln(shape, rest)


def at_least_one(table: np.ndarray, prob: float) -> np.ndarray:
    """Return a table in which some date has the probability `prob`, and all else is as it was."""
    some = logsumexp((table + log_choices(len(table) - 1))[1:])
    with np.errstate(divide="ignore"):
        return np.r_[np.log1p(-prob), table[1:] - some + np.log(prob)]


def exactly(places: int, count: int) -> np.ndarray:
    """Return the table of a known number of dates."""
    return np.where(np.arange(places + 1) == count, -log_choices(places), -np.inf)


def later_rate(
    rng: np.random.Generator, dates: np.ndarray, places: int, expected: float, shape: float
) -> np.ndarray:
    """Draw the rate of dates after the sample, given each draw's indicators (S, T)."""
    count = dates.sum(axis=1, dtype=int)
    if not places:
        return np.zeros(len(count))
    return rng.beta(shape + count, shape * places / expected + places - count)
