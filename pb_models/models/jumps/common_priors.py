"""The components that a series and a panel share, with priors on the scale of the data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pb_models.models.jumps.known_dates import date_prior, windows_of
from pb_models.models.jumps.options import AUTO, Options, Terms
from pb_models.models.jumps.priors import JumpPriors
from pb_models.models.jumps.survey import Survey
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import Component
from samplers.jumps.dates import Dates
from samplers.jumps.rows import ABSENT, Data
from samplers.jumps.seasons import Season
from samplers.jumps.volatility import Volatility

# A jump is a mixture of four normals. The first two are these multiples of the error of a change
# between two periods, and the last spans the data, so that one large jump hides no small one.
JUMP_SIZES = (1.5, 5.0)
JUMP_WEIGHTS = (0.3, 0.45, 0.15, 0.1)
# The first shape of the beta prior on the rate of dates. With 1, their number would be geometric:
# the tenth would cost no more than the first, and a rough series would be all jumps.
RATE_SHAPE = 4.0
# The shape of the inverse gamma prior on a regime's variance. Its tail is lighter than that of
# the errors, so one wild value is an outlier and not a regime.
VARIANCE_SHAPE = 2.0
# Most waves of a season are nothing, and the rest may have any size.
SEASON_WEIGHTS = (0.4, 0.2, 0.2, 0.2)
# The slowest drift moves a coefficient, over the sample, by about five of its standard errors
# if it were constant. A slower one could not be told from none.
SLOWEST_DRIFT = 30.0
SLOWEST_BEND = 1e3
FASTEST_DRIFT = math.exp(5)
# Later partial autocorrelations lean to zero.
LATER_LAG_SHAPE = 3.0
# Sigma stays above this share of the residuals' spread, which keeps the arithmetic exact, and
# above the error of rounding to the data's resolution, so that ties are not a regime of no noise.
LEAST_SIGMA = 1e-4
ROUNDING_SD = 0.3


@dataclass(frozen=True, eq=False)
class ScaledPriors:
    """Builds the components. `SeriesPriors` and `PanelPriors` say how the two models differ.

    Attributes
    ----------
    waves : ndarray, shape (L, R)
        The season's waves, if any.
    phase : ndarray or None
        Each step's place in the season.
    """

    priors: JumpPriors
    options: Options
    terms: Terms
    survey: Survey
    data: Data
    waves: np.ndarray
    phase: np.ndarray | None

    @property
    def own(self) -> float:
        """A typical unit's change from one period to the next, beside what all units share."""
        raise NotImplementedError

    @property
    def common(self) -> float:
        """The typical change of the period's mean."""
        raise NotImplementedError

    @property
    def usual_jumps(self) -> float:
        """The default of `expected_jumps`."""
        raise NotImplementedError

    @property
    def least_kink(self) -> float:
        """The least sd of a kink, in standard deviations of the data per length of the sample."""
        raise NotImplementedError

    @property
    def least_sigma(self) -> float:
        """The floor of sigma, whatever the data's resolution."""
        raise NotImplementedError

    def components(self) -> list[Component]:
        """Return the model's components. A forecast steps the volatility before what it scales."""
        season = [self.season()] if self.waves.size else []
        return [self.volatility(), self.coefficients(), self.dates(), *season]

    @cached_property
    def floor(self) -> float:
        """The floor of sigma."""
        return max(self.least_sigma, self.rounding)

    @cached_property
    def rounding(self) -> float:
        """The error of rounding. Rare changes of value are jumps, and not a coarse resolution."""
        survey = self.survey
        gaps = np.diff(np.unique(survey.panel.y)) / survey.scale
        changes = survey.changes[np.isfinite(survey.changes)]
        usual = np.sqrt(np.mean(changes**2)) if len(changes) else 1.0
        return ROUNDING_SD * min(gaps.min(initial=np.inf), usual)

    @cached_property
    def error(self) -> np.ndarray:
        """The standard error of a change in each coefficient from one period to the next."""
        survey = self.survey
        means = np.stack([survey.by_step(x) for x in survey.standard.T], axis=1)
        spread = np.sum((survey.standard - means[survey.step]) ** 2, axis=0) / len(
            survey.panel.time
        )
        return (spread / self.own**2 + self.common**-2) ** -0.5

    @property
    def ar_shapes(self) -> np.ndarray:
        """The beta shapes of the partial autocorrelations."""
        return np.where(np.arange(self.options.ar) == 0, 1.0, LATER_LAG_SHAPE)

    @property
    def _first_step(self) -> int:
        return int(self.survey.step[self.data.lags[0, 0]])

    def start_sd(self) -> np.ndarray:
        """Return the prior standard deviation of each term's first value."""
        survey, terms = self.survey, self.terms
        sd = np.where(terms.is_level, np.ptp(survey.residuals), 10 * survey.leverage)
        sd[terms.is_trend] = max(10 / self.data.n_steps, 2 * survey.steepest())
        return sd

    def drift_range(self) -> np.ndarray:
        """Return the least and the greatest variance of each term's drift."""
        steps = self.data.n_steps
        ends = np.outer(self.error**2, [min(SLOWEST_DRIFT / steps**2, 1.0), FASTEST_DRIFT])
        ends[self.terms.is_trend] = self.common**2 * np.array(
            [min(SLOWEST_BEND / steps**4, 1), 100]
        )
        return ends

    def coefficients(self) -> Coefficients:
        """Return the terms' starts and drifts."""
        priors, terms, data = self.priors, self.terms, self.data
        is_free = np.isin(np.arange(len(terms.names)), terms.free)
        return Coefficients(
            start_sd=self.start_sd(),
            trend_prob=0.5 if self.options.trend == AUTO and terms.trend != ABSENT else 1.0,
            flat_trend=float(-data.baseline[terms.is_trend].sum() / data.scale),
            drift_prob=priors.drift_prob * self.options.drift * is_free,
            drift_range=np.log(priors.drift_scale**2 * self.drift_range()),
            anchored=False,
        )

    def dates(self) -> Dates:
        """Return the jumps. None enters before the first modelled step."""
        terms, steps, priors = self.terms, self.data.n_steps, self.priors
        small, medium = np.outer(JUMP_SIZES, self.error)
        largest = np.maximum(np.ptp(self.survey.residuals), 6 * medium)
        jump_sd = np.column_stack([small, medium, np.sqrt(medium * largest), largest])
        kinks = self.least_kink / steps, max(200 / steps, 3 * self.common)
        jump_sd[terms.is_trend] = np.geomspace(*kinks, 4)
        can_jump = np.r_[self.data.period_step[:-1] + 1 >= self._first_step, False]
        can_jump &= len(terms.free) > 0
        expected, places = priors.expected_jumps or self.usual_jumps, int(can_jump.sum())
        known = self.options.breaks, windows_of(priors.dates)
        rate = RATE_SHAPE, max(places, 1) / expected
        sizes = np.arange(1, len(terms.free) + 1)
        subsets = [math.comb(len(sizes), size) for size in sizes]
        return Dates(
            *date_prior(self.survey.panel.time, can_jump, *known, *rate),
            jumping=terms.free,
            # A date's number of terms has probability proportional to its inverse.
            log_subset=np.r_[-np.inf, -np.log(sizes * np.sum(1 / sizes) * subsets)],
            jump_sd=priors.jump_scale * jump_sd,
            jump_weight=np.array(JUMP_WEIGHTS),
            expected=expected,
            rate_shape=RATE_SHAPE,
            places=0 if self.options.breaks in (0, ()) else places,
        )

    def season(self) -> Season:
        """Return the season."""
        sd = np.geomspace(0.1 * self.common / np.sqrt(self.data.n_steps), max(1.5, self.common), 4)
        return Season(self.waves, sd, np.array(SEASON_WEIGHTS))

    def volatility(self) -> Volatility:
        """Return the regimes of volatility."""
        least = np.log(self.floor**2 * len(self.data.response) / 2)
        return Volatility(
            can_change=np.flatnonzero(self.data.period_step[:-1] >= self._first_step),
            expected=self.priors.expected_volatility_breaks,
            rate_shape=RATE_SHAPE,
            shape=VARIANCE_SHAPE,
            scale_range=np.array([least, max(least, 0.0) + np.log(1e4)]),
            typical_variance=self.own**2 / 2,
        )
