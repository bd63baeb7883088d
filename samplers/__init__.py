"""PyMC step methods that sample a partition of time into regimes.

The names load on first use, so that the exact sums need numba but not PyMC.
"""

from importlib import import_module
from typing import Any

__all__ = [
    "BirthDeath",
    "BreakSampler",
    "IndicatorUpdate",
    "ParameterGibbs",
    "PartitionGibbs",
    "Perturbation",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'samplers' has no attribute {name!r}")
    return getattr(import_module("samplers.steps.regression"), name)


def __dir__() -> list[str]:
    return __all__
