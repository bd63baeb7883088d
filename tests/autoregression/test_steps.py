"""The step methods keep the joint distribution (Geweke 2004), and a wrong one does not."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest

import pb_models as pb
from samplers.autoregression.evidence import Evidence
from samplers.autoregression.steps import MeanGibbs, RhoGibbs, VarianceGibbs
from tests.autoregression.dense import tiny_panel
from tests.autoregression.samples import PLAIN
from tests.geweke import geweke_scores, joint_samplers

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

LIMIT = 4.0  # standard errors, for the largest of about a dozen statistics
PRIORS = pb.ARPriors(variance=(3.0, 2.0), duration=(1.0, 0.3))
RAGGED = tiny_panel(8, 3)
RAGGED[:2, 0] = RAGGED[-1, 1] = np.nan
MODELS = {
    "known": (tiny_panel(), PLAIN | {"breaks": [3]}),
    "ragged, with a trend and a lag": (RAGGED, {"lags": 1}),
    "contrasts": (tiny_panel(7, 3), {"lags": 0, "trend": True, "effects": "time", "breaks": 1}),
}


def statistics(point, y, series):
    """Bounded functions of the parameters, and of their fit to the data."""
    levels = series.levels.copy()
    levels[series.modelled] = y
    x = replace(series, levels=levels).working
    cells, sigma, rho = series.modelled[1:], point["sigma"][1:, None], point["rho"]
    change = np.tanh(np.diff(x, axis=0) / (3 * sigma)) * cells
    deviation = point["deviation"][1:] / series.gain / sigma * np.sqrt(1 - rho**2)
    slope = np.tanh(point["slope"][1:] / series.gain / sigma) if "slope" in point else 0 * change
    return [
        *(rho, rho**2, np.log(point["kappa"]), np.log(point.get("slope_ratio", 0.0) + 1e-4)),
        *(point["is_break"].sum(), point["is_break"][3], np.log(sigma).mean()),
        *(np.tanh(deviation**2 / point["kappa"]).mean(), (slope**2).mean(), (change**2).mean()),
        *((change * np.tanh(deviation)).mean(), (change * slope).mean()),
        rho * (change[1:] * change[:-1]).mean(),
    ]


def largest_score(step_class, name, chains=160, **spoiled):
    """The proposal stays that of the first data, since the step must be exact whatever its grid."""
    data, options = MODELS[name]
    model = pb.PanelAR(data, priors=PRIORS, **options).pymc_model
    step = step_class(model=model, rng=1)
    series, step.prior = step.series, replace(step.prior, **spoiled)

    def advance(point, y):
        levels = series.levels.copy()
        levels[series.modelled] = y
        step.series, step._regimes = replace(series, levels=levels), None
        if step_class is RhoGibbs:
            step._evidence = Evidence(step.series, step.prior, step.partition)
        step.start_chain()
        return step.step(point)[0]

    scores = geweke_scores(
        *joint_samplers(model, 2), advance, lambda *state: statistics(*state, series), chains, 4
    )
    return np.abs(scores).max()


@pytest.mark.parametrize(
    ("step_class", "name"),
    [(RhoGibbs, name) for name in MODELS]
    + [(each, "ragged, with a trend and a lag") for each in (MeanGibbs, VarianceGibbs)],
)
def test_each_step_keeps_the_joint_distribution(step_class, name):
    assert largest_score(step_class, name) < LIMIT


@pytest.mark.parametrize(
    ("step_class", "spoiled"), [(MeanGibbs, {"paper": True}), (RhoGibbs, {"shape": 4.0})], ids=str
)
def test_a_wrong_conditional_fails_the_same_test(step_class, spoiled):
    assert largest_score(step_class, "known", 100, **spoiled) > LIMIT


def test_a_term_that_the_steps_would_ignore_is_refused():
    with pb.PanelAR(tiny_panel(), breaks=[], **PLAIN).pymc_model as model:
        pm.Potential("pull", -model["rho"])
        with pytest.raises(ValueError, match="'pull' depends on"):
            RhoGibbs()
