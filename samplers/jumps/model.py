"""The jump regression: its components, and the equations that join them.

    y = offset + scale * (the sum of the components' means + error)

The equations are written once, for PyTensor and for numpy, with any leading axes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from samplers.jumps.component import Array, Component, Noise, Variable
from samplers.jumps.rows import Data, Rows

Part = TypeVar("Part", bound=Component)


@dataclass(frozen=True, eq=False)
class JumpModel:
    """The data and the components. A component may depend on the variables of earlier ones."""

    data: Data
    components: tuple[Component, ...]

    def find(self, kind: type[Part]) -> Part | None:
        """Return the component of a class, if the model has one."""
        return next((part for part in self.components if isinstance(part, kind)), None)

    def __getitem__(self, kind: type[Part]) -> Part:
        """Return a component that the model must have."""
        if (part := self.find(kind)) is None:
            raise KeyError(kind.__name__)
        return part

    @cached_property
    def noise(self) -> Noise:
        """The law of the observations."""
        return self[Noise]

    def coordinates(self) -> dict[str, Any]:
        """Return the graph's coordinates, beside time, term, unit and obs."""
        pairs = (pair for part in self.components for pair in part.coordinates(self.data).items())
        return {name: labels for name, labels in pairs if len(labels)}

    def variables(self) -> list[Variable]:
        """Return the free variables."""
        return [each for part in self.components for each in part.variables(self.data)]

    def plain_state(self) -> dict[str, np.ndarray]:
        """Return a new array for each free variable. A scalar has the shape (1,)."""
        data = self.data
        sizes = {"time": len(data.period_step), "term": len(data.column), "unit": data.n_units}
        sizes |= {dim: len(labels) for dim, labels in self.coordinates().items()}
        return {
            each.name: np.full([sizes[dim] for dim in each.dims] or 1, each.plain)
            for each in self.variables()
        }


class Equations:
    """What the free variables imply. Values are standardised, unless in "the user's units".

    Parameters
    ----------
    xp : module
        `numpy` or `pytensor.tensor`.
    values : mapping
        The variables by name.
    rows : Rows, optional
        Those whose means are wanted, if not all.
    """

    def __init__(
        self, xp: Any, model: JumpModel, values: Mapping[str, Array], rows: Rows | None = None
    ) -> None:
        self.xp, self.model, self.data, self.values = xp, model, model.data, values
        self.rows = model.data.rows if rows is None else rows
        self.known: dict[tuple[str, str], Any] = {}

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def constant(self, value: np.ndarray) -> Array:
        """Return an array that variables can index and be combined with."""
        return value if self.xp is np else self.xp.constant(value)

    @cached_property
    def step_volatility(self) -> Array:
        """The volatility at each step, shape (L,)."""
        return take(self["volatility"], self.rows.period, -1)

    @cached_property
    def signal(self) -> Array:
        """Every row's mean, shape (N,)."""
        return sum(part.mean(self) for part in self.model.components)

    @cached_property
    def errors(self) -> Array:
        """Every row's error, before the AR filter, shape (N,)."""
        return self.rows.y - self.signal

    def row_mean(self, errors: Array) -> Array:
        """Return each modelled row's mean given its predecessors' `errors`, shape (M,)."""
        lags = self.rows.lags
        mean, unit = self.signal[..., lags[:, 0]], self.rows.unit[lags[:, 0]]
        for lag, coefficient in enumerate(self.model.noise.unit_ar(self), start=1):
            mean = mean + coefficient[..., unit] * errors[..., lags[:, lag]]
        return mean

    def reported(self) -> dict[str, tuple[Array, tuple[str, ...]]]:
        """Return what a fit holds beside the free variables, in the user's units, with its dims."""
        parts = self.model.components
        return {name: found for part in parts for name, found in part.reported(self).items()}

    def draw_rows(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the modelled rows in the user's units, given one value of every variable."""
        noise, rows = self.model.noise, self.rows
        own, errors = rows.lags[:, 0], self.errors.copy()
        heavy = noise.heavy_tails
        unit_sd = rng.standard_t(noise.nu(self), len(own)) if heavy else rng.normal(size=len(own))
        errors[own] = noise.row_scale(self) * unit_sd
        if coefficients := noise.unit_ar(self):
            by_row = np.transpose(coefficients)[rows.unit[own]]
            for now in map(slice, rows.first, rows.first[1:]):
                errors[own[now]] += np.sum(errors[rows.lags[now, 1:]] * by_row[now], axis=1)
        return (self.data.offset + self.data.scale * (self.signal + errors))[own]

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the modelled rows again, with new passing shocks and outliers too."""
        values = dict(self.values)
        for part in self.model.components:
            values |= part.redrawn(self, rng)
        again = Equations(np, self.model, values)
        again.errors = self.errors  # The rows that start the AR keep their shocks and outliers.
        return again.draw_rows(rng)


def take(values: Array, places: np.ndarray, axis: int) -> Array:
    """Index an axis from the end, unless the grid has no gap and nothing would change."""
    if places[-1] + 1 == len(places):
        return values
    return values[..., places] if axis == -1 else values[..., places, :]
