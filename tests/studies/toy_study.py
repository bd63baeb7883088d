"""A small study that worker processes can import."""

import os
import time
from functools import partial

import numpy as np

from pb_models.studies import Sample, run_study

calls = []


def normal(*, mean, random_seed):
    calls.append(random_seed)
    if len(calls) == int(os.environ.get("TOY_STUDY_STALLS_AT", "0")):
        time.sleep(60)
    return Sample(np.random.default_rng(random_seed).normal(mean, size=25), {"mean": mean})


def average(sample, *, random_seed):
    error = sample.data.mean() - sample.truth["mean"]
    return {"bias": error, "squared_error": error**2}


def resample(sample, *, random_seed):
    return {"estimate": np.random.default_rng(random_seed).choice(sample.data, 25).mean()}


def fragile(sample, *, random_seed):
    if sample.data[0] > sample.truth["mean"] + 1:
        raise np.linalg.LinAlgError("singular")
    return {"first": sample.data[0] - sample.truth["mean"]}


DESIGNS = {"zero": partial(normal, mean=0.0), "five": partial(normal, mean=5.0)}
METHODS = {"average": average, "resample": resample}


def run(designs=DESIGNS, methods=METHODS, **options):
    return run_study(designs, methods, **{"replications": 30, "random_seed": 1, **options})
