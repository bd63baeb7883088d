"""Summaries, diagnostics, comparisons and plots: functions of a fit alone."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_EXPORTS = {
    "summaries": ("summary",),
    "diagnostics": ("diagnose",),
    "estimates": ("estimates",),
    "comparison": ("compare",),
    "likelihood": ("add_log_likelihood",),
    "plots.breaks": ("plot_breaks", "plot_n_breaks"),
    "plots.parameters": ("plot_coefficients", "plot_volatility", "plot_inclusion", "plot_rho"),
    "plots.series": ("plot_fit", "plot_forecast"),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


class _Package(ModuleType):
    """Importing a submodule binds its name here, which would hide a function of that name."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _HOME and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
