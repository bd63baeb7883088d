"""Panels with the regressors and the kind of errors of a real one, but with stable slopes."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pb_models.data.panel import Panel
from pb_models.errors import DataError
from pb_models.studies.sample import Sample

KINDS = ("signs", "phases")
# A planted break, in standard deviations of the slope of one period's change.
PLANTED_SIZE = 6.0
_TOLERANCE, _MOST_ROUNDS = 1e-10, 1_000


class Placebos:
    """A least-squares fit with unit and period effects, whose residuals can be scrambled.

    Attributes
    ----------
    slopes : ndarray of int
        The places of the terms that differ between units. The period effects, which are real and
        may truly break, hold the others.
    """

    def __init__(self, panel: Panel, *, needs_slopes: bool = True) -> None:
        same_period = np.diff(panel.layout.period) == 0
        self.panel = panel
        self.slopes = np.flatnonzero(np.diff(panel.x, axis=0)[same_period].any(axis=0))
        if needs_slopes and not len(self.slopes):
            raise DataError(
                "Placebos need a regression on several units, with a regressor that differs "
                "between them. For other fits, try pb.prior_sensitivity."
            )
        y, *x = (self._within(values) for values in (panel.y, *panel.x[:, self.slopes].T))
        design = np.reshape(x, (-1, len(y))).T / panel.x[:, self.slopes].std(axis=0)
        design[:, design.std(axis=0) < 1e-7] = 0.0  # The effects have absorbed these.
        self.residuals = y - design @ np.linalg.lstsq(design, y)[0]

    def _within(self, values: np.ndarray) -> np.ndarray:
        """Remove the unit and the period means in turn, until neither is left."""
        layout, values = self.panel.layout, values - values.mean()
        limit = _TOLERANCE * values.std()
        for _ in range(_MOST_ROUNDS):
            for group in (layout.unit, layout.period):
                means = np.bincount(group, values) / np.maximum(np.bincount(group), 1)
                values = values - means[group]
            if np.abs(means).max() <= limit:
                break
        return values

    def __call__(self, kind: str, *, planted: bool = False, random_seed: Any = None) -> Sample:
        """Return a new response as `data`, and any planted break's period in ``truth["breaks"]``.

        "signs" flips whole units. "phases" turns all units' Fourier transforms by the same angles.
        A planted break raises the first slope after a date in the middle half.
        """
        rng, panel = np.random.default_rng(random_seed), self.panel
        if kind == "signs":
            errors = self.residuals * rng.choice([-1, 1], len(panel.units))[panel.layout.unit]
        else:
            errors = self._turned(rng)
        y, breaks = panel.y - self.residuals + errors, []
        if planted:
            breaks = [int(rng.integers(len(panel.time) // 4, 3 * len(panel.time) // 4))]
            after = panel.layout.period > breaks[0]
            y += PLANTED_SIZE * self._slope_noise * panel.x[:, self.slopes[0]] * after
        return Sample(y, {"breaks": breaks})

    def _turned(self, rng: np.random.Generator) -> np.ndarray:
        layout = self.panel.layout
        wide = np.zeros((len(layout.time), len(layout.units)))
        wide[layout.period, layout.unit] = self.residuals
        spectrum = np.fft.rfft(np.vstack([wide, wide[::-1]]), axis=0)
        spectrum[1:-1] *= np.exp(2j * np.pi * rng.random((len(spectrum) - 2, 1)))
        errors = np.fft.irfft(spectrum, axis=0)[layout.period, layout.unit]
        # A unit's variance has spread over the periods that it lacks too.
        return errors * np.sqrt(len(layout.time) / np.bincount(layout.unit)[layout.unit])

    @cached_property
    def _slope_noise(self) -> float:
        """The spread over time of the slope of the residuals' changes on the first regressor."""
        layout, previous = self.panel.layout, self.panel.layout.earlier()
        rows = np.flatnonzero(previous >= 0)
        period = np.unique(layout.period[rows], return_inverse=True)[1]
        x = self.panel.x[rows, self.slopes[0]]
        x = x - (np.bincount(period, x) / np.bincount(period))[period]
        changes = self.residuals[rows] - self.residuals[previous[rows]]
        squares = np.bincount(period, x**2)
        return float(np.std(np.bincount(period, x * changes)[squares > 0] / squares[squares > 0]))
