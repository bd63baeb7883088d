"""The names under which a fit saves its model, in every format.

Format 2 saves each field of the data and of each component, and the list of the components.
Format 1 saved two flat sets of fields, without the empty ones and without five constants.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

import samplers.jumps.factors
import samplers.jumps.regressor_factors
import samplers.jumps.unit_jumps  # noqa: F401  (importing a component makes it known)
from pb_models.errors import DataError
from samplers.jumps.coefficients import Coefficients
from samplers.jumps.component import KNOWN, Component
from samplers.jumps.date_prior import DatePrior, learned_rate
from samplers.jumps.dates import Dates
from samplers.jumps.effects import Effects
from samplers.jumps.model import JumpModel
from samplers.jumps.noise.panel import PanelNoise
from samplers.jumps.noise.series import SeriesNoise
from samplers.jumps.rows import Constants, Data
from samplers.jumps.seasons import Season
from samplers.jumps.shocks import CommonShock
from samplers.jumps.volatility import Volatility

PREFIX = "jump_model_"
Part = TypeVar("Part", bound=Constants)
# NetCDF cannot hold an array with no elements, so its shape is saved in its place.
_SHAPE = "_empty_shape"


def saved_arrays(model: JumpModel) -> dict[str, np.ndarray]:
    """Return the arrays for a fit's constant_data."""
    parts: dict[str, Constants] = {"data": model.data}
    parts |= {part.name: part for part in model.components}
    names = " ".join(part.name for part in model.components)
    arrays = {"components": np.frombuffer(names.encode(), np.int8).copy()}
    for name, part in parts.items():
        for field in fields(part):
            key, value = f"{name}_{field.name}", np.asarray(getattr(part, field.name))
            value = value.astype("int8") if value.dtype == bool else value
            arrays |= (
                {key: value} if value.size else {key + _SHAPE: np.array(value.shape, value.dtype)}
            )
    return {PREFIX + key: value for key, value in arrays.items()}


def saved_model(constant_data: Mapping[Any, Any]) -> JumpModel:
    """Return the model that a fit saved."""
    saved = _Saved(
        (str(name).removeprefix(PREFIX), np.asarray(values))
        for name, values in constant_data.items()
        if str(name).startswith(PREFIX)
    )
    if "response" in saved:
        return _from_format_1(saved)
    components = []
    for name in saved["components"].astype(np.int8).tobytes().decode().split():
        if name not in KNOWN:
            raise DataError(
                f"This fit has a component {name!r}, which this installation does not know. Import "
                "the module that defines it, or upgrade pb-models."
            )
        components.append(saved.build(KNOWN[name], f"{name}_"))
    return JumpModel(saved.build(Data, "data_"), tuple(components))


class _Saved(dict[str, np.ndarray]):
    def __missing__(self, name: str) -> np.ndarray:
        if (shape := self.get(name + _SHAPE)) is not None:
            return np.zeros(shape.astype(int), shape.dtype)
        raise DataError(
            f"The fit's constant_data is not whole: it lacks {PREFIX}{name}. Keep all that fit() "
            "returned."
        )

    def build(self, kind: type[Part], prefix: str = "", **given: Any) -> Part:
        """Return a component, or the data, whose fields are saved unless they are given."""
        names = (field.name for field in fields(kind) if field.name not in given)
        return kind(**given, **{name: self[prefix + name] for name in names})


def _from_format_1(saved: _Saved) -> JumpModel:
    """Every number written here is a constant of the releases that saved format 1."""
    none, no_places, data = np.zeros(0), np.zeros(0, int), saved.build(Data)
    n, heavy = data.n_units, saved["heavy_tails"].item()
    can_jump = np.flatnonzero(saved["can_jump"][data.period_step[:-1] + 1])
    places, expected = len(can_jump), saved["expected_jumps"].item()
    table = learned_rate(places, 4.0, max(places, 1) / expected)
    dates = DatePrior.of(len(data.period_step), [(can_jump, table)])._asdict()
    dates |= {"jumping": saved.get("jumping", no_places), "expected": expected, "places": places}
    volatility: dict[str, Any] = {"can_change": saved.get("can_change", no_places), "shape": 2.0}
    volatility |= {"expected": saved["expected_changes"], "scale_range": saved["variance_range"]}
    parts: list[Component] = [
        saved.build(Volatility, rate_shape=4.0, **volatility),
        saved.build(Coefficients, anchored=False),
        saved.build(Dates, rate_shape=4.0, **dates),
    ]
    if "waves" in saved:
        parts.append(saved.build(Season, "season_", waves=saved["waves"]))
    if saved["series"].item():
        shape = saved.get("shock_shape", none)
        noise = saved.build(SeriesNoise, shock_shape=shape, outlier_nu=saved["nu"], core_weight=3.5)
        return JumpModel(data, (*parts, noise))
    shape, nu_range = saved.get("ar_shape", none), saved["nu_range"] if heavy else np.zeros(2)
    parts.append(
        PanelNoise(
            heavy, nu_range, shape, 0 * shape, none, saved["likeness_range"], np.ones(n), 1.0
        )
    )
    if "effect_range" in saved:
        centre, controls = np.tile([0.0, 0.5], (n, 1)), (np.zeros((n, 0)), no_places, none)
        parts.append(CommonShock(saved["shock_range"], 4.0 if heavy else np.inf))
        parts.append(Effects(centre, np.ones((n, 2)), saved["effect_range"], *controls))
    return JumpModel(data, tuple(parts))
