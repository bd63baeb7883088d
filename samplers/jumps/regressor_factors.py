"""The factors of the regressors, which may move the response by themselves too.

A factor that moves both would bias the slope wherever it is too weak to be seen in the residuals.
With its estimate as a control, the slope is learned from the rest of the regressor's variation,
much as with the common correlated effects of Pesaran (2006).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps.component import Ahead, Array, Component, Sampler, Variable
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data, Rows
from samplers.jumps.unit_regression import Columns, Slot

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class RegressorFactors(Component):
    """q known products of a loading and a path, each with a normal coefficient."""

    name = "regressor_factors"
    loading: np.ndarray  # (n, q)
    path: np.ndarray  # (L, q)
    sd: np.ndarray  # (q,)

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"regressor_factor": np.arange(len(self.sd))}

    def variables(self, data: Data) -> Iterator[Variable]:
        yield Variable("regressor_factor_coef", "Normal", ("regressor_factor",), {"sd": self.sd})

    def design(self, rows: Rows) -> np.ndarray:
        """Return the products at some rows, shape (q, N)."""
        return (self.loading[rows.unit] * self.path[rows.step]).T

    def mean(self, at: Equations) -> Array:
        return at["regressor_factor_coef"] @ self.design(at.rows)

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        """Each path goes on as an AR(1), with its sample's autocorrelation and innovations."""
        earlier, later = self.path[:-1], self.path[1:]
        persistence = np.clip((earlier * later).sum(axis=0) / (earlier**2).sum(axis=0), -1, 1)
        sd, path = (later - persistence * earlier).std(axis=0), np.tile(later[-1], (ahead.size, 1))
        loadings = self.loading[ahead.donor] * at["regressor_factor_coef"][:, None]

        def step() -> Array:
            path[:] = persistence * path + sd * ahead.rng.standard_normal(path.shape)
            return (loadings[:, ahead.units] @ path[..., None])[..., 0]

        return step


class _Sampler(Sampler):
    def __init__(self, own: RegressorFactors, chain: Chain) -> None:
        self._design, self._sd, self.moves = own.design(chain.data.rows), own.sd, []
        self._coef, self.columns = (
            chain.state["regressor_factor_coef"],
            Columns(shared=self._design),
        )

    def subtract(self, residuals: np.ndarray) -> None:
        residuals -= self._coef @ self._design

    def lend(self, slot: Slot) -> None:
        slot.shared_sd[:], slot.shared[:] = self._sd, self._coef / self._sd

    def take(self, slot: Slot) -> None:
        self._coef[:] = slot.shared * self._sd
