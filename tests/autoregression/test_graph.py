"""The graph's density, and its forward sampling."""

import numpy as np
import pymc as pm
import pytest
from scipy.stats import invgamma, norm

import pb_models as pb
from tests.autoregression import dense
from tests.autoregression.samples import PLAIN

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

PRIORS = pb.ARPriors(variance=dense.VARIANCE, duration=(1.0, 0.2), rho_min=0.2)
FAST = {"mode": "FAST_COMPILE"}
REGIME = np.repeat([0, 1], [4, 3])
SIGMA, DEVIATION = np.array([0.8, 1.3]), np.array([[0.5, -1.0], [2.0, 3.0]])
SLOPE = np.array([[0.1, -0.2], [0.3, 0.0]])


@pytest.mark.parametrize("rule", ["calibrated", "paper"])
def test_logp_is_the_normalised_joint_density(rule):
    y, rho, paper = dense.tiny_panel(), 0.6, rule == "paper"
    options = {} if paper else {"lags": 0, "standardize": False}
    model = pb.PanelAR(y, rule=rule, priors=PRIORS, **options).pymc_model
    point = {
        "is_break": (np.arange(7) == 3).astype(np.int8),
        "rho": rho,
        "sigma": SIGMA[REGIME],
        "deviation": DEVIATION[REGIME],
    }
    edges, log_prior = dense.partitions(7)
    expected = log_prior[edges.index((0, 4, 7))] - np.log(0.8)
    expected += (invgamma.logpdf(SIGMA**2, 2.5, scale=1.5) + np.log(2 * SIGMA)).sum()
    if paper:
        spread, slope = 1.0, 0 * SLOPE
        centre = np.array([y[1:4].mean(axis=0), y[4:].mean(axis=0)])
    else:
        spread, slope, centre = np.sqrt(4 / (1 - rho**2)), SLOPE, y[[0, 3]]
        point |= {"kappa": 4.0, "slope_ratio": 0.25, "slope": SLOPE[REGIME]}
        expected += np.log(1 / 5) + np.log(0.5 / (0.25 * np.log(1e6)))
        expected += norm.logpdf(SLOPE, scale=0.5 * SIGMA[:, None]).sum()
    expected += norm.logpdf(DEVIATION, scale=spread * SIGMA[:, None]).sum()
    for t, j, age in zip(range(1, 7), REGIME[1:], [1, 2, 3, 1, 2, 3], strict=True):
        now, before = (centre[j] + DEVIATION[j] + slope[j] * k for k in (age, age - 1))
        expected += norm.logpdf(y[t], now + rho * (y[t - 1] - before), SIGMA[j]).sum()

    logp = model.compile_logp(**FAST)
    assert logp(point) == pytest.approx(expected)
    assert logp(point | {"rho": 0.1}) == -np.inf
    assert logp(point | {"deviation": np.arange(14.0).reshape(7, 2)}) == -np.inf


def test_prior_predictive_draws_run_the_recursion_forwards():
    """Standardised by their own past, and not by the data's, the shocks are standard normal."""
    y, count = dense.tiny_panel(), 400
    model = pb.PanelAR(y, breaks=[3], priors=PRIORS, **PLAIN).pymc_model
    drawn = pm.sample_prior_predictive(count, model=model, random_seed=0, compile_kwargs=FAST)
    rho, mu, sigma = (drawn.prior[name].to_numpy()[0] for name in ("rho", "mu", "sigma"))
    new = drawn.prior_predictive["y"].to_numpy().reshape(count, 6, 2)
    last = np.concatenate([np.tile(y[0], (count, 1, 1)), new[:, :-1]], axis=1)
    rho = rho[:, None, None]
    shocks = (new - rho * last - (1 - rho) * mu[:, 1:]) / sigma[:, 1:, None]
    assert np.abs(shocks.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert np.abs(shocks.std(axis=0) - 1).max() < 4 / np.sqrt(2 * count)
