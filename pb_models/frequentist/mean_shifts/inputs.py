"""The complete panel that every mean-shift method starts from."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pb_models.data.layout import TIME_NAMES
from pb_models.data.panel import Panel
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, check_integer, listing, warn
from pb_models.frequentist.mean_shifts.arrays import column_dots

FEWEST_PERIODS = 8
Seed = int | np.random.Generator | None


@dataclass(frozen=True, eq=False)
class WidePanel:
    """A panel with no missing cell.

    Attributes
    ----------
    values : ndarray, shape (T, N)
        In the user's units.
    varies : ndarray of bool, shape (N,)
        The units that are not constant. Only they are tested.
    standard : ndarray, shape (T, n)
        Those units, with mean zero and sample variance one.
    """

    time: TimeAxis
    units: pd.Index
    response: str
    values: np.ndarray
    varies: np.ndarray
    standard: np.ndarray

    @classmethod
    def read(
        cls, method: str, data: Any, value: Hashable, unit: Hashable, time: Hashable
    ) -> "WidePanel":
        """Validate the data arguments of `method`."""
        table = _plain_table(data) if value is None and unit is None and time is None else None
        if table is None:
            panel = Panel.from_values(data, value, unit, time, warn_missing=False)
            values, units, response = panel.complete(method), panel.units, panel.response
        else:
            # Only the periods need checking, and that is much quicker on one column.
            panel = Panel.from_values(pd.Series(np.arange(len(table)), table.index))
            rows = panel.complete(method)[:, 0].astype(np.intp)
            values, units, response = table.to_numpy().take(rows, axis=0), table.columns, "y"
        if len(values) < FEWEST_PERIODS:
            raise DataError(
                f"{method} needs at least {FEWEST_PERIODS} periods to tell a break from noise, but "
                f"the data have {len(values)}. An array must be time by unit: is it transposed?"
            )
        spread = np.ptp(values, axis=0)
        # A few units in the last place are what arithmetic leaves of a constant.
        varies = spread > 4 * np.spacing(np.abs(values[0]))
        if not varies.any():
            raise DataError(
                f"{response!r} is constant over time in every unit, so {method} has nothing "
                "to test. Check that value= names the right column."
            )
        if not varies.all():
            names = listing(units[~varies])
            warn(f"{method} leaves the constant units out of its tests: {names}.")
        standard = values - values[0]
        if not varies.all():
            standard = standard.compress(varies, axis=1)
        standard *= 1 / spread[varies]
        standard -= standard.mean(axis=0)
        standard /= np.sqrt(column_dots(standard, standard) / (len(values) - 1))
        return cls(panel.time, units, response, values, varies, standard)

    def for_all_units(self, tested: np.ndarray) -> np.ndarray:
        """Widen the last axis from the tested units to all, with zeros for the constant ones."""
        if self.varies.all():
            return tested
        widened = np.zeros((*tested.shape[:-1], len(self.units)), dtype=tested.dtype)
        widened[..., self.varies] = tested
        return widened


def _plain_table(data: Any) -> pd.DataFrame | None:
    """Return data that can only be a wide table of finite floats as a frame, or else None."""
    if type(data) is np.ndarray and data.ndim == 2 and data.dtype == float:
        data = pd.DataFrame(data, copy=False)
    plain = (
        isinstance(data, pd.DataFrame)
        and min(data.shape) > 1
        and data.index.nlevels == data.columns.nlevels == 1
        and data.columns.is_unique
        and TIME_NAMES.isdisjoint(str(name).casefold() for name in data.columns)
        and all(dtype == np.float64 for dtype in set(data.dtypes))
        and np.isfinite(data.to_numpy()).all()
    )
    return data if plain else None


def generator(random_seed: Seed) -> np.random.Generator:
    """Return the generator of a seed, refusing anything that is not one."""
    if random_seed is not None and not isinstance(random_seed, np.random.Generator):
        check_integer("random_seed", random_seed)
    return np.random.default_rng(random_seed)
