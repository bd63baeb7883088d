"""Chains run on while they disagree."""

import json

import arviz as az
import numpy as np
import pytest
import xarray as xr

import pb_models as pb
from pb_models.models.jumps import effort

QUIET = {"random_seed": 0, "progressbar": False, "quiet": True, "cores": 1, "chains": 2}


@pytest.mark.parametrize("fault", ["location", "spread", "ties"])
def test_the_largest_rhat_is_that_of_arviz(fault):
    values = np.random.default_rng(0).normal(size=(4, 60, 3, 2))
    values[0, :, 1, 1] = values[0, :, 1, 1] * 3 if fault == "spread" else values[0, :, 1, 1] + 1
    values = values.round() if fault == "ties" else values
    theirs = az.rhat(xr.Dataset({"x": (("chain", "draw", "a", "b"), values)}))["x"].max()
    values[..., 0, 0] = 7  # What never moves is left out.
    assert effort.largest_rhat(values) == pytest.approx(float(theirs))


@pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
def test_pymcs_own_defaults_still_lengthen_and_it_is_recorded_quietly(monkeypatch, caplog):
    monkeypatch.setattr(pb.JumpRegression, "default_draws", 20)
    monkeypatch.setattr(effort, "MOST_DOUBLINGS", 1)
    monkeypatch.setattr(effort, "SERIES_RHAT", 0.0)
    flow = pb.load_dataset("nile")["flow"]
    idata = pb.find_breaks(flow, trace=None, discard_tuned_samples=True, **QUIET)
    assert json.loads(idata.posterior.attrs["pb_models"])["doublings"] == 1
    assert not caplog.records


def test_a_doubled_fit_holds_every_second_draw_and_then_new_ones(monkeypatch):
    monkeypatch.setattr(pb.JumpRegression, "default_draws", 40)
    monkeypatch.setattr(effort, "MOST_DOUBLINGS", 1)
    monkeypatch.setattr(effort, "SERIES_RHAT", 0.0)
    model = pb.JumpRegression(pb.load_dataset("nile")["flow"])
    with pytest.warns(pb.ModelWarning):
        plain, doubled = (model.fit(draws=n, **QUIET).posterior["level"] for n in (40, None))
    assert doubled.shape == plain.shape
    np.testing.assert_array_equal(doubled[:, :20], plain[:, 1::2])
    assert not np.isin(doubled[:, 20:], plain).any()
    assert float(doubled[:, 20:, -1].mean()) == pytest.approx(850, abs=50)
