"""Sums over all partitions, and independent draws of one (Fearnhead 2006).

The algorithm sees a model only through the log marginal likelihood of its spans, so it serves
any model whose regimes are independent given the dates. A backward pass sums over all that can
follow each edge. Given those sums the edges are a Markov chain, which a forward pass either
samples or integrates. Scores are asked for in blocks, so memory stays linear in a large T.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from samplers.kernel import kernel
from samplers.partitions import ANY_NUMBER, PartitionPrior

SpanScores = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Maps starts (a,) and ends (b,) to log scores (a, b). A cell with end <= start is never read."""

SpanVisitor = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
"""Receives starts (a,), ends (b,), log scores (a, b) and posterior probabilities (a, b)."""

Progress = Callable[[list[range]], Iterable[range]]

BLOCK_CELLS = 1 << 22
LOG_NEGLIGIBLE = -60.0


class PartitionSum:
    """The sum of prior weight times regime scores over all allowed partitions.

    Parameters
    ----------
    prior : PartitionPrior
    scores : SpanScores
        Log marginal likelihood of the periods [start, end).
    progress : callable, optional
        Wraps the list of blocks of each pass, to show progress.

    Attributes
    ----------
    log_total : float
        The log of the sum. Subtract `log_normaliser(prior)` for the evidence.
    """

    def __init__(
        self, prior: PartitionPrior, scores: SpanScores, progress: Progress = iter
    ) -> None:
        self._prior, self._scores, self._progress = prior, scores, progress
        n_knots = len(prior.knots)
        height = 1 if prior.is_known else max(1, BLOCK_CELLS // n_knots)
        self._blocks = [
            range(first, min(first + height, n_knots - 1))
            for first in range(0, n_knots - 1, height)
        ]
        self._table = self._score(self._blocks[0]) if len(self._blocks) == 1 else None

        # With a fixed count, the level counts the regimes so far. Otherwise there is one level.
        self._climb = int(prior.n_breaks != ANY_NUMBER and not prior.is_known)
        self._after = np.full((prior.n_breaks + 2 if self._climb else 1, n_knots), -np.inf)
        self._after[-1, -1] = 0.0
        for rows in progress(self._blocks[::-1]):
            _sum_backwards(self._block(rows), rows.start, *self._chain)
        self.log_total = float(self._after[0, 0])

    @property
    def _chain(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        return self._prior.knots, self._prior.log_duration, self._after, self._climb

    def _ends(self, rows: range) -> np.ndarray:
        return self._prior.knots[rows.start + 1 : rows.stop + 1 if self._prior.is_known else None]

    def _score(self, rows: range) -> np.ndarray:
        starts = self._prior.knots[rows.start : rows.stop]
        return np.ascontiguousarray(self._scores(starts, self._ends(rows)))

    def _block(self, rows: range) -> np.ndarray:
        return self._score(rows) if self._table is None else self._table

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the edges of one partition. This scores O(T) spans."""
        knots = self._prior.knots
        if self._prior.is_known:
            return knots
        path = [0]
        while path[-1] < len(knots) - 1:
            path.append(self._draw_next(path[-1], (len(path) - 1) * self._climb, rng))
        return knots[path]

    def _draw_next(self, knot: int, level: int, rng: np.random.Generator) -> int:
        knots = self._prior.knots
        while True:  # repeats only if rounding left the probabilities short of the uniform draw
            left, first, width = rng.random(), knot + 1, 64
            while first < len(knots):
                if self._table is None:
                    row = self._scores(knots[knot : knot + 1], knots[first : first + width])[0]
                else:
                    row = self._table[knot, knot:]
                found, left = _invert_cdf(row, knot, first, level, left, *self._chain)
                if found:
                    return found
                first, width = first + len(row), 2 * width
            if not left < 1.0 or not math.isfinite(self.log_total):
                raise FloatingPointError("No partition has a finite score.")

    def marginals(self, visit: SpanVisitor | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Integrate over the partitions.

        Parameters
        ----------
        visit : SpanVisitor, optional
            Called for each block with the probability that each of its spans is a regime.

        Returns
        -------
        break_prob : ndarray, shape (T,)
        n_breaks_prob : ndarray, shape (T,)
            The probabilities of 0, ..., T - 1 breaks.
        """
        prior, knots = self._prior, self._prior.knots
        counting = prior.n_breaks == ANY_NUMBER
        reach = np.zeros_like(self._after)
        reach[0, 0] = 1.0
        counts = np.zeros((len(knots), 1))
        counts[0, 0] = 1.0
        for rows in self._progress(self._blocks):
            scores = self._block(rows)
            weights = _sum_forwards(scores, rows.start, reach, *self._chain)
            if counting:
                counts = _count_forwards(weights, rows.start, reach[0], counts)
            if visit is not None:
                visit(knots[rows.start : rows.stop], self._ends(rows), scores, weights)

        break_prob, n_breaks_prob = np.zeros((2, prior.n_periods))
        break_prob[knots[1:-1] - 1] = reach[:, 1:-1].sum(axis=0)
        if counting:
            by_regimes = counts[-1, 1 : prior.n_periods + 1]
            n_breaks_prob[: len(by_regimes)] = by_regimes / by_regimes.sum()
        else:
            n_breaks_prob[prior.n_breaks] = 1.0
        return np.minimum(break_prob, 1.0), n_breaks_prob


def prior_sum(prior: PartitionPrior) -> PartitionSum:
    """Return the sum with no data, from which the prior can be drawn."""
    can_break = prior.can_break.astype(np.int8).tobytes()
    return _prior_sum(prior.log_duration.tobytes(), can_break, int(prior.n_breaks))


def log_normaliser(prior: PartitionPrior) -> float:
    """Return the log of the prior's total weight over the partitions that it allows."""
    return prior_sum(prior).log_total


@lru_cache(maxsize=4)
def _prior_sum(log_duration: bytes, can_break: bytes, n_breaks: int) -> PartitionSum:
    prior = PartitionPrior(
        np.frombuffer(log_duration).copy(), np.frombuffer(can_break, np.int8), n_breaks
    )
    return PartitionSum(prior, lambda starts, ends: np.zeros((len(starts), len(ends))))


# In the kernels, scores[row, column] is the span from knot first + row to knot first + 1 + column,
# and after[level, i] is the log sum over all that can follow knot i.


@kernel
def _sum_backwards(
    scores: np.ndarray,
    first: int,
    knots: np.ndarray,
    log_duration: np.ndarray,
    after: np.ndarray,
    climb: int,
) -> None:
    for row in range(scores.shape[0] - 1, -1, -1):
        i = first + row
        for level in range(after.shape[0] - climb):
            peak, total = -math.inf, 0.0
            for column in range(scores.shape[1] - 1, row - 1, -1):
                j = first + 1 + column
                term = log_duration[knots[j] - knots[i]] + after[level + climb, j]
                if term == -math.inf:
                    continue
                term += scores[row, column]
                if term > peak:
                    peak, total = term, total * math.exp(peak - term) + 1.0
                elif term - peak > LOG_NEGLIGIBLE:
                    total += math.exp(term - peak)
            after[level, i] = peak + math.log(total)


@kernel
def _invert_cdf(
    scores: np.ndarray,
    i: int,
    first: int,
    level: int,
    left: float,
    knots: np.ndarray,
    log_duration: np.ndarray,
    after: np.ndarray,
    climb: int,
) -> tuple[int, float]:
    """Take the chance of each next knot from `left`; return the one that exhausts it, or 0."""
    for j in range(first, first + len(scores)):
        term = log_duration[knots[j] - knots[i]] + after[level + climb, j]
        if term > -math.inf:
            left -= math.exp(term + scores[j - first] - after[level, i])
            if left < 0.0:
                return j, left
    return 0, left


@kernel
def _sum_forwards(
    scores: np.ndarray,
    first: int,
    reach: np.ndarray,
    knots: np.ndarray,
    log_duration: np.ndarray,
    after: np.ndarray,
    climb: int,
) -> np.ndarray:
    """Pass on `reach`, the probability that a knot is an edge; return the spans' probabilities."""
    weights = np.zeros(scores.shape)
    for row in range(scores.shape[0]):
        i = first + row
        for level in range(after.shape[0] - climb):
            if reach[level, i] == 0.0:
                continue
            log_reach = math.log(reach[level, i]) - after[level, i]
            for column in range(row, scores.shape[1]):
                j = first + 1 + column
                term = log_reach + log_duration[knots[j] - knots[i]] + after[level + climb, j]
                if term + scores[row, column] > LOG_NEGLIGIBLE:
                    weight = math.exp(term + scores[row, column])
                    weights[row, column] += weight
                    reach[level + climb, j] += weight
    return weights


@kernel
def _count_forwards(
    weights: np.ndarray, first: int, reach: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Pass on counts[i, k], the probability that knot i ends the k-th regime; widen as needed."""
    negligible = math.exp(LOG_NEGLIGIBLE)
    for row in range(weights.shape[0]):
        i = first + row
        low, high = counts.shape[1], 0
        for k in range(counts.shape[1]):
            if counts[i, k] > negligible:
                low, high = min(low, k), k + 1
        if high == counts.shape[1]:
            wider = np.zeros((counts.shape[0], 2 * high))
            for j in range(counts.shape[0]):
                for k in range(high):
                    wider[j, k] = counts[j, k]
            counts = wider
        for column in range(row, weights.shape[1]):
            if weights[row, column] > 0.0:
                share = weights[row, column] / reach[i]
                for k in range(low, high):
                    counts[first + 1 + column, k + 1] += share * counts[i, k]
    return counts
