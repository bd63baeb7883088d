"""Our own studies of the reports: date sets, diagnostics and model comparison."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.studies.designs.agiwal import paper_panel
from pb_models.studies.designs.smith import smith_panel
from pb_models.studies.replications.keyed_study import replicated
from pb_models.studies.runner import run_study
from pb_models.studies.sample import Sample

_PANEL = {"n_units": 10, "n_periods": 80, "n_terms": 3}
_SMITH = {"n_periods": 100, "n_terms": None}
_SERIES = {"n_units": 1, "n_periods": 150}
# With only its intercept, Smith's design is a panel AR(1) whose mean and variance break.
_AR_PANEL = {"n_terms": 1, "lag_coef": 0.5}
_PANEL_AR = {"model": "PanelAR"}
_SAMPLING = {"draws": 250, "chains": 2, "cores": 1, "progressbar": False, "quiet": True}
_QUICK = {"draws": 150, "tune": 100}

# What each fault adds to the design, and the option that models it.
_FAULTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "AR(0.4) errors": ({"ar_coef": 0.4}, {"ar": 1}),
    "correlation 0.3": ({"correlation": 0.3}, {"effects": "time"}),
    "unit effects": ({"unit_effects": True}, {"effects": "unit"}),
    "t(4) errors": ({"nu": 4.0}, {"errors": "t"}),
}

Options = Mapping[str, Any]
Design = Callable[..., Sample]


def _panel(
    *, random_seed: int, step: float = 0.0, opposed_loading: float = 0.0, **design: Any
) -> Sample:
    """Draw a small panel of Smith's design.

    Parameters
    ----------
    step : float
        In place of the design's breaks, y rises by this many sigmas in the middle of the sample.
    opposed_loading : float
        Half of the units load this much on a factor and half its negative, so averages hide it.
    """
    rng = np.random.default_rng(random_seed)
    design = _PANEL | {"with_breaks": not step} | design
    sample, middle = smith_panel(random_seed=rng, **design), design["n_periods"] // 2
    loadings = opposed_loading * np.resize([1, -1], design["n_units"])
    extra = np.outer(loadings, rng.standard_normal(design["n_periods"]))
    extra[:, middle:] += step
    truth = sample.truth | ({"breaks": [middle]} if step else {})
    return Sample(sample.data.assign(y=sample.data["y"] + extra.ravel()), truth)


def _case(design: Options | Design, *models: Options, **sampling: Any) -> Design:
    """Return a design whose truth also holds the models to fit to it, the right one first."""
    draw = design if callable(design) else partial(_panel, **design)
    return partial(_draw, draw, [dict(model) for model in models] or [{}], sampling)


def _draw(draw: Design, models: list[dict], sampling: dict, *, random_seed: int) -> Sample:
    sample = draw(random_seed=random_seed)
    return Sample(sample.data, sample.truth | {"models": models, "sampling": sampling})


def _model(sample: Sample, *, model: str = "BreakRegression", **options: Any) -> Any:
    if model == "PanelAR":
        return pb.PanelAR(sample.data.get("y", sample.data), **options)
    formula = options.pop("formula", sample.truth["formula"])
    return pb.BreakRegression(formula, sample.data, **options)


def _fits(sample: Sample, random_seed: int) -> list[Any]:
    sampling = _SAMPLING | sample.truth["sampling"]
    return [
        _model(sample, **options).fit(random_seed=random_seed, **sampling)
        for options in sample.truth["models"]
    ]


def _coverage(sample: Sample, *, random_seed: int) -> dict[str, float]:
    breaks = pb.summary(_fits(sample, random_seed)[0]).breaks
    truth, sets = set(sample.truth["breaks"]), [set(dates) for dates in breaks["date_set"]]
    likely = [dates for dates, p in zip(sets, breaks["probability"], strict=True) if p >= 0.5]
    return {
        "true dates in a set": len(truth & set().union(*sets)) / len(truth),
        "likely sets with a true date": _mean([bool(truth & dates) for dates in likely]),
        "dates a set": _mean([len(dates) for dates in likely]),
    }


def _warnings(sample: Sample, *, random_seed: int) -> dict[str, float]:
    diagnosis = pb.diagnose(_fits(sample, random_seed)[0])
    fired = diagnosis.checks["status"] == "warning"
    of_chains = fired.index.isin(["date agreement", "convergence", "sample size"])
    return {"any": fired.any(), "chains": fired[of_chains].any(), **fired[~of_chains].to_dict()}


def _preference(sample: Sample, *, random_seed: int) -> dict[str, float]:
    table = pb.compare(dict(enumerate(_fits(sample, random_seed))))
    exact = table["log_evidence"].notna().all()
    return {
        "ranked first": table.index[0] == 0,
        "by evidence": table["log_evidence"].idxmax() == 0 if exact else np.nan,
        "by LOO": table["elpd_loo"].idxmax() == 0,
    }


def _mean(values: list[Any]) -> float:
    return float(np.mean(values)) if values else np.nan


def _table(
    title: str, designs: Mapping[str, Design], method: Callable[..., Any], count: int
) -> Callable[..., pd.DataFrame]:
    """Return a table with a row a design, a column a metric, and the shares' largest error."""

    @replicated(count)
    def table(**settings: Any) -> pd.DataFrame:
        tidy = run_study(designs, {"reports": method}, **settings)
        means = tidy.pivot_table("mean", "design", "metric", sort=False, dropna=False)
        shares = tidy[tidy["metric"] != "dates a set"].groupby("design")
        errors = {"mcse": shares["mcse"].max(), "failures": shares["failures"].max()}
        return means.rename_axis(columns=None).assign(**errors)

    table.__doc__ = title
    return table


TABLES: dict[str, Callable[..., pd.DataFrame]] = {
    "date_sets": _table(
        "How often the 90% date sets hold the true dates. A break that is not listed is a miss.",
        {
            "one series, step 1.5": _case(_SERIES | {"n_terms": 1, "step": 1.5}),
            "10 units, step 0.5": _case({"step": 0.5}),
            **{f"Smith, {n} units": _case(_SMITH | {"n_units": n}) for n in (25, 5, 2)},
            "Smith, 2 units, breaks=3": _case(_SMITH | {"n_units": 2}, {"breaks": 3}),
            "Agiwal, PanelAR": _case(paper_panel, _PANEL_AR, **_QUICK),
        },
        _coverage,
        50,
    ),
    "diagnostics": _table(
        "How often each check warns about the default model.",
        {
            "healthy": _case({}),
            "healthy, one series": _case(_SERIES),
            **{name: _case(design) for name, (design, _) in _FAULTS.items()},
            "opposed factor": _case({"opposed_loading": 1.0}),
            "AR(0.6) errors, one series": _case(_SERIES | {"ar_coef": 0.6}),
            "short paper chains": _case({"n_terms": 8}, method="paper", tune=0, draws=200),
        },
        _warnings,
        30,
    ),
    "panel_ar": _table(
        "How often each check warns about PanelAR.",
        {
            "healthy": _case(_AR_PANEL, _PANEL_AR),
            **{
                name: _case(_AR_PANEL | design, _PANEL_AR | options, **_QUICK)
                for name, design, options in [
                    ("AR(0.6) errors, lags=0", {"ar_coef": 0.6}, {"lags": 0}),
                    ("correlation 0.3", {"correlation": 0.3}, {}),
                    ("t(4) errors", {"nu": 4.0}, {}),
                ]
            },
        },
        _warnings,
        10,
    ),
    "cured": _table(
        "How often each check warns about the right model, whose draws form Markov chains.",
        {
            "reversible jumps": _case({}, method="rjmcmc", draws=1_000),
            **{name: _case(design, cure, draws=500) for name, (design, cure) in _FAULTS.items()},
        },
        _warnings,
        5,
    ),
    "comparison": _table(
        "How often compare prefers the true model to one rival.",
        {
            "breaks, against none": _case({}, {}, {"breaks": []}, **_QUICK),
            "no break, against two": _case(
                {"with_breaks": False}, {"breaks": []}, {"breaks": 2}, **_QUICK
            ),
            "all terms, against one fewer": _case(
                {"n_terms": None}, {}, {"formula": "y ~ x2 + x3 + x4 + x5 + x6 + x7"}, **_QUICK
            ),
            "plain, against ar=1": _case({}, {}, {"ar": 1}, **_QUICK),
            **{
                f"{name}, against plain": _case(design, cure, {}, **_QUICK)
                for name, (design, cure) in _FAULTS.items()
            },
        },
        _preference,
        5,
    ),
}
