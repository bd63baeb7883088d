"""The two searches over dates: one break at a time, and the full grid of pairs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pb_models.frequentist.unit_root.regression import Floats, Integers
from pb_models.frequentist.unit_root.scan import batch_size, scan
from pb_models.frequentist.unit_root.specification import Specification


class Stage(NamedTuple):
    """The best partitions with one number of breaks, for each of several series.

    Where the earlier dates leave no room for another, t and SSR are infinite and the dates mean
    nothing. Where some regression is singular or noiseless, they are NaN.

    Attributes
    ----------
    t_ratio, lags : ndarray, shape (series,)
        The least t ratio, and the lags of its regression.
    t_dates : ndarray, shape (series, breaks)
        The dates of that regression.
    ssr : ndarray, shape (series,)
        The least sum of squared residuals.
    ssr_dates : ndarray, shape (series, breaks)
        The dates that give it.
    """

    t_ratio: Floats
    lags: Integers
    t_dates: Integers
    ssr: Floats
    ssr_dates: Integers


def search(series: Floats, spec: Specification) -> list[Stage]:
    """Search each row of `series`, (series, T); return a stage for each of `spec.break_counts`."""
    if spec.full_grid:
        return [_concatenate([_all_pairs(row, spec) for row in series])]
    stages = []
    imposed = np.empty((len(series), 0), dtype=np.intp)
    allowed = np.ones((len(series), len(spec.dates)), dtype=bool)
    for _ in spec.break_counts:
        stages.append(_add_break(series, imposed, spec.dates, allowed, spec))
        imposed = stages[-1].ssr_dates
        allowed &= np.abs(spec.dates - imposed[:, -1:]) >= spec.spacing
    return stages


def statistics(stages: list[Stage]) -> Floats:
    """Return the least t ratio seen up to each stage, shape (series, stages)."""
    return np.minimum.accumulate(np.column_stack([stage.t_ratio for stage in stages]), axis=1)


def _add_break(
    series: Floats, imposed: Integers, dates: Integers, allowed: np.ndarray, spec: Specification
) -> Stage:
    """Scan for one more break and keep the candidates of least t ratio and of least SSR."""
    fits = scan(series, imposed, dates, allowed, spec)
    rows = np.arange(len(series))
    by_t, by_ssr = fits.t_ratio.argmin(axis=1), fits.ssr.argmin(axis=1)
    return Stage(
        fits.t_ratio[rows, by_t],
        fits.lags[rows, by_t],
        np.column_stack([imposed, dates[by_t]]),
        fits.ssr[rows, by_ssr],
        np.column_stack([imposed, dates[by_ssr]]),
    )


def _all_pairs(values: Floats, spec: Specification) -> Stage:
    """Search the grid of Lumsdaine and Papell (1997) for one series, shape (T,).

    Each possible first date is imposed in turn, and the later dates are scanned.
    """
    firsts = spec.dates[: -spec.spacing, None]
    size = batch_size(spec)
    parts = []
    for start in range(0, len(firsts), size):
        imposed = firsts[start : start + size]
        dates = spec.dates[start + spec.spacing :]
        copies = np.broadcast_to(values, (len(imposed), len(values)))
        parts.append(_add_break(copies, imposed, dates, dates >= imposed + spec.spacing, spec))
    each = _concatenate(parts)
    by_t, by_ssr = [each.t_ratio.argmin()], [each.ssr.argmin()]
    return Stage(
        each.t_ratio[by_t],
        each.lags[by_t],
        each.t_dates[by_t],
        each.ssr[by_ssr],
        each.ssr_dates[by_ssr],
    )


def _concatenate(parts: list[Stage]) -> Stage:
    return Stage(*(np.concatenate(field) for field in zip(*parts, strict=True)))
