"""A shock that all the units of a panel share in one period, and that does not last."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps.assembly import subtract_path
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
    uniform,
)
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data
from samplers.jumps.scales import Variances, draw_variances, set_variances
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class CommonShock(Component):
    """Independent Student-t shocks, so that one bad year is not two jumps of the level."""

    name, passing = "common_shock", ("shock",)
    variance_range: np.ndarray  # (2,) of the log of the squared scale
    nu: float  # infinite for normal shocks

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"shock_step": np.arange(data.n_steps)}

    def variables(self, data: Data) -> Iterator[Variable]:
        yield uniform("log_shock_variance", (), self.variance_range)
        inputs = {
            "sd": lambda at: at.xp.exp(at["log_shock_variance"] / 2) * np.ones(data.n_steps),
            "nu": self.nu if np.isfinite(self.nu) else None,
        }
        yield Variable("shock", "Shock", ("shock_step",), inputs)

    def mean(self, at: Equations) -> Array:
        return at["shock"][..., at.rows.step]

    def _draw(self, at: Equations, rng: Generator, size: int) -> np.ndarray:
        heavy = np.isfinite(self.nu)
        values = rng.standard_t(self.nu, size) if heavy else rng.standard_normal(size)
        return np.exp(at["log_shock_variance"] / 2) * values

    def redrawn(self, at: Equations, rng: Generator) -> dict[str, np.ndarray]:
        return {"shock": self._draw(at, rng, at.data.n_steps)}

    def sampler(self, chain: Chain) -> Block:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        return lambda: self._draw(at, ahead.rng, ahead.size)[:, None]


class _Sampler(Block):
    shape = Shape([0], [])

    def __init__(self, own: CommonShock, chain: Chain) -> None:
        self._nu, self._chain, self.shock = own.nu, chain, chain.state["shock"]
        always = np.ones(1, np.int8), np.ones(1)
        size = chain.state["log_shock_variance"], own.variance_range[None]
        weight, moved = np.ones(len(self.shock)), np.arange(1)
        self.variances = record(Variances(*always, *size, weight, True, moved))
        self.moves = [Move("scales", Stage.REPEATED, self._draw_variance)]

    def load(self, rng: Generator) -> None:
        if np.isfinite(nu := self._nu):
            rate = nu + self.shock**2 * np.exp(-self.variances.log_variance[0])
            self.variances.weight[:] = 2 * rng.standard_gamma((nu + 1) / 2, len(rate)) / rate

    def fill(self) -> None:
        set_variances(self.variances, self.first, self._chain.system)

    def subtract(self, residuals: np.ndarray) -> None:
        subtract_path(self._chain.rows, self.shock, residuals)

    def keep(self, states: np.ndarray, noise: np.ndarray, rng: Generator) -> None:
        self.shock[:] = states[:, self.first]

    def _draw_variance(self, rng: Generator) -> None:
        draw_variances(self.variances, self.first, self._chain.system, rng)
