"""Without numba's private parts, kernels give the same results."""

import subprocess
import sys

import pytest

from samplers import generators, internals, kernel_cache, records

WITHOUT = """
import samplers.internals as internals
internals.private, internals._OPTIONS = lambda *_: None, None
"""
TOY = """
import pickle
import numpy as np
from samplers.kernel import kernel
from samplers.records import record
from callee import Fields, scaled

@kernel
def fill(held, rng):
    held.values[0] = scaled(held) + rng.random() * held.on

held = pickle.loads(pickle.dumps(record(Fields(np.zeros(1), 7, True))))
fill(held, np.random.default_rng(0))
print(held.values[0] - np.random.default_rng(0).random(), held.count, isinstance(held, tuple))
print(sum(fill.stats.cache_hits.values()))
"""
CALLEE = """
from typing import NamedTuple
import numpy as np
from samplers.kernel import inner

class Fields(NamedTuple):
    values: np.ndarray
    count: int
    on: bool

@inner
def scaled(held):
    return {} * held.count
"""
FITS = """
from tests.surroundings.models import MODELS, build, counts, fit
for name in MODELS:
    posterior = fit(build(name, counts())).posterior
    print(*(float(values.mean()) for values in posterior.data_vars.values()))
"""


def run(script, env):
    done = subprocess.run([sys.executable, "-B", script], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_this_numba_has_the_private_parts():
    """If this fails, results are still right, but kernels run or compile more slowly."""
    assert generators._model and records._BY_POINTER and kernel_cache._FunctionCache
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    assert internals.known_options(**options, unheard_of=True) == options


@pytest.mark.parametrize(
    "part", [("gone:Name",), ("core.caching:Gone",), ("core.caching:FunctionCache", "gone")]
)
def test_a_part_that_has_changed_is_not_used(part):
    assert internals.private(*part) is None


def test_the_public_parts_pass_records_and_generators_and_cache_no_stale_kernel(
    tmp_path, package_env
):
    (tmp_path / "toy.py").write_text(WITHOUT + TOY)
    for factor, hits in ((2, "0"), (2, "1"), (3, "0")):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor))
        value, *rest = run(tmp_path / "toy.py", package_env)
        assert (float(value), rest) == (pytest.approx(7 * factor), ["7", "True", hits])


@pytest.mark.slow
def test_every_model_makes_the_same_draws_with_the_public_parts(tmp_path, package_env):
    (tmp_path / "private.py").write_text(FITS)
    (tmp_path / "public.py").write_text(WITHOUT + FITS)
    expected = run(tmp_path / "private.py", package_env)
    found = run(tmp_path / "public.py", package_env | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert list(map(float, found)) == pytest.approx(list(map(float, expected)), rel=1e-6)
