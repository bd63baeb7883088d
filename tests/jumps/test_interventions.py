"""`pm.do` and `pm.observe` act on the jump regression, or are refused in words."""

import numpy as np
import pymc as pm
import pytest

import pb_models as pb
from tests.jumps.samples import noise

QUIET = {"progressbar": False, "random_seed": 0}


@pytest.fixture(scope="module")
def graph():
    return pb.JumpRegression(noise(20), trend=False, errors="normal").pymc_model


def zeros(graph, name):
    shape = [len(graph.coords[dim]) for dim in graph.named_vars_to_dims[name]]
    return np.zeros(shape, graph[name].dtype)


@pytest.mark.parametrize("name", ["regressors", "beta", "sigma", "is_break", "shock"])
def test_what_would_change_nothing_is_refused(graph, name):
    with pytest.raises(ValueError, match=f"pm.do cannot set '{name}'"):
        pm.do(graph, {name: zeros(graph, name)})


@pytest.mark.parametrize("fix", [pm.do, pm.observe])
def test_sampling_with_fixed_jumps_points_to_breaks(graph, fix):
    fixed = fix(graph, {"is_jump": zeros(graph, "is_jump")})
    with pytest.raises(ValueError, match=r"is_jump.*breaks="):
        pm.sample(2, tune=0, chains=1, model=fixed, **QUIET)


def test_forward_draws_follow_a_jump_that_is_set(graph):
    is_jump = zeros(graph, "is_jump")
    is_jump[9] = 1
    fixed = pm.do(graph, {"is_jump": is_jump, "xi": 1e6 * is_jump})
    y = pm.draw(fixed["y"], 5, random_seed=0, mode="FAST_COMPILE")
    assert (np.diff(y).argmax(axis=1) == 9).all()
