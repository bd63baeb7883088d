"""A series' law given its other values, the LOO that rests on it, and replicates of the data."""

from dataclasses import replace
from itertools import product

import numpy as np
import pymc as pm
import pytest
from scipy import signal, special, stats

import pb_models as pb
from pb_models.models.jumps.law import law_given_others
from pb_models.report.compat import get_group
from pb_models.report.fit import EARLIER, OTHERS, Fit
from samplers.jumps.model import Equations
from tests.geweke import joint_samplers
from tests.jumps import dense, samples, tiny

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def from_prior(model, size):
    draw = joint_samplers(tiny.graph_of(model), 0)[0]
    return [draw() for _ in range(size)]


def law_at(model, points):
    draws = {name: np.array([point[name] for point in points]) for name in points[0]}
    return law_given_others(Equations(np, model, draws), model.noise, np.arange(len(points)))


def given_others(errors, covariance):
    """Return the log density of each of some normal values, given the rest."""
    precision = np.linalg.inv(covariance)
    own = np.diagonal(precision, axis1=-2, axis2=-1)
    return stats.norm.logpdf(precision @ errors / own, scale=own**-0.5)


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x", "y ~ 0 + x"])
def test_the_law_given_the_others_is_dense_conditioning(formula):
    built = tiny.series(formula, errors="normal")
    sd = np.linspace(1, 2, len(built._spec.terms.names))[:, None]
    model = tiny.mild(built, dates={"jump_sd": sd, "jump_weight": np.ones(1)})
    points, data = from_prior(model, 10), model.data
    assert any(point["is_jump"].any() for point in points)
    for point, found in zip(points, law_at(model, points).log_density(data.response), strict=True):
        (mean, paths), noise = dense.path_law(model, point), dense.innovations(model, point)[1]
        covariance = paths + dense.of_jumps(data, point["is_jump"] * sd.T**2) + np.diag(noise)
        errors = dense.response(data) - mean - dense.offsets(model, point)
        expected = given_others(errors, covariance) - np.log(data.scale)
        np.testing.assert_allclose(found, expected, atol=1e-7)


def test_with_outliers_the_scores_of_series_from_the_prior_are_normal():
    model, rng, scores = tiny.mild(tiny.series()), np.random.default_rng(0), []
    for seed, point in enumerate(from_prior(model, 400)):
        y = Equations(np, model, point).draw_rows(rng)
        own = replace(model, data=replace(model.data, response=y))
        at = Equations(np, own, {name: values[None] for name, values in point.items()})
        scores.append(law_given_others(at, own.noise, np.array([seed])).normal_scores(y)[0])
    # The scores of one series depend on each other, so each period is judged alone.
    assert stats.kstest(scores, "norm", axis=0).pvalue.min() > 0.001 / len(y)


def test_loo_equals_the_ratio_of_exact_evidences():
    """The level is constant but for a jump on a known date, and the noise is white."""
    y, last = samples.step(16, 7, 4.0), 7
    options = {"ar": 0, "trend": False, "season": None, "errors": "normal", "drift": False}
    options["priors"] = pb.JumpPriors(expected_volatility_breaks=1e-9)
    fits = {
        "step": samples.find(y, breaks=[last], draws=1000, **options),
        "none": samples.find(y, breaks=0, draws=1000, **options),
    }
    table = pb.compare(fits)
    assert table.index.tolist() == ["step", "none"]
    for name, idata in fits.items():
        model = Fit(idata).jump_model
        data, own, dates = model.data, tiny.part(model, "volatility"), tiny.part(model, "dates")
        # The variance is inverse gamma, with a scale whose log is uniform.
        variances = np.exp(np.arange(-8, 4, 0.1))
        ends = special.gammainc(own.shape, np.exp(own.scale_range) / variances[:, None])
        level = tiny.part(model, "coefficients").start_sd[0] ** 2 * np.ones((len(y), len(y)))
        after = np.outer(*[np.arange(len(y)) > last] * 2) * (name == "step")
        nodes = list(product(variances, dates.jump_sd[0]))
        covariance = np.array([level + sd**2 * after + v * np.eye(len(y)) for v, sd in nodes])
        with np.errstate(divide="ignore"):
            log_prior = np.log(np.outer(ends[:, 1] - ends[:, 0], dates.jump_weight)).ravel()
        errors = dense.response(data)
        joint = log_prior + dense.log_normal(errors, covariance)
        without = joint[:, None] - given_others(errors, covariance)
        exact = special.logsumexp(joint) - special.logsumexp(without, axis=0) - np.log(data.scale)

        stored = get_group(idata, "log_likelihood")["y"]
        assert stored.attrs["given"] == OTHERS
        inverse = np.exp(exact - stored.to_numpy()[0]).reshape(20, -1, len(y)).mean(axis=1)
        error = inverse.std(axis=0, ddof=1) / np.sqrt(len(inverse))
        np.testing.assert_array_less(np.abs(inverse.mean(axis=0) - 1), 5 * error)
        error = inverse.sum(axis=1).std(ddof=1) / np.sqrt(len(inverse))
        assert abs(table.loc[name, "elpd_loo"] - exact.sum()) < 5 * error < 1


def loo_pit(idata):
    """Return each value's place in its law given the other values, by importance sampling."""
    fit = Fit(idata)
    law = fit.pointwise_law(np.arange(fit.n_samples))
    weights = special.softmax(-law.log_density(fit.y), axis=0)
    return np.sum(weights * special.ndtr(law.normal_scores(fit.y)), axis=0)


PROCESSES = {
    "white noise": lambda a, b: a,
    "AR noise": lambda a, b: signal.lfilter([1], [1, -0.7], a),
    "random walk in noise": lambda a, b: a + np.cumsum(b),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_loo_pit_is_uniform(name):
    y = PROCESSES[name](*np.random.default_rng(0).normal(size=(2, 300)))
    pit = loo_pit(samples.find(y, season=None, draws=200))
    assert stats.kstest(pit, "uniform").pvalue > 0.001
    assert abs(np.mean(np.abs(pit - 0.5) < 0.25) - 0.5) < 4 * 0.5 / np.sqrt(len(y))


def replicates(built, idata):
    options = {"model": built.pymc_model, "random_seed": 0, "progressbar": False}
    drawn = pm.sample_posterior_predictive(idata, **options)
    return get_group(drawn, "posterior_predictive")["y"].to_numpy()[0]


@pytest.mark.parametrize(
    "make",
    [lambda: samples.noise(200), lambda: pb.load_dataset("nile").set_index("year")["flow"]],
    ids=["white noise", "Nile"],
)
def test_half_the_values_lie_in_the_middle_half_of_their_replicates(make):
    built = pb.JumpRegression(y := make())
    idata = built.fit(**samples.QUICK | {"draws": 200})
    low, high = np.quantile(replicates(built, idata), [0.25, 0.75], axis=0)
    assert abs(np.mean((low < y) & (y < high)) - 0.5) < 3.5 * 0.5 / np.sqrt(len(y))


def test_an_outlier_in_a_units_first_row_stays_out_of_its_replicates():
    model = tiny.mild(tiny.panel_with_gaps())
    data, point = model.data, from_prior(model, 1)[0]
    point["unit_event"][0, 0], point["ar_partial"][:] = dense.OUTLIER, 0.8
    drawn = []
    for size in 0.0, 100.0:
        point["unit_event_size"][0, 0] = size
        wild = data.response + data.scale * size * dense.event_loading(model, dense.OUTLIER, 0, 0)
        at = Equations(np, replace(model, data=replace(data, response=wild)), point)
        drawn.append(at.replicate(np.random.default_rng(0)))
    np.testing.assert_allclose(*drawn, atol=1e-8)


def test_compare_does_not_mix_the_two_kinds():
    data = tiny.frame(range(30)).droplevel("unit")
    data["before"] = data["y"].shift()
    data = data.dropna()
    fits = {"plain": samples.find("y ~ 1", data), "lagged": samples.find("y ~ before", data)}
    assert [Fit(idata).conditioning for idata in fits.values()] == [OTHERS, EARLIER]
    with pytest.warns(pb.ModelWarning, match="LOO is left out: 'plain' scores each value given"):
        assert pb.compare(fits)["elpd_loo"].isna().all()
    # Independent observations are of both kinds.
    independent = pb.BreakRegression("y ~ 1", data).fit(**samples.QUICK)
    for idata in fits.values():
        assert pb.compare({"jumps": idata, "regimes": independent})["elpd_loo"].notna().all()
