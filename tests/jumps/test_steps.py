"""Each move leaves the joint distribution of the graph invariant, and a wrong one does not."""

from functools import cache

import numpy as np
import pytest

import pb_models as pb
from samplers import JumpSampler
from samplers.jumps.chain import Chain
from samplers.jumps.component import KNOWN as KNOWN_PARTS
from samplers.jumps.model import Equations
from samplers.jumps.steps import MOVES
from samplers.records import KernelGenerator
from tests.geweke import geweke_scores, joint_samplers
from tests.jumps import tiny

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
KNOWN = pb.JumpPriors(dates={1: 0.8, (3, 6): 1.0, 2: 0})
MODELS = {
    "series": tiny.series,
    "panel": tiny.panel,
    "panel with gaps": tiny.panel_with_gaps,
    "panel with patterns": tiny.panel_with_patterns,
    "series with a slope": lambda: tiny.series("y ~ x", ar=1, errors="normal"),
    "series with windows": lambda: tiny.series(priors=KNOWN),
    "panel with two breaks": lambda: tiny.panel_with_gaps(breaks=2, drift=False, factors=0),
}
# With some 90 statistics a test, the largest of honest scores passes this once in 700.
LIMIT = 4.5
POOL = 600


@cache
def joint(name, size=POOL):
    """Return a model, and draws of its graph's prior. Every test of the model starts at these."""
    model = tiny.mild(MODELS[name]())
    draw_prior = joint_samplers(tiny.graph_of(model), 0)[0]
    return model, [draw_prior() for _ in range(size)]


def statistics(model, point, y):
    data, at = model.data, Equations(np, model, point)
    own, rows = data.lags[:, 0], data.rows.y.copy()
    rows[own] = (y - data.offset[own]) / data.scale
    z = (rows[own] - at.row_mean(rows - at.signal)) / model.noise.row_scale(at)
    jumps, level = point["is_jump"], point["is_jump"][:, 0]
    found = {
        "fit": np.tanh(z**2).mean(),
        "wild": np.mean(z**2 > 9),
        "lean": np.tanh(z).mean(),
        "dates": jumps.any(axis=1).sum(),
        "early dates": jumps[:3].sum(),
        "pairs": (level[1:] * level[:-1]).sum(),
        "sizes": np.tanh((jumps * point["xi"] / 4) ** 2).sum(),
    }
    found |= {f"jumps {j}": total for j, total in enumerate(jumps.sum(axis=0))}
    found |= {f"drifts {j}": on for j, on in enumerate(point["drifts"])}
    if "unit_event" in point:
        kinds, shared = point["unit_event"], point["is_shared_date"][:, None]
        found |= {f"events {kind}": np.sum(kinds == kind) for kind in (1, 2, 3)}
        found["shared steps"] = np.sum(shared * (kinds == 1))
        found["steps beside jumps"] = np.sum(level[:, None] * (kinds == 1))
        found |= {f"shape {j}": v for j, v in enumerate((shared * point["date_shape"]).sum(axis=0))}
        found |= {f"rate {j}": rate for j, rate in enumerate(point["event_rate"])}
    if "loading" in point:
        found["mean loading"] = np.tanh(point["loading"].mean(axis=0) ** 2).mean()
        found["factor changes"] = np.tanh(np.diff(point["factor_path"], axis=0) ** 2).mean()
    for name, values in point.items():
        values = np.log(values) if name in ("volatility", "unit_precision") else values
        found[name] = np.tanh(values).mean()
        if values.dtype.kind == "f":
            found[f"{name} squared"] = np.tanh(values**2 / 2).mean()
    return found


def scores(model, points, moves, length=3, sampled=None, seed=0):
    """Return Geweke's scores. The sampler may believe in another model than made the data."""
    chain, rng = Chain(sampled or model), np.random.default_rng(seed)
    kernel_rng = KernelGenerator(rng.bit_generator)

    def draw_data(point):
        return Equations(np, model, point).draw_rows(rng)

    def move(point, y):
        chain.observe(y)
        chain.set_point(point)
        for _ in range(2):
            chain.sweep(kernel_rng, moves or chain.move_names)
        return {name: chain.state[name].reshape(old.shape).copy() for name, old in point.items()}

    def of(point, y):
        return list(statistics(model, point, y).values())

    values = geweke_scores(iter(points).__next__, draw_data, move, of, len(points), length)
    return dict(zip(statistics(model, points[0], draw_data(points[0])), values, strict=True))


def failing(found):
    return {name: round(z, 1) for name, z in found.items() if not abs(z) < LIMIT}


CASES = [
    *(("series", m) for m in ("errors", "scales", "dates", "volatility", "season", "plateaus")),
    *(("panel", m) for m in MOVES if m not in ("volatility", "plateaus")),
]


@pytest.mark.parametrize("name", MODELS)
def test_a_whole_sweep_keeps_the_joint_distribution(name):
    model, points = joint(name)
    assert not failing(scores(model, points[:300], None))


@pytest.mark.parametrize(("name", "move"), CASES)
def test_each_move_keeps_it_alone(name, move):
    assert not failing(scores(*joint(name), [move], length=2))


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_whole_sweep_keeps_it_in_many_chains(name):
    assert not failing(scores(*joint(name, 5000), None, length=6))


# For each move, a change to a prior that only this move reads, so that its ratio alone is wrong.
WRONG = {
    "errors": ("panel", lambda model: {"volatility": {"expected": 0.2}}),
    "effects": ("panel", lambda model: {"panel_noise": {"ar_shape": np.array([8.0, 12.0])}}),
    "scales": ("series", lambda model: {"coefficients": {"trend_prob": 0.95}}),
    "dates": ("series", lambda model: {"dates": tiny.expecting(model, 0.5)}),
    "volatility": ("series", lambda model: {"volatility": {"expected": 0.2}}),
    "season": ("series", lambda model: {"season": {"sd": np.array([0.2, 0.6, 1.2, 2.0])}}),
    "plateaus": ("series", lambda model: {"dates": tiny.expecting(model, 0.1)}),
    "factors": ("panel", lambda model: {"factors": {"decay_range": np.log([1e-3, 1.0])}}),
    "unit_jumps": ("panel", lambda model: {"unit_jumps": {"rate_shapes": np.full((3, 2), 9.0)}}),
    "shared_dates": ("panel", lambda model: {"unit_jumps": {"shared_prob": 0.5}}),
}


@pytest.mark.parametrize("move", MOVES)
def test_a_wrong_ratio_is_caught(move):
    name, change = WRONG[move]
    model, points = joint(name)
    wrong = tiny.changed(model, **change(model))
    assert failing(scores(model, points, [move], length=2, sampled=wrong))


def test_the_small_models_hold_every_component():
    held = {part.name for name in MODELS for part in tiny.mild(MODELS[name]()).components}
    assert held == {
        name for name, kind in KNOWN_PARTS.items() if kind.__module__.startswith("samplers.")
    }


def test_an_unknown_move_is_refused():
    with pytest.raises(ValueError, match="no move named"):
        JumpSampler(model=tiny.graph_of(joint("series")[0]), moves=["date"])
