"""The model written out again with dense matrices, to test the running sums against.

Nothing here imports the package. Given rho, kappa and the slope ratio, a regime's quasi-differences
are multivariate t, with a covariance that is built cell by cell.
"""

from itertools import combinations, pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_t, nbinom

KAPPAS = (1, 4, 16, 64, 256)
VARIANCE = (2.5, 1.5)


def tiny_panel(n_periods=7, n_units=2, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(n_periods, n_units))
    return 0.5 * y.cumsum(axis=0) + y + 3.0 * (np.arange(n_periods) > 3)[:, None]


def regime_density(y, start, end, rho, kappa, slope_ratio=0.0, paper=False):
    """Log density of the periods [start, end) of `y`, which may have missing cells."""
    values, blocks = [], []
    for series in y.T:
        t = np.arange(max(start, 1), end)
        t = t[np.isfinite(series[t] - series[t - 1])]
        if not len(t):
            continue
        centre = series[t].mean() if paper else series[t[0] - 1]
        values.append(series[t] - rho * series[t - 1] - (1 - rho) * centre)
        age = t - t[0] + 1
        sloping = age - rho * (age - 1)
        level = (1 - rho) ** 2 if paper else kappa * (1 - rho) / (1 + rho)
        blocks.append(np.eye(len(t)) + level + slope_ratio * np.outer(sloping, sloping))
    if not values:
        return 0.0
    shape, scale = VARIANCE
    law = multivariate_t(shape=scale / shape * block_diag(*blocks), df=2 * shape)
    return float(law.logpdf(np.concatenate(values)))


def legendre(low, high, count):
    """Nodes, and weights that average over the interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def partitions(n_periods, count=None, duration=(1.0, 0.2)):
    """Every partition with a period to model in its first regime, and its log prior."""
    sizes = range(n_periods) if count is None else [count]
    edges = [(0, *c, n_periods) for k in sizes for c in combinations(range(2, n_periods), k)]
    law = nbinom(duration[0], duration[1] / (1 + duration[1]))
    weights = np.array([law.logpmf(np.diff(each)).sum() for each in edges])
    return edges, weights - logsumexp(weights)


def log_evidence(y, edges, rhos, kappas=KAPPAS, slopes=((0.0,), (1.0,)), paper=False):
    """Return the evidence of each partition. `rhos` and `slopes` are nodes and weights."""
    spans = {span for each in edges for span in pairwise(each)}
    terms = []
    for rho, rho_weight in zip(*rhos, strict=True):
        for kappa in kappas:
            for slope, slope_weight in zip(*slopes, strict=True):
                score = {s: regime_density(y, *s, rho, kappa, slope, paper) for s in spans}
                weight = np.log(rho_weight * slope_weight / len(kappas))
                terms.append([weight + sum(score[s] for s in pairwise(each)) for each in edges])
    return logsumexp(terms, axis=0)


UNIT_ROOT = ((1.0,), (1.0,))


def stationary_rhos(rho_min=0.0, count=32):
    """Nodes that crowd towards one, where the integrand changes fastest."""
    root, weights = legendre(0.0, 1.0, count)
    return 1 - (1 - rho_min) * root**3, 3 * root**2 * weights
