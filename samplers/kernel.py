"""The numba settings that all kernels share, and how Python calls a kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof
from numba.extending import typeof_impl

from samplers.generators import KernelGenerator
from samplers.internals import known_options
from samplers.kernel_cache import cached, note_source
from samplers.signals import uninterrupted

Function = TypeVar("Function", bound=Callable[..., Any])

plain: Any = np.int64
"""Wraps a literal in a kernel. numba would compile a callee once more for the literal's value."""


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk if a folder is writable."""
    options = {"error_model": "numpy", "nogil": True} | known_options(no_cfunc_wrapper=True)
    return cast(Function, _Kernel(function, cached(function, options)))


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that allocates nothing and that only other kernels call.

    Counting references to its arrays would cost more than the arithmetic of a small regime,
    and wrappers for calls from Python would only lengthen the first compilation.
    """
    note_source(function)
    bare = known_options(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return njit(error_model="numpy", **bare, **options)(function)


def vectorised(function: Function) -> Function:
    """Compile an `inner` function whose sums may be taken in any order."""
    return inner(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile an `inner` function into the body of its callers, so that their loops vectorise."""
    return inner(function, forceinline=True, fastmath={"contract"})


class _Kernel:
    """A compiled function that no signal interrupts. Other kernels call it directly.

    Its argument `rng` is passed as a `KernelGenerator`, so one compilation serves any generator.
    """

    def __init__(self, function: Any, compiled: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self.compiled = function, compiled
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        self._rng = names.index("rng") if "rng" in names else len(names)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if (at := self._rng) < len(args) and type(args[at]) is np.random.Generator:
            args = (*args[:at], KernelGenerator(args[at].bit_generator), *args[at + 1 :])
        return uninterrupted(self.compiled, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.compiled, name)

    def __reduce__(self) -> str | tuple[Any, ...]:
        name = self.py_func.__qualname__
        return (kernel, (self.py_func,)) if "<locals>" in name else name


@typeof_impl.register(_Kernel)
def _typeof_kernel(value: _Kernel, context: Any) -> Any:
    return typeof(value.compiled)
