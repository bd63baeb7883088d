"""The numba settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk."""
    return njit(cache=True, error_model="numpy")(function)


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that allocates nothing and that only other kernels call.

    Counting references to its arrays would cost more than the arithmetic of a small regime,
    and wrappers for calls from Python would only lengthen the first compilation.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", **bare, **options)(function)


def vectorised(function: Function) -> Function:
    """Compile an `inner` function whose sums may be taken in any order."""
    return inner(function, fastmath={"reassoc", "contract"})
