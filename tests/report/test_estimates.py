"""`estimates`, against the draws and against least squares on dummies."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.report.estimates import entropy_estimate
from tests.report import real

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

DATA = real.panel()[0].sort_index()
LATE = (DATA.index.get_level_values("quarter") > real.BREAK).astype(int)
UNIT, UNITS = pd.factorize(DATA.index.get_level_values("region"))
QUICK = real.SAMPLING | {"draws": 50, "tune": 10}


def regress(x, y, regime):
    """Return the coefficients, and each regime's variance on the degrees of freedom it keeps."""
    inverse = np.linalg.pinv(x)
    residual, left = y - x @ inverse @ y, 1 - np.diag(x @ inverse)
    return inverse @ y, np.bincount(regime, residual**2) / np.bincount(regime, left)


def test_squared_and_entropy_loss_follow_their_definitions(fit):
    squared, entropy = (pb.estimates(fit, loss=loss) for loss in ("squared", "entropy"))
    assert squared.loc["variance", "end"].tolist() == [str(real.BREAK), "2006Q4"]
    variance = fit.posterior["sigma"].to_numpy()[..., 16] ** 2
    row = ("variance", 2)
    # A few draws have a further break, and give the regime's value at another period.
    assert squared.loc[row, "estimate"] == pytest.approx(variance.mean(), rel=0.01)
    assert squared.loc[row, "sd"] == pytest.approx(variance.std(), rel=0.05)
    assert entropy.loc[row, "estimate"] == pytest.approx(1 / np.mean(1 / variance), rel=0.01)
    assert entropy.loc[row, "estimate"] < 0.98 * squared.loc[row, "estimate"]


def test_an_entropy_estimate_is_nan_aloud_where_the_posterior_reaches_zero(ar_fit):
    with pytest.warns(pb.ModelWarning, match=r"do not exist.*mu\["):
        table = pb.estimates(ar_fit, loss="entropy")["estimate"]
    assert np.isnan(table["mu[south]", 1])
    assert table["mu[south]", 2] == pytest.approx(8, abs=1.5)


def test_the_entropy_estimate_of_known_laws():
    rng, count = np.random.default_rng(0), 10_000
    draws = 1 / rng.gamma(5.0, size=count)
    assert entropy_estimate(draws) == pytest.approx(1 / 5, rel=4 / np.sqrt(5 * count))
    assert entropy_estimate(-draws) == -entropy_estimate(draws)
    assert np.isnan(entropy_estimate(rng.uniform(size=count)))  # E(1 / theta) is infinite


@pytest.mark.parametrize("trend", [False, True])
def test_least_squares_of_the_autoregression(trend):
    data = DATA.assign(y=DATA["y"] + trend * np.tile(np.arange(24), 3))
    model = real.ar_model(data, breaks=[real.BREAK], trend=trend, standardize=False)
    table = pb.estimates(model.fit(**QUICK))["least_squares"]

    last = data["y"].groupby("region").shift().to_numpy()
    kept, dummies = np.isfinite(last), np.eye(6)[2 * UNIT + LATE]
    age = np.tile(np.arange(24), 3) - np.array([4, 16])[LATE]  # from each regime's middle
    x = np.column_stack([last, dummies, dummies * age[:, None] * trend])
    coef, variance = regress(x[kept], data["y"].to_numpy()[kept], LATE[kept])
    rho, slope = coef[0], coef[7:] / (1 - coef[0])
    assert table["rho", "all"] == pytest.approx(rho)
    np.testing.assert_allclose(table["variance"], variance)
    means = (coef[1:7] - rho * slope) / (1 - rho)
    np.testing.assert_allclose(np.ravel([table[f"mu[{u}]"] for u in UNITS]), means)
    if trend:
        np.testing.assert_allclose(np.ravel([table[f"slope[{u}]"] for u in UNITS]), slope)


@pytest.mark.parametrize("options", [{}, {"effects": "unit", "constant": ["z"]}], ids=str)
def test_least_squares_of_the_regression(options):
    idata = real.regression_model(breaks=[real.BREAK], **options).fit(**QUICK)
    table = pb.estimates(idata)["least_squares"]
    regimes, (x, z) = np.eye(2)[LATE], DATA[["x", "z"]].to_numpy().T[..., None]
    rest = [z, np.eye(3)[UNIT]] if options else [regimes * z]
    coef, variance = regress(np.hstack([regimes, regimes * x, *rest]), DATA["y"].to_numpy(), LATE)
    assert np.diff(table["Intercept"]) == pytest.approx(coef[1] - coef[0])
    np.testing.assert_allclose(table["x"], coef[2:4])
    np.testing.assert_allclose(table["z"], coef[[4, 4 if options else 5]])
    np.testing.assert_allclose(table["variance"], variance, rtol=0.01 if options else 1e-7)


def test_a_coefficient_that_is_not_identified_has_no_least_squares_estimate():
    data = DATA.assign(z=DATA["z"] * LATE)
    table = pb.estimates(real.regression_model(data, breaks=[real.BREAK]).fit(**QUICK))
    assert table.index[table["least_squares"].isna()].tolist() == [("z", 1)]


def test_bad_arguments(ar_fit):
    with pytest.raises(pb.DataError, match="Did you mean 'entropy'"):
        pb.estimates(ar_fit, loss="entropie")
    with pytest.raises(pb.DataError, match="Expected a fit"):
        pb.estimates(DATA)
