"""The options of a test, checked and resolved for a series of a given length.

Periods are counted 1 to T. A break date is the last period of the old regime.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pb_models.errors import DataError, check_choice, check_integer, check_number, warn

BREAK_TERMS = {"A": ("intercept",), "B": ("slope",), "C": ("intercept", "slope")}
LAG_RULES = ("t-stat", "aic", "bic")
PAPER_TRIM = 0.05
MIN_RESIDUAL_DF = 5


@dataclass(frozen=True)
class Specification:
    """All that the statistic depends on besides the series, and so the key of its null law.

    Attributes
    ----------
    length : int
        Periods in the series, T.
    model : {"A", "B", "C"}
        What breaks: the intercept, the slope or both.
    max_breaks : int
        The paper's m.
    full_grid : bool
        Try every pair of dates, instead of adding one date at a time.
    lag_rule : {"t-stat", "aic", "bic", "fixed"}
        How the number of lagged differences is chosen.
    max_lags : int
        The largest lag, or the fixed one. Regressions start in period ``max_lags + 2``.
    trim : float
        The trimming that the next three fields come from.
    first_date, last_date : int
        The earliest and the latest candidate date.
    spacing : int
        The least distance between two dates.
    """

    length: int
    model: str
    max_breaks: int
    full_grid: bool
    lag_rule: str
    max_lags: int
    trim: float
    first_date: int
    last_date: int
    spacing: int

    @property
    def nobs(self) -> int:
        """Rows of every regression."""
        return self.length - 1 - self.max_lags

    @property
    def periods(self) -> NDArray[np.intp]:
        """The period of each regression row, shape (nobs,)."""
        return np.arange(self.max_lags + 2, self.length + 1)

    @property
    def dates(self) -> NDArray[np.intp]:
        """Every candidate date, in order."""
        return np.arange(self.first_date, self.last_date + 1)

    @property
    def lag_orders(self) -> NDArray[np.intp]:
        """The numbers of lags that the rule chooses among."""
        return np.arange(self.max_lags if self.lag_rule == "fixed" else 0, self.max_lags + 1)

    @property
    def break_counts(self) -> range:
        """The numbers of breaks for which the search gives a statistic."""
        return range(self.max_breaks if self.full_grid else 1, self.max_breaks + 1)

    def residual_df(self, n_breaks: int, lags: int) -> int:
        """Return the rows less the coefficients of one regression."""
        return self.nobs - 3 - n_breaks * len(BREAK_TERMS[self.model]) - lags

    @property
    def capacity(self) -> int:
        """The most breaks that both the trimming and the degrees of freedom allow."""
        by_trimming = (self.last_date - self.first_date) // self.spacing + 1
        spare = self.residual_df(0, self.max_lags) - MIN_RESIDUAL_DF
        return max(0, min(by_trimming, spare // len(BREAK_TERMS[self.model])))


@dataclass(frozen=True)
class Options:
    """The options that define a statistic, as `pb_models.kapetanios` describes them.

    Raises
    ------
    DataError
        If one is invalid.
    """

    max_breaks: int
    model: str
    trim: float = PAPER_TRIM
    max_lags: int | None = None
    lags: int | str = "t-stat"
    full_grid: bool = False

    def __post_init__(self) -> None:
        check_integer("max_breaks", self.max_breaks, minimum=1)
        check_choice("model", self.model, tuple(BREAK_TERMS))
        check_number("trim", self.trim, low=0.0, high=0.5)
        if self.max_lags is not None:
            check_integer("max_lags", self.max_lags, minimum=0)
        if isinstance(self.lags, str):
            check_choice("lags", self.lags, LAG_RULES)
            return
        check_integer("lags", self.lags, minimum=0)
        if self.max_lags is not None and self.lags != self.max_lags:
            conflict = f"lags={self.lags} fixes the lag, so max_lags={self.max_lags}"
            if self.lags > self.max_lags:
                raise DataError(f"{conflict} contradicts it. Drop one of them.")
            warn(f"{conflict} has no effect. Drop it, or choose the lag by a rule.")

    def resolve(self, length: int) -> Specification:
        """Return the specification for a series of `length` periods.

        Raises
        ------
        DataError
            If the series cannot hold the breaks and lags.
        """
        largest_lag = self.max_lags if isinstance(self.lags, str) else self.lags
        if largest_lag is None:
            # The default is lowered until the breaks fit and half of the rows are spare.
            for count in range(schwert_lags(length), -1, -1):
                spec = self._with_lags(length, count)
                spare = spec.residual_df(spec.max_breaks, count)
                if spec.capacity >= spec.max_breaks and 2 * spare >= spec.nobs:
                    break
        else:
            spec = self._with_lags(length, int(largest_lag))
        if spec.capacity < spec.max_breaks:
            raise DataError(_does_not_fit(spec))
        return spec

    def _with_lags(self, length: int, count: int) -> Specification:
        rule = self.lags if isinstance(self.lags, str) and count else "fixed"
        trim = float(self.trim)
        window = _window(length, self.model, trim, count, rule)
        return Specification(
            length, self.model, int(self.max_breaks), self.full_grid, rule, count, trim, *window
        )


def schwert_lags(length: int) -> int:
    """Return Schwert's bound on the lag order, 12 (T / 100)^(1/4) rounded down."""
    return int(12 * (length / 100) ** 0.25)


def _window(
    length: int, model: str, trim: float, max_lags: int, lag_rule: str
) -> tuple[int, int, int]:
    """Return the first and last candidate date and the spacing.

    With a fixed lag these are the dates that arch's ``ZivotAndrews`` tries. The presample of a
    lag rule is often longer than the trimming, so then the first regime is also made to keep a
    share of the regression's rows.
    """
    rows_to_identify = 1 if model == "A" else 2
    spacing = max(math.floor(trim * length), rows_to_identify)
    first_rows = rows_to_identify
    if lag_rule != "fixed":
        first_rows = max(first_rows, math.floor(min(trim, PAPER_TRIM) * length))
    # A kink lies on the lines of both regimes, so model B's window is one period earlier.
    shift = int(model == "B")
    return max(spacing + 1 - shift, max_lags + 1 + first_rows), length - spacing - shift, spacing


def _does_not_fit(spec: Specification) -> str:
    """Say why the breaks do not fit, and what would."""
    shortest = spec.length + MIN_RESIDUAL_DF - spec.residual_df(spec.max_breaks, spec.max_lags)
    cures = []
    if spec.capacity and not spec.full_grid:
        cures.append(f"set max_breaks={spec.capacity}")
    if spec.spacing > 2 and spec.length >= shortest:
        cures.append("lower trim")
    if spec.max_lags:
        cures.append("lower lags" if spec.lag_rule == "fixed" else "lower max_lags")
    if spec.length < shortest:
        cures.append(f"use a series of at least {shortest} periods")
    return (
        f"{spec.length} periods cannot hold {spec.max_breaks} break(s) of model {spec.model} with "
        f"trim={spec.trim:g} (regimes of at least {spec.spacing} periods) and {spec.max_lags} "
        f"lag(s): at most {spec.capacity} would fit. "
        f"{', or '.join(cures or ['use a longer series']).capitalize()}."
    )
