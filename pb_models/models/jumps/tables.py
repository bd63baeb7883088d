"""The tables that the summary of a `JumpRegression` adds or replaces."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pb_models.report.compat import hdi
from pb_models.report.dating import LIKELY, LISTED, Break, find_breaks
from pb_models.report.fit import Table
from pb_models.report.regimes import describe_draws, regime_estimates, regime_table
from pb_models.report.unit_jumps import unit_jumps_table
from samplers.jumps.effects import UnitSlopes

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit

MOST_UNITS = 10


def all_tables(fit: JumpFit, breaks: list[Break], prob: float) -> dict[str, Table]:
    """Return the tables by their attributes in the summary."""
    mass, likely = f"{100 * prob:g}% interval", [b for b in breaks if b.probability >= LIKELY]
    pivot = "; Intercept is the level at the regressors' means"
    pivot = pivot if fit.jump_model.data.centre.any() else ""
    return {
        "terms": Table(f"Terms, with a {mass} of the whole change{pivot}", _terms(fit, prob)),
        "jumps": Table(f"Jumps by term, with a {mass} of the size", _jumps(fit, prob)),
        "unit_jumps": unit_jumps_table(fit, prob),
        "units": _units(fit),
        "volatility": Table("Changes of volatility, which are not breaks", _volatility(fit, prob)),
        "regimes": Table(
            "Regimes, with sigma in the middle of each", regime_table(fit, likely, prob)
        ),
        "estimates": Table(
            f"Estimates in the middle of each regime, with {mass}s",
            _estimates(fit, likely, prob),
        ),
        "shared": Table("The errors" + " and the units" * (fit.n_units > 1), _errors(fit, prob)),
    }


def _estimates(fit: JumpFit, breaks: list[Break], prob: float) -> pd.DataFrame:
    table = regime_estimates(fit, breaks, prob)
    table[table.index.isin(fit.terms_with_no_level, "parameter")] = np.nan
    return table


def _terms(fit: JumpFit, prob: float) -> pd.DataFrame:
    rows = {}
    for term in fit.movements:
        first, last = term.path[:, 0], term.path[:, -1]
        chances = term.prob_stable, term.prob_drift, term.prob_jump
        ends = (
            (np.nan,) * 2 if term.name in fit.terms_with_no_level else (first.mean(), last.mean())
        )
        rows[term.name] = (*chances, *ends, *hdi(last - first, prob))
    columns = ["prob_stable", "prob_drift", "prob_jump", "first", "last", "lower", "upper"]
    return pd.DataFrame(rows.values(), list(rows), columns, dtype=float).rename_axis("term")


def _jumps(fit: JumpFit, prob: float) -> pd.DataFrame:
    rows = []
    for term in fit.movements:
        for jump in term.jumps(prob, LISTED):
            sizes, date = term.sizes(jump), fit.time.labels[jump.period]
            interval = map(float, hdi(sizes, prob))
            rows.append((jump.period, date, term.name, jump.probability, sizes.mean(), *interval))
    columns = ["date", "term", "probability", "size", "lower", "upper"]
    return pd.DataFrame([row[1:] for row in sorted(rows, key=lambda row: row[0])], columns=columns)


def _units(fit: JumpFit) -> Table:
    """Return each unit's slopes, averaged over its own periods, and its chance of any jump."""
    if fit.n_units == 1:
        return Table("Units", pd.DataFrame())
    data, terms = fit.jump_model.data, fit.labels("term")
    common = pd.DataFrame(fit.samples("beta").mean(axis=0)[data.row_period], columns=terms)
    table = common.groupby(data.row_unit).mean().set_axis(fit.labels("unit"))
    if own := fit.jump_model.find(UnitSlopes):
        added = data.scale * fit.samples("unit_slope").mean(axis=0) / data.spread[own.terms]
        table.iloc[:, own.terms] += added
    table = table.where(pd.DataFrame(data.design).groupby(data.row_unit).nunique().to_numpy() > 1)
    table = table.loc[:, ~(data.is_level | data.is_trend)].rename_axis(columns=None)
    table = table.drop(columns=fit.terms_with_no_level)
    events = fit.unit_events()
    table["prob_jump"] = events.prob_any() if events else 0.0
    shown = table.sort_values("prob_jump", ascending=False, kind="stable").head(MOST_UNITS)
    heading = "Units: their mean slopes, and the probability of a jump of their own"
    return Table(heading, table, shown.round({"prob_jump": 2}))


def _volatility(fit: JumpFit, prob: float) -> pd.DataFrame:
    rows, sigma = [], fit.samples("sigma")
    for change in find_breaks(fit.samples("is_volatility_break"), prob, LIKELY):
        samples = np.flatnonzero(change.by_sample >= 0)
        before, after = (np.median(sigma[samples, change.by_sample[samples] + k]) for k in (0, 1))
        dates = fit.time.labels[[change.period, *change.date_set[[0, -1]]]]
        rows.append((dates[0], change.probability, *dates[1:], before, after))
    columns = ["date", "probability", "earliest", "latest", "sigma_before", "sigma_after"]
    return pd.DataFrame(rows, columns=columns)


def _errors(fit: JumpFit, prob: float) -> pd.DataFrame:
    data, rows = fit.jump_model.data, dict[str, np.ndarray]()
    if "ar_coef" in fit.posterior:
        rows |= {f"ar_coef[{lag}]": d for lag, d in enumerate(fit.samples("ar_coef").T, start=1)}
    if "nu" in fit.posterior:
        rows["nu"] = fit.samples("nu")
    if "effect" in fit.posterior:
        levels, trends = data.scale * np.exp(fit.samples("log_effect_variance").T / 2)
        rows["common shock scale"] = data.scale * np.exp(fit.samples("log_shock_variance") / 2)
        rows |= {"unit level sd": levels, "unit trend sd": trends / data.n_steps}
    if slopes := fit.jump_model.find(UnitSlopes):
        sds = data.scale * np.exp(fit.samples("log_unit_slope_variance") / 2)
        for term, sd in zip(slopes.terms, sds.T, strict=True):
            rows[f"unit slope sd[{fit.labels('term')[term]}]"] = sd / data.spread[term]
    if "n_factors" in fit.posterior:
        rows["factors"] = fit.samples("n_factors")
    samples = np.array(list(rows.values())).reshape(-1, fit.n_samples).T
    return describe_draws(samples, pd.Index(list(rows), name="parameter"), prob)
