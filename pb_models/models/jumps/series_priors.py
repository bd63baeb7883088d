"""The components of one series."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pb_models.models.jumps.common_priors import LEAST_SIGMA, SLOWEST_DRIFT, ScaledPriors
from samplers.jumps.component import Component
from samplers.jumps.noise.series import SeriesNoise

# The dates expected. Noise about a level refutes a false jump by itself. A random walk cannot, so
# there the prior's jumps would stay in the posterior, and it expects fewer.
LEVEL_JUMPS, WALK_JUMPS = 3.0, 1.2
# A trend that bends cannot refute a small kink. A series expects many dates, so kinks are large.
LEAST_KINK = 60.0
# The normal shocks have from half to 400 times the squared scale of the Student-t errors.
# So those errors never vanish, and a spike on a random walk is still an outlier.
SHOCK_RANGE = (0.5, 400.0)
# Weights act on the Student-t errors alone, so with weights those may be all of the noise.
WEIGHTED_SHOCK_RANGE = (1e-3, 400.0)
OUTLIER_NU = 2.0
CORE_WEIGHT = 3.5
# If a series both stands still and is noisy for long, sigma stays above this share of its usual
# change. Next to no noise at all, what the AR shock carries over would seem to be further jumps.
STILL_SIGMA, LONG_SHARE = 0.05, 0.1


class SeriesPriors(ScaledPriors):
    """The priors of one series."""

    least_kink = LEAST_KINK

    @property
    def least_sigma(self) -> float:
        sizes = np.abs(np.diff(self.data.response)) / self.data.scale
        if LONG_SHARE < np.mean(sizes == 0) < 1 - 2 * LONG_SHARE:
            return max(LEAST_SIGMA, STILL_SIGMA * float(np.median(sizes[sizes > 0])))
        return LEAST_SIGMA

    @cached_property
    def own(self) -> float:
        survey = self.survey
        return max(survey.common_noise(survey.by_step(survey.changes), self.phase), self.floor)

    @property
    def common(self) -> float:
        return self.own

    @property
    def usual_jumps(self) -> float:
        wander = self.survey.wander(self.options.season or 1)
        return round(1 / ((1 - wander) / LEVEL_JUMPS + wander / WALK_JUMPS), 2)

    def drift_range(self) -> np.ndarray:
        """The drifts of the level and the trend are relative to the passing shock."""
        ends = super().drift_range()
        ends[self.terms.is_level] = min(SLOWEST_DRIFT / self.data.n_steps**2, 1.0), 1e3
        ends[self.terms.is_trend] /= self.common**2
        return ends

    def components(self) -> list[Component]:
        noise = SeriesNoise(
            heavy_tails=self.options.errors == "t",
            shock_range=np.log(WEIGHTED_SHOCK_RANGE if self.options.weights else SHOCK_RANGE),
            shock_shape=self.ar_shapes,
            outlier_nu=OUTLIER_NU,
            core_weight=CORE_WEIGHT,
        )
        return [*super().components(), noise]
