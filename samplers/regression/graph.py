"""The graph of a break regression: built from its arrays, and read back into them."""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from samplers.graph import Partition, Tensor, VolatilityPath, inputs_of
from samplers.interventions import read_only
from samplers.regression.distributions.likelihood import RegimeRegression
from samplers.regression.distributions.paths import CoefficientPath, EffectPath, InclusionPath
from samplers.regression.distributions.shared import Effects, LogNormal, Stationary
from samplers.regression.regimes.regression import Regression
from samplers.regression.regimes.sums import Rows
from samplers.scalars import LogNormalPrior, ScalarPrior, StationaryPrior
from samplers.steps import fixed_inputs, value_of

FAMILY = "regression"


def add_regression(regression: Regression, offset: Tensor = None) -> Tensor:
    """Add the variables to the model in context, and return the observed one.

    The model must have the coordinates "time", "term", "unit" and "obs".
    """
    rows, (shape, scale), (e, f) = regression.rows, regression.variance, regression.inclusion
    x = pm.Data("regressors", regression.x, dims=("obs", "term"))
    period = pm.Data("period_index", rows.period, dims="obs")
    unit = pm.Data("unit_index", rows.unit, dims="obs")
    previous = pm.Data("previous_index", rows.previous, dims="obs")
    dof = pm.Data("dof", rows.dof, dims="obs") if (rows.dof != 1).any() else None
    weights = regression.weights
    weights = None if weights is None else pm.Data("weights", weights, dims="obs")
    pm.Data("unit_size", np.bincount(rows.unit), dims="unit")

    is_break = Partition.from_prior("is_break", regression.partition, family=FAMILY, dim="time")
    pm.Deterministic("n_breaks", is_break.sum())
    path = {"family": FAMILY, "is_break": is_break}
    included = InclusionPath.add(
        "included",
        dims=("time", "term"),
        selectable=regression.selectable,
        e=np.float64(e),
        f=np.float64(f),
        **path,
    )
    sigma = VolatilityPath.add(
        "sigma",
        family=FAMILY,
        dims=("time",),
        shape=np.float64(shape),
        scale=np.float64(scale),
        is_break=np.zeros_like(regression.partition.can_break)
        if regression.common_sigma
        else is_break,
    )
    beta = CoefficientPath.add(
        "beta",
        dims=("time", "term"),
        included=included,
        sigma=sigma,
        mean=regression.mean,
        root=regression.root,
        constant=regression.constant,
        precision=regression.precision,
        **path,
    )
    mean = (x * beta[period]).sum(axis=1)

    scalars = {name: _add_scalar(name, prior) for name, prior in regression.scalars.items()}
    effects = partial(Effects.add, family=FAMILY)
    unit_effect = time_effect = None
    if "unit_scale" in scalars:
        unit_effect = effects("unit_effect", dims=("unit",), scale=scalars["unit_scale"])
        mean += unit_effect[unit]
    if "unit_ratio" in scalars:
        unit_effect = EffectPath.add(
            "unit_effect", dims=("time", "unit"), sigma=sigma, ratio=scalars["unit_ratio"], **path
        )
        mean += unit_effect[period, unit]
    if "time_ratio" in scalars:
        time_effect = effects(
            "time_effect", dims=("time",), scale=scalars["time_ratio"], sigma=sigma
        )
    if offset is not None:
        offset = pt.broadcast_to(pt.cast(offset, "float64"), regression.y.shape)
        mean += offset

    y = RegimeRegression.add(
        "y",
        dims=("obs",),
        observed=regression.y,
        mean=mean,
        sigma=sigma,
        period=period,
        previous=previous,
        dof=dof,
        weights=weights,
        time_effect=time_effect,
        ar_coef=scalars.get("ar_coef"),
        nu=scalars.get("nu"),
        x=x,
        unit=unit,
        beta=beta,
        unit_effect=unit_effect,
        offset=offset,
        **path,
    )
    if dof is not None:
        for filtered in (x, y):
            read_only(filtered, "The factors were filtered out of it. Build a new model.")
    return y


def _add_scalar(name: str, prior: ScalarPrior) -> Tensor:
    distribution = LogNormal if isinstance(prior, LogNormalPrior) else Stationary
    inputs: dict[str, Any] = {key: np.float64(value) for key, value in asdict(prior).items()}
    return distribution.add(name, family=FAMILY, **inputs)


def variables_of(likelihood: Tensor) -> dict[str, Tensor]:
    """Return the random variables behind an observed one, by their roles in `add_regression`."""
    parts = inputs_of(likelihood)
    roles = ("is_break", "sigma", "beta", "unit_effect", "time_effect", "ar_coef", "nu")
    found = {role: parts[role] for role in roles if role in parts}
    found["included"] = inputs_of(parts["beta"])["included"]
    if "time_effect" in found:
        found["time_ratio"] = inputs_of(found["time_effect"])["scale"]
    if "unit_effect" in found:
        prior = inputs_of(found["unit_effect"])
        role, source = ("unit_ratio", "ratio") if "ratio" in prior else ("unit_scale", "scale")
        found[role] = prior[source]
    return found


def read_regression(likelihood: Tensor, model: pm.Model) -> Regression:
    """Read the data and hyperparameters behind an observed variable from the graph."""
    variables = variables_of(likelihood)
    fixed = {role: fixed_inputs(variable, model) for role, variable in variables.items()}
    data, y = fixed_inputs(likelihood, model), value_of(model.rvs_to_values[likelihood])
    period, unit, previous = (
        data[role].astype(np.int64) for role in ("period", "unit", "previous")
    )
    scalars: dict[str, ScalarPrior] = {
        role: LogNormalPrior(*map(float, fixed[role].values()))
        if fixed[role]
        else StationaryPrior()
        for role, variable in sorted(variables.items())
        if variable.ndim == 0
    }
    return Regression(
        y=y - data.get("offset", 0.0),
        x=data["x"],
        rows=Rows(period, unit, previous, data.get("dof", np.ones(len(y)))),
        partition=Partition.prior(**fixed["is_break"]),
        selectable=fixed["included"]["selectable"],
        variance=(float(fixed["sigma"]["shape"]), float(fixed["sigma"]["scale"])),
        inclusion=(float(fixed["included"]["e"]), float(fixed["included"]["f"])),
        scalars=scalars,
        weights=data.get("weights"),
        common_sigma="is_break" in fixed["sigma"],
        **fixed["beta"],
    )
