"""The dates on which terms jump, and the sizes of those jumps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from samplers.jumps import date_moves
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
from samplers.jumps.date_prior import DatePrior, later_rate
from samplers.jumps.model import Equations
from samplers.jumps.rows import ABSENT, Data
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class Dates(Component):
    """`is_jump(time, term)` under a `DatePrior`, and the sizes `xi` from a mixture of normals."""

    name = "dates"
    group: np.ndarray  # (T,) and the next: see `DatePrior`
    log_count: np.ndarray
    jumping: np.ndarray  # the terms that may jump
    log_subset: np.ndarray  # log prior of one subset of terms at a date, by its size
    jump_sd: np.ndarray  # (k, C) the normal components of a jump's size
    jump_weight: np.ndarray  # (C,)
    # After the sample, the rate of dates has a beta prior with this mean count and first shape.
    expected: float
    rate_shape: float
    places: int  # the periods that this rate was learned on; 0 if no jumps are to come

    @property
    def prior(self) -> DatePrior:
        """The prior on the set of dates."""
        return DatePrior(self.group, self.log_count)

    def variables(self, data: Data) -> Iterator[Variable]:
        free = np.isin(np.arange(len(data.column)), self.jumping).astype("int8")
        plain = np.outer(self.prior.fewest_dates(), free).astype("int8")
        inputs = self.prior._asdict() | {"free": free, "log_subset": self.log_subset}
        yield Variable("is_jump", "Dates", ("time", "term"), inputs, plain)
        sizes = {"sd": self.jump_sd, "weight": self.jump_weight}
        yield Variable("xi", "NormalMixture", ("time", "term"), sizes)

    def jumps(self, at: Equations) -> Array:
        """Return the jump into each step but the first, shape (L - 1, k)."""
        sizes, period = (at["is_jump"] * at["xi"])[..., :-1, :], at.rows.period
        if len(period) == len(at.data.period_step):
            return sizes
        dates = np.minimum(period[:-1], period[-1] - 1)
        return sizes[..., dates, :] * (np.diff(period) > 0)[:, None]

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        is_break = at["is_jump"].max(axis=-1)
        return {"is_break": (is_break, ("time",)), "n_breaks": (is_break.sum(axis=-1), ())}

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def later_jumps(self, at: Equations, ahead: Ahead) -> Callable[[], np.ndarray]:
        """Return a function that draws a step's jumps, (S, k), at each draw's learned rate."""
        rng, free = ahead.rng, len(self.jumping)
        dates = at["is_jump"].max(axis=-1)
        rate = later_rate(rng, dates, self.places, self.expected, self.rate_shape)
        sizes = np.exp(self.log_subset) * [math.comb(free, size) for size in range(free + 1)]

        def draw() -> np.ndarray:
            jumps = np.zeros((ahead.size, len(self.jump_sd)))
            for sample in np.flatnonzero(rng.random(ahead.size) < rate):
                terms = rng.choice(self.jumping, rng.choice(free + 1, p=sizes), replace=False)
                components = rng.choice(len(self.jump_weight), len(terms), p=self.jump_weight)
                jumps[sample, terms] = rng.normal(0, self.jump_sd[terms, components])
            return jumps

        return draw


class _Sampler(Sampler):
    def __init__(self, own: Dates, chain: Chain) -> None:
        data, prior, self._chain = chain.data, own.prior, chain
        group = np.full(data.n_steps, ABSENT)
        group[data.period_step[:-1] + 1] = own.group[:-1]
        self.jumps = record(
            date_moves.Jumps(
                component=np.zeros((data.n_steps, len(data.column)), np.int64),
                sd=own.jump_sd,
                weight=own.jump_weight,
                cumulative_weight=np.cumsum(own.jump_weight),
                terms=own.jumping,
                level=data.level if data.level in own.jumping else ABSENT,
                log_subset=own.log_subset,
                group=group,
                first_count=prior.first_count,
                log_count=own.log_count,
                n_dates=np.zeros(len(prior.first_count), np.int64),
                options=np.zeros(len(own.jump_weight) + 1),
            )
        )
        self.moves = [Move("dates", Stage.REPEATED, self._scan)] * bool((group >= 0).any())
        if prior.holds_dates:
            self.moves.append(Move("dates", Stage.REPEATED, self._relocate))

    def load(self, rng: Generator) -> None:
        chain = self._chain
        is_jump, xi = chain.state["is_jump"], chain.state["xi"]
        date_moves.draw_components(chain.rows.period, self.jumps, is_jump, xi, chain.system, rng)

    def _scan(self, rng: Generator) -> None:
        self._chain.noise.scan_dates(self.jumps, rng)

    def _relocate(self, rng: Generator) -> None:
        date_moves.relocate(self.jumps, self._chain.system, self._chain.scan, rng)
