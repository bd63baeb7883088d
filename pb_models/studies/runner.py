"""Run methods on repeated samples from designs, in parallel, with the same result every time."""

import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from pb_models.errors import DataError, check_integer, warn
from pb_models.progress import track
from pb_models.studies.checkpoint import Checkpoint
from pb_models.studies.replicate import Design, Method, Replication, replicate, serial_blas
from pb_models.studies.tabulate import list_errors, tabulate


def run_study(
    designs: Mapping[str, Design],
    methods: Mapping[str, Method],
    *,
    replications: int,
    random_seed: int | np.random.Generator | None = None,
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Apply every method to the same samples from every design, and average the metrics.

    Parameters
    ----------
    designs : mapping of str to callable
        ``design(random_seed=...)`` returns a `Sample`. The seed is an int.
    methods : mapping of str to callable
        ``method(sample, random_seed=...)`` returns a dict of numbers, and must not change the
        sample. A metric that is NaN or absent is undefined in that replication. An exception
        counts as a failure. `ModelWarning` is not shown inside a replication.
    replications : int
        Samples from each design.
    random_seed : int or numpy.random.Generator, optional
        With the names of the design and the method, it fixes every replication.
    n_jobs : int
        Worker processes; -1 is one for each core. Inside
        ``joblib.parallel_config(backend="dask")`` the current Dask cluster does the work.
    checkpoint : path, optional
        A file that keeps finished replications. The same call then resumes where it stopped,
        and a call with more `replications` runs only the new ones.
    progressbar : bool
        Whether a long study shows its progress.

    Returns
    -------
    pandas.DataFrame
        One row for each ``design``, ``method`` and ``metric``: its ``mean``, the Monte Carlo
        standard error ``mcse``, the number of ``replications`` averaged, and the number of
        ``failures``. ``attrs["random_seed"]`` is the seed used, and ``attrs["errors"]`` lists
        the failures with the seeds that repeat them.

    Raises
    ------
    DataError
        If an argument is invalid, or the checkpoint is damaged or from a different study.
    """
    _check_callables("designs", designs)
    _check_callables("methods", methods)
    check_integer("replications", replications, minimum=1)
    check_integer("n_jobs", n_jobs, minimum=-1)
    if n_jobs == 0:
        raise DataError("n_jobs=0 leaves no worker. Give their number, or -1 for one on each core.")
    seed, saved = _study_seed(random_seed), None
    if checkpoint is not None:
        path = Path(checkpoint).expanduser()
        saved = Checkpoint(path, designs, methods, seed=seed, adopt_seed=random_seed is None)
        seed = saved.seed
    done = {(each.design, each.number): each for each in (saved.finished if saved else [])}

    # Designs alternate, so that joblib's batches, sized on the first tasks, stay equally long.
    pending = [(d, n) for n in range(replications) for d in designs if (d, n) not in done]
    if pending:
        task, shared = joblib.delayed(replicate), dict(methods)
        with serial_blas():  # Workers that are threads would put back each other's limit.
            results: Iterable[Replication] = joblib.Parallel(
                n_jobs, return_as="generator_unordered"
            )(task(name, designs[name], shared, number, seed) for name, number in pending)
            if saved:
                results = saved.record(results)
            if progressbar:
                results = track(results, total=len(pending), description="Replications")
            done.update({(each.design, each.number): each for each in results})

    finished = [done[name, number] for name in designs for number in range(replications)]
    table, errors = tabulate(finished, list(methods)), list_errors(finished, seed)
    table.attrs.update(random_seed=seed, errors=errors)
    if errors:
        first = errors[0]
        warn(
            f"{sum(error['count'] for error in errors)} of {len(finished) * len(methods)} runs "
            "failed and are left out of the means; attrs['errors'] of the result lists them. "
            f"The first, {first['method']!r} on {first['design']!r}, raised {first['error']}"
        )
    return table


def _check_callables(option: str, named: object) -> None:
    if not isinstance(named, Mapping) or not named:
        raise DataError(f"{option} must be a dict of one or more names and functions.")
    for name, function in named.items():
        if not isinstance(name, str):
            raise DataError(f"The names of {option} must be text, but one is {name!r}.")
        if not callable(function):
            raise DataError(
                f"{option}[{name!r}] is a {type(function).__name__}, not a function. Pass the "
                "function without calling it; functools.partial can fix its arguments."
            )


def _study_seed(random_seed: int | np.random.Generator | None) -> int:
    if random_seed is None:
        return secrets.randbits(63)
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**63))
    check_integer("random_seed", random_seed, minimum=0)
    return int(random_seed)
