"""A progress bar that stays out of the way of short jobs."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 2.0
_hidden = ContextVar("hidden", default=False)


@contextmanager
def bars_hidden(hide: bool) -> Iterator[None]:
    """Show no bar for the jobs that this thread starts in the block, if `hide` is true."""
    token = _hidden.set(hide or _hidden.get())
    try:
        yield
    finally:
        _hidden.reset(token)


def track(iterable: Iterable[Item], *, total: int, description: str) -> Iterator[Item]:
    """Yield the items, with a bar on stderr once the job has run for `QUIET_SECONDS`."""
    items, start, done = iter(iterable), time.monotonic(), 0
    for item in items:
        yield item
        done += 1
        if done < total and not _hidden.get() and time.monotonic() - start > QUIET_SECONDS:
            break
    else:
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    yield from progress.track(
        items,
        description=description,
        total=total,
        completed=done,
        console=console,
        transient=True,
        # In a notebook, rich draws its bars with ipywidgets, and warns where that is absent.
        disable=not (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal),
    )
