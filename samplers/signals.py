"""Signals wait for a kernel to return.

numba calls Python to convert a kernel's arguments and results, and does not check those calls for
errors. Python runs its signal handlers inside any call. So a handler that raises, as that of Ctrl-C
does, would crash the process or be lost.
"""

from __future__ import annotations

import signal
from collections.abc import Callable
from functools import partial, wraps
from itertools import compress
from threading import get_ident, main_thread
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# The public functions wrap these in conversions to enums, which cost more than a small kernel.
_plain: Any = getattr(signal, "_signal", signal)
_NUMBERS = sorted(map(int, signal.valid_signals()))


class _MainThread:
    """The state of the one thread on which Python runs handlers."""

    def __init__(self) -> None:
        self.relayed: int | None = None  # the thread's number, while the relays are in place
        self.in_kernel = False
        self.waiting: list[Callable[[], Any]] = []


_main = _MainThread()


def uninterrupted(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    """Call a function, and only then the handlers of any signals that came meanwhile."""
    if (thread := get_ident()) != _main.relayed:
        if thread != main_thread().ident:
            return function(*args, **kwargs)
        return _with_relays(uninterrupted, (function, args, kwargs), {})
    try:
        _main.in_kernel = True
        return function(*args, **kwargs)
    finally:
        _main.in_kernel = False
        if _main.waiting:
            _run_waiting()


def relaying(function: Function) -> Function:
    """Let all the kernels that a function calls share one exchange of the handlers."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _main.relayed or get_ident() != main_thread().ident:
            return function(*args, **kwargs)
        return _with_relays(function, args, kwargs)

    return cast(Function, call)


def _with_relays(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    handlers = list(map(_plain.getsignal, _NUMBERS))
    own = list(compress(zip(_NUMBERS, handlers, strict=True), map(callable, handlers)))
    try:
        _main.relayed = get_ident()
        for number, handler in own:
            _plain.signal(number, partial(_relay, handler))
        return function(*args, **kwargs)
    finally:
        _main.relayed = None
        try:
            _restore(own)
        except BaseException:  # A handler raised, with some relays perhaps still in place.
            _restore(own)
            raise


def _restore(handlers: list[tuple[int, Any]]) -> None:
    for number, handler in handlers:
        # A handler that has run may have put another in its place.
        if getattr(_plain.getsignal(number), "func", None) is _relay:
            _plain.signal(number, handler)


def _relay(handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
    if _main.in_kernel:
        _main.waiting.append(partial(handler, number, frame))
    else:
        handler(number, frame)


def _run_waiting() -> None:
    try:
        _main.waiting.pop(0)()
    finally:
        if _main.waiting:
            _run_waiting()
