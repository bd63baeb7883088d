"""The posterior against enumeration with quadrature, the graph against scipy, and the step."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import pb_models as pb
from pb_models.models import counts
from tests.geweke import geweke_scores, joint_samplers

A, B, SHAPE, RATE = 2.0, 1.5, 1.5, 0.4
LIMIT = 3.5  # standard errors, for the largest of six scores
GRID = np.geomspace(0.5, 1.0, 4)
DISPERSIONS = {
    "poisson": {0.0: 1.0},
    "binomial": {0.0: 1.0},
    "negative_binomial": dict.fromkeys(GRID, 0.25),
    "auto": {0.0: 0.5} | dict.fromkeys(GRID, 0.125),
}
DATA = pd.DataFrame(
    {
        "unit": list("ababababab"),
        "t": [0, 0, 1, 1, 2, 2, 3, 3, 4, 5],
        "y": [0, 1, 0, 2, 5, 3, 7, 2, 1, 0],
        "size": [2, 3, 1, 4, 6, 3, 7, 2, 5, 3],
    }
)
families = pytest.mark.parametrize("family", DISPERSIONS)


def tiny(family, rate=(A, B), **options):
    grid = (0.5, 1.0) if len(DISPERSIONS[family]) > 1 else None
    priors = pb.CountPriors(rate=rate, duration=(SHAPE, RATE), dispersion=grid)
    options["trials" if family == "binomial" else "exposure"] = "size"
    return pb.CountBreaks(DATA, unit="unit", time="t", family=family, priors=priors, **options)


def log_prior(family, dispersion, rate):
    if family == "binomial":
        return stats.beta.logpdf(rate, A, B)
    if not dispersion:
        return stats.gamma.logpdf(rate, A, scale=1 / B)
    k = 1 / (dispersion * DATA["size"].mean())
    return stats.betaprime.logpdf(rate, A, k * B + 1, scale=k)


def log_likelihood(family, dispersion, rate, y, size):
    if family == "binomial":
        return stats.binom.logpmf(y, size, rate)
    if not dispersion:
        return stats.poisson.logpmf(y, rate * size)
    shape = size / DATA["size"].mean() / dispersion
    return stats.nbinom.logpmf(y, shape, shape / (shape + rate * size))


@cache
def span(family, dispersion, start, end):
    """The evidence of a span and its mean rate, by the trapezoid rule in the log or the logit."""
    rows, free = DATA[DATA["t"].between(start, end - 1)], np.linspace(-30, 30, 1201)
    rate = 1 / (1 + np.exp(-free)) if family == "binomial" else np.exp(free)
    jacobian = rate * (1 - rate) if family == "binomial" else rate
    y, size = rows["y"].to_numpy(), rows["size"].to_numpy()
    joint = log_likelihood(family, dispersion, rate[:, None], y, size).sum(axis=1)
    density = np.exp(joint + log_prior(family, dispersion, rate)) * jacobian
    evidence = integrate.trapezoid(density, free)
    return evidence, integrate.trapezoid(density * rate, free) / evidence


def partitions(breaks=None, min_length=1):
    """Each allowed is_break, with its edges and its prior probability."""
    found = []
    for flags in product((0, 1), repeat=5):
        edges = np.r_[0, np.flatnonzero(flags) + 1, 6]
        if np.diff(edges).min() >= min_length and breaks in (None, sum(flags)):
            weight = stats.nbinom.pmf(np.diff(edges), SHAPE, RATE / (1 + RATE)).prod()
            found.append((np.r_[flags, 0], edges, weight))
    total = sum(weight for *_, weight in found)
    return [(is_break, edges, weight / total) for is_break, edges, weight in found]


@families
@pytest.mark.parametrize("options", [{}, {"min_length": 2}, {"breaks": 2}], ids=str)
def test_the_exact_posterior_equals_enumeration(family, options):
    totals = dict.fromkeys(("break_prob", "n_breaks_prob", "rate", "dispersion", "evidence"), 0.0)
    for (is_break, edges, prior), (dispersion, chance) in product(
        partitions(**options), DISPERSIONS[family].items()
    ):
        evidence, means = np.array([span(family, dispersion, *at) for at in pairwise(edges)]).T
        values = is_break, np.eye(6)[is_break.sum()], means.repeat(np.diff(edges)), dispersion, 1
        for name, value in zip(totals, values, strict=True):
            totals[name] = totals[name] + prior * chance * evidence.prod() * value
    exact, evidence = tiny(family, **options).exact(), totals.pop("evidence")
    assert float(exact["log_evidence"]) == pytest.approx(np.log(evidence), abs=1e-9, rel=0)
    for name, total in totals.items():
        np.testing.assert_allclose(exact.get(name, 0), total / evidence, atol=1e-9, rtol=0)


@families
def test_the_graph_is_the_joint_density(family):
    logp = tiny(family).pymc_model.compile_logp(mode="FAST_COMPILE")
    is_break, edges, prior = partitions(breaks=2)[4]
    rates = np.array([0.2, 0.9, 0.4])
    path, prior = (
        rates.repeat(np.diff(edges)),
        prior * sum(p for i, _, p in partitions() if sum(i) == 2),
    )
    for dispersion, chance in DISPERSIONS[family].items():
        point = {"is_break": is_break.astype(np.int8), "rate": path}
        point |= {"dispersion": np.array(dispersion)} if chance < 1 else {}
        data = log_likelihood(family, dispersion, path[DATA["t"]], DATA["y"], DATA["size"])
        expected = np.log(prior * chance) + log_prior(family, dispersion, rates).sum() + data.sum()
        assert logp(point) == pytest.approx(expected, abs=1e-9)
    assert logp(point | {"rate": np.linspace(0.1, 0.6, 6)}) == -np.inf


def test_a_dispersion_is_on_its_grid_up_to_rounding():
    graph = tiny("auto").pymc_model
    logp = graph.compile_fn(graph.logp([graph["dispersion"]]), mode="FAST_COMPILE")
    value = max(DISPERSIONS["auto"])
    exact, rounded, off = (logp({"dispersion": value * (1 + gap)}) for gap in (0, 1e-15, 1e-6))
    assert exact == rounded > off == -np.inf


def largest_geweke_score(family):
    graph = tiny(family, rate=(2, 8)).pymc_model  # Few events, so that an error soon adds up.
    step = counts.CountStep(model=graph, rng=0)
    partition, inputs = step.posterior.partition, step.posterior.sums.spans_at.args[1]

    def move(point, y):
        step.posterior = step.mixture(y, partition, inputs)
        return step.step(point)[0]

    def statistics(point, y):
        rate, dispersion = np.log(point["rate"]), point.get("dispersion", 0.0)
        misfit = np.abs(np.log1p(y) - np.log1p(point["rate"][DATA["t"]] * DATA["size"].to_numpy()))
        return [
            point["is_break"].sum(),
            point["is_break"][2],
            *rate[[0, 3]],
            dispersion,
            misfit.mean(),
        ]

    scores = geweke_scores(*joint_samplers(graph, 1), move, statistics, chains=150, length=5)
    return np.abs(scores).max()


@pytest.mark.parametrize("family", ["auto", "binomial"])
def test_the_step_leaves_the_joint_distribution_invariant(family):
    assert largest_geweke_score(family) < LIMIT


def test_that_test_fails_if_the_rates_are_drawn_with_one_event_too_many(monkeypatch):
    draw = counts.CountSpans.draw

    def wrong(self, edges, rng):
        self.a += 1
        return draw(self, edges, rng)

    monkeypatch.setattr(counts.CountSpans, "draw", wrong)
    assert largest_geweke_score("poisson") > LIMIT


def test_that_test_fails_if_a_regime_costs_too_little(monkeypatch):
    scores = counts.CountSpans.scores
    monkeypatch.setattr(counts.CountSpans, "scores", lambda *spans: scores(*spans) + 0.5)
    assert largest_geweke_score("poisson") > LIMIT


def test_plain_sample_finds_the_step_and_its_draws_match_the_exact_posterior():
    model = tiny("auto")
    options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    options["compile_kwargs"] = {"mode": "FAST_COMPILE"}
    idata = pm.sample(1500, tune=0, model=model.pymc_model, random_seed=0, **options)
    exact = model.exact().rename(break_prob="is_break")
    for name in ("is_break", "rate", "dispersion"):
        draws = idata.posterior[name].to_numpy()[0]
        assert (abs(draws.mean(0) - exact[name]) <= 4 * draws.std(0) / np.sqrt(1500)).all()
    assert repr(pb.summary(idata)).startswith("CountBreaks")
