"""All that differs, for this package, between PyMC 5 and PyMC 6."""

import warnings
from inspect import signature
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator
from pytensor.tensor.random.op import RandomVariable

# PyMC 6 compiles forward sampling with numba, and reports each variable that numpy draws instead.
warnings.filterwarnings("ignore", message=r"Numba will use object mode to run \w+_rv\{regime")

FORKS_ON_APPLE_SILICON = pm.__version__.startswith("5.")
_RETURNS_NEXT_RNG = "return_next_rng" in signature(RandomVariable.__call__).parameters


def call_random(op: RandomVariable, *inputs: Any) -> Any:
    """Apply a random variable's op with a generator of its own, and return the draw."""
    rng = pytensor.shared(np.random.default_rng())
    if _RETURNS_NEXT_RNG:
        return op(*inputs, rng=rng, return_next_rng=True)[1]
    return op(*inputs, rng=rng)


class SeededStep(BlockedStep):
    """A step method that hears when a chain starts. One object may serve several chains."""

    def start_chain(self) -> None:
        """Forget whatever an earlier chain left behind."""

    def set_rng(self, rng: Any) -> None:
        """Start a chain under PyMC 5."""
        self.rng = get_random_generator(rng, copy=False)
        self.start_chain()

    def setup_chain(self, rng: Any, tune: int = 0, draws: int = 0) -> None:
        """Start a chain under PyMC 6."""
        self.set_rng(rng)
