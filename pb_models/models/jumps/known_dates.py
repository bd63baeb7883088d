"""What the user knows of the dates, as a prior: `breaks=` and `JumpPriors(dates=...)`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pb_models.bayes.breaks import known_edges
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, check_integer, is_integer, label_text
from samplers.jumps.date_prior import DatePrior, at_least_one, exactly, learned_rate

Window = tuple[str, str, float]
"""The first date, the last date, and the prior probability of at least one jump between them."""


def windows_of(dates: Any) -> tuple[Window, ...]:
    """Turn the user's mapping into windows. Windows, as a fit records them, pass through."""
    if isinstance(dates, Mapping):
        dates = [(*(k if isinstance(k, tuple) else (k, k)), prob) for k, prob in dates.items()]
    dates = [] if dates is None else dates
    if not isinstance(dates, list | tuple) or any(np.shape(entry) != (3,) for entry in dates):
        raise DataError(
            "dates must map each date, or each pair (first, last), to a probability, as in "
            '{"1983-01": 0.9, ("1975-01", "1979-12"): 0}. For dates and no others, use breaks=.'
        )
    for first, _, prob in dates:
        if not (isinstance(prob, Real) and 0 <= float(prob) <= 1):
            raise DataError(f"The probability of {first} must be from 0 to 1, not {prob!r}.")
    return tuple((label_text(a), label_text(b), float(prob)) for a, b, prob in dates)


def checked_breaks(time: TimeAxis, breaks: Any) -> int | tuple[str, ...] | None:
    """Return None, a count, or the dates as text."""
    if breaks is None or is_integer(breaks):
        return None if breaks is None else check_integer("breaks", breaks)
    return tuple(map(label_text, time.labels[known_edges(time, breaks, 1)[1:-1] - 1]))


def date_prior(
    time: TimeAxis,
    can_jump: np.ndarray,
    breaks: int | Iterable[str] | None,
    windows: tuple[Window, ...],
    shape: float,
    periods_a_date: float,
) -> DatePrior:
    """Return the prior on the dates. `can_jump` (T,) marks those that the model allows."""
    if isinstance(breaks, Iterable):
        if windows:
            raise DataError(
                "breaks= lists the only dates, so JumpPriors(dates=...) has nothing to add. Give "
                "one of them. A date of probability 1 in dates= leaves the other dates open."
            )
        breaks, windows = len(dates := list(breaks)), tuple((date, date, 1.0) for date in dates)
    is_open, taken, groups = can_jump.copy(), np.zeros(len(time), dtype=bool), []
    for first, last, prob in windows:
        span = _span(time, first, last, taken)
        periods, is_open[span], taken[span] = span[can_jump[span]], False, True
        if prob and not len(periods):
            raise DataError(f"No jump can come after {first}. {_where_allowed(time, can_jump)}")
        if prob and breaks is not None and (prob < 1 or len(periods) > 1):
            raise DataError(
                f"With breaks={breaks}, dates= can only exclude dates, or make single dates "
                f"certain. Leave out breaks=, or the entry for {first}."
            )
        if prob:
            table = learned_rate(len(periods), shape, periods_a_date)
            groups.append((periods, at_least_one(table, prob)))
    periods = np.flatnonzero(is_open)
    if breaks is None:
        table = learned_rate(len(periods), shape, periods_a_date)
    elif 0 <= breaks - len(groups) <= len(periods):
        table = exactly(len(periods), breaks - len(groups))
    else:
        hint = f" For a date, write breaks=[{breaks}]." * (breaks >= len(time))
        raise DataError(
            f"breaks={breaks} does not fit: these data and options allow from {len(groups)} to "
            f"{len(groups) + len(periods)} dates.{hint}"
        )
    return DatePrior.of(len(time), [(periods, table), *groups])


def _span(time: TimeAxis, first: str, last: str, taken: np.ndarray) -> np.ndarray:
    span = np.arange(time.locate(first), time.locate(last) + 1)
    if not len(span):
        raise DataError(f"The window from {first} to {last} ends before it starts. Swap its ends.")
    if taken[span].any():
        twice = label_text(time.labels[span[taken[span]][0]])
        raise DataError(f"Two entries of dates= cover {twice}. Give each date at most once.")
    return span


def _where_allowed(time: TimeAxis, can_jump: np.ndarray) -> str:
    if not can_jump.any():
        return "Every term is in constant=. Free one of them."
    first, last = map(label_text, time.labels[np.flatnonzero(can_jump)[[0, -1]]])
    return (
        f"A date is the last period of the old regime, and may be from {first} to {last}. A "
        "panel's first periods only start its AR errors; ar=0 opens them."
    )
