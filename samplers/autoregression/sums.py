"""The sums over a span of periods from which its score follows for any rho.

With a = 1 - rho, a unit's equation is u = change + a level = b0 + b1 k + sigma e, where the level
is last period's, measured from the prior's centre. So every sum of u is linear in a and every
product of two is quadratic. Units with the same ages k share one Gram matrix of (1, k), and their
products are added up once. After that the number of units costs nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from samplers.autoregression.specification import Series
from samplers.kernel import inner, kernel

# The columns of a unit's running sums.
COUNT, AGE, AGE2, CHANGE, LEVEL, AGE_CHANGE, AGE_LEVEL, CHANGE2, CROSS, LEVEL2 = range(10)
CENTRE, ORIGIN, N_SUMS = 10, 11, 12


class SpanSums(NamedTuple):
    """The sums of S spans, held in E entries that have P distinct Gram matrices.

    Attributes
    ----------
    dof : ndarray, shape (S,)
        Degrees of freedom.
    squares : ndarray, shape (S, 3)
        The sum of u^2, by powers of a.
    bounds : ndarray of int, shape (S + 1,)
        Each span's range of entries.
    units : ndarray, shape (E,)
        The number of units in each entry, less the directions projected out.
    products : ndarray, shape (E, 9)
        (sum u)^2, (sum u)(sum k u) and (sum k u)^2, each by powers of a.
    pattern : ndarray of int, shape (E,)
        Each entry's row of `grams`.
    grams : ndarray, shape (P, 3)
        The sums of 1, k and k^2.
    """

    dof: np.ndarray
    squares: np.ndarray
    bounds: np.ndarray
    units: np.ndarray
    products: np.ndarray
    pattern: np.ndarray
    grams: np.ndarray


def span_sums(series: Series, starts: np.ndarray, ends: np.ndarray, paper: bool) -> SpanSums:
    """Sum the spans [starts, ends), which are sorted by start and then by end."""
    order = np.argsort(series.cohort, kind="stable")
    working, modelled = (
        np.ascontiguousarray(x[:, order]) for x in (series.working, series.modelled)
    )
    count, squares = np.zeros(len(starts)), np.zeros((len(starts), 3))
    bounds = np.zeros(len(starts) + 1, dtype=np.int64)
    most = len(starts) * (series.cohort.max() + 1)
    units, products, grams = np.zeros(most), np.zeros((most, 9)), np.zeros((most, 3))
    data = working, modelled, series.ticks, series.dof[order], paper
    _sum_spans(*data, starts, ends, count, squares, bounds, units, products, grams)

    used = slice(bounds[-1])
    key = grams[used, COUNT] + len(working) * grams[used, AGE] + 1j * grams[used, AGE2]
    _, first, pattern = np.unique(key, return_index=True, return_inverse=True)
    return SpanSums(count, squares, bounds, units[used], products[used], pattern, grams[first])


@inner
def add_period(
    sums: np.ndarray, working: np.ndarray, modelled: np.ndarray, t: int, tick: float
) -> None:
    """Add period t to the running sums, shape (n, N_SUMS)."""
    for i in range(sums.shape[0]):
        if not modelled[t, i]:
            continue
        if sums[i, COUNT] == 0.0:
            sums[i, CENTRE], sums[i, ORIGIN] = working[t - 1, i], tick - 1.0
        age = tick - sums[i, ORIGIN]
        change, level = working[t, i] - working[t - 1, i], working[t - 1, i] - sums[i, CENTRE]
        sums[i, COUNT] += 1.0
        sums[i, AGE] += age
        sums[i, AGE2] += age * age
        sums[i, CHANGE] += change
        sums[i, LEVEL] += level
        sums[i, AGE_CHANGE] += age * change
        sums[i, AGE_LEVEL] += age * level
        sums[i, CHANGE2] += change * change
        sums[i, CROSS] += change * level
        sums[i, LEVEL2] += level * level


@inner
def centre_on_means(sums: np.ndarray) -> None:
    """Measure the levels from each unit's sample mean so far, as the paper's prior does."""
    for i in range(sums.shape[0]):
        shift = (sums[i, LEVEL] + sums[i, CHANGE]) / max(sums[i, COUNT], 1.0)
        sums[i, LEVEL2] += shift * (shift * sums[i, COUNT] - 2.0 * sums[i, LEVEL])
        sums[i, LEVEL] -= shift * sums[i, COUNT]
        sums[i, AGE_LEVEL] -= shift * sums[i, AGE]
        sums[i, CROSS] -= shift * sums[i, CHANGE]
        sums[i, CENTRE] += shift


@kernel
def _sum_spans(
    working: np.ndarray,
    modelled: np.ndarray,
    ticks: np.ndarray,
    dof: np.ndarray,
    paper: bool,
    starts: np.ndarray,
    ends: np.ndarray,
    count: np.ndarray,
    squares: np.ndarray,
    bounds: np.ndarray,
    units: np.ndarray,
    products: np.ndarray,
    grams: np.ndarray,
) -> None:
    sums = np.zeros((len(dof), N_SUMS))
    entry = -1
    for span in range(len(starts)):
        extends = span > 0 and starts[span] == starts[span - 1]
        if not extends:
            sums[:] = 0.0
        for t in range(ends[span - 1] if extends else starts[span], ends[span]):
            add_period(sums, working, modelled, t, ticks[t])
        if paper:
            centre_on_means(sums)
        for i in range(len(dof)):
            if sums[i, COUNT] == 0.0:
                continue
            if (
                entry < bounds[span]
                or grams[entry, COUNT] != sums[i, COUNT]
                or grams[entry, AGE] != sums[i, AGE]
                or grams[entry, AGE2] != sums[i, AGE2]
            ):
                entry += 1
                for column in range(3):
                    grams[entry, column] = sums[i, column]
            units[entry] += dof[i]
            count[span] += dof[i] * sums[i, COUNT]
            squares[span, 0] += sums[i, CHANGE2]
            squares[span, 1] += 2.0 * sums[i, CROSS]
            squares[span, 2] += sums[i, LEVEL2]
            plain = sums[i, CHANGE], sums[i, LEVEL]
            aged = sums[i, AGE_CHANGE], sums[i, AGE_LEVEL]
            _add_product(products, entry, 0, plain, plain)
            _add_product(products, entry, 3, plain, aged)
            _add_product(products, entry, 6, aged, aged)
        bounds[span + 1] = entry + 1


@inner
def _add_product(
    products: np.ndarray, entry: int, at: int, p: tuple[float, float], q: tuple[float, float]
) -> None:
    products[entry, at] += p[0] * q[0]
    products[entry, at + 1] += p[0] * q[1] + p[1] * q[0]
    products[entry, at + 2] += p[1] * q[1]
