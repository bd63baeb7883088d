"""What happens to single units: steps, kinks and outliers, and dates that the units share.

Each cell of a unit and a period holds at most one event. A step or a kink comes after its period,
and an outlier is in it. Sizes are in units of `unit_scale`, the unit's usual change in one period.

A date is ordinary, or it is shared. On an ordinary date a unit steps at the rate that all dates
have in common. A shared date has its own share of units that step, and a typical size and
direction of those steps. Four uniform numbers, its `date_shape`, decide these.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps import event_pairs, shared_dates, unit_events
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import (
    Ahead,
    Array,
    Component,
    Generator,
    Move,
    Sampler,
    Stage,
    Variable,
    equation,
    switch,
    uniform,
)
from samplers.jumps.dates import Dates
from samplers.jumps.factor_moves import no_factors
from samplers.jumps.factors import Factors
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data
from samplers.jumps.unit_events import KINDS, KINK, OUTLIER, STEP, shared_law
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain

# Long samples have more events in a unit, and each pass over a unit moves one.
PERIODS_A_PASS, MOST_PASSES = 40, 4
DATES_A_SWEEP = 3


@dataclass(frozen=True, eq=False)
class UnitJumps(Component):
    """`unit_event(time, unit)` is 0, or 1 + the place of its kind in `KINDS`."""

    name, passing = "unit_jumps", ("unit_event", "unit_event_size")
    unit_scale: np.ndarray  # (n,)
    # A step or a kink needs this many of its unit's rows on each side. With one, it is an outlier.
    margin: int
    rate_shapes: np.ndarray  # (3, 2) of each kind's beta prior
    # Each kind's size is a mixture of C normals. A shared date replaces a step's first two.
    size_mean: np.ndarray  # (3, C)
    size_sd: np.ndarray
    size_weight: np.ndarray
    shared_prob: float
    shared_size_range: np.ndarray  # (2,) of the log of a shared date's typical size
    shared_spread_range: np.ndarray  # (2,) of the log of the sizes' spread, over that size
    shared_weight: float  # the weight of those two normals

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"event_kind": list(KINDS), "date_part": ["share", "up", "size", "spread"]}

    def allowed(self, data: Data) -> np.ndarray:
        """Mark the kinds that each cell may hold, shape (T, n, 3)."""
        seen = np.zeros((len(data.period_step), data.n_units), dtype=bool)
        seen[data.row_period, data.row_unit] = True
        before = seen.cumsum(axis=0)
        inside = seen & (before >= self.margin) & (before[-1] - before >= self.margin)
        return np.stack([inside, inside, seen], axis=-1).astype("int8")

    def variables(self, data: Data) -> Iterator[Variable]:
        rates = self.rate_shapes[:, 0] / self.rate_shapes.sum(axis=1)
        yield Variable("event_rate", "Beta", ("event_kind",), {"shapes": self.rate_shapes}, rates)
        periods, cells = len(data.period_step), ("time", "unit")
        yield switch("is_shared_date", ("time",), self.shared_prob, first=0)
        yield uniform("date_shape", ("time", "date_part"), np.tile([0.0, 1.0], (periods, 4, 1)))
        chances = {"allowed": self.allowed(data), "chance": lambda at: self._laws(at)[0]}
        yield Variable("unit_event", "Events", cells, chances, np.int8(0))
        sizes = {
            "kind": lambda at: at["unit_event"],
            "mean": lambda at: self._laws(at)[1],
            "sd": lambda at: self._laws(at)[2],
            "weight": lambda at: self._laws(at)[3],
        }
        yield Variable("unit_event_size", "EventSizes", cells, sizes)

    @equation
    def _laws(self, at: Equations) -> tuple[Array, Array, Array, Array]:
        """Return each date's chance of each kind, (T, 3), and its mixtures, (T, 3, C)."""
        xp = at.xp
        share, up, size, spread = (at["date_shape"][..., part] for part in range(4))
        ranges = self.shared_size_range, self.shared_spread_range
        share, up, size, spread = shared_law(xp, share, up, size, spread, *ranges)
        is_shared = (at["is_shared_date"][..., None] * (np.arange(len(KINDS)) == STEP)) > 0
        chance = xp.where(is_shared, share[..., None], at["event_rate"][..., None, :])
        rises, falls = np.eye(self.size_mean.shape[1])[:2]
        rest = 1 - rises - falls
        broad = self.size_weight[STEP] * rest / (self.size_weight[STEP] @ rest)
        up, size, spread = up[..., None], size[..., None], spread[..., None]
        own = (
            size * (rises - falls) + self.size_mean[STEP] * rest,
            spread * (rises + falls) + self.size_sd[STEP] * rest,
            self.shared_weight * (up * rises + (1 - up) * falls) + (1 - self.shared_weight) * broad,
        )
        usual = self.size_mean, self.size_sd, self.size_weight
        mean, sd, weight = (
            xp.where(is_shared[..., None], shared[..., None, :], ordinary)
            for shared, ordinary in zip(own, usual, strict=True)
        )
        return chance, mean, sd, weight

    def sizes(self, at: Equations, kind: int) -> Array:
        """Return the standardised size of one kind of event in each cell, or 0: (T, n)."""
        is_kind = (at["unit_event"] > kind) & (at["unit_event"] < kind + 2)
        return is_kind * at["unit_event_size"] * self.unit_scale

    def lasting(self, at: Equations) -> Array:
        """Return what its earlier steps and kinks add to each cell, shape (T, n)."""
        steps, kinks = self.sizes(at, STEP), self.sizes(at, KINK)
        place = at.data.period_step[:, None].astype(float)
        own = steps - kinks * place
        return at.xp.cumsum(own, axis=-2) - steps + at.xp.cumsum(kinks, axis=-2) * place

    def mean(self, at: Equations) -> Array:
        cells = self.lasting(at) + self.sizes(at, OUTLIER)
        return cells[..., at.rows.period[at.rows.step], at.rows.unit]

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        kind = at["unit_event"]
        return {"n_unit_jumps": (((kind > 0) & (kind < OUTLIER + 1)).sum(axis=(-2, -1)), ())}

    def _draw_sizes(self, rng: Generator, kind: int, count: int) -> np.ndarray:
        c = rng.choice(self.size_weight.shape[1], count, p=self.size_weight[kind])
        return rng.normal(self.size_mean[kind, c], self.size_sd[kind, c])

    def redrawn(self, at: Equations, rng: Generator) -> dict[str, np.ndarray]:
        kind, size = at["unit_event"].copy(), at["unit_event_size"].copy()
        kind[kind == OUTLIER + 1] = 0
        new = (kind == 0) & (rng.random(kind.shape) < at["event_rate"][OUTLIER])
        kind[new], size[new] = OUTLIER + 1, self._draw_sizes(rng, OUTLIER, new.sum())
        return {"unit_event": kind, "unit_event_size": size}

    def _shared_steps(self, at: Equations, rng: Generator, n: int) -> np.ndarray:
        """Draw the law of a new shared date, and the steps of n units on it."""
        date = {"date_shape": rng.random((1, 4)), "is_shared_date": np.ones(1)}
        laws = self._laws(Equations(np, at.model, date | {"event_rate": np.zeros(len(KINDS))}))
        chance, mean, sd, weight = (law[0, STEP] for law in laws)
        part = rng.choice(len(weight), n, p=weight)
        return (rng.random(n) < chance) * rng.normal(mean[part], sd[part])

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        """New events come at the learned rates, and shared dates as their prior says."""
        rng, kinds, size = ahead.rng, at["unit_event"], at["unit_event_size"]
        level, slope = np.zeros((2, ahead.size, at.data.n_units))
        sample, period, unit = np.nonzero(kinds)
        kind, found = kinds[sample, period, unit] - 1, size[sample, period, unit]
        since = np.where(kind == KINK, ahead.step - at.data.period_step[period], kind == STEP)
        np.add.at(level, (sample, unit), found * since)
        np.add.at(slope, (sample, unit), found * (kind == KINK))
        level, slope, scale = ahead.of_donors(level), ahead.of_donors(slope), self.unit_scale

        def events(kind: int) -> np.ndarray:
            happens = rng.random(level.shape) < at["event_rate"][:, kind, None]
            sizes = np.zeros(level.shape)
            sizes[happens] = self._draw_sizes(rng, kind, happens.sum())
            return sizes

        def step() -> Array:
            slope[:] += events(KINK)
            steps = events(STEP)
            for draw in np.flatnonzero(rng.random(ahead.size) < self.shared_prob):
                steps[draw] = self._shared_steps(at, rng, steps.shape[1])
            level[:] += slope + steps
            return ((level + events(OUTLIER)) * scale[ahead.donor])[:, ahead.units]

        return step


class _Sampler(Sampler):
    def __init__(self, own: UnitJumps, chain: Chain) -> None:
        self._chain, data, state = chain, chain.data, chain.state
        periods, order = len(data.period_step), data.by_unit[0]
        tables = (
            np.tile(v, (periods, 1, 1)) for v in (own.size_mean, own.size_sd, own.size_weight)
        )
        fields = unit_events.Events(
            state["unit_event"],
            state["unit_event_size"],
            state["event_rate"],
            state["is_shared_date"],
            state["date_shape"],
            own.allowed(data),
            data.row_period[order],
            data.period_step,
            own.unit_scale,
            own.rate_shapes,
            own.size_mean,
            own.size_sd,
            own.size_weight,
            own.shared_prob,
            own.shared_size_range,
            own.shared_spread_range,
            own.shared_weight,
            np.zeros((periods, len(KINDS))),
            *tables,
        )
        self.events, self._attention = record(fields), _attention(data, own.unit_scale)
        self._passes = min(1 + periods // PERIODS_A_PASS, MOST_PASSES)
        self.moves = [
            Move("unit_jumps", Stage.GIVEN_PATHS, self._draw_events),
            Move("shared_dates", Stage.GIVEN_PATHS, self._draw_dates),
        ]

    def subtract(self, residuals: np.ndarray) -> None:
        unit_events.subtract(self.events, *self._chain.data.by_unit, residuals)

    def _draw_events(self, rng: Generator) -> None:
        with self._chain.regression.gathered() as regression:
            unit_events.draw_events(self.events, regression, self._passes, rng)
            event_pairs.draw_pairs(self.events, regression, rng)

    def _draw_dates(self, rng: Generator) -> None:
        chain = self._chain
        factors = chain.samplers.get(Factors.name)
        paths = factors.paths if factors else no_factors()
        terms, jumps = chain.samplers[Coefficients.name].paths, chain.samplers[Dates.name].jumps
        common = paths, terms, jumps, chain.system
        dates = np.searchsorted(self._attention, rng.random(DATES_A_SWEEP))
        with chain.regression.gathered(held=factors) as regression:
            shared_dates.draw_dates(self.events, regression, *common, dates, rng)


def _attention(data: Data, unit_scale: np.ndarray) -> np.ndarray:
    """Return the cumulative chance of trying each date: more where the units' changes differ."""
    order, periods = data.by_unit[0], len(data.period_step) - 1
    same = np.diff(data.row_unit[order]) == 0
    changes = (np.diff(data.rows.y[order]) / unit_scale[data.row_unit[order[1:]]])[same]
    period = data.row_period[order[:-1]][same]
    counts = np.maximum(np.bincount(period, minlength=periods), 1)
    squares = np.bincount(period, np.minimum(changes**2, 100.0), periods) / counts
    weights = squares**2 + np.median(squares) ** 2 + 1e-12
    return np.cumsum(weights)[:-1] / weights.sum()
