"""What the reports know of a `JumpRegression` fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pb_models.data.lagged import lagged_response
from pb_models.data.layout import Layout
from pb_models.data.panel import Panel
from pb_models.models.jumps import checks, figure, tables, wording
from pb_models.models.jumps.law import law_given_others, one_step_law
from pb_models.models.jumps.movement import Movement
from pb_models.models.jumps.panel_priors import PINNED_SD
from pb_models.models.jumps.storage import saved_model
from pb_models.report.dating import LIKELY, Break
from pb_models.report.findings import Check
from pb_models.report.fit import OTHERS, Fit, Role, Table, Variable
from pb_models.report.laws import Law
from pb_models.report.residuals import Residuals
from pb_models.report.unit_jumps import UnitEvents, UnitJump
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.model import Equations, JumpModel
from samplers.jumps.noise.series import SeriesNoise
from samplers.jumps.unit_events import KINK, STEP
from samplers.jumps.unit_jumps import UnitJumps

_SCALARS = ("has_trend", "log_shock_variance", "log_variance_scale", "log_nu", "log_likeness")
# The other variables are the standardised parts that these are made of.
_MONITORED = ("n_breaks", "beta", "level", "sigma", "ar_coef", "nu")


class JumpFit(Fit):
    """A fit of `JumpRegression`."""

    variables: ClassVar = {
        "beta": Variable(Role.COEFFICIENT, "coefficient"),
        "sigma": Variable(Role.VOLATILITY, "volatility"),
        "persistence": Variable(Role.PERSISTENCE),
        "level": Variable(Role.OTHER),
        "mean_level": Variable(Role.OTHER),
        "xi": Variable(Role.OTHER),
        **dict.fromkeys(("is_jump", "is_volatility_break", "drifts"), Variable(Role.INDICATOR)),
        **dict.fromkeys(_SCALARS, Variable(Role.HYPERPARAMETER)),
    }
    headline_options: ClassVar = {
        "breaks": None,
        "season": None,
        "ar": None,
        "drift": True,
        "errors": "t",
        "weights": None,
    }
    shared_checks = ()
    misspecified = "Until then, intervals may be too narrow and jumps may be false."

    def __init__(self, idata: Any) -> None:
        super().__init__(idata)
        if self.record or not self.has_data or "level" not in self.posterior:
            return
        # After `pymc.observe`, the graph's level still passes through the first response.
        if (model := self.jump_model) is not self._saved_model:
            at = Equations(np, model, {v.name: self.chains(v.name) for v in model.variables()})
            found = model[Coefficients].reported(at).items()
            new = {name: (("chain", "draw", *dims), values) for name, (values, dims) in found}
            self.posterior = self.posterior.assign(new)

    @cached_property
    def _saved_model(self) -> JumpModel:
        return saved_model(self.group("constant_data").data_vars)

    @cached_property
    def jump_model(self) -> JumpModel:
        """The data and the components, as saved, with the response that the fit observed."""
        model = self._saved_model
        response, own = model.data.response.copy(), model.data.lags[:, 0]
        if not self.has_data or np.array_equal(response[own], self.y):
            return model
        response[own] = self.y
        return replace(model, data=replace(model.data, response=response))

    @cached_property
    def terms_with_no_level(self) -> list[str]:
        """Those that are constant within each unit. Their paths start at zero, and show changes."""
        return list(self.labels("term")[self.jump_model[Coefficients].start_sd == PINNED_SD])

    def suits(self, variables: set[str]) -> bool:
        """An earlier release's fit lacks the later components, and forecasts without them."""
        return variables >= set(self.posterior)

    @cached_property
    def movements(self) -> list[Movement]:
        """How each term moved."""
        return [Movement.of(self, j) for j in range(len(self.labels("term")))]

    def panel(self, y: np.ndarray | None = None) -> Panel:
        """Return every row, also those that only start the errors, or with another response."""
        data, kept = self.jump_model.data, ~self.jump_model.data.is_trend
        return Panel(
            Layout(self.time, self.labels("unit"), data.row_period, data.row_unit),
            data.response if y is None else y,
            data.design[:, kept],
            self.record.get("response", "y"),
            tuple(self.labels("term")[kept]),
            time_name=self.record.get("time_name"),
            side={"weights": data.row_weight} if "weights" in self.group("constant_data") else {},
        )

    def law(self, draws: Mapping[str, np.ndarray]) -> Law:
        return one_step_law(Equations(np, self.jump_model, draws))

    @cached_property
    def conditioning(self) -> str:
        """A lagged response holds each value among the regressors, so none can be left out."""
        if self.n_units > 1 or lagged_response(self.panel()).any():
            return super().conditioning
        return OTHERS

    def pointwise_law(self, samples: np.ndarray) -> Law:
        if self.conditioning != OTHERS:
            return super().pointwise_law(samples)
        at = Equations(np, self.jump_model, self.draws(samples))
        return law_given_others(at, self.jump_model[SeriesNoise], samples)

    @cached_property
    def _unit_events(self) -> UnitEvents | None:
        if (own := self.jump_model.find(UnitJumps)) is None:
            return None
        kinds = self.samples("unit_event")
        cells = sample, period, unit = np.nonzero((kinds == STEP + 1) | (kinds == KINK + 1))
        scale = self.jump_model.data.scale * own.unit_scale[unit]
        sizes = scale * self.samples("unit_event_size")[cells]
        modelled = np.zeros(kinds.shape[1:], dtype=int)
        modelled[self.index("period"), self.index("unit")] = 1
        place, is_kink = modelled.cumsum(axis=0)[period, unit], kinds[cells] == KINK + 1
        return UnitEvents(kinds.shape, sample, period, unit, place, is_kink, sizes)

    def unit_events(self) -> UnitEvents | None:
        return self._unit_events

    @cached_property
    def likely_unit_jumps(self) -> list[UnitJump]:
        """The jumps of single units that have probability 0.5 or more."""
        return self._unit_events.likely if self._unit_events else []

    def headline(self) -> str:
        return f"{wording.answer(self)}\n{super().headline()}"

    def changed(self, found: Break, clear_changes: str) -> str:
        samples = np.flatnonzero(found.by_sample >= 0)
        shares = self.at("is_jump", samples, found.by_sample[samples][None])[0].mean(axis=0)
        terms = self.labels("term").astype(str)
        if shares.max() >= LIKELY:
            return ", ".join(terms[shares >= LIKELY])
        return " or ".join(terms[shares >= shares.max() / 2])

    def breaks_by_term(self) -> np.ndarray:
        return self.samples("is_jump")

    def unbroken(self, name: str, samples: np.ndarray, periods: np.ndarray) -> np.ndarray:
        after = self.at(name, samples, periods + 1)
        if name != "beta":
            return after
        data = self.jump_model.data
        jumps = self.at("is_jump", samples, periods) * self.at("xi", samples, periods)
        jumps *= data.scale / data.spread
        # A kink moves the level at once, and a slope pivots about its regressor's mean.
        carried = jumps @ (data.is_trend - data.centre)
        return after - jumps - carried[..., None] * data.is_level

    def tables(self, breaks: list[Break], prob: float) -> dict[str, Table]:
        return tables.all_tables(self, breaks, prob)

    def monitored(self) -> list[str]:
        return [name for name in _MONITORED if name in self.posterior]

    def error_checks(self, residuals: Residuals) -> list[Check]:
        return checks.of_errors(self, residuals)

    def other_checks(self, of_errors: list[Check]) -> list[Check]:
        return checks.of_data(self)

    def own_breaks_plot(self, ax: Any) -> Any:
        return figure.draw(self) if ax is None else None
