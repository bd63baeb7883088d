"""The speed of `find_breaks`: ``python -m tests.benchmarks.jumps [cigarettes|rbeast|nuts|growth]``.

`rbeast` needs the Rbeast package.
"""

import sys
import time
import warnings
from functools import partial

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pb_models as pb
from pb_models.studies.designs import drifting
from tests.benchmarks.measure import peak_bytes, seconds

QUIET = {"random_seed": 0, "progressbar": False, "quiet": True}
CIGARETTES = "diff(log(sales)) ~ diff(log(price / cpi)) + diff(log(ndi / cpi))"
wall = partial(seconds, clock=time.perf_counter)


def cigarettes():
    data = pb.load_dataset("cigar")
    for formula in (CIGARETTES, "log(sales) ~ log(price / cpi) + log(ndi / cpi)"):
        work = partial(pb.find_breaks, formula, data, unit="state", time="year", **QUIET)
        print(
            f"{formula}: {wall(work):.1f} s, or {seconds(partial(work, cores=1), 1):.1f} on a core"
        )


def rbeast(samples=10):
    """Series of 500 periods. Both look for a season themselves, unless told that there is none."""
    import Rbeast

    def theirs(y, **options):
        quiet = {"quiet": True, "print_param": False, "print_progress": False}
        trend = Rbeast.beast(y, mcmc_seed=1, **quiet, **options).trend
        return (
            np.ravel(trend.cp)[np.ravel(trend.cpPr) >= 0.5] - 2
        )  # It dates the new regime, from 1.

    def ours(y):
        breaks = pb.summary(pb.find_breaks(y, **QUIET)).breaks
        return breaks["date"][breaks["probability"] >= 0.5].to_numpy()

    methods = {"find_breaks": ours, "Rbeast": partial(theirs, season="none")}
    y = drifting.series("white noise", n_periods=500, steps=(3,), random_seed=0).data
    print(f"find_breaks: {wall(partial(pb.find_breaks, y, **QUIET)):.2f} s")
    print(f"Rbeast: {wall(partial(theirs, y, season='none')):.2f} s with no season")
    print(f"Rbeast: {wall(partial(theirs, y, period=12)):.2f} s with a season", flush=True)
    for kind in ("white noise", "random walk", "smooth curve", "AR(0.9)", "spikes"):
        for name, method in methods.items():
            found = false = 0
            for seed in range(samples):
                sample = drifting.series(kind, n_periods=500, steps=(6,), random_seed=seed)
                near = np.abs(method(sample.data) - sample.truth["breaks"][0]) <= 1
                found, false = found + near.any(), false + (~near).sum()
            print(f"{kind}, {name}: {found} of {samples} steps, {false} other breaks", flush=True)


def horseshoe(data):
    """The usual way to write jumps for NUTS: a non-centred horseshoe on the increments."""
    period = data.index.get_level_values("time").to_numpy()
    x = np.column_stack([np.ones(len(data)), data[["x1", "x2"]]])
    with pm.Model() as model:
        shape = (period.max(), 3)
        scale = pm.HalfCauchy("overall", 0.1, shape=3) * pm.HalfCauchy("local", 1, shape=shape)
        steps = pt.concatenate(
            [pm.Normal("start", 0, 5, shape=(1, 3)), scale * pm.Normal("z", shape=shape)]
        )
        beta = pm.Deterministic("beta", steps.cumsum(axis=0))
        mean = (beta[period] * x).sum(axis=1)
        pm.Normal("y", mean, pm.HalfNormal("sigma", 2), observed=data["y"])
    return model


def nuts():
    """The least effective draws of any coefficient, a CPU second, without NUTS's compilation."""
    data = drifting.panel("step", n_periods=40, random_seed=0).data
    ours, model = pb.JumpRegression("y ~ x1 + x2", data), horseshoe(data)
    ours.fit(draws=10, tune=10, **QUIET)
    step = pm.NUTS(model=model, target_accept=0.95)
    runs = {
        "find_breaks": partial(ours.fit, cores=1, **QUIET),
        "NUTS": partial(pm.sample, 500, chains=2, cores=1, step=step, model=model, **QUIET),
    }
    for name, run in runs.items():
        start = time.process_time()
        idata = run()
        spent, ess = time.process_time() - start, az.ess(idata, var_names=["beta"])["beta"]
        least = float(ess.to_numpy()[:, :3].min())
        print(f"{name}: {least:.0f} in {spent:.1f} s, {least / spent:.2f} a second", flush=True)


def growth():
    """A whole short fit, as the periods grow."""
    short = {"draws": 20, "tune": 20, "chains": 2, "cores": 1, **QUIET}
    cases = {
        f"T = {size:,}": (
            drifting.series("AR(0.9)", n_periods=size, steps=(8,), random_seed=0).data,
        )
        for size in (500, 5_000, 50_000)
    }
    for name, data in cases.items():
        work = partial(pb.find_breaks, *data, **short)
        spent = seconds(work, 1, warm=name.endswith("00") and "," not in name)
        print(f"{name}: {spent:.1f} s, {peak_bytes(work) / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.ModelWarning)
    for part in sys.argv[1:] or ("cigarettes", "rbeast", "nuts", "growth"):
        globals()[part]()
