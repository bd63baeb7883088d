"""A small quarterly panel with one plain break, and both Bayesian models of it."""

import numpy as np
import pandas as pd

import pb_models as pb

QUARTERS = pd.period_range("2001Q1", periods=26, freq="Q")
UNITS = ["Côte d'Or", "$north$", "south"]
BREAK = pd.Period("2003Q2")
SAMPLING = {
    "draws": 200,
    "chains": 2,
    "cores": 1,
    "random_seed": 7,
    "progressbar": False,
    "quiet": True,
}


def panel():
    """Return 24 quarters to fit, and two more. The mean of y rises by 8 after `BREAK`."""
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([UNITS, QUARTERS], names=["region", "quarter"]).to_frame()
    data["x"], data["z"] = rng.normal(size=(2, len(data)))
    data["y"] = 8 * (data["quarter"] > BREAK) + data["x"] + rng.normal(size=len(data))
    later = data["quarter"] >= QUARTERS[24]
    return data.loc[~later, ["y", "x", "z"]], data.loc[later, ["x", "z"]]


def regression_model(data=None, formula="y ~ x + z", **options):
    return pb.BreakRegression(formula, panel()[0] if data is None else data, **options)


def ar_model(data=None, **options):
    data = panel()[0] if data is None else data
    return pb.PanelAR(data["y"], **{"trend": False, "lags": 0} | options)


MODELS = {"regression": regression_model, "ar": ar_model}
