"""Every registered model, and the manual's example of a new one, through all that a model gets."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models import registry
from pb_models.bayes.model import rebuild
from pb_models.cli import main
from pb_models.report.fit import Fit, Role
from tests.report.made import az
from tools.pages import ROOT, read_blocks

# The example's last paragraph uses the model, and the rest defines it.
EXAMPLE = read_blocks(ROOT / "docs/adding-a-model.md")[0].code
exec(EXAMPLE.rpartition("\n\n\n")[0], {"__name__": "example"})

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
SAMPLING = {"draws": 60, "tune": 60, "chains": 2, "cores": 1, "progressbar": False, "quiet": True}
QUARTERS = pd.period_range("2001Q1", periods=26, freq="Q")
PLOT_NEEDS = {
    "plot_coefficients": Role.COEFFICIENT,
    "plot_volatility": Role.VOLATILITY,
    "plot_inclusion": Role.INCLUSION,
    "plot_rho": Role.PERSISTENCE,
}


def panel():
    """Counts, which any model can take, that rise from 10 to 60 after 2003Q4; and two more rows."""
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([list("abcd"), QUARTERS], names=["region", "quarter"])
    period = np.tile(np.arange(26), 4)
    data = pd.DataFrame({"y": rng.poisson(np.where(period < 12, 10, 60))}, index)
    data["x"] = rng.normal(size=len(data))
    return data[period < 24], data.loc[period >= 24, ["x"]]


def takes_formula(name):
    return "formula" in registry.declaration(name).arguments


def build(name, data, **options):
    model = registry.model_class(name)
    return model("y ~ x", data, **options) if takes_formula(name) else model(data["y"], **options)


@pytest.fixture(scope="module", params=registry.model_names())
def name(request):
    return request.param


@pytest.fixture(scope="module")
def model(name):
    return build(name, panel()[0])


@pytest.fixture(scope="module")
def fresh(model):
    return model.fit(**SAMPLING, random_seed=0)


@pytest.fixture(scope="module")
def idata(fresh, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    fresh.to_netcdf(path)
    return az.from_netcdf(path)


def test_the_registry_holds_the_package_and_the_example():
    assert {"BreakRegression", "PanelAR", "CountBreaks", "VarianceBreaks"} <= {
        *registry.model_names()
    }


def test_the_reports_name_no_model():
    for path in (Path(pb.__file__).parent / "report").rglob("*.py"):
        assert not [name for name in registry.model_names() if name in path.read_text("utf-8")], (
            path
        )


def test_it_prints_its_data_options_and_priors(name, model, idata):
    record = json.loads(idata.posterior.attrs["pb_models"])
    priors = [prior for prior, value in record["priors"].items() if value is not None]
    for shown in (repr(model), model._repr_html_()):
        assert all(
            word in shown for word in (name, "4 units", "2006Q4", *record["options"], *priors)
        )


def test_a_saved_fit_gives_the_same_reports(name, fresh, idata):
    summary = pb.summary(idata)
    assert repr(summary) == repr(pb.summary(fresh))
    assert name in summary._repr_html_()
    assert "2003Q4" in summary.breaks["date"].tolist()
    diagnosis = pb.diagnose(idata)
    assert repr(diagnosis) == repr(pb.diagnose(fresh))
    assert set(diagnosis.suggestion) <= set(registry.declaration(name).arguments)
    assert np.isfinite(pb.estimates(idata)["estimate"]).all()
    table = pb.compare({"fresh": fresh, "saved": idata})
    assert np.isfinite(table["elpd_loo"]).all() and table["elpd_diff"].abs().max() == 0


def test_its_law_is_the_likelihood_of_its_graph(model, fresh):
    graph, fit = model.pymc_model, Fit(fresh)
    point = {rv.name: fresh.posterior[rv.name].to_numpy()[0, -1] for rv in graph.free_RVs}
    logp = graph.compile_logp(graph["y"], mode="FAST_COMPILE")(point)
    assert fresh.log_likelihood["y"].to_numpy()[0, -1].sum() == pytest.approx(logp)
    law = fit.law(fit.draws(np.arange(fit.n_samples)))
    scores = law.normal_scores(law.draw(np.random.default_rng(1)))
    assert abs(scores.mean()) < 4 / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / scores.size)


@pytest.mark.parametrize(
    "plot", [n for n in pb.__all__ if n.startswith("plot_") and "cast" not in n]
)
def test_a_plot_draws_or_says_what_the_model_lacks(plot, idata):
    lacks_role = plot in PLOT_NEEDS and not Fit(idata).named(PLOT_NEEDS[plot])
    if lacks_role or (plot == "plot_units" and not Fit(idata).unit_events()):
        with pytest.raises(pb.DataError, match="fit has no"):
            getattr(pb, plot)(idata)
    else:
        assert all(ax.has_data() for ax in np.ravel(getattr(pb, plot)(idata)))
    plt.close("all")


def test_it_forecasts_from_a_saved_fit(name, idata):
    data, later = panel()
    forecast = build(name, data).forecast(idata, later, random_seed=0)
    assert dict(forecast["y"].sizes) == {"chain": 2, "draw": 60, "time": 2, "unit": 4}
    assert forecast["time"].to_numpy().tolist() == ["2007Q1", "2007Q2"]
    assert 30 < np.median(np.abs(forecast["y"])) < 70
    assert pb.plot_forecast(idata, forecast).has_data()
    plt.close("all")
    with pytest.raises(pb.DataError, match="not a fit of this model"):
        build(name, data.assign(y=data["y"] + 1)).forecast(idata, later)


def test_a_fit_cut_in_time_is_refused(idata):
    with pytest.raises(pb.DataError, match="lacks some periods"):
        pb.summary(idata.isel(time=slice(10), missing_dims="ignore"))


def test_a_saved_fit_rebuilds_its_model_and_varies_its_priors(model, idata, monkeypatch):
    monkeypatch.setattr("pb_models.bayes.model.SHORT_DRAWS", 25)
    assert repr(rebuild(Fit(idata))) == repr(model)
    result = pb.prior_sensitivity(idata, multipliers=[2], progressbar=False, random_seed=0)
    assert len(result.table) > 1
    assert (result.break_prob.loc["2003Q4"] > 0.5).all()


def test_its_subcommand_prints_the_summary_and_draws(name, tmp_path, capsys):
    file, figure = str(tmp_path / "panel.csv"), tmp_path / "fit.png"
    panel()[0].to_csv(file)
    subject = ["y ~ x"] if takes_formula(name) else ["--value", "y"]
    flags = [
        "--draws",
        "30",
        "--tune",
        "30",
        "--chains",
        "1",
        "--seed",
        "0",
        "--figure",
        str(figure),
    ]
    assert main([registry.declaration(name).command, file, *subject, *flags]) == 0
    assert "2003Q4" in capsys.readouterr().out
    assert figure.stat().st_size


def test_consecutive_periods_are_recorded_and_close_the_gaps(name):
    data = panel()[0].drop(QUARTERS[[5, 17]], level="quarter")
    fit = Fit(build(name, data, consecutive=True).fit(**SAMPLING | {"draws": 10, "tune": 0}))
    assert fit.options["consecutive"] is True
    assert fit.time.ticks.tolist() == list(range(22))
    assert rebuild(fit)._panel.time.consecutive
