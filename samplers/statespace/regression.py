"""Regressors that vary with the step alone, with all states integrated out.

They go through the same eliminations as the data, as further responses (de Jong 1991). What
remains is the likelihood of a change in their coefficients, which is normal.
"""

import numpy as np

from samplers.kernel import inner, vectorised
from samplers.statespace.system import System, log_evidence, whiten_start


@vectorised
def add_to(target: np.ndarray, share: float, values: np.ndarray) -> None:
    """Add `share` times the values."""
    for r in range(len(values)):
        target[r] += share * values[r]


@vectorised
def _add_product(matrix: np.ndarray, weight: float, left: np.ndarray, right: np.ndarray) -> None:
    for r in range(len(left)):
        share = weight * left[r]
        for s in range(len(right)):
            matrix[r, s] += share * right[s]


@inner
def _add_rows(
    system: System,
    t: int,
    regressors: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
    linear: np.ndarray,
) -> None:
    weight, reach = system.precision[t], min(len(system.anchors), t + 1)
    for lag in range(reach):
        anchor, values = system.anchors[lag], regressors[t - lag]
        add_to(pull, weight * system.score[t, anchor], values)
        for other in range(reach):
            product = weight * system.information[t, anchor, system.anchors[other]]
            _add_product(precision, product, values, regressors[t - other])
        for a in range(len(linear)):
            add_to(linear[a], weight * system.information[t, a, anchor], values)


@inner
def likelihood_of_change(
    system: System,
    regressors: np.ndarray,
    precision: np.ndarray,
    pull: np.ndarray,
    work: np.ndarray,
) -> None:
    """Add the log likelihood pull'c - c'precision c / 2 of a change c in the coefficients.

    `regressors` has the shape (L, R), and `work` is zeros of shape (2, d + 1, R).
    """
    d, size = len(system.mean), len(pull)
    linear, moved, own = work[0, :d], work[1, :d], work[0, d]
    log_evidence(system)
    for t in range(len(regressors) - 1, -1, -1):
        _add_rows(system, t, regressors, precision, pull, linear)
        if t == 0:
            break
        for j in range(system.drift.shape[1]):
            variance, pivot = system.drift[t, j] + system.jump[t, j], system.pivots[t, j]
            if variance > 0.0:
                gain = variance / (1.0 + variance * pivot[j])
                for r in range(size):
                    own[r] = linear[j, r]
                add_to(pull, -gain * pivot[d], own)
                _add_product(precision, -gain, own, own)
                for a in range(d):
                    add_to(linear[a], -gain * pivot[a], own)
        for a in range(d):
            for r in range(size):
                moved[a, r], linear[a, r] = linear[a, r], 0.0
        for entry in range(len(system.links)):
            row, column = system.links[entry, 0], system.links[entry, 1]
            add_to(linear[column], system.transition[row, column], moved[row])
    for r in range(size):
        whiten_start(system, linear[:, r], moved[:, r])
    for a in range(d):
        add_to(pull, -system.mean[a], linear[a])
        add_to(pull, -system.factor[d, a], moved[a])
        _add_product(precision, -1.0, moved[a], moved[a])


@inner
def lower_rows(system: System, shifts: np.ndarray) -> None:
    """Subtract a number, of the L `shifts`, from all the rows of each step."""
    for t in range(len(shifts)):
        for lag in range(min(len(system.anchors), t + 1)):
            anchor, shift = system.anchors[lag], shifts[t - lag]
            total = system.information[t, anchor, anchor]
            system.squares[t] += shift * (shift * total - 2.0 * system.score[t, anchor])
            add_to(system.score[t], -shift, system.information[t, anchor])
