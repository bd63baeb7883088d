"""The forward filter: the normal law of a state given the rows so far."""

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np

from samplers.kernel import inlined, inner
from samplers.statespace.system import SMALL, System, advance

# Rows are exchanged only for a pivot this many times larger, which is stable enough.
PIVOT_RATIO = 4.0


class Filter(NamedTuple):
    """The belief in a state, what the later rows say of each state, and work space."""

    mean: np.ndarray  # (d,)
    covariance: np.ndarray  # (d, d)
    table: np.ndarray  # (d, 2d + 1), where `solve_product` leaves its result
    vector: np.ndarray  # (d,)
    later_omega: np.ndarray  # (L, d, d): the message from the rows after each step
    later_linear: np.ndarray  # (L, d)

    @classmethod
    def empty(cls, steps: int, d: int) -> "Filter":
        """Return the space for a state of d coordinates."""
        shapes: list[Any] = [d, (d, d), (d, 2 * d + 1), d, (steps, d, d), (steps, d)]
        return cls._make(map(np.zeros, shapes))


@inner
def _solve(
    left: np.ndarray, right: np.ndarray, vector: np.ndarray, table: np.ndarray, size: Sized
) -> float:
    d = len(size)
    width, determinant = 2 * d + 1, 1.0
    for a in range(d):
        for b in range(d):
            table[a, b], table[a, d + b] = 0.0, left[a, b]
        for c in range(d):
            share = left[a, c]
            for b in range(d):
                table[a, b] += share * right[c, b]
        table[a, a] += 1.0
        table[a, 2 * d] = vector[a]
    for a in range(d):
        for b in range(a + 1, d):
            if abs(table[b, a]) > PIVOT_RATIO * abs(table[a, a]):
                for c in range(width):
                    table[a, c], table[b, c] = table[b, c], table[a, c]
        determinant *= abs(table[a, a])
        inverse = 1.0 / table[a, a]
        for c in range(width):
            table[a, c] *= inverse
        for b in range(d):
            share = table[b, a]
            if b != a and share != 0.0:
                for c in range(width):
                    table[b, c] -= share * table[a, c]
    return determinant


@inner
def solve_product(left: np.ndarray, right: np.ndarray, belief: Filter) -> float:
    """Solve (I + left right) [matrix | x] = [left | belief.vector], and return the determinant.

    The matrix is left in ``belief.table[:, d:2d]``, and x in ``belief.table[:, 2d]``. Neither
    `left` nor `right` need have an inverse.
    """
    if len(left) == len(SMALL):
        return _solve(left, right, belief.vector, belief.table, SMALL)
    return _solve(left, right, belief.vector, belief.table, belief.vector)


@inner
def begin(system: System, belief: Filter) -> None:
    """Set the belief to the law of the first state."""
    d = len(belief.mean)
    for a in range(d):
        belief.mean[a] = system.mean[a]
        for b in range(d):
            value = 0.0
            for c in range(d):
                value += system.root[a, c] * system.root[b, c]
            belief.covariance[a, b] = value


@inlined
def _predict(system: System, belief: Filter, work: np.ndarray, size: Sized) -> None:
    d = len(size)
    vector, moved = work[d], work[d + 1]
    advance(system, belief.mean, vector, size)
    for a in range(d):
        belief.mean[a] = vector[a]
    for a in range(d):
        advance(system, belief.covariance[a], vector, size)
        for b in range(d):
            work[b, a] = vector[b]
    for a in range(d):
        advance(system, work[a], moved, size)
        for b in range(d):
            belief.covariance[a, b] = moved[b]


@inner
def predict(system: System, belief: Filter, t: int) -> None:
    """Carry the belief into step t, with its drift but not yet its jumps."""
    if len(belief.mean) == len(SMALL):
        _predict(system, belief, system.work, SMALL)
    else:
        _predict(system, belief, system.work, belief.mean)
    add_variances(belief, system.drift[t])


@inlined
def add_variances(belief: Filter, variances: np.ndarray) -> None:
    """Add independent noises to the first coordinates."""
    for j in range(len(variances)):
        belief.covariance[j, j] += variances[j]


@inner
def condition(belief: Filter, omega: np.ndarray, linear: np.ndarray) -> None:
    """Leave in the table the covariance and the mean of the belief times a message."""
    for a in range(len(linear)):
        value = belief.mean[a]
        for b in range(len(linear)):
            value += belief.covariance[a, b] * linear[b]
        belief.vector[a] = value
    solve_product(belief.covariance, omega, belief)


@inner
def weigh(belief: Filter, omega: np.ndarray, linear: np.ndarray) -> tuple[float, float]:
    """Return (e, f), where a message's mean under the belief is exp(e) / sqrt(f).

    The table is left with the same mean as a message on a shift of the state.
    """
    d = len(linear)
    exponent = 0.0
    for a in range(d):
        pushed = 0.0
        for b in range(d):
            pushed += omega[a, b] * belief.mean[b]
        belief.vector[a] = linear[a] - pushed
        exponent += belief.mean[a] * (linear[a] - 0.5 * pushed)
    determinant = solve_product(omega, belief.covariance, belief)
    for a in range(d):
        pushed = 0.0
        for b in range(d):
            pushed += belief.covariance[a, b] * belief.table[b, 2 * d]
        exponent += 0.5 * belief.vector[a] * pushed
    return exponent, determinant


@inner
def fit_row(
    system: System, t: int, mean: np.ndarray, covariance: np.ndarray, gain: np.ndarray
) -> tuple[float, float]:
    """Return the error of a step's one row under a belief, and the variance of its fit.

    `gain` is left with the state's covariance with the fit, times the row's weight.
    """
    d = len(mean)
    # One row's information is w x x', and the anchor's entry of x is one.
    anchor = system.anchors[0]
    row, weight = system.information[t, anchor], system.information[t, anchor, anchor]
    error, variance = system.score[t, anchor], 0.0
    for a in range(d):
        error -= row[a] * mean[a]
        pushed = 0.0
        for b in range(d):
            pushed += covariance[a, b] * row[b]
        gain[a], variance = pushed, variance + row[a] * pushed
    return error / weight, max(variance, 0.0) / weight**2


@inner
def surprise(
    system: System, t: int, mean: np.ndarray, covariance: np.ndarray
) -> tuple[float, float]:
    """Return the squared error of a step's one row, and the variance of its fit, both weighted."""
    error, variance = fit_row(system, t, mean, covariance, system.work[0])
    anchor = system.anchors[0]
    precision = system.precision[t] * system.information[t, anchor, anchor]
    return precision * error**2, precision * variance


@inner
def update(system: System, belief: Filter, t: int) -> None:
    """Condition the belief on the rows of step t."""
    d, precision = len(belief.mean), system.precision[t]
    if system.n_rows[t] == 0:
        return
    if system.one_row:
        gain, weight = belief.vector, system.information[t, system.anchors[0], system.anchors[0]]
        error, variance = fit_row(system, t, belief.mean, belief.covariance, gain)
        error, inverse = error * weight, 1.0 / (weight * (weight * variance + 1.0 / precision))
        for a in range(d):
            belief.mean[a] += gain[a] * inverse * error
            for b in range(d):
                belief.covariance[a, b] -= gain[a] * gain[b] * inverse
    else:
        for a in range(d):
            system.linear[a] = precision * system.score[t, a]
            for b in range(d):
                system.omega[a, b] = precision * system.information[t, a, b]
        condition(belief, system.omega, system.linear)
        for a in range(d):
            belief.mean[a] = belief.table[a, 2 * d]
            for b in range(d):
                belief.covariance[a, b] = 0.5 * (belief.table[a, d + b] + belief.table[b, d + a])
