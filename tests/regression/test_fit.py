import json

import numpy as np
import pymc as pm
import pytest

import pb_models as pb
from pb_models.bayes import sampling
from pb_models.bayes.breaks import dispersed_partitions
from pb_models.studies.designs.smith import smith_panel
from tests.regression.tiny import assert_matches_exact, quiet_fit, tiny_data, tiny_model

DATA = tiny_data(n_periods=10, drop=[5])


def record(idata):
    return json.loads(idata.posterior.attrs["pb_models"])


@pytest.mark.parametrize("method", ["auto", "exact", "rjmcmc", "paper"])
@pytest.mark.parametrize(
    "options", [{}, {"breaks": 2, "min_length": 2, "standardize": True}], ids=str
)
def test_every_method_matches_the_exact_posterior(method, options):
    model = tiny_model(DATA, **options)
    exact = model.exact()
    assert exact.break_prob.max() < 0.8, "the posterior must be spread out to test anything"
    idata = quiet_fit(model, method=method, draws=5000 if method == "paper" else 1000, tune=100)
    assert_matches_exact(idata.posterior, exact)
    assert record(idata)["method"] == method.replace("auto", "exact")
    assert record(idata)["log_evidence"] == pytest.approx(float(exact.log_evidence))
    if not options:
        assert record(idata)["prob_no_break"] == pytest.approx(float(exact.n_breaks_prob[0]))


@pytest.mark.parametrize(
    ("method", "options"),
    [("rjmcmc", {"effects": "time", "ar": 1}), ("exact", {"effects": "unit_by_regime"})],
)
def test_shared_scalars_match_the_exact_posterior(method, options):
    model = tiny_model(tiny_data(n_units=4, drop=[5]), **options)
    assert_matches_exact(quiet_fit(model, method=method, tune=100).posterior, model.exact())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # PyMC's R-hat of a constant
def test_plain_pm_sample_finds_our_step():
    model = tiny_model(DATA)
    idata = pm.sample(model=model.pymc_model, tune=10, cores=1, random_seed=0, progressbar=False)
    assert "accept_partition" in idata.sample_stats
    assert_matches_exact(idata.posterior, model.exact())


def test_the_posterior_is_indexed_by_period():
    posterior = quiet_fit(tiny_model(DATA), draws=10).posterior
    assert posterior["beta"].dims == ("chain", "draw", "time", "term")
    assert list(posterior["term"]) == ["Intercept", "a", "b"]
    assert posterior["is_break"].dtype == posterior["included"].dtype == np.int8
    assert ((posterior["beta"] != 0) == posterior["included"]).all()
    assert (posterior["n_breaks"] == posterior["is_break"].sum("time")).all()


@pytest.mark.parametrize("options", [{}, {"effects": "both", "ar": 1}], ids=str)
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(options):
    model, state = tiny_model(DATA, **options), np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [{"cores": 1}, {"cores": 2}, {"cores": 2, "mp_ctx": "spawn"}][: 2 + bool(options)]
    fits = [quiet_fit(model, draws=30, tune=20, chains=2, random_seed=5, **run) for run in runs]
    for other in fits[1:]:
        np.testing.assert_array_equal(fits[0].posterior["beta"], other.posterior["beta"])
    assert not np.array_equal(*fits[0].posterior["beta"])
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_a_fit_without_a_seed_records_one_that_repeats_it():
    model = tiny_model(DATA)
    first = quiet_fit(model, draws=5, random_seed=None)
    again = quiet_fit(model, draws=5, random_seed=record(first)["random_seed"])
    np.testing.assert_array_equal(first.posterior["sigma"], again.posterior["sigma"])


def test_chains_start_from_dispersed_partitions_that_are_allowed():
    prior = tiny_model(tiny_data(n_periods=100), min_length=7)._spec.regression.partition
    starts = dispersed_partitions(prior, 4, np.random.default_rng(0))
    assert [start.sum() for start in starts] == [10, 7, 3, 0]
    for start in starts:
        assert np.diff([-1, *np.flatnonzero(start), 99]).min() >= 7


def test_many_regressors_get_reversible_jumps():
    sample = smith_panel(n_units=20, n_terms=50, random_seed=0)
    model = pb.BreakRegression(sample.truth["formula"], sample.data)
    with pytest.raises(pb.DataError, match=r"2\^49 subsets.*Use fit"):
        model.exact()
    with pytest.raises(pb.DataError, match="rjmcmc"):
        model.fit(method="exact")
    idata = quiet_fit(model, draws=100, tune=100, chains=2)
    means = idata.posterior.mean(["chain", "draw"])
    assert record(idata)["method"] == "rjmcmc"
    assert list(means["time"][means["is_break"] > 0.5]) == [40, 50, 65]
    errors = abs(means["included"].sel(time=[20, 45, 60, 80]) - sample.truth["included"])
    assert errors.mean("term").max() < 0.15


def test_the_trace_is_kept_within_its_limit(monkeypatch):
    model = tiny_model(DATA)
    with pytest.raises(pb.DataError, match="at most draws="):
        model.fit(draws=10**8)
    monkeypatch.setattr(sampling, "MAX_TRACE_BYTES", 4 * 360 * 200)
    with pytest.warns(pb.ModelWarning) as caught:
        idata = model.fit(progressbar=False, random_seed=0)
    assert "Keeping 200 draws" in str(caught[0].message)
    assert idata.posterior.sizes["draw"] == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rjmc"}, "Did you mean 'rjmcmc'"),
        ({"draws": 0}, "draws"),
        ({"chains": 1.5}, "chains"),
        ({"random_seed": "a"}, "random_seed"),
        ({"step": None}, "pm.sample"),
    ],
)
def test_bad_arguments_of_fit_are_named(options, message):
    with pytest.raises(pb.DataError, match=message):
        tiny_model(DATA).fit(**options)
