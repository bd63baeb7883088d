"""`find_breaks` on real data: ``python -m tests.benchmarks.jumps_real PART``.

The parts are placebos, fits, plateaus and series.
Three of the panels are read from the folder in PB_MODELS_OUTSIDE_DATA.
"""

import os
import sys
import time
import warnings
from functools import partial

import arviz as az
import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.data.panel import Panel
from pb_models.report.dating import LIKELY
from pb_models.studies.designs.placebos import KINDS, Placebos
from pb_models.studies.placebo import short_fit, slope_breaks
from tests.benchmarks.real_panels import real_panels

QUIET = {"random_seed": 0, "progressbar": False, "quiet": True}
MODELS = {"jumps": pb.JumpRegression, "breaks": pb.BreakRegression}
panels = partial(real_panels, os.environ.get("PB_MODELS_OUTSIDE_DATA"))


def outcome(model, placebos, sample, seed):
    """Whether a slope breaks: anywhere in a plain placebo, or within a period of a planted date."""
    panel, slopes = placebos.panel, placebos.slopes
    data = pd.DataFrame({f"x{j}": panel.x[:, j] for j in slopes})
    formula = f"y ~ {' + '.join(data)}"
    data = data.assign(
        y=sample.data, unit=panel.layout.unit, t=panel.time.ticks[panel.layout.period]
    )
    found = slope_breaks(short_fit(model(formula, data, unit="unit", time="t"), seed), slopes)
    if not sample.truth["breaks"]:
        return bool(found)
    date = sample.truth["breaks"][0]
    return any((np.abs(each.by_sample - date) <= 1).mean() >= LIKELY for each in found)


def placebos(each=3):
    rows = {}
    for number, (name, given) in enumerate(panels()):
        source, rows[name] = Placebos(Panel.from_formula(**given)), {}
        seeds = range(100 * number, 100 * number + each)
        for label, planted in (("false", False), ("found", True)):
            samples = [(source(k, planted=planted, random_seed=s), s) for k in KINDS for s in seeds]
            for title, model in MODELS.items():
                rows[name][title, label] = sum(outcome(model, source, *one) for one in samples)
        print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T.sort_index(axis=1)
    print(f"Out of {each * len(KINDS)}:\n{table}\n{table.sum()}")


def fits():
    """Every element's R-hat, and what `diagnose` suggests, at the defaults."""
    for name, given in panels():
        start = time.process_time()
        idata = pb.find_breaks(**given, **QUIET, cores=1)
        spent = time.process_time() - start
        rhat = az.rhat(idata, var_names=["n_breaks", "beta", "sigma", "ar_coef", "nu"])
        worst = max(float(values.max()) for values in rhat.data_vars.values())
        print(f"{name}: {spent:.0f} s, R-hat {worst:.3f}, {pb.diagnose(idata).suggestion}")
        print("   ", str(pb.summary(idata)).splitlines()[0], flush=True)


def plateaus(samples=10):
    """How often both edges of a plateau or a dip of 8 sigma are dated, in 150 periods of noise."""
    for length in (3, 5, 8, 15):
        found = 0
        for seed in range(100, 100 + samples):
            rng = np.random.default_rng([length, seed])
            y, first = rng.normal(size=150), rng.integers(20, 110)
            y[first : first + length] += rng.choice([-8, 8])
            edges = pb.find_breaks(y, **QUIET, cores=1).posterior["is_break"]
            by_chain = edges[..., [first - 1, first + length - 1]].mean("draw").to_numpy()
            found += np.array([by_chain.mean(axis=0).min() >= LIKELY, by_chain.min() >= LIKELY])
        print(f"{length} periods: dated, and by every chain, in {found} of {samples}", flush=True)


def series():
    for name, formula in {
        "nile": "flow",
        "seatbelts": "log(drivers)",
        "realint": "real_rate",
    }.items():
        data = pb.load_dataset(name)
        result = pb.summary(pb.find_breaks(f"{formula} ~ 1", data, time=data.columns[0], **QUIET))
        print(name, result.breaks, result.volatility, sep="\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pb.ModelWarning)
    for part in sys.argv[1:] or ("placebos", "fits", "series"):
        name, _, count = part.partition("=")  # such as placebos=1, for fewer samples
        globals()[name](*([int(count)] if count else []))
