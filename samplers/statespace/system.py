"""A linear normal state-space model whose observations come as information matrices.

    s_0 = mean + root z,    s_t = F s_{t-1} + noise on the first m coordinates

A message is the function exp(linear's - s'omega s / 2) of a state. Running backwards, each noise
is integrated out of it by one step of Gaussian elimination. That gives the evidence, and the
pivots that it leaves draw the noises forwards. Nothing needs F or the noise to have full rank.
"""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from samplers.kernel import inlined, inner

# Determinants are multiplied up to this size before a logarithm is taken.
LARGEST_PRODUCT = 1e100
# A function's `size` is anything as long as the state. A tuple's length is known when it compiles,
# so its loops unroll. This one is for the commonest state, which has four coordinates.
SMALL = (0, 1, 2, 3)


class System(NamedTuple):
    """The model for a state of d coordinates on L steps, and the space to work on it."""

    mean: np.ndarray  # (d,)
    root: np.ndarray  # (d, d)
    transition: np.ndarray  # (d, d): F
    links: np.ndarray  # (entries, 2): the row and the column of each entry of F that may not be 0
    drift: np.ndarray  # (L, m) variances of the noises
    jump: np.ndarray  # (L, m) further variances
    precision: np.ndarray  # (L,) multiplies the next three
    information: np.ndarray  # (L, d, d): X'WX of each step's rows
    score: np.ndarray  # (L, d): X'Wy
    squares: np.ndarray  # (L,): y'Wy
    n_rows: np.ndarray  # (L,)
    omega: np.ndarray  # (d, d): the message in hand
    linear: np.ndarray  # (d,)
    pivots: np.ndarray  # (L, m, d + 1): the row of omega and of linear that each noise met
    factor: np.ndarray  # (d + 1, d): Cholesky factor of z's precision, over its whitened score
    work: np.ndarray  # (d + 2, d + 1)
    # A number that is added to all rows of step t - lag acts on step t as coordinate anchors[lag].
    anchors: np.ndarray
    one_row: bool  # no step has more than one row
    trend_and_cycle: bool  # the state is that of `samplers.statespace.evidence`, which is quicker

    @classmethod
    def empty(
        cls,
        d: int,
        noises: int,
        links: list[tuple[int, int]],
        n_rows: np.ndarray,
        anchors: np.ndarray,
    ) -> "System":
        """Return a system with no noise and no data, whose F has ones at the `links`."""
        steps, transition = len(n_rows), np.zeros((d, d))
        transition[tuple(np.transpose(links))] = 1.0
        one_row = bool(n_rows.max() <= 1 and len(anchors) == 1)
        return cls(
            mean=np.zeros(d),
            root=np.zeros((d, d)),
            transition=transition,
            links=np.array(links, dtype=np.uint32),
            drift=np.zeros((steps, noises)),
            jump=np.zeros((steps, noises)),
            precision=np.ones(steps),
            information=np.zeros((steps, d, d)),
            score=np.zeros((steps, d)),
            squares=np.zeros(steps),
            n_rows=n_rows.astype(float),
            omega=np.zeros((d, d)),
            linear=np.zeros(d),
            pivots=np.zeros((steps, noises, d + 1)),
            factor=np.zeros((d + 1, d)),
            work=np.zeros((d + 2, d + 1)),
            anchors=anchors.astype(np.int64),
            one_row=one_row,
            trend_and_cycle=False,
        )


@inlined
def add_rows(system: System, t: int, omega: np.ndarray, linear: np.ndarray, size: Sized) -> float:
    """Multiply a message by the likelihood of a step's rows. Return its constant exponent."""
    d = len(size)
    precision, information = system.precision[t], system.information
    for a in range(d):
        linear[a] += precision * system.score[t, a]
        for b in range(d):
            omega[a, b] += precision * information[t, a, b]
    return -0.5 * precision * system.squares[t]


@inlined
def absorb(
    omega: np.ndarray, linear: np.ndarray, j: int, variance: float, pivot: np.ndarray, size: Sized
) -> tuple[float, float]:
    """Integrate a noise on coordinate j out of a message.

    Return (e, f), where the integral's constant is exp(e) / sqrt(f).
    """
    d = len(size)
    spread = 1.0 + variance * omega[j, j]
    keep = 1.0 / spread
    gain, pull = variance * keep, linear[j]
    for a in range(d):
        pivot[a] = omega[j, a]
    pivot[d] = pull
    for a in range(d):
        share = gain * pivot[a]
        linear[a] -= share * pull
        for b in range(d):
            omega[a, b] -= share * pivot[b]
    # The pivot's own row has a form that does not cancel when the variance is large.
    for a in range(d):
        omega[a, j] = omega[j, a] = pivot[a] * keep
    linear[j] = pull * keep
    return 0.5 * gain * pull * pull, spread


@inner
def draw_noise(
    pivot: np.ndarray, j: int, variance: float, state: np.ndarray, normal: float
) -> float:
    """Draw the noise that `absorb` removed, given the state that it is added to."""
    d = len(state)
    gain, pull = variance / (1.0 + variance * pivot[j]), pivot[d]
    for a in range(d):
        pull -= pivot[a] * state[a]
    return gain * pull + np.sqrt(gain) * normal


@inlined
def _undo_transition(
    system: System, omega: np.ndarray, linear: np.ndarray, work: np.ndarray, size: Sized
) -> None:
    """Make the message on F s one on s."""
    transition, d = system.transition, len(size)
    for a in range(d):
        work[d, a] = 0.0
        for b in range(d):
            work[a, b] = 0.0
    for entry in range(len(system.links)):
        row, column = system.links[entry, 0], system.links[entry, 1]
        gain = transition[row, column]
        work[d, column] += gain * linear[row]
        for b in range(d):
            work[b, column] += gain * omega[row, b]
    for a in range(d):
        linear[a] = work[d, a]
        for b in range(d):
            omega[a, b] = 0.0
    for entry in range(len(system.links)):
        row, column = system.links[entry, 0], system.links[entry, 1]
        gain = transition[row, column]
        for b in range(d):
            omega[column, b] += gain * work[row, b]


@inner
def _run_back(system: System, last: int, first: int, size: Sized) -> float:
    omega, linear, total, product = system.omega, system.linear, 0.0, 1.0
    for t in range(last, first, -1):
        total += add_rows(system, t, omega, linear, size)
        for j in range(system.drift.shape[1]):
            variance = system.drift[t, j] + system.jump[t, j]
            if variance > 0.0:
                exponent, spread = absorb(omega, linear, j, variance, system.pivots[t, j], size)
                total += exponent
                product *= spread
                if product > LARGEST_PRODUCT:
                    total, product = total - 0.5 * np.log(product), 1.0
        _undo_transition(system, omega, linear, system.work, size)
    return total - 0.5 * np.log(product)


@inner
def run_back(system: System, last: int, first: int) -> float:
    """Carry the message from after step `last` to after step `first`. Return its log constant."""
    if len(system.linear) == len(SMALL):
        return _run_back(system, last, first, SMALL)
    return _run_back(system, last, first, system.linear)


@inner
def whiten_start(system: System, linear: np.ndarray, out: np.ndarray) -> None:
    """Turn a linear term in the first state into one in independent standard normals."""
    factor, d = system.factor, len(system.mean)
    for a in range(d):
        value = 0.0
        for b in range(d):
            value += system.root[b, a] * linear[b]
        for b in range(a):
            value -= factor[a, b] * out[b]
        out[a] = value / factor[a, a]


@inner
def absorb_start(system: System) -> float:
    """Integrate the message against the law of the first state, and leave the message alone."""
    omega, root, factor, work = system.omega, system.root, system.factor, system.work
    d, total = len(system.mean), 0.0
    for a in range(d):
        pushed = 0.0
        for b in range(d):
            pushed += omega[a, b] * system.mean[b]
            value = 0.0
            for c in range(d):
                value += omega[a, c] * root[c, b]
            work[a, b] = value
        total += system.mean[a] * (system.linear[a] - 0.5 * pushed)
        work[d, a] = system.linear[a] - pushed
    for a in range(d):
        for b in range(a + 1):
            value = 0.0
            for c in range(d):
                value += root[c, a] * work[c, b]
            for c in range(b):
                value -= factor[a, c] * factor[b, c]
            factor[a, b] = value / factor[b, b] if b < a else np.sqrt(1.0 + max(value, 0.0))
        total -= np.log(factor[a, a])
    whiten_start(system, work[d], factor[d])
    for a in range(d):
        total += 0.5 * factor[d, a] ** 2
    return total


@inner
def clear_message(system: System) -> None:
    """Start from the message after the last step, which is flat."""
    for a in range(len(system.linear)):
        system.linear[a] = 0.0
        for b in range(len(system.linear)):
            system.omega[a, b] = 0.0


@inner
def log_evidence(system: System) -> float:
    """Return the log density of the rows, less what depends on their weights alone."""
    clear_message(system)
    total = run_back(system, len(system.precision) - 1, 0)
    total += add_rows(system, 0, system.omega, system.linear, system.linear)
    previous, log_precision = 1.0, 0.0
    for t in range(len(system.precision)):
        if system.precision[t] != previous:
            previous = system.precision[t]
            log_precision = np.log(previous)
        total += 0.5 * system.n_rows[t] * log_precision
    return total + absorb_start(system)


@inlined
def advance(system: System, state: np.ndarray, out: np.ndarray, size: Sized) -> None:
    """Write F state to `out`."""
    d = len(size)
    for a in range(d):
        out[a] = 0.0
    for entry in range(len(system.links)):
        row, column = system.links[entry, 0], system.links[entry, 1]
        out[row] += system.transition[row, column] * state[column]
