"""Ctrl-C during a fit.

`pymc.sample` would catch it and go on to the next chain. A finalizer, a callback from C or a bare
``except`` in any library would drop it, so it is also remembered until the fit has ended.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Stop(BaseException):
    """A `KeyboardInterrupt` under a name that PyMC does not catch."""


class _Keyboard(threading.local):
    pressed = False


_keyboard = _Keyboard()


def stop_if_pressed(**_: Any) -> None:
    """End the enclosing `interruptible` if it has outlived a Ctrl-C."""
    if _keyboard.pressed:
        raise _Stop


def uncaught(function: Callable[..., Any]) -> Callable[..., None]:
    """Return a function whose `KeyboardInterrupt` reaches the enclosing `interruptible`."""
    parent = os.getpid()

    def call(*args: Any, **kwargs: Any) -> None:
        try:
            function(*args, **kwargs)
        except KeyboardInterrupt:
            if os.getpid() != parent:  # A forked chain ends quietly on the usual exception.
                raise
            _keyboard.pressed = True
            raise _Stop from None

    return call


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C end the block with a `KeyboardInterrupt`."""
    usual: Any = signal.getsignal(signal.SIGINT)
    hears_signals = callable(usual) and threading.current_thread() is threading.main_thread()
    try:
        if hears_signals:
            signal.signal(signal.SIGINT, uncaught(usual))
        yield
        stop_if_pressed()
    except _Stop:
        raise KeyboardInterrupt from None
    finally:
        try:
            if hears_signals:
                signal.signal(signal.SIGINT, usual)
        finally:
            _keyboard.pressed = False
