import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pb_models as pb
from pb_models.report import comparison, likelihood
from pb_models.report.compat import get_group
from tests.report import real
from tests.report.made import as_fit, az, indicators, made_fit, still_fit

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
GROUPS = ("posterior", "observed_data", "constant_data")
ERRORS = np.random.default_rng(0).normal(size=(30, 2))


def test_loo_agrees_with_exact_refits():
    """p(y_i | the rest) is the evidence of all the rows over that of the rest."""
    rng = np.random.default_rng(1)
    data = pd.MultiIndex.from_product([range(8), range(4)], names=["time", "unit"]).to_frame(False)
    data["x"] = rng.normal(size=32)
    data["y"] = 1.5 * (data["time"] > 3) + 0.5 * data["x"] + rng.normal(size=32)
    priors = pb.RegressionPriors(variance=(3, 2), duration=(2, 0.4), coef_scale=1.5)

    def model(rows, breaks):
        options = {"standardize": False, "priors": priors, "breaks": breaks, "min_length": 2}
        return pb.BreakRegression("y ~ x", rows, unit="unit", time="time", **options)

    def evidence(rows, breaks):
        return float(model(rows, breaks).exact()["log_evidence"])

    sampling = real.SAMPLING | {"draws": 1_500}
    fits = {"any": model(data, None).fit(**sampling), "none": model(data, []).fit(**sampling)}
    table = pb.compare(fits)
    for name, breaks in (("any", None), ("none", [])):
        whole = evidence(data, breaks)
        exact = np.array([whole - evidence(data.drop(row), breaks) for row in data.index])
        # The error of the log of a mean of independent importance weights.
        weights = np.exp(-fits[name].log_likelihood["y"].to_numpy().reshape(-1, 32))
        weights /= weights.mean(axis=0)
        errors = weights.std(axis=0) / np.sqrt(len(weights))
        result = az.loo(fits[name], pointwise=True)
        pointwise = result.loo_i if az.__version__.startswith("0.") else result.elpd_i
        assert (np.abs(pointwise.to_numpy() - exact) < 4.5 * errors).all()
        error = weights.sum(axis=1).std() / np.sqrt(len(weights))
        assert table.loc[name, "elpd_loo"] == pytest.approx(exact.sum(), abs=4 * error)
        assert table.loc[name, "log_evidence"] == pytest.approx(whole)


def test_it_prefers_the_break_and_agrees_with_arviz(regression_fit):
    fits = {"none": real.regression_model(breaks=[]).fit(**real.SAMPLING), "any": regression_fit}
    table, peer = pb.compare(fits), az.compare(fits)
    assert list(table.index) == list(peer.index) == ["any", "none"]
    assert table.loc["any", "probability"] > 0.999
    peer = peer.rename(columns={"elpd": "elpd_loo", "p": "p_loo"})
    # ArviZ 1 rounds its table to two significant digits.
    for column in ("elpd_loo", "se", "dse", "p_loo"):
        assert table[column].tolist() == pytest.approx(peer[column].tolist(), rel=0.05, abs=0.1)


def test_evidence_and_loo_are_in_the_users_units(kind, fit):
    data = real.panel()[0]
    scaled = real.MODELS[kind](data.assign(y=1e6 * data["y"])).fit(**real.SAMPLING)
    before, after = (pb.compare({"a": each, "b": each}).loc["a"] for each in (fit, scaled))
    shift = -fit.observed_data["y"].size * np.log(1e6)
    assert after["log_evidence"] - before["log_evidence"] == pytest.approx(shift, abs=1e-3)
    assert after["elpd_loo"] - before["elpd_loo"] == pytest.approx(shift, abs=2)


def test_the_two_models_are_compared_once_their_rows_are_aligned(regression_fit, ar_fit):
    with pytest.raises(pb.DataError, match=r"different observations \(72 and 69.*2001Q1.*drop"):
        pb.compare({"regression": regression_fit, "ar": ar_fit})
    aligned = real.regression_model(real.panel()[0].drop(real.QUARTERS[0], level="quarter"))
    table = pb.compare({"ar": ar_fit, "regression": aligned.fit(**real.SAMPLING)})
    assert list(table.index) == ["regression", "ar"]
    assert table.notna().all(axis=None)


def test_probabilities_follow_from_the_evidence():
    evidence = {"a": -1000.0, "b": -1000 + np.log(3), "c": -5000.0}
    table = pb.compare({name: still_fit(ERRORS, log_evidence=z) for name, z in evidence.items()})
    assert table["probability"].to_dict() == pytest.approx({"b": 0.75, "a": 0.25, "c": 0})
    assert table.loc["a", "log_bayes_factor"] == pytest.approx(-np.log(3))


def scaled_fit(sigma, **record):
    is_break = np.zeros((2, 60, 30), dtype=np.int8)
    sigmas = sigma * np.exp(0.02 * np.random.default_rng(2).normal(size=(2, 60, 1))) + is_break
    return made_fit(is_break, sigma=sigmas, errors=ERRORS, independent_draws=True, **record)


def test_without_every_evidence_loo_ranks_and_the_probabilities_say_whom_they_leave_out():
    fits = {"a": scaled_fit(3, log_evidence=-1), "b": scaled_fit(2, log_evidence=-2)}
    with pytest.warns(pb.ModelWarning, match="no exact evidence for 'c'"):
        table = pb.compare(fits | {"c": scaled_fit(1)})
    assert list(table.index) == ["c", "b", "a"]
    assert table["probability"].isna().tolist() == [True, False, False]


def test_it_says_when_evidence_and_loo_disagree():
    with pytest.warns(pb.ModelWarning, match="evidence prefers 'a' but LOO prefers 'b'"):
        pb.compare({"a": scaled_fit(5, log_evidence=-1), "b": scaled_fit(1, log_evidence=-2)})


def test_loo_is_left_out_aloud_when_it_cannot_be_had(monkeypatch):
    short = made_fit(indicators(30, [[]] * 8), errors=ERRORS, log_evidence=0.0)
    with pytest.warns(pb.ModelWarning, match="at least 100 draws"):
        assert pb.compare({"a": short, "b": short})["elpd_loo"].isna().all()
    monkeypatch.setattr(comparison, "_MOST_VALUES", 1_000)
    with pytest.warns(pb.ModelWarning, match="at most 10 observations"):
        pb.compare({"a": scaled_fit(1), "b": scaled_fit(2)})


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: still_fit(ERRORS[:-1]), "different observations.*29.*same rows"),
        (lambda: still_fit(2 * ERRORS), "different values of the response.*same units"),
        (lambda: still_fit(ERRORS, data_filter="cce"), r"filtered data \(no filter and cce\)"),
    ],
)
def test_fits_to_other_data_are_refused_with_the_cure(other, message):
    with pytest.raises(pb.DataError, match=message):
        pb.compare({"a": still_fit(ERRORS), "b": other()})


def test_it_needs_a_mapping_of_two_fits(regression_fit):
    for wrong in (regression_fit, [regression_fit] * 2, {"a": regression_fit}):
        with pytest.raises(pb.DataError, match="two or more fits"):
            pb.compare(wrong)


def test_the_log_likelihood_can_be_added_later(fit):
    thin = fit.isel(draw=slice(None, None, 10))
    stored = get_group(thin, "log_likelihood")["y"]
    thin = as_fit(**{name: get_group(thin, name) for name in GROUPS})
    assert get_group(thin, "log_likelihood") is None
    assert pb.add_log_likelihood(thin) is thin
    np.testing.assert_allclose(thin.log_likelihood["y"], stored)


def test_too_large_a_log_likelihood_is_refused(monkeypatch):
    monkeypatch.setattr(likelihood, "MOST_BYTES", 10_000)
    with pytest.raises(pb.DataError, match="Thin the fit"):
        pb.add_log_likelihood(still_fit(ERRORS))


def test_student_t_densities_are_scipys():
    fit = still_fit(ERRORS)
    fit.posterior["nu"] = 3.5 + fit.posterior["n_breaks"]
    values = pb.add_log_likelihood(fit).log_likelihood["y"][0, 0]
    np.testing.assert_allclose(values, stats.t.logpdf(ERRORS.ravel(), 3.5))
