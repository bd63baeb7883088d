"""Signals from another process, at random moments of every model's fit."""

import signal
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest

from tests.surroundings.models import MODELS

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")

# For each line that it reads, this samples over and over until a signal stops it.
SCRIPT = """
import signal, sys, time
import pymc as pm, pytensor
from tests.surroundings.models import QUICK, build, counts, fit

call, draws, *names = sys.argv[1:]

class Terminated(BaseException):
    pass

def terminate(*_):
    raise Terminated

def sample(model):
    options = {"draws": int(draws), "tune": 20, "quiet": True}
    if call == "fit":
        return fit(model, **options)
    return pm.sample(**QUICK | options, model=model.pymc_model, compute_convergence_checks=False)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, terminate)
pytensor.config.mode = "FAST_COMPILE"
models = [build(name, counts(range(40))) for name in names]
if names == ["BreakRegression"]:
    models.append(build(*names, counts(range(40)), errors="t", effects="both"))
seconds = []
for model in models:
    sample(model)
    start = time.monotonic()
    sample(model)
    seconds.append(time.monotonic() - start)
for count, _ in enumerate(sys.stdin):
    at, start = count % len(models), time.monotonic()
    try:
        print(seconds[at], flush=True)
        while time.monotonic() - start < 10 + 3 * seconds[at]:
            sample(models[at])
        print("lost", flush=True)
    except BaseException as error:
        print(type(error).__name__, flush=True)
"""


def outcomes(names, call, number, count, env, draws=300):
    rng, found = np.random.default_rng(0), Counter()
    command, pipe = [sys.executable, "-c", SCRIPT, call, str(draws), *names], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as process:
        while found.total() < count and not found["crash"]:
            print(file=process.stdin, flush=True)
            time.sleep(rng.uniform(0, float(process.stdout.readline())))
            process.send_signal(number)
            found[process.stdout.readline().strip() or "crash"] += 1
    return dict(found)


def test_a_few_presses_of_ctrl_c_over_all_the_models(package_env):
    found = outcomes(MODELS, "fit", signal.SIGINT, 12, package_env, draws=50)
    assert found == {"KeyboardInterrupt": 12}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_ctrl_c_ends_a_fit_with_a_keyboard_interrupt(name, package_env):
    assert outcomes([name], "fit", signal.SIGINT, 50, package_env) == {"KeyboardInterrupt": 50}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_users_handler_ends_plain_sampling_with_its_own_error(name, package_env):
    assert outcomes([name], "sample", signal.SIGTERM, 20, package_env) == {"Terminated": 20}
