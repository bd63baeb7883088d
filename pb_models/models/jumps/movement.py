"""How one term moved in a fit: not at all, by drift, or by jumps."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pb_models.report.dating import LIKELY, Break, find_breaks
from samplers.jumps.dates import Dates

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit


@dataclass(frozen=True, eq=False)
class Movement:
    """A term's draws. The three probabilities sum to one.

    Attributes
    ----------
    place : int
        The term's position.
    prob_drift : float
        The probability that it drifts and never jumps.
    """

    fit: JumpFit
    place: int
    name: str
    prob_stable: float
    prob_drift: float
    prob_jump: float

    @classmethod
    def of(cls, fit: JumpFit, place: int) -> Movement:
        """Read one term of a fit."""
        jumps = fit.samples("is_jump")[..., place].any(axis=1)
        drifts = fit.samples("drifts")[:, place] > 0
        chances = (~jumps & ~drifts).mean(), (~jumps & drifts).mean(), jumps.mean()
        return cls(fit, place, str(fit.labels("term")[place]), *map(float, chances))

    @property
    def is_level(self) -> bool:
        """Whether this is the intercept."""
        return self.place == self.fit.jump_model.data.level

    @property
    def is_trend(self) -> bool:
        """Whether this is the slope of the level over time."""
        return self.place == self.fit.jump_model.data.trend

    @property
    def is_free(self) -> bool:
        """Whether the options let it move."""
        return self.place in self.fit.jump_model[Dates].jumping

    @property
    def path(self) -> np.ndarray:
        """The coefficient, shape (S, T). The level is that at the regressors' means."""
        fit = self.fit
        return fit.samples("level") if self.is_level else fit.samples("beta")[..., self.place]

    def jumps(self, prob: float = 0.9, least: float = LIKELY) -> list[Break]:
        """Return its jumps of probability `least` or more, with date sets of mass `prob`."""
        if self.prob_jump < least:
            return []
        return find_breaks(self.fit.samples("is_jump")[..., self.place], prob, least)

    def sizes(self, jump: Break) -> np.ndarray:
        """Return a jump's size in the user's units, in each draw that has it."""
        samples, data = np.flatnonzero(jump.by_sample >= 0), self.fit.jump_model.data
        standard = self.fit.samples("xi")[samples, jump.by_sample[samples], self.place]
        return standard * data.scale / data.spread[self.place]
