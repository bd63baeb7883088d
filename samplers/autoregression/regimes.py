"""The conditional draws of each regime's variance, unit means and slopes."""

from __future__ import annotations

import math

import numpy as np

from samplers.autoregression import sums as column
from samplers.autoregression.specification import Prior, Series, Shared, project
from samplers.autoregression.sums import N_SUMS, add_period, centre_on_means
from samplers.kernel import kernel


class Regimes:
    """The K regimes of one partition, with each unit's sums in each."""

    def __init__(self, series: Series, prior: Prior, edges: np.ndarray) -> None:
        self.series, self.prior, self.edges = series, prior, edges
        self.of_period = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        self._sums = _unit_sums(series.working, series.modelled, series.ticks, edges, prior.paper)
        self._shape = prior.shape + self._sums[:, :, column.COUNT] @ series.dof / 2

    def draw(
        self, rng: np.random.Generator, shared: Shared, sigma: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw sigma with the means integrated out, unless it is given, and then the means.

        Returns
        -------
        sigma : ndarray, shape (K,)
        deviation, slope : ndarray, shape (K, n)
            On the scale of `series.working`.
        """
        noise = project(rng.standard_normal((2, *self._sums.shape[:2])), self.series.common)
        spreads = math.sqrt(self.prior.deviation_ratio(shared)), math.sqrt(shared.slope_ratio)
        mean, residual = _condition(self._sums, float(shared.rho), *spreads, noise)
        if sigma is None:
            sigma = np.sqrt((self.prior.scale + residual / 2) / rng.standard_gamma(self._shape))
        deviation, slope = mean + sigma[:, None] * noise
        return sigma, deviation, slope

    def innovations(
        self, rho: float, sigma: np.ndarray, deviation: np.ndarray, slope: np.ndarray
    ) -> np.ndarray:
        """Return the standardised shocks, shape (T, n), and zero where not modelled."""
        series, at = self.series, self.of_period
        age = series.ticks[:, None] - self._sums[at, :, column.ORIGIN]
        mean = self._sums[at, :, column.CENTRE] + deviation[at] + slope[at] * age
        last = np.roll(series.working, 1, axis=0)
        shocks = series.working - mean - rho * (last - mean + slope[at])
        return np.where(series.modelled, shocks / sigma[at, None], 0.0)


@kernel
def _unit_sums(
    working: np.ndarray, modelled: np.ndarray, ticks: np.ndarray, edges: np.ndarray, paper: bool
) -> np.ndarray:
    sums = np.zeros((len(edges) - 1, working.shape[1], N_SUMS))
    for regime in range(len(sums)):
        for t in range(edges[regime], edges[regime + 1]):
            add_period(sums[regime], working, modelled, t, ticks[t])
        if paper:
            centre_on_means(sums[regime])
    return sums


@kernel
def _condition(
    sums: np.ndarray, rho: float, deviation_sd: float, slope_sd: float, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the conditional means, shape (2, K, n), and the residual sums of squares, shape (K,).

    `noise` goes from standard normal to the conditional covariance over sigma^2, in place. Divided
    by their prior scales, the deviation has the regressor c and the slope p + q k.
    """
    a = 1.0 - rho
    c, p, q = a * deviation_sd, rho * slope_sd, a * slope_sd
    mean, residual = np.empty(noise.shape), np.zeros(len(sums))
    for regime in range(sums.shape[0]):
        for i in range(sums.shape[1]):
            s = sums[regime, i]
            count, age, age2 = s[column.COUNT], s[column.AGE], s[column.AGE2]
            total = s[column.CHANGE] + a * s[column.LEVEL]
            aged = s[column.AGE_CHANGE] + a * s[column.AGE_LEVEL]
            squares = s[column.CHANGE2] + a * (2.0 * s[column.CROSS] + a * s[column.LEVEL2])

            l00 = math.sqrt(1.0 + c * c * count)  # the Cholesky factor of the precision
            l10 = c * (p * count + q * age) / l00
            l11 = math.sqrt(1.0 + p * p * count + 2.0 * p * q * age + q * q * age2 - l10 * l10)
            w0 = c * total / l00
            w1 = (p * total + q * aged - l10 * w0) / l11
            residual[regime] += max(squares - w0 * w0 - w1 * w1, 0.0)

            mean[0, regime, i] = deviation_sd * (w0 - l10 * w1 / l11) / l00
            mean[1, regime, i] = slope_sd * w1 / l11
            z0, z1 = noise[0, regime, i], noise[1, regime, i]
            noise[0, regime, i] = deviation_sd * (z0 - l10 * z1 / l11) / l00
            noise[1, regime, i] = slope_sd * z1 / l11
    return mean, residual
