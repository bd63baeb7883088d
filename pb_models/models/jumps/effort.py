"""How much sampling a fit gets: sweeps by their cost, and more while the chains disagree."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from pb_models.report.fit import Fit
from samplers.jumps.factors import Factors
from samplers.jumps.model import JumpModel
from samplers.jumps.unit_jumps import UnitJumps

# Roughly what a sweep takes: for each row, for each step, and for each term of a step's algebra.
ROW_SECONDS, STEP_SECONDS, ALGEBRA_SECONDS = 3e-7, 1e-6, 2.2e-8
# What the units' own parts add: to a sweep, for each row and for each unit.
UNITS_SECONDS, UNITS_ROW_SECONDS, UNIT_SECONDS = 5e-4, 1.2e-6, 8e-6
# A draw has as many sweeps as fit in this time, and at least one.
SERIES_SECONDS, PANEL_SECONDS = 1.2e-3, 2.5e-3
MOST_SWEEPS, MOST_ROUNDS = 4, 6
# Chains are made twice as long while an R-hat is above this. A series' limit rounds to 1.01.
SERIES_RHAT, PANEL_RHAT = 1.015, 1.01
# Of a long path, a sample of this many elements is checked. Neighbours agree closely.
MOST_ELEMENTS = 150
MOST_DOUBLINGS = 3
# A doubling may take this long. For an R-hat that would bring a warning, it may take longer.
PATIENCE_SECONDS, LONG_PATIENCE_SECONDS, POOR_RHAT = 60.0, 150.0, 1.04


@dataclass(frozen=True)
class Effort:
    """The `sweeps` and `seconds` of a draw, the `rounds` of a sweep, and the R-hat to reach."""

    sweeps: int
    rounds: int
    seconds: float
    rhat: float

    @classmethod
    def of(cls, model: JumpModel) -> Self:
        """Give the collapsed moves, which mix slowest, twice the time of the passes over rows."""
        rows, terms, factors = model.data.rows, len(model.data.column), model.find(Factors)
        width, lags = rows.x.shape[1] + (factors.count if factors else 0), rows.lags.shape[1] - 1
        size = width * (1 + lags) + 2 + (model.data.n_units == 1)
        by_row = ROW_SECONDS * len(rows.y)
        by_step = len(rows.period) * (STEP_SECONDS + ALGEBRA_SECONDS * size**2 * (terms + 1))
        rounds = int(np.clip(round(2 * by_row / by_step), 1, MOST_ROUNDS))
        seconds = by_row + rounds * by_step
        if factors or model.find(UnitJumps):
            seconds += UNITS_SECONDS + UNITS_ROW_SECONDS * len(rows.y)
            seconds += UNIT_SECONDS * model.data.n_units
        allowed, rhat = (
            (SERIES_SECONDS, SERIES_RHAT)
            if model.data.n_units == 1
            else (PANEL_SECONDS, PANEL_RHAT)
        )
        sweeps = int(np.clip(round(allowed / seconds), 1, MOST_SWEEPS))
        return cls(sweeps, rounds, sweeps * seconds, rhat)


def largest_rhat(values: np.ndarray) -> float:
    """Return ArviZ's R-hat of the worst element of (chain, draw, ...) values, for many at once."""
    chains, half = len(values), values.shape[1] // 2
    halves = values[:, : 2 * half].reshape(2 * chains, half, -1)
    halves = halves[..., np.random.default_rng(0).permutation(halves.shape[2])[:MOST_ELEMENTS]]
    pooled, worst = halves.reshape(2 * chains * half, -1).T.astype(float), 1.0
    for rows in (pooled, np.abs(pooled - np.median(pooled, axis=1, keepdims=True))):
        ranks = rankdata(rows[np.ptp(rows, axis=1) > 0], axis=1)
        scores = ndtri((ranks - 3 / 8) / (pooled.shape[1] + 1 / 4)).reshape(-1, 2 * chains, half)
        within = np.maximum(scores.var(axis=2, ddof=1).mean(axis=1), 1e-12)
        ratios = 1 - 1 / half + scores.mean(axis=2).var(axis=1, ddof=1) / within
        worst = max(worst, np.sqrt(ratios.max(initial=0.0)))
    return worst


def lengthen(
    idata: Any, effort: Effort, run_on: Callable[[int, list[dict[str, np.ndarray]]], Any]
) -> None:
    """Double the chains of a fit until they agree, and keep every second draw.

    The fit's record counts the `doublings`.

    Parameters
    ----------
    run_on : callable
        Takes the doubling's number and each chain's last values, and returns a fit with half as
        many draws, each as far apart as every second one so far.
    """
    for doubling in range(1, MOST_DOUBLINGS + 1):
        fit = Fit(idata)
        worst = max(largest_rhat(fit.chains(name)) for name in fit.monitored())
        seconds = fit.n_samples * effort.seconds * 2**doubling
        patience = LONG_PATIENCE_SECONDS if worst > POOR_RHAT else PATIENCE_SECONDS
        if not worst > effort.rhat or seconds > patience or fit.n_draws % 2:
            return
        logging.getLogger("pymc").info("R-hat is %.3f, so the chains run as long again.", worst)
        kept = {str(name): values.to_numpy() for name, values in fit.posterior.data_vars.items()}
        last = [{name: v[chain, -1] for name, v in kept.items()} for chain in range(fit.n_chains)]
        later, half = Fit(run_on(doubling, last)).posterior, fit.n_draws // 2
        for name, values in kept.items():
            values[:, :half] = values[:, 1::2]
            values[:, half:] = later[name].to_numpy()
        idata.posterior.attrs["pb_models"] = json.dumps(fit.record | {"doublings": doubling})
