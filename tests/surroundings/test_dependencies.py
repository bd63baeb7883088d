"""What PyMC, PyTensor and the other libraries would do to a fit if left to themselves."""

import logging
import pickle
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr

import pb_models as pb
import pb_models.bayes.model
from pb_models import progress
from pb_models.bayes import sampling
from pb_models.cli import main
from pb_models.report.compat import get_group
from tests.surroundings.models import QUICK, build, counts, fit

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")


def assert_same_draws(a, b):
    xr.testing.assert_equal(get_group(a, "posterior"), get_group(b, "posterior"))


def test_single_precision_changes_nothing(name, fitted):
    with pytensor.config.change_flags(floatX="float32"):
        idata = fit(build(name, counts()))
        assert pytensor.config.floatX == "float32"
    assert_same_draws(idata, fitted[1])
    xr.testing.assert_equal(*(get_group(each, "constant_data") for each in (idata, fitted[1])))


def test_indices_in_a_users_single_precision_model_pass_16_bits():
    data = counts(range(20), n_units=2_000)
    with pytensor.config.change_flags(floatX="float32"), pm.Model() as model:
        pb.add_break_regression("y ~ x", data, unit="id", time="t", ar=1)
    np.testing.assert_array_equal(model["previous_index"].eval()[2_000:], np.arange(38_000))


@pytest.mark.parametrize("cores", [1, 2])
def test_a_large_fit_keeps_the_same_draws_and_no_warm_up(fitted, monkeypatch, cores):
    model, expected = fitted
    monkeypatch.setattr(sampling, "LARGE_TRACE_BYTES", 0)
    sizes = set()
    idata = fit(
        model, cores=cores, callback=lambda trace, draw: sizes.update(trace.var_shapes.values())
    )
    assert sizes == {()}
    assert_same_draws(idata, expected)
    assert list(idata.posterior.data_vars) == list(expected.posterior.data_vars)


def test_a_warm_up_that_is_kept_counts_towards_the_limit(fitted):
    with pytest.raises(pb.DataError, match="discard_tuned_samples=, the warm-up is stored too"):
        fit(fitted[0], tune=10**9, discard_tuned_samples=False)
    assert fit(fitted[0], discard_tuned_samples=False).warmup_posterior.sizes["draw"] == 2


@pytest.fixture
def keyboard():
    """Hear Ctrl-C as a terminal does. A shell's background job starts with it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("keyboard")
@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_stops_every_chain(fitted, cores):
    seen, handler = [], signal.getsignal(signal.SIGINT)

    def press(trace, draw):
        seen.append(draw.chain)
        if len(seen) == 4:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        fit(fitted[0], cores=cores, callback=press)
    assert len(seen) == 4
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.usefixtures("keyboard")
@pytest.mark.parametrize(("place", "draws"), [("resolve_seed", 1), ("finish_fit", 16)])
def test_ctrl_c_that_a_library_drops_still_ends_the_fit(fitted, monkeypatch, place, draws):
    seen, usual = [], getattr(pb_models.bayes.model, place)

    def careless(*args):
        with suppress(BaseException):
            signal.raise_signal(signal.SIGINT)
        return usual(*args)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pb_models.bayes.model, place, careless)
        fit(fitted[0], callback=lambda trace, draw: seen.append(draw))
    assert len(seen) == draws
    assert fit(fitted[0]).posterior.sizes["draw"] == QUICK["draws"]


@pytest.mark.usefixtures("keyboard")
def test_ctrl_c_inside_a_step_ends_the_command_with_130(tmp_path, monkeypatch):
    from samplers.regression.steps import BreakSampler

    steps = []
    monkeypatch.setattr(
        BreakSampler, "step", lambda *_: (steps.append(1), signal.raise_signal(signal.SIGINT))
    )
    counts(n_units=1).to_csv(tmp_path / "data.csv", index=False)
    arguments = [pb.BreakRegression.command, str(tmp_path / "data.csv"), "y ~ 1", "--time", "t"]
    assert main(arguments) == 130
    assert len(steps) == 1


def test_data_swapped_under_a_model_are_refused(name):
    model = build(name, counts())
    graph = model.pymc_model
    variable = "regressors" if "regressors" in graph else "period_index"
    with pytest.raises((pb.DataError, TypeError), match=variable):
        pm.set_data({variable: graph[variable].eval()[::-1]}, model=graph)
        fit(model)


def test_a_graph_made_inside_a_users_model_stays_out_of_it(name, fitted):
    with pm.Model("mine") as mine:
        idata = fit(build(name, counts()))
    assert not mine.named_vars and not mine.coords
    assert_same_draws(idata, fitted[1])


@pytest.mark.parametrize("scope", ["", "breaks"])
def test_a_users_variables_are_not_taken_for_ours(scope):
    data = counts()
    with pm.Model() as model:
        pm.Data("dof", np.zeros(3))
        with pm.Model(scope):
            pb.add_break_regression("y ~ x", data, unit="id", time="t")
        pm.Deterministic("nu", 1.0 + model[f"{scope}::n_breaks".lstrip(":")])
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            idata = pm.sample(**QUICK, compute_convergence_checks=False)
    pb.add_log_likelihood(idata)
    draw = get_group(idata, "posterior").isel(chain=0, draw=0)
    beta, sigma = (draw[f"{scope}::{v}".lstrip(":")].to_numpy()[data.t] for v in ("beta", "sigma"))
    z = (data.y - beta[:, 0] - beta[:, 1] * data.x) / sigma
    (found,) = get_group(idata, "log_likelihood").data_vars.values()
    np.testing.assert_allclose(found[0, 0], -(z**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi)))
    assert "nu" in idata.posterior


def test_a_name_that_both_need_is_refused_and_a_prefix_cures_it():
    with pm.Model() as model:
        pm.Normal("nu")
        with pytest.raises(pb.DataError, match=r"already has 'nu'.*pm.Model\("):
            pb.add_break_regression("y ~ x", counts(), unit="id", time="t", errors="t")
        with pm.Model("breaks"):
            pb.add_break_regression("y ~ x", counts(), unit="id", time="t", errors="t")
    assert "breaks::nu" in model.named_vars


def test_a_fitted_model_pickles(fitted):
    model, idata = fitted
    copy = pickle.loads(pickle.dumps(model))
    assert_same_draws(fit(copy), idata)
    later = counts(range(16, 18))
    xr.testing.assert_equal(*(m.forecast(idata, later, random_seed=0) for m in (model, copy)))


def test_fits_in_threads_leave_the_process_as_it_was(name, fitted):
    def state():
        config = pytensor.config
        return config.mode, config.floatX, list(warnings.filters), logging.getLogger("pymc").level

    def work(_):
        idata = build(name, counts()).fit(**QUICK, quiet=True)
        return idata, pb.summary(idata)

    pb.summary(fitted[1])  # Some libraries add a filter when they are first imported.
    before = state()
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(work, range(2)))
    assert state() == before
    for idata, _ in results:
        assert_same_draws(idata, fitted[1])


def test_a_quiet_fit_logs_nothing_and_starts_no_bar(name, monkeypatch, caplog):
    bars = []
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    monkeypatch.setattr("rich.progress.track", lambda items, **_: bars.append(1) or items)

    def chatter(trace, draw):
        for logger in ("pymc", "samplers"):
            logging.getLogger(logger).warning("chatter")
        list(progress.track(range(2), total=2, description="Job"))

    model = build(name, counts())
    caplog.clear()
    fit(model, quiet=True, progressbar=True, callback=chatter)
    assert (caplog.text, bars) == ("", [])
    chatter(None, None)
    assert (caplog.text.count("chatter"), bars) == (2, [1])


def test_a_table_goes_to_latex(fitted):
    assert r"\begin{tabular}" in pb.summary(fitted[1]).breaks.to_latex()


def test_a_bar_starts_in_the_middle_of_a_job(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", -1)
    assert list(progress.track(range(5), total=5, description="Job")) == list(range(5))
