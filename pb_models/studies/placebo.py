"""`placebo`: how often a model finds a break in data like the user's whose slopes have none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pb_models.bayes.model import Model, rebuild
from pb_models.display import Report, Section
from pb_models.errors import DataError, check_integer
from pb_models.report.dating import LIKELY, Break, find_breaks
from pb_models.report.fit import Fit
from pb_models.report.regimes import changes_at
from pb_models.studies.designs.placebos import KINDS, Placebos
from pb_models.studies.runner import run_study
from pb_models.studies.sample import Sample

CHAINS, DRAWS = 2, 150
# Short chains cannot tell apart probabilities that are closer than this.
TIE = 0.02
# Above this share of false breaks, the model does not suit the data.
TOLERATED = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class Placebo(Report):
    """The result of `placebo`.

    Attributes
    ----------
    false_rate : float
        The share of the placebos with a break of probability 0.5 or more in a slope. NaN if
        no regressor differs between the units.
    probability : float
        The probability of the surest break in a slope of the fit itself, or 0.
    as_sure_rate : float
        The share of the placebos with such a break that is at least as sure.
    table : pandas.DataFrame
        For each kind of placebo, and for all: the number of `placebos` and the two rates.
    false_unit_jumps : float
        The likely steps and kinks of single units, for each 100 units, in the placebos with turned
        phases. Those with flipped signs keep the units' real steps. NaN if units cannot jump.
    unit_jumps : float
        The same count in the fit itself.
    """

    false_rate: float
    probability: float
    as_sure_rate: float
    table: pd.DataFrame
    false_unit_jumps: float = np.nan
    unit_jumps: float = np.nan

    def _sections(self) -> list[Section]:
        of_units = (
            f"For each 100 units, {self.false_unit_jumps:.1f} jumps of single units were likely in "
            f"the placebos with turned phases, which have none. The fit has {self.unit_jumps:.1f}."
        )
        sections: list[Section] = [("Jumps of single units", of_units)]
        sections *= not np.isnan(self.false_unit_jumps)
        return sections if np.isnan(self.false_rate) else self._of_slopes() + sections

    def _of_slopes(self) -> list[Section]:
        count = int(self.table["placebos"].iloc[-1])
        false, as_sure = (round(count * rate) for rate in (self.false_rate, self.as_sure_rate))
        lines = [f"A slope broke in {false} of {count} placebos, in which none truly does."]
        if self.probability >= LIKELY:
            lines.append(
                f"The fit's surest break in a slope has probability {self.probability:.2f}. One as "
                f"sure appeared by chance in {as_sure} of {count}."
            )
        else:
            lines.append("The fit itself has no likely break in a slope.")
        if self.false_rate > TOLERATED:
            lines.append("So this model finds breaks too easily in errors like these.")
        return [("Placebos", " ".join(lines)), ("", self.table.round(2))]


def placebo(
    idata: Any,
    replications: int = 20,
    random_seed: int | np.random.Generator | None = None,
    *,
    n_jobs: int = 1,
    progressbar: bool = True,
) -> Placebo:
    """Refit a panel regression on placebos of its own data, and count the false breaks.

    A placebo is a least-squares fit with stable slopes and unit and period effects, plus its
    residuals, scrambled. Half the placebos flip the signs of whole units, which keeps volatility,
    tails and persistence. The others turn the phases of the residuals' Fourier transform, which
    keeps every auto- and cross-covariance. The period effects are real, so only slopes are judged,
    and the jumps of single units.

    Parameters
    ----------
    idata : arviz.InferenceData or xarray.DataTree
        A fit of `JumpRegression` or `BreakRegression` to a panel, or a saved copy.
    replications : int
        The number of placebos, which is rounded up to an even one.
    random_seed : int or numpy.random.Generator, optional
    n_jobs : int
        Worker processes; -1 is one for each core.
    progressbar : bool

    Returns
    -------
    Placebo

    Examples
    --------
    >>> import pb_models as pb
    >>> data, keys = pb.load_dataset("grunfeld"), {"unit": "firm", "time": "year"}
    >>> quiet = {"random_seed": 0, "progressbar": False}
    >>> idata = pb.find_breaks("log(inv) ~ log(value)", data, **keys, draws=200, **quiet)
    >>> pb.placebo(idata, replications=4, **quiet).table["placebos"].to_dict()
    {'phases': 2, 'signs': 2, 'all': 4}
    """
    fit, each = Fit(idata), -(-check_integer("replications", replications, 1) // len(KINDS))
    placebos = Placebos(fit.panel(), needs_slopes=fit.unit_events() is None)
    rebuild(fit)  # Refuse a fit that cannot be repeated, before the study hides the error.
    if fit.options.get("breaks") is not None:
        raise DataError("This fit was told its breaks. Fit it again without breaks=.")
    own = max((found.probability for found in slope_breaks(fit, placebos.slopes)), default=0.0)
    study = run_study(
        {kind: partial(placebos, kind) for kind in KINDS},
        {fit.model: partial(_refit, idata, placebos.slopes, own)},
        replications=each,
        random_seed=random_seed,
        n_jobs=n_jobs,
        progressbar=progressbar,
    )
    study = study[study["replications"] > 0]
    if study.empty:
        raise DataError("No placebo could be fitted. The warning before this error says why.")
    means = study.pivot(index="design", columns="metric", values="mean")
    table = means[["false", "as_sure"]] * (1 if len(placebos.slopes) else np.nan)
    table = table.add_suffix("_rate").rename_axis(index="kind", columns=None)
    counts = study.groupby("design")["replications"].max()
    table.loc["all"] = counts @ table / counts.sum()
    table.insert(0, "placebos", [*counts, counts.sum()])
    false, as_sure = (float(table[name]["all"]) for name in ("false_rate", "as_sure_rate"))
    of_units = float(means.get("unit_jumps", {}).get("phases", np.nan))
    return Placebo(false, own, as_sure, table, of_units, _unit_jumps(fit).get("unit_jumps", np.nan))


def _unit_jumps(fit: Fit) -> dict[str, float]:
    events = fit.unit_events()
    return {"unit_jumps": 100 * len(events.likely) / fit.n_units} if events else {}


def slope_breaks(fit: Fit, slopes: np.ndarray) -> list[Break]:
    """Return the likely breaks in any of some terms."""
    if (own := fit.breaks_by_term()) is not None:
        return find_breaks(own[..., slopes].max(axis=-1, initial=0), 0.9, LIKELY)
    breaks = find_breaks(fit.samples("is_break"), 0.9, LIKELY)
    return [found for found in breaks if changes_at(fit, found, 0.9)[0]["clear"].iloc[slopes].any()]


def short_fit(model: Model, random_seed: int) -> Fit:
    """Sample short chains, with no message and no check."""
    quiet = {"progressbar": False, "quiet": True, "cores": 1}
    return Fit(model._sample(DRAWS, CHAINS, random_seed, quiet))


def _refit(
    idata: Any, slopes: np.ndarray, own: float, sample: Sample, *, random_seed: int
) -> dict[str, float]:
    fit = short_fit(rebuild(Fit(idata), y=sample.data), random_seed)
    breaks = slope_breaks(fit, slopes)
    surest = max((found.probability for found in breaks), default=0.0)
    return {"false": surest >= LIKELY, "as_sure": surest >= max(own - TIE, LIKELY)} | _unit_jumps(
        fit
    )
