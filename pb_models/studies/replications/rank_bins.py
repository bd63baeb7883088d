"""The rank statistic of simulation-based calibration (Talts et al. 2018)."""

import numpy as np

BINS = 5


def rank_bin(draws: np.ndarray, truth: float, rng: np.random.Generator) -> int:
    """Return which fifth of the draws, from 0, holds the true value. Ties are broken at random."""
    rank = (draws < truth).sum() + rng.integers((draws == truth).sum() + 1)
    return int(rank * BINS // (len(draws) + 1))
