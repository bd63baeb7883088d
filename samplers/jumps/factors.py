"""Latent factors: paths that all units follow, each unit as far as its own loading says.

A factor is a normal AR(1) with innovations of variance one, up to a unit root, and it never jumps.
The paths are part of the state, so the jumps of the coefficients move with them integrated out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps import factor_alternation, factor_moves
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import (
    Ahead,
    Array,
    Block,
    Component,
    Generator,
    Move,
    Shape,
    Stage,
    Variable,
    equation,
    switch,
    uniform,
)
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data
from samplers.jumps.shocks import CommonShock
from samplers.jumps.unit_regression import Columns, Slot
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain

TURNS = 15  # of each factor's loadings and path, in a sweep


@dataclass(frozen=True, eq=False)
class Factors(Component):
    """Up to `count` factors. A loading is has_factor * sd * unit_scale * a standard normal."""

    name = "factors"
    count: int
    on_prob: float
    variance_range: np.ndarray  # (2,) of the log variance of the loadings
    decay_range: np.ndarray  # (2,) of the log of one less the AR coefficient
    unit_scale: np.ndarray  # (n,)

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"factor": np.arange(1, self.count + 1), "factor_step": np.arange(data.n_steps)}

    def variables(self, data: Data) -> Iterator[Variable]:
        each, dims = np.ones((self.count, 1)), ("factor",)
        yield switch("has_factor", dims, self.on_prob * each[:, 0], first=int(self.on_prob == 1))
        low = each[:, 0] * (self.variance_range @ [0.9, 0.1])
        yield uniform("log_loading_variance", dims, each * self.variance_range, first=low)
        yield Variable("loading", "Normal", ("unit", "factor"), {"sd": 1.0})
        yield uniform("log_factor_decay", dims, each * self.decay_range)
        law = {"persistence": self.persistence}
        yield Variable("factor_path", "FactorPaths", ("factor_step", "factor"), law)

    def persistence(self, at: Equations) -> Array:
        """Return each factor's AR coefficient."""
        return 1 - at.xp.exp(at["log_factor_decay"])

    @equation
    def loadings(self, at: Equations) -> Array:
        """Return the loadings, shape (n, count)."""
        sd = at["has_factor"] * at.xp.exp(at["log_loading_variance"] / 2)
        return sd[..., None, :] * self.unit_scale[:, None] * at["loading"]

    def mean(self, at: Equations) -> Array:
        loadings, paths, rows = self.loadings(at), at["factor_path"], at.rows
        return sum(
            loadings[..., j][..., rows.unit] * paths[..., j][..., rows.step]
            for j in range(self.count)
        )

    def level(self, at: Equations) -> Array:
        return (at["factor_path"] * self.loadings(at).mean(axis=-2)[..., None, :]).sum(axis=-1)

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        return {"n_factors": (at["has_factor"].sum(axis=-1), ())}

    def sampler(self, chain: Chain) -> Block:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        loadings, path = ahead.of_donors(self.loadings(at)), at["factor_path"][:, -1].copy()

        def step() -> Array:
            path[:] = self.persistence(at) * path + ahead.rng.standard_normal(path.shape)
            return (loadings[:, ahead.units] @ path[..., None])[..., 0]

        return step


class _Sampler(Block):
    def __init__(self, own: Factors, chain: Chain) -> None:
        self._chain, data, state, count = chain, chain.data, chain.state, own.count
        self.shape = Shape(chain.add_columns(count), [(j, j) for j in range(count)])
        fields = factor_moves.Paths(
            on=state["has_factor"],
            log_variance=state["log_loading_variance"],
            variance_range=own.variance_range,
            standard=state["loading"],
            unit_scale=own.unit_scale,
            log_decay=state["log_factor_decay"],
            decay_range=own.decay_range,
            path=state["factor_path"],
            loading=np.zeros((data.n_units, count)),
        )
        self._on_prob = own.on_prob
        self.paths, self._step = record(fields), data.rows.step[data.by_unit[0]]
        self.columns = Columns(
            np.zeros((count, len(self._step))),
            np.outer(own.unit_scale, np.ones(count)),
            np.tile(own.variance_range, (count, 1)),
            own.on_prob,
        )
        self.moves = [Move("factors", Stage.GIVEN_PATHS, self._draw)]

    def settle(self, phase: int, sweep: int) -> None:
        """Keep the factors negligible until the last phase. Then make them large, to find paths."""
        paths, (low, high) = self.paths, self.paths.variance_range
        if phase < 2:
            paths.log_variance[:], paths.standard[:] = low + 0.01 * (high - low), 0.0
            paths.on[:] = self._on_prob == 1
        elif sweep < 4:
            paths.on[:], paths.log_variance[:] = 1, np.maximum(paths.log_variance, (low + high) / 2)

    def fill(self) -> None:
        chain, column = self._chain, self.shape.columns[0]
        factor_moves.fill(chain.rows, self.paths, self.first, column, chain.design, chain.system)

    def subtract(self, residuals: np.ndarray) -> None:
        factor_moves.subtract(self._chain.rows, self.paths, residuals)

    def keep(self, states: np.ndarray, noise: np.ndarray, rng: Generator) -> None:
        self.paths.path[:] = states[:, self.first : self.first + len(self.paths.on)]

    def lend(self, slot: Slot) -> None:
        paths = self.paths
        slot.on[:], slot.log_variance[:], slot.own[:] = paths.on, paths.log_variance, paths.standard
        np.take(paths.path.T, self._step, axis=1, out=slot.design, mode="clip")

    def take(self, slot: Slot) -> None:
        paths = self.paths
        paths.on[:], paths.log_variance[:], paths.standard[:] = slot.on, slot.log_variance, slot.own
        factor_moves.set_loadings(paths)

    def _draw(self, rng: Generator) -> None:
        chain = self._chain
        rows = chain.row_precision(), chain.taps, chain.residuals
        factor_alternation.alternate(chain.rows, self.paths, self._on_prob, *rows, TURNS, rng)
        values = precision = np.zeros(0)
        if shock := chain.samplers.get(CommonShock.name):
            values, variances = shock.shock, shock.variances
            precision = variances.weight * np.exp(-variances.log_variance[0])
        level = chain.samplers[Coefficients.name].paths
        factor_moves.draw_factors(self.paths, level, chain.system, values, precision, rng)
