"""What the tables share: their settings, and designs and methods keyed by tuples."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any

import pandas as pd

from pb_models.studies.runner import run_study

Table = Callable[..., pd.DataFrame]


def replicated(count: int) -> Callable[[Table], Table]:
    """Give a function of `run_study`'s settings the defaults behind the documented figures."""

    def decorate(table: Table) -> Table:
        @wraps(table)
        def run(*arguments: Any, **settings: Any) -> pd.DataFrame:
            return table(*arguments, **{"replications": count, "random_seed": 0} | settings)

        return run

    return decorate


def keyed_study(
    designs: Mapping[tuple, Any], methods: Mapping[tuple, Any], names: list[str], **settings: Any
) -> pd.DataFrame:
    """Call `run_study`. `names` heads the design's keys, the method's, and then the metric."""
    frame = run_study(
        {str(key): design for key, design in designs.items()},
        {str(key): method for key, method in methods.items()},
        **settings,
    )
    keys = {str(key): key for key in (*designs, *methods)}
    labels = frame[["design", "method", "metric"]].itertuples(index=False)
    rows = [(*keys[design], *keys[method], metric) for design, method, metric in labels]
    return pd.DataFrame(rows, columns=names).join(frame[["mean", "mcse", "failures"]])


def by_metric(frame: pd.DataFrame) -> pd.DataFrame:
    """Give each metric of a `keyed_study` a column, beside the row's largest error."""
    keys = list(frame.columns[:-4])
    metric = frame.columns[-4]
    wide = frame.pivot_table("mean", keys, metric, sort=False).rename_axis(columns=None)
    return wide.join(frame.groupby(keys, sort=False)[["mcse", "failures"]].max()).reset_index()
