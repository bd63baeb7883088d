import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

from tests.regression import tiny
from tests.regression.tiny import monte_carlo_scores, quiet_fit, tiny_data, tiny_model

EDGES = (0, 2, 3, 6)
LENGTHS = np.diff(EDGES)
SIGMA = np.array([0.7, 1.9, 1.2])
INCLUDED = np.array([[1, 1, 0], [1, 0, 0], [1, 1, 1]], dtype=np.int8)
BETA = INCLUDED * np.array([[0.3, -1.0, 0.4], [1.1, 0.2, 0.1], [-0.6, 0.8, 1.5]])
DATA = tiny_data(n_units=3, drop=[13])


def point(beta=BETA, included=INCLUDED, **others):
    paths = {"included": included, "sigma": SIGMA, "beta": beta}
    paths = {name: values.repeat(LENGTHS, axis=0) for name, values in paths.items()}
    return {"is_break": np.array([0, 1, 1, 0, 0, 0], dtype=np.int8)} | paths | others


def logp_of(model):
    return model.pymc_model.compile_fn(model.pymc_model.logp(), mode="FAST_COMPILE")


def plain_log_prior(beta=BETA, included=INCLUDED, breaking=(0, 1, 2), min_length=1):
    everything = [tiny.log_duration_weight(e) for e in tiny.partitions(6, min_length)]
    total = tiny.log_duration_weight(EDGES) - special.logsumexp(everything)
    total += (stats.invgamma.logpdf(SIGMA**2, tiny.A, scale=tiny.B) + np.log(2 * SIGMA)).sum()
    sizes = included[:, breaking].sum(axis=1) - 1
    total += tiny.log_subset_prior(sizes, len(breaking) - 1).sum()
    densities = stats.norm.logpdf(beta, scale=tiny.SCALE * SIGMA[:, None]) * included
    return total + densities[:, breaking].sum()


def errors_at(at):
    x = np.column_stack([np.ones(len(DATA)), DATA.a, DATA.b])
    return DATA.y.to_numpy() - (x * at["beta"][DATA.time]).sum(axis=1), at["sigma"][DATA.time]


def test_logp_equals_scipy():
    errors, sigma = errors_at(point())
    expected = plain_log_prior() + stats.norm.logpdf(errors, scale=sigma).sum()
    assert logp_of(tiny_model(DATA))(point()) == pytest.approx(expected, abs=1e-9)


def test_logp_with_effects_a_constant_term_and_t_errors():
    beta, included = BETA.copy(), INCLUDED.copy()
    beta[:, 1], included[:, 1] = 0.45, 1
    by_unit, by_time = np.array([0.2, -0.5, 0.1]), np.linspace(-1, 1, 6)
    scalars = {"nu": np.array(4.0), "time_ratio": np.array(0.8), "unit_scale": np.array(0.6)}
    at = point(beta, included, unit_effect=by_unit, time_effect=by_time, **scalars)
    errors, sigma = errors_at(at)
    shared_sd = tiny.SCALE * np.sqrt(2 * tiny.B / tiny.A)
    expected = (
        plain_log_prior(beta, included, breaking=(0, 2))
        + stats.norm.logpdf(0.45, scale=shared_sd)
        + stats.lognorm.logpdf([4.0, 0.8, 0.6], [1, 1.5, 1.5], scale=[10, 0.5, shared_sd / 2]).sum()
        + stats.norm.logpdf(by_unit, scale=0.6).sum()
        + stats.norm.logpdf(by_time, scale=0.8 * at["sigma"]).sum()
        + stats.t.logpdf(errors - by_unit[DATA.unit] - by_time[DATA.time], 4, scale=sigma).sum()
    )
    model = tiny_model(DATA, effects="both", constant=["a"], errors="t")
    assert logp_of(model)(at) == pytest.approx(expected, abs=1e-9)


def test_logp_with_ar_errors_and_unit_effects_that_break():
    effects = np.arange(9.0).reshape(3, 3) / 7 - 0.5
    at = point(
        unit_effect=effects.repeat(LENGTHS, axis=0), unit_ratio=np.array(1.3), ar_coef=np.array(0.6)
    )
    errors = errors_at(at)[0] - at["unit_effect"][DATA.time, DATA.unit]
    expected = plain_log_prior() + np.log(0.5) + stats.lognorm.logpdf(1.3, 1.5)
    expected += stats.norm.logpdf(effects, scale=1.3 * SIGMA[:, None]).sum()
    for (s, t), sigma in zip(itertools.pairwise(EDGES), SIGMA, strict=True):
        rows = DATA.time.between(s, t - 1)
        covariance = sigma**2 * tiny.error_covariance(DATA[rows], ar_coef=0.6)
        expected += stats.multivariate_normal.logpdf(errors[rows], cov=covariance)
    model = tiny_model(DATA, effects="unit_by_regime", ar=1)
    assert logp_of(model)(at) == pytest.approx(expected, abs=1e-9)


def test_standardised_priors_are_a_normalised_density_in_the_users_units():
    model = tiny_model(DATA, standardize=True, select=False).pymc_model
    at = point(included=np.ones((3, 3), dtype=np.int8))
    centre, scale = DATA[["y", "a", "b"]].mean(), DATA[["y", "a", "b"]].std(ddof=0)
    to_user = np.diag([1, 1 / scale.a, 1 / scale.b])
    to_user[0, 1:] = -centre[1:] / scale[1:]
    expected = sum(
        stats.multivariate_normal.logpdf(
            beta, [centre.y, 0, 0], (tiny.SCALE * sigma) ** 2 * to_user @ to_user.T
        )
        for beta, sigma in zip(BETA, SIGMA, strict=True)
    )
    logp = model.compile_fn(model.logp([model["beta"]]), mode="FAST_COMPILE")
    assert logp(at) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "name", "cell", "value"),
    [
        ({}, "sigma", 1, 0.9),
        ({}, "beta", (4, 0), 0.9),
        ({}, "beta", (2, 1), 0.9),
        ({}, "included", (2, 0), 0),
        ({}, "is_break", 5, 1),
        ({"min_length": 2}, "is_break", 0, 0),
        ({"breaks": 1}, "is_break", 0, 0),
        ({"breaks": [1, 3]}, "is_break", 0, 0),
    ],
)
def test_impossible_points_have_no_density(options, name, cell, value):
    at = point()
    at[name][cell] = value
    assert logp_of(tiny_model(DATA, **options))(at) == -np.inf


def test_prior_predictive_draws_follow_the_prior():
    model = tiny_model(DATA, min_length=2).pymc_model
    drawn = pm.sample_prior_predictive(2000, model=model, random_seed=0)
    allowed = list(tiny.partitions(6, 2))
    weights = special.softmax([tiny.log_duration_weight(edges) for edges in allowed])
    break_prob = weights @ [np.isin(np.arange(1, 7), edges[1:-1]) for edges in allowed]
    share, variance = tiny.E / (tiny.E + tiny.F), tiny.B / (tiny.A - 1)
    y_variance = variance * (1 + tiny.SCALE**2 * (1 + share * (DATA.a**2 + DATA.b**2)))

    assert monte_carlo_scores(drawn.prior["is_break"], break_prob).max() < 4.5
    assert monte_carlo_scores(drawn.prior["included"], [1, share, share]).max() < 4.5
    assert monte_carlo_scores(drawn.prior["sigma"] ** -2, tiny.A / tiny.B).max() < 4.5
    assert monte_carlo_scores(drawn.prior_predictive["y"] ** 2, y_variance).max() < 4.5


def test_stock_predictive_and_log_likelihood_match_the_analytic_values():
    model = tiny_model(DATA)
    idata = quiet_fit(model, draws=500)
    exact, graph = model.exact(), model.pymc_model
    x = np.column_stack([np.ones(len(DATA)), DATA.a, DATA.b])
    mean = (idata.posterior["beta"].to_numpy()[:, :, DATA.time] * x).sum(axis=-1)
    sigma = idata.posterior["sigma"].to_numpy()[:, :, DATA.time]

    predicted = pm.sample_posterior_predictive(idata, graph, random_seed=0, progressbar=False)
    y = predicted.posterior_predictive["y"].to_numpy()
    assert monte_carlo_scores(y, (exact.beta.to_numpy()[DATA.time] * x).sum(axis=1)).max() < 4.5
    assert monte_carlo_scores(((y - mean) / sigma) ** 2, 1.0).max() < 4.5

    stock = pm.compute_log_likelihood(
        idata, model=graph, extend_inferencedata=False, progressbar=False
    )
    expected = stats.norm.logpdf(DATA.y, mean, sigma)
    np.testing.assert_allclose(stock["y"], expected, atol=1e-9)
    np.testing.assert_allclose(idata.log_likelihood["y"], expected, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"effects": "both", "ar": 1, "errors": "t"},
        {"effects": "unit_by_regime"},
        {"factors": 1, "ar": 1},
    ],
)
def test_reports_use_the_graphs_observation_equation(options):
    model = tiny_model(tiny_data(n_units=6, drop=[13]), **options)
    idata = quiet_fit(model, draws=20, tune=20, chains=1)
    graph = model.pymc_model
    terms = graph.logp(graph.observed_RVs, sum=False)
    logp = graph.compile_fn(
        terms, inputs=graph.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    for draw in (0, 19):
        at = {v.name: idata.posterior[v.name].to_numpy()[0, draw] for v in graph.value_vars}
        np.testing.assert_allclose(idata.log_likelihood["y"][0, draw], logp(at)[0], atol=1e-9)


def test_the_graph_prints_and_draws():
    model = tiny_model(DATA, effects="both").pymc_model
    assert "is_break ~ Partition" in model.str_repr()
    assert "beta" in pm.model_to_mermaid(model)
