"""`pm.do`, `pm.observe` and `pm.compute_log_likelihood` are right, or refused in words."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.traversal import ancestors

import pb_models as pb
from pb_models.report.compat import get_group
from pb_models.report.fit import Fit
from samplers.interventions import protect_reported
from tests.regression.tiny import PRIORS, monte_carlo_scores
from tests.surroundings.models import QUICK, build, counts, fit

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

DATA = counts(n_units=3).assign(size=lambda data: 60.0 + 20 * data["id"])
REGRESSION = {"standardize": False, "priors": PRIORS, "weights": "size"}
RATES = pb.CountPriors(rate=(1.0, 3.0), dispersion=(0.02, 0.5))
VARIANTS = {
    "regression": ("BreakRegression", REGRESSION | {"effects": "both", "ar": 1, "errors": "t"}),
    "autoregression": ("PanelAR", {"lags": 1}),
    "counts": ("CountBreaks", {"exposure": "size", "priors": RATES}),
    "binomial": ("CountBreaks", {"trials": "size", "priors": pb.CountPriors(rate=(1.0, 3.0))}),
}
variants = pytest.mark.parametrize("variant", VARIANTS)


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def graph_of(variant, data=DATA, **more):
    name, options = VARIANTS[variant]
    return build(name, data, **options | more).pymc_model


def sample(graph, **options):
    return pm.sample(**QUICK | options, model=graph, compute_convergence_checks=False, quiet=True)


def observations(graph):
    return graph.rvs_to_values[graph["y"]].eval()


def stock_log_likelihood(idata, graph):
    options = {"extend_inferencedata": False, "progressbar": False}
    return pm.compute_log_likelihood(idata, model=graph, **options)["y"]


def assert_reports_follow(graph, idata):
    ours = get_group(pb.add_log_likelihood(idata), "log_likelihood")["y"]
    np.testing.assert_allclose(ours, stock_log_likelihood(idata, graph), atol=1e-8)
    assert str(pb.summary(idata))


def assert_same_draws(idata, expected):
    for name, values in get_group(expected, "posterior").items():
        np.testing.assert_allclose(Fit(idata).posterior[name], values, rtol=1e-6, err_msg=name)


def test_whatever_y_does_not_depend_on_is_refused_at_the_call(fitted):
    graph = fitted[0].pymc_model
    causes = set(ancestors([graph["y"]]))
    idle = [variable for variable in graph.named_vars.values() if variable not in causes]
    assert {"n_breaks", "unit_size"} <= {variable.name for variable in idle}
    for variable in idle:
        with pytest.raises(ValueError, match=f"pm.do cannot set '{variable.name}'. It is"):
            pm.do(graph, {variable.name: np.zeros((1,) * variable.ndim, variable.dtype)})


def test_the_refusal_names_the_sources_and_holds_for_tensors_and_in_copies():
    graph = graph_of("autoregression")
    copy = pm.observe(graph, {"y": observations(graph) + 1})
    for each in (graph, copy):
        with pytest.raises(ValueError, match=r"cannot set 'mu'.*computed from .*'deviation'"):
            pm.do(each, {"mu": pt.zeros((16, 3))})
        with pytest.raises(ValueError, match=r"pm.observe cannot set 'n_breaks'.*\['is_break'\]"):
            pm.observe(each, {"n_breaks": 1})


def test_a_view_of_a_free_variable_is_refused_and_the_variable_is_not():
    with pm.Model() as graph:
        free = pm.Normal("free")
        pm.Deterministic("shown", free)
        pm.Normal("y", free, observed=0.0)
    protect_reported(graph, graph.named_vars.values())
    for each in (graph, graph.copy(), pickle.loads(cloudpickle.dumps(graph))):
        assert pm.do(each, {"free": 2.0})["shown"].eval() == 2
        assert len(pm.observe(each, {"free": 2.0}).observed_RVs) == 2
        with pytest.raises(ValueError, match="cannot set 'shown'"):
            pm.do(each, {"shown": 2.0})


def test_a_users_own_variables_stay_open():
    with pm.Model() as graph:
        pm.Data("unit_index", np.zeros(2))
        with pm.Model("breaks"):
            pb.add_break_regression("y ~ x", DATA, unit="id", time="t")
        pm.Deterministic("alias", graph["breaks::n_breaks"])
    changed = pm.do(graph, {"unit_index": np.ones(2), "alias": 3})
    assert (changed["unit_index"].eval().sum(), changed["alias"].eval()) == (2, 3)
    with pytest.raises(ValueError, match=r"'breaks::unit_index'.*layout of the rows"):
        pm.do(graph, {"breaks::unit_index": np.zeros(len(DATA), dtype=int)})


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("BreakRegression", {"factors": 1}, "factors were filtered"),
        ("PanelAR", {"effects": "time"}, "common shocks were removed"),
        ("PanelAR", {"rule": "paper"}, "prior is centred"),
    ],
)
def test_data_that_were_transformed_as_a_whole_are_refused(name, options, cause):
    graph = build(name, counts(n_units=6), **options).pymc_model
    with pytest.raises(ValueError, match=cause):
        pm.observe(graph, {"y": observations(graph) + 1})


@variants
def test_sampling_with_a_fixed_parameter_is_refused_by_its_name(variant):
    graph = graph_of(variant)
    for name, value in graph.initial_point(0).items():
        for change in [pm.observe] if name == "dispersion" else [pm.observe, pm.do]:
            with pytest.raises(ValueError, match=rf"\['{name}'\]"):
                sample(change(graph, {name: value}))


def test_sampling_without_observations_or_with_missing_ones_is_refused():
    graph = graph_of("regression")
    with pytest.raises(ValueError, match=r"use pm\.observe"):
        sample(pm.do(graph, {"y": observations(graph)}))
    with pytest.raises(ValueError, match="missing or infinite"):
        sample(pm.observe(graph, {"y": np.nan * observations(graph)}))


@pytest.mark.parametrize(
    ("variant", "name", "value"),
    [("counts", "dispersion", -1.0), ("counts", "exposure", 0.0), ("binomial", "trials", 1.0)],
)
def test_impossible_counts_are_refused(variant, name, value):
    graph = graph_of(variant)
    with pytest.raises(ValueError, match="impossible value"):
        sample(pm.do(graph, {name: np.full(graph[name].type.shape, value)}))


@variants
def test_pymcs_log_likelihood_is_the_stored_one(variant):
    name, options = VARIANTS[variant]
    model = build(name, DATA, **options)
    idata = fit(model)
    stock = stock_log_likelihood(idata, model.pymc_model)
    np.testing.assert_allclose(get_group(idata, "log_likelihood")["y"], stock, atol=1e-8)


@variants
def test_new_observations_reach_the_steps_and_the_reports(variant):
    graph = graph_of(variant)
    y = observations(graph)[::-1].copy()
    changed = pm.observe(graph, {"y": y})
    idata = sample(changed)
    assert_reports_follow(changed, idata)
    np.testing.assert_array_equal(Fit(idata).panel().y[-len(y) :], y)
    if variant != "autoregression":  # whose filter and scales follow the data
        assert_same_draws(idata, sample(graph_of(variant, DATA.assign(y=y))))


@pytest.mark.parametrize(
    ("variant", "name", "column"),
    [
        ("regression", "regressors", "x"),
        ("regression", "weights", "size"),
        ("counts", "exposure", "size"),
        ("binomial", "trials", "size"),
    ],
)
def test_new_data_give_the_draws_of_a_model_built_on_them(variant, name, column):
    other = graph_of(variant, DATA.assign(**{column: DATA[column].to_numpy()[::-1]}))
    changed = pm.do(graph_of(variant), {name: other[name].eval()})
    idata = sample(changed)
    assert_same_draws(idata, sample(other))
    assert_reports_follow(changed, idata)


def test_a_fixed_dispersion_gives_the_posterior_of_a_prior_at_that_value():
    priors = pb.CountPriors(rate=RATES.rate, dispersion=(0.3, 0.3))
    options = {"exposure": "size", "family": "negative_binomial", "priors": priors}
    exact = build("CountBreaks", DATA, **options).exact()
    changed = pm.do(graph_of("counts"), {"dispersion": 0.3})
    idata = sample(changed, draws=400, chains=1)
    assert monte_carlo_scores(idata.posterior["rate"], exact["rate"].to_numpy()).max() < 4.5
    assert_reports_follow(changed, idata.isel(draw=slice(10)))


def test_under_a_larger_exposure_the_step_draws_from_the_graphs_conditional():
    graph = graph_of("counts", breaks=[])
    changed = pm.do(graph, {"exposure": 5 * graph["exposure"].eval(), "dispersion": 0.3})
    logp, rates = changed.compile_logp(), np.linspace(0.03, 0.1, 100)
    density = np.exp([logp({"is_break": np.zeros(16, "int8"), "rate": [r] * 16}) for r in rates])
    mean = np.average(rates, weights=density)
    variance = np.average((rates - mean) ** 2, weights=density)
    idata = sample(changed, draws=400, chains=1)
    assert monte_carlo_scores((idata.posterior["rate"] - mean) ** 2, variance).max() < 4.5
    assert_reports_follow(changed, idata.isel(draw=slice(10)))


def test_a_fixed_offset_reaches_the_reports():
    with pm.Model() as graph:
        pb.add_break_regression("y ~ x", DATA, unit="id", time="t", offset=np.zeros(len(DATA)))
    changed = pm.do(graph, {"regime_offset": np.linspace(0, 9, len(DATA))})
    assert_reports_follow(changed, sample(changed))


def test_the_predictive_samplers_use_fixed_dates():
    is_break = (np.arange(16) == 4).astype("int8")
    changed = pm.do(graph_of("counts"), {"is_break": is_break})
    rate = pm.sample_prior_predictive(20, model=changed, random_seed=0).prior["rate"]
    assert ((np.diff(rate) != 0) == is_break[:-1]).all()
