"""What the step methods of every model share: finding their variables, and being found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.util import get_random_generator
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from samplers.compat import SeededStep
from samplers.graph import Partition, Tensor, family_of, inputs_of
from samplers.partitions import PartitionPrior, breaks_of
from samplers.signals import relaying
from samplers.spans import Mixture

# Python looks for the old paths below this module, in `samplers.moved`, only if it has a path.
__path__: list[str] = []

Point = dict[str, np.ndarray]


class FamilyStep(SeededStep):
    """A step over the variables of one family that lie behind one observed variable.

    Parameters
    ----------
    vars : sequence of variables, optional
        Needed only in a model with several break likelihoods: any variable behind the one meant.
    model : pymc.Model, optional
        By default the model in context.
    rng : int or numpy.random.Generator, optional
        `pymc.sample` replaces it with each chain's own.

    Attributes
    ----------
    likelihood : variable
        The observed variable.
    vars : list of variables
        The value variables that the step updates.
    fixable : tuple of str
        The roles of the variables that `pymc.do` may fix. The step refuses any other.
    """

    family: ClassVar[str]
    fixable: ClassVar[tuple[str, ...]] = ()
    default_blocked = True
    _state_class = StepMethodState

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for method in {"prepare", "step"} & vars(cls).keys():
            setattr(cls, method, relaying(vars(cls)[method]))

    def __init__(
        self,
        vars: Sequence[Tensor] | None = None,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Point | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        self._refuse_observed_parameters(model)
        self.likelihood = self._find_likelihood(model, vars)
        own = self._behind(self.likelihood, model)
        self._refuse_fixed_parameters(own)
        self._refuse_other_users(own, model)
        if not np.isfinite(value_of(model.rvs_to_values[self.likelihood])).all():
            raise ValueError(
                f"{self.likelihood.name!r} has missing or infinite values. Build a new model "
                "without those rows."
            )
        self.vars = [model.rvs_to_values[variable] for variable in own]
        self.rng = get_random_generator(rng)
        self.tune = True
        self.prepare(model)
        self.start_chain()

    def prepare(self, model: pm.Model) -> None:
        """Read data and hyperparameters from the graph."""

    @classmethod
    def owns(cls, variable: Tensor) -> bool:
        """Tell whether a random variable is of this step's family."""
        return family_of(variable) == cls.family

    @classmethod
    def competence(cls, var: Tensor, has_grad: bool = False) -> Competence:
        """Claim the family's variables ahead of every built-in step method."""
        return Competence.IDEAL if cls.owns(var) else Competence.INCOMPATIBLE

    def _behind(self, likelihood: Tensor, model: pm.Model) -> list[Tensor]:
        parents = set(ancestors([likelihood]))
        return [rv for rv in model.free_RVs if rv in parents and self.owns(rv)]

    def _find_likelihood(self, model: pm.Model, wanted: Any) -> Tensor:
        found = [rv for rv in model.observed_RVs if self.owns(rv)]
        if wanted is not None and len(found) > 1:
            listed = wanted if isinstance(wanted, list | tuple) else [wanted]
            names = {variable.name for variable in listed}
            found = [rv for rv in found if names & {v.name for v in self._behind(rv, model)}]
        if not any(map(self.owns, model.observed_RVs)):
            raise ValueError(
                f"{type(self).__name__} needs one observed break {self.family}, and the model has "
                "none. To replace the observations, use pm.observe, not pm.do."
            )
        if len(found) != 1:
            raise ValueError(
                f"{type(self).__name__} needs one observed break {self.family}, and the model has "
                f"{len(found)}. With several, pass one step for each to pm.sample, with that "
                "one's is_break as vars."
            )
        return found[0]

    def _refuse_observed_parameters(self, model: pm.Model) -> None:
        observed = [rv for rv in model.observed_RVs if self.owns(rv)]
        behind = set(ancestors([value for rv in observed for value in rv.owner.inputs]))
        if names := [rv.name for rv in observed if rv in behind]:
            raise ValueError(
                f"pm.observe has fixed {names}, but the step methods can observe only the "
                f"response. {self._how_to_fix()}"
            )

    def _refuse_fixed_parameters(self, own: list[Tensor]) -> None:
        fixed = {
            value.name or role
            for variable in (self.likelihood, *own)
            for role, value in inputs_of(variable).items()
            if role in variable.owner.op.random_roles and role not in self.fixable
            if value not in own
        }
        if fixed:
            raise ValueError(
                f"The step methods need {sorted(fixed)} as free variables, so they cannot sample "
                f"after this pm.do. The predictive samplers can. {self._how_to_fix()}"
            )

    def _how_to_fix(self) -> str:
        by_do = f" pm.do can fix {list(self.fixable)}." if self.fixable else ""
        return (
            f"Fix the dates with the model's breaks=, and others by its options or priors.{by_do}"
        )

    def _refuse_other_users(self, own: list[Tensor], model: pm.Model) -> None:
        """Refuse a term of the density that the steps would leave out of their conditionals."""
        for term in model.basic_RVs + model.potentials:
            if term is self.likelihood or term in own:
                continue
            if used := [rv.name for rv in own if rv in set(ancestors([term]))]:
                raise ValueError(
                    f"{term.name!r} depends on {used}, but the step methods draw those from their "
                    "own likelihood alone. Use them only in pm.Deterministic."
                )


class SpanStep(FamilyStep):
    """Independent draws for a model with spans: the shared scalars, the dates, then the regimes.

    A subclass gives `family` and `mixture`. Each free variable must be an input of the likelihood,
    and its role there is its name in a node or in `Spans.draw`. One of them is "is_break".

    Attributes
    ----------
    posterior : Mixture
    """

    name = "span_step"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def mixture(
        self, y: np.ndarray, partition: PartitionPrior, inputs: dict[str, np.ndarray]
    ) -> Mixture:
        """Return the posterior, given the fixed inputs of the likelihood and of its variables."""
        raise NotImplementedError

    def prepare(self, model: pm.Model) -> None:
        parents = inputs_of(self.likelihood)
        variables = {role: rv for role, rv in parents.items() if self.owns(rv)}
        if set(variables.values()) != set(self._behind(self.likelihood, model)):
            raise ValueError(
                f"{type(self).__name__} needs the likelihood's random inputs, "
                f"{sorted(variables)}, to be the free variables of its family."
            )
        self._values = {role: model.rvs_to_values[rv] for role, rv in variables.items()}
        partition = Partition.prior(**fixed_inputs(variables.pop("is_break"), model))
        inputs: dict[str, np.ndarray] = {}
        for variable in (self.likelihood, *variables.values()):
            if foreign := [rv.name for rv in free_parents(variable, model) if not self.owns(rv)]:
                raise ValueError(f"{type(self).__name__} needs fixed numbers, not {foreign}.")
            for role, value in fixed_inputs(variable, model).items():
                if not np.array_equal(inputs.setdefault(role, value), value):
                    raise ValueError(f"Two variables have different inputs named {role!r}.")
        y = value_of(model.rvs_to_values[self.likelihood])
        self.posterior = self.mixture(y, partition, inputs)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        """Return a point that does not depend on the last."""
        node, edges, regimes = self.posterior.draw(self.rng)
        paths = {role: np.repeat(by, np.diff(edges), axis=0) for role, by in regimes.items()}
        drawn = node | paths | {"is_break": breaks_of(edges)}
        values = self._values.items()
        return point | {at.name: np.asarray(drawn[role], at.dtype) for role, at in values}, [{}]


Step = TypeVar("Step", bound=type[FamilyStep])


def automatic(step: Step) -> Step:
    """Let plain `pymc.sample` choose this step. PyMC holds the list, so it grows in place."""
    STEP_METHODS.append(step)
    return step


def free_parents(expression: Tensor, model: pm.Model) -> Iterator[Tensor]:
    """Yield the free variables that an expression depends on."""
    free = set(model.free_RVs)
    return (variable for variable in ancestors([expression]) if variable in free)


def fixed_inputs(variable: Tensor, model: pm.Model) -> dict[str, np.ndarray]:
    """Return the values of those inputs of an `ArrayRV` that no free variable moves."""
    return {
        role: value_of(expression)
        for role, expression in inputs_of(variable).items()
        if next(free_parents(expression, model), None) is None
    }


def value_of(expression: Tensor) -> np.ndarray:
    """Evaluate data or a constant expression."""
    if isinstance(expression, Constant):
        return np.array(expression.data)
    if hasattr(expression, "get_value"):
        return expression.get_value()
    return np.asarray(expression.eval(mode="FAST_COMPILE"))
