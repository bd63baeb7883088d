"""All that differs, for the reports, between ArviZ 0.23 (InferenceData) and 1 (DataTree)."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr


def get_group(idata: Any, name: str) -> xr.Dataset | None:
    """Return a group as a Dataset, or None where there is no such group."""
    if isinstance(idata, xr.DataTree):
        return idata.children[name].to_dataset() if name in idata.children else None
    group = getattr(idata, name, None)
    return group if isinstance(group, xr.Dataset) else None


def set_group(idata: Any, name: str, group: xr.Dataset) -> None:
    """Add or replace a group in place."""
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(group)
    elif name in idata.groups():
        setattr(idata, name, group)
    else:
        idata.add_groups({name: group})


@contextmanager
def _quiet_arviz() -> Iterator[Any]:
    """Import ArviZ, without its warnings: each report says in its own words what is wrong."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import arviz

        yield arviz


def rhat_and_ess(values: np.ndarray) -> tuple[float, float]:
    """Return ArviZ's rank R-hat and bulk effective sample size of (chain, draw) values.

    The halves of a single chain stand in for chains.
    """
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with _quiet_arviz() as az:
        return float(az.rhat(chains.astype(float))), float(az.ess(values.astype(float)))
