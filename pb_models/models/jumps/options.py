"""The options of `JumpRegression`, checked, and its terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pb_models.bayes.weights import check_weights
from pb_models.data.panel import Panel
from pb_models.errors import DataError, check_choice, check_flag, check_integer, nearest, warn
from pb_models.models.jumps.known_dates import checked_breaks
from samplers.jumps.rows import ABSENT

AUTO, LEVEL, TREND = "auto", "Intercept", "Trend"
FEWEST_PERIODS = 5
MOST_STEPS = 200_000
MOST_TERMS = 30
MOST_LAGS = 12
MOST_FACTORS = 10


@dataclass(frozen=True)
class Options:
    """The constructor's options. `season` and `ar` are settled, and `trend` is if it is off."""

    drift: bool
    constant: tuple[str, ...]
    trend: bool | str
    season: int | None
    ar: int
    effects: str | None
    errors: str
    weights: str | None
    breaks: int | tuple[str, ...] | None
    unit_jumps: bool
    unit_slopes: bool
    factors: int | str


@dataclass(frozen=True, eq=False)
class Terms:
    """The formula's terms and then any trend, with their places.

    Attributes
    ----------
    has_no_level : ndarray of bool
        The terms that are constant within each unit. The units' own levels take up their
        coefficients, so only their changes can be learned.
    """

    names: tuple[str, ...]
    level: int
    trend: int
    free: np.ndarray
    has_no_level: np.ndarray

    @classmethod
    def of(cls, panel: Panel, given: dict[str, Any]) -> Terms:
        """Place the terms, and refuse a name in `constant` that is not one of them."""
        trend, constant = given["trend"], given["constant"]
        names = (*panel.terms, TREND) if trend else panel.terms
        for name in constant:
            if name not in names:
                raise DataError(
                    f"constant= names {name!r}, which is no term. {nearest(name, names)}"
                )
        by_unit = _constant_in_units(panel) if given["effects"] else {}
        for name, values in by_unit.items():
            if _warn_of_no_level(name, values, given["unit_jumps"]):
                constant = (*constant, name)
        free = np.flatnonzero([name not in constant for name in names])
        level = names.index(LEVEL) if LEVEL in names else ABSENT
        return cls(
            names, level, len(panel.terms) if trend else ABSENT, free, np.isin(names, list(by_unit))
        )

    @property
    def is_level(self) -> np.ndarray:
        """Marks the level."""
        return np.arange(len(self.names)) == self.level

    @property
    def is_trend(self) -> np.ndarray:
        """Marks the trend."""
        return np.arange(len(self.names)) == self.trend

    @property
    def column(self) -> np.ndarray:
        """Each term's column of the design. The level and the trend share the first."""
        is_slope = ~(self.is_level | self.is_trend)
        return is_slope * np.cumsum(is_slope)


def checked(panel: Panel, **given: Any) -> dict[str, Any]:
    """Refuse options and sizes that cannot be used. `season` and `ar` may stay "auto"."""
    _check_size(panel)
    steps = int(np.ptp(panel.time.ticks)) + 1
    check_choice("errors", given["errors"], ("t", "normal"))
    check_choice("effects", given["effects"], (AUTO, None))
    for name, choices, least, most in (
        ("season", (AUTO, None), 2, steps // 2),
        ("ar", (AUTO,), 0, MOST_LAGS),
    ):
        if isinstance(given[name], str) or given[name] is None:
            check_choice(name, given[name], choices)
            continue
        given[name] = check_integer(name, given[name], least)
        if given[name] > most:
            raise DataError(
                f"{name}={given[name]} is too long. With these data it can be at most {most}."
            )
    constant = [given["constant"]] if isinstance(given["constant"], str) else given["constant"]
    if not hasattr(constant, "__iter__"):
        raise DataError(f"constant must be a list of terms, not {constant!r}.")
    if given["effects"] and len(panel.units) > 1 and LEVEL not in panel.terms:
        warn(
            "The formula has no intercept, so the level that the units share cannot move, and a "
            "slope may jump in its place. Keep the intercept: the units keep their own levels."
        )
    if "weights" in panel.side:
        check_weights(panel.side["weights"], panel.layout)
    return (
        given
        | _unit_options(panel, given)
        | {
            "breaks": checked_breaks(panel.time, given["breaks"]),
            "drift": check_flag("drift", given["drift"]),
            "constant": tuple(constant),
            "trend": _trend(panel, given["trend"]),
            "effects": given["effects"] if len(panel.units) > 1 else None,
        }
    )


def _unit_options(panel: Panel, given: dict[str, Any]) -> dict[str, Any]:
    """Turn off the parts that are left at "auto", for a series or with ``effects=None``."""
    n, found = len(panel.units), {}
    for name in ("unit_jumps", "unit_slopes", "factors"):
        value = given[name]
        if isinstance(value, str):
            check_choice(name, value, (AUTO,))
            value = (AUTO if name == "factors" else True) if n > 1 and given["effects"] else False
        elif name == "factors" and value is not False:
            value = check_integer(name, value)
        else:
            value = check_flag(name, value)
        if value and n == 1:
            raise DataError(
                f"{name}={value!r} needs a panel, and these data are one series. Name the "
                f"units with unit=, or leave {name} out."
            )
        found[name] = value
    most = min(MOST_FACTORS, n - 1, len(panel.time) // 2)
    if found["factors"] != AUTO and found["factors"] > most:
        raise DataError(
            f"factors={found['factors']} is too many. With these data it can be at most {most}."
        )
    return found | {"factors": found["factors"] or 0}


def _constant_in_units(panel: Panel) -> dict[str, np.ndarray]:
    """Return each unit's value of the terms that differ between units and never within one."""
    values = np.zeros((len(panel.units), len(panel.terms)))
    values[panel.layout.unit] = panel.x
    still = (values[panel.layout.unit] == panel.x).all(axis=0) & (np.ptp(values, axis=0) > 0)
    return {panel.terms[j]: values[:, j] for j in np.flatnonzero(still)}


def _warn_of_no_level(name: str, values: np.ndarray, unit_jumps: bool) -> bool:
    """Warn of a term that is constant in each unit. Tell whether its jumps are one unit's."""
    marks_one = unit_jumps and np.count_nonzero(values != np.median(values)) == 1
    reported = (
        "It marks one unit, whose jumps are in the summary's unit_jumps. Drop the term."
        if marks_one
        else "Its coefficient is reported as the change since the first period. For its level, "
        "pass effects=None."
    )
    warn(f"{name!r} is constant within each unit, so the units' own levels take it up. {reported}")
    return marks_one


def _check_size(panel: Panel) -> None:
    periods, steps = len(panel.time), int(np.ptp(panel.time.ticks)) + 1
    if periods < FEWEST_PERIODS:
        raise DataError(
            f"The data have {periods} periods, and telling a jump from noise takes at least "
            f"{FEWEST_PERIODS}. Give a longer sample."
        )
    if steps > MOST_STEPS:
        cure = (
            "Pass consecutive=True to ignore the gaps."
            if periods <= MOST_STEPS
            else "Average over longer periods, or split the sample."
        )
        raise DataError(f"The data span {steps:,} periods, and the limit is {MOST_STEPS:,}. {cure}")
    if len(panel.terms) > MOST_TERMS:
        raise DataError(
            f"The formula has {len(panel.terms):,} terms, and the limit is {MOST_TERMS}. Drop "
            "some, or use pb.BreakRegression, which selects among many. Unit effects and a season "
            "are in the model already."
        )


def _trend(panel: Panel, trend: Any) -> bool | str:
    """Turn an automatic trend off where the formula has no level, or a trend of its own."""
    if isinstance(trend, str):
        check_choice("trend", trend, (AUTO, True, False))
    elif not check_flag("trend", trend):
        return False
    if trend != AUTO:
        if LEVEL not in panel.terms or TREND in panel.terms:
            raise DataError(
                f"trend=True needs a formula with an intercept and no term named {TREND!r}. "
                "Change the formula, or pass trend=False."
            )
        return True
    ticks = panel.time.ticks[panel.layout.period]
    x, clock = panel.x - panel.x.mean(axis=0), ticks - ticks.mean()
    follows_time = (clock @ x) ** 2 > 0.9999 * (clock @ clock) * np.sum(x**2, axis=0)
    return (
        AUTO
        if LEVEL in panel.terms and TREND not in panel.terms and not follows_time.any()
        else False
    )
