"""`pm.sample` as every `fit` calls it, and the record that a fit carries."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from pb_models.bayes.cores import one_blas_thread, safe_cores
from pb_models.bayes.draws import Derive, KeptDraws
from pb_models.bayes.graphs import in_double_precision
from pb_models.bayes.interrupts import interruptible, stop_if_pressed, uncaught
from pb_models.errors import DataError, check_integer, is_integer, warn
from pb_models.registry import DEFAULT_DRAWS
from pb_models.version import __version__

if TYPE_CHECKING:
    import pymc as pm

FORMAT_VERSION = 2
FEWEST_DRAWS = 50
MAX_TRACE_BYTES = 2e9
MAX_REQUESTED_BYTES = 8e9
# Above this, the warm-up and a second copy of the draws are too much to carry.
LARGE_TRACE_BYTES = 1e8
PYMC_TUNE = 1_000


def plan_draws(draws: int | None, chains: int, model: pm.Model, usual: int = DEFAULT_DRAWS) -> int:
    """Return the draws to keep in each chain, within the limits on the trace's size."""
    per_draw = check_integer("chains", chains, minimum=1) * _bytes_per_draw(model)
    if draws is None:
        draws = min(usual, max(FEWEST_DRAWS, int(MAX_TRACE_BYTES // per_draw)))
        if draws < usual and draws * per_draw <= MAX_REQUESTED_BYTES:
            warn(
                f"Keeping {draws} draws a chain, not {usual:,}, to hold the trace to "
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


def _bytes_per_draw(model: pm.Model) -> int:
    dims = model.named_vars_to_dims
    return sum(
        np.dtype(kept.dtype).itemsize * math.prod(len(model.coords[dim]) for dim in dims[kept.name])
        for kept in model.free_RVs + model.deterministics
        if kept.name in dims
    )


def _own_store(
    model: pm.Model, chains: int, draws: int, derive: Derive | None, options: Mapping[str, Any]
) -> KeptDraws | None:
    """Return a store for the draws where that pays, and refuse a trace that PyMC cannot hold."""
    tune = PYMC_TUNE if options.get("tune") is None else options["tune"]
    size = chains * (draws + tune) * _bytes_per_draw(model)
    needs_trace = [name for name in ("trace", "idata_kwargs") if options.get(name) is not None]
    if not options.get("discard_tuned_samples", True):
        needs_trace.append("discard_tuned_samples")
    if needs_trace and "trace" not in needs_trace and size > MAX_REQUESTED_BYTES:
        raise DataError(
            f"With {needs_trace[0]}=, the warm-up is stored too, which would take "
            f"{size / 1e9:.0f} GB, and the limit is {MAX_REQUESTED_BYTES / 1e9:.0f} GB. Leave that "
            "option out, or lower tune= and draws=."
        )
    pays = derive is not None or size > LARGE_TRACE_BYTES
    return KeptDraws(model, chains, draws, derive) if pays and not needs_trace else None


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
    /,
    *,
    draws: int,
    chains: int,
    random_seed: int,
    record: Mapping[str, Any],
    derive: Derive | None = None,
    **options: Any,
) -> Any:
    """Run the chains, and stamp the result.

    Parameters
    ----------
    record : mapping
        What describes the fit. It is stored as JSON in ``posterior.attrs["pb_models"]``, beside
        the format version, the package version and the seed.
    derive : callable, optional
        Gives the Deterministics from the free variables, with any leading axes.
    **options
        Passed to `pymc.sample`.
    """
    import pymc as pm

    if "step" in options or options.get("return_inferencedata") is False or "var_names" in options:
        raise DataError(
            "fit() chooses the step methods and returns the whole ArviZ object. For step=, "
            "var_names= or a raw trace, call pm.sample(model=model.pymc_model) yourself."
        )
    for name, minimum in (("tune", 0), ("cores", 1)):
        if options.get(name) is not None:
            check_integer(name, options[name], minimum)
    if options.get("cores") is not None:  # PyMC would give the spare cores to each chain's BLAS
        options["cores"] = min(options["cores"], chains)
    options["cores"] = safe_cores(options.get("cores"), options.get("mp_ctx"))
    # PyMC's check divides by zero on the many variables that never move. fit() has its own.
    options = {"compute_convergence_checks": False, "random_seed": random_seed} | options
    # The steps need no compiled graph, and compiling the one that records draws takes seconds.
    chosen_backend = {"compile_kwargs", "backend"} & set(options)
    flags = {} if chosen_backend else {"mode": "FAST_COMPILE"}
    blas = nullcontext() if "blas_cores" in options else one_blas_thread()
    with in_double_precision(**flags), interruptible(), blas:
        kept = _own_store(model, chains, draws, derive, options)
        wanted = (kept, options.get("callback"), stop_if_pressed)
        callbacks = [uncaught(each) for each in wanted if each]
        options["callback"] = lambda trace, draw: [c(trace=trace, draw=draw) for c in callbacks]
        if kept:
            options["var_names"] = kept.scalars
        idata = pm.sample(draws, chains=chains, step=step, model=model, **options)
    if (idata.posterior.sizes["chain"], idata.posterior.sizes["draw"]) != (chains, draws):
        raise KeyboardInterrupt  # PyMC returns fewer draws for no other reason.
    if kept:
        kept.add_to(idata)
    stamp: dict[str, Any] = {"format_version": FORMAT_VERSION, "package_version": __version__}
    stamp["random_seed"] = random_seed
    idata.posterior.attrs["pb_models"] = json.dumps(stamp | dict(record))
    return idata
