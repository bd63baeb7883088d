"""The reports beside `arviz.summary`, and the checks that end every fit, in CPU seconds."""

import warnings

import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.report.finish import finish_fit
from pb_models.studies.designs.smith import smith_panel
from tests.benchmarks.measure import peak_bytes, seconds
from tests.report.made import az, indicators, made_fit

QUIET = {"random_seed": 0, "cores": 1, "progressbar": False, "quiet": True}


def real_fits():
    nile = pb.load_dataset("nile")
    yield "Nile, 100 periods", pb.BreakRegression("flow ~ 1", nile, time="year").fit(**QUIET)
    short = nile[nile["year"].between(1889, 1908)]
    yield "Nile, 20 periods", pb.BreakRegression("flow ~ 1", short, time="year").fit(**QUIET)
    sample = smith_panel(random_seed=0)
    model = pb.BreakRegression(sample.truth["formula"], sample.data)
    yield "25 units, 100 periods, 8 terms", model.fit(method="rjmcmc", **QUIET)
    grunfeld = pb.load_dataset("grunfeld").assign(inv=lambda data: np.log(data["inv"]))
    model = pb.PanelAR(grunfeld, value="inv", unit="firm", time="year")
    yield "PanelAR, 10 units, 20 periods", model.fit(**QUIET)


def large_fit(n_periods, n_units, draws):
    """Made-up draws with 20 breaks: only the size matters."""
    rng = np.random.default_rng(0)
    dates = np.arange(1, 21) * (n_periods // 21) + rng.integers(3, size=(4 * draws, 20))
    is_break = indicators(n_periods, dates)
    level = is_break.cumsum(axis=-1) + 0.01 * rng.normal(size=(4, draws, 1))
    return made_fit(is_break, level, errors=rng.normal(size=(n_periods, n_units)))


def measure(idata):
    return {
        "finish_fit": seconds(lambda: finish_fit(idata), repeats=2),
        "summary + diagnose": seconds(lambda: (pb.summary(idata), pb.diagnose(idata)), repeats=2),
        "their peak MB": peak_bytes(lambda: (pb.summary(idata), pb.diagnose(idata))) / 1e6,
    }


def main():
    warnings.simplefilter("ignore")
    rows = {}
    for name, idata in real_fits():
        az.summary(idata, var_names=["n_breaks"])
        peer = seconds(lambda idata=idata: az.summary(idata), repeats=1, warm=False)
        rows[name] = measure(idata) | {"az.summary": peer}
    rows["22,000 periods"] = measure(large_fit(22_000, 1, 250))
    rows["1,000,000 rows"] = measure(large_fit(100, 10_000, 1_000))
    print(f"ArviZ {az.__version__}")
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
