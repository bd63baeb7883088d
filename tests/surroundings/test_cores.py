import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from pb_models.bayes import cores
from tests.regression.tiny import quiet_fit, tiny_data, tiny_model
from tests.surroundings.models import MODELS


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 8)


@pytest.mark.parametrize(
    ("sweep_seconds", "start", "expected"),
    [(1e-4, "fork", 1), (2e-3, "fork", 8), (2e-3, "spawn", 1), (2e-2, "spawn", 8)],
)
def test_processes_are_used_where_they_save_time(eight_cores, sweep_seconds, start, expected):
    assert cores.worthwhile_cores(sweep_seconds, 4000, start) == expected


def test_a_side_thread_starts_no_process(eight_cores):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(cores.worthwhile_cores, 1.0, 4000, "fork").result() == 1


ASK = """
from pb_models.bayes.cores import safe_cores
def ask():
    print(safe_cores(None, "spawn"), safe_cores(4, "spawn"), safe_cores(4, "fork"))
"""


@pytest.mark.parametrize(
    ("call", "how", "safe"),
    [
        ("ask()", "file", False),
        ("ask()", "module", False),
        ("ask()\nif __name__ == '__main__':\n    pass", "file", False),
        ("if ask.__name__:\n    ask()", "file", False),
        ("if __name__ == '__main__':\n    ask()", "file", True),
        ("if __name__ == '__main__':\n    ask()", "module", True),
        ("if __name__ == '__main__':\n    ask()", "stdin", False),
        ("ask()", "command", True),
    ],
)
def test_no_process_is_spawned_that_would_run_the_fit_again(tmp_path, package_env, call, how, safe):
    (tmp_path / "job.py").write_text(source := ASK + call)
    ways = {"file": ["job.py"], "module": ["-m", "job"], "stdin": [], "command": ["-c", source]}
    options = {"capture_output": True, "text": True, "env": package_env, "cwd": tmp_path}
    done = subprocess.run([sys.executable, *ways[how]], input=source, **options)
    assert done.stdout.split() == (["None", "4", "4"] if safe else ["1", "1", "4"])
    assert ("would run your script again" in done.stderr) != safe


UNGUARDED = """
import multiprocessing, warnings
import pb_models as pb
from pb_models.bayes import cores
from tests.surroundings.models import MODELS, QUICK, build, counts

multiprocessing.set_start_method("spawn", force=True)
multiprocessing.cpu_count = lambda: 8
cores.SPAWN_SECONDS = -1e9  # as for a long series
warnings.simplefilter("ignore", pb.ModelWarning)
options = {name: value for name, value in QUICK.items() if name not in ("cores", "progressbar")}
for name in MODELS:
    build(name, counts()).fit(**options, quiet=True)
    print(name)
"""


def test_every_model_fits_quietly_in_a_script_with_no_main_guard(tmp_path, package_env):
    (tmp_path / "job.py").write_text(UNGUARDED)
    command, env = [sys.executable, tmp_path / "job.py"], package_env | {"NUMBA_NUM_THREADS": "2"}
    done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=900)
    assert (done.stdout.split(), done.stderr) == (MODELS, "")


def test_timing_a_sweep_changes_no_draw():
    model = tiny_model(tiny_data(), effects="both", errors="t")
    options = {"draws": 5, "tune": 5, "chains": 1}
    timed, untimed = (quiet_fit(model, cores=n, **options).posterior["beta"] for n in (2, 1))
    np.testing.assert_array_equal(timed, untimed)


def test_chains_get_one_blas_thread_and_the_caller_keeps_its_own():
    blas, seen = ThreadpoolController().select(internal_api="openblas"), set()
    if not blas.info():
        pytest.skip("numpy is not built on OpenBLAS")

    def threads():
        return {library["num_threads"] for library in blas.info()}

    with blas.limit(limits=2):
        quiet_fit(tiny_model(tiny_data()), draws=5, callback=lambda **_: seen.update(threads()))
        assert (seen, threads()) == ({1}, {2})
