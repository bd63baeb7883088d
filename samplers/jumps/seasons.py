"""A season: a sum of waves, each of whose coefficients may be nothing or of any size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps.assembly import subtract_path
from samplers.jumps.component import (
    Ahead,
    Array,
    Component,
    Generator,
    Move,
    Sampler,
    Stage,
    Variable,
)
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data
from samplers.jumps.slicing import choose
from samplers.kernel import kernel
from samplers.statespace.regression import add_to, likelihood_of_change, lower_rows
from samplers.statespace.system import System

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain

# The cost is quadratic in the waves moved at once. They are nearly independent, so few will do.
BLOCK = 24


@dataclass(frozen=True, eq=False)
class Season(Component):
    """Waves over the steps, with a mixture of normals for each coefficient."""

    name = "season"
    waves: np.ndarray  # (L, R)
    sd: np.ndarray  # (C,)
    weight: np.ndarray  # (C,)

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"wave": np.arange(self.waves.shape[1])}

    def variables(self, data: Data) -> Iterator[Variable]:
        inputs = {"sd": self.sd, "weight": self.weight}
        yield Variable("season_coef", "NormalMixture", ("wave",), inputs)

    def mean(self, at: Equations) -> Array:
        return (at["season_coef"] @ self.waves.T)[..., at.rows.step]

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        return lambda: (at["season_coef"] @ ahead.waves[ahead.step - at.data.n_steps])[:, None]


class _Sampler(Sampler):
    def __init__(self, own: Season, chain: Chain) -> None:
        self._own, self._chain, self._coef = own, chain, chain.state["season_coef"]
        firsts = range(0, len(self._coef), BLOCK)
        self._blocks = [np.ascontiguousarray(own.waves[:, a : a + BLOCK]) for a in firsts]
        self.moves, self.turns = [Move("season", Stage.PATHS_OUT, self._draw)], len(firsts)

    def subtract(self, residuals: np.ndarray) -> None:
        subtract_path(self._chain.rows, self._own.waves @ self._coef, residuals)

    def _draw(self, rng: Generator) -> None:
        own, block = self._own, int(rng.random() * len(self._blocks))
        coef = self._coef[BLOCK * block : BLOCK * (block + 1)]
        draw_season(self._blocks[block], own.sd, own.weight, coef, self._chain.system, rng)


@kernel
def draw_season(
    waves: np.ndarray,
    sd: np.ndarray,
    weight: np.ndarray,
    coef: np.ndarray,
    system: System,
    rng: Generator,
) -> None:
    """Update some coefficients with all states integrated out, and lower the system's rows."""
    size = len(coef)
    precision, pull, options = np.zeros((size, size)), np.zeros(size), np.zeros(len(sd))
    likelihood_of_change(system, waves, precision, pull, np.zeros((2, len(system.mean) + 1, size)))
    change, shifts = np.zeros(size), np.zeros(len(waves))
    for r in range(size):
        old, information = coef[r], max(precision[r, r], 0.0)
        score = pull[r] + information * old
        for c in range(len(options)):
            spread = 1.0 + sd[c] ** 2 * information
            options[c] = 0.5 * (sd[c] * score) ** 2 / spread + np.log(weight[c] / np.sqrt(spread))
        gain = 1.0 / (sd[choose(rng.random(), options)] ** -2 + information)
        coef[r] = gain * score + np.sqrt(gain) * rng.standard_normal()
        change[r] = coef[r] - old
        add_to(pull, -change[r], precision[r])
    for t in range(len(waves)):
        for r in range(size):
            shifts[t] += waves[t, r] * change[r]
    lower_rows(system, shifts)
