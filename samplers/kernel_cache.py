"""Compiled kernels on disk, under a key that covers all that they were compiled from.

A kernel holds a copy of its callees and constants, but numba watches only its own file. A file's
digest is taken when it is imported: after an upgrade, a running process still has the old code.
"""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from numba import njit

from samplers.internals import private

_FunctionCache = private(
    "core.caching:FunctionCache", "_index_key", "load_overload", "save_overload", "flush"
)
_FOLDER = Path(__file__).parent
_COMPILERS = [_FOLDER / f"{name}.py" for name in ("kernel", "records", "generators")]
_SOURCES: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def cached(function: Any, options: dict[str, Any]) -> Any:
    """Return ``numba.njit(**options)(function)``, kept on disk if a folder is writable."""
    note_source(function)
    compiled = njit(**options)(function)
    if _FunctionCache is None or not hasattr(compiled, "_cache"):
        return _cached_by_name(function, options)
    try:
        compiled._cache = _DiskCache(function)
    except (RuntimeError, OSError):  # numba found no folder that it can write to
        compiled._cache.load_overload = _announce_no_folder
    except (AttributeError, TypeError):
        return _cached_by_name(function, options)
    return compiled


def note_source(function: Any) -> str:
    """Return a digest of a function's code and file, as they were when this was first called."""
    if function not in _SOURCES:
        code = function.__code__
        parts = [(each.co_code, each.co_names, _numbers(each)) for each in _codes(code)]
        _SOURCES[function] = _digest([parts, _file_digest(Path(code.co_filename))])
    return _SOURCES[function]


def _cached_by_name(function: Any, options: dict[str, Any]) -> Any:
    """Use numba's public cache, whose files bear the function's name, with a digest in the name.

    The callees may not be defined yet, so the digest is of every module that could hold one.
    """
    parts = function.__code__, function.__globals__, function.__name__
    named = FunctionType(*parts, function.__defaults__, function.__closure__)
    beside = Path(function.__code__.co_filename).parent.glob("*.py")
    files = sorted({*beside, *_FOLDER.rglob("*.py")})
    key = _digest([note_source(function), *map(_file_digest, files)])
    named.__qualname__ = f"{function.__qualname__}_{key[:16]}"
    try:
        return njit(cache=True, **options)(named)
    except (RuntimeError, OSError):
        return njit(**options)(function)


class _DiskCache(_FunctionCache or object):  # type: ignore[misc]
    """numba's cache, keyed on a kernel's dependencies too. A fault in it only costs time."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function
        self._cache_file: Any = _LabelledFiles(self._cache_file)

    def _index_key(self, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        parts = sorted(set(_dependencies(self._function, set())))
        return super()._index_key(*args, **kwargs), _digest([_COMPILERS_DIGEST, parts])

    def load_overload(self, *args: Any, **kwargs: Any) -> Any:
        try:
            if (found := super().load_overload(*args, **kwargs)) is not None:
                return found
        except Exception:  # A file is empty or damaged, or names a type that is gone.
            with suppress(Exception):
                self.flush()
        _announce("This happens once after an installation or an upgrade.")
        return None

    def save_overload(self, *args: Any, **kwargs: Any) -> None:
        with suppress(Exception):
            super().save_overload(*args, **kwargs)


class _LabelledFiles:
    """numba's files, each with its own key inside.

    numba reuses the names of outdated files, and writes its index first. So after a failed write,
    or a race with another process, the index can point to another version's kernel.
    """

    def __init__(self, files: Any) -> None:
        self._load, self._save, self.flush = files.load, files.save, files.flush

    def load(self, key: Any) -> Any:
        found = self._load(key)
        return found[1] if found and found[0] == key else None

    def save(self, key: Any, data: Any) -> None:
        self._save(key, (key, data))


def _announce_no_folder(*_: Any) -> None:
    _announce("To keep them for the next run, set NUMBA_CACHE_DIR to a writable folder.")


@cache
def _announce(remark: str) -> None:
    logging.getLogger("samplers").warning("Compiling numerical kernels. %s", remark)


def _dependencies(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yield a digest of each compiled function reached, and each constant read."""
    if function in seen:
        return
    seen.add(function)
    yield note_source(function)
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    spaces = [function.__globals__]
    spaces += [vars(m) for name in names if isinstance(m := spaces[0].get(name), ModuleType)]
    for cell in function.__closure__ or ():
        if hasattr(cell.cell_contents, "py_func"):
            yield from _dependencies(cell.cell_contents.py_func, seen)
    for name, value in ((name, space[name]) for space in spaces for name in names & space.keys()):
        if hasattr(value, "py_func"):
            yield from _dependencies(value.py_func, seen)
        elif isinstance(value, int | float | tuple):
            yield f"{function.__qualname__}: {name} = {value!r}"
        elif isinstance(value, type) and issubclass(value, tuple):
            yield f"{name}{getattr(value, '_fields', ())}"


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _codes(nested)


def _numbers(code: CodeType) -> list[Any]:
    return [value for value in code.co_consts if isinstance(value, int | float | tuple)]


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _file_digest(path: Path) -> str:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:  # a notebook's cell
        return str(path)


_COMPILERS_DIGEST = _digest([_file_digest(path) for path in _COMPILERS])
