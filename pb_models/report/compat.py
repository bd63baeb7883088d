"""All that differs, for the reports, between ArviZ 0.23 (InferenceData) and 1 (DataTree)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pb_models.settings import ignoring


def get_group(idata: Any, name: str) -> xr.Dataset | None:
    """Return a group as a Dataset, or None where there is no such group."""
    if isinstance(idata, xr.DataTree):
        return idata.children[name].to_dataset() if name in idata.children else None
    group = getattr(idata, name, None)
    return group if isinstance(group, xr.Dataset) else None


def as_tree(idata: Any) -> xr.DataTree:
    """Return all the groups as a tree."""
    return idata if isinstance(idata, xr.DataTree) else idata.to_datatree()


def variables(idata: Any) -> list[xr.Variable]:
    """Return the variables and coordinates of every group: the very objects, and not copies."""
    groups = idata.subtree if isinstance(idata, xr.DataTree) else idata.values()
    return [variable for group in groups for variable in group.variables.values()]


def set_group(idata: Any, name: str, group: xr.Dataset) -> None:
    """Add or replace a group in place."""
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(group)
    elif name in idata.groups():
        setattr(idata, name, group)
    else:
        idata.add_groups({name: group})


@cache
def _is_arviz_0() -> bool:
    return version("arviz").startswith("0.")


@contextmanager
def _quiet_arviz() -> Iterator[Any]:
    """Import ArviZ, without its warnings: each report says in its own words what is wrong."""
    with ignoring(), np.errstate(all="ignore"):
        # ArviZ 1 keeps its statistics in a package that loads without the plotting libraries.
        yield import_module("arviz" if _is_arviz_0() else "arviz_stats")


def rhat_and_ess(values: np.ndarray) -> tuple[float, float]:
    """Return ArviZ's rank R-hat and bulk effective sample size of (chain, draw) values.

    The halves of a single chain stand in for chains.
    """
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with _quiet_arviz() as az:
        return float(az.rhat(chains.astype(float))), float(az.ess(values.astype(float)))


def hdi(samples: np.ndarray, prob: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of ArviZ's highest-density intervals along the first axis."""
    if len(samples) * (1 - prob) < 1 or not samples.size:
        return samples.min(axis=0), samples.max(axis=0)
    flat = samples.reshape(1, len(samples), -1).astype(float)
    with _quiet_arviz() as az:
        ends = az.hdi(xr.Dataset({"x": (("chain", "draw", "element"), flat)}), prob)["x"]
    lower, upper = ends.transpose("element", ...).to_numpy().T
    return lower.reshape(samples.shape[1:]), upper.reshape(samples.shape[1:])


class Loo(NamedTuple):
    """ArviZ's PSIS-LOO: each observation's elpd (N,), and how many of them are unreliable."""

    pointwise: np.ndarray
    n_parameters: float
    n_unreliable: int


def loo(log_likelihood: np.ndarray, relative_ess: float) -> Loo:
    """Return PSIS-LOO from a log likelihood of shape (S, N)."""
    # An observation that no parameter affects needs no reweighting, and ArviZ 1 refuses it.
    moves = np.ptp(log_likelihood, axis=0) > 0
    elpd = log_likelihood[0].copy()
    if not moves.any():
        return Loo(elpd, 0.0, 0)
    moving = log_likelihood if moves.all() else log_likelihood[:, moves]
    group = xr.Dataset({"y": (("chain", "draw", "obs"), moving[None])})
    group = group.assign_coords({dim: np.arange(size) for dim, size in group.sizes.items()})
    with _quiet_arviz() as az:
        if _is_arviz_0():
            data = az.InferenceData(log_likelihood=group)
            result = az.loo(data, pointwise=True, reff=relative_ess, scale="log")
            pointwise, n_parameters = result.loo_i, result.p_loo
        else:
            data = xr.DataTree.from_dict({"log_likelihood": group})
            result = az.loo(data, pointwise=True, reff=relative_ess)
            pointwise, n_parameters = result.elpd_i, result.p
    reliable = result.pareto_k.to_numpy() <= result.good_k
    elpd[moves] = pointwise.to_numpy()
    return Loo(elpd, float(n_parameters), int((~reliable).sum()))
