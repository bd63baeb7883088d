"""The errors of a panel: each unit's own autoregression, with Student-t innovations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from samplers.jumps.autoregression import ar_coefficients, partial_variable, reported_ar
from samplers.jumps.component import (
    Ahead,
    Array,
    Generator,
    Move,
    Noise,
    NoiseSampler,
    Stage,
    Variable,
    equation,
    uniform,
)
from samplers.jumps.date_moves import draw_dates
from samplers.jumps.model import Equations
from samplers.jumps.noise import panel_scales, persistence
from samplers.jumps.rows import Data
from samplers.jumps.volatility import Volatility
from samplers.records import record

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain

# Gaps are bridged this far. After so many steps, a unit's last errors say little more.
LONGEST_BRIDGE = 200
_DRAWS_AT_ONCE = 25


@dataclass(frozen=True, eq=False)
class PanelNoise(Noise):
    """A unit's innovations have the scale volatility * unit_scale / sqrt(unit_precision).

    Its partial autocorrelations are tanh(atanh(ar_partial) + exp(log_ar_spread) * d), where d is
    sinh(ar_tail * unit_ar) / ar_tail. So d has heavy tails, and one unit may wander among others
    that do not.
    """

    name = "panel_noise"
    nu_range: np.ndarray  # (2,) of the log
    ar_shape: np.ndarray  # (p,) beta shapes of the typical unit's partial autocorrelations
    typical_partial: np.ndarray  # (p,) where chains start
    ar_spread_range: np.ndarray  # (p, 2), or empty if the units share their autoregression
    likeness_range: np.ndarray  # (2,) of the log of the unit precisions' gamma shape
    unit_scale: np.ndarray  # (n,)
    ar_tail: float

    def coordinates(self, data: Data) -> dict[str, Any]:
        return {"lag": np.arange(1, 1 + len(self.ar_shape))}

    def variables(self, data: Data) -> Iterator[Variable]:
        if self.heavy_tails:
            yield uniform("log_nu", (), self.nu_range)
        if len(self.ar_shape):
            yield partial_variable("ar_partial", self.ar_shape, first=self.typical_partial)
        if len(self.ar_spread_range):
            low = self.ar_spread_range[:, 0]
            yield uniform("log_ar_spread", ("lag",), self.ar_spread_range, first=low + 0.5)
            yield Variable("unit_ar", "Normal", ("unit", "lag"), {"sd": 1.0})
        yield uniform("log_likeness", (), self.likeness_range)
        shape = {"shape": lambda at: at.xp.exp(at["log_likeness"])}
        yield Variable("unit_precision", "UnitPrecisions", ("unit",), shape, 1.0)

    def nu(self, at: Equations) -> Array:
        return at.xp.exp(at["log_nu"])

    @equation
    def unit_ar(self, at: Equations) -> list[Array]:
        if not len(self.ar_shape):
            return []
        xp, partials = at.xp, at["ar_partial"][..., None, :] * np.ones((at.data.n_units, 1))
        if len(self.ar_spread_range):
            own = (
                xp.exp(at["log_ar_spread"])[..., None, :]
                * xp.sinh(self.ar_tail * at["unit_ar"])
                / self.ar_tail
            )
            partials = xp.tanh(xp.arctanh(partials) + own)
        return ar_coefficients(partials, len(self.ar_shape))

    def row_scale(self, at: Equations) -> Array:
        rows, own = at.rows, at.rows.lags[:, 0]
        by_unit = self.unit_scale / at.xp.sqrt(at["unit_precision"])
        scale = at.step_volatility[..., rows.step[own]] * by_unit[..., rows.unit[own]]
        return scale / np.sqrt(rows.weight[own])

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        found = reported_ar(at.xp, ar_coefficients(at.values.get("ar_partial"), len(self.ar_shape)))
        return found | ({"nu": (self.nu(at), ())} if self.heavy_tails else {})

    def sampler(self, chain: Chain) -> NoiseSampler:
        return _Sampler(self, chain)

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        rng, shape = ahead.rng, ahead.donor.shape
        likeness = np.exp(at["log_likeness"])[:, None]
        fresh = rng.standard_gamma(likeness, shape) / likeness
        precision = np.where(ahead.is_new, fresh, ahead.of_donors(at["unit_precision"]))
        scale = self.unit_scale[ahead.donor] / np.sqrt(precision)
        coefficients = [ahead.of_donors(each) for each in self.unit_ar(at)]
        errors, age = _last_errors(at, ahead, len(coefficients))

        def next_errors(weights: Any) -> tuple[np.ndarray, np.ndarray]:
            heavy = self.heavy_tails
            noise = rng.standard_t(self.nu(at)[:, None], shape) if heavy else rng.normal(size=shape)
            pairs = zip(coefficients, errors, strict=True)
            expected = sum((c * error for c, error in pairs), np.zeros(shape))
            return expected, ahead.volatility[:, None] * scale * noise / np.sqrt(weights)

        for waited in range(min(age.max(), LONGEST_BRIDGE) if errors else 0):
            pairs = zip([np.add(*next_errors(1.0)), *errors[:-1]], errors, strict=True)
            errors[:] = [np.where(age > waited, new, old) for new, old in pairs]

        def step() -> Array:
            expected, innovation = next_errors(ahead.weights)
            errors[:] = [expected + innovation, *errors][: len(errors)]
            ahead.innovation = innovation[:, ahead.units]
            return expected[:, ahead.units]

        return step


def _last_errors(at: Equations, ahead: Ahead, order: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Return each unit's latest errors, newest first, and the steps since its last row.

    Near a unit root the stationary law is useless, so a new unit takes its donor's errors too.
    """
    (rows, first), step, errors = at.data.by_unit, at.rows.step, []
    place = first[1:] - 1
    age = (ahead.step - step[rows[place]])[ahead.donor]
    for _ in range(order):
        chosen, found = at.rows.take(rows[place]), []
        for start in range(0, ahead.size, _DRAWS_AT_ONCE):  # All at once might not fit in memory.
            some = {name: v[start : start + _DRAWS_AT_ONCE] for name, v in at.values.items()}
            found.append(Equations(np, at.model, some, chosen).errors)
        errors.append(ahead.of_donors(np.concatenate(found)))
        place = place - ((place > first[:-1]) & (step[rows[place - 1]] + 1 == step[rows[place]]))
    return errors, age


class _Sampler(NoiseSampler):
    def __init__(self, own: PanelNoise, chain: Chain) -> None:
        self._chain, self._regimes = chain, chain.samplers[Volatility.name].regimes
        rows, state, order = chain.data.rows, chain.state, len(own.ar_shape)
        modelled, self.mixing = rows.lags[:, 0], np.ones(len(rows.lags))
        errors = panel_scales.Errors(
            log_nu=state.get("log_nu", np.zeros(1)),
            nu_range=own.nu_range,
            log_likeness=state["log_likeness"],
            likeness_range=own.likeness_range,
            unit_precision=state["unit_precision"],
            unit=rows.unit[modelled],
            period=rows.period[rows.step[modelled]],
            weight=(rows.weight / own.unit_scale[rows.unit] ** 2)[modelled],
            mixing=self.mixing,
            squares=np.zeros(len(modelled)),
        )
        partials = persistence.Partials(
            typical=state.get("ar_partial", np.zeros(0)),
            shape=own.ar_shape,
            log_spread=state.get("log_ar_spread", np.full(order, -np.inf)),
            spread_range=own.ar_spread_range.reshape(-1, 2),
            own=state.get("unit_ar", np.zeros((chain.data.n_units, order))),
            taps=chain.taps,
            tail=own.ar_tail,
        )
        self.errors, self.partials, self._heavy = record(errors), record(partials), own.heavy_tails
        self.moves = [
            *[Move("errors", Stage.WEIGHTS_OUT, self._draw_tails)] * own.heavy_tails,
            Move("errors", Stage.GIVEN_PATHS, self._draw_scales),
            Move("effects", Stage.GIVEN_PATHS, self._draw_persistence),
        ]

    def settle(self, phase: int, sweep: int) -> None:
        """A unit root hides a step at a gap, so such units stay typical until steps are sought."""
        if (phase, sweep) < (1, 3):
            own, rows = self.partials.own, self._chain.rows
            left_out = np.bincount(rows.unit) - np.bincount(self.errors.unit, minlength=len(own))
            own[left_out > own.shape[1]] = 0.0

    def load(self, rng: Generator) -> None:
        persistence.set_taps(self.partials)

    def _find_squares(self) -> None:
        chain = self._chain
        panel_scales.find_squares(chain.rows, self.errors, chain.taps, chain.residuals)

    def draw_mixing(self, rng: Generator) -> None:
        if self._heavy:
            self._find_squares()
            panel_scales.draw_mixing(self.errors, self._regimes, rng)

    def weigh(self) -> None:
        chain, errors = self._chain, self.errors
        chain.weights[:] = self.mixing * errors.weight * errors.unit_precision[errors.unit]
        chain.system.precision[:] = 1 / self._regimes.variance[chain.rows.period]

    def scan_dates(self, jumps: Any, rng: Generator) -> None:
        draw_dates(jumps, self._chain.system, self._chain.scan, rng)

    def _draw_tails(self, rng: Generator) -> None:
        self._find_squares()
        panel_scales.draw_tails(self._chain.rows, self.errors, self._regimes, rng)

    def _draw_scales(self, rng: Generator) -> None:
        self._find_squares()
        panel_scales.draw_scales(self.errors, self._regimes, rng)
        self.weigh()

    def _draw_persistence(self, rng: Generator) -> None:
        with self._chain.regression.gathered(shared=True) as regression:
            persistence.draw_persistence(self.partials, regression, rng)
