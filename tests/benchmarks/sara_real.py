"""The mean-shift methods on the paper's two applications, and on a panel of tumours.

Set PB_MODELS_OUTSIDE_DATA to the folder of unbundled data sets, and run
``python -m tests.benchmarks.sara_real``.
"""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.errors import listing

METHODS = {
    "calibrated": pb.sara,
    "paper": partial(pb.sara, rule="paper"),
    "threshold": partial(pb.sara, rule="threshold"),
    "double_cusum": pb.double_cusum,
    "panel_cusum": pb.panel_cusum,
}
# The World Bank's codes for regions and income groups.
AGGREGATES = (
    "AFE AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX LAC LCN LDC "
    "LIC LMC LMY LTE MEA MIC MNA NAC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC TLA TMN TSA TSS "
    "UMC WLD"
)


def gdp(folder):
    """The paper names only a few of its 46 countries, so take the largest with no gap."""
    long = pd.read_csv(folder / "worldbank_gdp_current_usd.csv")
    wide = long.pivot(index="year", columns="iso3", values="gdp_usd").loc[1970:2021]
    countries = wide.drop(columns=AGGREGATES.split(), errors="ignore").dropna(axis=1)
    return countries[countries.loc[2021].nlargest(46).index]


def exchange_rates(folder):
    long = pd.read_csv(folder / "bis_reer_narrow.csv")
    return long.pivot(index="month", columns="economy", values="reer").loc["2000-01":].iloc[:126]


def tumours(folder):
    long = pd.read_csv(folder / "acgh_bladder.csv")
    return long.pivot(index="probe", columns="individual", values="log_ratio")


def show(name, data):
    print(f"\n{name}: N = {data.shape[1]}, T = {len(data)}")
    for label, method in METHODS.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pb.ModelWarning)
            result = method(data, random_seed=0)
        dates = [f"{date} (t = {data.index.get_loc(date) + 1})" for date in result.breaks]
        pvalue = f", p = {result.pvalue:.3f}" if label == "panel_cusum" else ""
        print(f"  {label}: {len(dates)} breaks{pvalue}. {listing(dates, most=4)}")
        for warning in caught:
            print(f"    warning: {str(warning.message).split('. ')[0]}")


if __name__ == "__main__":
    if "PB_MODELS_OUTSIDE_DATA" not in os.environ:
        sys.exit(__doc__)
    folder = Path(os.environ["PB_MODELS_OUTSIDE_DATA"])
    for name, levels in {"GDP": gdp(folder), "Exchange rates": exchange_rates(folder)}.items():
        show(name, levels)
        show(f"{name}, log differences", np.log(levels).diff().iloc[1:])
    show("Tumours", tumours(folder))
