"""A rough first look at the data, which sets the scales of the priors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pb_models.data.panel import Panel
from pb_models.errors import DataError

# Values further than this many ranges outside the bulk of the data do not set any scale.
WILD = 3.0
BULK = 0.02
# Residuals below this share of the response's size are rounding error.
ROUNDING = 1e-13
RIDGE = 1e-8
MAD_TO_SD = 1.4826
# Long enough to see a walk spread, and short enough that few changes cross a step.
WANDER_LAG = 6


def robust_sd(values: np.ndarray) -> float:
    """Return a standard deviation that a few large values do not move, and ties do not zero."""
    sizes = np.abs(values - np.median(values)) if len(values) else np.zeros(1)
    return float(max(MAD_TO_SD * np.median(sizes), sizes.mean() / 4))


@dataclass(frozen=True, eq=False)
class Survey:
    """A pooled least-squares fit with no break, and the sizes of what it leaves.

    Attributes
    ----------
    centre, spread, baseline : ndarray, shape (k,)
        The fit is ``(design - centre) / spread @ baseline``, with the step for the trend.
    scale : float
        The standard deviation of its residuals. All else is in units of it.
    residuals, untamed : ndarray, shape (N,)
        In the first, wild values of the response are brought back to the rest.
    leverage : ndarray, shape (k,)
        How much collinearity widens each coefficient's standard error.
    """

    panel: Panel
    standard: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    baseline: np.ndarray
    scale: float
    residuals: np.ndarray
    untamed: np.ndarray
    leverage: np.ndarray

    @classmethod
    def of(
        cls, panel: Panel, design: np.ndarray, level: int, trend: int, left_out: np.ndarray
    ) -> Survey:
        """Fit the `design`, in which `level` and `trend` are places of columns of ones, or -1.

        The terms that are marked `left_out` get a coefficient of zero.
        """
        terms = np.arange(design.shape[1])
        is_slope = (terms != level) & (terms != trend)
        centre = np.where(is_slope & (level >= 0), design.mean(axis=0), 0.0)
        spread = np.sqrt(np.mean((design - centre) ** 2, axis=0))
        spread = np.where(
            spread > ROUNDING * np.abs(centre), spread, np.maximum(np.abs(centre), 1.0)
        )
        standard = (design - centre) / spread
        elapsed = panel.time.ticks[panel.layout.period] - panel.time.ticks[0] + 1.0
        clock = (elapsed - elapsed.mean()) / elapsed.std()
        x = np.where(terms == trend, clock[:, None], standard)
        y = tamed(panel.y)
        middle = np.median(y) if level >= 0 else 0.0
        baseline = np.linalg.lstsq(x * ~left_out, y - middle, rcond=RIDGE)[0] * ~left_out
        residuals = y - middle - x @ baseline
        scale = float(np.sqrt(np.mean(residuals**2)))
        if not scale > ROUNDING * np.abs(y).max():
            raise DataError(
                f"{panel.response} is constant, or its regressors and a trend fit it exactly, so "
                "it has no break and no noise to model. Check the column and the formula."
            )
        if trend >= 0:
            baseline[trend] /= elapsed.std()
            baseline[level] -= baseline[trend] * elapsed.mean()
        baseline[terms == level] += middle
        precision = x.T @ x / len(x) + RIDGE * np.eye(len(terms))
        leverage = np.minimum(np.sqrt(np.diag(np.linalg.inv(precision))), 1e3)
        both = residuals / scale, (residuals + (panel.y - y)) / scale
        return cls(panel, standard, centre, spread, baseline, scale, *both, leverage)

    @cached_property
    def step(self) -> np.ndarray:
        """Each row's place on the grid."""
        return self.panel.time.ticks[self.panel.layout.period] - self.panel.time.ticks[0]

    def by_step(self, values: np.ndarray) -> np.ndarray:
        """Average the rows' finite values at each step of the grid, or give NaN."""
        known, steps = np.isfinite(values), self.step[-1] + 1
        counts = np.bincount(self.step[known], minlength=steps)
        totals = np.bincount(self.step[known], values[known], steps)
        return np.divide(totals, counts, out=np.full(steps, np.nan), where=counts > 0)

    @cached_property
    def previous(self) -> np.ndarray:
        """Each row's predecessor in its unit, or -1."""
        layout = self.panel.layout
        previous = layout.earlier()
        if (previous >= 0).sum() < len(previous) / 4:  # So sparse that any earlier row must do.
            order = np.argsort(layout.unit, kind="stable")
            previous[order[1:]] = np.where(np.diff(layout.unit[order]) == 0, order[:-1], -1)
        return previous

    @cached_property
    def changes(self) -> np.ndarray:
        """Each residual less its unit's previous one, or NaN."""
        return np.where(self.previous >= 0, self.residuals - self.residuals[self.previous], np.nan)

    @cached_property
    def own_changes(self) -> np.ndarray:
        """The changes less their period's mean."""
        return self.changes - self.by_step(self.changes)[self.step]

    def steepest(self) -> float:
        """Return the largest slope of the residuals between neighbouring tenths of the sample."""
        length = max(1, (self.step[-1] + 1) // 10)
        block = self.step // length
        counts = np.bincount(block)
        means = np.bincount(block, self.residuals)[counts > 0] / counts[counts > 0]
        return float(np.abs(np.diff(means)).max(initial=0.0) / length)

    @staticmethod
    def common_noise(changes: np.ndarray, phase: np.ndarray | None) -> float:
        """Return the typical size of each step's change, beside any season."""
        known = np.isfinite(changes)
        whole = robust_sd(changes[known])
        if phase is None:
            return whole
        values, places = changes[known], phase[known]
        for place in np.unique(places):
            values[places == place] -= values[places == place].mean()
        kept = max(1 - len(np.unique(places)) / max(len(values), 1), 0.25)
        return min(whole, robust_sd(values) / np.sqrt(kept))

    def wander(self, season: int) -> float:
        """Return the share of a series' changes that last: 0 for noise, and 1 for a random walk."""
        path = self.by_step(self.residuals)
        near = season if 3 * season < len(path) else 1
        far = near * max(2, min(WANDER_LAG, len(path) // 4) // near)
        changes = (path[lag:] - path[:-lag] for lag in (near, far))
        short, long = (robust_sd(values[np.isfinite(values)]) ** 2 for values in changes)
        if not short > 0:
            return 0.0
        lasting = (long - short) / (far - near)
        return float(np.clip(lasting / max(short - (near - 1) * lasting, 1e-9 * short), 0, 1))

    def second_partial(self) -> tuple[float, int]:
        """Return the second partial autocorrelation of the units' own errors, and its row count.

        It comes from ranks of the changes, given the level before them, so heavy tails and unit
        roots do not upset it.
        """
        from scipy.stats import rankdata

        layout = self.panel.layout
        previous, own = layout.earlier(), self.residuals - self.by_step(self.residuals)[self.step]
        own -= (np.bincount(layout.unit, own) / np.bincount(layout.unit))[layout.unit]
        rows = np.flatnonzero((previous >= 0) & (previous[previous] >= 0))
        if len(rows) < 10:
            return 0.0, len(rows)
        columns = self.own_changes[rows], self.own_changes[previous[rows]], own[previous[rows]]
        ranks = rankdata(columns, axis=1) - (len(rows) + 1) / 2
        return -float(np.linalg.lstsq(ranks[1:].T, ranks[0], rcond=None)[0][0]), len(rows)


def tamed(y: np.ndarray) -> np.ndarray:
    """Replace wild values by the nearest end of the bulk."""
    ordered, cut = np.sort(y), max(1, int(BULK * len(y)))
    low, high = ordered[cut], ordered[-1 - cut]
    if not high > low:
        return y
    return np.where(
        np.abs(y - np.clip(y, low, high)) > WILD * (high - low), np.clip(y, low, high), y
    )
