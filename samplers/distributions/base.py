"""A random array with named inputs: the form that every distribution here takes."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from samplers.compat import call_random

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
    """

    __props__ = (*RandomVariable.__props__, "roles", "family")
    output_dtype: ClassVar[str] = "float64"

    def __init__(self, roles: tuple[str, ...], family: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.roles, self.family = roles, family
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
        **inputs: Any,
    ) -> Tensor:
        """Add the variable to the model in context. Inputs that are None are left out."""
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
            name=cls.__name__,
            signature=f"{core_inputs}->({shape})",
            dtype=cls.output_dtype,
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


def inputs_of(variable: Tensor) -> dict[str, Tensor]:
    """Return the named inputs of a variable made by `ArrayRV.add`."""
    return variable.owner.op._named(variable.owner.inputs[2:])


@_logprob.register(ArrayRV)
def _array_logp(op: ArrayRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Tensor:
    return op.logp(values[0], **op._named(inputs))


@_support_point.register(ArrayRV)
def _array_start(op: ArrayRV, variable: Tensor, rng: Any, size: Any, *inputs: Any) -> Tensor:
    return op.start(variable, **op._named(inputs))
