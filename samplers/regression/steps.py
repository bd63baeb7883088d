"""The step methods of the break regression.

Each leaves the joint posterior invariant by itself, so they combine in any order, and with NUTS
on a user's own variables. Each reports ``accept_<move>`` in ``sample_stats``.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm

from samplers.exact import Progress, prior_sum
from samplers.graph import Tensor, inputs_of
from samplers.regression.graph import FAMILY, read_regression, variables_of
from samplers.regression.moves.state import State
from samplers.regression.moves.transition import REVERSIBLE_JUMP, Transition, exact_is_affordable
from samplers.regression.paths import Paths
from samplers.regression.regimes.regression import MAX_ENUMERATED, Regression
from samplers.steps import FamilyStep, Point, automatic, free_parents

METHODS = ("auto", "exact", "rjmcmc", "paper")


class RegressionStep(FamilyStep):
    """A `Transition` as a PyMC step method."""

    family = FAMILY
    moves: tuple[str, ...]
    _informed = True
    _progress: Progress = iter

    def prepare(self, model: pm.Model) -> None:
        variables = variables_of(self.likelihood)
        regression = read_regression(self.likelihood, model)
        names = {role: model.rvs_to_values[rv].name for role, rv in variables.items()}
        self._paths, self._offset = Paths(regression, names), self._compile_offset(model)
        self._choose_moves(regression)
        if "partition" in self.moves and regression.selectable.sum() > MAX_ENUMERATED:
            raise ValueError(
                f"Drawing whole partitions enumerates the subsets of at most {MAX_ENUMERATED} "
                "selectable terms. Use the reversible-jump steps."
            )
        self.transition = Transition(
            regression, self.moves, self._informed, self._offset is not None, self._progress
        )
        self._stat_names = {f"accept_{move}": move for move in self.moves}
        self.stats_dtypes_shapes: dict[str, Any] = {
            name: (np.float64, []) for name in self._stat_names
        }
        self.stats_dtypes = [dict.fromkeys(self._stat_names, np.float64)]

    def _choose_moves(self, regression: Regression) -> None:
        """Settle `moves`, where they depend on the problem."""

    def _compile_offset(self, model: pm.Model) -> Callable[[Point], np.ndarray] | None:
        offset = inputs_of(self.likelihood).get("offset")
        if offset is None or next(free_parents(offset, model), None) is None:
            return None
        if any(self.owns(parent) for parent in free_parents(offset, model)):
            raise ValueError("The offset cannot depend on the variables of a break regression.")
        (expression,) = model.replace_rvs_by_values([offset])
        return model.compile_fn(expression, inputs=model.value_vars, on_unused_input="ignore")

    def start_chain(self) -> None:
        self.transition.reset()

    def step(self, point: Point) -> tuple[Point, list[dict[str, float]]]:
        """Return the next point, and the acceptance rates on the way to it."""
        state = self._paths.read(point)
        offset = None if self._offset is None else self._offset(point)
        rates = self.transition.update(state, offset, self.tune, self.rng)
        stats = {name: rates[move] for name, move in self._stat_names.items()}
        return self._paths.write(state, point), [stats]


class ProposalStep(RegressionStep):
    """A step with a choice between informed proposals and the paper's."""

    def __init__(
        self, vars: Sequence[Tensor] | None = None, *, informed: bool = True, **kwargs: Any
    ) -> None:
        self._informed = bool(informed)
        super().__init__(vars, **kwargs)


class Perturbation(ProposalStep):
    """Move each break date between its neighbours.

    Parameters
    ----------
    vars : sequence of variables, optional
        Needed only in a model with several break regressions: the `is_break` of the one meant.
    informed : bool
        True to toss a coin, for each date, between a jump of any length and a Gibbs draw in a
        window; False for the paper's uniform step of up to three periods.
    model : pymc.Model, optional
    """

    name: ClassVar[str] = "perturbation"
    moves = ("perturbation",)


class BirthDeath(ProposalStep):
    """Add or remove a break. With a fixed count, remove one and add another anywhere.

    Parameters
    ----------
    vars, model
        As in `Perturbation`.
    informed : bool
        True to propose dates and subsets from the data; False for the paper's uniform proposals.
    """

    name: ClassVar[str] = "birth_death"
    moves = ("birth_death",)


class IndicatorUpdate(ProposalStep):
    """Choose the regressors of each regime.

    Parameters
    ----------
    vars, model
        As in `Perturbation`.
    informed : bool
        True for Gibbs draws of one indicator at a time; False for the paper's coin tosses.
    """

    name: ClassVar[str] = "indicator_update"
    moves = ("indicators",)


class ParameterGibbs(RegressionStep):
    """Draw coefficients, sigmas, effects and shared scalars, given the dates and subsets.

    Its acceptance rate is that of the scalars' Metropolis updates, or 1 if there are none.

    Parameters
    ----------
    vars, model
        As in `Perturbation`.
    """

    name: ClassVar[str] = "parameter_gibbs"
    moves = ("parameters",)


class PartitionGibbs(RegressionStep):
    """Draw all dates, subsets, coefficients and sigmas at once, given what the regimes share.

    Where they share nothing, the draws are independent.

    Parameters
    ----------
    vars, model
        As in `Perturbation`.
    """

    name: ClassVar[str] = "partition_gibbs"
    moves = ("partition",)


@automatic
class BreakSampler(RegressionStep):
    """A full sweep over a break regression. Plain `pymc.sample` chooses this step by itself.

    Parameters
    ----------
    vars, model
        As in `Perturbation`.
    method : {"auto", "exact", "rjmcmc", "paper"}
        "exact" is `PartitionGibbs`. "rjmcmc" is `BirthDeath`, `Perturbation` and
        `IndicatorUpdate`, and "paper" is those with the paper's proposals. Each ends with
        `ParameterGibbs`. "auto" is "exact" where that is affordable, else "rjmcmc".

    Attributes
    ----------
    method : str
        The method in use, never "auto".
    """

    name: ClassVar[str] = "break_sampler"

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        method: str = "auto",
        _progress: Progress = iter,
        **kwargs: Any,
    ) -> None:
        if method not in METHODS:
            raise ValueError(f"method={method!r} is not one of {METHODS}.")
        self.method, self._progress = method, _progress
        super().__init__(vars, **kwargs)

    def _rehearse(self) -> float:
        """Compile the kernels, before processes would each do so; return a sweep's CPU seconds."""
        regression, rng = self.transition.regression, np.random.default_rng(0)
        state = State.neutral(regression, prior_sum(regression.partition).draw(rng))
        for _ in range(3):
            start = time.thread_time()
            state = self._paths.read(self._paths.write(state, {}))
            self.transition.update(state, None, False, rng)
        self.start_chain()
        return time.thread_time() - start

    def _choose_moves(self, regression: Regression) -> None:
        static = regression.is_conjugate and self._offset is None
        if self.method == "auto":
            self.method = "exact" if exact_is_affordable(regression, static) else "rjmcmc"
        self._informed = self.method != "paper"
        self.moves = ("partition",) if self.method == "exact" else REVERSIBLE_JUMP
        self.moves += ("parameters",)
