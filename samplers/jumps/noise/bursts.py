"""A panel's whole volatility path, with the Student-t weights integrated out.

Given the weights, a short burst of volatility is already explained as outliers, so no move of
one date can start or end it. Here the log variance is cut into cells. Given the rate of changes
it is then a hidden Markov chain, which is drawn whole and corrected by Metropolis-Hastings.
"""

import math

import numpy as np

from samplers.jumps.rows import Rows
from samplers.jumps.slicing import pick_weight
from samplers.jumps.volatility import Regimes
from samplers.kernel import inner, vectorised
from samplers.statespace.system import LARGEST_PRODUCT

CELLS = 48
# The cells reach this far below the calmest period's log variance, and above the wildest one's.
MARGIN = 0.6


@inner
def _span(first: np.ndarray, squares: np.ndarray, nu: float) -> tuple[float, float]:
    """Return the cells' lower edge and width, from a size of the errors that tails hardly move."""
    low, high = np.inf, 0.0
    for period in range(len(first) - 1):
        total = 0.0
        for m in range(first[period], first[period + 1]):
            total += np.sqrt(np.sqrt(squares[m]))
        if total > 0.0:
            size = total / (first[period + 1] - first[period])
            low, high = min(low, size), max(high, size)
    # That size's mean is sqrt(sigma) times the half moment of a Student-t variable.
    moment = math.lgamma(0.75) + math.lgamma(nu / 2 - 0.25) - math.lgamma(nu / 2)
    moment += 0.25 * np.log(nu) - 0.5 * np.log(np.pi)
    return 4.0 * (np.log(low) - moment) - MARGIN, (4.0 * np.log(high / low) + 2.0 * MARGIN) / CELLS


@vectorised
def _log_factors(
    squares: np.ndarray, inverse: np.ndarray, product: np.ndarray, out: np.ndarray
) -> None:
    """Write the sum of log(1 + square * inverse) for each of the falling `inverse`."""
    for cell in range(len(out)):
        out[cell], product[cell] = 0.0, 1.0
    for m in range(len(squares)):
        square = squares[m]
        for cell in range(len(out)):
            product[cell] *= 1.0 + square * inverse[cell]
        if product[0] > LARGEST_PRODUCT or m == len(squares) - 1:
            for cell in range(len(out)):
                out[cell], product[cell] = out[cell] + np.log(product[cell]), 1.0


@inner
def _log_prior(regimes: Regimes, log_variance: float) -> float:
    return -regimes.shape * log_variance - np.exp(regimes.log_scale[0] - log_variance)


@inner
def _error(
    regimes: Regimes,
    nu: float,
    first: np.ndarray,
    squares: np.ndarray,
    path: np.ndarray,
    table: np.ndarray,
    low: float,
    width: float,
) -> float:
    """Return a path's exact log density less that of its cells, or NaN if it lies outside them."""
    total, previous, cell, log_variance = 0.0, -1.0, 0, 0.0
    work = table[-1]
    for period in range(len(path)):
        if path[period] != previous:
            previous, log_variance = path[period], np.log(path[period])
            if not 0.0 <= log_variance - low < width * CELLS:
                return np.nan
            cell = min(int((log_variance - low) / width), CELLS - 1)
            total += _log_prior(regimes, log_variance) - _log_prior(
                regimes, low + width * (cell + 0.5)
            )
        own, work[0] = squares[first[period] : first[period + 1]], 1.0 / (nu * previous)
        _log_factors(own, work[:1], work[1:2], work[2:3])
        total -= 0.5 * (len(own) * log_variance + (nu + 1.0) * work[2]) + table[period, cell]
    return total


@inner
def redraw_volatility(
    rows: Rows,
    regimes: Regimes,
    nu: float,
    squares: np.ndarray,
    first: np.ndarray,
    work: np.ndarray,
    path: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Propose a new path. `squares` are the rows' squared errors over the variance, and stay so.

    `first` (T + 1,), `work` (2, T + 3, CELLS) and `path` (T,) are work space.
    """
    periods, places = len(path), len(regimes.can_change)
    table, belief = work[0], work[1]
    inverse, fresh, product = table[periods], table[periods + 1], table[periods + 2]
    first[0] = count = 0
    for t in range(len(rows.period)):
        first[rows.period[t] + 1] = rows.first[t + 1]
    for period in range(periods):
        count += regimes.is_break[period]
        for m in range(first[period], first[period + 1]):
            squares[m] *= regimes.variance[period]
    change = rng.standard_gamma(regimes.rate_shape + count)
    change /= change + rng.standard_gamma(
        regimes.rate_shape * places / regimes.expected + places - count
    )
    low, width = _span(first, squares, nu)
    shape_constant = regimes.shape * regimes.log_scale[0] - math.lgamma(regimes.shape)
    for cell in range(CELLS):
        middle = low + width * (cell + 0.5)
        inverse[cell] = np.exp(-middle) / nu
        fresh[cell] = width * np.exp(shape_constant + _log_prior(regimes, middle))

    # The dates that may change are the last ones, so one comparison tells them.
    for period in range(periods):
        own, best, total = squares[first[period] : first[period + 1]], -np.inf, 0.0
        _log_factors(own, inverse, product, table[period])
        for cell in range(CELLS):
            middle = low + width * (cell + 0.5)
            table[period, cell] = -0.5 * (len(own) * middle + (nu + 1.0) * table[period, cell])
            best = max(best, table[period, cell])
        rate = 1.0 if period == 0 else change * (period > regimes.can_change[0])
        for cell in range(CELLS):
            before = rate * fresh[cell] + (1.0 - rate) * belief[max(period - 1, 0), cell]
            belief[period, cell] = before * np.exp(table[period, cell] - best)
            total += belief[period, cell]
        for cell in range(CELLS):
            belief[period, cell] /= total
    cell, starts = 0, True
    for period in range(periods - 1, -1, -1):
        if starts:
            cell = min(pick_weight(belief[period], rng.random()), CELLS - 1)
            path[period] = np.exp(low + width * (cell + rng.random()))
        else:
            path[period] = path[period + 1]
        new = change * (period > regimes.can_change[0]) * fresh[cell]
        starts = rng.random() * (new + (1.0 - change) * belief[max(period - 1, 0), cell]) < new

    gain = _error(regimes, nu, first, squares, path, table, low, width)
    gain -= _error(regimes, nu, first, squares, regimes.variance, table, low, width)
    accepted = np.log(rng.random()) < gain and np.isfinite(belief[periods - 1, 0])
    for period in range(periods):
        if accepted:
            regimes.variance[period] = path[period]
            regimes.is_break[period] = period + 1 < periods and path[period + 1] != path[period]
        for m in range(first[period], first[period + 1]):
            squares[m] /= regimes.variance[period]
