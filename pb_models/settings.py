"""Changes to the process's own settings, which must be undone in the order they were made."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.RLock()


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@contextmanager
def one_thread() -> Iterator[None]:
    """Let one thread at a time change and restore what all share.

    PyTensor's flags, the filters of warnings and PyMC's log level are each saved on entry and put
    back on exit, so of two threads that overlap, the later would put back the other's change.
    """
    with _lock:
        yield


@contextmanager
def unlogged(*names: str) -> Iterator[None]:
    """Drop all but the errors of some loggers."""
    with one_thread():
        levels = {logger: logger.level for logger in map(logging.getLogger, names)}
        try:
            for logger in levels:
                logger.setLevel(max(logger.level, logging.ERROR))
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore some warnings."""
    with one_thread(), warnings.catch_warnings(action="ignore", category=category):
        yield


class IgnoringTogether:
    """A context that ignores some warnings, and lets the threads in it work at the same time.

    The first thread to enter changes the filters, and the last to leave puts them back.
    """

    def __init__(self, category: type[Warning]) -> None:
        self._category, self._undo, self._inside = category, ExitStack(), 0

    def __enter__(self) -> None:
        with one_thread():
            if not self._inside:
                self._undo.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore", self._category)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with one_thread():
            self._inside -= 1
            if not self._inside:
                self._undo.close()
