"""The coefficients' paths, which drift and jump.

    beta_t = beta_(t-1) + drifts * sd * eta_t + is_jump_(t-1) * xi_(t-1)

The level also grows by the trend. Its coordinate in the state leaves out the current trend, so
that a kink moves the level on the date that a jump would.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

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
from samplers.jumps.dates import Dates
from samplers.jumps.model import Equations, take
from samplers.jumps.rows import ABSENT, Data, Rows
from samplers.jumps.scales import Variances, draw_variances, set_variances
from samplers.jumps.slicing import pick
from samplers.jumps.unit_regression import Columns, Slot
from samplers.kernel import inner, kernel
from samplers.records import record
from samplers.statespace.evidence import evidence
from samplers.statespace.system import System

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class Coefficients(Component):
    """The k terms' starts and drifts. `Dates` holds their jumps."""

    name = "coefficients"
    start_sd: np.ndarray  # (k,)
    trend_prob: float
    flat_trend: float  # the standardised value of a trend of zero
    drift_prob: np.ndarray  # (k,)
    drift_range: np.ndarray  # (k, 2) of the log variance
    # Whether the reported level is that of the average unit, and passes through the data's mean.
    anchored: bool

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"step": np.arange(1, data.n_steps)}

    def variables(self, data: Data) -> Iterator[Variable]:
        yield Variable("start", "Normal", ("term",), {"sd": self.start_sd})
        if 0 < self.trend_prob < 1:
            yield switch("has_trend", (), self.trend_prob)
        yield switch("drifts", ("term",), self.drift_prob)
        yield uniform("log_drift_variance", ("term",), self.drift_range)
        yield Variable("eta", "Normal", ("step", "term"), {"sd": 1.0})

    def drift_sd(self, at: Equations, volatility: Array) -> Array:
        """Return the drifts' standard deviations (..., steps or 1, k) at some volatilities."""
        sd = at["drifts"] * at.xp.exp(at["log_drift_variance"] / 2)
        return at.model.noise.drift_sd(at, sd[..., None, :], volatility)

    @equation
    def paths(self, at: Equations) -> Array:
        """Return each term's coefficient at each step, (L, k). The level includes its trend."""
        xp, data, start = at.xp, at.data, at["start"]
        if 0 < self.trend_prob < 1:
            start = xp.where(
                data.is_trend * (1 - at["has_trend"][..., None]), self.flat_trend, start
            )
        drift = self.drift_sd(at, at.step_volatility[..., 1:]) * at["eta"]
        increments = drift + at.model[Dates].jumps(at)
        paths = xp.cumsum(xp.concatenate([start[..., None, :], increments], axis=-2), axis=-2)
        if data.trend == ABSENT:
            return paths
        return paths + data.is_level * xp.cumsum(paths[..., data.trend, None], axis=-2)

    def mean(self, at: Equations) -> Array:
        rows, paths = at.rows, self.paths(at)
        terms = np.flatnonzero(~at.data.is_trend).tolist()
        return sum(paths[..., j][..., rows.step] * rows.x[:, at.data.column[j]] for j in terms)

    def _anchored(self, at: Equations) -> Array:
        """Return the paths with the average unit's level.

        Unit levels, factors and errors near a unit root can each take up any constant. So the
        data alone fix the level's height: the paths' mean residual is zero.
        """
        data, rows = at.data, at.rows
        added = at.constant(np.zeros(data.n_steps)) + sum(p.level(at) for p in at.model.components)
        paths = self.paths(at) + added[..., None] * data.is_level
        totals = np.stack([np.bincount(rows.step, x) for x in rows.x.T[data.column]], axis=1)
        fitted = (paths * (totals * ~data.is_trend / len(rows.y))).sum(axis=(-2, -1))
        return paths + (rows.y.mean() - fitted)[..., None, None] * data.is_level

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        data = at.data
        elapsed = np.outer(data.period_step + 1, data.is_level)
        baseline = data.baseline + elapsed * data.baseline[data.is_trend].sum()
        paths = self._anchored(at) if self.anchored else self.paths(at)
        centred = (baseline + data.scale * take(paths, data.period_step, -2)) / data.spread
        beta = centred
        if data.centre.any():
            beta = centred @ (np.eye(len(data.centre)) - np.outer(data.centre, data.is_level))
        found: dict[str, tuple[Array, tuple[str, ...]]] = {"beta": (beta, ("time", "term"))}
        if data.level != ABSENT:  # In an xarray tree, `level` is also an attribute of every node.
            found |= dict.fromkeys(LEVEL_NAMES, (centred[..., data.level], ("time",)))
        return found

    def sampler(self, chain: Chain) -> Block:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        data, terms = at.data, self.paths(at)[:, -1].copy()
        next_jumps = at.model[Dates].later_jumps(at, ahead)

        def step() -> Array:
            sd = self.drift_sd(at, ahead.volatility[:, None])[:, 0]
            terms[:] += sd * ahead.rng.standard_normal(terms.shape) + next_jumps()
            terms[:] += (terms @ data.is_trend)[:, None] * data.is_level
            return (ahead.x @ (terms * ~data.is_trend)[..., None])[..., 0]

        return step


LEVEL_NAMES = ("level", "mean_level")


class Paths(NamedTuple):
    """The coefficients within a chain. They are the first k coordinates of the state."""

    column: np.ndarray
    level: int
    trend: int
    start_sd: np.ndarray
    trend_prob: float
    flat_trend: float
    start: np.ndarray
    has_trend: np.ndarray
    eta: np.ndarray
    is_jump: np.ndarray
    xi: np.ndarray
    increment: np.ndarray  # (L, k): the drift and the jump into each step


class _Sampler(Block):
    def __init__(self, own: Coefficients, chain: Chain) -> None:
        data, state, k = chain.data, chain.state, len(own.start_sd)
        self._chain, self._has_trend = chain, state.get("has_trend", np.ones(1, np.int8))
        constants = data.column, data.level, data.trend, own.start_sd, own.trend_prob
        variables = state["start"], self._has_trend, state["eta"], state["is_jump"], state["xi"]
        increment = np.zeros((data.n_steps, k))
        self.paths = record(Paths(*constants, own.flat_trend, *variables, increment))
        moved = np.flatnonzero(~chain.model.noise.scaled_terms(data))
        drifts = state["drifts"], own.drift_prob, state["log_drift_variance"], own.drift_range
        self.variances = record(Variances(*drifts, np.ones(data.n_steps), False, moved))
        links = [(j, j) for j in range(k)] + [(data.level, data.trend)] * (data.trend != ABSENT)
        self.shape = Shape(data.column.tolist(), links)
        self.moves = [Move("scales", Stage.REPEATED, self._draw_drifts)] * bool(len(moved))
        if data.trend != ABSENT and 0 < own.trend_prob < 1:
            self.moves.append(Move("scales", Stage.REPEATED, self._switch_trend))
        rows = data.rows
        self.columns = Columns(
            shared=np.where(data.is_trend[:, None], rows.step + 1.0, rows.x.T[data.column])
        )

    def settle(self, phase: int, sweep: int) -> None:
        """Stop the slopes' drifts as the last phase starts, to give the factors the first try."""
        if (phase, sweep) == (2, 0) and "has_factor" in self._chain.state:
            self.variances.on[self._chain.data.column > 0] = 0

    def fill(self) -> None:
        set_variances(self.variances, self.first, self._chain.system)
        _set_start(self.paths, self._chain.system)

    def subtract(self, residuals: np.ndarray) -> None:
        _subtract(self._chain.rows, self.paths, self._chain.system, residuals)

    def keep(self, states: np.ndarray, noise: np.ndarray, rng: Generator) -> None:
        chain = self._chain
        jumps = chain.samplers[Dates.name].jumps
        _keep(chain.rows, self.paths, jumps, chain.system, states, noise, rng)

    def lend(self, slot: Slot) -> None:
        in_use = ~self._chain.data.is_trend | (self._has_trend > 0)
        slot.shared_sd[:] = in_use * self.paths.start_sd
        slot.shared[:] = self.paths.start / self.paths.start_sd

    def take(self, slot: Slot) -> None:
        self.paths.start[:] = slot.shared * self.paths.start_sd

    def _draw_drifts(self, rng: Generator) -> None:
        draw_variances(self.variances, self.first, self._chain.system, rng)

    def _switch_trend(self, rng: Generator) -> None:
        _switch_trend(self.paths, self._chain.system, rng.random())


@inner
def _set_trend(paths: Paths, system: System) -> None:
    trend, on = paths.trend, paths.has_trend[0]
    system.root[trend, trend] = on * paths.start_sd[trend]
    system.mean[trend] = (1 - on) * paths.flat_trend


@kernel
def _set_start(paths: Paths, system: System) -> None:
    for j in range(len(paths.start)):
        system.root[j, j] = paths.start_sd[j]
    if paths.trend != ABSENT:
        _set_trend(paths, system)


@kernel
def _switch_trend(paths: Paths, system: System, uniform: float) -> None:
    """Turn the trend on or off, with all states integrated out."""
    before, odds = evidence(system), np.log(paths.trend_prob / (1.0 - paths.trend_prob))
    paths.has_trend[0] = 1 - paths.has_trend[0]
    _set_trend(paths, system)
    if not np.log(uniform) < evidence(system) - before + (odds if paths.has_trend[0] else -odds):
        paths.has_trend[0] = 1 - paths.has_trend[0]
        _set_trend(paths, system)


@kernel
def _subtract(rows: Rows, paths: Paths, system: System, residuals: np.ndarray) -> None:
    k, steps = len(paths.start), len(rows.period)
    value, path = np.empty(k), np.zeros((steps, rows.x.shape[1]))
    for j in range(k):
        value[j] = paths.start[j]
    if paths.trend != ABSENT and not paths.has_trend[0]:
        value[paths.trend] = paths.flat_trend
    for t in range(steps):
        if t and paths.trend != ABSENT:
            value[paths.level] += value[paths.trend]
        for j in range(k):
            if t:
                moved, date = np.sqrt(system.drift[t, j]) * paths.eta[t - 1, j], rows.period[t - 1]
                if date < rows.period[t]:
                    moved += paths.is_jump[date, j] * paths.xi[date, j]
                paths.increment[t, j] = moved
                value[j] += moved
            path[t, paths.column[j]] += value[j]
    for row in range(len(rows.y)):
        for c in range(rows.x.shape[1]):
            residuals[row] -= rows.x[row, c] * path[rows.step[row], c]


@kernel
def _keep(
    rows: Rows,
    paths: Paths,
    jumps: Any,
    system: System,
    states: np.ndarray,
    noise: np.ndarray,
    rng: Generator,
) -> None:
    """Split each noise into drift and jump. What is switched off is drawn from its prior."""
    for j in range(len(paths.start)):
        paths.start[j] = states[0, j]
        if j == paths.trend and not paths.has_trend[0]:
            paths.start[j] = paths.start_sd[j] * rng.standard_normal()
        for date in range(len(paths.xi)):
            paths.is_jump[date, j] = 0
            sd = jumps.sd[j, pick(jumps.cumulative_weight, rng.random())]
            paths.xi[date, j] = sd * rng.standard_normal()
        for t in range(1, len(states)):
            drift, jump, moved = system.drift[t, j], system.jump[t, j], noise[t, j]
            if jumps.component[t, j]:
                share, date = jump / (drift + jump), rows.period[t - 1]
                paths.is_jump[date, j] = 1
                paths.xi[date, j] = share * moved + np.sqrt(share * drift) * rng.standard_normal()
                moved -= paths.xi[date, j]
            paths.eta[t - 1, j] = moved / np.sqrt(drift) if drift > 0 else rng.standard_normal()
