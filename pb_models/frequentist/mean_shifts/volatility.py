"""Spells of high volatility, in which noise alone would pass for a break in the mean."""

import numpy as np

from pb_models.frequentist.mean_shifts.contrasts import Windows

STANDARD_ERRORS = 2.0


class Volatility:
    """The variance that the units share in each period, from differences of their innovations.

    Parameters
    ----------
    white : ndarray, shape (T, N)
        Innovations, with columns of length one or zero.
    dimension : float
        The number of independent units.
    """

    def __init__(self, white: np.ndarray, dimension: float) -> None:
        squares = np.einsum("ti,ti->t", white, white)
        jumps = squares[1:] + squares[:-1] - 2 * np.einsum("ti,ti->t", white[1:], white[:-1])
        self._sums = np.append(0, np.cumsum(jumps / max(jumps.mean(), 1e-12)))
        self._dimension = dimension

    def __call__(self, windows: Windows) -> np.ndarray:
        """Return how many times its usual variance each of K steps has, if clearly above one.

        The difference across the cut is left out, since it holds the step.
        """
        start, cut, stop = windows
        sums, before, after = self._sums, cut - start - 1, stop - cut - 1
        share = (stop - cut) / (stop - start)
        ratio = share * (sums[cut - 1] - sums[start]) / before
        ratio += (1 - share) * (sums[stop - 1] - sums[cut]) / after
        error = np.sqrt(3 * (share**2 / before + (1 - share) ** 2 / after) / self._dimension)
        return np.where(ratio > 1 + STANDARD_ERRORS * error, ratio, 1.0)
