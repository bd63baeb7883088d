"""CPU time of `PanelAR` beside NUTS on the same model, and its growth with the number of units.

Run ``python -m tests.benchmarks.autoregression``. Compilation is left out on both sides.
"""

import logging
import time
import warnings
from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

import pb_models as pb
from pb_models.studies.designs.agiwal import random_walk_panel, stationary_panel
from samplers.autoregression.specification import KAPPAS
from tests.benchmarks.measure import seconds

SAMPLING = {"chains": 2, "cores": 1, "random_seed": 0, "progressbar": False}
DRAWS = TUNE = 1000
# NUTS cannot sample the choice of a trend, so both sides go without one.
PLAIN = {"trend": False, "lags": 0, "standardize": False}


def nuts_model(y, breaks):
    """The calibrated model in stock distributions, with kappa summed out."""
    regime = np.searchsorted(breaks, np.arange(1, len(y)))
    centre, scale = y[[0, *breaks]], np.mean(np.diff(y, axis=0) ** 2)
    with pm.Model() as model:
        rho = pm.Uniform("rho", 0, 1)
        sigma = pt.sqrt(pm.InverseGamma("variance", 2, scale, shape=len(centre)))
        mu = pm.Flat("mu", shape=centre.shape, initval=centre)
        spread = np.sqrt(KAPPAS)[:, None, None] * sigma[:, None] / pt.sqrt(1 - rho**2)
        pm.Potential("prior", pt.logsumexp(pm.logp(pm.Normal.dist(centre, spread), mu).sum((1, 2))))
        pm.Normal("y", rho * y[:-1] + (1 - rho) * mu[regime], sigma[regime, None], observed=y[1:])
    return model


def run_nuts(sample):
    """Return the fit, and the CPU seconds of its tuning and of its kept draws."""
    stamps = []

    def stamp(trace, draw):
        stamps.append(time.process_time())

    model = nuts_model(sample.data.to_numpy(), sample.truth["breaks"])
    idata = pm.sample(
        DRAWS, tune=TUNE, model=model, callback=stamp, compute_convergence_checks=False, **SAMPLING
    )
    marks = np.reshape(stamps, (SAMPLING["chains"], -1))[:, [0, TUNE - 1, -1]]
    return idata, *np.diff(marks).sum(axis=0)


def row(name, idata, spent):
    rho = idata.posterior["rho"].to_numpy()
    effective = float(az.ess(rho))
    return name, rho.mean(), rho.std(), effective, spent, effective / spent


def odds(data, **options):
    return pb.PanelAR(data, **options).unit_root_odds()


def fit(data, draws=DRAWS, **options):
    return pb.PanelAR(data, **options).fit(draws=draws, **SAMPLING)


def beside_nuts():
    for name, rise in (("means and variances break", 6.0), ("only variances break", 0.0)):
        sample = stationary_panel(n_periods=100, mean_rise=rise, random_seed=0)
        idata, tuning, drawing = run_nuts(sample)
        rows = [row("NUTS, tuning and draws", idata, tuning + drawing)]
        for label, options in (("the same model", PLAIN), ("default options", {})):
            work = partial(fit, sample.data, breaks=sample.truth["breaks"], **options)
            work(draws=20)
            start = time.process_time()
            idata = work()
            rows.append(row(f"fit(), {label}", idata, time.process_time() - start))
        table = pd.DataFrame(rows, columns=[name, "rho", "sd", "ESS", "seconds", "ESS/s"])
        yield table.assign(ratio=table["ESS/s"] / table["ESS/s"][0])
        unknown = seconds(partial(odds, sample.data), repeats=1)
        yield pd.DataFrame({"odds with unknown breaks (s)": [unknown], "NUTS tuning (s)": [tuning]})


def growth():
    rows = []
    for n in (20, 200, 2000):
        sample = random_walk_panel(n_units=n, n_periods=100, random_seed=0)
        known = {"breaks": sample.truth["breaks"]}
        tasks = (
            partial(odds, sample.data, **known),
            partial(odds, sample.data),
            partial(fit, sample.data, draws=100, **known),
        )
        rows.append((n, *(seconds(task, repeats=1, warm=n == 20) for task in tasks)))
    yield pd.DataFrame(rows, columns=["n", "odds, known", "odds, unknown", "2 x 100 draws"])


if __name__ == "__main__":
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", pb.ModelWarning)
    with threadpool_limits(1):
        for tables in (beside_nuts, growth):
            for table in tables():
                print(table.to_string(index=False, float_format="{:.4g}".format), end="\n\n")
