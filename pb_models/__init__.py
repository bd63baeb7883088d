"""Structural breaks in panels and time series.

The names in ``__init__.pyi`` load on first use, so that importing the package imports neither
PyMC nor numba.
"""

from importlib import import_module
from typing import Any

from pb_models.imports import add_finder
from pb_models.registry import EXPORTS
from pb_models.version import __version__ as __version__

__all__ = sorted(EXPORTS)

add_finder()


def __getattr__(name: str) -> Any:
    if name not in EXPORTS:
        raise AttributeError(f"module 'pb_models' has no attribute {name!r}")
    return getattr(import_module(EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
