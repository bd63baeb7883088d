"""Partitions of T periods into regimes, and their prior.

A partition is held as `edges`, the sorted positions 0, ..., T at which regimes start and end:
regime k is the span of periods [edges[k], edges[k + 1]). `is_break` is 1 at the last period of
every regime but the final one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

ANY_NUMBER = -1


@dataclass(frozen=True, eq=False)
class PartitionPrior:
    """A weight for each regime's length, on the partitions that are allowed.

    The weights need not sum to one: `samplers.exact.log_normaliser` gives their total.

    Attributes
    ----------
    log_duration : ndarray, shape (T + 1,)
        Log weight of a regime of each length; minus infinity for a length that is not allowed.
    can_break : ndarray of int8, shape (T,)
        1 where a break is allowed.
    n_breaks : int
        The number of breaks, or `ANY_NUMBER`.
    """

    log_duration: np.ndarray
    can_break: np.ndarray
    n_breaks: int = ANY_NUMBER

    @property
    def n_periods(self) -> int:
        """T."""
        return len(self.can_break)

    @cached_property
    def knots(self) -> np.ndarray:
        """The positions that can be edges."""
        return edges_of(self.can_break)

    @property
    def is_known(self) -> bool:
        """Whether one partition alone is allowed."""
        return len(self.knots) == max(self.n_breaks, 0) + 2

    @property
    def n_spans(self) -> int:
        """The number of spans that a sum over the partitions scores."""
        pieces = len(self.knots) - 1
        return pieces if self.is_known else pieces * (pieces + 1) // 2


def log_duration(lengths: np.ndarray, shape: float, rate: float) -> np.ndarray:
    """Log probability of regime lengths that are Poisson with a Gamma(shape, rate) mean.

    This is one factor of equation 8 in Smith, Timmermann and Zhu (2018), with c the shape and
    d the rate.
    """
    return (
        gammaln(shape + lengths)
        - gammaln(shape)
        - gammaln(lengths + 1.0)
        + shape * np.log(rate)
        - (shape + lengths) * np.log1p(rate)
    )


def edges_of(is_break: np.ndarray) -> np.ndarray:
    """Return the edges, shape (K + 2,), of break indicators, shape (T,)."""
    return np.concatenate(([0], is_break[:-1].nonzero()[0] + 1, [len(is_break)]))


def breaks_of(edges: np.ndarray) -> np.ndarray:
    """Return the break indicators, shape (T,), of edges, shape (K + 2,)."""
    is_break = np.zeros(edges[-1], dtype=np.int8)
    is_break[edges[1:-1] - 1] = 1
    return is_break


def regime_of(is_break: np.ndarray) -> np.ndarray:
    """Return each period's regime number, along the last axis."""
    return np.cumsum(is_break, axis=-1) - is_break
