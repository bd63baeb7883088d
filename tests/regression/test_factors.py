import numpy as np
import pytest
from scipy import stats

import pb_models as pb
from pb_models.studies.designs.smith import smith_panel
from tests.regression.tiny import SCALE, A, B, quiet_fit, tiny_data, tiny_model


def test_the_papers_filter_is_a_regression_in_the_space_that_it_leaves():
    """Rotating onto that space gives an ordinary regression with fewer observations."""
    data = tiny_data(n_units=4, n_periods=9, drop=[5])
    averages = data.groupby("time")[["y", "a"]].mean().assign(one=1.0)
    rotated = []
    for _, rows in data.groupby("unit"):
        complement = np.linalg.svd(averages.loc[rows.time])[0][:, 3:]
        rotated.append(complement.T @ rows[["y", "a"]].to_numpy())
    y, x = np.vstack(rotated).T
    shape = B / A * (np.eye(len(y)) + SCALE**2 * np.outer(x, x))
    exact = tiny_model(data, "y ~ a", factors="cce", breaks=[], select=False).exact()
    assert exact.log_evidence == pytest.approx(stats.multivariate_t.logpdf(y, None, shape, 2 * A))


@pytest.mark.parametrize("factors", ["loadings", 1])
@pytest.mark.parametrize("missing", [0.0, 0.15])
def test_a_filter_removes_the_false_breaks_of_a_factor(factors, missing):
    sample = smith_panel(n_units=100, factor_persistence=0.9, random_seed=0)
    data = sample.data.sample(frac=1 - missing, random_state=0)
    assert pb.BreakRegression(sample.truth["formula"], data).exact().break_prob.sum() > 10
    model = pb.BreakRegression(sample.truth["formula"], data, factors=factors)
    exact = model.exact()
    assert list(exact.time[exact.break_prob > 0.5]) == [40, 50, 65]
    np.testing.assert_allclose(exact.beta.sel(time=80), sample.truth["beta"][3, 1:], atol=0.12)
    np.testing.assert_allclose(exact.sigma.sel(time=[20, 80]), [1.0, 1.5], rtol=0.06)
    before, after = model.dependence.loc["before"], model.dependence.loc["after"]
    assert before["cd"] > 50 > 10 > abs(after["cd"])
    assert abs(after["durbin_watson"] - 2) < abs(before["durbin_watson"] - 2)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ 1", {"factors": "cce"}, "no other term"),
        ("y ~ a + time", {"factors": "loadings"}, "removes all of 'time'"),
        ("y ~ a", {"factors": 4}, "At most 3 fit"),
        ("y ~ a", {"factors": 0}, "at least 1"),
        ("y ~ a", {"factors": "loading"}, "Did you mean 'loadings'"),
        ("y ~ a", {"factors": 1, "effects": "both"}, "cannot be combined with effects='both'"),
        ("y ~ a", {"factors": "cce", "effects": "unit"}, "cannot be combined with effects='unit'"),
    ],
)
def test_a_filter_that_cannot_work_is_refused(formula, options, message):
    with pytest.raises(pb.DataError, match=message):
        tiny_model(tiny_data(n_units=5, n_periods=12), formula, **options)


def test_filtered_data_cannot_be_forecast():
    data = tiny_data(n_units=5, n_periods=12)
    model = tiny_model(data, factors="cce")
    with pytest.raises(pb.DataError, match="factors='cce'"):
        model.forecast(quiet_fit(model, draws=5), data.assign(time=data.time + 12))
