"""The noise of one series: a normal AR process, which is its passing shock, and outliers.

The heavy tails lie outside the AR recursion. Inside it, a step in a random walk would be one large
innovation. Sigma squared is shared out among the outliers, the shock, and the drifts of the level
and the trend.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps.assembly import subtract_path
from samplers.jumps.autoregression import ar_coefficients, draw_ar, partial_variable, reported_ar
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import (
    Ahead,
    Array,
    Block,
    Generator,
    Move,
    Noise,
    NoiseSampler,
    Shape,
    Stage,
    Variable,
    equation,
    uniform,
)
from samplers.jumps.date_moves import draw_dates
from samplers.jumps.dates import Dates
from samplers.jumps.model import Equations
from samplers.jumps.noise import outliers, plateaus, series_volatility
from samplers.jumps.noise.shares import Series, draw_shares, set_noise
from samplers.jumps.rows import ABSENT, Data
from samplers.jumps.volatility import Volatility
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain


@dataclass(frozen=True, eq=False)
class SeriesNoise(Noise):
    """The passing shock and the outliers."""

    name, passing = "series_noise", ("shock",)
    shock_range: np.ndarray  # (2,) of the log variance of all normal shocks, over the outliers'
    shock_shape: np.ndarray  # (order,) beta shapes of the shock's partial autocorrelations
    outlier_nu: float
    # A Student-t error acts as a normal one of about this many times its squared scale.
    core_weight: float

    def coordinates(self, data: Data) -> dict[str, Any]:
        order = len(self.shock_shape)
        steps = np.arange(1 - max(order, 1), data.n_steps)
        return {"shock_step": steps, "lag": np.arange(1, 1 + order)}

    def variables(self, data: Data) -> Iterator[Variable]:
        yield uniform("log_shock_variance", (), self.shock_range)
        if len(self.shock_shape):
            yield partial_variable("shock_partial", self.shock_shape)
        inputs = {"sd": self.shock_sd, "partials": lambda at: at.values.get("shock_partial")}
        yield Variable("shock", "Shock", ("shock_step",), inputs)

    def scaled_terms(self, data: Data) -> np.ndarray:
        return data.is_level | data.is_trend

    @equation
    def shares(self, at: Equations) -> tuple[Array, Array]:
        """Return the shock's and the outliers' shares of sigma squared.

        A drift's variance is relative to the shock's, and all the shares sum to one.
        """
        rows = 1 / (1 + at.xp.exp(at["log_shock_variance"]))
        drift = at["drifts"] * at.xp.exp(at["log_drift_variance"]) * self.scaled_terms(at.data)
        return (1 - rows) / (1 + drift.sum(axis=-1)), rows

    def shock_sd(self, at: Equations) -> Array:
        """Return the scale of the shock's innovation at each step, shape (L,)."""
        return at.xp.sqrt(self.shares(at)[0])[..., None] * at.step_volatility

    def shock_ar(self, at: Equations) -> list[Array]:
        """Return the shock's AR coefficients."""
        return ar_coefficients(at.values.get("shock_partial"), len(self.shock_shape))

    def drift_sd(self, at: Equations, sd: Array, volatility: Array) -> Array:
        shock = at.xp.sqrt(self.shares(at)[0])[..., None] * volatility
        return sd * at.xp.where(self.scaled_terms(at.data), shock[..., None], 1.0)

    def sigma_factor(self, at: Equations) -> Array:
        extra = self.heavy_tails * (self.core_weight - 1) * self.shares(at)[1]
        return at.data.scale * at.xp.sqrt(1 + extra)

    def nu(self, at: Equations) -> Array:
        return at.constant(np.array(self.outlier_nu))

    def row_scale(self, at: Equations) -> Array:
        share = self.shares(at)[1][..., None] / at.rows.weight
        return at.step_volatility[..., at.rows.step] * at.xp.sqrt(share)

    def mean(self, at: Equations) -> Array:
        return at["shock"][..., -at.data.n_steps :][..., at.rows.step]

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        return reported_ar(at.xp, self.shock_ar(at))

    def redrawn(self, at: Equations, rng: Generator) -> dict[str, np.ndarray]:
        partials = at.values.get("shock_partial", np.zeros(0))
        return {"shock": draw_ar(rng, self.shock_sd(at), partials, len(at["shock"]))}

    def sampler(self, chain: Chain) -> NoiseSampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        rng, coefficients, (passing, rows) = ahead.rng, self.shock_ar(at), self.shares(at)
        earlier = [at["shock"][..., -lag] for lag in range(1, len(coefficients) + 1)]

        def step() -> Array:
            shock = np.sqrt(passing) * ahead.volatility * rng.standard_normal(ahead.size)
            shock += sum(c * value for c, value in zip(coefficients, earlier, strict=True))
            earlier[:] = [shock, *earlier][: len(earlier)]
            size = ahead.size, len(ahead.units)
            heavy = self.heavy_tails
            noise = rng.standard_t(self.outlier_nu, size) if heavy else rng.standard_normal(size)
            scale = ahead.volatility * np.sqrt(rows)
            ahead.innovation = scale[:, None] * noise / np.sqrt(ahead.weights[ahead.units])
            return shock[:, None]

        return step


class _Sampler(Block, NoiseSampler):
    def __init__(self, own: SeriesNoise, chain: Chain) -> None:
        self._own, self._chain, order = own, chain, len(own.shock_shape)
        self._regimes = chain.samplers[Volatility.name].regimes
        self._jumps = chain.samplers[Dates.name].jumps
        links = [(0, lag) for lag in range(order)] + [(a, a - 1) for a in range(1, order)]
        self.shape, self.mixing = Shape([0], links, max(order - 1, 0)), np.ones(len(chain.weights))
        self.moves = [
            Move("errors", Stage.GIVEN_PATHS, self._draw_volatility),
            Move("volatility", Stage.PATHS_OUT, self._draw_volatility_without_paths),
            Move("scales", Stage.REPEATED, self._draw_shares),
        ]
        if self._jumps.level != ABSENT:
            self.moves.append(Move("plateaus", Stage.PATHS_OUT, self._draw_plateaus))

    @cached_property
    def series(self) -> Series:
        """What the kernels read. It is made once the block has its place in the state."""
        own, chain, state = self._own, self._chain, self._chain.state
        drifts, data = chain.samplers[Coefficients.name].variances, chain.data
        fields = Series(
            level=data.level,
            trend=data.trend,
            first=self.first,
            period=data.rows.period,
            drifts=drifts.on,
            drift_prob=drifts.on_prob,
            log_drift_variance=drifts.log_variance,
            drift_range=drifts.bounds,
            log_shock_variance=state["log_shock_variance"],
            shock_range=own.shock_range,
            partial=state.get("shock_partial", np.zeros(0)),
            partial_shape=own.shock_shape,
            heavy_tails=own.heavy_tails,
            nu=own.outlier_nu,
            core_weight=own.core_weight if own.heavy_tails else 1.0,
            mixing=self.mixing,
            first_row=data.rows.first,
        )
        return record(fields)

    def fill(self) -> None:
        set_noise(self.series, self._regimes, self._chain.system)

    def subtract(self, residuals: np.ndarray) -> None:
        subtract_path(self._chain.rows, self._chain.state["shock"], residuals)

    def keep(self, states: np.ndarray, noise: np.ndarray, rng: Generator) -> None:
        shock, before = self._chain.state["shock"], self.shape.lags
        shock[:before] = states[0, self.first + before : self.first : -1]
        shock[before:] = states[:, self.first]

    def draw_mixing(self, rng: Generator) -> None:
        if self._own.heavy_tails:
            chain = self._chain
            outliers.draw_mixing(chain.rows, self.series, chain.system, chain.residuals, rng)

    def weigh(self) -> None:
        np.multiply(self.mixing, self._chain.rows.weight, out=self._chain.weights)

    def scan_dates(self, jumps: Any, rng: Generator) -> None:
        chain = self._chain
        if self._own.heavy_tails:
            outliers.draw_dates_and_outliers(self.series, jumps, chain.system, chain.scan, rng)
        else:
            draw_dates(jumps, chain.system, chain.scan, rng)

    def _draw_shares(self, rng: Generator) -> None:
        draw_shares(self.series, self._regimes, self._chain.system, rng)

    def _draw_volatility(self, rng: Generator) -> None:
        chain = self._chain
        shocks = chain.weights * chain.residuals**2, chain.state["shock"], chain.state["eta"]
        series_volatility.draw_given_paths(self.series, self._regimes, *shocks, rng)

    def _draw_volatility_without_paths(self, rng: Generator) -> None:
        system, scan = self._chain.system, self._chain.scan
        series_volatility.draw_without_paths(self.series, self._regimes, system, scan, rng)

    def _draw_plateaus(self, rng: Generator) -> None:
        plateaus.draw_plateaus(self.series, self._regimes, self._jumps, self._chain.system, rng)
