"""The data of a jump regression, in the user's units and standardised.

There are N rows of n units in T periods. The periods lie on a regular grid of L steps, which has
a step for each period of a gap too. The k terms load on K columns of the design: the first column
is ones, and carries the level and the trend.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

ABSENT = -1
_SCALARS = {"bool": bool, "int": int, "float": float}
_DTYPES = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64}


@dataclass(frozen=True, eq=False)
class Constants:
    """Numbers and arrays that a fit saves. They always take one type, so kernels compile once."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = np.asarray(getattr(self, field.name))
            scalar = _SCALARS.get(getattr(field.type, "__name__", str(field.type)))
            exact = np.array(value, dtype=_DTYPES[value.dtype.kind], order="C")
            object.__setattr__(self, field.name, scalar(value.item()) if scalar else exact)


class Rows(NamedTuple):
    """The standardised data, sorted by period. M of the rows are modelled."""

    y: np.ndarray  # (N,)
    x: np.ndarray  # (N, K)
    weight: np.ndarray  # (N,) relative precisions
    step: np.ndarray  # (N,) places on the grid
    unit: np.ndarray  # (N,)
    lags: np.ndarray  # (M, p + 1): each modelled row, then its p predecessors
    first: np.ndarray  # (L + 1,) where each step's modelled rows start
    period: np.ndarray  # (L,) the period of each step; a gap belongs to the period after it

    def take(self, chosen: np.ndarray) -> Rows:
        """Return some rows, whose means are wanted. Their lags are not kept."""
        by_row = ("y", "x", "weight", "step", "unit")
        return self._replace(**{name: getattr(self, name)[chosen] for name in by_row})


@dataclass(frozen=True, eq=False)
class Data(Constants):
    """The rows in the user's units, and how they are standardised.

    A term's coefficient on (x - centre) / spread is baseline + scale * its standardised value.
    """

    response: np.ndarray  # (N,)
    design: np.ndarray  # (N, k), with ones for the trend
    row_weight: np.ndarray  # (N,)
    row_period: np.ndarray  # (N,)
    row_unit: np.ndarray  # (N,)
    lags: np.ndarray  # (M, p + 1)
    period_step: np.ndarray  # (T,) each period's place on the grid
    centre: np.ndarray  # (k,)
    spread: np.ndarray  # (k,)
    baseline: np.ndarray  # (k,)
    scale: float
    column: np.ndarray  # (k,) each term's column of the design
    level: int  # the place of the level among the terms, or ABSENT
    trend: int

    @property
    def n_steps(self) -> int:
        """L."""
        return int(self.period_step[-1]) + 1

    @cached_property
    def n_units(self) -> int:
        """n."""
        return int(self.row_unit.max()) + 1

    @cached_property
    def is_level(self) -> np.ndarray:
        """Marks the level among the terms."""
        return np.arange(len(self.column)) == self.level

    @cached_property
    def is_trend(self) -> np.ndarray:
        """Marks the trend among the terms."""
        return np.arange(len(self.column)) == self.trend

    @cached_property
    def typical_weight(self) -> float:
        """The geometric mean of the weights."""
        return float(np.exp(np.log(self.row_weight).mean()))

    @cached_property
    def offset(self) -> np.ndarray:
        """The baseline's fit, (N,). The standardised response is (response - offset) / scale."""
        elapsed = self.period_step[self.row_period, None] + 1.0
        design = (self.design - self.centre) / self.spread
        return np.where(self.is_trend, elapsed, design) @ self.baseline

    @cached_property
    def by_unit(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in order of unit and then of period, and where each unit starts among them."""
        order = np.argsort(self.row_unit, kind="stable")
        return order, np.r_[0, np.cumsum(np.bincount(self.row_unit))]

    @cached_property
    def rows(self) -> Rows:
        """The standardised rows."""
        step, grid = self.period_step[self.row_period], np.arange(self.n_steps)
        x = np.ones((len(step), self.column.max() + 1))
        x[:, self.column] = (self.design - self.centre) / self.spread
        return Rows(
            y=(self.response - self.offset) / self.scale,
            x=x,
            weight=self.row_weight / self.typical_weight,
            step=step,
            unit=self.row_unit,
            lags=self.lags,
            first=np.searchsorted(step[self.lags[:, 0]], np.arange(len(grid) + 1)),
            period=np.searchsorted(self.period_step, grid),
        )
