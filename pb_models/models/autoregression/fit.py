"""What the reports know of a `PanelAR` fit: its variables, its law, its odds and its cures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pb_models.data.layout import Layout
from pb_models.data.panel import Panel
from pb_models.errors import DataError
from pb_models.models.autoregression.least_squares import least_squares
from pb_models.models.autoregression.prices import price_of_constants
from pb_models.report.findings import WARNING, Check, Cure, grade
from pb_models.report.fit import Fit, Role, Variable
from pb_models.report.laws import LocationScale
from pb_models.report.odds import as_ratio


class ARFit(Fit):
    """A fit of `PanelAR`, which is conditional on stationarity."""

    variables: ClassVar = {
        "mu": Variable(Role.COEFFICIENT, "mean"),
        "slope": Variable(Role.COEFFICIENT, "trend"),
        "sigma": Variable(Role.VOLATILITY, "variance"),
        "rho": Variable(Role.PERSISTENCE),
        "kappa": Variable(Role.HYPERPARAMETER),
        "slope_ratio": Variable(Role.HYPERPARAMETER),
    }
    headline_options: ClassVar = {"effects": None, "rule": "calibrated"}
    misspecified = (
        "With misspecified errors, intervals are too narrow, breaks may be false and the "
        "unit-root odds are too sure."
    )

    @property
    def lag_coef(self) -> np.ndarray:
        """The filter's coefficients, shape (lags,)."""
        data = self.group("constant_data")
        return data["lag_coef"].to_numpy() if "lag_coef" in data else np.zeros(0)

    @cached_property
    def _levels(self) -> np.ndarray:
        """The observations, which `pymc.observe` may have replaced, among the cells given."""
        levels = self.group("constant_data")["levels"].transpose("time", "unit").to_numpy().copy()
        levels[self.index("period"), self.index("unit")] = self.y
        return levels

    @cached_property
    def filtered_levels(self) -> tuple[np.ndarray, np.ndarray, float, float]:
        """The observations after the lag filter phi(L).

        These are phi(L) y / phi(1) in each observation's period and in the one before, each of
        shape (N,); phi(1); and the number of periods by which filtering moves a trend along.
        """
        period, unit, lag_coef = self.index("period"), self.index("unit"), self.lag_coef
        levels, lags, lasting = self._levels, np.arange(len(lag_coef) + 1), 1.0 - lag_coef.sum()
        weights = np.r_[1.0, -lag_coef] / lasting
        current, last = (weights @ levels[period - lags[:, None] - back, unit] for back in (0, 1))
        return current, last, lasting, float(-weights @ lags)

    def law(self, draws: Mapping[str, np.ndarray]) -> LocationScale:
        period, unit, rho = self.index("period"), self.index("unit"), draws["rho"][:, None]
        current, last, lasting, lead = self.filtered_levels
        change = (1 - rho) * (draws["mu"][:, period, unit] - last)
        if "slope" in draws:
            change += (rho + (1 - rho) * lead) * draws["slope"][:, period, unit]
        unit_scale = self.group("constant_data")["unit_scale"].to_numpy()
        mean = self.y + lasting * (change - (current - last))
        return LocationScale(mean, draws["sigma"][:, period] * unit_scale[unit], dof=self.dof)

    def panel(self, y: np.ndarray | None = None) -> Panel:
        """Return the levels as they were given, with the periods that were conditioned on."""
        if y is not None:
            raise DataError("PanelAR cannot take another response, which is also its regressor.")
        raw, modelled = self.group("constant_data").get("raw_levels"), super().panel()
        levels = self._levels if raw is None else raw.transpose("time", "unit").to_numpy()
        cells = np.nonzero(~np.isnan(levels))
        layout = Layout(self.time, modelled.units, *cells)
        y = levels[cells]
        return replace(modelled, layout=layout, y=y, x=np.empty((len(y), 0)), side={})

    def headline(self) -> str:
        # The first fits did not record whether their min_length was the user's or the default.
        in_force = self.options.get("min_length", 1)
        given = self.record.get("given_min_length", in_force if in_force > 1 else None)
        return super().headline() + ("" if given is None else f", min_length={given}")

    def plugged_in(self) -> tuple[int, float]:
        data = self.group("constant_data")
        scales, sizes = data["unit_scale"].to_numpy(), data["unit_size"].to_numpy()
        count = len(self.lag_coef) + (len(scales) - 1 if np.ptp(scales) else 0)
        paid = self.options.get("null") == "flexible"
        return count, 0.0 if paid else price_of_constants(self.lag_coef, scales, sizes)

    @property
    def _withheld(self) -> bool:
        """Whether the odds failed a check. The first fits recorded only their doubts."""
        root = self.record.get("unit_root") or {}
        return root.get(
            "withheld", bool(root.get("doubts")) and self.options.get("rule") != "paper"
        )

    def other_odds(self) -> dict[str, tuple[float, float]]:
        if not (root := self.record.get("unit_root")):
            return {}
        return {"unit root": (root["log_odds"], root["log_odds"] - np.log(root["prior_odds"]))}

    def remarks(self) -> list[str]:
        lines = [
            f"There is no verdict on a unit root: its odds, {as_ratio(log_odds)} at face value, "
            "fail a check."
            if self._withheld
            else f"The odds of a unit root against stationarity are {as_ratio(log_odds)}."
            for log_odds, _ in self.other_odds().values()
        ]
        return [*lines, "The breaks and the estimates are conditional on stationarity."]

    def unbroken(self, name: str, samples: np.ndarray, periods: np.ndarray) -> np.ndarray:
        values = self.at(name, samples, periods)
        trending = name == "mu" and "slope" in self.posterior  # The old trend's step is no change.
        return values + self.at("slope", samples, periods) if trending else values

    def estimated_paths(self) -> list[str]:
        trend = "slope" in self.posterior and np.mean(self.samples("slope_ratio") > 0) > 0.5
        return ["mu", "slope"] if trend else ["mu"]

    def least_squares(self, ends: np.ndarray) -> dict[str, np.ndarray]:
        return least_squares(self, ends, trend="slope" in self.estimated_paths())

    def cures(self, faults: set[str]) -> dict[str, Cure]:
        paper, lags = self.options.get("rule") == "paper", len(self.lag_coef)
        calibrated = {"rule": "calibrated"} if paper else {}
        no_factors = Cure("PanelAR has no option for it: fit groups of similar units separately.")
        remove_shocks = Cure.use(
            ", which asks about the differences between units instead", effects="time"
        )
        return {
            "serial correlation": (
                Cure.use(", which has lags=", rule="calibrated", lags="auto")
                if paper
                else Cure.use(", or more", lags=lags + 1)
            ),
            "cross-sectional dependence": (
                no_factors if self.options.get("effects") == "time" else remove_shocks
            ),
            "common factor": no_factors,
            "short regimes": (
                Cure.use(" for a common shock, or raise min_length=", effects="time")
                if self.n_units > 1
                else Cure("Raise min_length=.")
            ),
            "unit effects": Cure.use(**calibrated, trend=True),
            "heavy tails": (
                Cure("Look for outliers, or transform the series (logs, say).")
                if self.options.get("standardize", True) and not paper
                else Cure.use(", and look for outliers", **calibrated, standardize=True)
            ),
        }

    def other_checks(self, of_errors: list[Check]) -> list[Check]:
        if not (root := self.record.get("unit_root")):
            return []
        checks = [
            Check(
                "unit root",
                "probability",
                root["prob_unit_root"],
                grade(warning=root["log_odds"] > 0),
                f"The odds favour a unit root (probability {root['prob_unit_root']:.2f}), but the "
                "posterior is conditional on stationarity, so its means and breaks may be "
                "spurious.",
                Cure("Model the differences of the series instead."),
            )
        ]
        # The first fits recorded their doubts as whole messages, with no name and no cure apart.
        whole = [{"name": "", "problem": text, "cure": ""} for text in root.get("doubts", [])]
        said = {check.name for check in of_errors if check.status == WARNING}
        if unsaid := [doubt for doubt in root.get("findings", whole) if doubt["name"] not in said]:
            problem, cure = (
                " ".join(d[key] for d in unsaid).strip() for key in ("problem", "cure")
            )
            options = {k: v for doubt in unsaid for k, v in doubt.get("options", {}).items()}
            checks.append(
                Check(
                    "unit-root odds", "doubts", len(unsaid), WARNING, problem, Cure(cure, options)
                )
            )
        return checks

    def annotate(self, name: str, ax: Any) -> None:
        ax.set_xlabel(f"{name}, given stationarity")
        if root := self.record.get("unit_root"):
            title = f"Probability of a unit root: {root['prob_unit_root']:.3f}"
            ax.set_title("No verdict on a unit root" if self._withheld else title, size="medium")
