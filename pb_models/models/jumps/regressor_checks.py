"""Faults of a regressor that pass for jumps of its slope: a wild value, and a curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pb_models.models.jumps.survey import tamed
from pb_models.report.findings import Check, Cure, grade
from pb_models.report.residuals import Residuals

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit

# A wild value lies this many times further from its unit's median than any other of that unit.
ALONE = 5.0
# The t ratio of a regressor's square, in the residuals, at which the relation counts as curved.
CURVED = 3.5
MOVED = 0.5


def wild_regressors(fit: JumpFit) -> list[Check]:
    """Name a value that is far from all others of its term, and from those of its own unit."""
    panel, checks = fit.panel(), []
    layout = panel.layout
    for term, x in zip(panel.terms, panel.x.T, strict=True):
        if not (wild := tamed(x) != x).any():
            continue
        distance = np.abs(x - pd.Series(x).groupby(layout.unit).transform("median").to_numpy())
        row = int(np.argmax(distance * wild))
        others = distance[(layout.unit == layout.unit[row]) & ~(distance > distance[row] / 2)]
        few = np.sum(layout.unit == layout.unit[row]) - len(others) <= 2
        ratio = distance[row] / max(others.max(initial=0.0), 1e-9 * distance[row])
        place = layout.place(layout.period[row], layout.unit[row])
        problem = (
            f"The value {x[row]:.6g} of {term} at {place} is far from all its others, so it alone "
            "can set that slope or make it jump."
        )
        status, cure = grade(warning=few and ratio > ALONE), "Check it for an error in the data."
        checks.append(Check(f"wild {term}", "distance ratio", ratio, status, problem, Cure(cure)))
    return checks


def curvature(fit: JumpFit, residuals: Residuals) -> list[Check]:
    """Test each regressor's square. Along a curve the slope moves whenever the regressor does."""
    data, checks = fit.jump_model.data, []
    x, lags = data.rows.x, data.lags
    ar = fit.samples("ar_coef").mean(axis=0) if lags.shape[1] > 1 else np.zeros(0)
    taps, scores = np.r_[1, np.negative(ar)], residuals.values.mean(axis=0)
    for term in fit.movements:
        values = x[:, data.column[term.place]]
        if term.is_level or term.is_trend or len(np.unique(values)) < 5:
            continue
        ends = [jump.period for jump in term.jumps()]
        regime = np.searchsorted(np.sort(ends), data.row_period)
        bent = x * (regime[:, None] == np.arange(1, len(ends) + 1)).T[..., None]
        *others, square = (v[lags] @ taps for v in (*np.hstack([x, *bent]).T, values**2))
        square -= (
            np.transpose(others) @ np.linalg.lstsq(np.transpose(others), square, rcond=None)[0]
        )
        if (spread := np.sqrt(np.sum((square * scores) ** 2))) < 1e-6 * np.sqrt(len(scores)):
            continue
        ratio = float(square @ scores / spread)
        curved, moved = abs(ratio) > CURVED, term.prob_stable < MOVED
        problem = (
            f"The response is curved in {term.name}, so its slope moves when {term.name} does."
        )
        cure = Cure(f"Add I(({term.name})**2) to the formula, or transform the variables.")
        status = grade(warning=curved and moved, note=curved)
        checks.append(Check(f"curve in {term.name}", "t ratio", ratio, status, problem, cure))
    return checks
