"""The study runner beside a bare loop and bare joblib: python -m tests.benchmarks.studies.

The speed-ups are in wall time, so they need two idle cores. Workers are started beforehand.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import joblib

from pb_models.studies import Sample, run_study
from tests.benchmarks.measure import seconds


def design(*, random_seed):
    return Sample(None, {})


def work(sample, *, random_seed, cpu_seconds=0.0):
    end = time.process_time() + cpu_seconds
    while time.process_time() < end:
        pass
    return {"seed": random_seed}


def study(method, replications, **options):
    designs, methods = {"design": design}, {"work": method}
    run_study(designs, methods, replications=replications, progressbar=False, **options)


def bare_joblib(method, replications, n_jobs):
    joblib.Parallel(n_jobs)(
        joblib.delayed(method)(None, random_seed=n) for n in range(replications)
    )


def checkpointed(replications):
    with tempfile.TemporaryDirectory() as folder:
        study(work, replications, checkpoint=Path(folder) / "study.jsonl")


def main():
    count = 5000
    print("CPU time of an empty replication")
    for name, job in {
        "bare loop": lambda: [work(design(random_seed=n), random_seed=n) for n in range(count)],
        "run_study": partial(study, work, count),
        "run_study with a checkpoint": partial(checkpointed, count),
    }.items():
        print(f"  {name:30}{seconds(job) / count * 1e6:6.0f} us")

    print("\nWall time                      1 worker  2 workers  speed-up (target 1.7)")
    study(partial(work, cpu_seconds=0.2), 8, n_jobs=2)
    for cpu_seconds, count in ((0.005, 1600), (0.1, 80)):
        method = partial(work, cpu_seconds=cpu_seconds)
        for name, runner in (("run_study", study), ("bare joblib", bare_joblib)):
            one, two = (
                seconds(partial(runner, method, count, n_jobs=n), 1, False, time.perf_counter)
                for n in (1, 2)
            )
            label = f"{name}, {count} x {cpu_seconds * 1000:g} ms"
            print(f"  {label:28}{one:7.2f} s{two:9.2f} s{one / two:10.2f}")


if __name__ == "__main__":
    main()
