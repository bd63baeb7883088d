"""What all the rows together say of the states."""

import numpy as np

from samplers.kernel import inner, kernel, plain
from samplers.statespace import filtering
from samplers.statespace.filtering import Filter
from samplers.statespace.system import (
    System,
    advance,
    clear_message,
    draw_noise,
    log_evidence,
    run_back,
)


@kernel
def draw_states(system: System, normals: np.ndarray, states: np.ndarray, noise: np.ndarray) -> None:
    """Draw all `states` (L, d) and each step's `noise` (L, m) from `normals` (L, d)."""
    log_evidence(system)
    factor, d = system.factor, len(system.mean)
    z = system.work[d]
    for a in range(d - 1, -1, -1):
        value = factor[d, a] + normals[0, a]
        for b in range(a + 1, d):
            value -= factor[b, a] * z[b]
        z[a] = value / factor[a, a]
    for a in range(d):
        states[0, a] = system.mean[a]
        for b in range(d):
            states[0, a] += system.root[a, b] * z[b]
    for t in range(1, len(states)):
        advance(system, states[t - 1], states[t], system.linear)
        for j in range(noise.shape[1] - 1, -1, -1):
            variance = system.drift[t, j] + system.jump[t, j]
            noise[t, j] = 0.0
            if variance > 0.0:
                noise[t, j] = draw_noise(system.pivots[t, j], j, variance, states[t], normals[t, j])
                states[t, j] += noise[t, j]


@inner
def recall(system: System, scan: Filter, t: int) -> None:
    """Take in hand the stored message from the rows after step t."""
    for a in range(len(system.linear)):
        system.linear[a] = scan.later_linear[t, a]
        for b in range(len(system.linear)):
            system.omega[a, b] = scan.later_omega[t, a, b]


@inner
def remember_back(system: System, scan: Filter, last: int, first: int) -> None:
    """Store the messages after the steps `first` to `last`, from the one in hand."""
    for t in range(last, first - 1, -1):
        if t < last:
            run_back(system, t + 1, t)
        for a in range(len(system.linear)):
            scan.later_linear[t, a] = system.linear[a]
            for b in range(len(system.linear)):
                scan.later_omega[t, a, b] = system.omega[a, b]


@inner
def begin_scan(system: System, scan: Filter) -> None:
    """Store every step's message from the later rows, and start the forward filter."""
    clear_message(system)
    remember_back(system, scan, len(system.precision) - 1, plain(0))
    filtering.begin(system, scan)


@kernel
def leave_one_out(system: System, scan: Filter, errors: np.ndarray, variances: np.ndarray) -> None:
    """Write each step's one row less its fit from all other rows, and that fit's variance."""
    d, table = len(system.linear), scan.table
    begin_scan(system, scan)
    for t in range(len(errors)):
        if t:
            filtering.predict(system, scan, t)
            filtering.add_variances(scan, system.jump[t])
        if system.n_rows[t]:
            filtering.condition(scan, scan.later_omega[t], scan.later_linear[t])
            errors[t], variances[t] = filtering.fit_row(
                system, t, table[:, 2 * d], table[:, d : 2 * d], system.work[0]
            )
        filtering.update(system, scan, t)
