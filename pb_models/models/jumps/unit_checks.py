"""What single units can do that the model lacks, and that it would misread or miss."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

from pb_models.errors import label_text, listing
from pb_models.report.findings import Check, Cure, grade
from pb_models.report.stored import spaced
from pb_models.report.unit_jumps import UnitJump
from samplers.jumps.factors import Factors
from samplers.jumps.model import Equations
from samplers.jumps.unit_jumps import UnitJumps

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit

DRAWS = 15
# A unit is restless with this many likely jumps, and one more for each so many periods.
RESTLESS_JUMPS, RESTLESS_PERIODS = 3, 50
# A step is in doubt if the changes this near it are so many times the unit's usual ones, and it is
# under so many of those.
NEAR, NOISY, CLEAR_STEP = 5, 1.8, 4.0
# A kink is in doubt if a cubic's log likelihood is within this of its own.
CURVE_MARGIN = 2.0
# The most standard deviations by which a unit's error is expected to move across a gap.
GAP_SCORE = 4.0
# The chance that a panel whose slopes are constant in each unit is said to have one that is not.
FALSE_SLOPE_CHANGES = 0.005
DATES_TRIED = (
    10  # The largest ratio is about as large as the largest of this many independent ones.
)
LOOK = Cure("Look at them with pb.plot_fit(idata, unit=...), or fit each as one series.")


def of_units(fit: JumpFit) -> list[Check]:
    """Return the checks of a panel whose units may jump."""
    if (own := fit.jump_model.find(UnitJumps)) is None:
        return []
    units = _Units(fit, own)
    return [
        units.restless(),
        units.noisy_steps(),
        units.curved_trends(),
        units.gaps(),
        *units.slopes(),
    ]


class _Units:
    """Each row's error and its unit's events, averaged over some draws, in the unit's own scale."""

    def __init__(self, fit: JumpFit, own: UnitJumps) -> None:
        self.fit, self.data, self.jumps = fit, fit.jump_model.data, fit.likely_unit_jumps
        draws = fit.draws(spaced(fit.n_samples, min(DRAWS, 1_000_000 // len(fit.y))))
        at, scale = Equations(np, fit.jump_model, draws), own.unit_scale[self.data.row_unit]
        self.errors = at.errors.mean(axis=0) / scale
        self.path = self.errors + own.mean(at).mean(axis=0) / scale
        # A factor can follow one unit alone, and so hide what that unit does.
        factors = fit.jump_model.find(Factors)
        self.unexplained = self.errors + (factors.mean(at).mean(axis=0) / scale if factors else 0.0)
        coefficients = [each.mean(axis=0) for each in fit.jump_model.noise.unit_ar(at)]
        self.taps = np.column_stack([np.ones(self.data.n_units), *np.negative(coefficients)])
        self.scale = self.data.scale * own.unit_scale

    @cached_property
    def _jumps_by_unit(self) -> dict[int, list[UnitJump]]:
        found: dict[int, list[UnitJump]] = {}
        for jump in self.jumps:
            found.setdefault(jump.unit, []).append(jump)
        return found

    def _rows(self, unit: int) -> np.ndarray:
        order, first = self.data.by_unit
        return order[first[unit] : first[unit + 1]]

    def _name(self, unit: int, period: int | None = None) -> str:
        name = label_text(self.fit.labels("unit")[unit])
        return name if period is None else f"{name} after {self.fit.date(period)}"

    @staticmethod
    def _check(name: str, problem: str, found: Iterable[str], cure: Cure = LOOK) -> Check:
        names = list(found)
        status = grade(warning=bool(names))
        return Check(name, "cases", len(names), status, f"{problem}: {listing(names)}.", cure)

    def restless(self) -> Check:
        """A slow wander beside noise is no autoregression, so many jumps can stand in for it."""
        most = RESTLESS_JUMPS + len(self.fit.time) // RESTLESS_PERIODS
        found = (self._name(unit) for unit, own in self._jumps_by_unit.items() if len(own) >= most)
        return self._check(
            "restless units", "These units jump so often that they may just wander", found
        )

    def noisy_steps(self) -> Check:
        """The units share their changes of volatility, so a burst in one unit passes for steps."""
        found = []
        for jump in (jump for jump in self.jumps if jump.kind == "step"):
            rows = self._rows(jump.unit)
            periods, changes = self.data.row_period[rows[:-1]], np.diff(self.path[rows])
            near = np.abs(periods - jump.period) <= NEAR
            others = np.sort(np.abs(changes[near & (periods != jump.period)]))[:-1]
            noise = np.sqrt(np.mean(others**2)) if len(others) else 0.0
            if noise > max(NOISY, abs(jump.sizes.mean()) / self.scale[jump.unit] / CLEAR_STEP):
                found.append(self._name(jump.unit, jump.period))
        problem = "These steps came while their units were unusually noisy, so they may be noise"
        return self._check("noisy steps", problem, found)

    def curved_trends(self) -> Check:
        """A unit's trend is straight between its kinks, so a smooth curve passes for a kink."""
        found = []
        for unit, jumps in self._jumps_by_unit.items():
            rows = self._rows(unit)
            time = self.data.rows.step[rows] / self.data.n_steps
            since = [
                np.maximum(time - self.data.period_step[j.period] / self.data.n_steps, 0)
                for j in jumps
            ]
            kinks = [x for x, jump in zip(since, jumps, strict=True) if jump.kind == "kink"]
            steps = [x > 0 for x, jump in zip(since, jumps, strict=True) if jump.kind == "step"]
            if kinks and len(rows) > len(jumps) + 3 + self.taps.shape[1]:
                bent, curved = (
                    _squares(self.path[rows], [time**0, time, *steps, *more], self.taps[unit])
                    for more in (kinks, [time**2, time**3])
                )
                if len(rows) / 2 * np.log(curved / bent) < CURVE_MARGIN:
                    found.append(self._name(unit))
        return self._check(
            "curved trends", "A smooth curve fits these units as well as their kinks do", found
        )

    def gaps(self) -> Check:
        """The rows after a gap only start the errors, so a jump there is hard to see or date."""
        order, modelled = self.data.by_unit[0], np.zeros(len(self.errors), dtype=bool)
        modelled[self.data.lags[:, 0]] = True
        before, after = order[:-1], order[1:]
        unit, span = self.data.row_unit[before], np.diff(self.data.rows.step[order])
        rank = np.arange(1, len(order)) - self.data.by_unit[1][self.data.row_unit[after]]
        inside = ~modelled[after] & (rank >= max(self.taps.shape[1] - 1, 1))
        persistence = np.clip(1 - self.taps.sum(axis=1), 0, 1 - 1e-6)[unit]
        sd = np.sqrt((1 - persistence ** np.maximum(span, 1)) / (1 - persistence))
        far = inside & (np.abs(self.errors[after] - self.errors[before]) > GAP_SCORE * sd)
        found = (
            self._name(u, t)
            for u, t in zip(unit[far], self.data.row_period[before[far]], strict=True)
        )
        problem = "These units moved far at a gap, so a jump may be missed or misdated"
        return self._check(
            "moves at gaps", problem, found, Cure("Fit each as one series, which bridges gaps.")
        )

    def slopes(self) -> list[Check]:
        """Test each unit's slopes for one change, by the largest F ratio over its dates."""
        data, checks = self.data, []
        unit = data.row_unit[data.lags[:, 0]]
        taps, counts = self.taps[unit], np.bincount(unit)[unit]
        # Normal scores of the ranks, so that no one wild value makes a change.
        ranks = pd.Series((self.unexplained[data.lags] * taps).sum(axis=1)).groupby(unit).rank()
        scores, freedom = ndtri(ranks / (counts + 1)), np.maximum(counts - 3, 1)
        chance = FALSE_SLOPE_CHANGES / (DATES_TRIED * data.n_units * max(data.column.max(), 1))
        limit = stats.f.isf(chance, 1, np.arange(1, freedom.max() + 1))[freedom - 1]
        for term in np.flatnonzero(data.column):
            x = pd.Series((data.rows.x[data.lags, data.column[term]] * taps).sum(axis=1))
            x -= x.groupby(unit).transform("mean")
            sums = (
                pd.DataFrame({"xy": x * scores, "xx": x**2, "yy": scores**2}).groupby(unit).cumsum()
            )
            whole = sums.groupby(unit).transform("last")
            share = sums["xx"] / (whole["xx"] + 1e-12)
            gain = (sums["xy"] - share * whole["xy"]) ** 2 / (
                share * (1 - share) * whole["xx"] + 1e-12
            )
            left = whole["yy"] - whole["xy"] ** 2 / (whole["xx"] + 1e-12) - gain
            changes = share.between(0.1, 0.9) & (freedom * gain > limit * left) & (counts > 5)
            name, found = self.fit.labels("term")[term], map(self._name, np.unique(unit[changes]))
            problem = f"The slope of {name} seems to change in single units, unlike in the model"
            checks.append(
                self._check(
                    f"unit slopes of {name}", problem, found, Cure("Fit each as one series.")
                )
            )
        return checks


def _squares(y: np.ndarray, columns: list[np.ndarray], taps: np.ndarray) -> float:
    """Return the residual sum of squares of a regression with AR errors."""
    *x, filtered = (np.convolve(values, taps, "valid") for values in (*columns, y))
    fitted = np.transpose(x) @ np.linalg.lstsq(np.transpose(x), filtered, rcond=None)[0]
    return max(float(np.sum((filtered - fitted) ** 2)), 1e-12)
