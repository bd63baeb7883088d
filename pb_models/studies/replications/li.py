"""Tables 1 to 4 of Li, Xiao and Chen (2023) beside ours, and tests of the calibrated rule."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pb_models.errors import ModelWarning
from pb_models.frequentist.mean_shifts import double_cusum, panel_cusum, sara
from pb_models.settings import one_thread
from pb_models.studies.designs.li import OTHER_ERRORS, PAPER_ERRORS, mean_shifts
from pb_models.studies.designs.li_held_out import MOST_BREAKS, mixed_panel
from pb_models.studies.replications.keyed_study import by_metric, keyed_study, replicated
from pb_models.studies.replications.li_printed import printed_table
from pb_models.studies.sample import Sample

SIZES = [(50, 50), (50, 100), (100, 50), (100, 100)]
CELL = ["errors", "breaks", "N", "T"]
MEASURES = ["fewer", "right", "more", "hausdorff", "located"]
STRESSES: dict[str, dict[str, Any]] = {
    "mixed signs": {"mixed_signs": True},
    "3 of 100 units move by 3": {"n_units": 100, "share": 0.03, "jump": 3.0},
    "1 of 2000 units moves by 4": {"n_units": 2000, "share": 0.0005, "jump": 4.0},
    "scales from 1e-4 to 1e4": {"scale_range": 1e4},
    "N = 2000, T = 50": {"n_units": 2000, "n_periods": 50},
    "N = 2000, T = 50, ar": {"n_units": 2000, "n_periods": 50, "errors": "ar"},
    "N = 2000, T = 50, factor": {"n_units": 2000, "n_periods": 50, "errors": "factor"},
    "N = 1, jump 2": {"n_units": 1, "jump": 2.0},
    "N = 1, jump 4, ar": {"n_units": 1, "jump": 4.0, "errors": "ar"},
    "N = 5, jump 2": {"n_units": 5, "jump": 2.0},
    "T = 20, jump 2": {"n_periods": 20, "jump": 2.0},
    "T = 1000, jump 0.25": {"n_periods": 1000, "jump": 0.25},
    **{errors: {"errors": errors} for errors in OTHER_ERRORS},
    "arma, T = 50": {"errors": "arma", "n_periods": 50},
    "slow_factors, T = 50": {"errors": "slow_factors", "n_periods": 50},
}


def accuracy(found: Sequence[int], truth: Sequence[int], n_periods: int) -> dict[str, float]:
    """Score estimated breaks by the paper's measures, with shares as percentages.

    ``located`` is the share of true breaks with an estimate less than ln T away. The Hausdorff
    distance is undefined, and left out, when either set is empty.
    """
    surplus = len(found) - len(truth)
    scores = {"fewer": surplus < 0, "right": surplus == 0, "more": surplus > 0}
    measures = {name: 100.0 * score for name, score in scores.items()}
    distances = np.abs(np.subtract.outer(found, truth))
    if distances.size:
        measures["hausdorff"] = max(distances.min(axis=0).max(), distances.min(axis=1).max())
    if len(truth):
        measures["located"] = 100 * (distances < math.log(n_periods)).any(axis=0).mean()
    return measures


def _score(
    sample: Sample, *, random_seed: int, finder: Callable[..., Any], **options: Any
) -> dict[str, float]:
    with one_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        found = finder(sample.data, **{"random_seed": random_seed, **options}).breaks
    scores = accuracy(found, sample.truth["breaks"], len(sample.data))
    return {**scores, "warned": 100.0 * bool(caught), "unwarned": scores["more"] * (not caught)}


def _threshold_rule(data: np.ndarray, *, random_seed: int) -> Any:
    """Simulate one threshold for each size of panel, as the paper does, not one a sample."""
    return sara(data, rule="threshold", random_seed=0)


METHODS = {
    "calibrated": functools.partial(_score, finder=sara),
    "paper": functools.partial(_score, finder=sara, rule="paper"),
    "double_cusum": functools.partial(_score, finder=double_cusum),
    "threshold": functools.partial(_score, finder=_threshold_rule),
    "panel_cusum": functools.partial(_score, finder=panel_cusum),
}


def _simulate(
    cells: Mapping[tuple[Any, ...], dict[str, Any]],
    levels: list[str],
    methods: Sequence[str],
    design: Callable[..., Sample] = mean_shifts,
    **settings: Any,
) -> pd.DataFrame:
    """Return the mean of each measure, indexed by the `levels` of a cell and the method.

    ``unwarned`` is the percent of samples with too many breaks and no warning.
    """
    designs = {key: functools.partial(design, **options) for key, options in cells.items()}
    chosen = {(name,): METHODS[name] for name in methods}
    table = by_metric(keyed_study(designs, chosen, [*levels, "method", "metric"], **settings))
    return table.set_index([*levels, "method"]).reindex(columns=[*MEASURES, "warned", "unwarned"])


def _paper_cells(
    errors: Sequence[str], counts: Sequence[int]
) -> dict[tuple[Any, ...], dict[str, Any]]:
    return {
        (kind, count, n, t): {"errors": kind, "n_breaks": count, "n_units": n, "n_periods": t}
        for kind, count, (n, t) in itertools.product(errors, counts, SIZES)
    }


def _printed(errors: Sequence[str]) -> pd.DataFrame:
    return pd.concat({kind: printed_table(kind) for kind in errors}, names=["errors"])


def _beside_printed(errors: Sequence[str], methods: Sequence[str], **settings: Any) -> pd.DataFrame:
    ours = _simulate(_paper_cells(errors, [1, 3]), CELL, methods, **settings)
    both = ours.join(_printed(errors).add_suffix("_printed"))
    return both[[name + suffix for name in MEASURES for suffix in ("", "_printed")]]


def _paper_table(errors: str, title: str) -> Callable[..., pd.DataFrame]:
    @replicated(100)
    def table(**settings: Any) -> pd.DataFrame:
        return _beside_printed([errors], ["paper", "threshold"], **settings)

    table.__doc__ = title
    return table


@replicated(500)
def calibrated(**settings: Any) -> pd.DataFrame:
    """The calibrated rule in the 32 cells of Tables 1 to 4, beside SaRa-M's printed count."""
    ours = _simulate(_paper_cells(PAPER_ERRORS, [1, 3]), CELL, ["calibrated"], **settings)
    printed = _printed(PAPER_ERRORS)["right"].xs("paper", level="method")
    table = ours.droplevel("method").join(printed.rename("sara_m_printed"))
    mean = pd.MultiIndex.from_tuples([("mean", "", "", "")], names=CELL)
    return pd.concat([table, pd.DataFrame([table.mean()], mean)])


@replicated(25)
def rival(**settings: Any) -> pd.DataFrame:
    """The double CUSUM rows of Tables 1 to 4, which take a bootstrap for each sample."""
    return _beside_printed(PAPER_ERRORS, ["double_cusum"], **settings)


@replicated(200)
def no_break(**settings: Any) -> pd.DataFrame:
    """Percent of samples with no break in which the calibrated rule finds none."""
    table = _simulate(_paper_cells(PAPER_ERRORS, [0]), CELL, ["calibrated"], **settings)
    return table.droplevel(["breaks", "method"])[["right", "warned"]]


@replicated(50)
def baselines(**settings: Any) -> pd.DataFrame:
    """Percent of samples with the right count from the other methods, at N = T = 50."""
    cells = {
        (errors, count): {"errors": errors, "n_breaks": count}
        for errors, count in itertools.product(PAPER_ERRORS, [0, 1])
    }
    methods = ["paper", "threshold", "double_cusum", "panel_cusum"]
    table = _simulate(cells, ["errors", "breaks"], methods, **settings)
    return table["right"].unstack("method", sort=False)


@replicated(100)
def robustness(**settings: Any) -> pd.DataFrame:
    """Percent with the right count away from the paper's design; N = 50, T = 100 unless named."""
    cells = {
        (name, count): {"n_periods": 100, "n_breaks": count, **options}
        for (name, options), count in itertools.product(STRESSES.items(), [0, 3])
    }
    table = _simulate(cells, ["design", "breaks"], ["calibrated", "paper"], **settings)
    ours, paper = (table.xs(method, level="method") for method in ("calibrated", "paper"))
    return ours[["right", "more", "located", "warned"]].assign(paper_rule_right=paper["right"])


@replicated(200)
def hard_nulls(**settings: Any) -> pd.DataFrame:
    """Percent of samples with false breaks, and with no warning of them; N = 30, T = 100."""
    kinds = ["long_memory", "waves", "common_wave", "garch", "ma", "drift"]
    cells = {
        (kind,): {"errors": kind, "n_breaks": 0, "n_units": 30, "n_periods": 100} for kind in kinds
    }
    table = _simulate(cells, ["errors"], ["calibrated"], **settings)
    return table.droplevel("method")[["more", "warned", "unwarned"]]


@replicated(200)
def held_out(**settings: Any) -> pd.DataFrame:
    """The calibrated rule and SaRa-M on a design that no constant was set on."""
    cells = {(count,): {"n_breaks": count} for count in range(MOST_BREAKS + 1)}
    table = _simulate(cells, ["breaks"], ["calibrated", "paper"], mixed_panel, **settings)
    means = table.groupby("method", sort=False).mean()
    return pd.concat([table, pd.concat({"mean": means}, names=["breaks"])])


TABLES: dict[str, Callable[..., pd.DataFrame]] = {
    "calibrated": calibrated,
    "table1": _paper_table("iid", "Table 1: independent normal errors."),
    "table2": _paper_table("garch", "Table 2: GARCH(1, 1) errors."),
    "table3": _paper_table("ar", "Table 3: AR(1) errors."),
    "table4": _paper_table("factor", "Table 4: errors with a common factor."),
    "rival": rival,
    "no_break": no_break,
    "baselines": baselines,
    "robustness": robustness,
    "hard_nulls": hard_nulls,
    "held_out": held_out,
}
