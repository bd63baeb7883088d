"""The pointwise log likelihood, from a model's law of its observations."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from pb_models.errors import DataError
from pb_models.report.compat import get_group, set_group
from pb_models.report.fit import Fit

MOST_BYTES = 4e9
_CHUNK_VALUES = 200_000


def add_log_likelihood(idata: Any) -> Any:
    """Add the pointwise log likelihood that `arviz.loo` and `arviz.compare` need.

    `fit` stores it already when it is small. Each value is the log density of one observation
    given the parameters and the earlier observations, in the units of y. For one series of
    `find_breaks` it is given all the other observations, with the paths integrated out. The
    attribute "given" says which.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A fit. It gains ``log_likelihood["y"]``, with dimensions (chain, draw, obs), in place.

    Returns
    -------
    InferenceData or DataTree
        The same object.
    """
    fit = Fit(idata)
    size = 8 * fit.n_samples * len(fit.y)
    if size > MOST_BYTES:
        raise DataError(
            f"The log likelihood of {len(fit.y):,} observations at {fit.n_samples:,} draws would "
            f"take {size / 1e9:.0f} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB. Thin the fit "
            f"first: idata.isel(draw=slice(None, None, {int(2 * size // MOST_BYTES)}))."
        )
    values = log_likelihood(fit, np.arange(fit.n_samples)).reshape(fit.n_chains, fit.n_draws, -1)
    coords = {name: fit.posterior[name].to_numpy() for name in ("chain", "draw")}
    coords["obs"] = fit.group("observed_data")["obs"].to_numpy()
    group = get_group(idata, "log_likelihood") or xr.Dataset()
    pointwise = xr.DataArray(
        values, coords, ("chain", "draw", "obs"), attrs={"given": fit.conditioning}
    )
    set_group(idata, "log_likelihood", group.assign({f"{fit.prefix}y": pointwise}))
    return idata


def log_likelihood(fit: Fit, samples: np.ndarray) -> np.ndarray:
    """Return the log density of each observation at some samples, shape (S, N)."""
    result = np.empty((len(samples), len(fit.y)))
    step = max(1, _CHUNK_VALUES // len(fit.y))
    for start in range(0, len(samples), step):
        law = fit.pointwise_law(samples[start : start + step])
        result[start : start + step] = law.log_density(fit.y)
    return result
