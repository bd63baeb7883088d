"""Whether the errors are what the model assumes.

At a posterior draw of a correct model the innovations are independent standard normals
(Johnson 2007), so each statistic has its textbook null law, with no correction for what was
estimated. A check takes the median of its statistic over a few draws.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from pb_models.report.dependence import durbin_watson, pesaran_cd
from pb_models.report.findings import WARNING, Check, grade
from pb_models.report.fit import Fit
from pb_models.report.stored import spaced

CRITICAL_Z, _ABSORBED_Z = 2.5, 2.0
_MOST_DRAWS, _MOST_VALUES = 15, 1_000_000
_FEWEST_ROWS = 20
_FACTOR_UNITS, _FACTOR_PERIODS, _FACTOR_DRAWS = 150, 500, 5
_TRACY_WIDOM_LIMIT = 2.5
_OF_PANELS = ("cross-sectional dependence", "common factor", "unit effects")


class Residuals:
    """Innovations at a few posterior draws, on the standard normal scale, shape (S, N)."""

    def __init__(self, fit: Fit) -> None:
        self.period, self.unit, self.previous = map(fit.index, ("period", "unit", "previous"))
        self.unit_sizes = np.bincount(self.unit)
        self.n_units = int(np.count_nonzero(self.unit_sizes))
        draws = fit.draws(spaced(fit.n_samples, min(_MOST_DRAWS, _MOST_VALUES // len(fit.y))))
        self.fit, self.values = fit, fit.law(draws).normal_scores(fit.y)
        # The share of the degrees of freedom that a filter removed, and so of the correlation
        # that the filter itself can put into the residuals.
        self.filtered = 0.0 if fit.dof is None else max(0.0, 1 - float(fit.dof.mean()))

    def median(self, statistic: Callable[[np.ndarray], float], most: int = _MOST_DRAWS) -> float:
        """Return the median over draws of a function of (N,) innovations."""
        rows = self.values[spaced(len(self.values), most)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.median([statistic(row) for row in rows]))

    def unit_means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of (N,) values in each unit."""
        return np.bincount(self.unit, values) / np.maximum(self.unit_sizes, 1)


def residual_checks(fit: Fit) -> list[Check]:
    """Return the checks that the data are large enough for."""
    if not fit.has_data or len(fit.y) < _FEWEST_ROWS:
        return []
    residuals = Residuals(fit)
    wanted = [name for name in fit.shared_checks if residuals.n_units > 1 or name not in _OF_PANELS]
    checks = [CHECKS[name](residuals) for name in wanted] + fit.error_checks(residuals)
    checks = [check for check in checks if np.isfinite(check.value)]
    cures = fit.cures({check.name for check in checks if check.status == WARNING})
    return [check._replace(cure=cures.get(check.name, check.cure)) for check in checks]


def _serial_correlation(residuals: Residuals) -> Check:
    follows = residuals.previous >= 0
    earlier, n_pairs = residuals.previous[follows], int(follows.sum())
    sizes = residuals.unit_sizes[residuals.unit]

    def correlation(values: np.ndarray) -> float:
        # Within units, so that unit effects do not pass for serial correlation. Taking out a
        # unit's mean gives its pairs a covariance of -1 / T.
        within = values - residuals.unit_means(values)[residuals.unit]
        variance = within @ within / (len(values) - residuals.n_units)
        return (within[follows] @ within[earlier] / variance + (1 / sizes[follows]).sum()) / n_pairs

    value = residuals.median(correlation)
    statistic = residuals.median(lambda e: durbin_watson(e, residuals.previous, residuals.unit))
    size = max(value, -value - residuals.filtered)
    # False breaks absorb much of a positive correlation, so less of it is enough.
    score = size * np.sqrt(n_pairs) - (_ABSORBED_Z if value > 0 else CRITICAL_Z)
    return Check(
        "serial correlation",
        "lag-1 autocorrelation",
        value,
        grade(warning=score > 0 and size > 0.1, note=score > (-0.5 if value > 0.1 else 0.5)),
        f"The residuals are serially correlated: the lag-1 autocorrelation is {value:.2f} "
        f"(Durbin-Watson {statistic:.2f}).",
    )


def _short_regimes(residuals: Residuals) -> Check:
    """Find shocks that the breaks have absorbed so well that the residuals look clean."""
    fit = residuals.fit
    count = fit.chains("is_break").sum(dtype=np.int64) / fit.n_samples
    searched = fit.options.get("breaks") is None
    share = count / max(len(fit.time) - 1, 1) if searched else np.nan
    return Check(
        "short regimes",
        "breaks a period",
        share,
        grade(warning=bool(share > 0.4 and count >= 4)),
        f"There are {count:.0f} breaks in {len(fit.time):,} periods, which looks like a shock in "
        "every period, not like regimes.",
    )


def _common_shocks(residuals: Residuals) -> Check:
    value = residuals.median(lambda e: pesaran_cd(e, residuals.period, residuals.unit), most=7)
    # Filters and contrasts between units make CD negative by construction, and it is positive
    # correlation that passes for a break. With few periods CD is a centred chi-square.
    n_periods = int(np.count_nonzero(np.bincount(residuals.period)))
    dof = max(n_periods - 1, 1)
    limit = (special.chdtri(dof, special.ndtr(-CRITICAL_Z)) - dof) / np.sqrt(2 * dof)
    inflation = value * np.sqrt(2 / dof)
    return Check(
        "cross-sectional dependence",
        "Pesaran's CD",
        value,
        grade(warning=value > limit and inflation > 0.2, note=value > limit),
        f"The residuals are correlated across units: Pesaran's CD is {value:.1f}.",
    )


def _common_factor(residuals: Residuals) -> Check:
    """Find a factor whose loadings cancel, which CD cannot see, by its eigenvalue."""
    cells, shape = [], []
    keep = np.ones(len(residuals.unit), dtype=bool)
    for index, most in ((residuals.period, _FACTOR_PERIODS), (residuals.unit, _FACTOR_UNITS)):
        present = np.flatnonzero(np.bincount(index))
        chosen = present[spaced(len(present), most)]
        position = np.full(index.max() + 1, -1)
        position[chosen] = np.arange(len(chosen))
        cells.append(position[index])
        shape.append(len(chosen))
        keep &= cells[-1] >= 0
    where = (cells[0][keep], cells[1][keep])
    per_period = np.maximum(np.bincount(where[0], minlength=shape[0]), 1)[:, None]
    root_periods, root_units = np.sqrt(shape)
    edge = (root_periods + root_units) ** 2

    def eigenvalue(values: np.ndarray) -> float:
        wide = np.zeros(shape)
        # Clipped, so that one wild observation does not make a factor.
        wide[where] = np.clip(values - residuals.unit_means(values)[residuals.unit], -3, 3)[keep]
        wide[where] -= (wide.sum(axis=1, keepdims=True) / per_period)[where[0], 0]
        wide /= np.sqrt(per_period)
        wide /= np.maximum(np.sqrt((wide**2).mean(axis=0)), 1e-12)
        return np.linalg.eigvalsh(wide.T @ wide)[-1] * (1 - 1 / shape[1]) / edge

    enough = min(shape) >= 5
    value = residuals.median(eigenvalue, _FACTOR_DRAWS) if enough else np.nan
    # Johnstone's (2001) scaling of the largest eigenvalue of white noise.
    spread = (1 / root_periods + 1 / root_units) ** (1 / 3) / np.sqrt(edge)
    excess = value * (1 - residuals.filtered) - 1
    clear = excess > _TRACY_WIDOM_LIMIT * spread
    return Check(
        "common factor",
        "largest eigenvalue / noise",
        value,
        grade(warning=clear and excess > 0.5, note=clear),
        f"The residuals share a factor that units load on differently: their largest eigenvalue "
        f"is {value:.1f} times that of independent noise.",
    )


def _unit_effects(residuals: Residuals) -> Check:
    between_dof, within_dof = residuals.n_units - 1, len(residuals.unit) - residuals.n_units

    def ratio(values: np.ndarray) -> float:
        means = residuals.unit_means(values)
        between = residuals.unit_sizes @ (means - values.mean()) ** 2
        within = ((values - means[residuals.unit]) ** 2).sum()
        return between / within * within_dof / between_dof

    # Serial correlation alone spreads the units' means by this factor.
    persistence = np.clip(np.nan_to_num(_serial_correlation(residuals).value), 0, 0.95)
    value = residuals.median(ratio) * (1 - persistence) / (1 + persistence)
    clear = special.fdtrc(between_dof, within_dof, value) < special.ndtr(-CRITICAL_Z)
    share = (value - 1) / (value - 1 + len(residuals.unit) / residuals.n_units)
    return Check(
        "unit effects",
        "F of the units' means",
        value,
        grade(warning=clear and share > 0.02, note=clear),
        f"The units' residuals have different means: F is {value:.1f}.",
    )


def _heavy_tails(residuals: Residuals) -> Check:
    from scipy.stats import kurtosistest

    def excess_kurtosis(values: np.ndarray) -> float:
        squares = np.square(values - values.mean())
        return squares @ squares / len(values) / squares.mean() ** 2 - 3

    value = residuals.median(excess_kurtosis)
    clear = value > 0 and np.median(kurtosistest(residuals.values, axis=1).statistic) > CRITICAL_Z
    return Check(
        "heavy tails",
        "excess kurtosis",
        value,
        grade(warning=clear and value > 0.5, note=clear),
        f"The residuals have heavy tails: their excess kurtosis is {value:.1f}.",
    )


CHECKS: dict[str, Callable[[Residuals], Check]] = {
    "serial correlation": _serial_correlation,
    "cross-sectional dependence": _common_shocks,
    "common factor": _common_factor,
    "unit effects": _unit_effects,
    "heavy tails": _heavy_tails,
    "short regimes": _short_regimes,
}
"""The checks that any model can ask for. One whose value is NaN does not apply."""
