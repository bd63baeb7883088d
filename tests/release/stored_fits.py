"""Fits that the second release saved, and all that it said about them.

``python -m tests.release.stored_fits``, with that release installed, writes to `FOLDER` a fit of
each case under the installed ArviZ generation, and its reports. The files stand for those that
users hold: never rewrite them.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.report.compat import get_group
from tests.report.made import az

FOLDER = Path(__file__).parent / "fits"
SAMPLING = {"draws": 10, "chains": 2, "cores": 1, "random_seed": 3, "progressbar": False}
SCORED_DRAWS = [(0, 0), (0, 9), (1, 4)]
FORECASTS_A_DRAW = 40
QUANTILES = [0.1, 0.5, 0.9]


def noise(size, stream):
    """Values with a variance of one, from a formula, since NumPy does not promise its streams."""
    row = np.arange(1.0, size + 1)
    return sum(np.sin((stream + k / 7) * row**2 + k * row) for k in range(1, 5)) / np.sqrt(2)


def series():
    """Ten years of quarters, with a season, a gap and a step."""
    quarters = pd.period_range("2001Q1", periods=43, freq="Q", name="quarter")
    row = np.arange(len(quarters))
    y = 20 + 7 * (row > 21) + np.array([3.0, -1.0, 0.5, -2.5])[row % 4] + noise(len(row), 1)
    data = pd.DataFrame({"quarter": quarters, "y": y})
    past, future = data[:40].drop([11, 12]), data.loc[40:, ["quarter"]]
    return pb.JumpRegression("y ~ 1", past, time="quarter"), future


def panel():
    """Five weighted firms, of which one enters late and one has a gap. The slope jumps."""
    keys = [list("abcde"), range(2000, 2022)]
    data = pd.MultiIndex.from_product(keys, names=["firm", "year"]).to_frame(index=False)
    firm, size = np.repeat(np.arange(5), 22), len(data)
    data["x"], data["size"] = 1 + noise(size, 2), 1.0 + firm % 3
    slope, shock = 1 + 2 * (data["year"] > 2009), np.tile(noise(22, 3), 5)
    data["y"] = firm + slope * data["x"] + 0.4 * shock + noise(size, 4) / np.sqrt(data["size"])
    absent = ((firm == 1) & (data["year"] < 2004)) | ((firm == 3) & (data["year"] == 2013))
    later = data["year"] >= 2020
    model = pb.JumpRegression(
        "y ~ x", data[~absent & ~later], unit="firm", time="year", weights="size"
    )
    return model, data[later].drop(columns="y")


def counts():
    """Thirty years of events with an exposure, whose rate falls."""
    data = pd.DataFrame({"year": np.arange(1990, 2022), "people": 1 + np.arange(32) / 30})
    mean = np.where(data["year"] > 2003, 3.0, 12.0) * data["people"]
    data["events"] = np.round(np.maximum(mean + 1.4 * np.sqrt(mean) * noise(32, 5), 0))
    model = pb.CountBreaks(data[:30], value="events", time="year", exposure="people")
    return model, data.loc[30:, ["year", "people"]]


CASES = {"series": series, "panel": panel, "counts": counts}


def summary(idata):
    """Return the first line of the summary, and each of its tables by column."""
    found = pb.summary(idata)
    tables = {name: each for name, each in vars(found).items() if isinstance(each, pd.DataFrame)}
    return {
        "first line": found._sections()[0][1].splitlines()[0],
        "tables": {name: _columns(table) for name, table in tables.items()},
    }


def _columns(table):
    return {
        str(name): column.tolist() if column.dtype.kind == "f" else column.map(str).tolist()
        for name, column in table.reset_index().items()
    }


def forecasts(model, idata, future, first_seed):
    """Return the periods, and each variable's values (forecasts, cells) over many forecasts."""
    seeds = range(first_seed, first_seed + FORECASTS_A_DRAW)
    made = [model.forecast(idata, future, random_seed=seed) for seed in seeds]
    n_samples = made[0].sizes["chain"] * made[0].sizes["draw"]
    return made[0]["time"].to_numpy().tolist(), {
        name: np.concatenate([each[name].to_numpy().reshape(n_samples, -1) for each in made])
        for name in made[0].data_vars
    }


def share_below(values, quantiles):
    """Return each cell's share of values up to its quantiles, whatever the rounding of a tie."""
    return (values[:, None] <= np.asarray(quantiles) + 1e-8).mean(axis=0)


def logp(graph, idata):
    """Return the graph's joint log density at each of `SCORED_DRAWS`."""
    posterior, score = get_group(idata, "posterior"), graph.compile_logp(mode="FAST_COMPILE")
    names = [variable.name for variable in graph.value_vars]
    return [
        float(score({name: posterior[name].to_numpy()[at] for name in names}))
        for at in SCORED_DRAWS
    ]


def write():
    FOLDER.mkdir(exist_ok=True)
    for case, build in CASES.items():
        model, future = build()
        path = FOLDER / f"{case}-arviz{az.__version__[0]}.nc"
        model.fit(**SAMPLING).to_netcdf(path)
        idata = az.from_netcdf(path)
        periods, drawn = forecasts(model, idata, future, first_seed=0)
        forecast = {}
        for name, values in drawn.items():
            quantiles = np.quantile(values, QUANTILES, axis=0)
            below = share_below(values, quantiles)
            forecast[name] = {"quantiles": quantiles.tolist(), "below": below.tolist()}
        said = {"periods": periods, "forecast": forecast, "logp": logp(model.pymc_model, idata)}
        path.with_suffix(".json").write_text(json.dumps(summary(idata) | said) + "\n")


if __name__ == "__main__":
    write()
