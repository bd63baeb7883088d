"""The reasons to doubt a `JumpRegression` fit, each with the change that it needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pb_models.models.jumps.options import MOST_LAGS
from pb_models.models.jumps.regressor_checks import curvature, wild_regressors
from pb_models.models.jumps.specification import SECOND_LAG
from pb_models.models.jumps.unit_checks import of_units
from pb_models.report.findings import NOTE, OK, Check, Cure, grade
from pb_models.report.residuals import CHECKS, Residuals
from pb_models.report.sample import Sample
from pb_models.report.unit_dates import unit_dates_check

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit

# Under the model, a value with a normal score this large comes once in 150,000 rows.
WILD_SCORE = 4.5
# And one this large once in 500 million: it is a slip or a code, or the model does not suit.
IMPOSSIBLE_SCORE = 6.0
# Below this mean, counts are too far from any bell-shaped law.
FEW_COUNTS = 2.0


def of_errors(fit: JumpFit, residuals: Residuals) -> list[Check]:
    """Check the innovations. A fault that no option cures is only a note."""
    order = fit.posterior.sizes["lag"] if "ar_coef" in fit.posterior else 0
    placebo = Cure("pb.placebo(idata) shows whether that makes false breaks.")
    cures = {
        "serial correlation": Cure.use(ar=order + 1) if order < MOST_LAGS else placebo,
        "heavy tails": Cure() if fit.jump_model.noise.heavy_tails else Cure.use(errors="t"),
    }
    if residuals.n_units > 1:
        shocks = placebo if "effect" in fit.posterior else Cure.use(effects="auto")
        cures |= {"cross-sectional dependence": shocks, "unit effects": shocks}
        cures["common factor"] = placebo
    checks = [CHECKS[name](residuals)._replace(cure=cure) for name, cure in cures.items()]
    checks = [c if c.status == OK or _needs_refit(c) else c._replace(status=NOTE) for c in checks]
    return [
        *checks,
        _wild_values(fit, residuals),
        *curvature(fit, residuals),
    ]


def _needs_refit(check: Check) -> bool:
    """A slight negative correlation only widens intervals, and `ar="auto"` gives it no lag."""
    slight = check.name == "serial correlation" and -SECOND_LAG < check.value < 0
    return bool(check.cure.options) and not slight


def _wild_values(fit: JumpFit, residuals: Residuals) -> Check:
    scores = np.abs(np.median(residuals.values, axis=0))
    row = int(scores.argmax())
    place = fit.panel().layout.place(residuals.period[row], residuals.unit[row])
    return Check(
        "wild value",
        "largest normal score",
        scores[row],
        grade(warning=scores[row] > IMPOSSIBLE_SCORE, note=scores[row] > WILD_SCORE),
        f"The value {fit.y[row]:.6g} at {place} is far from what the model expects.",
        Cure("Check it for an error in the data."),
    )


def of_data(fit: JumpFit) -> list[Check]:
    """Check that the response suits the model."""
    return (
        [*_counts(fit), *_unit_dates(fit), *wild_regressors(fit), *of_units(fit)]
        if fit.has_data
        else []
    )


def _unit_dates(fit: JumpFit) -> list[Check]:
    if fit.n_units == 1 or "unit_event" in fit.posterior:
        return []
    means = (fit.samples(name).mean(axis=0) for name in ("is_break", "sigma"))
    with np.errstate(all="ignore"):
        check = unit_dates_check(Sample(fit.panel(), fit.options, *means))
    return [check] if np.isfinite(check.value) else []


def _counts(fit: JumpFit) -> list[Check]:
    y = fit.y
    if y.min() < 0 or (y != np.round(y)).any():
        return []
    # Whole numbers that seldom change are a level without noise, not counts.
    previous = fit.index("previous")
    moves = (y != y[previous])[previous >= 0]
    problem = "The response holds small counts, or 0 and 1, which a bell-shaped error fits badly."
    status = grade(warning=np.median(y) < FEW_COUNTS and moves.sum() > max(5, 0.05 * len(moves)))
    return [Check("counts", "median", np.median(y), status, problem, Cure("Use pb.CountBreaks."))]
