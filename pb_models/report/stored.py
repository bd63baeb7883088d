"""The one reader of what a fit stores: its groups, its record and its draws."""

from __future__ import annotations

import json
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pb_models.data.layout import Layout
from pb_models.data.panel import Panel
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, label_text, listing
from pb_models.report.compat import get_group
from pb_models.report.integrity import load_checked

NEWEST_FORMAT = 2
_GROUPS = ("posterior", "observed_data", "constant_data", "sample_stats")
_INDICES = ("period_index", "unit_index", "previous_index")
# A variable of one of these names changes the observation equation.
_OPTIONAL = ("nu", "ar_coef", "unit_effect", "time_effect", "regime_offset", "dof", "weights")
# `pymc.do` moves a variable of one of these names from the posterior to the constant data.
_FIXABLE = ("dispersion", "regime_offset")
# The coordinate of this variable of constant_data lists the break model's own variables.
OWN_NAMES = "break_model_variables"


def spaced(length: int, most: int) -> np.ndarray:
    """Return at most `most` positions below `length`, evenly spread, and at least one."""
    count = max(1, min(length, most))
    return (np.arange(count) * length + length // 2) // count


class Stored:
    """A checked view of the ArviZ object that `fit` or `pymc.sample` returned.

    Attributes
    ----------
    posterior : xarray.Dataset
    record : dict
        What `fit` stored about the model. It is empty after a plain `pymc.sample`.
    prefix : str
        What a named `pymc.Model` put before the variables' names. This view leaves it off.
    """

    def __init__(self, idata: Any) -> None:
        posterior = get_group(idata, "posterior")
        if posterior is None:
            raise DataError(
                f"Expected a fit with a posterior group, not {type(idata).__name__}. Pass what "
                "model.fit() returned, or a saved fit opened with arviz.from_netcdf()."
            )
        load_checked(idata, _GROUPS)
        self.record = _read_record(posterior)
        self.prefix = _prefix(posterior)
        own = _own_names(get_group(idata, "constant_data"), self.prefix)
        groups = {name: _renamed(get_group(idata, name), self.prefix, own) for name in _GROUPS}
        self.idata = SimpleNamespace(**groups)
        self.posterior = posterior = self.idata.posterior
        if "is_break" not in posterior or set(posterior["is_break"].dims) != {
            "chain",
            "draw",
            "time",
        }:
            raise DataError(
                "The posterior has no is_break(chain, draw, time). Pass a fit of one of the break "
                "models, and select chains or draws with a list or a slice."
            )
        derived = [name for name in posterior if not {"chain", "draw"} <= {*posterior[name].dims}]
        posterior = posterior.drop_vars(derived)
        self.posterior = posterior = _with_fixed(posterior, groups["constant_data"], own)
        self.n_chains, self.n_draws = posterior.sizes["chain"], posterior.sizes["draw"]
        self.n_samples = self.n_chains * self.n_draws
        if not self.n_samples:
            raise DataError("The posterior has no draws. Select at least one chain and one draw.")
        last = self.index("period").max() if self.has_data else 0
        if posterior.sizes["time"] < self.record.get("n_periods", last + 1):
            raise DataError(
                "The posterior lacks some periods of the fit. Pass the whole fit; to report on "
                "fewer periods, fit the model to those."
            )
        if self.record and not _in_order(posterior["time"].to_numpy()):
            raise DataError(
                "The posterior's periods are repeated or out of order. Pass the whole fit."
            )

    @property
    def options(self) -> dict[str, Any]:
        """The options that the model was built with, where they were recorded."""
        return self.record.get("options", {})

    @cached_property
    def time(self) -> TimeAxis:
        """The periods."""
        consecutive = self.options.get("consecutive", False)
        return TimeAxis.from_labels(self.posterior["time"].to_numpy(), consecutive=consecutive)

    def date(self, period: Any) -> str:
        """Return the label of a period as text."""
        return label_text(self.time.labels[period])

    def labels(self, dim: str) -> pd.Index:
        """Return the labels of the terms or of the units."""
        group = self.posterior if dim in self.posterior.coords else self.group("constant_data")
        return pd.Index(group[dim].to_numpy().tolist(), name=dim)

    def group(self, name: str) -> xr.Dataset:
        """Return a group that the report cannot do without."""
        group = get_group(self.idata, name)
        if group is None:
            raise DataError(f"The fit has no {name} group. Keep every group that fit() returned.")
        return group

    @property
    def has_data(self) -> bool:
        """Whether the fit holds what its residuals are computed from."""
        observed, constant = (get_group(self.idata, g) for g in ("observed_data", "constant_data"))
        return bool(observed and constant and "y" in observed and "previous_index" in constant)

    @cached_property
    def y(self) -> np.ndarray:
        """The observations, shape (N,)."""
        if not self.has_data:
            raise DataError(
                "The fit lacks the observed_data and constant_data of a break model. "
                "Keep every group that fit() returned."
            )
        return self.group("observed_data")["y"].to_numpy()

    def index(self, name: str) -> np.ndarray:
        """Return each observation's "period", "unit" or "previous" position, shape (N,)."""
        return self.group("constant_data")[f"{name}_index"].to_numpy().astype(np.intp)

    @cached_property
    def dof(self) -> np.ndarray | None:
        """Each observation's share of a degree of freedom after a filter, shape (N,)."""
        constant = self.group("constant_data")
        return constant["dof"].to_numpy() if "dof" in constant else None

    @cached_property
    def weights(self) -> np.ndarray | None:
        """Each observation's relative precision, shape (N,), with a geometric mean of 1."""
        constant = self.group("constant_data")
        if "weights" not in constant:
            return None
        weights = constant["weights"].to_numpy()
        return weights / np.exp(np.log(weights).mean())

    @property
    def n_units(self) -> int:
        """The number of units."""
        return len(self.labels("unit"))

    def panel(self, y: np.ndarray | None = None) -> Panel:
        """Return the data as they were modelled, or with another response, shape (N,).

        The side columns are all the other values of `constant_data` for each observation.
        """
        y, data = self.y if y is None else y, self.group("constant_data")
        x, terms = np.empty((len(y), 0)), ()
        if "regressors" in data:
            x, terms = data["regressors"].transpose("obs", "term").to_numpy(), self.labels("term")
        side = {
            str(name): values.to_numpy()
            for name, values in data.data_vars.items()
            if values.dims == ("obs",) and name not in _INDICES
        }
        return Panel(
            Layout(self.time, self.labels("unit"), self.index("period"), self.index("unit")),
            y,
            x,
            self.record.get("response", "y"),
            tuple(terms),
            time_name=self.record.get("time_name"),
            side=side,
        )

    def chains(self, name: str) -> np.ndarray:
        """Return a posterior variable with the axes (chain, draw, ...)."""
        if name not in self.posterior:
            raise DataError(f"This fit has no {name!r} in its posterior.")
        # Loaded in place, or an opened file would be read again at every call.
        variable = self.posterior.variables[name].load()
        return variable.transpose("chain", "draw", "time", ..., missing_dims="ignore").to_numpy()

    def samples(self, name: str, most_values: float = np.inf) -> np.ndarray:
        """Return a variable with one leading sample axis, thinned to about `most_values`."""
        values = self.chains(name)
        if values.size > most_values:
            most = max(200, int(most_values * self.n_samples / values.size))
            return values[np.divmod(spaced(self.n_samples, most), self.n_draws)]
        return values.reshape(self.n_samples, *values.shape[2:])

    @cached_property
    def regime_ends(self) -> np.ndarray:
        """The last period of every regime, with all the samples laid end to end, after a -1."""
        last_periods = np.arange(self.n_samples + 1) * len(self.time) - 1
        return np.union1d(np.flatnonzero(self.samples("is_break")), last_periods)

    @cached_property
    def _variables(self) -> dict[str, np.ndarray]:
        return {str(name): self.chains(str(name)) for name in self.posterior.data_vars}

    def draws(self, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Return every variable at some samples, which are numbered chain after chain."""
        where = np.divmod(samples, self.n_draws)
        return {name: values[where] for name, values in self._variables.items()}

    def at(self, name: str, samples: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Return a path at (R, S) periods of S samples, shape (R, S, elements)."""
        chain, draw = np.divmod(samples, self.n_draws)
        return self.chains(name)[chain, draw, periods].reshape(*periods.shape, -1)

    def last(self, name: str) -> np.ndarray:
        """Return a copy of every sample of a variable, in the last period if it is a path."""
        values = self.samples(name)
        return np.array(values[:, -1] if "time" in self.posterior[name].dims else values)

    def dim(self, name: str) -> str | None:
        """Return a path's dimension beside time, such as "term" or "unit", if it has one."""
        others = (dim for dim in self.posterior[name].dims if dim not in ("chain", "draw", "time"))
        return next(map(str, others), None)

    def elements(self, name: str) -> list[str]:
        """Return a label for each element of a path."""
        dim = self.dim(name)
        if dim == "term":
            return [str(term) for term in self.labels(dim)]
        labels = [] if dim is None else self.labels(dim)
        return [f"{name}[{label}]" for label in labels] if len(labels) > 1 else [name]

    @property
    def scalars(self) -> list[str]:
        """The parameters that have no dimension, the user's own among them."""
        variables = self.posterior.data_vars.items()
        return [str(name) for name, values in variables if values.ndim == 2 and name != "n_breaks"]


def _in_order(labels: np.ndarray) -> bool:
    return bool((np.diff(TimeAxis.factorize(pd.Index(labels))[1]) > 0).all())


def _prefix(posterior: xr.Dataset) -> str:
    found = [str(name) for name in posterior.data_vars if str(name).split("::")[-1] == "is_break"]
    if len(found) > 1:
        raise DataError(
            f"The posterior holds several break models ({listing(found)}). Report on one at a "
            "time: drop the others' variables from the posterior."
        )
    return found[0].removesuffix("is_break") if found else ""


def _own_names(constant: xr.Dataset | None, prefix: str) -> set[str] | None:
    """Return the names of the break model's variables, where the fit lists them."""
    if constant is None or prefix + OWN_NAMES not in constant:
        return None
    marker = constant[prefix + OWN_NAMES]
    return set(map(str, marker[marker.dims[0]].to_numpy()))


def _renamed(group: xr.Dataset | None, prefix: str, own: set[str] | None) -> xr.Dataset | None:
    """Take the prefix off, and mark those of the user's variables that would pass for ours."""
    if group is None:
        return None
    short = {str(name): str(name).removeprefix(prefix) for name in group}
    ours = {
        name: plain
        for name, plain in short.items()
        if name.startswith(prefix) and (own is None or plain in own or plain not in _OPTIONAL)
    }
    reserved = {*ours.values(), *_OPTIONAL}
    theirs = {n: f"{n} (yours)" for n in short if n not in ours and n in reserved}
    changes = {name: new for name, new in (ours | theirs).items() if name != new}
    return group.rename(changes) if changes else group


def _with_fixed(
    posterior: xr.Dataset, constant: xr.Dataset | None, own: set[str] | None
) -> xr.Dataset:
    """Repeat in every draw the variables that `pymc.do` has fixed."""
    draws = {dim: posterior.sizes[dim] for dim in ("chain", "draw")}
    for name in _FIXABLE:
        if constant is not None and name in constant and name in (own or ()):
            fixed = constant[name] if "obs" in constant[name].dims else constant[name].squeeze()
            posterior = posterior.assign({name: fixed.expand_dims(draws).variable})
    return posterior


def _read_record(posterior: xr.Dataset) -> dict[str, Any]:
    if "pb_models" not in posterior.attrs:
        return {}
    try:
        record = json.loads(posterior.attrs["pb_models"])
        newer = record["format_version"] > NEWEST_FORMAT
    except (TypeError, ValueError, KeyError) as error:
        raise DataError(
            "The fit's record, posterior.attrs['pb_models'], is damaged. Fit the model again, or "
            "delete that attribute to report on the draws alone."
        ) from error
    if newer:
        raise DataError(
            f"This fit has format version {record['format_version']}, written by pb-models "
            f"{record.get('package_version', '(unknown)')}, and this installation reads versions "
            f"up to {NEWEST_FORMAT}. Upgrade pb-models."
        )
    return record
