"""Predictive draws beyond the sample: the checks, the loop over periods and the result's shape."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pb_models.bayes.sampling import MAX_TRACE_BYTES
from pb_models.data.future import Future
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, label_text
from pb_models.report.fit import Fit

if TYPE_CHECKING:
    from pb_models.bayes.model import Model

_DIMS = ("chain", "draw", "time", "unit")


class Simulator:
    """The state of S posterior draws, which runs forwards one period at a time."""

    def __init__(self, model: Any, fit: Fit, future: Future, rng: np.random.Generator) -> None:
        """Take each draw's state at the end of the sample, as `fit.last` gives it."""
        self.rng = rng

    def step(
        self, x: np.ndarray, units: np.ndarray, side: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Enter the next period, and draw its R rows. A period may have none.

        Parameters
        ----------
        x : ndarray, shape (S or 1, R, terms)
        units : ndarray of int, shape (R,)
            Positions in ``future.layout.units``, which holds the fitted units and any new ones.
        side : dict of str to ndarray, shape (R,)
            The side columns, such as weights, that `new_data` has.

        Returns
        -------
        dict
            `y` and its conditional mean `mu`, each (S, R), and other values (S, R) or (S,).
        """
        raise NotImplementedError

    def by_draw(self) -> dict[str, np.ndarray]:
        """Return values, shape (S,), that hold for a draw's whole path."""
        return {}


def forecast(model: Model, idata: Any, new_data: Any, rng: np.random.Generator) -> xr.Dataset:
    """Simulate each posterior draw forwards. See `Model.forecast`."""
    fit, panel = _checked_fit(model, idata), model._panel
    future = Future(panel, new_data)
    layout = future.layout
    asked = layout.take(future.new_rows)
    shape = (fit.n_samples, len(asked.time), len(asked.units))
    if 8 * np.prod(shape) > MAX_TRACE_BYTES:
        raise DataError(
            f"The forecast would take {16 * np.prod(shape) / 1e9:.0f} GB. Ask for fewer periods or "
            "units, or thin the fit with idata.isel(draw=slice(None, None, 10))."
        )

    simulator = model.simulator_class(model, fit, future, rng)
    variables, new_ticks = simulator.by_draw(), future.ticks[future.new_rows]
    for tick in range(future.last_tick + 1, new_ticks.max() + 1):
        here = np.flatnonzero(new_ticks == tick)
        rows = future.new_rows[here]
        x = np.ones((1, len(rows), len(panel.terms)))
        if x.size and panel.source:
            x = future.regressors(rows, fit.n_samples)
        side = {option: values[here] for option, values in future.side.items()}
        drawn = simulator.step(x, layout.unit[rows], side)
        if not len(rows):
            continue
        future.record(rows, drawn["y"])
        cells = (slice(None), asked.period[here[0]], asked.unit[here])
        for name, values in drawn.items():
            if name not in variables:
                variables[name] = np.full(shape[: values.ndim + 1], np.nan)
            variables[name][cells[: values.ndim + 1]] = values

    coords = {dim: fit.posterior[dim].to_numpy() for dim in _DIMS[:2]}
    return xr.Dataset(
        {
            name: (_DIMS[: values.ndim + 1], values.reshape(fit.n_chains, -1, *values.shape[1:]))
            for name, values in variables.items()
        },
        coords | {"time": asked.time.coords, "unit": asked.unit_coords},
    )


def _checked_fit(model: Model, idata: Any) -> Fit:
    fit = Fit(idata)
    if difference := _difference(model, fit):
        raise DataError(
            f"idata is not a fit of this model: they differ in {difference}. Pass the result of "
            "this model's fit(), or build the model as it was when the fit was saved."
        )
    return fit


def _difference(model: Model, fit: Fit) -> str | None:
    ours, theirs = model._panel, fit.panel()
    if fit.model != model._name:
        return "their kind"
    if not fit.record:
        graph = model.pymc_model
        if not fit.suits({rv.name for rv in graph.free_RVs + graph.deterministics}):
            return "their variables"
    record = json.loads(json.dumps(model._record()))
    # A fit without n_periods comes from an earlier release, whose default priors may differ.
    for part in ("options", "priors") if "n_periods" in fit.record else ("options",):
        for name, value in fit.record.get(part, {}).items():
            if not _same(record[part].get(name), value):
                return f"{name} ({value!r} in the fit)"
    if list(map(fit.date, range(len(fit.time)))) != list(map(label_text, _stored(ours.time))):
        return "their periods"
    if list(map(str, theirs.units)) != list(map(str, ours.layout.unit_coords)):
        return "their units"
    pairs: list[tuple[Any, Any]] = [(ours.y, theirs.y), (ours.x, theirs.x)]
    pairs += [(values, theirs.side.get(option)) for option, values in ours.side.items()]
    return None if all(_same(*pair) for pair in pairs) else "their data or terms"


def _stored(time: TimeAxis) -> Any:
    """Return the labels as a fit gives them back."""
    return TimeAxis.from_labels(time.coords).labels


def _same(ours: Any, theirs: Any) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    if {np.asarray(ours).dtype.kind, np.asarray(theirs).dtype.kind} <= {"f", "i"}:
        return np.allclose(ours, theirs, rtol=1e-8, atol=0)
    return np.array_equal(ours, theirs)
