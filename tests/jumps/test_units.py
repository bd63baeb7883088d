"""Panels whose units differ: the slopes, and which unit jumped, when and by how much."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from tests.jumps import panels
from tests.jumps.panels import KEYS
from tests.jumps.samples import QUICK, dates, find, first_line

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def likely(idata):
    table = pb.summary(idata).unit_jumps.query("probability >= 0.5")
    return set(zip(table["unit"], table["date"], table["kind"], strict=True))


def slope(idata, term):
    return idata.posterior["beta"].sel(term=term).mean("time").to_numpy()


@pytest.mark.parametrize(
    "design",
    [
        panels.levels_go_with_x,
        panels.trends_go_with_x,
        panels.a_factor_goes_with_x,
        panels.a_factor_steps,
    ],
)
def test_what_goes_with_x_neither_biases_its_slope_nor_makes_it_jump(design):
    data = design(0)
    idata = find("y ~ x", data, **KEYS)
    draws, pooled = slope(idata, "x"), np.polyfit(data["x"], data["y"], 1)[0]
    assert abs(draws.mean() - 1) < 3 * draws.std() < pooled - 1
    assert idata.posterior["is_jump"].sel(term="x").any("time").mean() < 0.5


def test_a_lagged_response_in_a_short_panel_is_not_biased():
    draws = slope(find("y ~ lag(y) + x", panels.a_lagged_response(0), **KEYS), "lag(y)")
    assert abs(draws.mean() - 0.6) < 3 * draws.std() < 0.15


def test_cohorts_with_other_slopes_are_no_jump():
    result = pb.summary(find("y ~ x", panels.cohorts_differ(0), **KEYS))
    assert result.jumps.query("probability >= 0.5").empty
    assert result.units["x"].to_numpy().reshape(2, -1).mean(axis=1) == pytest.approx(
        [0.5, 2], abs=0.2
    )


@pytest.mark.parametrize("sizes", [[10] + [0] * 29, [3, -3] * 15, [3] * 10 + [0] * 20])
def test_a_step_of_some_units_is_theirs_and_no_common_break(sizes):
    idata = find("y ~ 1", panels.units_step(0, sizes), **KEYS)
    assert likely(idata) == {(unit, 19, "step") for unit in np.flatnonzero(sizes)}
    assert dates(idata) == [] and first_line(idata).startswith("No common break.")
    table = pb.summary(idata).unit_jumps.query("probability >= 0.5")
    assert table["size"].to_numpy() == pytest.approx([size for size in sizes if size], abs=1.3)


def test_a_step_of_all_units_is_a_common_break():
    idata = find("y ~ 1", panels.units_step(0, [3] * 30), **KEYS)
    assert dates(idata) == ["19"] and not likely(idata)


def test_one_wandering_unit_has_no_steps():
    assert not likely(find("y ~ 1", panels.one_unit_wanders(0), **KEYS, chains=4))


def test_columns_of_unlike_scales_are_each_judged_by_their_own():
    idata = find(panels.unlike_scales(0))
    assert likely(idata) == {("middling", 19, "step"), ("small", 39, "step")}
    assert "Unit small rose by 0.05" in first_line(idata)


def test_a_kink_is_dated_and_carried_into_the_forecast_of_its_unit_alone():
    data = panels.units_step(0, [0, 6] + [0] * 8, periods=42)
    data["y"] += (data["id"] == 0) * 2.0 * (data["t"] - 25).clip(0)
    past, later = data.query("t < 40").drop(index=[52, 53, 104]), data.query("t >= 40")
    model = pb.JumpRegression(past, value="y", **KEYS)
    idata = model.fit(**QUICK)
    assert likely(idata) == {(0, 25, "kink"), (1, 20, "step")}
    drawn = model.forecast(idata, later[["id", "t"]], random_seed=0)["y"].median(("chain", "draw"))
    assert np.abs(drawn.to_numpy().ravel() - later["y"]).max() < 3.5


@pytest.mark.parametrize("response", ["bmprison", "log(bmprison + 1)"])
def test_texas_rose_and_the_level_lies_among_the_data(response):
    data = pb.load_dataset("texas").assign(tx=lambda d: 1 * (d["state"] == "Texas"))
    with pytest.warns(pb.ModelWarning, match="'tx' is constant within each unit"):
        idata = find(f"{response} ~ tx", data, unit="state", time="year")
    assert {("Texas", 1993, "step"), ("Texas", 1994, "step")} & likely(idata)
    assert "Texas" in first_line(idata)
    low, high = np.quantile(idata.observed_data["y"], [0.25, 0.75])
    assert (
        low < idata.posterior["mean_level"].min() < idata.posterior["mean_level"].max() < high * 1.1
    )
    assert pb.summary(idata).estimates.xs("tx", level="parameter").isna().all(axis=None)


@pytest.mark.parametrize(
    ("design", "message"),
    [(panels.a_curve, "curved in x"), (panels.a_wild_x, "of x at unit 7, period 12")],
)
def test_a_regressor_that_would_fake_a_jump_is_named(design, message):
    with pytest.warns(pb.ModelWarning, match=message):
        find("y ~ x", design(0), **KEYS)


@pytest.mark.parametrize(
    ("options", "present"),
    [
        ({}, {"unit_event", "unit_slope", "loading", "effect"}),
        ({"effects": None}, set()),
        ({"effects": None, "unit_jumps": True, "factors": 1}, {"unit_event", "loading"}),
        ({"unit_jumps": False, "unit_slopes": False, "factors": 0}, {"effect"}),
    ],
)
def test_the_options_choose_the_components(options, present):
    idata = find("y ~ x", panels.levels_go_with_x(0, 8, 12), **KEYS, **options, draws=5, tune=5)
    assert {"unit_event", "unit_slope", "loading", "effect"} & set(idata.posterior) == present
    assert list(pb.summary(idata).units) == ["x", "prob_jump"]


def test_chains_with_a_fixed_number_of_factors_start_within_the_prior():
    options = {"effects": None, "factors": 1, "draws": 2, "tune": 1, "chains": 40}
    idata = find("y ~ x", panels.levels_go_with_x(0, 8, 12), **KEYS, **options)
    assert np.isfinite(idata.posterior["beta"]).all()


def test_many_units_give_a_short_page_and_a_readable_figure():
    idata = find(
        "y ~ 1", panels.units_step(0, [9] * 100 + [0] * 300, 12), **KEYS, draws=20, tune=20
    )
    result = pb.summary(idata)
    assert len(result.unit_jumps) >= 100 and len(result.units) == 400
    assert len(str(result).splitlines()) < 110 and "of the 400 units rose after 5" in first_line(
        idata
    )
    labels = [int(label.get_text()) for label in pb.plot_units(idata).get_yticklabels()]
    assert len(labels) == 60 and max(labels) < 100


def test_the_plots_show_each_units_own_jumps():
    idata = find("y ~ 1", panels.units_step(0, [8, -8, 0, 0, 0, 0]), **KEYS)
    ax = pb.plot_units(idata)
    cells = np.reshape(ax.collections[0].get_array(), (6, 39))
    assert cells[:3, 19].tolist() == pytest.approx([1, -1, 0], abs=0.1)
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert marks == {"step up": [[19.5, 0]], "step down": [[19.5, 1]]}
    for unit, places in (0, [19.5]), (2, []):
        lines = pb.plot_fit(idata, unit=unit).lines
        assert [line.get_xdata()[0] for line in lines if "own" in line.get_label()] == places


def test_a_fit_without_units_has_empty_tables_and_no_plot_of_them():
    idata = find(pd.Series(np.random.default_rng(0).normal(size=30)), draws=5, tune=5)
    result = pb.summary(idata)
    assert result.units.empty and result.unit_jumps.empty and "kind" in result.unit_jumps
    with pytest.raises(pb.DataError, match="no jumps of single units"):
        pb.plot_units(idata)


def test_scales_may_be_half_a_million_apart_and_finer_columns_are_named():
    assert ("small", 39, "step") in likely(find(panels.unlike_scales(0) * [50, 1, 1]))
    with pytest.warns(pb.ModelWarning, match="jumps may be missed: small"):
        idata = find(panels.unlike_scales(0) * [1e3, 1, 1e-3])
    assert np.isfinite(idata.posterior["sigma"]).all()


def with_one_unit(change, seed=0, periods=40):
    """White noise and a slope of one in 20 units. `change(t, x, u)` gives the first unit's y."""
    x, u = np.random.default_rng(seed).normal(size=(2, periods, 20))
    y = x + u
    y[:, 0] = change(np.arange(periods), x[:, 0], u[:, 0])
    return panels.long(x=x, y=y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, x, u: x * np.where(t < 20, -2, 4) + u, "slope of x seems to change in single"),
        (lambda t, x, u: x + u + 0.02 * (t - 10).clip(0) ** 2, "smooth curve fits .*: 0"),
        (lambda t, x, u: x + u + 9 * (t // 8 % 2), "jump so often.*: 0"),
    ],
    ids=["its slope changes", "it is curved", "it is restless"],
)
def test_what_one_unit_does_that_the_model_lacks_is_named(change, message):
    with pytest.warns(pb.ModelWarning, match=message):
        find("y ~ x", with_one_unit(change), **KEYS)


def test_a_plain_step_and_a_plain_kink_get_no_such_warning():
    for change in (
        lambda t, x, u: x + u + 8 * (t > 19),
        lambda t, x, u: x + u + 3 * (t - 25).clip(0),
    ):
        idata = find("y ~ x", with_one_unit(change), **KEYS)
        assert len(likely(idata)) == 1 and "these units" not in str(pb.summary(idata)).lower()


def test_a_walk_that_moves_far_at_a_gap_is_named():
    y = np.random.default_rng(0).normal(size=(40, 20)).cumsum(axis=0)
    y[19, 0], y[20:, 0] = np.nan, y[20:, 0] + 20
    with pytest.warns(pb.ModelWarning, match="at a gap.*: 0 after 18"):
        find("y ~ 1", panels.long(y=y), **KEYS)


def test_a_step_beside_a_missing_value_is_one_step():
    data = with_one_unit(lambda t, x, u: np.where(t == 19, np.nan, x + u + 12 * (t > 19)))
    table = pb.summary(find("y ~ x", data, **KEYS, ar=1)).unit_jumps.query(
        "unit == 0 and probability >= 0.5"
    )
    assert table["date"].item() in (18, 20) and table["size"].item() == pytest.approx(12, abs=1.5)


@pytest.mark.parametrize("rate", [0.15, 0.9])
def test_one_unit_with_a_straight_trend_has_no_kink(rate):
    assert not likely(find("y ~ x", with_one_unit(lambda t, x, u: x + u + rate * t), **KEYS))


def test_a_panel_with_no_intercept_is_warned():
    with pytest.warns(pb.ModelWarning, match="has no intercept"):
        pb.JumpRegression("y ~ 0 + x", panels.levels_go_with_x(0, 5, 10), **KEYS)
