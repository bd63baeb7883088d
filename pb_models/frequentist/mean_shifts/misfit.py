"""What independent, normal AR(1) units leave out, measured on the innovations.

The innovations `white` have shape (T, N), and columns of length one or zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from pb_models.frequentist.mean_shifts.arrays import column_dots, regime_residuals
from pb_models.frequentist.mean_shifts.contrasts import Windows
from pb_models.frequentist.mean_shifts.noise import Noise, RestrictedLikelihood, normalised
from pb_models.frequentist.mean_shifts.volatility import Volatility

BLOCK_LENGTH = 3
GROUP_SIZE = 128
SAMPLE_PERIODS = 250
# Removing a factor with equal loadings leaves the units' sum with next to no variance, and a test
# of that sum would magnify every approximation. This is its floor, as a share of N.
LEAST_SUM = 0.3


@dataclass(frozen=True, eq=False)
class Misfit:
    """The corrections that the tests need. The defaults correct nothing.

    Attributes
    ----------
    sum_variance : float
        Long-run variance of the sum of the units' standardised innovations.
    redundancy, tail_weight, inflation : float
        See the functions of these names.
    volatility : Volatility or None
    sample : ndarray, shape (at most SAMPLE_PERIODS, N), or None
        Innovations in which to look for hidden factors.
    """

    sum_variance: float
    redundancy: float = 1.0
    tail_weight: float = 0.0
    inflation: float = 1.0
    volatility: Volatility | None = None
    sample: np.ndarray | None = None

    @classmethod
    def measure(cls, white: np.ndarray, edges: np.ndarray, noise: Noise) -> "Misfit":
        """Measure every correction."""
        n_units = white.shape[1]
        noisy = np.flatnonzero(column_dots(white, white))
        # Sorting by a property of the data keeps the result free of the order of the units.
        shared = redundancy(white, noise.dof, noisy[np.argsort(noise.variance[noisy])])
        dimension = max(len(noisy), 1) / shared
        total = white @ np.ones((n_units, 1))
        return cls(
            max(long_run_variances(total)[0] + n_units - len(noisy), LEAST_SUM * n_units),
            shared,
            tail_weight(white),
            inflation(white, edges, dimension),
            Volatility(white, edges, dimension),
            normalised(white[:SAMPLE_PERIODS]) if n_units > 1 else None,
        )

    def excess_variance(self, shifts: np.ndarray, windows: Windows) -> np.ndarray:
        """Return how many times noisier than modelled the panel is along each of K shifts (K, N).

        A factor too weak to stand out among all directions still shows in the one direction in
        which it poses as a break.
        """
        local = self.volatility(windows) if self.volatility else np.ones(len(shifts))
        if self.sample is None:
            return local * self.inflation
        lengths = np.maximum(column_dots(shifts.T, shifts.T), 1e-12)
        ratio = long_run_variances(self.sample @ shifts.T) / (lengths * self.redundancy)
        clear = ratio > 1 + 3 * math.sqrt(2 / len(self.sample))
        return local * np.maximum(ratio * clear, self.inflation)


def redundancy(white: np.ndarray, dof: int, order: np.ndarray) -> float:
    """Estimate tr(R^2) / N for the units' correlation matrix R: one if they are independent.

    Only pairs within groups of at most `GROUP_SIZE` units are used. `order` lists the units
    that have noise, and they are dealt to the groups in that order.
    """
    if len(order) < 2:
        return 1.0
    whole = white.shape[1] <= GROUP_SIZE
    n_groups = math.ceil(len(order) / GROUP_SIZE)
    squares = pairs = 0.0
    for group in range(n_groups):
        members = order[group::n_groups]
        columns = white if whole else white.take(np.sort(members), axis=1)
        correlations = columns.T @ columns
        squares += np.vdot(correlations, correlations) - len(members)
        pairs += len(members) * (len(members) - 1)
    return 1 + (len(order) - 1) * max(squares / pairs - 1 / dof, 0.0)


def tail_weight(white: np.ndarray) -> float:
    """Return m times the excess kurtosis of a sum of m innovations, averaged over units.

    Clustered volatility adds to it, through the covariances of the squares.
    """
    squares = white * white
    n_periods, n_noisy = len(white), max(squares.sum(), 1)
    fourth = [
        np.vdot(squares[lag:], squares[: n_periods - lag]) / (n_periods - lag) for lag in range(3)
    ]
    own, *lagged = np.array(fourth) * n_periods * (n_periods + 2) / n_noisy
    return max(float(own - 3 + 6 * (sum(lagged) - 2)), 0.0)


def inflation(white: np.ndarray, edges: np.ndarray, dimension: float) -> float:
    """Return the long-run variance of the innovations over their variance, if clearly above one.

    It comes from a common AR(1) for sums of `BLOCK_LENGTH` periods, which sees the slow swings
    that a fit at lag one misses. `dimension` is the number of independent units.
    """
    counts = np.diff(edges) // BLOCK_LENGTH
    starts, counts = edges[:-1][counts >= 3], counts[counts >= 3]
    block_edges = np.append(0, np.cumsum(counts))
    dof = int(counts.sum()) - len(counts)
    if dof < 4:
        return 1.0
    firsts = np.repeat(starts - BLOCK_LENGTH * block_edges[:-1], counts)
    firsts += BLOCK_LENGTH * np.arange(len(firsts))
    sums = white[firsts]
    for lag in range(1, BLOCK_LENGTH):
        sums += white[firsts + lag]
    likelihood = RestrictedLikelihood(regime_residuals(sums, block_edges), block_edges, dof)
    rho = math.sin(likelihood.pooled_angle())
    if rho < 3 / math.sqrt(dimension * (dof - len(counts))):
        return 1.0
    rho = min(rho, 0.7)
    block_variance = likelihood.sum_of_squares(np.array([rho])).sum() / (dof * BLOCK_LENGTH)
    variance = np.vdot(white, white) / (len(white) - len(edges) + 1)
    return max(float(block_variance / variance) / (1 - rho) ** 2, 1.0)


def long_run_variances(series: np.ndarray) -> np.ndarray:
    """Return each column's sum of squares, raised if the column is clearly autocorrelated."""
    squares = np.maximum(column_dots(series, series), 1e-12)
    correlation = np.minimum(column_dots(series[1:], series[:-1]) / squares, 0.95)
    correlation[correlation < 2 / math.sqrt(len(series))] = 0
    return squares * (1 + correlation) / (1 - correlation)
