"""The random variables that every model's graph is made of.

Parameters are paths over time. A path has its prior density at each regime's first period, and
none unless it stays put until the next break. So the dimension is fixed whatever the number of
breaks, and labels cannot switch.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from samplers.compat import call_random
from samplers.exact import log_normaliser, prior_sum
from samplers.partitions import ANY_NUMBER, PartitionPrior, breaks_of, regime_of

Tensor = Any


class ArrayRV(RandomVariable):
    """A distribution over one array.

    A subclass gives `draw` in numpy, and `logp` and `start` in PyTensor. Each receives the inputs
    by name, and step methods read them from the graph by the same names, with `inputs_of`.
    The variable is sampled as it stands, with no transform.

    Attributes
    ----------
    roles : tuple of str
        The names of the inputs.
    family : str
        The model that the variable belongs to. The step method of that family claims it.
    random_roles : tuple of str
        The inputs that were such variables too when this one was made, before any `pymc.do`.
    """

    __props__ = (*RandomVariable.__props__, "roles", "family", "random_roles")
    output_dtype: ClassVar[str] = "float64"

    def __init__(
        self, roles: tuple[str, ...], family: str, random_roles: tuple[str, ...] = (), **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.roles, self.family, self.random_roles = roles, family, random_roles
        self._print_name = (self.name, rf"\operatorname{{{self.name}}}")

    def __str__(self) -> str:
        return f"{self.name}_rv{{regime model: {self.family}}}"

    @classmethod
    def add(
        cls,
        name: str,
        *,
        family: str,
        dims: tuple[str, ...] = (),
        observed: Any = None,
        held: Mapping[str, Any] | None = None,
        **inputs: Any,
    ) -> Tensor:
        """Add the variable to the model in context. Inputs that are None are left out.

        `held` goes to the class's constructor, for what is no array.
        """
        model = pm.modelcontext(None)
        given = {role: pt.as_tensor(value) for role, value in inputs.items() if value is not None}
        core_inputs = ",".join(
            "(" + ",".join(f"{role}{axis}" for axis in range(value.ndim)) + ")"
            for role, value in given.items()
        )
        shape = ",".join(str(len(model.coords[dim])) for dim in dims)
        op = cls(
            tuple(given),
            family,
            tuple(role for role, value in given.items() if family_of(value) == family),
            name=cls.__name__,
            signature=f"{core_inputs}->({shape})",
            dtype=cls.output_dtype,
            **(held or {}),
        )
        variable = call_random(op, *given.values())
        return model.register_rv(variable, name, observed=observed, dims=dims or None)

    @property
    def core_shape(self) -> tuple[int, ...]:
        """The shape of one draw."""
        return tuple(int(length) for length in self.output_sig)

    def draw(self, rng: np.random.Generator, *args: Any, **inputs: Any) -> np.ndarray:
        """Draw once."""
        raise NotImplementedError

    def logp(self, value: Tensor, *args: Any, **inputs: Any) -> Tensor:
        """Return the normalised log density, whole or as terms that sum to it."""
        raise NotImplementedError

    def start(self, variable: Tensor, *args: Any, **inputs: Any) -> Tensor:
        """Return a point of positive density for a chain to start at. By default, a draw."""
        return variable

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *inputs, size = arguments
        arrays = [np.asarray(value) for value in inputs]
        splits = [array.ndim - core for array, core in zip(arrays, self.ndims_params, strict=True)]
        pairs = list(zip(arrays, splits, strict=True))
        batch = np.broadcast_shapes(size or (), *(array.shape[:split] for array, split in pairs))
        full = [np.broadcast_to(array, batch + array.shape[split:]) for array, split in pairs]
        draws = np.empty(batch + self.core_shape, dtype=self.dtype)
        for at in np.ndindex(batch):
            draws[at] = self.draw(rng, **self._named([array[at] for array in full]))
        return draws

    def _named(self, inputs: Any) -> dict[str, Any]:
        return dict(zip(self.roles, inputs, strict=True))


def family_of(variable: Tensor) -> str | None:
    """Return the family of a variable made by `ArrayRV.add`, and None for any other."""
    op = variable.owner.op if variable.owner else None
    return op.family if isinstance(op, ArrayRV) else None


def inputs_of(variable: Tensor) -> dict[str, Tensor]:
    """Return the named inputs of a variable made by `ArrayRV.add`."""
    return variable.owner.op._named(variable.owner.inputs[2:])


@_logprob.register(ArrayRV)
def _array_logp(op: ArrayRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Tensor:
    return op.logp(values[0], **op._named(inputs))


@_support_point.register(ArrayRV)
def _array_start(op: ArrayRV, variable: Tensor, rng: Any, size: Any, *inputs: Any) -> Tensor:
    return op.start(variable, **op._named(inputs))


class GridValue(ArrayRV):
    """A scalar that takes one of `values`, with probabilities in proportion to exp(`log_prior`)."""

    def draw(self, rng: np.random.Generator, values: np.ndarray, log_prior: np.ndarray) -> Any:
        return values[np.argmax(log_prior + rng.gumbel(size=len(values)))]

    def logp(self, value: Tensor, values: Tensor, log_prior: Tensor) -> Tensor:
        chances = pt.exp(log_prior - log_prior.max())
        # A saved draw may come from a machine that rounded the grid's last digits otherwise.
        matches = pt.abs(values - value) <= 1e-12 * pt.abs(values)
        return pt.log((chances * matches).sum() / chances.sum())

    def start(self, variable: Tensor, values: Tensor, log_prior: Tensor) -> Tensor:
        return values[values.shape[0] // 2]


class Partition(ArrayRV):
    """`is_break`, shape (T,), under a normalised `PartitionPrior`. Chains start at a draw."""

    output_dtype = "int8"

    @classmethod
    def from_prior(cls, name: str, prior: PartitionPrior, *, family: str, dim: str) -> Tensor:
        """Add the variable to the model in context."""
        return cls.add(
            name,
            family=family,
            dims=(dim,),
            log_duration=prior.log_duration,
            can_break=prior.can_break,
            n_breaks=np.int64(prior.n_breaks),
            log_total=np.float64(log_normaliser(prior)),
        )

    @staticmethod
    def prior(
        log_duration: np.ndarray, can_break: np.ndarray, n_breaks: Any, **_: Any
    ) -> PartitionPrior:
        """Rebuild the prior from the values of the variable's inputs."""
        return PartitionPrior(np.array(log_duration), np.array(can_break), int(n_breaks))

    def draw(self, rng: np.random.Generator, **inputs: Any) -> np.ndarray:
        return breaks_of(prior_sum(self.prior(**inputs)).draw(rng))

    def logp(
        self,
        value: Tensor,
        log_duration: Tensor,
        can_break: Tensor,
        n_breaks: Tensor,
        log_total: Tensor,
    ) -> Tensor:
        (n_periods,) = self.core_shape
        ends = pt.concatenate([[0], pt.nonzero(value[:-1])[0] + 1, [n_periods]])
        allowed = pt.all((value >= 0) & (value <= can_break)) & (
            pt.eq(n_breaks, ANY_NUMBER) | pt.eq(n_breaks, value.sum())
        )
        return pt.switch(allowed, log_duration[ends[1:] - ends[:-1]].sum() - log_total, -np.inf)


def opens_regime(is_break: Tensor) -> Tensor:
    """Mark the first period of each regime, shape (T,)."""
    return pt.concatenate([np.ones(1, dtype=bool), is_break[:-1] > 0])


def path_logp(path: Tensor, is_break: Tensor, regime_logp: Tensor) -> Tensor:
    """Sum `regime_logp`, shape (T,), over first periods, if `path` moves only at breaks."""
    moves = pt.neq(path[1:], path[:-1])
    moves = moves if path.ndim == 1 else moves.any(axis=1)
    total = pt.switch(opens_regime(is_break), regime_logp, 0.0).sum()
    return pt.switch(pt.any(moves & pt.eq(is_break[:-1], 0)), -np.inf, total)


def centred_normal_logp(z: Tensor, scale: Tensor) -> Tensor:
    """Log density of N(0, scale^2) at `z`."""
    return -0.5 * (z / scale) ** 2 - pt.log(scale) - 0.5 * np.log(2 * np.pi)


class VolatilityPath(ArrayRV):
    """`sigma`, shape (T,), whose square is InverseGamma(shape, scale) in each regime."""

    def draw(
        self, rng: np.random.Generator, is_break: np.ndarray, shape: float, scale: float
    ) -> np.ndarray:
        regime = regime_of(is_break)
        return np.sqrt(scale / rng.standard_gamma(shape, regime[-1] + 1))[regime]

    def logp(self, value: Tensor, is_break: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        density = (
            np.log(2.0)
            + shape * pt.log(scale)
            - pt.gammaln(shape)
            - (2 * shape + 1) * pt.log(value)
            - scale / value**2
        )
        return pt.switch(pt.all(value > 0), path_logp(value, is_break, density), -np.inf)

    def start(self, variable: Tensor, is_break: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return pt.full(self.core_shape, pt.sqrt(scale / shape))
