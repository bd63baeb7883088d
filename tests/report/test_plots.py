import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import dates
from matplotlib.colors import to_hex

import pb_models as pb
from tests.report import real
from tests.report.made import indicators, made_fit

SINGLE = [pb.plot_breaks, pb.plot_n_breaks, pb.plot_volatility, pb.plot_fit, pb.plot_inclusion]


def line(ax, label):
    (found,) = [each for each in ax.lines if each.get_label().startswith(label)]
    return found


def band_ends(ax, x):
    corners = ax.collections[-1].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x, rtol=0, atol=1e-6), 1]
    return heights.min(), heights.max()


@pytest.fixture
def split():
    """Ten years with a break after 2002 in three chains, and after 2006 in the fourth."""
    is_break = indicators(10, [[2]] * 300 + [[6]] * 100)
    return made_fit(is_break, 1.0 * (is_break.cumsum(-1) - is_break), time=np.arange(2000, 2010))


def test_break_probabilities_stand_on_their_dates(split):
    heights, edges, _ = pb.plot_breaks(split).patches[0].get_data()
    centres = (edges[1:] + edges[:-1]) / 2
    assert dict(zip(centres[heights > 0], heights[heights > 0], strict=True)) == {
        2002: 0.75,
        2006: 0.25,
    }
    chains = pb.plot_breaks(split, by_chain=True).lines
    assert [each.get_xdata()[each.get_ydata().argmax()] for each in chains] == [2002] * 3 + [2006]


def test_the_bars_are_the_probabilities_of_each_count():
    ax = pb.plot_n_breaks(made_fit(indicators(10, [[1], [1, 2, 3], [1], [1]] * 10)))
    bars = {bar.get_center()[0]: bar.get_height() for bar in ax.patches}
    assert bars == pytest.approx({1: 0.75, 2: 0, 3: 0.25})


def test_the_regime_boundary_follows_the_last_old_period(split):
    assert line(pb.plot_fit(split), "break").get_xdata()[0] == 2002.5


def test_paths_are_means_with_bands_of_the_mass_asked_for(regression_fit):
    posterior = regression_fit.posterior
    (slope,) = pb.plot_coefficients(regression_fit, terms="x", prob=0.5)
    volatility = pb.plot_volatility(regression_fit, prob=0.5)
    for ax, draws in ((slope, posterior["beta"].sel(term="x")), (volatility, posterior["sigma"])):
        mean = line(ax, "mean")
        np.testing.assert_allclose(mean.get_ydata(), draws.mean(("chain", "draw")))
        lower, upper = band_ends(ax, dates.date2num(mean.get_xdata()[-1]))
        last = draws.isel(time=-1)
        assert float(((last >= lower) & (last <= upper)).mean()) == pytest.approx(0.5, abs=0.01)


def test_the_heat_map_has_a_row_for_each_term(regression_fit):
    ax = pb.plot_inclusion(regression_fit)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Intercept", "x", "z"]
    expected = regression_fit.posterior["included"].mean(("chain", "draw")).T
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)


def test_a_unit_is_drawn_with_its_own_data_on_the_users_axis(fit):
    ax = pb.plot_fit(fit, unit="south")
    data = real.panel()[0].loc["south", "y"]
    points = line(ax, "data")
    drawn = pd.Series(points.get_ydata(), pd.DatetimeIndex(points.get_xdata()).to_period("Q"))
    np.testing.assert_allclose(drawn, data[drawn.index])
    assert np.corrcoef(line(ax, "fit").get_ydata(), drawn)[0, 1] > 0.9
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("quarter", "y", "south")


def test_a_forecast_continues_the_axis(regression_fit):
    model, future = real.regression_model(), real.panel()[1]
    forecast = model.forecast(regression_fit, future, random_seed=0)
    ahead = line(pb.plot_forecast(regression_fit, forecast, unit="south"), "forecast")
    assert pd.DatetimeIndex(ahead.get_xdata()).to_period("Q").equals(real.QUARTERS[24:])
    expected = forecast["y"].sel(unit="south").mean(("chain", "draw"))
    np.testing.assert_allclose(ahead.get_ydata(), expected)
    one = line(pb.plot_forecast(regression_fit, forecast.isel(time=[0])), "forecast")
    assert one.get_ydata() == pytest.approx([float(forecast["y"].isel(time=0).mean())])


def test_a_long_past_leaves_room_for_the_forecast():
    fit = made_fit(indicators(1500, [[]] * 8))
    coords = {"time": [1500, 1501], "unit": [0]}
    ahead = xr.DataArray(np.ones((4, 2, 2, 1)), coords, ("chain", "draw", "time", "unit"))
    assert pb.plot_forecast(fit, ahead.to_dataset(name="y")).get_xlim() == pytest.approx(
        (1399.5, 1506.6)
    )


def test_a_term_that_is_seldom_included_does_not_look_like_a_break():
    level = np.zeros((4, 50, 10))
    level[0, 0, 5:] = 2
    (ax,) = pb.plot_coefficients(made_fit(indicators(10, [[4]] * 200), level, terms=["x"]))
    assert (ax.get_title(), ax.get_ylim()) == ("x (left out)", (-2, 2))


def test_rho_is_a_density_that_names_its_condition(ar_fit):
    ax = pb.plot_rho(ar_fit)
    heights, edges, _ = ax.patches[0].get_data()
    mean = (heights * np.diff(edges)) @ (edges[1:] + edges[:-1]) / 2
    assert mean == pytest.approx(float(ar_fit.posterior["rho"].mean()), abs=np.diff(edges)[0] / 2)
    assert "given stationarity" in ax.get_xlabel()


@pytest.mark.parametrize("plot", SINGLE)
def test_plots_draw_on_the_given_axes_and_leave_the_style_alone(plot, split):
    before = dict(plt.rcParams)
    figure, ax = plt.subplots()
    assert plot(split, ax=ax) is ax
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]
    assert dict(plt.rcParams) == before


def test_plots_follow_the_active_style(split):
    with plt.style.context(["dark_background", {"axes.prop_cycle": plt.cycler(color=["#123456"])}]):
        ax = pb.plot_fit(split)
    assert to_hex(line(ax, "fit").get_color()) == "#123456"
    assert to_hex(line(ax, "data").get_color()) == "#ffffff"


def test_labels_stay_text():
    fit = made_fit(
        indicators(10, [[]] * 40), terms=[r"$\bad{x_$"], response="$y^$", time_name="$^$"
    )
    for ax in (pb.plot_coefficients(fit)[0], pb.plot_inclusion(fit), pb.plot_fit(fit)):
        picture = io.StringIO()
        with plt.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(picture, format="svg")
        assert ">$^$<" in picture.getvalue()


def test_a_cut_list_of_paths_says_so(ar_fit, monkeypatch):
    from pb_models.report.plots import parameters

    monkeypatch.setitem(parameters._MOST_PANELS, "unit", 2)
    panels = pb.plot_coefficients(ar_fit)
    assert "first 2 of 3 units" in panels[0].figure.get_suptitle()


def test_mistakes_are_named_before_a_figure_is_opened(regression_fit, ar_fit):
    for call, message in [
        (lambda: pb.plot_coefficients(regression_fit, terms="intercep"), "mean 'Intercept'"),
        (lambda: pb.plot_coefficients(regression_fit, ax=[]), "3 matplotlib Axes"),
        (lambda: pb.plot_fit(regression_fit, unit="sooth"), "mean 'south'"),
        (lambda: pb.plot_breaks(regression_fit, ax="left"), "a matplotlib Axes"),
        (lambda: pb.plot_volatility(regression_fit, prob=90), "prob must be"),
        (lambda: pb.plot_rho(regression_fit), "ar=1"),
        (lambda: pb.plot_inclusion(ar_fit), "selects no terms"),
        (lambda: pb.plot_forecast(regression_fit, regression_fit), "model.forecast"),
    ]:
        with pytest.raises(pb.DataError, match=message):
            call()
    assert not plt.get_fignums()
