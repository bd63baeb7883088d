from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pb_models as pb
from tests.regression.tiny import PRIORS, monte_carlo_scores, quiet_fit, tiny_data, tiny_model

LIMIT = 4.0  # Monte Carlo standard errors
DATA = tiny_data(n_units=3, n_periods=6)


def later(times, units=(0, 1, 2)):
    index = pd.MultiIndex.from_product([times, units], names=["time", "unit"])
    return pd.DataFrame({"a": 0.7, "b": -1.2}, index).reset_index()


@pytest.mark.parametrize(
    "options", [{}, {"ar": 1}, {"effects": "time"}, {"effects": "unit_by_regime"}], ids=str
)
def test_the_forecast_is_the_ratio_of_evidences(options):
    """p(next y | data) is proportional to the evidence of the data with that y appended."""
    options = options | {"priors": replace(PRIORS, duration=(1.0, 0.05))}
    new, grid = later([6], [1]), np.sinh(np.linspace(-3.5, 3.5, 43))
    models = [tiny_model(pd.concat([DATA, new.assign(y=y)]), **options) for y in grid]
    density = np.exp([float(model.exact().log_evidence) for model in models])
    cdf = integrate.cumulative_simpson(density * np.hypot(1, grid), initial=0)

    model = tiny_model(DATA, **options)
    draws = model.forecast(quiet_fit(model, tune=100), new, random_seed=0)["y"]
    below = np.less.outer(draws.to_numpy()[:, :, 0, 0], grid[12:32])
    assert monte_carlo_scores(below, cdf[12:32] / cdf[-1]).max() < LIMIT


def test_regimes_end_at_the_hazard_of_their_age():
    model = tiny_model(DATA, breaks=[3])
    idata = quiet_fit(model)
    sigma = model.forecast(idata, later([6, 7]), random_seed=0)["sigma"].to_numpy()
    survived = sigma == idata.posterior["sigma"].to_numpy()[..., -1:]
    shape, rate = PRIORS.duration
    length = stats.nbinom(shape, rate / (1 + rate))
    assert monte_carlo_scores(survived, length.sf([2, 3]) / length.sf(1)).max() < LIMIT


def test_a_model_with_no_break_forecasts_none():
    model = tiny_model(DATA, breaks=[])
    idata = quiet_fit(model, draws=50)
    sigma = model.forecast(idata, later(range(6, 20)), random_seed=0)["sigma"].to_numpy()
    assert (sigma == idata.posterior["sigma"].to_numpy()[..., -1:]).all()


def test_effects_carry_over_and_a_new_unit_draws_its_own():
    model = tiny_model(DATA, breaks=[], effects="both")
    idata = quiet_fit(model, tune=100)
    posterior = idata.posterior
    mu = model.forecast(idata, later([6], [0, 2, 7]), random_seed=0)["mu"].isel(time=0)
    effect = posterior["unit_effect"]
    np.testing.assert_allclose(
        mu.sel(unit=2) - mu.sel(unit=0), effect.sel(unit=2) - effect.sel(unit=0), atol=1e-12
    )
    last = posterior.isel(time=-1)
    shock = mu.sel(unit=0) - effect.sel(unit=0) - last["beta"].to_numpy() @ [1, 0.7, -1.2]
    own = mu.sel(unit=7) - mu.sel(unit=0) + effect.sel(unit=0)
    for standard in (shock / (last["time_ratio"] * last["sigma"]), own / last["unit_scale"]):
        assert monte_carlo_scores(standard**2, 1.0) < LIMIT


@pytest.mark.parametrize("response", ["y", "log(y)", "diff(y)", "diff(log(y / w))"])
def test_a_lagged_response_is_simulated_forwards(response):
    data = DATA.assign(y=np.exp(DATA.y), w=1.0 + DATA.time)
    with pytest.warns(pb.ModelWarning, match="[Dd]ropped"):
        model = tiny_model(data.drop(4), f"{response} ~ lag({response})", breaks=[], select=False)
    idata = quiet_fit(model, draws=20)
    # The values of y in the new rows must not be used.
    result = model.forecast(idata, later([6, 7, 8]).assign(y=1e6, w=3.0), random_seed=0)
    beta = idata.posterior["beta"].to_numpy()[:, :, -1, :, None, None]
    observed = np.broadcast_to(idata.observed_data["y"][-3:], (4, 20, 1, 3))
    previous = np.concatenate([observed, result["y"][:, :, :-1]], axis=2)
    np.testing.assert_allclose(result["mu"], beta[:, :, 0] + beta[:, :, 1] * previous, atol=1e-9)


def test_one_series_with_quarters_and_no_regressors():
    quarters = pd.period_range("1990Q1", periods=24, freq="Q")
    series = pd.DataFrame({"y": np.random.default_rng(0).normal(size=20)}, quarters[:20])
    model = pb.BreakRegression("y ~ 1", series)
    idata = quiet_fit(model, draws=20)
    new = pd.DataFrame(index=quarters[[20, 23]])
    result = model.forecast(idata, new, random_seed=0)
    assert list(result["time"]) == ["1995Q1", "1995Q4"]
    assert np.isfinite(result["y"]).all()
    assert result.equals(model.forecast(idata, new, random_seed=0))


@pytest.mark.parametrize(
    ("new_data", "message"),
    [
        (later([5, 6]), "ends in 5"),
        (later([6]).drop(columns="b"), "lacks the column 'b'"),
        (later([6]).assign(a=np.nan), "missing for"),
        (later([6]).to_numpy(), "DataFrame"),
        (later([6]).iloc[:0], "no rows"),
    ],
)
def test_bad_new_data_is_named(new_data, message):
    model = tiny_model(DATA)
    with pytest.raises(pb.DataError, match=message):
        model.forecast(quiet_fit(model, draws=5), new_data)


@pytest.mark.parametrize("other", [{"formula": "y ~ a"}, {"ar": 1}], ids=str)
def test_another_models_fit_is_refused(other):
    idata = quiet_fit(tiny_model(DATA), draws=5)
    with pytest.raises(pb.DataError, match="not a fit of this model"):
        tiny_model(DATA, **other).forecast(idata, later([6]))
