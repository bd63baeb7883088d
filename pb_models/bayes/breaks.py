"""The `breaks`, `min_length` and `duration` options, as a prior over partitions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, check_integer, check_number, is_integer, listing
from samplers.partitions import ANY_NUMBER, PartitionPrior, breaks_of, log_duration

MAX_PERIODS = 500_000
"""The normaliser of durations that are not geometric is never pruned, and takes minutes here."""
MAX_COUNTED_SPANS = 2e10


def check_pair(option: str, pair: Any) -> tuple[float, float] | None:
    """Return a prior's two positive hyperparameters as floats, or None for the default."""
    if pair is None:
        return None
    if np.shape(pair) != (2,):
        raise DataError(f"{option} must be a pair of positive numbers, not {pair!r}.")
    first, second = (check_number(f"Each number in {option}", value, low=0) for value in pair)
    return first, second


def listed(breaks: Any) -> Any:
    """Return `breaks` with any collection of dates as a list."""
    return list(breaks) if isinstance(breaks, Iterable) and not isinstance(breaks, str) else breaks


def default_duration(n_periods: int) -> tuple[float, float]:
    """Return geometric durations under which about one break is expected in the sample."""
    return 1.0, 1.0 / n_periods


def partition_prior(
    time: TimeAxis, breaks: Any, min_length: float | None, duration: tuple[float, float]
) -> PartitionPrior:
    """Check the options against the periods, and return the prior that they describe."""
    n_periods = len(time)
    if n_periods > MAX_PERIODS:
        raise DataError(
            f"The data have {n_periods:,} periods, and the limit is {MAX_PERIODS:,}. Aggregate to "
            "a lower frequency, or look for mean shifts with pb.sara."
        )
    shortest = shortest_regime(min_length, n_periods)
    if shortest > n_periods:
        raise DataError(
            f"min_length={shortest} is more than the {n_periods} periods of the data. A break "
            f"needs a min_length of at most {n_periods // 2}."
        )
    weights = log_duration(np.arange(n_periods + 1), *duration)
    weights[:shortest] = -np.inf
    can_break = np.zeros(n_periods, dtype=np.int8)
    can_break[shortest - 1 : n_periods - shortest] = 1

    if breaks is None:
        _check_room(1, n_periods, shortest)
        return PartitionPrior(weights, can_break, ANY_NUMBER)
    if is_integer(breaks) and breaks != 0:
        count = check_integer("breaks", breaks)
        _check_room(count, n_periods, shortest)
        prior = PartitionPrior(weights, can_break, count)
        if count * prior.n_spans > MAX_COUNTED_SPANS:
            raise DataError(
                f"Fixing {count} breaks among {n_periods:,} periods is beyond the limit of "
                f"{int(MAX_COUNTED_SPANS / prior.n_spans)}. Use breaks=None."
            )
        return prior
    edges = known_edges(time, [] if is_integer(breaks) else breaks, shortest)
    return PartitionPrior(weights, breaks_of(edges), len(edges) - 2)


def shortest_regime(min_length: Any, n_periods: int) -> int:
    """Return `min_length` in periods. A share of the sample is rounded down, as in strucchange."""
    if min_length is None:
        return 1
    if isinstance(min_length, float | np.floating) and 0 < min_length < 1:
        return max(1, int(round(float(min_length) * n_periods, 5)))  # 0.29 * 100 falls short of 29
    if not is_integer(min_length) or min_length < 1:
        raise DataError(
            "min_length must be a whole number of at least 1, or a share of the sample between 0 "
            f"and 1, not {min_length!r}."
        )
    return int(min_length)


def dispersed_partitions(
    prior: PartitionPrior, chains: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return `is_break` for each chain to start at: random dates, from none to many."""
    if prior.is_known:
        return [prior.can_break] * chains
    shortest, n_periods = prior.min_length, prior.n_periods
    most = min(n_periods // shortest - 1, max(3, round(n_periods**0.5)))
    counts = np.linspace(most, 0, chains).round().astype(int)
    starts = []
    for count in counts if prior.n_breaks == ANY_NUMBER else [prior.n_breaks] * chains:
        slack = np.sort(rng.integers(n_periods - (count + 1) * shortest + 1, size=count))
        starts.append(breaks_of(np.r_[0, slack + shortest * np.arange(1, count + 1), n_periods]))
    return starts


def _check_room(count: int, n_periods: int, shortest: int) -> None:
    if (count + 1) * shortest <= n_periods:
        return
    longest = n_periods // (count + 1)
    cures = [f"min_length={longest}"] if longest else []
    cures.append(f"breaks={n_periods // shortest - 1}")
    date_hint = f" For a date, write breaks=[{count}]." if count >= n_periods > 1 else ""
    raise DataError(
        f"{count} break{'s' * (count > 1)} with min_length={shortest} would need "
        f"{(count + 1) * shortest} periods, and the data have {n_periods}. The most that fits is "
        f"{' or '.join(cures)}.{date_hint}"
    )


def known_edges(time: TimeAxis, dates: Any, shortest: int) -> np.ndarray:
    """Return the first period of each regime that some dates make, and then T."""
    if isinstance(dates, str) or not isinstance(dates, Iterable):
        raise DataError(
            f"breaks must be None, a number of breaks or a list of dates, not {dates!r}. "
            f"For one date, write breaks=[{dates!r}]."
        )
    positions = np.sort([time.locate(date) for date in dates]).astype(np.int64)
    if len(set(positions)) < len(positions):
        raise DataError(f"breaks repeats a date: {listing(time.labels[positions])}.")
    if len(time) - 1 in positions:
        raise DataError(
            f"{time.labels[-1]} is the last period, so it cannot be a break. A break date is the "
            "last period of the old regime."
        )
    edges = np.r_[0, positions + 1, len(time)]
    lengths = np.diff(edges)
    if lengths.min() < shortest:
        raise DataError(
            f"The regime that starts in {time.labels[edges[lengths.argmin()]]} has "
            f"{lengths.min()} periods, fewer than min_length={shortest}. Lower min_length or "
            "move a date."
        )
    return edges
