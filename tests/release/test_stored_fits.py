"""Files that the second release saved, under either ArviZ generation, mean what they meant."""

import json
from typing import Any, NamedTuple

import numpy as np
import pytest

import pb_models as pb
from pb_models.models.jumps.fit import JumpFit
from pb_models.report.compat import get_group
from pb_models.report.fit import OTHERS, Fit
from tests.jumps import tiny
from tests.release import stored_fits
from tests.report.made import az

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
FILES = [f"{case}-arviz{generation}" for case in stored_fits.CASES for generation in (0, 1)]


class Stored(NamedTuple):
    """A fit, what was said of it, and its model as today's defaults build it."""

    idata: Any
    then: dict
    model: Any
    future: Any


@pytest.fixture(scope="module", params=FILES)
def stored(request):
    path = stored_fits.FOLDER / f"{request.param}.nc"
    then = json.loads(path.with_suffix(".json").read_text("utf-8"))
    return Stored(az.from_netcdf(path), then, *stored_fits.CASES[request.param.split("-")[0]]())


def graph_of(stored):
    """Return the graph under which the stored draws were made."""
    fit = Fit(stored.idata)
    return tiny.graph_of(fit.jump_model) if isinstance(fit, JumpFit) else stored.model.pymc_model


def test_the_summary_is_the_same(stored):
    now = stored_fits.summary(stored.idata)
    assert now["first line"] == stored.then["first line"]
    for table, columns in stored.then["tables"].items():
        for name, then in columns.items():
            if then and isinstance(then[0], float):
                then = pytest.approx(then, rel=1e-8, abs=1e-9, nan_ok=True)
            assert now["tables"][table][name] == then, (table, name)


def test_forecasts_have_the_same_law(stored):
    periods, drawn = stored_fits.forecasts(stored.model, stored.idata, stored.future, 1000)
    assert periods == stored.then["periods"]
    for name, then in stored.then["forecast"].items():
        now = stored_fits.share_below(drawn[name], then["quantiles"])
        share = (now + then["below"]) / 2
        error = np.sqrt(2 * share * (1 - share) / len(drawn[name]))
        assert (np.abs(now - then["below"]) <= 4.5 * error).all(), name


def test_the_graph_gives_the_same_logp(stored):
    now = stored_fits.logp(graph_of(stored), stored.idata)
    assert np.isfinite(now).all()
    np.testing.assert_allclose(now, stored.then["logp"], rtol=1e-9)


def test_the_pointwise_log_likelihood_is_the_stored_one(stored):
    """A series stored the law of each value given the earlier ones, which is now `Fit.law`."""
    then, fit = get_group(stored.idata, "log_likelihood")["y"].to_numpy(), Fit(stored.idata)
    now = get_group(pb.add_log_likelihood(stored.idata.copy()), "log_likelihood")["y"]
    assert (now.attrs["given"] == OTHERS) == (isinstance(fit, JumpFit) and fit.n_units == 1)
    if now.attrs["given"] == OTHERS:
        assert now.shape == then.shape and np.isfinite(now).all()
        now = fit.law(fit.draws(np.arange(fit.n_samples))).log_density(fit.y).reshape(then.shape)
    np.testing.assert_allclose(now, then, rtol=1e-8, atol=1e-9)
