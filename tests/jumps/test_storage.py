"""A fit carries its whole model, through NetCDF and through a change of the observations."""

from dataclasses import fields

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pb_models as pb
from pb_models.errors import DataError
from pb_models.models.jumps.storage import PREFIX, saved_arrays, saved_model
from pb_models.report.compat import get_group
from pb_models.report.fit import Fit
from tests.jumps import dense, samples, tiny
from tests.report.made import az

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
FEW = {"draws": 10, "tune": 10, "chains": 1, "cores": 1, "random_seed": 0, "progressbar": False}
MODELS = {
    "series": lambda: tiny.series(priors=pb.JumpPriors(dates={1: 0.8, (3, 6): 1.0})),
    "series with empty fields": lambda: tiny.series(ar=0, constant=["Intercept", "Trend"]),
    "panel": tiny.panel,
    "panel with empty fields": lambda: tiny.panel_with_gaps(ar=0, breaks=2),
}


def held(model):
    """Return every field of the data and of the components, in their order."""
    parts = model.data, *model.components
    return {(type(p), f.name): getattr(p, f.name) for p in parts for f in fields(p)}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_comes_back_from_netcdf(name, tmp_path):
    built = MODELS[name]()
    idata = built.fit(**FEW)
    idata.to_netcdf(tmp_path / "fit.nc")
    read = az.from_netcdf(tmp_path / "fit.nc")
    now, then = held(Fit(read).jump_model), held(built._spec.model)
    assert list(now) == list(then)
    for key, value in then.items():
        assert type(now[key]) is type(value), key
        np.testing.assert_array_equal(now[key], value, err_msg=str(key), strict=True)
    assert repr(pb.summary(read)) == repr(pb.summary(idata))


@pytest.mark.parametrize("name", MODELS)
def test_a_model_that_lacks_any_field_is_refused(name):
    arrays = saved_arrays(MODELS[name]()._spec.model)
    assert any(key.endswith("_empty_shape") for key in arrays) or "empty" not in name
    for lost in arrays:
        with pytest.raises(DataError, match=f"lacks {lost.removesuffix('_empty_shape')}\\."):
            saved_model({key: value for key, value in arrays.items() if key != lost})


def test_an_unknown_component_is_refused():
    arrays = saved_arrays(tiny.series()._spec.model)
    names = np.r_[arrays[PREFIX + "components"], np.frombuffer(b" tides", np.int8)]
    with pytest.raises(DataError, match="component 'tides'"):
        saved_model(arrays | {PREFIX + "components": names})


def test_the_reports_of_a_panel_use_new_observations():
    """The model is built on data with no break. The new response is higher, and its slope jumps."""
    built = pb.JumpRegression("y ~ x", samples.panel(size=0.0), **samples.KEYS, ar=1)
    data = built._spec.model.data
    own, x = data.lags[:, 0], data.design[:, 1]
    y = (data.response + (data.row_period > 11) * (2 + 3 * x))[own]
    options = FEW | {"draws": 100, "tune": 100, "compute_convergence_checks": False}
    idata = pm.sample(model=pm.observe(built.pymc_model, {"y": y}), **options)
    fit = Fit(idata)
    np.testing.assert_array_equal(fit.panel().y[own], y)
    assert samples.dates(idata) == ["2001"]

    # The reported coefficients pass through the mean of the new response.
    paths = fit.samples("beta")[:, data.row_period]
    fitted = np.mean(paths[..., 0] + paths[..., 1] * x, axis=1)
    np.testing.assert_allclose(fitted, fit.panel().y.mean(), rtol=1e-8)

    model, logs = fit.jump_model, get_group(pb.add_log_likelihood(idata), "log_likelihood")["y"]
    point = {each.name: fit.samples(each.name)[0] for each in model.variables()}
    whiten, squares = dense.innovations(model, point)
    z = whiten @ (dense.response(model.data) - dense.signal(model, point)) / np.sqrt(squares)
    expected = stats.t.logpdf(z, np.exp(point["log_nu"])) - np.log(data.scale * np.sqrt(squares))
    np.testing.assert_allclose(logs[0, 0], expected, atol=1e-8)
