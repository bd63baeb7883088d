"""Recognise a design or a method again in another process."""

import functools
import hashlib
import inspect
import os
import types
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd

_PLAIN = (str, bytes, int, float, complex, range, type(None), np.generic, os.PathLike)


def fingerprint(function: object) -> str:
    """Digest a callable's own code and the settings bound to it.

    Settings are partial arguments, defaults, enclosed variables, attributes and the global
    numbers and strings that it names. The global functions that it calls count by name only.
    """
    return hashlib.blake2b(repr(_describe(function, ())).encode(), digest_size=8).hexdigest()


def _describe(value: Any, parents: tuple[int, ...]) -> object:
    """Reduce `value` to nested lists whose ``repr`` holds no memory address."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, (pd.DataFrame, pd.Series, pd.Index)):
        hashes = pd.util.hash_pandas_object(value).to_numpy()
        return [joblib.hash(hashes), list(map(str, getattr(value, "columns", ())))]
    if isinstance(value, np.ndarray):
        return joblib.hash(value)
    if isinstance(value, (type, types.ModuleType, types.BuiltinFunctionType, np.ufunc)):
        return value.__name__
    if id(value) in parents:
        return "itself"
    parts = [_describe(part, (*parents, id(value))) for part in _parts(value)]
    unordered = isinstance(value, (set, frozenset, Mapping))
    return [type(value).__name__, sorted(parts, key=repr) if unordered else parts]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, (list, tuple, set, frozenset)):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        variables = inspect.getclosurevars(value)
        constants = {k: v for k, v in variables.globals.items() if isinstance(v, (*_PLAIN, tuple))}
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, defaults, variables.nonlocals, constants]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if hasattr(value, "py_func"):  # Compiled by numba, whose own attributes differ in each process.
        return [value.py_func]
    slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
    call = type(value).__call__ if callable(value) else None
    state = getattr(value, "__dict__", slots)
    return [state, call] if state or call or " at 0x" in repr(value) else [repr(value)]
