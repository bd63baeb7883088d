"""Small models with every component, under mild priors that do not depend on the data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm

import pb_models as pb
from samplers.jumps.date_prior import DatePrior, learned_rate
from samplers.jumps.graph import add_jump_regression
from samplers.jumps.model import JumpModel


def changed(model, **by_name):
    """Return a model with some fields of its components replaced, or for None, without one."""
    kept = [part for part in model.components if by_name.get(part.name, {}) is not None]
    return JumpModel(model.data, tuple(replace(p, **by_name.get(p.name, {})) for p in kept))


def part(model, name):
    return next((each for each in model.components if each.name == name), None)


def expecting(model, dates):
    """Return the fields of a prior that expects so many dates, unless it knows some."""
    own = part(model, "dates")
    periods = np.flatnonzero(own.group >= 0)
    if len(own.prior.groups()) > 1 or np.isinf(own.log_count).any():
        return {}
    table = learned_rate(len(periods), own.rate_shape, len(periods) / dates)
    return DatePrior.of(len(own.group), [(periods, table)])._asdict() | {"expected": dates}


def mild(built, **by_name):
    """Return the model of a `JumpRegression` with fixed priors, and any fields replaced."""
    model = built._spec.model
    sizes, n = np.where(model.data.is_trend, 0.3, 1.0), model.data.n_units
    scales = np.linspace(0.7, 1.4, n)

    def of_units(name):
        if (own := part(model, name)) is None:
            return {}
        return {
            "variance_range": np.log(np.tile([0.2, 3], (len(own.variance_range), 1))),
            "control_sd": np.full(len(own.control_sd), 0.5),
            "scale": np.outer(scales, np.ones(own.scale.shape[1])),
        }

    fixed = {
        "coefficients": {
            "start_sd": sizes,
            "flat_trend": 0.1,
            "drift_range": np.log(np.outer(sizes**2, [0.05, 1.0])),
        },
        "dates": expecting(model, 2.0) | {"jump_sd": np.outer(sizes, [1.0, 2.0, 4.0, 12.0])},
        "season": {"sd": np.array([0.1, 0.3, 0.6, 1.0])},
        "volatility": {"expected": 1.5, "scale_range": np.log([0.3, 3]), "typical_variance": 1.0},
        "series_noise": {"shock_range": np.log([0.2, 3])},
        "panel_noise": {
            "nu_range": np.log([2, 20]),
            "likeness_range": np.log([1, 10]),
            "unit_scale": scales,
        },
        "common_shock": {"variance_range": np.log([0.2, 3])},
        "effects": of_units("effects"),
        "unusual_trends": of_units("unusual_trends"),
        "regressor_factors": {
            "sd": np.ones(len(getattr(part(model, "regressor_factors"), "sd", [])))
        },
        "unit_slopes": of_units("unit_slopes"),
        "factors": {"on_prob": 0.6, "variance_range": np.log([0.1, 2]), "unit_scale": scales},
        "unit_jumps": {
            "unit_scale": scales,
            "rate_shapes": np.array([[2.0, 14.0], [2.0, 20.0], [2.0, 24.0]]),
            "size_sd": np.tile([1.0, 1.0, 3.0, 6.0], (3, 1)),
            "shared_prob": 0.25,
            "shared_size_range": np.log([1.0, 6.0]),
        },
    }
    return changed(changed(model, **fixed), **by_name)


def graph_of(model):
    data = model.data
    sizes = {"time": len(data.period_step), "term": len(data.column)}
    sizes |= {"unit": data.n_units, "obs": len(data.lags)}
    coords = {dim: np.arange(size) for dim, size in sizes.items()} | model.coordinates()
    with pm.Model(coords=coords) as graph:
        add_jump_regression(model)
    return graph


def frame(periods, n_units=1):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(n_units), periods], names=["unit", "t"])
    columns = rng.normal(size=(len(index), 3))
    return pd.DataFrame(columns, index, ["y", "x", "w"]).assign(w=lambda d: np.exp(d["w"] / 3))


def series(formula="y ~ 1", **options):
    """A series with a gap and a season."""
    data = frame([0, 1, 2, 3, 4, 6, 7, 8])
    return pb.JumpRegression(formula, data, **{"season": 3, "ar": 2, "weights": "w"} | options)


def panel(**options):
    """An unbalanced panel with a season, weights and two factors."""
    data = frame(range(7), 3).drop([(0, 0), (2, 6)])
    usual = {"season": 2, "ar": 2, "weights": "w", "factors": 2}
    return pb.JumpRegression("y ~ x", data, **usual | options)


def panel_with_patterns():
    """A panel whose regressor has a factor, and whose first unit has a steep trend."""
    data = frame(range(7), 6)
    unit, t = (data.index.get_level_values(level) for level in (0, 1))
    data["x"] += 2 * np.cos(2.0 * t) * (unit - 2.5)
    data["y"] += 4.0 * t * (unit == 0)
    return pb.JumpRegression("y ~ x", data, season=None, ar=0, factors=1)


def panel_with_gaps(**options):
    """A panel that lacks a whole period, and one more of one unit."""
    data = frame([0, 1, 2, 3, 5, 6, 7, 8], 4).drop([(1, 2)])
    usual = {"season": None, "ar": 1, "factors": 1, "errors": "normal"}
    return pb.JumpRegression("y ~ x", data, **usual | options)
