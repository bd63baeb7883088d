import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.report.compat import get_group
from tests.report import real, saved
from tests.report.made import az, indicators, made_fit

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
RELEASED = [f"v1-{kind}-arviz{generation}.nc" for kind in real.MODELS for generation in (0, 1)]


def record(idata):
    return json.loads(idata.posterior.attrs["pb_models"])


@pytest.fixture(scope="module")
def reopened(regression_fit, ar_fit, tmp_path_factory):
    """The reports that a new process gives of today's fits and of the stored files."""
    folder = tmp_path_factory.mktemp("fits")
    regression_fit.to_netcdf(folder / "regression.nc")
    ar_fit.to_netcdf(folder / "ar.nc")
    files = [*folder.iterdir(), *(saved.FOLDER / name for name in RELEASED)]
    command = [sys.executable, "-m", "tests.report.saved", *files]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_new_process_gives_the_same_summary_plots_and_forecast(kind, fit, reopened):
    assert reopened[f"{kind}.nc"] == saved.reports(fit)


@pytest.mark.parametrize("name", RELEASED)
def test_files_of_either_generation_give_the_reports_they_gave_when_written(name, reopened):
    then, now = json.loads((saved.FOLDER / name).with_suffix(".json").read_text()), reopened[name]
    for part in ("summary", "plots"):
        for key, expected in then[part].items():
            assert now[part][key]["labels"] == expected["labels"], key
            np.testing.assert_allclose(now[part][key]["numbers"], expected["numbers"], atol=1e-9)
    assert "2003Q2" in now["summary"]["breaks"]["labels"]
    if "regression" in name:
        assert now["forecast"]["time"] == then["forecast"]["time"] == ["2007Q1", "2007Q2"]
        # NumPy does not promise its streams, so the draws need agree only in distribution.
        old, new = np.array(then["forecast"]["y"]), np.array(now["forecast"]["y"])
        error = np.sqrt((old.var(axis=0) + new.var(axis=0)) / len(old))
        assert (np.abs(new.mean(axis=0) - old.mean(axis=0)) < 4 * error).all()


def test_the_file_says_what_was_fitted_and_how_to_repeat_it(tmp_path):
    priors = pb.RegressionPriors(duration=(2, 0.3))
    sampling = real.SAMPLING | {"draws": 20, "random_seed": None}
    real.regression_model(priors=priors, min_length=2).fit(**sampling).to_netcdf(tmp_path / "a.nc")
    opened = az.from_netcdf(tmp_path / "a.nc")
    stored = record(opened)
    assert (stored["format_version"], stored["package_version"]) == (2, pb.__version__)
    assert stored["priors"]["duration"] == [2, 0.3]
    again = real.regression_model(
        formula=stored["formula"],
        priors=pb.RegressionPriors(**stored["priors"]),
        **stored["options"],
    ).fit(**sampling | {"random_seed": stored["random_seed"]})
    np.testing.assert_allclose(again.posterior["beta"], opened.posterior["beta"], atol=1e-9)


def test_an_opened_fit_can_be_compared_and_saved_again(fit, tmp_path):
    fit.to_netcdf(tmp_path / "a.nc")
    opened = az.from_netcdf(tmp_path / "a.nc")
    table = pb.compare({"fresh": fit, "opened": opened})
    assert table.loc["fresh"].tolist() == table.loc["opened"].tolist()
    pb.add_log_likelihood(opened).to_netcdf(tmp_path / "b.nc")
    twice = az.from_netcdf(tmp_path / "b.nc")
    assert record(twice) == record(fit)
    assert get_group(twice, "log_likelihood")["y"].equals(get_group(fit, "log_likelihood")["y"])


@pytest.mark.parametrize(
    "periods",
    [
        pd.Index(np.arange(1990, 2014)),
        pd.Index(1990 + np.arange(24) / 4),
        pd.Index([f"Q{k % 4 + 1} {1990 + k // 4}" for k in range(24)]),
        pd.date_range("1990-01-31", periods=24, freq="ME"),
        pd.date_range("2020-03-20", periods=24, freq="D", tz="Europe/Paris"),
        pd.period_range("2020-01-06", periods=24, freq="W"),
        pd.period_range("1990Q1", periods=24, freq="Q-MAR"),
        pd.to_timedelta(np.arange(24), unit="h"),
    ],
    ids=lambda periods: str(periods[1]),
)
def test_every_kind_of_time_axis_survives(periods, tmp_path):
    y = np.random.default_rng(0).normal(size=24) + 20 * (np.arange(24) > 9)
    model = pb.BreakRegression("y ~ 1", pd.DataFrame({"y": y, "t": periods}), time="t", breaks=1)
    model.fit(**real.SAMPLING | {"draws": 10, "chains": 1}).to_netcdf(tmp_path / "a.nc")
    opened = az.from_netcdf(tmp_path / "a.nc")
    assert [str(date) for date in pb.summary(opened).breaks["date"]] == [str(periods[9])]
    assert pb.plot_breaks(opened).patches[0].get_data()[0].argmax() == 9


def test_a_newer_format_and_a_damaged_record_are_refused():
    newer = made_fit(indicators(10, [[]] * 8), format_version=3, package_version="9.0")
    with pytest.raises(pb.DataError, match=r"format version 3.*9\.0.*Upgrade"):
        pb.summary(newer)
    newer.posterior.attrs["pb_models"] = "{"
    with pytest.raises(pb.DataError, match="damaged"):
        pb.summary(newer)
