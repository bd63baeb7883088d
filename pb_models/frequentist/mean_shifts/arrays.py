"""Array helpers. A panel has shape (T, N); a cut is the number of periods before a break."""

import itertools
from collections.abc import Iterator

import numpy as np

BLOCK_CELLS = 2**15


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Split rows into runs whose temporaries stay in the processor's cache."""
    step = max(1, BLOCK_CELLS // n_columns)
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def accumulate(table: np.ndarray) -> None:
    """Replace each row by the sum of the rows up to it."""
    if table.shape[1] < 200:
        np.cumsum(table, axis=0, out=table)
        return
    # NumPy accumulates one cell at a time; adding whole rows is quicker once they are long.
    for previous, row in itertools.pairwise(table):
        row += previous


def running_sums(values: np.ndarray) -> np.ndarray:
    """Return shape (T + 1, N), with the sum of the first t periods in row t."""
    sums = np.empty((len(values) + 1, values.shape[1]))
    sums[0], sums[1:] = 0, values
    for rows in blocks(*values.shape):
        accumulate(sums[rows.start : rows.stop + 1])
    return sums


def column_dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the inner product of each pair of columns."""
    return np.einsum("ti,ti->i", left, right)


def with_ends(cuts: np.ndarray, n_periods: int) -> np.ndarray:
    """Return the J + 2 edges of the regimes: 0, the cuts and T."""
    return np.concatenate([[0], cuts, [n_periods]]).astype(np.intp)


def regime_means(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each unit's mean in each regime, with shape (J + 1, N)."""
    return np.add.reduceat(values, edges[:-1], axis=0) / np.diff(edges)[:, None]


def regime_residuals(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the panel less its regime means."""
    fitted = np.repeat(regime_means(values, edges), np.diff(edges), axis=0)
    return np.subtract(values, fitted, out=fitted)
