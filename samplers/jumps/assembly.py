"""The blocks of the state as one state-space system, given everything outside the state.

The state holds each block's noisy coordinates, then any lags of the last block, and then p lagged
copies of each column's coefficient, which the errors' AR filter needs.
"""

from collections.abc import Sequence

import numpy as np

from samplers.jumps.component import Block
from samplers.jumps.rows import ABSENT, Rows
from samplers.kernel import kernel, vectorised
from samplers.statespace.system import System

# A level, its slope and an AR(2) process, all on the column of ones, have a quicker filter.
_TREND_AND_CYCLE = [0, 0, 0, ABSENT], {(0, 0), (0, 1), (1, 1), (2, 2), (2, 3), (3, 2)}


def empty_system(rows: Rows, blocks: Sequence[Block], width: int) -> tuple[System, np.ndarray]:
    """Place the blocks. Return their system, and the lagged column of each coordinate."""
    source: list[int] = []
    links: list[tuple[int, int]] = []
    for block in blocks:
        block.first = len(source)
        links += [(block.first + row, block.first + column) for row, column in block.shape.links]
        source += block.shape.columns
    noises, order = len(source), rows.lags.shape[1] - 1
    source += [ABSENT] * blocks[-1].shape.lags
    if 0 not in source:  # A season needs a coordinate on the ones, though it may stay at zero.
        source.append(0)
    lagged = len(source)
    source += range(width, width * (order + 1))
    if order:
        links += [(lagged + source[a], a) for a in range(noises)]
        links += [(a, a - width) for a in range(lagged + width, len(source))]
    anchors = np.array([source.index(lag * width) for lag in range(order + 1)])
    system = System.empty(len(source), noises, links, np.diff(rows.first), anchors)
    quick = system.one_row and (source, set(links)) == _TREND_AND_CYCLE
    return system._replace(trend_and_cycle=quick), np.array(source, dtype=np.int64)


@vectorised
def cross_product(columns: np.ndarray, a: int, b: int, first: int, end: int) -> float:
    """Sum the products of two columns over a range of rows."""
    left, right, total = columns[a, first:end], columns[b, first:end], 0.0
    for row in range(len(left)):
        total += left[row] * right[row]
    return total


@kernel
def assemble(
    rows: Rows,
    design: np.ndarray,
    response: np.ndarray,
    weights: np.ndarray,
    taps: np.ndarray,
    source: np.ndarray,
    columns: np.ndarray,
    system: System,
) -> None:
    """Sum each step's filtered rows into the system. `columns` is work space."""
    width, reach = design.shape[1], rows.lags.shape[1]
    last = width * reach
    gram = np.empty((last + 1, last + 1))
    for m in range(len(rows.lags)):
        root, unit = np.sqrt(weights[m]), rows.unit[rows.lags[m, 0]]
        columns[last, m] = 0.0
        for lag in range(reach):
            row, tap = rows.lags[m, lag], root * taps[unit, lag]
            columns[last, m] += tap * response[row]
            for c in range(width):
                columns[lag * width + c, m] = tap * design[row, c]
    for t in range(len(rows.period)):
        for a in range(last + 1):
            for b in range(a + 1):
                gram[a, b] = gram[b, a] = cross_product(
                    columns, a, b, rows.first[t], rows.first[t + 1]
                )
        system.squares[t] = gram[last, last]
        for a in range(len(source)):
            if source[a] != ABSENT:
                system.score[t, a] = gram[source[a], last]
                for b in range(len(source)):
                    if source[b] != ABSENT:
                        system.information[t, a, b] = gram[source[a], source[b]]


@kernel
def subtract_path(rows: Rows, path: np.ndarray, residuals: np.ndarray) -> None:
    """Take from each row a value of its step. `path` (L,) may start before the sample."""
    before = len(path) - len(rows.period)
    for row in range(len(residuals)):
        residuals[row] -= path[before + rows.step[row]]
