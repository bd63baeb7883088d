"""The step method of the jump regression."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from samplers.graph import Tensor, inputs_of
from samplers.jumps.chain import Chain
from samplers.jumps.graph import FAMILY
from samplers.records import KernelGenerator
from samplers.steps import FamilyStep, Point, automatic, value_of

MOVES = (
    *("errors", "effects", "scales", "dates", "volatility", "season"),
    *("plateaus", "factors", "unit_jumps", "shared_dates"),
)


@automatic
class JumpSampler(FamilyStep):
    """Sweeps over all the variables of a `JumpRegression`. Plain `pymc.sample` picks it.

    Parameters
    ----------
    vars : sequence of variables, optional
    moves : sequence of str, optional
        Those to make, of "errors", "effects", "scales", "dates", "volatility", "season",
        "plateaus", "factors", "unit_jumps" and "shared_dates". By default all are made. Any choice
        leaves the posterior invariant, and the paths are always redrawn.
    sweeps : int
        Sweeps for each draw.
    rounds : int
        How often a sweep repeats "scales" and "dates", whose cost does not grow with the units.
    **kwargs
        `model` and `rng`, as for any step method.
    """

    name = "jump_sampler"
    family = FAMILY

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        moves: Sequence[str] | None = None,
        sweeps: int = 2,
        rounds: int = 2,
        **kwargs: Any,
    ) -> None:
        self._chosen, self.sweeps, self.rounds = moves, sweeps, rounds
        super().__init__(vars, **kwargs)

    def prepare(self, model: pm.Model) -> None:
        inputs = inputs_of(self.likelihood)
        self._names = {role: model.rvs_to_values[rv].name for role, rv in inputs.items()}
        self._observed = value_of(model.rvs_to_values[self.likelihood])
        known = tuple(dict.fromkeys((*MOVES, *self.chain.move_names)))
        self.moves = frozenset(known if self._chosen is None else self._chosen)
        if unknown := self.moves - set(known):
            raise ValueError(f"There is no move named {sorted(unknown)}. Choose from {known}.")
        # Load or compile the kernels now, or each chain's process would.
        self.chain.sweep(KernelGenerator(np.random.PCG64(0)), self.moves)

    @cached_property
    def chain(self) -> Chain:
        """The arrays of the chain in hand."""
        chain = Chain(self.likelihood.owner.op.model)
        chain.observe(self._observed)
        return chain

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the chain, whose arrays are views of one another."""
        return {name: value for name, value in vars(self).items() if name != "chain"}

    def start_chain(self) -> None:
        self._cold = True

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Return the next point."""
        chain, names = self.chain, self._names
        chain.set_point({role: point[name] for role, name in names.items()})
        rng = KernelGenerator(self.rng.bit_generator)
        if self._cold and self.tune:
            chain.settle(rng)
        self._cold = False
        for _ in range(self.sweeps):
            chain.sweep(rng, self.moves, self.rounds)
        state = chain.state
        moved = {
            name: state[role].reshape(point[name].shape).copy() for role, name in names.items()
        }
        return point | moved, [{}]
