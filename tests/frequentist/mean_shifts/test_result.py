"""The result: its tables, its text and its plot."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pb_models as pb
from pb_models.frequentist.mean_shifts.regimes import Regimes
from tests.frequentist.mean_shifts.samples import every_method, long_form, noise, quarterly, step


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_means_shifts_and_movers():
    data = quarterly()
    result = pb.sara(data)
    spans = [tuple(map(str, span)) for span in result.means.index]
    assert spans == [("1990Q1", "1995Q3"), ("1995Q4", "2014Q1")]
    shift = data.iloc[23:].mean() - data.iloc[:23].mean()
    np.testing.assert_allclose(result.shifts.loc[result.breaks[0]], shift)
    assert result.moved.iloc[0][["a", "b", "c"]].all() and not result.moved.iloc[0].all()


def test_each_break_has_its_own_movers():
    first, second = np.arange(60) < 10, np.arange(60) >= 55
    result = pb.sara(noise(90, 60) + 3 * step(90, 30) * first - 3 * step(90, 60) * second)
    assert result.breaks == [29, 59]
    truth, moved = np.array([first, second]), result.moved.to_numpy()
    assert moved[truth].all()
    assert moved[~truth].sum() <= 3


def test_movers_follow_benjamini_and_hochberg():
    regimes = Regimes(noise(60, 80) + step(60, 30) * np.linspace(0, 1, 80), np.array([30]))
    dof = regimes.tests.dof(regimes.tests.sensitivity(regimes.precision))
    adjusted = stats.false_discovery_control(2 * stats.t.sf(abs(regimes.steps), dof), axis=1)
    assert 0 < (adjusted <= 0.1).sum() < 80
    np.testing.assert_array_equal(regimes.moved(0.1), adjusted <= 0.1)


@every_method
def test_text_html_and_pickle(method):
    result = method(quarterly())
    for form in (repr(result), result._repr_html_()):
        assert "Found 1 break" in form and "1995Q3" in form and "a, b, c" in form
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    xr.testing.assert_identical(copy.scan, result.scan)


def test_the_scan_peaks_at_the_break():
    scan = pb.sara(quarterly()).scan
    assert scan.statistic.dims == ("bandwidth", "time", "unit")
    assert (scan.fisher.idxmax("time") == "1995Q3").all()
    assert np.sign(scan.statistic.sel(time="1995Q3", unit=["a", "c"])[0]).values.tolist() == [1, -1]


@pytest.mark.slow
def test_the_scan_survives_netcdf(tmp_path):
    scan = pb.sara(quarterly()).scan
    scan.to_netcdf(tmp_path / "scan.nc", engine="h5netcdf")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "scan.nc", engine="h5netcdf"), scan)


def test_a_long_list_of_breaks_is_cut_short():
    result = pb.sara(noise(450, 5) + 4 * (np.arange(450) // 15 % 2)[:, None])
    assert "29 breaks" in repr(result) and "first 20" in repr(result)


@pytest.mark.parametrize("n_units", [2, 6])
def test_labels_stay_text(n_units):
    names = ["<b>x</b>", "$a_b^$", *"cdef"]
    result = pb.sara(quarterly().set_axis(names, axis=1).iloc[:, :n_units])
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;x" in result._repr_html_()
    ax = result.plot()
    ax.figure.canvas.draw()
    texts = ax.get_legend().get_texts() if n_units == 2 else ax.get_yticklabels()
    assert r"\$a_b^\$" in [text.get_text() for text in texts]


@pytest.mark.parametrize("n_units", [1, 40])
def test_the_plot_draws_the_break_between_two_periods(n_units):
    data = pd.DataFrame(noise(40, n_units) + 6 * step(40, 15), range(1980, 2020))
    ax = plt.subplots()[1]
    assert pb.sara(data).plot(ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [1994.5]
    assert ax.get_title() == "SaRa, calibrated rule: 1 break"


def test_the_plot_of_no_break():
    ax = pb.sara(noise(40, 10)).plot()
    assert ax.get_title().endswith("no break") and not ax.lines


@pytest.mark.slow
@pytest.mark.parametrize("as_text", [False, True])
def test_the_dates_go_into_the_bayesian_models(as_text):
    wide = quarterly().abs()
    wide = wide.set_axis(wide.index.astype(str)) if as_text else wide
    breaks = pb.sara(wide).breaks
    model = pb.BreakRegression(
        "sales ~ 1", long_form(wide), unit="firm", time="quarter", breaks=breaks
    )
    assert model.exact().break_prob.sel(time="1995Q3") == pytest.approx(1)
    assert "1995Q3" in pb.PanelAR(wide).rank_breaks(breaks).to_string()
