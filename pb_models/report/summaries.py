"""`summary`: from a fit to the tables of a paper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pb_models.display import CAUTIONS, Report, Section
from pb_models.errors import check_integer, check_number, label_text, listing
from pb_models.report.dating import LIKELY, LISTED, Break, find_breaks
from pb_models.report.diagnostics import serious_findings
from pb_models.report.fit import Fit, Table
from pb_models.report.inclusion import IF_INCLUDED, n_active
from pb_models.report.odds import odds_in_words, odds_table
from pb_models.report.printed import regimes_as_columns
from pb_models.report.regimes import (
    CHANGE_COLUMNS,
    changes_at,
    describe_draws,
    regime_estimates,
    regime_table,
)
from pb_models.report.unit_jumps import unit_jumps_table

_MOST_ROWS = 60
_LEAST_SHOWN_PROBABILITY = 0.001
_NEARLY_ALWAYS = 0.99
_DESCRIBED = ["mean", "sd", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Report):
    """The tables of a fit. A date is the last period of the old regime.

    Attributes
    ----------
    n_breaks : DataFrame
        The `probability` of each number of breaks.
    odds : DataFrame
        The `probability`, `log_odds` and `log_bayes_factor` of "any break" and "unit root".
        `basis` is "exact" or "draws"; with "every draw" or "no draw" the odds are only a bound.
    breaks : DataFrame
        Each break of probability 0.5, or of 0.2 within a short span: its likeliest `date`, its
        `probability` at any of its dates, `prob_at_date`, a credible `date_set` (a tuple), and
        what `changed`.
    changes : DataFrame
        By date and parameter, given the break: the means `before` and `after`, the interval of
        the change, `prob_rise`, and whether the change is `clear`.
    regimes : DataFrame
        The spans between the breaks of probability 0.5 or more, with any `sigma`.
    estimates : DataFrame
        By regime and parameter: `mean`, `sd`, `lower`, `upper` and, for a term, `inclusion`.
        Those count a draw that leaves the term out as zero. `mean_if_included`, `sd_if_included`,
        `lower_if_included` and `upper_if_included` are of the other draws.
    shared : DataFrame
        The scalar parameters that all regimes share.
    n_active : DataFrame
        By period, the number of included terms other than the intercept: its `mean`, `lower` and
        `upper`, and how many are `likely`. It is empty for a model that selects no terms.
    unit_jumps : DataFrame
        Each step or kink of a single unit that has probability 0.2 or more near one date: its
        `unit`, `date`, `kind`, `probability`, and its `size` with `lower` and `upper`.
    units : DataFrame
        By unit: its slopes, and `prob_jump`, the probability of any step or kink of its own.
        These two tables are empty for a model whose units do not jump by themselves.

    A model may add tables of its own, which its page describes.
    """

    n_breaks: pd.DataFrame
    odds: pd.DataFrame
    breaks: pd.DataFrame
    changes: pd.DataFrame
    regimes: pd.DataFrame
    estimates: pd.DataFrame
    shared: pd.DataFrame
    n_active: pd.DataFrame = field(kw_only=True)
    unit_jumps: pd.DataFrame = field(init=False)
    units: pd.DataFrame = field(init=False)
    _tables: dict[str, Table] = field(kw_only=True)
    _heading: str = field(kw_only=True)
    _date_sets: list[str] = field(kw_only=True)
    _cautions: list[str] = field(kw_only=True)
    _prob: float = field(kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update({name: table.frame for name, table in self._tables.items()})

    def regime_table(self, *, digits: int = 3) -> pd.DataFrame:
        """Return the regimes as columns of text, as a paper prints them.

        The rows are the dates, each estimate with its standard deviation in brackets, the same
        given inclusion, the inclusion probabilities with their average over the regimes, and sigma.

        Parameters
        ----------
        digits : int
            Decimal places.
        """
        digits = check_integer("digits", digits, 1)
        return regimes_as_columns(self.regimes, self.estimates, self.breaks, digits)

    def _sections(self) -> list[Section]:
        mass = f"{100 * self._prob:g}%"
        counts = self.n_breaks[self.n_breaks["probability"] >= _LEAST_SHOWN_PROBABILITY]
        breaks = self.breaks.assign(
            date=self.breaks["date"].map(label_text), date_set=self._date_sets
        ).rename(columns={"date_set": f"{mass} date set"})
        sections: list[Section] = [("", self._heading)]
        sections += _shortened("Number of breaks", counts.round(3).reset_index(), "n_breaks")
        if len(breaks):
            heading = "Breaks (a date is the last period of the old regime)"
            sections += _shortened(heading, breaks.round(2), "breaks")
        else:
            text = f"No break is likely, and none has a probability of {LISTED} near one date."
            sections.append(("Breaks", text))
        for attribute, (heading, table, rows) in self._tables.items():
            if rows is not None and len(rows):
                sections.append((heading, rows))
                if rest := len(table) - len(rows):
                    sections.append(("", f"{rest:,} more rows are in .{attribute}."))
            elif len(table):
                shown = table.drop(columns=IF_INCLUDED, errors="ignore").round({"inclusion": 2})
                sections += _shortened(heading, shown, attribute)
            if IF_INCLUDED[0] in table and (doubtful := table["inclusion"] < _NEARLY_ALWAYS).any():
                shown = table.loc[doubtful, IF_INCLUDED].set_axis(_DESCRIBED, axis="columns")
                heading = "If included (above, a draw that leaves a term out counts as zero)"
                sections += _shortened(heading, shown, attribute)
        if self._cautions:
            sections.append((CAUTIONS, "\n".join(self._cautions)))
        return sections


def summary(idata: Any, *, prob: float = 0.9) -> Summary:
    """Summarise a fit: how many breaks, when, what changed, and each regime's parameters.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A fit of any of the Bayesian models.
    prob : float
        The mass of the date sets and of the highest-density intervals.

    Returns
    -------
    Summary
        It prints as text, shows as HTML in a notebook, and holds its tables as DataFrames.

    Examples
    --------
    >>> import pb_models as pb
    >>> flow = pb.load_dataset("nile").set_index("year")["flow"]
    >>> idata = pb.find_breaks(flow, random_seed=0, progressbar=False)
    >>> pb.summary(idata).regimes["end"].tolist()
    [1898, 1970]
    """
    fit, prob = Fit(idata), check_number("prob", prob, 0, 1)
    breaks = find_breaks(fit.samples("is_break"), prob)
    odds = odds_table(fit)
    likely = [found for found in breaks if found.probability >= LIKELY]
    own = fit.tables(breaks, prob)
    tables = {
        "regimes": own.get("regimes") or Table("Regimes", regime_table(fit, likely, prob)),
        "estimates": own.get("estimates")
        or Table(f"Estimates, with {100 * prob:g}% intervals", regime_estimates(fit, likely, prob)),
        "shared": own.get("shared") or Table("Shared by all regimes", _shared_table(fit, prob)),
    }
    of_units = {
        "unit_jumps": own.get("unit_jumps") or unit_jumps_table(fit, prob),
        "units": own.get("units") or Table("Units", pd.DataFrame()),
    }
    return Summary(
        n_breaks_probabilities(fit).to_frame(),
        odds,
        *_break_tables(fit, breaks, prob),
        *(table.frame for table in tables.values()),
        n_active=n_active(fit, prob),
        _tables=own | tables | of_units,
        _heading="\n".join([*_description(fit), *odds_in_words(fit, odds)]),
        _date_sets=[_runs(fit, found.date_set) for found in breaks],
        _cautions=serious_findings(fit),
        _prob=prob,
    )


def n_breaks_probabilities(fit: Fit) -> pd.Series:
    """Return the probability of each number of breaks, from the least drawn to the most."""
    counts = fit.samples("is_break").sum(axis=1)
    index = pd.RangeIndex(counts.min(), counts.max() + 1, name="n_breaks")
    return pd.Series(np.bincount(counts - counts.min()) / len(counts), index, name="probability")


def _break_tables(fit: Fit, breaks: list[Break], prob: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    labels, is_break = fit.time.labels, fit.samples("is_break")
    periods = np.array([found.period for found in breaks], dtype=int)
    changes = [changes_at(fit, found, prob) for found in breaks]
    table = pd.DataFrame(
        {
            "date": labels[periods],
            "probability": [found.probability for found in breaks],
            "prob_at_date": is_break[:, periods].mean(axis=0),
            "date_set": [tuple(labels[found.date_set]) for found in breaks],
            "changed": [change.words for change in changes],
        }
    )
    names = ["date", "parameter"]
    if not breaks:
        index = pd.MultiIndex.from_tuples([], names=names)
        return table, pd.DataFrame(index=index, columns=CHANGE_COLUMNS)
    return table, pd.concat([change.table for change in changes], keys=labels[periods], names=names)


def _shared_table(fit: Fit, prob: float) -> pd.DataFrame:
    names = fit.scalars
    samples = np.array([fit.samples(name) for name in names]).reshape(-1, fit.n_samples).T
    return describe_draws(samples, pd.Index(names, name="parameter"), prob)


def _description(fit: Fit) -> list[str]:
    size = f"{len(fit.time):,} periods, {fit.date(0)} to {fit.date(-1)}"
    if fit.has_data:
        units = "One series" if fit.n_units == 1 else f"{fit.n_units:,} units"
        size = f"{units}, {size}, {len(fit.y):,} observations"
    draws = f"{fit.n_chains} x {fit.n_draws:,} draws"
    return [fit.headline(), f"{size}; {draws}."]


def _runs(fit: Fit, periods: np.ndarray) -> str:
    """Write a set of dates as runs of consecutive periods."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    if len(runs) > 3:
        return f"{len(periods)} dates in {fit.date(periods[0])} to {fit.date(periods[-1])}"
    return listing(
        fit.date(run[0]) + (f" to {fit.date(run[-1])}" if len(run) > 1 else "") for run in runs
    )


def _shortened(heading: str, table: pd.DataFrame, attribute: str) -> list[Section]:
    if len(table) <= _MOST_ROWS:
        return [(heading, table)]
    rest = f"{len(table) - _MOST_ROWS:,} more rows are in .{attribute}."
    return [(heading, table.head(_MOST_ROWS)), ("", rest)]
