"""Facts about each unit that its level, trend and slopes may go with.

With these as controls, the slopes are learned from changes within the units, as with fixed effects.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds

from pb_models.models.jumps.survey import Survey, robust_sd
from samplers.jumps.rows import Data

# The prior sd of a control's coefficient: on a response, and on a unit's place in the sample.
RESPONSE_SD, COHORT_SD = 2.0, 10.0
# A principal component is a factor if it has this many times the variance of the next one. A dummy,
# or a regressor that is nearly all factor, has too little else to learn its slope from.
STANDS_OUT, LEAST_REST, FEW_VALUES, FEWEST_FOR_FACTORS = 2.0, 0.01, 3, 6
UNUSUAL = 3.0  # robust standard deviations of the units' trends
Controls = list[tuple[np.ndarray, float]]


@dataclass(frozen=True, eq=False)
class UnitFacts:
    """A control is a value for each unit, with the prior standard deviation of its coefficient.

    Attributes
    ----------
    lagged : ndarray of bool
        The formula's terms that lag the response. Their means over a unit hold its errors, so they
        are no controls.
    """

    survey: Survey
    data: Data
    lagged: np.ndarray

    def _by_unit(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.data.row_unit, values) / np.bincount(self.data.row_unit)

    def _beside_periods(self, values: np.ndarray) -> np.ndarray:
        """Remove the path that the units share, so that those who enter late are comparable."""
        survey = self.survey
        changes = np.where(survey.previous >= 0, values - values[survey.previous], np.nan)
        return values - np.nancumsum(survey.by_step(changes))[survey.step]

    @cached_property
    def _x(self) -> np.ndarray:
        return self.survey.standard[:, : len(self.lagged)]

    @cached_property
    def _clock(self) -> np.ndarray:
        return (self.survey.step + 1) / self.data.n_steps

    @cached_property
    def mid_date(self) -> np.ndarray:
        """Each unit's mean date, on a clock that gains one over the sample."""
        return self._by_unit(self._clock)

    @cached_property
    def _own_clock(self) -> np.ndarray:
        return self._clock - self.mid_date[self.data.row_unit]

    def _trends(self, values: np.ndarray) -> np.ndarray:
        clock = self._own_clock
        return self._by_unit(clock * values) / np.maximum(self._by_unit(clock**2), 1e-12)

    @cached_property
    def means(self) -> np.ndarray:
        """Each unit's mean of each of the formula's terms."""
        return np.column_stack([self._by_unit(x) for x in self._x.T])

    @cached_property
    def within(self) -> np.ndarray:
        """The terms less their unit's mean."""
        return self._x - self.means[self.data.row_unit]

    @cached_property
    def is_shared(self) -> np.ndarray:
        """Marks the terms that move in three units or more. Fewer cannot show slopes to differ."""
        return np.array([(self._by_unit(x**2) > 1e-12).sum() > 2 for x in self.within.T])

    def cohort_control(self, sd: float) -> Controls:
        """Return the mean date. Units that enter late may differ from those that leave early."""
        return [(self.mid_date, sd)]

    def level_controls(self, slope_sd: np.ndarray, order: int) -> Controls:
        """Return the means of the regressors, and the rows on which the model conditions."""
        (rows, first), found = self.data.by_unit, self.cohort_control(COHORT_SD)
        found += [(self.means[:, j], slope_sd[j]) for j in np.flatnonzero(~self.lagged)]
        starts = np.flatnonzero(self.lagged | (order > 0))
        found += [(self._x[rows[first[:-1]], j], slope_sd[j]) for j in starts]
        response = self._beside_periods(self.survey.residuals)
        for lag in range(order):
            found.append((response[rows[np.minimum(first[:-1] + lag, first[1:] - 1)]], RESPONSE_SD))
        return found

    def trend_controls(self, slope_sd: np.ndarray) -> Controls:
        """Return each unit's trend in each regressor."""
        return [
            (self._trends(self.within[:, j]), slope_sd[j]) for j in np.flatnonzero(~self.lagged)
        ]

    def unusual_trends(
        self, residuals: np.ndarray, common_changes: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """Return how far each unit's trend is from the usual one, or zero unless that is very far.

        A trend is by least squares where a line fits better than any one step, and it is also
        measured by the median change, which no step moves.
        """
        unit, previous = self.data.row_unit, self.survey.previous
        values = residuals - np.nancumsum(common_changes)[self.survey.step]
        values -= self._by_unit(values)[unit] + np.median(self._trends(values)) * self._own_clock
        trends, counts = self._trends(values), np.bincount(unit)
        by_unit = pd.Series(values).groupby(unit)
        before = by_unit.cumcount() + 1
        by_step = by_unit.cumsum() ** 2 / np.maximum(before * (counts[unit] - before), 1)
        is_line = trends**2 * self._by_unit(self._own_clock**2) > by_step.groupby(unit).max()
        changes = pd.Series(np.where(previous >= 0, values - values[previous], np.nan))
        medians = changes.groupby(unit).median().fillna(0).to_numpy() * self.data.n_steps
        sizes = np.zeros(len(counts))
        for found, kept in (trends, is_line.to_numpy()), (medians - np.median(medians), True):
            is_far = np.abs(found / scale) > UNUSUAL * robust_sd(found / scale)
            sizes = np.maximum(sizes, np.abs(found) * (is_far & kept))
        return sizes

    def factors_of(self, term: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the loadings and the path of each principal component that stands out in a term.

        They are of what the units' levels and trends and the periods' means leave of it.
        """
        data, values, periods = self.data, self.within[:, term], len(self.data.period_step)
        if self.lagged[term] or len(np.unique(self._x[:, term])) <= FEW_VALUES:
            return []
        for _ in range(3):
            values = values - self.survey.by_step(values)[self.survey.step]
            values = values - self._by_unit(values)[data.row_unit]
            values = values - self._trends(values)[data.row_unit] * self._own_clock
        cells = np.zeros((periods, data.n_units))
        cells[data.row_period, data.row_unit] = values
        if min(cells.shape) < FEWEST_FOR_FACTORS or not values.std() > 1e-6:
            return []
        start = np.cos(np.arange(min(cells.shape)) ** 2)
        paths, sizes, loadings = (
            np.flip(v, k) for v, k in zip(svds(cells, 3, v0=start), (1, 0, 0), strict=True)
        )
        rest = 1 - np.cumsum(sizes**2) / np.sum(values**2)
        clear = (sizes[:-1] ** 2 > STANDS_OUT * sizes[1:] ** 2) & (rest[:-1] > LEAST_REST)
        count = np.flatnonzero(clear).max(initial=-1) + 1
        return [(loadings[j] * sizes[j], paths[data.rows.period, j]) for j in range(count)]

    def stacked(self, by_coefficient: list[Controls]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the centred controls that vary, the coefficient that each moves, and its sd."""
        kept = [
            (values - values.mean(), place, sd)
            for place, controls in enumerate(by_coefficient)
            for values, sd in controls
            if np.ptp(values) > 1e-9
        ]
        controls = np.reshape([each[0] for each in kept], (-1, self.data.n_units)).T
        places, sds = ([each[k] for each in kept] for k in (1, 2))
        return controls, np.array(places, dtype=int), np.array(sds, dtype=float)
