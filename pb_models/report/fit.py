"""The reports' half of the model contract: what a model says about a fit of its own.

Each model subclasses `Fit`. It must give `variables` and `law`; all else has a default.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pb_models import registry
from pb_models.data.lagged import lagged_response
from pb_models.errors import DataError
from pb_models.report.findings import WARNING, Check, Cure
from pb_models.report.stored import Stored

if TYPE_CHECKING:
    from pb_models.report.dating import Break
    from pb_models.report.laws import Law
    from pb_models.report.residuals import Residuals
    from pb_models.report.unit_jumps import UnitEvents

# What the pointwise density of an observation is given, beside the parameters. Independent
# observations are given nothing more, so theirs is of both the other kinds.
NOTHING, EARLIER, OTHERS = (
    "no other observation",
    "the earlier observations",
    "all other observations",
)


class Role(Enum):
    """What the reports do with a variable. A path has the dimension time, and at most one more."""

    COEFFICIENT = auto()  # a path in the estimates and the changes; the first is plotted
    EFFECT = auto()  # in the changes alone, if it is a path
    VOLATILITY = auto()  # a path that is listed with the regimes, and that plot_volatility draws
    INCLUSION = auto()  # a path of 0 and 1 for each term: whether it is in the model
    INDICATOR = auto()  # other values of 0 and 1, which R-hat does not judge
    PERSISTENCE = auto()  # the scalar that plot_rho draws
    HYPERPARAMETER = auto()  # a scalar that pb.estimates leaves out
    OTHER = auto()  # as an undeclared variable: judged by R-hat, and listed if it is a scalar


class Variable(NamedTuple):
    """A variable's role, and its name in a sentence. Its dimensions are those of the graph."""

    role: Role
    label: str = ""


class Table(NamedTuple):
    """A table of the summary. An empty one is not printed, and a long one may name rows to show."""

    heading: str
    frame: pd.DataFrame
    shown: pd.DataFrame | None = None


class Fit(Stored):
    """A fit as its model reads it. ``Fit(idata)`` gives an instance of that model's subclass.

    Attributes
    ----------
    model : str
        The name of the model's class.
    variables : mapping of str to Variable
        The posterior's variables, beside `is_break` and `n_breaks`. A fit may lack some.
    headline_options : mapping
        The options that the summary's first line shows, each with the value that goes unsaid.
    shared_checks : tuple of str
        Those of `pb_models.report.residuals.CHECKS` that apply.
    misspecified : str
        What follows if a check of the residuals fails.
    """

    model: str
    variables: ClassVar[Mapping[str, Variable]]
    headline_options: ClassVar[Mapping[str, Any]] = {"min_length": 1}
    shared_checks: tuple[str, ...] = (
        "serial correlation",
        "cross-sectional dependence",
        "common factor",
        "unit effects",
        "heavy tails",
        "short regimes",
    )
    misspecified = "With misspecified errors, intervals are too narrow and breaks may be false."

    def __new__(cls, idata: Any) -> Fit:
        stored = Stored(idata)
        name = stored.record.get("model") or _likeliest_model(stored)
        if (model := registry.model_class(name)) is None:
            raise DataError(
                f"This is a fit of {name}, which this installation does not know. Import the "
                "module that defines that model, or upgrade pb-models."
            )
        fit = super().__new__(model.fit_class)
        fit.model = name
        return fit

    def named(self, *roles: Role) -> list[str]:
        """Return the variables of this fit that have one of some roles."""
        present = (name for name in self.variables if name in self.posterior)
        return [name for name in present if self.variables[name].role in roles]

    def law(self, draws: Mapping[str, np.ndarray]) -> Law:
        """Return the law of the observations, given each variable with a leading axis of draws."""
        raise NotImplementedError

    @property
    def conditioning(self) -> str:
        """What `pointwise_law` is given, beside the parameters."""
        autoregressive = "ar_coef" in self.posterior or self.named(Role.PERSISTENCE)
        return EARLIER if autoregressive or lagged_response(self.panel()).any() else NOTHING

    def pointwise_law(self, samples: np.ndarray) -> Law:
        """Return the law that LOO uses, at some samples."""
        return self.law(self.draws(samples))

    def suits(self, variables: set[str]) -> bool:
        """Tell whether a fit with no record could be of a model that has these variables."""
        return variables == set(self.posterior)

    # The summary and the estimates

    def unit_events(self) -> UnitEvents | None:
        """Return the draws of the steps and kinks of single units, if the model has them."""
        return None

    def headline(self) -> str:
        """Return the summary's first line."""
        subject = self.record.get("formula") or self.record.get("response")
        chosen = [
            f"{option}={self.options[option]!r}"
            for option, unsaid in self.headline_options.items()
            if self.options.get(option) not in (None, unsaid)
        ]
        return ", ".join([f"{self.model}: {subject}" if subject else self.model, *chosen])

    def plugged_in(self) -> tuple[int, float]:
        """Count the numbers that were fitted beforehand and then held fixed, such as scales.

        Also return the part of their price that the recorded log evidence has not paid.
        """
        return 0, 0.0

    def other_odds(self) -> dict[str, tuple[float, float]]:
        """Return the exact log odds and log Bayes factor of each hypothesis beside "any break"."""
        return {}

    def remarks(self) -> list[str]:
        """Return the lines that follow the odds of any break."""
        return []

    def changed(self, found: Break, clear_changes: str) -> str:
        """Return what changed at a break. By default, the changes whose sign is clear."""
        return clear_changes

    def breaks_by_term(self) -> np.ndarray | None:
        """Return indicators, shape (S, T, terms), if each term breaks on dates of its own."""
        return None

    def unbroken(self, name: str, samples: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Return what a path would be just after `periods`, shape (1, S), without a break."""
        return self.at(name, samples, periods)

    def tables(self, breaks: list[Break], prob: float) -> dict[str, Table]:
        """Return more tables, by their attributes in the summary.

        "regimes", "estimates" and "shared" replace the usual tables of those names.
        """
        return {}

    def estimated_paths(self) -> list[str]:
        """Return the paths that `pb.estimates` lists."""
        return self.named(Role.COEFFICIENT)

    def least_squares(self, ends: np.ndarray) -> dict[str, np.ndarray]:
        """Return classical estimates, given each regime's last period.

        A path has the shape (regimes, elements), and "variance" the shape (regimes,). A path
        "name" may come with standard errors "name_se" and their degrees of freedom "name_dof".
        """
        return {}

    # The diagnosis

    def monitored(self) -> list[str]:
        """Return the variables that R-hat and the effective sample size judge."""
        skipped = {"is_break", *self.named(Role.INCLUSION, Role.INDICATOR)}
        return [str(name) for name in self.posterior.data_vars if name not in skipped]

    def sampler_cure(self) -> str:
        """Return what to do about chains that mix badly."""
        return "Raise draws= and tune=."

    def error_checks(self, residuals: Residuals) -> list[Check]:
        """Return the model's own checks of its errors, beside the `shared_checks`."""
        return []

    def cures(self, faults: set[str]) -> dict[str, Cure]:
        """Return a cure for each check of the errors, such that those of the `faults` agree."""
        return {}

    def other_checks(self, of_errors: list[Check]) -> list[Check]:
        """Return checks, with their cures, that are about neither the chains nor the errors."""
        return []

    def suggestion(self, checks: list[Check]) -> dict[str, Any]:
        """Merge the cures of the warnings. Where two set one option, the earlier holds."""
        merged: dict[str, Any] = {}
        for check in checks:
            if check.status == WARNING:
                merged = {**check.cure.options, **merged}
        return merged

    # The plots

    def own_breaks_plot(self, ax: Any) -> Any:
        """Draw the model's own figure for `pb.plot_breaks` and return its axes, or return None."""
        return None

    def annotate(self, name: str, ax: Any) -> None:
        """Add the model's remarks to the plot of a variable."""


def _likeliest_model(stored: Stored) -> str:
    """Name the model of a fit with no record: the one that declares most of its paths."""
    paths = {name for name, values in stored.posterior.data_vars.items() if "time" in values.dims}

    def agreement(name: str) -> tuple[int, int]:
        declared = registry.model_class(name).fit_class.variables
        return len(paths & set(declared)), -len(declared)

    return max(registry.model_names(), key=agreement)
