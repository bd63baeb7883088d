"""Reduce finished replications to means, Monte Carlo errors and a list of failures."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pb_models.studies.replicate import Replication, derive_seed

COLUMNS = ["design", "method", "metric", "mean", "mcse", "replications", "failures"]


def tabulate(finished: Sequence[Replication], methods: Sequence[str]) -> pd.DataFrame:
    """Return one row for each design, method and metric, in the order of `finished`."""
    values: dict[tuple[str, str], dict[str, list[float]]] = {}
    failures: dict[tuple[str, str], int] = defaultdict(int)
    metrics_of: dict[str, dict[str, float]] = defaultdict(dict)
    for design, _, outcomes in finished:
        for method in methods:
            cell, outcome = values.setdefault((design, method), {}), outcomes[method]
            if isinstance(outcome, str):
                failures[design, method] += 1
                continue
            metrics_of[method].update(outcome)
            for metric, value in outcome.items():
                cell.setdefault(metric, []).append(value)
    rows = [
        (design, method, metric, *_average(cell.get(metric, [])), failures[design, method])
        for (design, method), cell in values.items()
        # A method that always failed on this design still gets rows, to show that it did.
        for metric in cell or metrics_of[method] or [""]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def list_errors(finished: Sequence[Replication], study_seed: int) -> list[dict[str, Any]]:
    """Count each type of error by design and method, with the seeds that repeat its first case."""
    errors: dict[tuple[str, str, str], dict[str, Any]] = {}
    for design, number, outcomes in finished:
        for method, outcome in sorted(outcomes.items()):
            if not isinstance(outcome, str):
                continue
            key = (design, method, outcome.partition(":")[0])
            if key not in errors:
                errors[key] = {
                    "design": design,
                    "method": method,
                    "error": outcome,
                    "count": 0,
                    "design_seed": derive_seed(study_seed, design, number),
                    "method_seed": derive_seed(study_seed, design, number, method),
                }
            errors[key]["count"] += 1
    return list(errors.values())


def _average(values: list[float]) -> tuple[float, float, int]:
    """Return the mean of the values that are not NaN, its standard error and their number."""
    defined = np.array(values)[~np.isnan(values)]
    count = len(defined)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = defined.mean() if count else np.nan
        error = defined.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return mean, error, count
