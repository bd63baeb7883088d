"""The designs and tables of Agiwal, Kumar and Shangodoyin (2018)."""

import numpy as np
import pytest

import pb_models as pb
from pb_models.studies.designs.agiwal import paper_panel, random_walk_panel, stationary_panel
from pb_models.studies.replications.agiwal import TABLES
from pb_models.studies.replications.agiwal_estimators import paper_estimates
from pb_models.studies.replications.agiwal_printed import printed_estimates
from tests.autoregression.samples import SAMPLING

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")


def test_the_stationary_design_has_the_stated_shocks_and_start():
    count = 4000
    sample = stationary_panel(n_units=count, n_periods=8, random_seed=0)
    y, means = sample.data.to_numpy(), sample.truth["means"]
    assert sample.truth["breaks"] == [2, 4, 6]
    np.testing.assert_allclose(np.diff(means, axis=0), 6)
    shocks = np.vstack([y[0] - means[0], y[1:] - 0.9 * y[:-1] - 0.1 * means.repeat(2, axis=0)])
    expected = [0.1 / 0.19, *np.repeat([0.1, 0.2, 0.3, 0.4], 2)]
    np.testing.assert_allclose((shocks**2).mean(axis=1), expected, rtol=4 * np.sqrt(2 / count))


def test_the_walks_have_the_stated_departures():
    def changes(**design):
        size = {"n_units": 20, "n_periods": 2000, "variance_breaks": False}
        return np.diff(random_walk_panel(**size, **design, random_seed=0).data, axis=0)

    lagged = changes(difference_ar=-0.3)
    assert np.mean(lagged[1:] * lagged[:-1]) / lagged.var() == pytest.approx(-0.3, abs=4 / 200)
    assert changes(drift=0.3).mean() == pytest.approx(0.3, abs=4 * 0.15 / np.sqrt(20))
    spread = np.log(changes(volatility_spread=0.7).std(axis=0)).std()
    assert spread == pytest.approx(0.7, rel=4 / np.sqrt(40))
    shared = changes(common_shock=1.0)
    assert np.corrcoef(shared.T)[0, 1] == pytest.approx(0.5, abs=4 / np.sqrt(2000))


def test_the_studys_estimators_are_those_of_a_fit():
    sample = paper_panel(random_seed=0)
    model = pb.PanelAR(sample.data, breaks=sample.truth["breaks"], rule="paper")
    idata, count = model.fit(draws=300, **SAMPLING), 600
    ours = paper_estimates(sample, random_seed=0, draws=count)
    order = np.r_[0, 1 + np.arange(12).reshape(3, 4).T.ravel(), 13:17]
    for estimator, loss in (("SELF", "squared"), ("ELF", "entropy")):
        table = pb.estimates(idata, loss=loss).iloc[order]
        assert (
            abs(table["estimate"] - ours[estimator]) < 4 * table["sd"] * (2 / count) ** 0.5
        ).all()
    np.testing.assert_allclose(table["least_squares"], ours["OLS"])


def test_least_squares_gives_the_printed_rho_of_table_4_1():
    table = TABLES["table4_1"](replications=10)
    assert len(table) == 153
    assert table.notna().all(axis=None)
    rho = table.loc["rho"].xs("OLS", level="estimator")
    assert rho["mean_printed"].tolist() == [0.8607, 0.8724, 0.8763]
    assert (abs(rho["mean"] - rho["mean_printed"]) < 4 * rho["mcse_of_mean"]).all()


def test_the_last_printed_row():
    row = printed_estimates(0.99).loc["variance_4", 100, "ELF"]
    assert row.tolist() == [0.4011, 0.0001]


@pytest.mark.parametrize("name", ["table4_4", "safeguards", "power", "dating", "calibration"])
def test_each_table_runs(name):
    table = TABLES[name](replications=1)
    assert len(table)
    assert not table["failures"].any()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("size_known", 50), ("size_unknown", 10)])
def test_random_walks_are_seldom_called_stationary(name, count):
    table = TABLES[name](replications=count, random_seed=1)
    limit = np.where(table["n"] == 1, 0.15, 0.10)
    assert not table["failures"].any()
    assert (table["stationary"] <= limit + 3 * np.sqrt(limit * (1 - limit) / count)).all()
    assert table["stationary"].mean() < 0.05


@pytest.mark.slow
def test_power_dating_and_calibration():
    power = TABLES["power"](random_seed=1).set_index(["n", "T", "rho", "rise"])
    assert power["stationary"][20, 50, 0.9, 0] >= 0.75
    assert TABLES["dating"](replications=30, random_seed=1)["all within one"].item() >= 0.9
    pvalues = TABLES["calibration"](replications=100, random_seed=1)["pvalue"]
    assert pvalues.min() > 0.01 / len(pvalues)
