"""One chain: the arrays that its components share, and the sweep of their moves."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from samplers.jumps.assembly import assemble, empty_system
from samplers.jumps.component import Block, Generator, NoiseSampler, Sampler, Stage
from samplers.jumps.model import JumpModel
from samplers.jumps.unit_regression import UnitRegression
from samplers.records import record
from samplers.statespace.filtering import Filter
from samplers.statespace.smoothing import draw_states, leave_one_out

# Each phase of `settle`: its sweeps and its moves. Steps of units are sought once the paths are
# near the data, and before a factor can hide them: a chain leaves false steps easily, and a factor
# that stands in for true ones seldom. Drifts come last, since they can stand in for a factor.
PHASES = (
    (3, {"effects", "season", "scales"}),
    (8, {"effects", "season", "scales", "unit_jumps", "shared_dates"}),
    (8, {"effects", "season", "factors", "shared_dates"}),
)
# Standardised values beyond this start as outliers.
GROSS = 20.0


class Chain:
    """Draws the mixing variables, makes the moves, and then redraws what they integrated out.

    So each move leaves the graph's joint distribution invariant, alone or with any others.

    Attributes
    ----------
    state : dict of str to ndarray
        The free variables, which are updated in place.
    response, residuals : ndarray, shape (N,)
        The standardised response, and what every component's mean leaves of it.
    weights : ndarray, shape (M,)
        Times `system.precision` at its step, the precision of each modelled row's innovation.
    taps : ndarray, shape (n, p + 1)
        Each unit's AR filter, (1, -phi_1, ..., -phi_p).
    design : ndarray, shape (N, columns)
        What the states multiply: the regressors, and then the columns that blocks add.
    samplers : dict of str to Sampler
        By the names of their components.
    """

    def __init__(self, model: JumpModel) -> None:
        self.model, self.data, self.state = model, model.data, model.plain_state()
        rows, self.width = model.data.rows, model.data.rows.x.shape[1]
        self.rows, (modelled, reach) = record(rows), rows.lags.shape
        self.response, self.residuals = rows.y.copy(), np.zeros(len(rows.y))
        self.weights, self.taps = np.ones(modelled), np.ones((model.data.n_units, reach))
        self._modelled_step = rows.step[rows.lags[:, 0]]
        self.samplers: dict[str, Any] = {}
        for part in model.components:
            self.samplers[part.name] = part.sampler(self)
        self._all: list[Sampler] = list(self.samplers.values())
        self.noise: NoiseSampler = self.samplers[model.noise.name]
        self._offsets = [each for each in self._all if not isinstance(each, Block)]
        blocks = (each for each in self._all if isinstance(each, Block))
        self._blocks = sorted(blocks, key=lambda block: block.shape.lags)
        system, self._source = empty_system(rows, self._blocks, self.width)
        self.system, self.scan = record(system), record(Filter.empty(*system.score.shape))
        self.design = np.zeros((len(rows.y), self.width))
        self.design[:, : rows.x.shape[1]] = rows.x
        self._columns = np.zeros((reach * self.width + 1, modelled))
        self._states, self._noises = np.zeros(system.score.shape), np.zeros(system.drift.shape)
        self._moves = [move for each in self._all for move in each.moves]
        self.move_names = tuple(dict.fromkeys(move.name for move in self._moves))

    def add_columns(self, count: int) -> list[int]:
        """Return the places of new columns of the design, for a block to fill."""
        self.width += count
        return list(range(self.width - count, self.width))

    @cached_property
    def regression(self) -> UnitRegression:
        """The regression on each unit's rows, of the columns that the components lend."""
        return UnitRegression(self)

    def row_precision(self) -> np.ndarray:
        """Return the precision of each modelled row's innovation."""
        return self.weights * self.system.precision[self._modelled_step]

    def observe(self, y: np.ndarray) -> None:
        """Replace the modelled rows of the response, given in the user's units."""
        own = self.data.lags[:, 0]
        self.response[own] = (y - self.data.offset[own]) / self.data.scale

    def set_point(self, values: Mapping[str, np.ndarray]) -> None:
        """Copy a value of every free variable into `state`."""
        for name, array in self.state.items():
            array[...] = values[name]

    def sweep(self, rng: Generator, moves: Collection[str], rounds: int = 1) -> None:
        """Update `state`, with `rounds` of the moves whose cost does not grow with the units."""
        self.load(rng)
        self._run(Stage.WEIGHTS_OUT, moves, rng)
        self.noise.draw_mixing(rng)
        self._move_given_weights(rng, moves, rounds)

    def settle(self, rng: Generator) -> None:
        """Bring a chain's first point near the data. This is for warm-up: it is not invariant.

        Flat paths would make every row an outlier, and a drift that is off, every step a jump.
        """
        gross = np.abs(self.response[self.rows.lags]).max(axis=1) / GROSS
        self.noise.mixing[:] = 1 / (1 + gross**2) if self.model.noise.heavy_tails else 1.0
        turns = max(each.turns for each in self._all)
        for phase, (sweeps, moves) in enumerate(PHASES):
            for sweep in range(turns * sweeps):
                for each in self._all:
                    each.settle(phase, sweep)
                self.load(rng)
                self._move_given_weights(rng, moves)

    def leave_one_out(self, rng: Generator, errors: np.ndarray, variances: np.ndarray) -> None:
        """Write each step's one row less its fit from all other rows, and that fit's variance."""
        self.load(rng)
        self.noise.draw_mixing(rng)
        self.noise.weigh()
        self.assemble()
        leave_one_out(self.system, self.scan, errors, variances)

    def load(self, rng: Generator) -> None:
        """Read `state`, and find the residuals."""
        for each in self._all:
            each.load(rng)
        for block in self._blocks:
            block.fill()
        self._subtract(self._all)

    def assemble(self) -> None:
        """Make `system` the model of the states, given all else. The residuals lose the states."""
        self._subtract(self._offsets)
        for block in self._blocks:
            block.fill()
        arrays = self.design, self.residuals, self.weights, self.taps, self._source, self._columns
        assemble(self.rows, *arrays, self.system)

    def _subtract(self, samplers: list[Sampler]) -> None:
        self.residuals[:] = self.response
        for each in samplers:
            each.subtract(self.residuals)

    def _run(self, stage: Stage, moves: Collection[str], rng: Generator) -> None:
        for name, when, run in self._moves:
            if when is stage and name in moves:
                run(rng)

    def _move_given_weights(self, rng: Generator, moves: Collection[str], rounds: int = 1) -> None:
        self.noise.weigh()
        self._run(Stage.GIVEN_PATHS, moves, rng)
        self.assemble()
        self._run(Stage.PATHS_OUT, moves, rng)
        for _ in range(rounds):
            self._run(Stage.REPEATED, moves, rng)
        states, noises = self._states, self._noises
        draw_states(self.system, rng.standard_normal(states.shape), states, noises)
        for block in self._blocks:
            block.keep(states, noises, rng)
        for each in self._all:
            each.store()
