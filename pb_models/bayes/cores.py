"""How a fit's chains share the machine's cores. The draws are the same on any number of them."""

from __future__ import annotations

import ast
import multiprocessing
import platform
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pb_models.errors import warn
from samplers.signals import uninterrupted

HANDOVER_SECONDS, FORK_SECONDS, SPAWN_SECONDS = 1e-4, 0.5, 10.0
"""What processes cost: to pass on one draw, to start by forking, and to start by importing PyMC."""


def worthwhile_cores(sweep_seconds: float, n_sweeps: int, mp_ctx: Any = None) -> int:
    """Return the cores at hand if chains in processes would finish sooner, and else 1.

    PyMC's own default is half the cores, whatever the work. A fork from a side thread could copy
    a lock that another thread holds, so there the chains stay in the process.
    """
    from samplers.threads import available_cores

    if threading.current_thread() is not threading.main_thread() or _reruns_the_fit(mp_ctx):
        return 1
    saved = n_sweeps * (sweep_seconds / 2 - HANDOVER_SECONDS)
    return available_cores() if saved > (FORK_SECONDS if _forks(mp_ctx) else SPAWN_SECONDS) else 1


def safe_cores(cores: int | None, mp_ctx: Any = None) -> int | None:
    """Return `cores`, or 1 where a new process would fail to start and leave the fit waiting."""
    if cores == 1 or not _reruns_the_fit(mp_ctx):
        return cores
    if cores is not None:
        warn(
            f"The chains run on one core, not cores={cores}, because each new process would run "
            'your script again. Put its work in a file, under `if __name__ == "__main__":`.'
        )
    return 1


def _reruns_the_fit(mp_ctx: Any) -> bool:
    """Tell whether a new process would come to this fit while it imports the main script."""
    main = sys.modules["__main__"]
    module, path = getattr(main.__spec__, "name", ""), getattr(main, "__file__", None)
    if _forks(mp_ctx) or path is None or module.rpartition(".")[2] == "__main__":
        return False  # A notebook has no script, and a package's __main__ is never imported.
    stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
    lines = {line for frame, line in stack if frame.f_globals is vars(main)}
    try:
        return not lines & _guarded_lines(Path(path).read_bytes())
    except (OSError, SyntaxError, ValueError):  # such as a script on standard input
        return True


def _guarded_lines(source: bytes) -> set[int]:
    """Return the lines of a script that lie in an `if` on its `__name__`."""
    return {
        line
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.If) and "__name__" in ast.unparse(node.test).split()
        for line in range(node.lineno, (node.end_lineno or node.lineno) + 1)
    }


def _forks(mp_ctx: Any) -> bool:
    if mp_ctx is None and sys.platform == "darwin":  # where PyMC chooses
        from samplers.compat import FORKS_ON_APPLE_SILICON

        return FORKS_ON_APPLE_SILICON and platform.processor() == "arm"
    method = mp_ctx or multiprocessing.get_start_method(allow_none=True)
    method = method or multiprocessing.get_all_start_methods()[0]
    return (method if isinstance(method, str) else method.get_start_method()) == "fork"


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold OpenBLAS to one thread, here and in forked chains, which PyMC leaves unlimited.

    The steps' matrices are too small to share. MKL is left alone: limited, it can crash a fork.
    """
    from threadpoolctl import ThreadpoolController

    # It finds the libraries through a callback from C, which would drop a handler's exception.
    libraries = uninterrupted(ThreadpoolController, (), {})
    with libraries.select(internal_api="openblas").limit(limits=1):
        yield
