"""The filters' evidence against a dense normal density, at draws of the prior."""

import numpy as np
import pytest

from samplers.jumps import unit_regression
from samplers.jumps.chain import Chain
from samplers.statespace import evidence, system
from tests.geweke import joint_samplers
from tests.jumps import dense, tiny

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
PANELS = {
    "panel": lambda: tiny.panel(errors="normal"),
    "panel with gaps": tiny.panel_with_gaps,
    "panel with no AR": lambda: tiny.panel_with_gaps(ar=0),
}
MODELS = PANELS | {
    "series": lambda: tiny.series(errors="normal"),
    "series with a slope": lambda: tiny.series("y ~ x", errors="normal"),
    "no intercept": lambda: tiny.series("y ~ 0 + x", ar=1, errors="normal"),
}


@pytest.fixture
def interpret(monkeypatch):
    """Run some modules' inner functions as Python, which can call them and checks every index."""

    def patch(*modules):
        for module in modules:
            for name, function in list(vars(module).items()):
                if hasattr(function, "py_func") and not function.py_func.__closure__:
                    monkeypatch.setattr(module, name, function.py_func)

    return patch


def loaded_chains(model, count=8):
    """Return points of the prior, each with a chain whose rows have their weights."""
    draw, rng, pairs = joint_samplers(tiny.graph_of(model), 0)[0], np.random.default_rng(0), []
    for point in (draw() for _ in range(count)):
        chain = Chain(model)
        chain.set_point(point)
        chain.load(rng)
        chain.noise.weigh()
        pairs.append((point, chain))
    return pairs


@pytest.mark.parametrize("name", MODELS)
def test_the_evidence_of_the_states_is_a_dense_normal_density(name, interpret):
    model = tiny.mild(MODELS[name]())
    pairs, data, own = loaded_chains(model), model.data, tiny.part(model, "dates")
    assert any(point["is_jump"].any() for point, _ in pairs)
    assert pairs[0][1].system.trend_and_cycle == (name == "series")
    for _, chain in pairs:
        chain.assemble()
    interpret(system, evidence)
    for point, chain in pairs:
        drawn = chain.samplers["dates"].jumps.component[data.period_step[:-1] + 1]
        sd = own.jump_sd[np.arange(len(data.column)), np.vstack([drawn, drawn[0]]) - 1]
        added = dense.of_jumps(data, point["is_jump"] * sd**2) + dense.of_factors(model, point)
        expected = dense.log_evidence(model, point, added, dense.offsets(model, point))
        left_out = 0.5 * np.log(chain.weights / (2 * np.pi)).sum()
        for function in system.log_evidence, evidence.evidence:
            assert function(chain.system) + left_out == pytest.approx(expected, rel=1e-8)


def of_regression(model, point):
    """Return the rows' covariance from the starts, the units' coefficients and the loadings."""
    data, factors = model.data, tiny.part(model, "factors")
    sd = tiny.part(model, "coefficients").start_sd.copy()
    sd[data.trend] *= point["has_trend"]
    starts = np.array([size * dense.loading(data, j, 0) for j, size in enumerate(sd)])
    sizes = point["has_factor"] * np.exp(point["log_loading_variance"] / 2)
    paths = point["factor_path"][dense.steps_of(data)[0]] * sizes
    paths *= factors.unit_scale[data.row_unit, None]
    same_unit = data.row_unit[:, None] == data.row_unit
    of_units = dense.offset_covariance(tiny.changed(model, season=None), point)
    return starts.T @ starts + of_units + same_unit * (paths @ paths.T)


@pytest.mark.parametrize("name", PANELS)
def test_the_evidence_of_the_units_regression_is_a_dense_normal_density(name, interpret):
    model, regressions = tiny.mild(PANELS[name]()), []
    for point, chain in loaded_chains(model):
        with chain.regression.gathered(shared=True) as arrays:
            columns = arrays.columns.copy()
        arrays.columns[:] = columns
        regressions.append((point, arrays))
    interpret(unit_regression)
    for point, arrays in regressions:
        rest = point | {n: 0 * point[n] for n in ("start", "effect", "unit_slope", "loading")}
        whiten, noise = dense.innovations(model, point)
        errors = whiten @ (dense.response(model.data) - dense.signal(model, rest))
        covariance = whiten @ of_regression(model, point) @ whiten.T + np.diag(noise)
        found = unit_regression.evidence(arrays) - 0.5 * np.log(2 * np.pi * noise).sum()
        assert found == pytest.approx(dense.log_normal(errors, covariance), rel=1e-8)
