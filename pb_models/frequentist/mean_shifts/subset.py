"""The selection step of SaRa-M: the best subset of candidates under an information criterion."""

import math

import numpy as np

from pb_models.frequentist.mean_shifts.arrays import column_dots, running_sums, with_ends

LEAST_TUNING = 0.3


def select(values: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Apply the paper's criterion to values, shape (T, N), in the user's units."""
    shifted = values - values[0]
    size = float(np.abs(shifted).max())
    shifted /= size
    # This is the criterion over size^2, which cannot overflow. The variance is now below one, so
    # every penalty above one picks the same single break.
    return best_subset(shifted, candidates, min(regime_penalty(shifted) / size / size, 2.0))


def regime_penalty(values: np.ndarray) -> float:
    """Return c ln(NT) / sqrt(NT), where c is the mean lag-one autocorrelation, or 0.3 if more."""
    centred = (values - values.mean(axis=0)) / np.ptp(values, axis=0)
    correlation = np.mean(column_dots(centred[1:], centred[:-1]) / column_dots(centred, centred))
    return max(LEAST_TUNING, float(correlation)) * math.log(values.size) / math.sqrt(values.size)


def best_subset(values: np.ndarray, candidates: np.ndarray, penalty: float) -> np.ndarray:
    """Return the non-empty subset with the least residual variance plus `penalty` a regime.

    The criterion adds over regimes, so a dynamic programme replaces the 2^J fits.

    Parameters
    ----------
    values : ndarray, shape (T, N)
    candidates : ndarray of int, shape (J,)
        Sorted cuts. If there is none, the result is empty.
    penalty : float
    """
    if not len(candidates):
        return candidates
    edges = with_ends(candidates, len(values))
    sums = running_sums(values - values.mean(axis=0))[edges]
    norms = column_dots(sums.T, sums.T)
    least, previous = np.zeros(len(edges)), np.zeros(len(edges), dtype=np.intp)
    for stop in range(1, len(edges)):
        squared_sums = norms[stop] - 2 * (sums[:stop] @ sums[stop]) + norms[:stop]
        explained = squared_sums / (edges[stop] - edges[:stop]) / values.size
        criterion = least[:stop] - explained + penalty
        if stop == len(edges) - 1:
            criterion[0] = np.inf
        previous[stop] = criterion.argmin()
        least[stop] = criterion[previous[stop]]
    chosen = [previous[-1]]
    while previous[chosen[-1]]:
        chosen.append(previous[chosen[-1]])
    return edges[chosen[::-1]]
