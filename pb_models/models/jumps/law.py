"""The law of each observation, given a draw and either the earlier observations or all others."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from pb_models.report.laws import Law, LocationScale
from samplers.jumps.chain import Chain
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.model import Equations
from samplers.jumps.noise.series import SeriesNoise
from samplers.records import KernelGenerator

# The trapezoid rule over the log of the Student-t weight, and the score beyond which it ends.
_LOG_WEIGHT_STEP = 0.9
_LOG_WEIGHTS = np.arange(2.5, -27, -_LOG_WEIGHT_STEP)
_FAR = 1e4
_NEGLIGIBLE = 1e-4
_SMALLEST_TAIL = 1e-300


def one_step_law(at: Equations) -> Law:
    """Return the law of the modelled rows given the earlier ones, in the user's units.

    One series has a drift and a passing shock for every observation, and given those it would
    seem to be known almost exactly. So their latest innovations count as part of its noise.
    """
    data, noise = at.data, at.model.noise
    own, scale = data.lags[:, 0], data.scale
    mean, core = data.offset[own] + scale * at.row_mean(at.errors), scale * noise.row_scale(at)
    if not isinstance(noise, SeriesNoise):
        return LocationScale(mean, core, noise.nu(at)[:, None] if noise.heavy_tails else None)
    news, variance = (values[:, at.rows.step] for values in _innovations(at, noise))
    return _with_outliers(noise, mean - scale * news, scale**2 * variance, core)


def law_given_others(at: Equations, noise: SeriesNoise, seeds: np.ndarray) -> Law:
    """Return the law of each value of a series given all its other values.

    The paths and the value's own Student-t weight are integrated out. The other weights are drawn,
    with one of the `seeds` for each draw.
    """
    data, chain = at.data, Chain(at.model)
    errors, variances = np.zeros((2, len(seeds), data.n_steps))
    for draw, seed in enumerate(seeds):
        chain.set_point({name: at[name][draw] for name in chain.state})
        chain.leave_one_out(KernelGenerator(np.random.PCG64(seed)), errors[draw], variances[draw])
    mean = data.response - data.scale * errors[:, at.rows.step]
    normal = data.scale**2 * variances[:, at.rows.step]
    return _with_outliers(noise, mean, normal, data.scale * noise.row_scale(at))


def _with_outliers(
    noise: SeriesNoise, mean: np.ndarray, variance: np.ndarray, scale: np.ndarray
) -> Law:
    if noise.heavy_tails:
        return NormalPlusT(mean, variance, scale, noise.outlier_nu)
    return LocationScale(mean, np.sqrt(variance + scale**2))


def _innovations(at: Equations, noise: SeriesNoise) -> tuple[np.ndarray, np.ndarray]:
    """Return what each step adds to a series by drift and shock, and its variance: (S, L)."""
    shock, steps = at["shock"], at.data.n_steps
    news, variance = shock[:, -steps:].copy(), noise.shock_sd(at) ** 2
    for lag, coefficient in enumerate(noise.shock_ar(at), start=1):
        news[:, 1:] -= coefficient[:, None] * shock[:, 1 - steps - lag : -lag]
        variance[:, 0] /= 1 - at["shock_partial"][:, lag - 1] ** 2
    drift_sd = at.model[Coefficients].drift_sd(at, at.step_volatility[:, 1:])
    for j in np.flatnonzero(noise.scaled_terms(at.data)):
        news[:, 1:] += drift_sd[..., j] * at["eta"][..., j]
        variance[:, 1:] += drift_sd[..., j] ** 2
    return news, variance


@dataclass(frozen=True, eq=False)
class NormalPlusT:
    """A normal of the given `variance`, plus Student-t noise of the given `scale`."""

    mean: np.ndarray
    variance: np.ndarray
    scale: np.ndarray
    nu: float

    def _nodes(self) -> Iterator[tuple[float, float]]:
        """Yield the nodes of the Student-t weight, largest first: their masses and inverses."""
        half = self.nu / 2
        masses = np.exp(half * (_LOG_WEIGHTS - np.exp(_LOG_WEIGHTS)))
        return zip(masses / masses.sum(), np.exp(-_LOG_WEIGHTS), strict=True)

    def _standardised(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (y - self.mean) / self.scale, self.variance / self.scale**2

    def log_density(self, y: np.ndarray) -> np.ndarray:
        z, ratio = self._standardised(y)
        exponent, ratio = (-0.5 * z**2).ravel(), ratio.ravel()
        total, live = np.zeros(z.size), np.flatnonzero(np.abs(z) <= _FAR)
        exponent, ratio, running = exponent[live], ratio[live], total[live]
        for node, (mass, inverse) in enumerate(self._nodes()):
            precision = 1 / (ratio + inverse)
            running += mass * np.sqrt(precision) * np.exp(exponent * precision)
            if node % 3 == 2 and inverse > 1e3:  # Go on with those that later nodes could move.
                total[live] = running
                keep = mass / np.sqrt(inverse) > _NEGLIGIBLE * running
                live, exponent, ratio, running = (a[keep] for a in (live, exponent, ratio, running))
        total[live] = running
        far = np.abs(z) > _FAR
        density = np.log(total.reshape(z.shape) + far) - 0.5 * np.log(2 * np.pi)
        # So far out, one of the two parts makes nearly all of the distance.
        sd = np.sqrt(self.variance[far]) / self.scale[far]
        parts = stats.t.logpdf(z[far], self.nu), stats.norm.logpdf(z[far], scale=sd)
        density[far] = np.logaddexp(*parts)
        return density - np.log(self.scale)

    def normal_scores(self, y: np.ndarray) -> np.ndarray:
        z, ratio = self._standardised(y)
        sizes = -np.abs(z)
        tail = sum(m * special.ndtr(sizes / np.sqrt(ratio + v)) for m, v in self._nodes())
        # Beyond the last node, the Student-t part alone has the larger tail.
        tail = np.maximum(tail, special.stdtr(self.nu, sizes))
        return np.copysign(special.ndtri(np.clip(tail, _SMALLEST_TAIL, 0.5)), z)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        size = self.mean.shape
        noise = self.scale * rng.standard_t(self.nu, size)
        return self.mean + np.sqrt(self.variance) * rng.standard_normal(size) + noise
