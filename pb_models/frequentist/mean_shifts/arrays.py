"""Array helpers. A panel has shape (T, N); a cut is the number of periods before a break."""

import itertools
from collections.abc import Iterator

import numpy as np

BLOCK_CELLS = 2**15
# From this many cells in the average regime, a loop over regimes beats a call for all of them.
LARGE_REGIME = 2000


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


def regime_sums(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each unit's sum in each regime, with shape (J + 1, N)."""
    if values.size < LARGE_REGIME * (len(edges) - 1):
        return np.add.reduceat(values, edges[:-1], axis=0)
    return np.array([np.einsum("ti->i", values[a:b]) for a, b in itertools.pairwise(edges)])


def regime_means(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each unit's mean in each regime, with shape (J + 1, N)."""
    return regime_sums(values, edges) / np.diff(edges)[:, None]


def less_levels(
    values: np.ndarray, levels: np.ndarray, edges: np.ndarray, out: np.ndarray | None = None
) -> np.ndarray:
    """Subtract a row of `levels`, shape (J + 1, N), from each regime."""
    if values.size < LARGE_REGIME * len(levels):
        return np.subtract(values, np.repeat(levels, np.diff(edges), axis=0), out=out)
    out = np.empty_like(values) if out is None else out
    for level, (start, stop) in zip(levels, itertools.pairwise(edges), strict=True):
        np.subtract(values[start:stop], level, out=out[start:stop])
    return out


def regime_residuals(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the panel less its regime means."""
    return less_levels(values, regime_means(values, edges), edges)
