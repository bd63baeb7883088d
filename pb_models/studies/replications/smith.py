"""The tables of Smith, Timmermann and Zhu (2018) beside ours, and our own studies."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import Any

import pandas as pd
from scipy import stats

from pb_models.studies.designs.smith import from_prior, smith_panel
from pb_models.studies.replications import smith_methods as measure
from pb_models.studies.replications import smith_printed as printed
from pb_models.studies.replications.keyed_study import by_metric, keyed_study, replicated
from pb_models.studies.sample import Sample

# What each nuisance adds to the design, and the option that models it.
NUISANCES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "unit effects": ({"unit_effects": True}, {"effects": "unit"}),
    "factor 0.5": ({"n_units": 200, "factor_persistence": 0.5}, {"factors": "loadings"}),
    "factor 0.9": ({"n_units": 200, "factor_persistence": 0.9}, {"factors": "loadings"}),
    "correlation 0.5": ({"correlation": 0.5}, {"effects": "time"}),
    "AR(0.7) errors": ({"ar_coef": 0.7}, {"ar": 1}),
    "t(3) errors": ({"nu": 3.0}, {"errors": "t"}),
    "lagged y 0.9": ({"lag_coef": 0.9}, {}),
}
MODELS: dict[str, dict[str, Any]] = {
    "plain": {},
    "all options": {"effects": "both", "ar": 1, "errors": "t", "constant": ["x2"]},
}


@replicated(100)
def table1(**settings: Any) -> pd.DataFrame:
    """Table 1: the sum of absolute indicator errors in each regime. The paper has one sample."""
    frame = keyed_study(
        {(n,): partial(smith_panel, n_units=n) for n in printed.TABLE_1},
        {
            ("paper's priors",): partial(measure.indicator_errors, **measure.PAPER_OPTIONS),
            ("default priors",): measure.indicator_errors,
        },
        ["n", "priors", "regime"],
        **settings,
    )
    frame = by_metric(frame[["n", "regime", "priors", "mean", "mcse", "failures"]])
    frame.insert(2, "paper", [printed.TABLE_1[n][int(k) - 1] for n, k in frame.to_numpy()[:, :2]])
    return frame


@replicated(100)
def table2(**settings: Any) -> pd.DataFrame:
    """Table 2: posterior means at n = 100, with and without breaks. The paper has one sample."""
    frame = keyed_study(
        {(): partial(smith_panel, n_units=100)},
        {("",): measure.coefficients},
        ["", "of"],
        **settings,
    )
    regime, parameter = frame["of"].str.split(": ", expand=True).T.to_numpy()
    names = ["Intercept", *(f"x{j}" for j in range(2, 9)), "sigma"]
    paper = [printed.TABLE_2[k][names.index(p)] for k, p in zip(regime, parameter, strict=True)]
    labels = pd.DataFrame({"regime": regime, "parameter": parameter, "paper": paper})
    return labels.join(frame[["mean", "mcse", "failures"]]).rename(columns={"mean": "ours"})


@replicated(10)
def table3(**settings: Any) -> pd.DataFrame:
    """Table 3: mean absolute indicator error in each regime at n = 20, with the dates unknown."""
    designs = {(r,): partial(smith_panel, n_units=20, n_terms=r) for r in printed.TABLE_3}
    frame = by_metric(
        keyed_study(designs, {("ours",): measure.selection}, ["r", "source", "regime"], **settings)
    )
    paper = pd.DataFrame(printed.TABLE_3, index=list("1234")).T.rename_axis("r").reset_index()
    both = pd.concat([frame, paper.assign(source="paper")])
    return both.sort_values("r", kind="stable", ignore_index=True)


@replicated(200)
def baseline(**settings: Any) -> pd.DataFrame:
    """Section 5.1 and Figure 1: the count and the dates at default priors, and with no break."""
    designs = {(n, 100, 3): partial(smith_panel, n_units=n) for n in (1, 5, 25, 100)}
    for n in (1, 25):
        designs[n, 60, 0] = partial(smith_panel, n_units=n, n_periods=60, with_breaks=False)
    frame = keyed_study(
        designs, {("exact",): measure.exact_dating}, ["n", "T", "true", "method", "of"], **settings
    )
    return by_metric(frame.drop(columns="method"))


def _with_nuisance(name: str, with_breaks: bool, *, random_seed: int) -> Sample:
    design, options = NUISANCES[name]
    sample = smith_panel(with_breaks=with_breaks, random_seed=random_seed, **design)
    return Sample(sample.data, sample.truth | {"options": options})


@replicated(30)
def extensions(**settings: Any) -> pd.DataFrame:
    """Section 5.2: dating under each nuisance, with the matching option and without it."""
    designs = {
        (name, 3 * with_breaks): partial(_with_nuisance, name, with_breaks)
        for name, with_breaks in product(NUISANCES, (True, False))
    }
    plain = partial(measure.exact_dating, effects=None, factors=None, ar=0, errors="normal")
    frame = keyed_study(
        designs,
        {("",): measure.dating, (" if ignored",): plain},
        ["nuisance", "true", "how", "of"],
        **settings,
    )
    frame = frame[frame["of"].isin(["right", "breaks"])]
    return by_metric(frame.assign(of=frame["of"] + frame["how"]).drop(columns="how"))


@replicated(20)
def filters(**settings: Any) -> pd.DataFrame:
    """Section 5.2 and Figure 2: each filter on the factor design. The paper finds the three."""
    designs = {(p,): partial(smith_panel, n_units=200, factor_persistence=p) for p in (0.5, 0.9)}
    methods = {
        (str(name),): partial(measure.exact_dating, factors=name) for name in ("cce", "loadings", 1)
    }
    return by_metric(keyed_study(designs, methods, ["persistence", "factors", "of"], **settings))


@replicated(200)
def forecasts(**settings: Any) -> pd.DataFrame:
    """Coverage of 90% forecast intervals over five periods, on data drawn from the model."""
    designs = {(name,): partial(from_prior, **model) for name, model in MODELS.items()}
    return by_metric(
        keyed_study(designs, {(): measure.forecast_coverage}, ["model", "of"], **settings)
    )


@replicated(50)
def late_break(**settings: Any) -> pd.DataFrame:
    """Log score of the next period's forecast, five periods after the last break."""
    designs = {(n,): partial(smith_panel, n_units=n, n_periods=75) for n in (5, 25)}
    return by_metric(keyed_study(designs, {(): measure.log_scores}, ["n", "of"], **settings))


@replicated(100)
def calibration(**settings: Any) -> pd.DataFrame:
    """Simulation-based calibration: the share of true values in each fifth of the posterior."""
    designs = {(name,): partial(from_prior, **model) for name, model in MODELS.items()}
    frame = keyed_study(
        designs,
        {(method,): partial(measure.ranks, method=method) for method in ("exact", "rjmcmc")},
        ["model", "method", "of"],
        **settings,
    )
    frame.insert(2, "parameter", frame["of"].str.split(": ").str[0])
    frame = frame.assign(of=frame["of"].str[-1])
    count, wide = settings["replications"], by_metric(frame)
    shares = wide[list("12345")].to_numpy()
    return wide.assign(p_value=stats.chi2.sf(count * ((shares - 0.2) ** 2).sum(axis=1) / 0.2, 4))


TABLES = {
    table.__name__: table
    for table in (
        table1,
        table2,
        table3,
        baseline,
        extensions,
        filters,
        forecasts,
        late_break,
        calibration,
    )
}
