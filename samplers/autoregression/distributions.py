"""The distributions of the panel AR(1), and the graph that joins them."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from samplers.autoregression.specification import (
    SLOPE_RATIO_RANGE,
    Prior,
    Series,
    draw_slope_ratio,
    project,
)
from samplers.graph import ArrayRV, Partition, Tensor, VolatilityPath, path_logp
from samplers.interventions import read_only
from samplers.partitions import PartitionPrior, edges_of, regime_of

FAMILY = "autoregression"


def normal_logp(value: Tensor, scale: Tensor, dof: Tensor) -> Tensor:
    """Log density of N(0, scale^2) values that have `dof` degrees of freedom each."""
    return -0.5 * (value / scale) ** 2 - dof * (pt.log(scale) + 0.5 * np.log(2 * np.pi))


def _dof(common: Tensor | None) -> Tensor:
    return 1.0 if common is None else 1.0 - (common**2).sum(axis=1)


class Persistence(ArrayRV):
    """`rho`, uniform from `rho_min` to one."""

    def draw(self, rng: np.random.Generator, rho_min: float) -> np.ndarray:
        return np.asarray(rng.uniform(rho_min, 1.0))

    def logp(self, value: Tensor, rho_min: Tensor) -> Tensor:
        return pt.switch((value >= rho_min) & (value < 1), -pt.log1p(-rho_min), -np.inf)


class MeanRatio(ArrayRV):
    """`kappa`, uniform on a few values."""

    def draw(self, rng: np.random.Generator, kappas: np.ndarray) -> np.ndarray:
        return np.asarray(rng.choice(kappas))

    def logp(self, value: Tensor, kappas: Tensor) -> Tensor:
        return pt.log(pt.eq(value, kappas).astype("float64").mean())


class SlopeRatio(ArrayRV):
    """`slope_ratio`: log-uniform with probability `trend_prob`, and else zero."""

    def draw(self, rng: np.random.Generator, trend_prob: float) -> np.ndarray:
        return np.asarray(draw_slope_ratio(rng, trend_prob))

    def logp(self, value: Tensor, trend_prob: Tensor) -> Tensor:
        low, high = SLOPE_RATIO_RANGE
        density = trend_prob / (pt.maximum(value, low) * np.log(high / low))
        inside = (value >= low) & (value <= high)
        return pt.log(density * inside + (1 - trend_prob) * pt.eq(value, 0))


class UnitPath(ArrayRV):
    """Shape (T, n): N(0, ratio (gain sigma)^2) afresh in each regime, and zero if `ratio` is.

    With `common`, the values over `gain` lie in the subspace that those directions leave, and the
    density is on that subspace.
    """

    def draw(
        self,
        rng: np.random.Generator,
        is_break: np.ndarray,
        sigma: np.ndarray,
        ratio: float,
        gain: np.ndarray,
        common: np.ndarray | None = None,
    ) -> np.ndarray:
        regime = regime_of(is_break)
        noise = rng.standard_normal((regime[-1] + 1, len(gain)))
        noise = noise if common is None else project(noise, common)
        return noise[regime] * np.sqrt(ratio) * gain * sigma[:, None]

    def logp(
        self,
        value: Tensor,
        is_break: Tensor,
        sigma: Tensor,
        ratio: Tensor,
        gain: Tensor,
        common: Tensor | None = None,
    ) -> Tensor:
        scale = pt.sqrt(pt.switch(ratio > 0, ratio, 1.0)) * gain * sigma[:, None]
        spread = path_logp(value, is_break, normal_logp(value, scale, _dof(common)).sum(axis=1))
        return pt.switch(ratio > 0, spread, pt.switch(pt.any(pt.neq(value, 0)), -np.inf, 0.0))

    def start(self, variable: Tensor, **_: Any) -> Tensor:
        return pt.zeros(self.core_shape, dtype="float64")


class BreakingAutoregression(ArrayRV):
    """`y`, shape (N,): the modelled cells of a `Series`, by period and then by unit.

    `levels` supplies the cells that are conditioned on. With `paper`, the prior's centre is the
    regime's mean in `levels`, also in a simulation, since that prior was read off the data.
    """

    def draw(
        self,
        rng: np.random.Generator,
        is_break: np.ndarray,
        rho: float,
        sigma: np.ndarray,
        deviation: np.ndarray,
        slope: np.ndarray | None = None,
        paper: Any = None,
        **data: Any,
    ) -> np.ndarray:
        series = series_from(**data)
        modelled, lag_coef, y = series.modelled, series.lag_coef, series.levels.copy()
        slope = np.zeros(y.shape) if slope is None else slope
        shocks = project(rng.standard_normal(y.shape), series.common) * series.unit_scale
        edges, lasting = edges_of(is_break), 1.0 - lag_coef.sum()
        backwards = lag_coef[::-1]
        for start, end in pairwise(edges):
            cells = modelled[start:end]
            centre = (y[start:end] * cells).sum(axis=0) / np.maximum(cells.sum(axis=0), 1)
            origin, begun = np.zeros(len(centre)), np.zeros(len(centre), dtype=bool)
            for t in range(max(start, len(lag_coef) + 1), end):
                last = (y[t - 1] - backwards @ y[t - 1 - len(lag_coef) : t - 1]) / lasting
                fresh = modelled[t] & ~begun
                begun |= fresh
                origin[fresh] = series.ticks[t] - 1
                if paper is None:
                    centre[fresh] = last[fresh]
                mean = centre + deviation[t] + slope[t] * (series.ticks[t] - origin)
                expected = lasting * (mean + rho * (last - mean + slope[t]))
                new = backwards @ y[t - len(lag_coef) : t] + expected + sigma[t] * shocks[t]
                y[t, modelled[t]] = new[modelled[t]]
        return y[modelled]

    def logp(self, value: Tensor, rho: Tensor, sigma: Tensor, **inputs: Any) -> Tensor:
        level, last, mean = filtered_paths(value, **inputs)
        lasting = 1.0 - inputs["lag_coef"].sum() if "lag_coef" in inputs else 1.0
        shocks = lasting * (level - mean - rho * (last - mean + inputs.get("slope", 0.0)))
        scale = sigma[:, None] * inputs["unit_scale"]
        return normal_logp(shocks, scale, _dof(inputs.get("common")))[inputs["modelled"].nonzero()]


def series_from(
    levels: np.ndarray,
    modelled: np.ndarray,
    ticks: np.ndarray,
    unit_scale: np.ndarray,
    lag_coef: np.ndarray | None = None,
    common: np.ndarray | None = None,
    **_: Any,
) -> Series:
    """Rebuild the series from the values of the likelihood's inputs."""
    return Series(
        np.array(levels),
        modelled.astype(bool),
        np.array(ticks, dtype=float),
        np.zeros(0) if lag_coef is None else np.array(lag_coef),
        np.array(unit_scale),
        np.zeros((len(unit_scale), 0)) if common is None else np.array(common),
    )


def filtered_paths(
    y: Tensor,
    is_break: Tensor,
    deviation: Tensor,
    levels: Tensor,
    modelled: Tensor,
    ticks: Tensor,
    slope: Tensor | None = None,
    lag_coef: Tensor | None = None,
    paper: Tensor | None = None,
    lead: float = 0.0,
    **_: Any,
) -> tuple[Tensor, Tensor, Tensor]:
    """Return the filtered series over its lasting gain, its lag and its mean, each (T, n).

    A trending mean is taken `lead` periods back.
    """
    cells = modelled.data.astype(bool)
    n_periods, n_units = cells.shape
    periods = np.arange(n_periods)
    level = whole = pt.set_subtensor(levels[cells.nonzero()], y)
    if lag_coef is not None:
        for lag, coef in enumerate(lag_coef.data, start=1):
            level = level - coef * whole[np.maximum(periods - lag, 0)]
        level = level / (1.0 - lag_coef.sum())
    last = level[np.maximum(periods - 1, 0)]

    # A unit's first modelled period from each period on, or its last one if there is none.
    upcoming = np.minimum.accumulate(np.where(cells, periods[:, None], n_periods)[::-1])[::-1]
    first = np.minimum(upcoming, (cells * periods[:, None]).max(axis=0))
    # Every draw of a fit evaluates this without compiling it, where indexing beats arithmetic.
    regime = pt.concatenate([np.zeros(1, dtype="int64"), pt.cumsum(is_break.astype("int64"))[:-1]])
    starts = pt.concatenate([np.ones(1, dtype=is_break.dtype), is_break[:-1]]).nonzero()[0]
    start = starts[regime]
    centre = last[first, np.arange(n_units)][start]
    if paper is not None:
        end = pt.concatenate([starts[1:], [n_periods]])[regime]
        totals, counts = (
            pt.as_tensor(np.r_[np.zeros((1, n_units)), np.cumsum(values, axis=0)])
            for values in (levels.data * cells, cells)
        )
        count = counts[end] - counts[start]
        centre = pt.switch(count > 0, (totals[end] - totals[start]) / pt.maximum(count, 1), centre)
    if slope is None:
        return level, last, centre + deviation
    age = ticks.data[:, None] - pt.as_tensor(ticks.data[first] - 1 + lead)[start]
    return level, last, centre + deviation + slope * age


def add_autoregression(series: Series, prior: Prior, partition: PartitionPrior) -> None:
    """Add the whole model to the one in context, which has coordinates time, unit and obs."""
    paths: dict[str, Any] = {"family": FAMILY, "dims": ("time", "unit")}
    common = series.common if series.common.size else None
    is_break = Partition.from_prior("is_break", partition, family=FAMILY, dim="time")
    pm.Deterministic("n_breaks", is_break.sum())
    rho = Persistence.add("rho", family=FAMILY, rho_min=np.float64(prior.rho_min))
    sigma = VolatilityPath.add(
        "sigma",
        family=FAMILY,
        dims=("time",),
        is_break=is_break,
        shape=np.float64(prior.shape),
        scale=np.float64(prior.scale),
    )
    by_unit = {"is_break": is_break, "sigma": sigma, "gain": series.gain, "common": common}

    ratio: Tensor = np.float64(1.0)
    if not prior.paper:
        ratio = MeanRatio.add("kappa", family=FAMILY, kappas=np.array(prior.kappas)) / (1 - rho**2)
    deviation = UnitPath.add("deviation", **paths, ratio=ratio, **by_unit)
    slope = None
    if prior.trend_prob:
        ratio = SlopeRatio.add(
            "slope_ratio", family=FAMILY, trend_prob=np.float64(prior.trend_prob)
        )
        slope = UnitPath.add("slope", **paths, ratio=ratio, **by_unit)

    data = {
        "levels": series.levels,
        "modelled": series.modelled.astype(np.int8),
        "ticks": series.ticks,
        "unit_scale": series.unit_scale,
        "lag_coef": series.lag_coef if len(series.lag_coef) else None,
        "common": common,
        "paper": np.int8(1) if prior.paper else None,
    }
    inputs = {role: pt.as_tensor(value) for role, value in data.items() if value is not None}
    inputs |= {"is_break": is_break, "deviation": deviation, "slope": slope}
    observed = series.levels[series.modelled]
    y = BreakingAutoregression.add(
        "y", family=FAMILY, dims=("obs",), observed=observed, rho=rho, sigma=sigma, **inputs
    )
    if prior.paper:
        read_only(y, "The paper's prior is centred on its present values. Build a new model.")
    if common is not None:
        read_only(y, "The common shocks were removed from it. Build a new model.")
    # Filtering a trend moves it along by this many periods.
    lead = series.lag_coef @ np.arange(1, len(series.lag_coef) + 1) / (1 - series.lag_coef.sum())
    pm.Deterministic("mu", filtered_paths(y, lead=float(lead), **inputs)[2], dims=("time", "unit"))
