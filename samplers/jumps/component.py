"""What a part of the jump regression supplies.

A `Component` holds its prior's constants, names its variables and states its equations. Its
`Sampler` moves those variables within one chain. There are three kinds of sampler: an offset to
the mean, which is the plain one; a `Block` of the state; and the `NoiseSampler`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from samplers.jumps.rows import Constants, Data

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain
    from samplers.jumps.model import Equations
    from samplers.jumps.unit_regression import Columns, Slot

Array = Any
Generator = np.random.Generator
Equation = TypeVar("Equation", bound=Callable[..., Any])

KNOWN: dict[str, type[Component]] = {}
"""Every component's class, by its name. A saved fit finds its components here."""


class Variable(NamedTuple):
    """A free variable of the graph.

    Attributes
    ----------
    law : str or type
        A class of `samplers.jumps.distributions`, by name, or any other `ArrayRV`.
    inputs : mapping
        The law's inputs. A function among them takes the `Equations` of the earlier variables.
    plain : float or ndarray
        A value of positive density, for a chain that has no point yet.
    """

    name: str
    law: Any
    dims: tuple[str, ...]
    inputs: Mapping[str, Any]
    plain: Any = 0.0


def uniform(name: str, dims: tuple[str, ...], bounds: np.ndarray, **first: Any) -> Variable:
    """Return a uniform variable, with (low, high) on the last axis of `bounds`."""
    return Variable(name, "Uniform", dims, {"bounds": bounds, **first}, bounds.mean(axis=-1))


def switch(name: str, dims: tuple[str, ...], prob: Any, **first: Any) -> Variable:
    """Return a variable of 0 and 1."""
    return Variable(name, "Switch", dims, {"prob": prob, **first}, np.int8(np.equal(prob, 1)))


def equation(method: Equation) -> Equation:
    """Work a component's equation out once for each set of values."""

    @wraps(method)
    def remembered(self: Component, at: Equations) -> Any:
        if (key := (self.name, method.__name__)) not in at.known:
            at.known[key] = method(self, at)
        return at.known[key]

    return remembered  # type: ignore[return-value]


@dataclass(eq=False)
class Ahead:
    """What the components share while S draws run past the sample, for U units.

    Attributes
    ----------
    donor : ndarray of int, shape (S, U)
        The fitted unit whose state each unit takes: itself, or for a new unit a random one.
    waves : ndarray
        The seasonal waves at each step after the sample.
    x, units, weights : ndarray
        The R rows of the step in hand: the standardised terms (S or 1, R, k), each row's place
        among the U units, and every unit's relative precision (U,).
    volatility, innovation : ndarray
        What the volatility (S,) and the noise (S, R) have drawn at that step.
    """

    rng: Generator
    donor: np.ndarray
    is_new: np.ndarray
    waves: np.ndarray
    step: int
    x: np.ndarray = field(init=False)
    units: np.ndarray = field(init=False)
    weights: np.ndarray = field(init=False)
    volatility: np.ndarray = field(init=False)
    innovation: np.ndarray = field(init=False)

    @property
    def size(self) -> int:
        """S."""
        return len(self.donor)

    def of_donors(self, values: np.ndarray) -> np.ndarray:
        """Turn values of the fitted units, (S, n, ...), into those of the U units."""
        return values[np.arange(self.size)[:, None], self.donor]


@dataclass(frozen=True, eq=False)
class Component(Constants):
    """A part of the model. Its fields are its constants, which a fit saves under its `name`."""

    name: ClassVar[str]
    passing: ClassVar[tuple[str, ...]] = ()  # the variables that `redrawn` replaces

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            KNOWN[cls.name] = cls

    def coordinates(self, data: Data) -> dict[str, Any]:
        """Return the labels of its dimensions, beside time, term and unit."""
        return {}

    def variables(self, data: Data) -> Iterable[Variable]:
        """Yield its free variables, each after those that its law depends on."""
        raise NotImplementedError

    def mean(self, at: Equations) -> Array:
        """Return its share of every row's standardised mean, shape (..., N)."""
        return 0.0

    def level(self, at: Equations) -> Array:
        """Return what it adds to the average unit's lasting level at each step, (..., L)."""
        return 0.0

    def reported(self, at: Equations) -> dict[str, tuple[Array, tuple[str, ...]]]:
        """Return what a fit holds beside the free variables, each with its dimensions."""
        return {}

    def redrawn(self, at: Equations, rng: Generator) -> dict[str, np.ndarray]:
        """Return new values of those variables that are noise, for a replicate of the data."""
        return {}

    def sampler(self, chain: Chain) -> Sampler:
        """Return what moves its variables in a chain."""
        raise NotImplementedError

    def forecast(self, at: Equations, ahead: Ahead) -> Callable[[], Array]:
        """Return a function that enters the next step, and gives its share of the mean, (S, R)."""
        return lambda: 0.0


@dataclass(frozen=True, eq=False)
class Noise(Component):
    """The law of the observations, given their mean. A model has exactly one."""

    heavy_tails: bool

    def nu(self, at: Equations) -> Array:
        """Return the degrees of freedom of Student-t errors."""
        raise NotImplementedError

    def row_scale(self, at: Equations) -> Array:
        """Return the scale of each modelled row's innovation, shape (..., M)."""
        raise NotImplementedError

    def unit_ar(self, at: Equations) -> list[Array]:
        """Return the errors' AR coefficient at each lag, shape (..., n)."""
        return []

    def scaled_terms(self, data: Data) -> np.ndarray:
        """Mark the terms whose drift is a share of this noise, and is moved with it."""
        return np.zeros(len(data.column), dtype=bool)

    def drift_sd(self, at: Equations, sd: Array, volatility: Array) -> Array:
        """Return the drifts' standard deviations, given their own `sd` (..., 1, k)."""
        return sd

    def sigma_factor(self, at: Equations) -> Array:
        """Return what turns `volatility` into sigma, in the user's units."""
        return at.constant(np.array(at.data.scale))


class Stage(Enum):
    """When a move is made within a sweep, and so what it must hold fixed."""

    WEIGHTS_OUT = auto()  # given the paths, before the rows' Student-t weights are drawn
    GIVEN_PATHS = auto()  # given all else; it keeps `chain.residuals` up to date
    PATHS_OUT = auto()  # with the states integrated out; it keeps `chain.system` up to date
    REPEATED = auto()  # the same, in each of the sweep's rounds


class Move(NamedTuple):
    """An update. Several may share a `name`, by which `JumpSampler` chooses them."""

    name: str
    stage: Stage
    run: Callable[[Generator], None]


class Sampler:
    """A component within one chain. Its variables are arrays of `chain.state`.

    Attributes
    ----------
    moves : list of Move
    columns : Columns or None
        What it lends to a panel's regression on each unit's rows.
    turns : int
        The sweeps that its moves take to reach all its variables.
    """

    moves: list[Move]
    columns: Columns | None = None
    turns = 1

    def settle(self, phase: int, sweep: int) -> None:
        """Before a sweep of `Chain.settle`, set any variables that must be held or woken."""

    def load(self, rng: Generator) -> None:
        """Start a sweep: read the variables, and draw any that make their prior normal."""

    def subtract(self, residuals: np.ndarray) -> None:
        """Take its share of the mean from every row."""

    def store(self) -> None:
        """End a sweep: write what it holds in another form back to the variables."""

    def lend(self, slot: Slot) -> None:
        """Write the present values of its `columns`."""

    def take(self, slot: Slot) -> None:
        """Read their new values."""


class Shape(NamedTuple):
    """A block's coordinates: first those with a noise of their own, and then any lags."""

    columns: list[int]  # the column of the design that each of the first loads on
    links: list[tuple[int, int]]  # the entries of the transition that are not zero
    lags: int = 0


class Block(Sampler):
    """A share of the state, which starts at coordinate `first`."""

    shape: Shape
    first: int

    def fill(self) -> None:
        """Write its start, its transition and its noises' variances to `chain.system`."""

    def keep(self, states: np.ndarray, noise: np.ndarray, rng: Generator) -> None:
        """Set its variables from the drawn states (L, d) and their noises (L, m)."""


class NoiseSampler(Sampler):
    """Makes the rows normal: it sets `chain.weights`, `chain.taps` and each step's precision.

    Attributes
    ----------
    mixing : ndarray, shape (M,)
        The rows' Student-t weights.
    """

    mixing: np.ndarray

    def draw_mixing(self, rng: Generator) -> None:
        """Draw the Student-t weights, given `chain.residuals`."""

    def weigh(self) -> None:
        """Set the weights, the taps and the precisions from the present values."""

    def scan_dates(self, jumps: Any, rng: Generator) -> None:
        """Update every jump, along with whatever in the noise could take its place."""
        raise NotImplementedError
