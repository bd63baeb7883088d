import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pb_models as pb
from tests.report.made import as_fit, indicators, made_fit, still_fit

TABLES = ("n_breaks", "odds", "breaks", "changes", "regimes", "estimates", "shared")


def paths(dates, values, n_periods=60, noise=0.05):
    """Draws of a path that takes each draw's `values` in turn, around independent noise."""
    is_break = indicators(n_periods, dates)
    regime = (is_break.cumsum(axis=-1) - is_break).reshape(len(dates), -1)
    rng = np.random.default_rng(0)
    levels = [np.array(each) + noise * rng.normal(size=len(each)) for each in values]
    return is_break, np.array([each[r] for each, r in zip(levels, regime, strict=True)]).reshape(
        is_break.shape
    )


def test_an_uncertain_early_break_does_not_blend_the_later_regimes():
    dates, values = [[10, 40], [40], [10, 40]] * 200, [[1, 2, 9], [2, 9], [1, 2, 9]] * 200
    result = pb.summary(made_fit(*paths(dates, values)))
    assert result.breaks["date"].tolist() == [10, 40]
    assert result.breaks["probability"].tolist() == pytest.approx([2 / 3, 1])
    assert result.n_breaks["probability"].to_dict() == pytest.approx({1: 1 / 3, 2: 2 / 3})
    assert result.regimes[["start", "end"]].to_numpy().tolist() == [[0, 10], [11, 40], [41, 59]]
    assert result.estimates["mean"].tolist() == pytest.approx([4 / 3, 2, 9], abs=0.01)
    assert (result.estimates["sd"].iloc[1:] < 0.06).all()


def test_an_uncertain_date_does_not_blend_a_short_regime():
    result = pb.summary(made_fit(*paths([[2], [2], [0]] * 200, [[5, 0]] * 600)))
    assert result.breaks["date_set"].tolist() == [(0, 2)]
    assert result.estimates["mean"].tolist() == pytest.approx([5, 0], abs=0.01)


def test_intervals_hold_the_mass_asked_for():
    result = pb.summary(made_fit(*paths([[]] * 4000, [[0]] * 4000, noise=1)), prob=0.5)
    row = result.estimates.iloc[0]
    assert stats.norm.cdf(row["upper"]) - stats.norm.cdf(row["lower"]) == pytest.approx(
        0.5, abs=4 * np.sqrt(0.25 / 4000)
    )
    assert "50% intervals" in repr(result)


@pytest.mark.parametrize(
    ("levels", "sigmas", "words"),
    [
        ([1, 1], [1, 3], "variance only"),
        ([1, 2], [1, 1], "Intercept"),
        ([1, 2], [1, 3], "Intercept, variance"),
        ([1, 1], [1, 1], "no one parameter clearly"),
    ],
)
def test_it_says_what_changed(levels, sigmas, words):
    is_break, level = paths([[30]] * 400, [levels] * 400)
    result = pb.summary(made_fit(is_break, level, paths([[30]] * 400, [sigmas] * 400)[1]))
    assert result.breaks["changed"].tolist() == [words]
    assert result.changes.loc[30, "after"].tolist() == pytest.approx(
        [levels[1], sigmas[1]], abs=0.01
    )


def test_a_stray_short_regime_does_not_hide_a_plain_change():
    dates = [[30], [30], [30], [30, 31]] * 100
    values = [[0, 8], [0, 8], [0, 8], [0, -1, 8]] * 100
    result = pb.summary(made_fit(*paths(dates, values)))
    assert result.breaks["changed"].tolist() == ["Intercept", "Intercept"]
    assert result.changes.loc[(30, "Intercept"), "after"] == pytest.approx(8, abs=0.02)


def test_both_models_say_that_the_level_moved(kind, fit):
    changed = pb.summary(fit).breaks.set_index("date").loc["2003Q2", "changed"]
    assert changed == {"regression": "Intercept", "ar": "mean in 3 of 3 units"}[kind]


def test_a_variable_that_the_user_derived_is_left_alone():
    fit = made_fit(indicators(60, [[30]] * 40))
    fit.posterior["mean_path"] = fit.posterior["beta"].mean(("chain", "draw"))
    assert pb.summary(fit).shared.empty


@pytest.mark.parametrize(("dates", "basis"), [([30], "every draw"), ([], "no draw")])
def test_a_count_that_never_moves_gives_no_nan_and_no_warning(dates, basis):
    fit = made_fit(indicators(60, [dates] * 400), prior_no_break=0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result, diagnosis = pb.summary(fit), pb.diagnose(fit)
    assert result.odds.loc["any break", "basis"] == basis
    assert abs(result.odds.loc["any break", "log_odds"]) == pytest.approx(np.log(400))
    for table in [*(getattr(result, name) for name in TABLES), diagnosis.checks]:
        assert np.isfinite(table.select_dtypes("number").to_numpy(float)).all()
    assert diagnosis.checks.loc["date agreement", "status"] == "ok"


def test_the_bayes_factor_takes_out_the_prior_odds():
    result = pb.summary(made_fit(indicators(60, [[3], [3], [3], []] * 100), prior_no_break=0.8))
    assert np.exp(result.odds.loc["any break", "log_bayes_factor"]) == pytest.approx(3 / 0.25)
    assert "3.0 to 1" in repr(result)


def test_given_breaks_have_no_odds():
    result = pb.summary(made_fit(indicators(60, [[3]] * 40), options={"breaks": ["3"]}))
    assert result.odds.empty
    assert "given, not estimated" in repr(result)


def test_labels_stay_text_in_html_and_long_tables_say_what_they_leave_out():
    terms = ["<b>$x_1$</b>", *(f"x{k}" for k in range(49))]
    result = pb.summary(made_fit(*paths([[30]] * 40, [[0, 1]] * 40), terms=terms))
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;$x_1$" in result._repr_html_()
    assert len(result.estimates) == 100
    assert "40 more rows are in .estimates" in repr(result)


def test_dates_are_the_users_labels():
    days = pd.date_range("2020-01-31", periods=60, freq="ME")
    result = pb.summary(made_fit(indicators(60, [[1]] * 40), time=days))
    assert result.breaks["date"].tolist() == [pd.Timestamp("2020-02-29")]
    assert "00:00" not in repr(result)


def test_the_summary_repeats_serious_doubts():
    walk = np.random.default_rng(1).normal(size=(80, 1)).cumsum(axis=0)
    assert "serially correlated" in repr(pb.summary(still_fit(walk)))


def test_what_is_not_a_fit_is_refused():
    fit = made_fit(indicators(60, [[]] * 40))
    other_model = as_fit(posterior=fit.posterior["sigma"].to_dataset())
    for wrong, cause in [
        (None, "posterior group"),
        (pd.DataFrame({"posterior": [1]}), "posterior group"),
        (other_model, "no is_break"),
        (fit.isel(draw=slice(0)), "no draws"),
    ]:
        with pytest.raises(pb.DataError, match=cause):
            pb.summary(wrong)
    with pytest.raises(pb.DataError, match="prob must be"):
        pb.summary(fit, prob=90)
