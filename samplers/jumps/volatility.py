"""The dates on which the volatility changes, and its level between them.

Given each period's count and sum of squared shocks, a regime's variance integrates out, and dates
are born, removed and moved in constant time. The noise knows its shocks, so it makes these moves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from samplers.jumps.component import Ahead, Array, Component, Generator, Sampler, Variable, uniform
from samplers.jumps.date_prior import DatePrior, later_rate, learned_rate
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data
from samplers.jumps.slicing import below, distance, slice_sampler
from samplers.kernel import inner
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class Volatility(Component):
    """Regimes whose variances are inverse gamma, with a scale that they share."""

    name = "volatility"
    can_change: np.ndarray  # the periods after which it may change, which are the last ones
    expected: float  # the rate of changes has a beta prior with this mean count and first shape
    rate_shape: float
    shape: float  # of the inverse gamma
    scale_range: np.ndarray  # (2,) of the log of its scale
    typical_variance: float  # where chains start

    def variables(self, data: Data) -> Iterator[Variable]:
        places, (low, high) = len(self.can_change), self.scale_range
        table = learned_rate(places, self.rate_shape, max(places, 1) / self.expected)
        dates = DatePrior.of(len(data.period_step), [(self.can_change, table)])._asdict()
        dates |= {"free": np.ones(1, "int8"), "log_subset": np.array([-np.inf, 0.0])}
        yield Variable("is_volatility_break", "Dates", ("time",), dates, np.int8(0))
        first = np.clip(np.log(self.shape * self.typical_variance), low + 0.1, high - 0.1)
        yield uniform("log_variance_scale", (), self.scale_range, first=first)
        path = {
            "is_break": lambda at: at["is_volatility_break"],
            "shape": self.shape,
            "scale": lambda at: at.xp.exp(at["log_variance_scale"]),
            "first": np.sqrt(self.typical_variance),
        }
        yield Variable("volatility", "Volatility", ("time",), path, path["first"])

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        factor = at.model.noise.sigma_factor(at)
        return {"sigma": (factor[..., None] * at["volatility"], ("time",))}

    def sampler(self, chain: Chain) -> Sampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        rng, dates, places = ahead.rng, at["is_volatility_break"], len(self.can_change)
        rate = later_rate(rng, dates, places, self.expected, self.rate_shape)
        ahead.volatility = at["volatility"][:, -1].copy()

        def step() -> float:
            changed = rng.random(ahead.size) < rate
            precision = rng.standard_gamma(self.shape, changed.sum())
            scale = np.exp(at["log_variance_scale"][changed])
            ahead.volatility[changed] = np.sqrt(scale / precision)
            return 0.0

        return step


class Regimes(NamedTuple):
    """The volatility within a chain."""

    variance: np.ndarray  # (T,)
    is_break: np.ndarray  # (T,)
    log_scale: np.ndarray  # (1,)
    scale_range: np.ndarray
    shape: float
    can_change: np.ndarray
    expected: float
    rate_shape: float


class _Sampler(Sampler):
    def __init__(self, own: Volatility, chain: Chain) -> None:
        state, self.moves, self._volatility = chain.state, [], chain.state["volatility"]
        variables = self._volatility**2, state["is_volatility_break"], state["log_variance_scale"]
        prior = own.scale_range, own.shape, own.can_change, own.expected, own.rate_shape
        self.regimes = record(Regimes._make([*variables, *prior]))

    def load(self, rng: Generator) -> None:
        np.square(self._volatility, out=self.regimes.variance)

    def store(self) -> None:
        np.sqrt(self.regimes.variance, out=self._volatility)


@inner
def rescale_variances(regimes: Regimes, log_factor: float) -> None:
    """Multiply every regime's variance, and their prior's scale, which keeps the prior as it is."""
    factor = np.exp(log_factor)
    regimes.log_scale[0] += log_factor
    for period in range(len(regimes.variance)):
        regimes.variance[period] *= factor


@inner
def scale_allows(regimes: Regimes, log_factor: float) -> bool:
    """Tell whether `rescale_variances` would stay within the prior's range."""
    return regimes.scale_range[0] < regimes.log_scale[0] + log_factor < regimes.scale_range[1]


@inner
def count_odds(regimes: Regimes, count: int) -> float:
    """Return the prior log odds of one more change."""
    places, shape = len(regimes.can_change), regimes.rate_shape
    return np.log((shape + count) / (shape * places / regimes.expected + places - count - 1.0))


@inner
def copy_to(target: np.ndarray, source: np.ndarray) -> None:
    """Copy a vector, with none of the checks that take numba long to compile."""
    for place in range(len(source)):
        target[place] = source[place]


@inner
def accumulate(sums: np.ndarray) -> None:
    """Turn each period's (count, squares), stored one row late, into sums up to each period."""
    for period in range(1, len(sums)):
        sums[period, 0] += sums[period - 1, 0]
        sums[period, 1] += sums[period - 1, 1]


@inner
def _posterior(sums: np.ndarray, prior: Any, first: int, end: int) -> tuple[float, float]:
    shape = prior[0] + 0.5 * (sums[end, 0] - sums[first, 0])
    return shape, prior[1] + 0.5 * max(sums[end, 1] - sums[first, 1], 0.0)


@inner
def _score(sums: np.ndarray, prior: Any, first: int, end: int) -> float:
    shape, rate = _posterior(sums, prior, first, end)
    return prior[2] + math.lgamma(shape) - shape * np.log(rate)


@inner
def _split_gain(sums: np.ndarray, prior: Any, first: int, edge: int, end: int) -> float:
    whole = _score(sums, prior, first, end)
    return _score(sums, prior, first, edge) + _score(sums, prior, edge, end) - whole


@inner
def _first_above(values: np.ndarray, count: int, value: int) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if values[middle] > value else (middle + 1, high)
    return low


@inner
def move_regimes(
    regimes: Regimes,
    sums: np.ndarray,
    edges: np.ndarray,
    moves: int,
    redraw_all: int,
    rng: np.random.Generator,
) -> None:
    """Make random moves of the dates, and redraw the variances of the regimes that they touch.

    Each move is reversible, and so is a run of them. `edges` (T + 1, 2) is work space for each
    regime's first period and whether it was touched.
    """
    log_scale, periods = regimes.log_scale[0], len(regimes.variance)
    # The inverse gamma's shape, its scale and the log of its normalising constant.
    prior = regimes.shape, np.exp(log_scale), regimes.shape * log_scale - math.lgamma(regimes.shape)
    starts, touched, places = edges[:, 0], edges[:, 1], len(regimes.can_change)
    count = starts[0] = 0
    for period in range(periods):
        touched[period] = redraw_all
        if regimes.is_break[period]:
            count += 1
            starts[count] = period + 1
    starts[count + 1] = periods
    for _ in range(moves if places else 0):
        kind, threshold = below(rng, 3), np.log(rng.random())
        if kind == 0:
            edge = regimes.can_change[below(rng, places)] + 1
            at = _first_above(starts, count + 2, edge)
            if starts[at - 1] == edge:
                continue
            odds = count_odds(regimes, count) + np.log(places / (count + 1))
            if threshold < odds + _split_gain(sums, prior, starts[at - 1], edge, starts[at]):
                count += 1
                for later in range(count + 1, at, -1):
                    starts[later], touched[later] = starts[later - 1], touched[later - 1]
                starts[at], touched[at - 1], touched[at] = edge, 1, 1
        elif count:
            at = 1 + below(rng, count)
            first, end = starts[at - 1], starts[at + 1]
            gain = _split_gain(sums, prior, first, starts[at], end)
            if kind == 1:
                odds = count_odds(regimes, count - 1) + np.log(places / count)
                if threshold < -odds - gain:
                    for later in range(at, count + 1):
                        starts[later], touched[later] = starts[later + 1], touched[later + 1]
                    count, touched[at - 1] = count - 1, 1
                continue
            place = _first_above(regimes.can_change, places, starts[at] - 1) - 1
            place += distance(rng, (end - first) // 2) * (1 if rng.random() < 0.5 else -1)
            edge = regimes.can_change[place] + 1 if 0 <= place < places else first
            if first < edge < end and threshold < _split_gain(sums, prior, first, edge, end) - gain:
                starts[at], touched[at - 1], touched[at] = edge, 1, 1
    for regime in range(count + 1):
        if touched[regime]:
            first, end = starts[regime], starts[regime + 1]
            shape, rate = _posterior(sums, prior, first, end)
            variance = rate / rng.standard_gamma(shape)
            for period in range(first, end):
                regimes.variance[period] = variance
                regimes.is_break[period] = period + 1 == end and end < periods


@inner
def _scale_density(log_scale: float, arguments: Any) -> float:
    shapes, precisions = arguments
    return shapes * log_scale - np.exp(log_scale) * precisions


_slice_scale = slice_sampler(_scale_density)


@inner
def draw_variance_scale(regimes: Regimes, rng: np.random.Generator) -> None:
    """Update the scale of the prior that the regimes' variances share."""
    shapes, precisions = 0.0, 0.0
    for period in range(len(regimes.variance)):
        if period == 0 or regimes.is_break[period - 1]:
            shapes, precisions = shapes + regimes.shape, precisions + 1.0 / regimes.variance[period]
    value, arguments = regimes.log_scale[0], (shapes, precisions)
    low, high = regimes.scale_range[0], regimes.scale_range[1]
    current = _scale_density(value, arguments)
    regimes.log_scale[0] = _slice_scale(rng, value, current, low, high, 8.0, 20, arguments)[0]
