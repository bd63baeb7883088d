import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import special, stats

import pb_models as pb
from tests.regression.tiny import PRIORS, monte_carlo_scores, tiny_data, tiny_model

DATA = tiny_data(n_units=3, n_periods=6).sample(frac=1, random_state=0)
W = np.random.default_rng(1).normal(size=len(DATA))
OPTIONS = {"unit": "unit", "time": "time", "standardize": False, "priors": PRIORS}
SAMPLING = {"cores": 1, "random_seed": 0, "progressbar": False, "compute_convergence_checks": False}


def test_the_model_shared_with_nuts_matches_quadrature():
    grid = np.linspace(0.0, 1.0, 41)[1:-1]
    given = [tiny_model(DATA.assign(y=DATA.y - g * W), "y ~ a").exact() for g in grid]
    weights = special.softmax(stats.beta.logpdf(grid, 2, 2) + [e.log_evidence for e in given])

    # Compiling NUTS would take longer than running it in Python.
    with pm.Model(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        gamma = pm.Beta("gamma", 2, 2)  # NUTS moves it on another scale than the offset's
        pb.add_break_regression("y ~ a", DATA, offset=gamma * W, **OPTIONS)
        idata = pm.sample(400, tune=100, chains=2, **SAMPLING)

    assert {"diverging", "accept_partition"} <= set(idata.sample_stats.data_vars)
    posterior = idata.posterior
    assert monte_carlo_scores(posterior["gamma"], weights @ grid) < 4
    assert monte_carlo_scores(posterior["gamma"] ** 2, weights @ grid**2) < 4
    for drawn, known in (("is_break", "break_prob"), ("beta", "beta"), ("sigma", "sigma")):
        expected = np.tensordot(weights, [exact[known] for exact in given], 1)
        assert monte_carlo_scores(posterior[drawn], expected).max() < 4.5, drawn
    assert pb.summary(idata).n_breaks.to_numpy().sum() == pytest.approx(1.0)


def test_a_fixed_offset_is_subtracted_in_the_order_of_the_rows():
    with pm.Model() as outer, pm.Model("breaks"):
        pb.add_break_regression("y ~ a", DATA, offset=3 * W, **OPTIONS)
    idata = pm.sample(1000, tune=0, chains=2, model=outer, **SAMPLING)
    exact = tiny_model(DATA.assign(y=DATA.y - 3 * W), "y ~ a").exact()
    assert monte_carlo_scores(idata.posterior["breaks::sigma"], exact["sigma"]).max() < 4


def test_misuse_is_named():
    with pytest.raises(pb.DataError, match=r"with pm\.Model"):
        pb.add_break_regression("y ~ a", DATA, **OPTIONS)
    with pm.Model(), pytest.raises(pb.DataError, match="each of the 18 rows"):
        pb.add_break_regression("y ~ a", DATA, offset=W[1:], **OPTIONS)
    with pm.Model(), pytest.raises(pb.DataError, match="factors cannot be combined"):
        pb.add_break_regression("y ~ a", DATA, offset=W, factors=1, **OPTIONS)
    with pm.Model(coords={"unit": ["a"]}), pytest.raises(pb.DataError, match="coordinate 'unit'"):
        pb.add_break_regression("y ~ a", DATA, **OPTIONS)
    with pm.Model():
        pm.HalfNormal("sigma")
        with pytest.raises(pb.DataError, match="already has 'sigma'"):
            pb.add_break_regression("y ~ a", DATA, **OPTIONS)


def test_a_second_use_of_our_variables_is_refused():
    with pm.Model() as model:
        pb.add_break_regression("y ~ a", DATA, **OPTIONS)
        pm.Potential("penalty", -model["is_break"].sum())
        with pytest.raises(ValueError, match="'penalty' depends on"):
            pm.sample(5, **SAMPLING)
