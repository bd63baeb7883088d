"""Every report, on real fits to awkward data and under each option of the models."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from tests.report import real

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::pb_models.ModelWarning")
SAMPLING = real.SAMPLING | {"draws": 50, "tune": 30}
DATA = real.panel()[0]
QUARTER = DATA.index.get_level_values("quarter")
GAPS = DATA[(QUARTER != "2005Q1") & (np.random.default_rng(0).random(len(DATA)) > 0.1)]
LATE_STARTERS = DATA[(QUARTER > "2001Q3") | (DATA.index.get_level_values("region") == "south")]
CASES = {
    "gaps": lambda: real.regression_model(GAPS, ar=1),
    "little noise": lambda: real.regression_model(DATA.assign(y=DATA["y"] + 1e4 * DATA["x"])),
    "four observations": lambda: real.regression_model(DATA.loc["south"][8:12], "y ~ 1"),
    "shared": lambda: real.regression_model(effects="both", errors="t", constant=["x"]),
    "effects by regime": lambda: real.regression_model(effects="unit_by_regime", select=False),
    "filtered": lambda: real.regression_model(LATE_STARTERS, factors="cce"),
    "trend and lags": lambda: real.ar_model(trend=True, lags=1, breaks=[real.BREAK]),
    "contrasts": lambda: real.ar_model(LATE_STARTERS, effects="time", breaks=1),
}


@pytest.mark.parametrize("case", CASES)
def test_every_report_is_finite(case):
    fit = CASES[case]().fit(**SAMPLING)
    summary, diagnosis = pb.summary(fit), pb.diagnose(fit)
    loo = pb.compare({"a": fit, "b": fit})[["elpd_loo", "se", "p_loo"]]
    tables = [summary.odds, summary.breaks, summary.changes, summary.regimes, summary.estimates]
    for table in [*tables, summary.shared, diagnosis.checks, loo]:
        assert np.isfinite(table.select_dtypes("number").to_numpy(float)).all()
    assert "<table" in summary._repr_html_()
    assert "Findings" in diagnosis._repr_html_()
    for ax in (pb.plot_fit(fit), pb.plot_volatility(fit), *pb.plot_coefficients(fit)):
        assert np.isfinite(ax.dataLim.bounds).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e9)])
def test_rescaling_y_changes_no_finding(regression_fit, scale, shift):
    moved = real.regression_model(DATA.assign(y=scale * DATA["y"] + shift)).fit(**real.SAMPLING)
    for table in (lambda fit: pb.summary(fit).breaks, lambda fit: pb.diagnose(fit).checks):
        pd.testing.assert_frame_equal(table(moved), table(regression_fit), atol=1e-3)


def test_one_draw_is_enough_for_a_summary(fit):
    breaks = pb.summary(fit.isel(chain=[0], draw=[0])).breaks
    assert len(breaks) == int(fit.posterior["n_breaks"][0, 0])
