"""`compare`: which of several models of the same observations the data prefer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pb_models.errors import DataError, listing, warn
from pb_models.report.compat import Loo, loo, rhat_and_ess
from pb_models.report.fit import EARLIER, OTHERS, Fit
from pb_models.report.likelihood import log_likelihood
from pb_models.report.stored import spaced

_USUAL_VALUES, _MOST_VALUES = 20_000_000, 100_000_000
_FEWEST_SAMPLES, _USUAL_SAMPLES = 100, 1_000
_TOLERATED_UNRELIABLE = 0.01


def compare(fits: Mapping[Any, Any]) -> pd.DataFrame:
    """Compare fits to the same observations by their evidence and by ArviZ's PSIS-LOO.

    Parameters
    ----------
    fits : mapping
        A name for each of two or more fits. They are not changed.

    Returns
    -------
    DataFrame
        A row for each fit, the best first: by evidence if every fit has it, else by LOO.

        - `log_evidence`, in the units of y; `log_bayes_factor`, against the best; `probability`,
          from equal prior odds. They are NaN where the evidence is not exact.
        - `elpd_loo` and its `se`; `elpd_diff` from the best and its `dse`; `p_loo`, the effective
          number of parameters; `n_unreliable`, the observations with too high a Pareto k.

    Raises
    ------
    DataError
        If the fits are to different observations, or to differently filtered data.

    Examples
    --------
    >>> import pb_models as pb
    >>> flow = pb.load_dataset("nile").set_index("year")["flow"]
    >>> options = {"trend": False, "ar": 0, "random_seed": 0, "progressbar": False}
    >>> fits = {
    ...     "constant": pb.find_breaks(flow, constant=["Intercept"], **options),
    ...     "changing": pb.find_breaks(flow, **options),
    ... }
    >>> pb.compare(fits).index.tolist()
    ['changing', 'constant']
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or "posterior" in fits:
        raise DataError('Name two or more fits, as in pb.compare({"a": idata_a, "b": idata_b}).')
    views = {name: Fit(idata) for name, idata in fits.items()}
    first, *others = views
    for other in others:
        _check_same_data(first, views[first], other, views[other])
    table = _evidence_table(views).join(_loo_table(views))
    by_loo = table["log_evidence"].isna().any() and table["elpd_loo"].notna().all()
    table = table.sort_values("elpd_loo" if by_loo else "log_evidence", ascending=False)
    if table["elpd_diff"].iloc[0] < -max(4, 2 * table["dse"].iloc[0]):
        warn(
            f"The evidence prefers {table.index[0]!r} but LOO prefers "
            f"{table['elpd_loo'].idxmax()!r}. The evidence depends more on the priors."
        )
    return table.rename_axis("model")


def _evidence_table(fits: dict[Any, Fit]) -> pd.DataFrame:
    values = [fit.record.get("log_evidence") for fit in fits.values()]
    evidence = pd.Series(values, _names(fits), dtype=float)
    evidence -= [fit.plugged_in()[1] for fit in fits.values()]
    table = evidence.to_frame("log_evidence").assign(log_bayes_factor=np.nan, probability=np.nan)
    exact = evidence.notna()
    if exact.sum() > 1:
        table["log_bayes_factor"] = evidence - evidence.max()
        table.loc[exact, "probability"] = softmax(evidence[exact].to_numpy())
        if not exact.all():
            warn(
                f"There is no exact evidence for {listing(map(repr, evidence.index[~exact]))}, so "
                "the probabilities are among the other models alone. LOO compares them all."
            )
    return table


def _loo_table(fits: dict[Any, Fit]) -> pd.DataFrame:
    columns = ["elpd_loo", "se", "elpd_diff", "dse", "p_loo", "n_unreliable"]
    n_rows = len(next(iter(fits.values())).y)
    obstacle = None
    if n_rows * _FEWEST_SAMPLES > _MOST_VALUES:
        obstacle = f"it takes at most {_MOST_VALUES // _FEWEST_SAMPLES:,} observations"
    elif min(fit.n_samples for fit in fits.values()) < _FEWEST_SAMPLES:
        obstacle = f"it needs at least {_FEWEST_SAMPLES} draws of each fit, so raise draws="
    elif {EARLIER, OTHERS} <= set(kinds := {fit.conditioning: name for name, fit in fits.items()}):
        obstacle = (
            f"{kinds[OTHERS]!r} scores each value given {OTHERS}, and {kinds[EARLIER]!r} given "
            f"{EARLIER}, which is harder. Compare their forecasts of periods that you hold back"
        )
    if obstacle:
        warn(f"LOO is left out: {obstacle}.")
        return pd.DataFrame(np.nan, _names(fits), columns)
    results = {name: _loo(fit) for name, fit in fits.items()}
    doubtful = [
        f"{name!r} ({result.n_unreliable:,} of {n_rows:,} observations)"
        for name, result in results.items()
        if result.n_unreliable > _TOLERATED_UNRELIABLE * n_rows
    ]
    if doubtful:
        warn(
            f"LOO may be too hopeful for {listing(doubtful)}: the Pareto k is high. Short regimes "
            "and outliers cause this. Raise min_length= or draws=, or allow for heavy tails."
        )
    # No fold leaves a row out of a number that was fitted beforehand. Each costs one, as in AIC.
    fixed = np.array([fit.plugged_in()[0] for fit in fits.values()])
    pointwise = (
        np.array([result.pointwise for result in results.values()]) - fixed[:, None] / n_rows
    )
    gaps = pointwise - pointwise[pointwise.sum(axis=1).argmax()]
    values = (
        pointwise.sum(axis=1),
        np.sqrt(n_rows * pointwise.var(axis=1)),
        gaps.sum(axis=1),
        np.sqrt(n_rows * gaps.var(axis=1)),
        fixed + [result.n_parameters for result in results.values()],
        [result.n_unreliable for result in results.values()],
    )
    return pd.DataFrame(dict(zip(columns, values, strict=True)), _names(fits))


def _names(fits: dict[Any, Fit]) -> pd.Index:
    return pd.Index(list(fits), tupleize_cols=False)


def _loo(fit: Fit) -> Loo:
    n_rows = len(fit.y)
    most = min(max(_USUAL_SAMPLES, _USUAL_VALUES // n_rows), _MOST_VALUES // n_rows)
    values = log_likelihood(fit, spaced(fit.n_samples, most))
    relative_ess = 1.0
    if not fit.record.get("independent_draws"):
        sizes = [rhat_and_ess(values[None, :, row])[1] for row in spaced(n_rows, 20)]
        relative_ess = float(np.clip(np.nanmean(sizes) / len(values), 0.05, 1))
    return loo(values, relative_ess)


def _check_same_data(name: Any, fit: Fit, other_name: Any, other: Fit) -> None:
    pair = f"{name!r} and {other_name!r}"
    filters = [_filter(fit), _filter(other)]
    if filters[0] != filters[1]:
        raise DataError(
            f"{pair} are fits to differently filtered data ({filters[0] or 'no filter'} and "
            f"{filters[1] or 'no filter'}), so their likelihoods cannot be compared. Give both the "
            "same filter options, or judge the filter with pb.diagnose."
        )
    cells, other_cells = _cells(fit), _cells(other)
    if not cells.equals(other_cells):
        odd = cells.symmetric_difference(other_cells, sort=False)
        where = listing(odd.unique("period"), most=3) if len(odd) else "the order of the units"
        raise DataError(
            f"{pair} are fits to different observations ({len(cells):,} and "
            f"{len(other_cells):,}; they differ in {where}). Fit both to the same rows. A lag(), a "
            "diff(), a missing regressor and an autoregression's first periods each cost rows: "
            "drop those rows from the other model's data too."
        )
    tolerance = 1e-9 * np.ptp(fit.y) + 1e-14 * np.abs(fit.y).max()
    if np.abs(fit.y - other.y).max() > tolerance:
        cure = (
            f"The filter ({filters[0]}) depends on the formula, so give both the same variables."
            if filters[0]
            else "Give both the same response, in the same units and transformation."
        )
        raise DataError(f"{pair} are fits to different values of the response. {cure}")


def _filter(fit: Fit) -> str | None:
    if fit.record:
        return fit.record.get("data_filter")
    return None if fit.dof is None else "an unrecorded filter"


def _cells(fit: Fit) -> pd.MultiIndex:
    """Label each observation by its period and unit. The name of a lone series is no label."""
    units = fit.labels("unit").astype(str) if len(fit.labels("unit")) > 1 else pd.Index([""])
    periods = pd.Index([fit.date(period) for period in range(len(fit.time))])
    labels = [periods[fit.index("period")], units[fit.index("unit")]]
    return pd.MultiIndex.from_arrays(labels, names=["period", "unit"])
