"""The components of a panel."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pb_models.data.lagged import lagged_response
from pb_models.errors import listing, warn
from pb_models.models.jumps.common_priors import FASTEST_DRIFT, LEAST_SIGMA, ScaledPriors
from pb_models.models.jumps.options import AUTO
from pb_models.models.jumps.unit_facts import UnitFacts
from pb_models.models.jumps.unit_scales import UnitScales
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import Component
from samplers.jumps.effects import Effects, UnitSlopes, UnusualTrends
from samplers.jumps.factors import Factors
from samplers.jumps.noise.panel import PanelNoise
from samplers.jumps.regressor_factors import RegressorFactors
from samplers.jumps.shocks import CommonShock
from samplers.jumps.unit_jumps import UnitJumps

USUAL_JUMPS = 0.5
LEAST_KINK = 15.0
# One bad year is not two jumps of the level.
COMMON_SHOCK_NU = 4.0
NU_RANGE = (1.0, 100.0)
# Near a unit root a step is one large innovation. So where units may step, the least nu rises with
# the errors' half-life up to this, and the large lasting moves are reported as steps.
NEARLY_NORMAL = 30.0
LIKENESS_RANGE = (0.5, 500.0)
AR_SPREAD_RANGE, AR_TAIL = (0.02, 0.7), 1.5
# The gamma law of the units' precisions learns log scales up to this far from the typical one.
# A unit that is further off starts from a scale of its own.
LEARNED_LOG_SCALE = 0.7
# Finer changes, as a share of the residuals' spread, would be lost in the rounding of the sums.
FINEST_CHANGE = 1e-6
# A term whose level the data cannot fix starts at zero.
PINNED_SD = 1e-9
MOST_LEARNED_FACTORS, FACTOR_PROB = 4, 0.3
# The steps, kinks and outliers that a unit is expected to have, before the units learn the rates.
EXPECTED_EVENTS = (0.2, 0.05, 0.2)
# Their usual sizes, up or down, in standard deviations of the unit's change: (mean, sd).
EVENT_SIZES = ((3.5, 1.3), (2.0, 1.0), (4.0, 1.5))
# The other two normals are centred. One is wide, and one spans the largest change in the data.
EVENT_WEIGHTS, WIDE_EVENT = (0.4, 0.4, 0.17, 0.03), 10.0
# The dates on which many units are expected to step, and the range of their steps' typical size.
# Near a unit root many small steps are just a volatile period, so there the least size is doubled.
SHARED_DATES, SHARED_SIZES = 0.5, (1.5, 30.0)
# Those steps spread about that size by these shares of it. One in twenty has a size of its own.
SHARED_SPREADS, SHARED_WEIGHT = (0.1, 0.35), 0.95


class PanelPriors(ScaledPriors):
    """The priors of a panel."""

    usual_jumps, least_kink = USUAL_JUMPS, LEAST_KINK

    @cached_property
    def units(self) -> UnitScales:
        """The units' scales."""
        return UnitScales.of(self.survey)

    @property
    def least_sigma(self) -> float:
        return float(np.clip(1e-2 * self._typical_change, FINEST_CHANGE / 3, LEAST_SIGMA))

    @cached_property
    def own(self) -> float:
        return max(self._typical_change, self.floor)

    @cached_property
    def common(self) -> float:
        noise = self.survey.common_noise(self.units.common_changes, self.phase)
        return max(noise, self.own * np.sqrt(len(self.data.period_step) / len(self.data.response)))

    @cached_property
    def change_sd(self) -> np.ndarray:
        """Each unit's usual change in one period."""
        sd = self.units.change_sd
        if (lost := sd < FINEST_CHANGE).any():
            warn(
                "The changes of these units are under a millionth of the spread of all the data, "
                f"so their jumps may be missed: {listing(self.survey.panel.units[lost])}. "
                "Take logs, or standardise each unit, as in (frame - frame.mean()) / frame.std()."
            )
            sd = np.where(lost, max(np.median(sd), LEAST_SIGMA), sd)
        return np.maximum(sd, self.rounding)

    @property
    def _typical_change(self) -> float:
        return float(np.exp(np.log(self.change_sd).mean()))

    @cached_property
    def relative_scale(self) -> np.ndarray:
        """Each unit's scale over the typical one, where the two are far apart."""
        return _far_from_usual(self.change_sd)

    def start_sd(self) -> np.ndarray:
        sd = np.maximum(super().start_sd(), 3 * np.abs(self.units.slopes))
        return np.where(self.terms.has_no_level, PINNED_SD, sd)

    def coefficients(self) -> Coefficients:
        return replace(super().coefficients(), anchored=bool(self.terms.is_level.any()))

    def components(self) -> list[Component]:
        options, found = self.options, [*super().components(), self.noise()]
        facts = UnitFacts(self.survey, self.data, lagged_response(self.survey.panel))
        if options.effects:
            found += [self.common_shock(), self.effects(facts), *self.unusual_trends(facts)]
        if options.unit_slopes and (slopes := self.unit_slopes(facts)):
            found.append(slopes)
        if factors := self.factors():
            found += [factors, *self.regressor_factors(facts)]
        return found + ([self.unit_jumps()] if options.unit_jumps else [])

    def noise(self) -> PanelNoise:
        """Return the errors."""
        options, data, persistence = self.options, self.data, self.units.persistence
        least_nu = 1 / np.clip(1 - persistence, 1 / NEARLY_NORMAL, 1) if options.unit_jumps else 1
        log_weight = np.bincount(data.row_unit, np.log(data.rows.weight)) / np.bincount(
            data.row_unit
        )
        spreads = np.tile(np.log(AR_SPREAD_RANGE), (options.ar * bool(options.effects), 1))
        return PanelNoise(
            heavy_tails=options.errors == "t",
            nu_range=np.log([NU_RANGE[0] * least_nu, NU_RANGE[1]]),
            ar_shape=self.ar_shapes,
            typical_partial=np.clip(persistence, -0.5, 0.95) * (np.arange(options.ar) == 0),
            ar_spread_range=spreads,
            ar_tail=AR_TAIL,
            likeness_range=np.log(LIKENESS_RANGE),
            unit_scale=_far_from_usual(self.change_sd * np.exp(log_weight / 2)),
        )

    def common_shock(self) -> CommonShock:
        """Return the shock of each period. Its least size is lost in the noise of every unit."""
        least = 0.01 / np.sum((self.own * self.relative_scale) ** -2)
        nu = COMMON_SHOCK_NU if self.options.errors == "t" else np.inf
        return CommonShock(np.log([least, FASTEST_DRIFT * self.common**2]), nu)

    def effects(self, facts: UnitFacts) -> Effects:
        """Return the units' levels and trends."""
        ones, sd = np.ones(self.data.n_units), self.start_sd()
        sd = np.where(self.terms.has_no_level, 10.0, sd)[~self.terms.is_trend]
        levels, trends = facts.level_controls(sd, self.options.ar), facts.trend_controls(sd)
        variances = [[1e-3 * self.own**2, 100.0], [1e-2 * self.own**2, 400.0]]
        return Effects(
            np.column_stack([0 * ones, facts.mid_date]),
            np.column_stack([ones, self.relative_scale]),
            np.log(variances),
            *facts.stacked([levels, trends]),
        )

    def unusual_trends(self, facts: UnitFacts) -> list[UnusualTrends]:
        """Return room for the trends that are far from those of the other units, if any are."""
        residuals = self.survey.untamed - self.survey.standard @ self.units.slopes
        sizes = facts.unusual_trends(residuals, self.units.common_changes, self.relative_scale)
        if not sizes.any():
            return []
        scale = np.outer(np.maximum(sizes, 1e-3 * self.change_sd), np.ones(2))
        centre, variances = np.outer(facts.mid_date, [0, 1]), np.log([[0.5, 4.0]] * 2)
        return [UnusualTrends(centre, scale, variances, *facts.stacked([]))]

    def unit_slopes(self, facts: UnitFacts) -> UnitSlopes | None:
        """Return the units' own slopes, for each regressor that moves within the units."""
        within = np.sqrt(np.mean(facts.within**2, axis=0))
        if not len(terms := np.flatnonzero((within > 1e-6) & ~facts.lagged & facts.is_shared)):
            return None
        noise = self.own / within[terms]
        least = 0.05 * noise / np.sqrt(len(self.data.period_step))
        most = 3 * np.maximum(np.minimum(self.survey.leverage[terms], 10.0), noise)
        return UnitSlopes(
            facts.means[:, terms],
            np.ones((self.data.n_units, len(terms))),
            2 * np.log(np.column_stack([least, most])),
            *facts.stacked([facts.cohort_control(sd) for sd in most]),
            terms=terms,
        )

    def factors(self) -> Factors | None:
        """Return the factors. Their least size is lost in the units' noise."""
        n, count = self.data.n_units, self.options.factors
        room = min(MOST_LEARNED_FACTORS, (n - 2) // 3, len(self.data.period_step) // 5)
        if not (number := room if count == AUTO else int(count)):
            return None
        return Factors(
            count=number,
            on_prob=FACTOR_PROB if count == AUTO else 1.0,
            variance_range=np.log([0.1 / n, 4.0]),
            decay_range=np.log([0.3 / self.data.n_steps, 1.0]),
            unit_scale=self.change_sd,
        )

    def regressor_factors(self, facts: UnitFacts) -> list[RegressorFactors]:
        """Return the regressors' own factors, if they have any."""
        sds = self.start_sd()
        found = [(*pair, sds[j]) for j in range(len(facts.lagged)) for pair in facts.factors_of(j)]
        return [RegressorFactors(*map(np.transpose, zip(*found, strict=True)))] if found else []

    def unit_jumps(self) -> UnitJumps:
        """Return the steps, kinks and outliers of single units."""
        data, periods = self.data, len(self.data.period_step)
        changes = data.rows.y - data.rows.y[self.survey.previous]
        sizes = (np.abs(changes) / self.change_sd[data.row_unit])[self.survey.previous >= 0]
        gross = max(sizes.max(initial=0.0), 3 * WIDE_EVENT)
        means, sds = np.transpose(EVENT_SIZES)[..., None]
        rows, (least, most) = len(data.response) / data.n_units, SHARED_SIZES
        return UnitJumps(
            unit_scale=self.change_sd,
            margin=2,
            rate_shapes=np.array([[1.0, rows / expected] for expected in EXPECTED_EVENTS]),
            size_mean=means * [1, -1, 0, 0],
            size_sd=sds * [1, 1, 0, 0] + [0, 0, WIDE_EVENT, gross],
            size_weight=np.tile(EVENT_WEIGHTS, (len(means), 1)),
            shared_prob=SHARED_DATES / periods,
            shared_size_range=np.log([least * (1 + np.clip(self.units.persistence, 0, 1)), most]),
            shared_spread_range=np.log(SHARED_SPREADS),
            shared_weight=SHARED_WEIGHT,
        )


def _far_from_usual(scales: np.ndarray) -> np.ndarray:
    logs = np.log(scales) - np.log(scales).mean()
    return np.exp(logs - np.clip(logs, -LEARNED_LOG_SCALE, LEARNED_LOG_SCALE))
