"""Refusals of `pymc.do` and `pymc.observe`, where they would do nothing or something wrong.

Both return a new model that keeps only the graph, and its forward samplers never call a step
method. So the refusal has to come at the call. PyMC has no hook for that, but both ask the
variable's type to convert the new value, and a type survives the copying of a graph.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from copy import copy
from typing import Any

import pymc as pm
from pytensor.compile.ops import ViewOp
from pytensor.graph.traversal import ancestors

from samplers.graph import Tensor


def read_only(variable: Tensor, reason: str) -> None:
    """Make `pymc.do` and `pymc.observe` refuse a named variable, with a `ValueError`.

    `reason` holds whole sentences: the cause, and the cure. The first reason given stands.
    """
    views = [variable]  # A Deterministic is a view, and a copy of the model keeps what it views.
    while views[-1].owner and isinstance(views[-1].owner.op, ViewOp):
        views.append(views[-1].owner.inputs[0])
    for view in views:
        guard = _Guard(view.type, variable.name, reason)
        view.type = copy(view.type)
        view.type.filter_variable = guard


def protect_reported(model: pm.Model, variables: Iterable[Tensor]) -> None:
    """Make read-only those of some variables on which no observed variable among them depends.

    These are the Deterministics and the constants that only the reports read.
    """
    own = set(variables)
    causes = set(ancestors([rv for rv in model.observed_RVs if rv in own]))
    for variable in own - causes:
        behind = set(ancestors([variable]))
        sources = [rv.name for rv in model.free_RVs if rv in behind]
        cure = f"It is computed from {sources}: set those." if sources else "Build a new model."
        read_only(
            variable, f"It is only reported, and the observations do not depend on it. {cure}"
        )


class _Guard:
    """A type's `filter_variable`. Views share a type, so the reasons are kept by name."""

    def __init__(self, kind: Any, name: str, reason: str) -> None:
        earlier = kind.filter_variable
        guarded = isinstance(earlier, _Guard)
        self.convert: Any = earlier.convert if guarded else earlier
        self.reasons: dict[str, str] = {name: reason} | (earlier.reasons if guarded else {})

    def __call__(self, *args: Any, **kwargs: Any) -> Tensor:
        caller = sys._getframe(1)
        function, module = caller.f_code.co_name, caller.f_globals.get("__name__", "")
        if function in ("do", "observe") and module.startswith("pymc."):
            # PyMC 6 observes a nameless expression, and has the name in its `op`.
            names = {getattr(caller.f_locals.get(key), "name", None) for key in ("var", "op")}
            for name, reason in self.reasons.items():
                if name in names or not any(names):
                    raise ValueError(f"pm.{function} cannot set {name!r}. {reason}")
        return self.convert(*args, **kwargs)
