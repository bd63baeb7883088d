"""The priors of `JumpRegression` that a user can set."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

from pb_models.errors import check_number
from pb_models.models.jumps.known_dates import windows_of


@dataclass(frozen=True, kw_only=True)
class JumpPriors:
    """The priors of `JumpRegression`. All are relative to the data's scales, so have no units.

    Parameters
    ----------
    expected_jumps : float, optional
        The mean number of dates with a jump: 0.5 for a panel. For one series it falls from 3,
        for noise about a level, to 1.2 for a random walk.
    jump_scale : float
        Multiplies the sizes of the jumps.
    drift_prob : float
        The probability that a term drifts.
    drift_scale : float
        Multiplies the speeds of the drifts.
    expected_volatility_breaks : float
        The mean number of changes of volatility.
    dates : mapping, optional
        The prior probability of a jump at a date, or of at least one in a window that includes
        both its ends, as in ``{"1983-01": 0.9, ("1975-01", "1979-12"): 0}``. Other dates stay
        open. In a panel these are the jumps that all units share.
    """

    expected_jumps: float | None = None
    jump_scale: float = 1.0
    drift_prob: float = 0.5
    drift_scale: float = 1.0
    expected_volatility_breaks: float = 0.5
    dates: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "dates", windows_of(self.dates) or None)
        for name in (field.name for field in fields(self) if field.name != "dates"):
            high = 1.0 if name == "drift_prob" else math.inf
            if (value := getattr(self, name)) is not None or name != "expected_jumps":
                object.__setattr__(self, name, check_number(name, value, 0, high))
