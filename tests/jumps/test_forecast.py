"""Forecasts, against the laws that made the data."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.bayes.forecast import forecast as simulate
from tests.jumps.samples import KEYS, QUICK, noise, panel

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def draws_of(model, later, **options):
    idata = model.fit(**QUICK | {"draws": 300} | options)
    return model.forecast(idata, later, random_seed=0)["y"].to_numpy()[0]


def covered(draws, values):
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return (lower < values) & (values < upper)


def test_a_series_carries_on_its_trend_its_season_and_its_new_level():
    t, months = np.arange(108), pd.period_range("2000-04", periods=108, freq="M")
    mean = 100 + 0.5 * t + 8 * np.sin(months.month * np.pi / 6) + 12 * (t > 40)
    data = pd.DataFrame({"y": mean + noise(108)}, months).drop(months[[20, 21, 90]])
    draws = draws_of(pb.JumpRegression("y ~ 1", data[:-14]), data[-12:])[..., 0]
    assert np.abs(np.median(draws, axis=0) - mean[-12:]).max() < 1.5
    # The outer quantiles are set by the few draws that hold a future jump.
    widths = np.diff(np.quantile(draws, [0.25, 0.75], axis=0), axis=0)
    assert 1.05 < np.median(widths) < 2.45  # That of the noise alone is 1.35.


def test_a_lagged_response_is_simulated_forwards():
    y, errors = np.zeros(120), noise(120)
    errors[-1] = 3
    for t in range(1, 120):
        y[t] = 0.6 * y[t - 1] + errors[t]
    options = {"ar": 0, "errors": "normal", "constant": ["Intercept", "lag(y)"], "trend": False}
    model = pb.JumpRegression("y ~ lag(y)", pd.DataFrame({"y": y}), **options)
    idata = model.fit(**QUICK | {"draws": 300})
    draws = model.forecast(idata, pd.DataFrame(index=range(120, 124)), random_seed=0)["y"][
        0, ..., 0
    ]
    paths, beta = np.c_[np.full(300, y[-1]), draws], idata.posterior["beta"].to_numpy()[0, :, -1]
    shocks = paths[:, 1:] - beta[:, :1] - beta[:, 1:] * paths[:, :-1]
    assert np.abs(shocks.mean(axis=0) / shocks.std(axis=0)).max() < 4 / np.sqrt(300)
    assert abs(np.corrcoef(shocks[:, 1], paths[:, 1])[0, 1]) < 4 / np.sqrt(300)


@pytest.fixture(scope="module")
def persistent():
    """Units with levels of sd 5, weights and AR(0.8) errors; the fit lacks the last 40."""
    rng, data = np.random.default_rng(3), panel(100, 22)
    weights = np.exp(rng.normal(size=(100, 22)))
    errors = rng.normal(size=(100, 22)) / np.sqrt(weights)
    for t in range(1, 22):
        errors[:, t] += 0.8 * errors[:, t - 1]
    y = 5 * rng.normal(size=(100, 1)) + errors
    data = data.assign(y=y.ravel() + data["x"] * np.where(data["year"] > 2001, 4, 1))
    data["w"] = weights.ravel()
    # The first 20 units end a period early.
    past = data.query("id < 60 and year < 2010 and not (id < 20 and year == 2009)")
    model = pb.JumpRegression("y ~ x", past, **KEYS, weights="w")
    return model, model.fit(**QUICK | {"draws": 300}), data.query("year >= 2010")


def test_a_panel_is_covered_in_its_own_units_and_in_new_ones(persistent):
    model, idata, later = persistent
    with pytest.warns(pb.ModelWarning, match="40 of the 100 units"):
        draws = model.forecast(idata, later, random_seed=0)["y"].to_numpy()[0]
    y, w = (later.pivot(index="year", columns="id", values=name).to_numpy() for name in "yw")
    for units in (slice(20), slice(20, 60), slice(60, 100)):
        inside = covered(draws[..., units], y[:, units])
        assert inside.mean() > 0.9 - 3 * np.sqrt(0.09 / inside.shape[1])
    spread = np.diff(np.quantile(draws[:, 0], [0.16, 0.84], axis=0), axis=0)[0] / 2
    assert np.median(spread[20:60] * np.sqrt(w[0, 20:60])) == pytest.approx(1, abs=0.25)
    assert np.median(spread[:20] ** 2 - 1 / w[0, :20]) > 0.4  # The missed period adds about 1.
    assert np.median(spread[60:]) == pytest.approx(5.4, rel=0.25)
    misses = (np.median(draws[:, 0], axis=0) - y[0]) * np.sqrt(w[0])
    assert np.sqrt(np.mean(misses[20:60] ** 2)) < 1.4


def test_the_new_weights_are_checked(persistent):
    model, idata, later = persistent
    later = later.query("id < 3")
    with pytest.raises(pb.DataError, match="Weights must be above zero"):
        model.forecast(idata, later.assign(w=-1.0))
    with pytest.warns(pb.ModelWarning, match="no column 'w'"):
        model.forecast(idata, later.drop(columns="w"))


def test_a_forecast_does_not_hold_every_row_of_every_draw(persistent):
    model, idata, later = persistent
    tracemalloc.start()
    simulate(model, idata, later.query("id < 3"), np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * 300 * len(model._panel.y)  # The rows' errors take three such arrays.


@pytest.mark.slow
def test_forecasts_allow_for_the_jumps_to_come():
    rng, inside = np.random.default_rng(0), []
    for _ in range(30):
        y = rng.normal(0, 4, 160)[np.cumsum(rng.random(160) < 1 / 15)] + rng.normal(size=160)
        draws = draws_of(pb.JumpRegression(y[:150]), pd.DataFrame(index=range(150, 160)))
        inside.append(covered(draws[:, -1, 0], y[-1]))
    assert np.mean(inside) > 0.9 - 3 * np.sqrt(0.09 / len(inside))
