"""Inputs on which break models fail their users, through `find_breaks`."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from tests.jumps.samples import KEYS, dates, find, first_line, noise, panel, step

pytestmark = [
    pytest.mark.filterwarnings("ignore::pb_models.ModelWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
slow = pytest.mark.slow
T = np.arange(100)


def model_of(*data, **options):
    return pb.JumpRegression(*data, **options)._spec.model


def assert_same(one, other, rtol=1e-9):
    """The sampler sees the standardised rows and the components, and nothing else."""

    def seen(model):
        return [*model.data.rows, *(value for part in model.components for value in astuple(part))]

    for ours, theirs in zip(seen(one), seen(other), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=rtol)


def test_a_sharp_kink_is_a_break_and_a_wave_is_none():
    (date,) = dates(find(noise(100) + 0.5 * (T - 50).clip(0)))
    assert abs(int(date) - 50) <= 4  # Twice the noise's sd over the change of slope.
    assert dates(find(noise(100) + 8 * np.sin(T / 12))) == []


@pytest.mark.parametrize("ar", ["auto", pytest.param(0, marks=slow), pytest.param(4, marks=slow)])
def test_a_step_is_dated_at_the_last_quarter_before_it(ar):
    quarters = pd.period_range("1990Q1", periods=97, freq="Q").strftime("Q%q %Y")
    y = pd.Series(step(97, 22, 10), quarters).sample(frac=1, random_state=0)
    assert dates(find(y, ar=ar)) == ["Q3 1995"]


SERIES = {
    "white noise": (noise(100), []),
    "spikes": (noise(100) + 10 * np.isin(T, [20, 50, 80]), []),
    "a smooth trend": (noise(100) + ((T - 30) / 12) ** 2, []),
    "a step under a cycle": (step(100, 49, 5) + np.tile([-6, -6, 6, 6], 25), ["49"]),
    "a step with no noise": (1.0 * (T > 29), ["29"]),
    "mostly zeros": (np.isin(T, [8, 15, 31, 32, 47, 66, 71, 88]) * np.exp(noise(100)), []),
    "zeros and then two levels": (
        np.r_[np.zeros(70), 20 + 3 * noise(30), 35 + 3 * noise(30, 2)],
        ["69", "99"],
    ),
    "five periods": ([1.0, 1.1, 0.9, 1.05, 0.95], []),
}


@pytest.mark.parametrize("name", SERIES)
def test_a_hard_series_has_its_own_breaks_and_no_others(name):
    y, expected = SERIES[name]
    idata = find(y)
    summary = pb.summary(idata)
    assert dates(idata) == expected
    assert np.isfinite(summary.terms).all(axis=None) and np.isfinite(summary.shared).all(axis=None)
    assert not idata.posterior["is_break"][..., -1].any()


@pytest.mark.parametrize("value", [1e9, pytest.param(1e15, marks=slow)])
def test_one_huge_cell_is_named_and_hides_no_step(value):
    with pytest.warns(pb.ModelWarning, match=r"The value 1e\+\d+ at period 20 "):
        idata = find(np.where(T == 20, value, step(100, 49, 5)))
    assert dates(idata) == ["49"]


def test_a_fall_in_volatility_is_measured_and_is_no_break():
    idata = find(noise(100) * np.where(T < 70, 1, 0.05))
    (change,) = pb.summary(idata).volatility.itertuples()
    assert abs(change.date - 69) <= 2 and not dates(idata)
    assert (change.sigma_before, change.sigma_after) == pytest.approx((1, 0.05), rel=0.3)
    assert first_line(idata).endswith(f"The volatility changed after {change.date}.")


def test_a_step_is_found_in_a_nearly_perfect_fit():
    x = 100 * noise(100, 3)
    idata = find("y ~ x", pd.DataFrame({"x": x, "y": x + step(100, 49, 5)}))
    assert dates(idata) == ["49"]
    assert np.median(idata.posterior["sigma"]) == pytest.approx(noise(100).std(), rel=0.2)


@slow
def test_collinear_terms_make_no_break_and_hide_none():
    data = pd.DataFrame({"year": 1920 + T, "y": ((T - 50) / 20) ** 2 + 0.2 * noise(100)})
    assert not dates(find("y ~ year + I(year**2)", data, time="year"))
    a, b = noise(100, 3), 0.99 * noise(100, 3) + 0.14 * noise(100, 4)
    data = pd.DataFrame({"a": a, "b": b, "y": 35 * (a - b) + step(100, 49, 5)})
    assert dates(find("y ~ a + b", data)) == ["49"]


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e9)])
def test_the_units_of_the_data_change_nothing(factor, shift):
    y, data = step(100, 49, 3), panel()
    assert_same(model_of(y), model_of(factor * y + shift), 1e-4)
    moved = data.assign(y=factor * data["y"] + shift, x=data["x"] / factor + shift / 1e3)
    assert_same(model_of("y ~ x", data, **KEYS), model_of("y ~ x", moved, **KEYS), 1e-4)


def test_the_reports_come_in_the_units_of_the_data():
    data = panel()
    moved = data.assign(y=2.0**20 * data["y"], x=data["x"] / 8)
    plain, scaled = (pb.summary(find("y ~ x", d, **KEYS, draws=30)) for d in (data, moved))
    factors = np.where(plain.jumps["term"] == "x", 2.0**23, 2.0**20)
    np.testing.assert_allclose(scaled.jumps["size"], factors * plain.jumps["size"], rtol=1e-6)
    np.testing.assert_allclose(scaled.regimes["sigma"], 2.0**20 * plain.regimes["sigma"], rtol=1e-6)


def test_a_trend_may_be_in_years_or_in_days():
    data = pd.DataFrame({"y": step(100, 49, 3), "centred": T - 50, "days": 7305 + 365 * T})
    assert_same(model_of("y ~ centred", data), model_of("y ~ days", data))
    assert pb.JumpRegression("y ~ days", data)._recorded_options()["trend"] is False


def test_the_order_the_types_and_the_names_of_the_data_change_nothing():
    data = panel().assign(x=lambda d: 1.0 * (d["x"] > 0), y=lambda d: (10 * d["y"]).round())
    expected = model_of("y ~ x", data, **KEYS)
    for other in (
        data.sample(frac=1, random_state=0),
        data.assign(id="u" + data["id"].astype(str), year=data["year"].astype(float)),
        data.assign(id=data["id"].astype("category"), y=data["y"].astype(str)),
        data.assign(x=data["x"].astype(bool), y=data["y"].astype("Int64")),
    ):
        assert_same(model_of("y ~ x", other, **KEYS), expected)
    named = data.rename(columns={"x": "prix réel.2"})
    assert_same(model_of("y ~ `prix réel.2`", named, **KEYS), expected)


def test_missing_rows_are_counted_and_the_errors_do_not_reach_across_them():
    data = panel().query("year != 1995").copy()
    data.loc[data.index[::10], "y"] = np.nan
    with pytest.warns(pb.ModelWarning) as caught:
        idata = find("y ~ x", data, **KEYS)
    said = " ".join(str(warning.message) for warning in caught)
    assert "Dropped 23 of 230 rows" in said and "follow a gap" in said
    assert dates(idata) == ["2001"]
    rows = model_of("y ~ x", data, **KEYS).data.rows
    assert (np.diff(rows.step[rows.lags]) == -1).all() and not np.diff(rows.unit[rows.lags]).any()


def test_twin_regressors_a_constant_unit_and_a_dormant_term_give_a_fit():
    data = panel().assign(twin=lambda d: d["x"], late=lambda d: (d["year"] > 2005) * noise(240))
    data.loc[data["id"] == 0, "y"] = 3.0
    with pytest.warns(pb.ModelWarning, match="'x' and 'twin' are identical"):
        assert dates(find("y ~ x + twin + late", data, **KEYS)) == ["2001"]


def test_units_with_their_own_dates_get_a_warning_if_they_may_not_jump():
    data = panel(8, 56, size=0)
    data["y"] += 4 * (data["year"] > 2003 + 4 * data["id"])
    with pytest.warns(pb.ModelWarning, match="units' break dates differ"):
        find("y ~ x", data, **KEYS, draws=30, unit_jumps=False)


@pytest.mark.parametrize("y", [noise(200) > 0.84, np.random.default_rng(0).poisson(0.3, 200)])
def test_small_counts_are_sent_to_their_own_model(y):
    with pytest.warns(pb.ModelWarning, match="CountBreaks"):
        find(y, draws=10, tune=10)


@slow
@pytest.mark.parametrize("options", [{"cores": 2}, {"cores": 2, "mp_ctx": "spawn"}])
def test_the_draws_do_not_depend_on_the_processes(options):
    one, two = (find("y ~ x", panel(), **KEYS, chains=2, draws=20, **o) for o in ({}, options))
    beta = one.posterior["beta"].to_numpy()
    np.testing.assert_array_equal(beta, two.posterior["beta"])
    assert (beta[0, :, :, 1] != beta[1, :, :, 1]).all()


def changed(**columns):
    return "y ~ x", panel().assign(**columns)


MANY = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 31))).add_prefix("x")
REFUSED = [
    ((np.ones(50),), {}, "is constant"),
    ((np.arange(50.0),), {}, "fit it exactly"),
    ((noise(4),), {}, "4 periods.*at least 5"),
    ((noise(200_001),), {}, "200,001 periods.*200,000"),
    ((pd.Series(noise(6), [0, 1, 2, 3, 4, 10**6]),), {}, "consecutive=True"),
    ((f"x0 ~ {' + '.join(MANY.columns[1:])}", MANY), {}, "31 terms.*limit is 30"),
    (("y ~ C(g)", pd.DataFrame({"y": noise(10_000), "g": range(10_000)})), {}, "10,000"),
    ((noise(50),), {"ar": 13}, "at most 12"),
    ((noise(50),), {"season": 26}, "at most 25"),
    ((noise(50),), {"season": "montly"}, "season"),
    ((noise(50),), {"sesaon": 4}, "Did you mean 'season'"),
    ((noise(50),), {"constant": ["intercpt"]}, "Did you mean 'Intercept'"),
    ((noise(50),), {"priors": {"jump_scale": 2}}, "JumpPriors"),
    (("y ~ xx", panel()), KEYS, "Did you mean 'x'"),
    (("y ~ 0 + x", panel()), KEYS | {"trend": True}, "needs a formula with an intercept"),
    (("y ~ x", pd.concat([panel(), panel()[:1]])), KEYS, "1990"),
    (changed(y=lambda d: d["y"].mask(d.index == 3, np.inf)), KEYS, "1993"),
    (("log(y) ~ x", panel().assign(y=lambda d: abs(d.index - 3))), KEYS, "1993"),
    (changed(w=lambda d: abs(d.index - 3)), KEYS | {"weights": "w"}, "above zero.*1993"),
    ((noise(50),), {"unit_jumps": True}, "unit_jumps=True needs a panel"),
    ((noise(50),), {"unit_slopes": True}, "unit_slopes=True needs a panel"),
    ((noise(50),), {"factors": 1}, "factors=1 needs a panel"),
    (("y ~ x", panel()), KEYS | {"factors": 10}, "at most 9"),
    (("y ~ x", panel()), KEYS | {"value": "y"}, "not both"),
    (("y ~ x",), {}, "Give a formula and its data"),
    ((panel(), "y ~ x"), {}, "Give a formula and its data"),
    ((panel(),), KEYS, r"Name it.*value="),
    ((pd.DataFrame({"y": noise(5), "name": list("abcde")}),), {}, r"Name it.*value="),
    ((pd.DataFrame({"value=": [1, 2, 3, np.inf, 4]}),), {}, "infinite"),
]


@pytest.mark.parametrize(("data", "options", "message"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_cannot_be_used_is_refused_before_any_sampling(data, options, message, monkeypatch):
    monkeypatch.setattr(pb.JumpRegression, "fit", None)
    with pytest.raises(pb.DataError, match=message):
        pb.find_breaks(*data, **options)
