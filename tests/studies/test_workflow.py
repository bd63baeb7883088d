"""The studies of date sets, diagnostics and model comparison."""

import numpy as np
import pytest

from pb_models.studies.replications import workflow

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def measure(method, design, *models):
    sample = workflow._case(design, *models, draws=100)(random_seed=0)
    return method(sample, random_seed=0)


def test_the_step_and_the_opposed_factor_are_where_the_truth_says():
    plain = workflow._panel(with_breaks=False, random_seed=0).data["y"]
    stepped = workflow._panel(step=2.0, random_seed=0)
    rise = (stepped.data["y"] - plain).unstack("unit")
    assert stepped.truth["breaks"] == [40]
    np.testing.assert_allclose(rise.loc[40:41], [[0] * 10, [2] * 10], atol=1e-12)
    opposed = workflow._panel(with_breaks=False, opposed_loading=1.0, random_seed=0).data["y"]
    factor = (opposed - plain).unstack("unit")
    np.testing.assert_allclose(factor[0], -factor[1], atol=1e-12)
    assert factor[0].std() == pytest.approx(1, abs=4 / np.sqrt(2 * 80))


def test_coverage_counts_a_plain_step_and_misses_a_wrong_date():
    assert set(measure(workflow._coverage, {"step": 5.0}).values()) == {1}
    wrong = measure(workflow._coverage, {"step": 5.0}, {"breaks": [30]})
    assert wrong["true dates in a set"] == wrong["likely sets with a true date"] == 0


def test_warnings_are_counted_by_check():
    fired = measure(workflow._warnings, {"unit_effects": True})
    assert (fired["any"], fired["unit effects"], fired["chains"]) == (True, True, False)


def test_preference_is_for_the_first_model():
    design = {"step": 5.0, "n_units": 1, "n_periods": 40}
    assert all(measure(workflow._preference, design, {}, {"breaks": []}).values())
    assert not any(measure(workflow._preference, design, {"breaks": []}, {}).values())


@pytest.mark.slow
def test_each_check_fires_on_its_own_fault_and_seldom_on_none():
    table = workflow.TABLES["diagnostics"](replications=20, random_seed=1)
    slack = 3 * np.sqrt(0.9 * 0.1 / 20)
    assert not table["failures"].any()
    assert table.loc["healthy", "any"] <= 0.1 + slack
    for design, check in {
        "AR(0.4) errors": "serial correlation",
        "correlation 0.3": "cross-sectional dependence",
        "unit effects": "unit effects",
        "t(4) errors": "heavy tails",
        "opposed factor": "common factor",
        "short paper chains": "chains",
    }.items():
        assert table.loc[design, check] >= 0.9 - slack
