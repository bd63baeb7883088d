"""Whether the chains agree and have run long enough."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from pb_models.errors import listing
from pb_models.report.compat import get_group, rhat_and_ess
from pb_models.report.findings import NOTE, Check, Cure, grade
from pb_models.report.fit import Fit
from pb_models.report.stored import spaced
from pb_models.report.unit_jumps import UnitJump

FEWEST_DRAWS = 8
# A unit's jump is in doubt if its probability differs by this much between two chains.
_UNIT_JUMP_GAP = 0.6
_SCREENED_VALUES = 2_000_000
_MOST_SCREENED_DRAWS = 250
_WORST_ELEMENTS, _SPREAD_ELEMENTS = 4, 4


def convergence_table(fit: Fit) -> pd.DataFrame:
    """Return each variable's worst R-hat and effective sample size, and where that R-hat is.

    ArviZ judges the elements on which the half-chains lie furthest apart, and a few more that
    are evenly spread. What never moves is left out, so no NaN can hide a bad value.
    """
    rows = {}
    if not fit.record.get("independent_draws") and fit.n_draws >= FEWEST_DRAWS:
        for name in fit.monitored():
            values = fit.chains(name).reshape(fit.n_chains, fit.n_draws, -1)
            elements = [k for k in _telling_elements(values) if np.ptp(values[..., k]) > 0]
            if elements:
                rhat, ess = np.array([rhat_and_ess(values[..., k]) for k in elements]).T
                # Half-chains that are each constant but differ have no variance to divide by.
                rhat = np.where(rhat < 1e6, rhat, np.inf)
                where = _element_label(fit, name, elements[rhat.argmax()])
                rows[name] = (rhat.max(), np.nan_to_num(ess).min(), where)
    table = pd.DataFrame(list(rows.values()), list(rows), ["r_hat", "ess_bulk", "worst_at"])
    return table.rename_axis("variable")


def acceptance_rates(fit: Fit) -> pd.DataFrame:
    """Return the mean acceptance rate of each move."""
    stats = get_group(fit.idata, "sample_stats") or xr.Dataset()
    rates = {
        str(name).removeprefix("accept_"): pd.Series(stats[name].to_numpy().ravel()).mean()
        for name in stats
        if str(name).startswith("accept_")
    }
    return pd.Series(rates, dtype=float).dropna().rename_axis("move").to_frame("rate")


def sampler_checks(fit: Fit, table: pd.DataFrame) -> list[Check]:
    """Judge the chains, given their `convergence_table`."""
    if fit.record.get("independent_draws"):
        return []
    if fit.n_draws < FEWEST_DRAWS:
        problem = f"{fit.n_draws} draws a chain are too few to judge convergence."
        cure = Cure("Raise draws=.")
        return [Check("sample size", "draws a chain", fit.n_draws, NOTE, problem, cure)]
    cure = Cure(fit.sampler_cure())
    checks = [_date_agreement(fit, cure)] if fit.n_chains > 1 else []
    if fit.n_chains > 1 and (events := fit.unit_events()) and events.likely:
        checks.append(_unit_jump_agreement(fit, events.likely, cure))
    if len(table):
        checks += _mixing(table, cure)
    stats = get_group(fit.idata, "sample_stats")
    if stats is not None and "diverging" in stats:
        count = int(stats["diverging"].sum())
        problem = f"NUTS diverged in {count} draws."
        cure = Cure("Raise target_accept=, or reparameterise the terms that NUTS samples.")
        checks.append(Check("divergences", "draws", count, grade(warning=count > 0), problem, cure))
    return checks


def _mixing(table: pd.DataFrame, cure: Cure) -> list[Check]:
    worst, slowest = table["r_hat"].idxmax(), table["ess_bulk"].idxmin()
    rhat, ess, where = table["r_hat"].max(), table["ess_bulk"].min(), table["worst_at"][worst]
    element = f"{worst}[{where}]" if where else worst
    # The largest of many R-hats passes ArviZ's 1.01 by chance, so only 1.05 is a warning.
    return [
        Check(
            "convergence",
            "largest R-hat",
            rhat,
            grade(warning=rhat > 1.05, note=rhat > 1.02),
            f"The chains have not converged: R-hat is {rhat:.2f} for {element}.",
            cure,
        ),
        Check(
            "sample size",
            "smallest bulk ESS",
            ess,
            grade(warning=ess < 50, note=ess < 400),
            f"The effective sample size of {slowest} is only {ess:.0f}.",
            cure,
        ),
    ]


def _date_agreement(fit: Fit, cure: Cure) -> Check:
    by_chain = fit.chains("is_break").sum(axis=1, dtype=np.int32) / fit.n_draws
    gaps = np.ptp(by_chain, axis=0)
    period = gaps.argmax()
    # Five standard errors of one chain's probability, above what slow mixing alone explains.
    limit = min(0.15 + 2.5 / np.sqrt(fit.n_draws), 0.9)
    apart = ""
    if "breaks" in fit.options and fit.breaks_by_term() is None:
        apart = "If they stay apart, fit each set of dates with breaks= and use pb.compare; "
    return Check(
        "date agreement",
        "largest gap between chains",
        gaps[period],
        grade(warning=gaps[period] > limit),
        f"The chains disagree on the break dates: the probability of a break at "
        f"{fit.date(period)} is {by_chain[:, period].min():.2f} in one chain and "
        f"{by_chain[:, period].max():.2f} in another.",
        Cure(f"{cure.text} {apart}pb.plot_breaks(idata, by_chain=True) shows them."),
    )


def _unit_jump_agreement(fit: Fit, jumps: list[UnitJump], cure: Cure) -> Check:
    chains = [np.bincount(jump.samples // fit.n_draws, minlength=fit.n_chains) for jump in jumps]
    gaps = np.ptp(chains, axis=1) / fit.n_draws
    apart = [jump for jump, gap in zip(jumps, gaps, strict=True) if gap > _UNIT_JUMP_GAP]
    names = (f"{fit.labels('unit')[jump.unit]} after {fit.date(jump.period)}" for jump in apart)
    return Check(
        "unit jump agreement",
        "largest gap between chains",
        gaps.max(),
        grade(warning=bool(apart)),
        f"The chains disagree on whether these units jumped: {listing(names)}.",
        cure,
    )


def _telling_elements(values: np.ndarray) -> np.ndarray:
    """Choose among the K elements of (chain, draw, K) values."""
    n_chains, n_draws, n_elements = values.shape
    if n_elements <= _WORST_ELEMENTS + _SPREAD_ELEMENTS:
        return np.arange(n_elements)
    draws = spaced(n_draws, _MOST_SCREENED_DRAWS)
    draws = draws[: len(draws) // 2 * 2]
    most = _SCREENED_VALUES // (n_chains * len(draws))
    # A regular stride could land on the same term in every period.
    elements = np.sort(np.random.default_rng(0).permutation(n_elements)[:most])
    halves = values[:, draws[:, None], elements].reshape(2 * n_chains, -1, len(elements))
    spread = halves.std(axis=(0, 1))
    apart = halves.mean(axis=1).std(axis=0) / np.where(spread > 0, spread, np.inf)
    worst = elements[np.argsort(apart)[-_WORST_ELEMENTS:]]
    return np.union1d(worst, spaced(n_elements, _SPREAD_ELEMENTS))


def _element_label(fit: Fit, name: str, element: int) -> str:
    variable = fit.posterior[name].isel(chain=0, draw=0)
    positions = np.unravel_index(element, variable.shape)
    return ", ".join(
        fit.date(k) if dim == "time" else str(variable[dim].to_numpy()[k])
        for dim, k in zip(variable.dims, positions, strict=True)
    )
