"""CPU time and accuracy of `pb.sara` beside its peers, and its growth with the panel.

Run ``pip install ruptures skchange``, then ``python -m tests.benchmarks.sara``.
"""

import itertools
import math
import warnings
from functools import partial

import pandas as pd
import ruptures
from skchange.detectors import MovingWindow
from threadpoolctl import threadpool_limits

import pb_models as pb
from pb_models.studies.designs.li import mean_shifts
from pb_models.studies.replications.li import accuracy
from tests.benchmarks.measure import peak_bytes, seconds

N_UNITS, N_PERIODS = 100, 2000
SAMPLES = 10


def standardised(data):
    """The peers' penalties assume noise of variance one."""
    return data / data.std(axis=0)


def kernel_cpd(data):
    """ruptures has no default penalty, so it gets a chi-square bound over all dates."""
    n_units, log_dates = data.shape[1], math.log(len(data))
    penalty = n_units + 2 * math.sqrt(n_units * log_dates) + 2 * log_dates
    ends = ruptures.KernelCPD("linear", min_size=5).fit(data).predict(pen=penalty)
    return [end - 1 for end in ends[:-1]]


def moving_window(data):
    """The default penalty is below the score of 100 columns of noise, so it gets a bound too."""
    n_units, log_tries = data.shape[1], math.log(20 * len(data))
    mean, variance = n_units * math.sqrt(2 / math.pi), n_units * (1 - 2 / math.pi)
    penalty = mean + math.sqrt(2 * variance * log_tries)
    return [start - 1 for start in MovingWindow(penalty=penalty).fit(data).predict(data)]


FINDERS = {
    "sara": lambda data: pb.sara(data).breaks,
    "KernelCPD": kernel_cpd,
    "MovingWindow": moving_window,
}


def panel(n_units=N_UNITS, n_periods=N_PERIODS, n_breaks=3, random_seed=0, **options):
    size = {"n_units": n_units, "n_periods": n_periods, "n_breaks": n_breaks}
    return mean_shifts(**size, random_seed=random_seed, **options)


def in_turns(works, rounds):
    """The least time of each. Taking turns gives all the same load and state of the heap."""
    times = [
        {name: seconds(work, repeats=2) for name, work in works.items()} for _ in range(rounds)
    ]
    return pd.DataFrame(times).min()


def speed():
    rows = {}
    for errors, n_breaks in (("iid", 0), ("iid", 3), ("iid", 19), ("ar", 3), ("factor", 3)):
        data = standardised(panel(errors=errors, n_breaks=n_breaks).data)
        works = {name: partial(finder, data) for name, finder in FINDERS.items()}
        rows[errors, n_breaks] = 1e3 * in_turns(works, rounds=3)
    table = pd.DataFrame(rows).T.rename_axis(["errors", "breaks"])
    ratio = table["sara"] / table.drop(columns="sara").min(axis=1)
    return table.add_suffix(" (ms)").assign(**{"over the faster (target 2)": ratio})


def accuracies():
    rows = []
    for errors, n_breaks, seed in itertools.product(
        ("iid", "ar", "factor"), (0, 3), range(SAMPLES)
    ):
        sample = panel(errors=errors, n_breaks=n_breaks, jump=0.3, random_seed=seed)
        for name, finder in FINDERS.items():
            found = finder(standardised(sample.data))
            scores = accuracy(found, sample.truth["breaks"], N_PERIODS)
            rows.append({"errors": errors, "breaks": n_breaks, "method": name, **scores})
            rows[-1]["found"] = len(found)
    table = pd.DataFrame(rows).groupby(["errors", "breaks", "method"], sort=False).mean()
    return table[["right", "found", "located", "hausdorff"]]


def growth():
    rows = []
    for small, large in (
        ((100, 200), (100, 2000)),
        ((100, 2000), (100, 20_000)),
        ((100, 2000), (1000, 2000)),
        ((2000, 50), (20_000, 50)),
        ((1, 20_000), (1, 200_000)),
    ):
        works = {size: partial(pb.sara, panel(*size).data) for size in (small, large)}
        time = in_turns(works, rounds=2).to_numpy()
        memory = [peak_bytes(work) / 1e6 for work in works.values()]
        rows.append(
            (small, large, *(1e3 * time), time[1] / time[0], *memory, memory[1] / memory[0])
        )
    columns = ["N, T", "ten times", "ms", "ms then", "time ratio", "MB", "MB then", "memory ratio"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.ModelWarning)
    with threadpool_limits(1):
        for table in (speed, accuracies, growth):
            print(table().to_string(float_format="{:.4g}".format), end="\n\n", flush=True)
