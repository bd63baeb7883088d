"""`pm.sample` as every `fit` calls it, and the record that a fit carries."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from pb_models.bayes.breaks import dispersed_partitions
from pb_models.errors import DataError, check_integer, is_integer, warn
from pb_models.version import __version__
from samplers.partitions import PartitionPrior

FORMAT_VERSION = 1
DEFAULT_DRAWS = 1_000
FEWEST_DRAWS = 50
MAX_TRACE_BYTES = 2e9
MAX_REQUESTED_BYTES = 8e9


def plan_draws(draws: int | None, chains: int, bytes_per_draw: int) -> int:
    """Return the draws to keep in each chain, within the limits on the trace's size."""
    per_draw = check_integer("chains", chains, minimum=1) * bytes_per_draw
    if draws is None:
        draws = min(DEFAULT_DRAWS, max(FEWEST_DRAWS, int(MAX_TRACE_BYTES // per_draw)))
        if draws < DEFAULT_DRAWS and draws * per_draw <= MAX_REQUESTED_BYTES:
            warn(
                f"Keeping {draws} draws a chain, not {DEFAULT_DRAWS:,}, to hold the trace to "
                f"{draws * per_draw / 1e9:.1f} GB. Pass draws= to choose."
            )
    if check_integer("draws", draws, minimum=1) * per_draw > MAX_REQUESTED_BYTES:
        raise DataError(
            f"{chains} chains of {draws:,} draws would take {draws * per_draw / 1e9:.0f} GB, and "
            f"the limit is {MAX_REQUESTED_BYTES / 1e9:.0f} GB. Ask for at most "
            f"draws={int(MAX_REQUESTED_BYTES // per_draw)} or fewer chains, or use fewer periods "
            "or terms."
        )
    return draws


def resolve_seed(random_seed: Any) -> int:
    """Return an integer that repeats the fit, so that the fit can record it."""
    if is_integer(random_seed):
        return check_integer("random_seed", random_seed)
    try:
        return int(np.random.default_rng(random_seed).integers(2**31))
    except (TypeError, ValueError) as error:
        raise DataError(
            f"random_seed must be a whole number or a numpy Generator, not {random_seed!r}."
        ) from error


def sample(
    model: pm.Model,
    step: Any,
    partition: PartitionPrior,
    /,
    *,
    draws: int,
    chains: int,
    random_seed: Any,
    record: Mapping[str, Any],
    **options: Any,
) -> Any:
    """Run the chains from dispersed partitions, and stamp the result.

    Parameters
    ----------
    record : mapping
        What describes the fit. It is stored as JSON in ``posterior.attrs["pb_models"]``, beside
        the format version, the package version and the seed.
    **options
        Passed to `pymc.sample`.
    """
    if "step" in options or options.get("return_inferencedata") is False or "var_names" in options:
        raise DataError(
            "fit() chooses the step methods and returns the whole ArviZ object. For step=, "
            "var_names= or a raw trace, call pm.sample(model=model.pymc_model) yourself."
        )
    for name, minimum in (("tune", 0), ("cores", 1)):
        if options.get(name) is not None:
            check_integer(name, options[name], minimum)
    seed = resolve_seed(random_seed)
    starts = dispersed_partitions(partition, chains, np.random.default_rng(seed))
    defaults = {
        "initvals": [{"is_break": is_break} for is_break in starts],
        # PyMC's check divides by zero on the many variables that never move. fit() has its own.
        "compute_convergence_checks": False,
    }
    # The steps need no compiled graph, and compiling the one that records draws takes seconds.
    chosen_backend = {"compile_kwargs", "backend"} & set(options)
    with nullcontext() if chosen_backend else pytensor.config.change_flags(mode="FAST_COMPILE"):
        idata = pm.sample(
            draws, chains=chains, step=step, model=model, random_seed=seed, **defaults | options
        )
    stamp = {"format_version": FORMAT_VERSION, "package_version": __version__, "random_seed": seed}
    idata.posterior.attrs["pb_models"] = json.dumps(stamp | dict(record))
    return idata
