"""One replication: draw a sample from a design and apply every method to it."""

import functools
import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import NamedTuple

from threadpoolctl import ThreadpoolController

from pb_models.errors import ModelWarning
from pb_models.settings import IgnoringTogether
from pb_models.studies.sample import Sample

Design = Callable[..., Sample]
Method = Callable[..., Mapping[str, float]]

_no_model_warnings = IgnoringTogether(ModelWarning)


class Replication(NamedTuple):
    """The outcome of each method on one sample: its metrics, or the text of its error."""

    design: str
    number: int
    outcomes: dict[str, dict[str, float] | str]


def derive_seed(study_seed: int, design: str, number: int, method: str | None = None) -> int:
    """Return the 32-bit seed of one sample, or of one method on it.

    It depends on names, not positions, so adding a design or a method changes no other result.
    Checkpoints rely on this rule: changing it needs a new format version.
    """
    key = json.dumps([study_seed, design, number, method]).encode()
    return int.from_bytes(hashlib.blake2b(key, digest_size=4).digest(), "big")


def replicate(
    name: str, design: Design, methods: Mapping[str, Method], number: int, study_seed: int
) -> Replication:
    """Run replication `number` of the design called `name`, recording errors as outcomes."""
    with serial_blas(), _no_model_warnings:
        try:
            sample = design(random_seed=derive_seed(study_seed, name, number))
        except Exception as error:
            failure = f"{type(error).__name__} in the design: {error}"
            return Replication(name, number, dict.fromkeys(methods, failure))
        outcomes = {
            label: _apply(method, sample, derive_seed(study_seed, name, number, label))
            for label, method in methods.items()
        }
    return Replication(name, number, outcomes)


def serial_blas() -> AbstractContextManager:
    """Hold BLAS to one thread. More would sum in another order, and change the last digits."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


def _apply(method: Method, sample: Sample, seed: int) -> dict[str, float] | str:
    try:
        metrics = method(sample, random_seed=seed)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    try:
        return {str(metric): float(value) for metric, value in metrics.items()}
    except (AttributeError, TypeError, ValueError):
        return f"TypeError: a method must return a dict of numbers, not {metrics!r:.100}"


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> ThreadpoolController:
    """Find the thread pools; the search is slow, so it is repeated only after an import."""
    return ThreadpoolController()
