"""Simulation-based calibration of the panel AR(1) (Talts et al. 2018).

If parameters and data come from the model, the true value's rank among posterior draws is uniform.
That holds only for a fixed prior, so the scales and the filter here are numbers, not estimates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from pb_models.studies.replications.rank_bins import BINS, rank_bin
from pb_models.studies.sample import Sample
from samplers.autoregression.distributions import add_autoregression
from samplers.autoregression.specification import Prior, Series
from samplers.autoregression.steps import RhoGibbs
from samplers.partitions import ANY_NUMBER, PartitionPrior, breaks_of, log_duration

N_PERIODS, UNIT_SCALE = 20, np.array([0.5, 1.0, 2.0])
DRAWS, THINNING, BURN_IN = 19, 3, 10

CASES: dict[str, dict[str, Any]] = {
    "known breaks": {"known": True},
    "unknown breaks": {},
    "trend and a lag": {"trend_prob": 0.5, "lag_coef": (0.3,)},
    "time effects": {"contrasts": True},
}


def prior_sample(
    *,
    known: bool = False,
    trend_prob: float = 0.0,
    lag_coef: tuple[float, ...] = (),
    contrasts: bool = False,
    random_seed: int,
) -> Sample:
    """Draw parameters and data from the graph. The third unit starts late unless `contrasts`."""
    modelled = np.ones((N_PERIODS, len(UNIT_SCALE)), dtype=bool)
    modelled[: 1 + len(lag_coef)] = False
    modelled[:5, 2] &= contrasts
    direction = 1 / UNIT_SCALE[:, None]
    common = direction / np.linalg.norm(direction) if contrasts else direction[:, :0]
    ticks = np.arange(N_PERIODS, dtype=float)
    series = Series(
        np.zeros(modelled.shape), modelled, ticks, np.array(lag_coef), UNIT_SCALE, common
    )
    weights = log_duration(np.arange(N_PERIODS + 1), 1.0, 1.0 / N_PERIODS)
    weights[0] = -np.inf
    dates = np.array([7, 14]) if known else np.arange(2 + len(lag_coef), N_PERIODS)
    can_break = breaks_of(np.r_[0, dates, N_PERIODS])
    partition = PartitionPrior(weights, can_break, len(dates) if known else ANY_NUMBER)
    prior = Prior(3.0, 2.0, trend_prob=trend_prob)

    model = _graph(series, prior, partition)
    *values, y = pm.draw(
        [*model.free_RVs, model["y"]], random_seed=random_seed, mode="FAST_COMPILE"
    )
    levels = series.levels.copy()
    levels[modelled] = y
    point = {rv.name: value for rv, value in zip(model.free_RVs, values, strict=True)}
    return Sample((replace(series, levels=levels), prior, partition), point)


def ranks(sample: Sample, *, random_seed: int) -> dict[str, float]:
    """Mark the bin of each quantity's rank, as "quantity:bin". Ties are broken at random."""
    rng = np.random.default_rng(random_seed)
    series, prior, partition = sample.data
    step = RhoGibbs(model=_graph(series, prior, partition), rng=rng)
    # The chain starts from the prior, and not from the truth, where a stuck chain would pass.
    point, draws = sample.truth | prior.draw(rng)._asdict(), []
    for _ in range(BURN_IN + THINNING * DRAWS):
        point = step.step(point)[0]
        draws.append(point)
    kept = [_quantities(draw, sample) for draw in draws[BURN_IN::THINNING]]
    marks: dict[str, float] = {}
    for name, true in _quantities(sample.truth, sample).items():
        fifth = rank_bin(np.array([draw[name] for draw in kept]), true, rng)
        marks |= {f"{name}:{at}": at == fifth for at in range(BINS)}
    return marks


def _graph(series: Series, prior: Prior, partition: PartitionPrior) -> pm.Model:
    sizes = {"time": N_PERIODS, "unit": len(UNIT_SCALE), "obs": series.modelled.sum()}
    with pm.Model(coords={name: range(size) for name, size in sizes.items()}) as model:
        add_autoregression(series, prior, partition)
    return model


def _quantities(point: dict[str, Any], sample: Sample) -> dict[str, float]:
    _, prior, partition = sample.data
    middle = N_PERIODS // 2
    values = {
        "rho": point["rho"],
        "kappa": point["kappa"],
        "sigma": point["sigma"][middle],
        "deviation": point["deviation"][middle, 0],
    }
    if not partition.is_known:
        values["n_breaks"] = point["is_break"].sum()
    if prior.trend_prob:
        values |= {"slope_ratio": point["slope_ratio"], "slope": point["slope"][middle, 0]}
    return values
