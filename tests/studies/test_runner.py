import json
import os
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import ThreadpoolController

from pb_models.errors import DataError, ModelWarning, warn
from pb_models.studies import run_study
from pb_models.studies.fingerprint import fingerprint
from tests.studies.toy_study import DESIGNS, METHODS, average, calls, fragile, normal, run

ROOT = Path(__file__).parents[2]
assert_identical = partial(pd.testing.assert_frame_equal, check_exact=True)


@pytest.fixture
def checkpoint(tmp_path):
    return tmp_path / "new folder" / "study.jsonl"


def run_with_failures(**options):
    with pytest.warns(ModelWarning, match="runs failed.*'fragile'.*LinAlgError: singular"):
        return run(methods={**METHODS, "fragile": fragile}, **options)


def test_means_and_errors_match_theory():
    table = run(replications=1000).set_index(["design", "method", "metric"])
    assert list(table.columns) == ["mean", "mcse", "replications", "failures"]
    bias, squared = (table.loc["five", "average", metric] for metric in ("bias", "squared_error"))
    assert abs(bias["mean"]) < 4 * bias["mcse"]
    assert abs(squared["mean"] - 1 / 25) < 4 * squared["mcse"]
    # The relative standard error of a standard deviation is 1 / sqrt(2 n).
    assert bias["mcse"] == pytest.approx(0.2 / 1000**0.5, rel=4 / 2000**0.5)


def test_two_processes_give_the_serial_result():
    serial, parallel = run_with_failures(), run_with_failures(n_jobs=2)
    assert_identical(parallel, serial)
    assert parallel.attrs == serial.attrs
    here = os.getpid()
    where = {"where": lambda sample, random_seed: {"here": os.getpid() == here}}
    assert (run(methods=where, n_jobs=2)["mean"] == 0).all()


def test_a_dask_cluster_gives_the_serial_result():
    distributed = pytest.importorskip("distributed")
    on_worker = {"where": lambda sample, random_seed: {"dask": bool(distributed.get_worker())}}
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        clustered = run_with_failures(n_jobs=-1)
        assert (run(methods=on_worker, replications=2, n_jobs=-1)["mean"] == 1).all()
    assert_identical(clustered, run_with_failures())


def test_a_killed_study_resumes(checkpoint):
    code = "import sys; from tests.studies.toy_study import run; run(checkpoint=sys.argv[1])"
    environment = {**os.environ, "TOY_STUDY_STALLS_AT": "26"}
    child = subprocess.Popen([sys.executable, "-c", code, checkpoint], cwd=ROOT, env=environment)
    try:
        while not checkpoint.exists() or checkpoint.read_bytes().count(b"\n") < 1 + 25:
            assert child.poll() is None
            time.sleep(0.02)
    finally:
        child.kill()
        child.wait()
    calls.clear()
    resumed = run(checkpoint=checkpoint)
    assert len(calls) == 60 - 25
    assert_identical(resumed, run())


def test_a_checkpoint_cut_anywhere_resumes(checkpoint):
    expected = run(checkpoint=checkpoint, replications=2)
    whole = checkpoint.read_bytes()
    for length in [*range(0, len(whole), 37), len(whole) - 1]:
        checkpoint.write_bytes(whole[:length])
        assert_identical(run(checkpoint=checkpoint, replications=2), expected)
        assert checkpoint.read_bytes() == whole


def test_a_checkpoint_serves_more_or_fewer_replications(checkpoint):
    run_with_failures(checkpoint=checkpoint)
    for replications, new in ((40, 20), (25, 0)):
        calls.clear()
        resumed = run_with_failures(checkpoint=checkpoint, replications=replications)
        assert len(calls) == new
        assert_identical(resumed, run_with_failures(replications=replications))


def test_an_unseeded_study_resumes_with_its_own_seed(checkpoint):
    first = run(checkpoint=checkpoint, random_seed=None, replications=5)
    resumed = run(checkpoint=checkpoint, random_seed=None)
    assert_identical(resumed, run(random_seed=first.attrs["random_seed"]))
    assert not resumed.equals(run(random_seed=None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"random_seed": 2}, "random_seed is 1, not 2"),
        ({"methods": {"average": average}}, "only one has the methods resample"),
        ({"methods": {**METHODS, "resample": average}}, "methods resample differ"),
        ({"designs": {**DESIGNS, "five": partial(normal, mean=6.0)}}, "designs five differ"),
    ],
)
def test_the_checkpoint_of_another_study_is_refused(checkpoint, change, message):
    run(checkpoint=checkpoint)
    before = checkpoint.read_bytes()
    with pytest.raises(DataError, match=f"different study.*{message}"):
        run(checkpoint=checkpoint, **change)
    assert checkpoint.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
        (lambda text: text.replace('"number": 1,', '"numb', 1), "Line 4 .* is damaged"),
        (lambda text: "year,sales", "not a study checkpoint"),
    ],
)
def test_an_unreadable_checkpoint_is_refused_and_kept(checkpoint, damage, message):
    run(checkpoint=checkpoint)
    checkpoint.write_text(text := damage(checkpoint.read_text()))
    with pytest.raises(DataError, match=message):
        run(checkpoint=checkpoint)
    assert checkpoint.read_text() == text


def test_format_version_1_keeps_its_layout_and_seeds(checkpoint):
    seeds = {"seeds": lambda sample, random_seed: {"seed": random_seed}}
    run(methods=seeds, checkpoint=checkpoint, replications=1)
    header, first, _ = map(json.loads, checkpoint.read_text().splitlines())
    assert list(header) == ["format", "version", "random_seed", "designs", "methods"]
    assert first == {"design": "zero", "number": 0, "outcomes": {"seeds": {"seed": 1623026798}}}


@dataclass(frozen=True)
class Scale:
    factor: float

    def __call__(self, value):
        return self.factor * value


@pytest.mark.parametrize(
    "make",
    [
        lambda x: partial(normal, mean=x),
        lambda x: lambda: x,
        lambda x: lambda default=x: default,
        lambda x: partial(normal, mean={"all": [np.full(2000, x)], "words": {"a", "b"}}),
        lambda x: partial(normal, mean=pd.DataFrame({"y": [x]})),
        lambda x: partial(normal, mean=pd.Period(year=2000 + x, freq="Y")),
        lambda x: Scale(x).__call__,
        Scale,
    ],
)
def test_fingerprints_follow_settings_not_identity(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_a_cell_does_not_depend_on_the_rest_of_the_study():
    alone = run({"five": DESIGNS["five"]}, {"resample": METHODS["resample"]})
    assert_identical(alone, run().tail(1).reset_index(drop=True))


def test_failures_are_counted_and_can_be_repeated():
    table = run_with_failures()
    assert_identical(table[table.method != "fragile"].reset_index(drop=True), run())
    rows = table[table.method == "fragile"]
    assert (rows.replications + rows.failures == 30).all()
    assert [error["count"] for error in table.attrs["errors"]] == list(rows.failures)
    error = table.attrs["errors"][0]
    sample = DESIGNS[error["design"]](random_seed=error["design_seed"])
    with pytest.raises(np.linalg.LinAlgError):
        fragile(sample, random_seed=error["method_seed"])


def test_a_design_that_always_fails_keeps_its_rows():
    with pytest.warns(ModelWarning, match="ZeroDivisionError in the design"):
        table = run({**DESIGNS, "broken": lambda random_seed: 1 / 0})
    rows = table[table.design == "broken"]
    assert list(rows.metric) == ["bias", "squared_error", "estimate"]
    assert rows["mean"].isna().all() and (rows.failures == 30).all()


def test_a_method_that_returns_no_dict_is_told_so():
    with pytest.warns(ModelWarning, match="must return a dict of numbers, not 0.5"):
        table = run(methods={"bare": lambda sample, random_seed: 0.5})
    assert list(table.failures) == [30, 30]


def test_undefined_metrics_and_model_warnings_are_not_failures(checkpoint):
    def sometimes(sample, random_seed):
        warn("a doubt")
        odd = random_seed % 2
        return {"odd": odd, "one": 1.0 if odd else np.nan}

    with warnings.catch_warnings(action="error"):
        for _ in ("computed", "read back"):
            table = run(methods={"sometimes": sometimes}, checkpoint=checkpoint)
            assert table.replications[1] == round(30 * table["mean"][0]) < 30
            assert table["mean"][1] == 1 and not table.failures.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications must be"),
        ({"n_jobs": 0}, "no worker"),
        ({"random_seed": 0.5}, "random_seed must be"),
        ({"designs": {}}, "one or more"),
        ({"designs": {10: normal}}, "must be text"),
        ({"designs": {"a": normal(mean=0, random_seed=0)}}, "is a Sample, not a function"),
        ({"checkpoint": ROOT}, "cannot be written"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(DataError, match=message):
        run(**options)


def test_the_runner_and_its_help_import_no_sampler():
    command = [sys.executable, "-X", "importtime", "-m", "pb_models.studies", "--help"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "pb_models.studies.runner" in imported
    assert not imported & {"pymc", "numba", "distributed"}


def test_a_study_on_threads_leaves_the_process_as_it_was():
    both, first_done, arrivals = threading.Barrier(2, timeout=30), threading.Event(), []

    def overlap(sample, random_seed):
        """The first to start is the first to end, so each would put back the other's settings."""
        arrivals.append(random_seed)
        both.wait()
        if random_seed != arrivals[0]:
            first_done.wait(30)
            time.sleep(0.2)
        first_done.set()
        warn("Not shown.")
        return {"threads": max(pool["num_threads"] for pool in blas.info())}

    blas = ThreadpoolController().select(user_api="blas")
    with blas.limit(limits=2), warnings.catch_warnings(action="error", category=ModelWarning):
        before = list(warnings.filters), blas.info()
        with joblib.parallel_config(backend="threading"):
            table = run_study(
                {"a": next(iter(DESIGNS.values()))}, {"b": overlap}, replications=2, n_jobs=2
            )
        assert (list(warnings.filters), blas.info()) == before
    assert table[["mean", "failures"]].to_numpy().tolist() == [[1, 0]]
