"""`placebo`, for both regressions."""

import numpy as np
import pytest

import pb_models as pb
from pb_models.data.panel import Panel
from pb_models.studies.designs.placebos import KINDS, Placebos
from tests.jumps import panels
from tests.jumps.samples import KEYS, QUICK, find, noise, panel
from tests.report.made import az

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
CIGAR = "log(sales) ~ log(price / cpi) + log(ndi / cpi)", pb.load_dataset("cigar")
STATES = {"unit": "state", "time": "year"}


def placebo(idata, replications):
    return pb.placebo(idata, replications, random_seed=0, progressbar=False)


@pytest.mark.parametrize("model", [pb.JumpRegression, pb.BreakRegression])
def test_a_true_break_is_not_matched_by_chance_also_from_a_saved_fit(model, tmp_path, monkeypatch):
    monkeypatch.setattr("pb_models.studies.placebo.DRAWS", 40)
    data = panel().query("not (id == 0 and year < 1995)")
    options = {"effects": "unit"} if model is pb.BreakRegression else {}
    model("y ~ x", data, **KEYS, **options).fit(**QUICK).to_netcdf(tmp_path / "fit.nc")
    check = placebo(az.from_netcdf(tmp_path / "fit.nc"), 1)
    assert check.probability > 0.9
    assert check.table["placebos"].to_dict() == {"signs": 1, "phases": 1, "all": 2}
    assert "One as sure appeared by chance in 0 of 2" in " ".join(repr(check).split())


@pytest.mark.slow
def test_it_tells_a_model_that_suits_the_cigarette_panel_from_one_that_does_not():
    bad = placebo(pb.BreakRegression(*CIGAR, **STATES).fit(**QUICK), 40)
    assert bad.false_rate > 0.05 + 6 * np.sqrt(0.05 * 0.95 / 40)  # standard errors of a sound rate
    assert "too easily" in " ".join(repr(bad).split())
    assert placebo(find(*CIGAR, **STATES), 8).false_rate <= 1 / 8


@pytest.mark.parametrize("kind", KINDS)
def test_a_placebo_has_lost_the_break_and_keeps_the_rest(kind):
    data = Panel.from_formula("y ~ x", panel(200), **KEYS)
    placebos, late = Placebos(data), data.layout.period > 11
    design = np.c_[data.x, data.x[:, 1] * late]
    assert np.linalg.lstsq(design, data.y)[0][2] == pytest.approx(3, abs=0.2)
    ys = np.array([placebos(kind, random_seed=seed).data for seed in range(100)])
    errors = ys - data.y + placebos.residuals
    # Turned phases keep slow swings that line up with x, so only the mean step is zero.
    steps = np.linalg.lstsq(design, errors.T)[0][2]
    assert abs(steps.mean()) < 3.5 * steps.std() / np.sqrt(len(steps)) < 0.5
    assert errors.std() == pytest.approx(placebos.residuals.std(), 0.1)


def test_a_regressor_that_all_units_share_is_not_judged():
    """The period effects are real, so such a slope may truly break in a placebo."""
    data = panel().assign(oil=np.tile(noise(24), 10))
    assert Placebos(Panel.from_formula("y ~ oil + x", data, **KEYS)).slopes.tolist() == [2]
    for formula, rows in ("y ~ oil", data), ("y ~ x", data.query("id == 0")):
        with pytest.raises(pb.DataError, match="several units, with a regressor that differs"):
            placebo(find(formula, rows, **KEYS, unit_jumps=False, draws=5, tune=0), 2)


def test_false_jumps_of_single_units_are_counted_also_with_no_regressor(monkeypatch):
    monkeypatch.setattr("pb_models.studies.placebo.DRAWS", 40)
    quiet, stepped = (
        placebo(find("y ~ 1", panels.units_step(0, [size, -size] + [0] * 18), **panels.KEYS), 2)
        for size in (0, 8)
    )
    assert quiet.false_unit_jumps <= 5 and stepped.unit_jumps == 10
    assert np.isnan(stepped.false_rate) and "slope" not in repr(stepped)
    assert "The fit has 10.0" in " ".join(repr(stepped).split())
