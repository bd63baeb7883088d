"""Coefficients that each unit has for itself: its level and trend, and its slopes.

They may go with the regressors. So each is normal about a regression on facts about the unit, its
controls, such as its mean of each regressor (Mundlak 1978) or its first response (Wooldridge 2005).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from samplers.jumps.component import Ahead, Array, Component, Sampler, Variable, uniform
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data, Rows
from samplers.jumps.unit_regression import Columns, Slot

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class UnitCoefficients(Component):
    """Each unit's coefficients on c regressors, which are taken about the unit's own centres.

    The variables are `variable(unit, dim)`, its log variance, and the controls' coefficients.
    """

    variable: ClassVar[str]
    dim: ClassVar[str]
    centre: np.ndarray  # (n, c)
    scale: np.ndarray  # (n, c) multiplies each unit's standard deviation
    variance_range: np.ndarray  # (c, 2) of the log
    controls: np.ndarray  # (n, q)
    controlled: np.ndarray  # (q,) the coefficient that each control moves
    control_sd: np.ndarray  # (q,)

    def labels(self) -> Any:
        """Return the labels of `dim`."""
        raise NotImplementedError

    def regressors(self, data: Data, step: Any, x: np.ndarray) -> np.ndarray:
        """Return the regressors (..., R, c) of rows with the standardised terms x (..., R, k)."""
        raise NotImplementedError

    def design(self, data: Data, rows: Rows) -> np.ndarray:
        """Return the centred regressors of some rows, shape (c, N)."""
        return (self.regressors(data, rows.step, rows.x[:, data.column]) - self.centre[rows.unit]).T

    @property
    def _names(self) -> tuple[str, str, str]:
        return f"log_{self.variable}_variance", f"{self.variable}_control", f"{self.name}_control"

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {self.dim: self.labels(), self._names[2]: np.arange(len(self.controlled))}

    def variables(self, data: Data) -> Iterator[Variable]:
        variance, control, control_dim = self._names
        yield uniform(variance, (self.dim,), self.variance_range)
        if len(self.controlled):
            yield Variable(control, "Normal", (control_dim,), {"sd": self.control_sd})
        law = {"sd": self.sd, "mean": self.expected}
        yield Variable(self.variable, "Normal", ("unit", self.dim), law)

    def sd(self, at: Equations) -> Array:
        """Return the coefficients' prior standard deviations, shape (n, c)."""
        return at.xp.exp(at[self._names[0]] / 2)[..., None, :] * self.scale

    def expected(self, at: Equations) -> Array:
        """Return their prior means, shape (n, c)."""
        if not len(self.controlled):
            return at.constant(np.zeros(self.scale.shape))
        moves = 1.0 * (self.controlled[:, None] == np.arange(self.scale.shape[1]))
        return (at[self._names[1]][..., None, :] * self.controls) @ moves

    def mean(self, at: Equations) -> Array:
        own, design = at[self.variable], self.design(at.data, at.rows)
        return sum(own[..., j][..., at.rows.unit] * values for j, values in enumerate(design))

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        expected = np.broadcast_to(self.expected(at), at[self.variable].shape)
        own = ahead.of_donors(at[self.variable])
        fresh = ahead.of_donors(self.sd(at)) * ahead.rng.standard_normal(own.shape)
        own = np.where(ahead.is_new[:, None], ahead.of_donors(expected) + fresh, own)
        centre = self.centre[ahead.donor]

        def step() -> Array:
            values = self.regressors(at.data, ahead.step, ahead.x) - centre[:, ahead.units]
            return (own[:, ahead.units] * values).sum(axis=-1)

        return step


@dataclass(frozen=True, eq=False)
class Effects(UnitCoefficients):
    """Each unit's level, and its trend on a clock that gains one over the sample."""

    name, variable, dim = "effects", "effect", "effect_kind"

    def labels(self) -> Any:
        return ["level", "trend"]

    def regressors(self, data: Data, step: Any, x: np.ndarray) -> np.ndarray:
        clock = np.broadcast_to((step + 1) / data.n_steps, x.shape[:-1])
        return np.stack([np.ones(clock.shape), clock], axis=-1)

    def level(self, at: Equations) -> Array:
        trend = at[self.variable][..., 1].mean(axis=-1)
        return trend[..., None] * (np.arange(at.data.n_steps) / at.data.n_steps)


@dataclass(frozen=True, eq=False)
class UnusualTrends(Effects):
    """A further level and trend, which are negligible but in units that trend unlike the others.

    Under one normal law for all units, such a trend would pass for a kink at the start.
    """

    name, variable, dim = "unusual_trends", "unusual_trend", "effect_kind"


@dataclass(frozen=True, eq=False)
class UnitSlopes(UnitCoefficients):
    """What each unit adds to the slopes of some terms."""

    name, variable, dim = "unit_slopes", "unit_slope", "slope_term"
    terms: np.ndarray  # (c,)

    def labels(self) -> Any:
        return self.terms

    def regressors(self, data: Data, step: Any, x: np.ndarray) -> np.ndarray:
        return x[..., self.terms]


class _Sampler(Sampler):
    def __init__(self, own: UnitCoefficients, chain: Chain) -> None:
        rows, state, self._own, self.moves = chain.data.rows, chain.state, own, []
        self._design, self._unit = own.design(chain.data, rows), rows.unit
        self._values, self._log_variance = state[own.variable], state[own._names[0]]
        self._control = state.get(own._names[1], np.zeros(0))
        self._moves = 1.0 * (own.controlled[:, None] == np.arange(len(self._design)))
        shared = own.controls[rows.unit].T * self._design[own.controlled]
        self.columns = Columns(self._design, own.scale, own.variance_range, shared=shared)

    def subtract(self, residuals: np.ndarray) -> None:
        for values, design in zip(self._values.T, self._design, strict=True):
            residuals -= values[self._unit] * design

    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self._own.controls @ (self._control[:, None] * self._moves)
        return mean, np.exp(self._log_variance / 2) * self._own.scale

    def lend(self, slot: Slot) -> None:
        mean, sd = self._prior()
        slot.log_variance[:], slot.own[:] = self._log_variance, (self._values - mean) / sd
        slot.shared_sd[:], slot.shared[:] = (
            self._own.control_sd,
            self._control / self._own.control_sd,
        )

    def take(self, slot: Slot) -> None:
        self._log_variance[:], self._control[:] = slot.log_variance, slot.shared * slot.shared_sd
        mean, sd = self._prior()
        self._values[:] = mean + sd * slot.own
