"""`diagnose`: the reasons not to believe a fit."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pb_models.display import Report, Section
from pb_models.report.convergence import acceptance_rates, convergence_table, sampler_checks
from pb_models.report.findings import OK, WARNING, Check, grade
from pb_models.report.fit import Fit
from pb_models.report.residuals import residual_checks

_TOO_NARROW = "With misspecified errors, intervals are too narrow"
_MISSPECIFIED = {
    "BreakRegression": f"{_TOO_NARROW} and breaks may be false.",
    "PanelAR": f"{_TOO_NARROW}, breaks may be false and the unit-root odds are too sure.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Report):
    """What `diagnose` found.

    Attributes
    ----------
    checks : DataFrame
        Every check that applies: its `statistic`, `value` and `status` ("ok", "note", "warning").
    findings : DataFrame
        The checks that are not "ok", with the `problem` and its `cure`.
    convergence : DataFrame
        Each variable's worst `r_hat` and `ess_bulk`. Empty when the draws are independent.
    acceptance : DataFrame
        The acceptance `rate` of each move.
    """

    checks: pd.DataFrame
    findings: pd.DataFrame
    convergence: pd.DataFrame
    acceptance: pd.DataFrame
    _remarks: list[str] = field(kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether no check has the status "warning"."""
        return not (self.checks["status"] == WARNING).any()

    def _sections(self) -> list[Section]:
        lines = [
            f"{row.status.capitalize()}: {row.problem} {row.cure}".strip()
            for row in self.findings.itertuples()
        ]
        sections: list[Section] = [
            ("Findings", "\n".join([*(lines or ["No problem found."]), *self._remarks]))
        ]
        tables = {"Checks": self.checks, "Convergence": self.convergence}
        sections += [(heading, table) for heading, table in tables.items() if len(table)]
        if (self.acceptance["rate"] < 1).any():
            remark = "A rate near 0 is healthy when the posterior is sharp and the chains agree."
            sections += [("Acceptance rates", self.acceptance), ("", remark)]
        return sections


def diagnose(idata: Any) -> Diagnosis:
    """Check the chains and the residuals of a fit, and name the option that cures each fault.

    `fit` raises the findings of status "warning" as `ModelWarning`s.

    Parameters
    ----------
    idata : InferenceData or DataTree
        A fit of `BreakRegression` or `PanelAR`.

    Returns
    -------
    Diagnosis
        It prints as text, shows as HTML in a notebook, and holds its tables as DataFrames.
    """
    fit = Fit(idata)
    convergence, of_residuals = convergence_table(fit), residual_checks(fit)
    checks = [
        *sampler_checks(fit, convergence),
        *of_residuals,
        *_unit_root_checks(fit, of_residuals),
    ]
    table = pd.DataFrame(checks, columns=Check._fields).set_index("name").rename_axis("check")
    findings = table.loc[table["status"] != OK, ["status", "problem", "cure"]]
    misspecified = any(check.status == WARNING for check in of_residuals)
    remarks = [_MISSPECIFIED[fit.model]] if misspecified else []
    if not of_residuals:
        remarks.append("The residuals were not checked: the fit holds too few observations.")
    if fit.record.get("independent_draws"):
        remarks.append("The draws are independent, so there is no convergence to check.")
    elif fit.n_chains == 1:
        remarks.append("One chain cannot show that it is stuck on the wrong dates. Use chains=4.")
    return Diagnosis(
        table[["statistic", "value", "status"]],
        findings.sort_values("status", ascending=False, kind="stable"),
        convergence,
        acceptance_rates(fit),
        _remarks=remarks,
    )


def serious_findings(fit: Fit) -> list[str]:
    """Return at most one message each about the chains, the residuals and a unit root."""
    messages, of_residuals = [], residual_checks(fit)
    for checks, closing in (
        (sampler_checks(fit, convergence_table(fit)), []),
        (of_residuals, [f"{_MISSPECIFIED[fit.model]} See pb.diagnose(idata)."]),
        (_unit_root_checks(fit, of_residuals), []),
    ):
        by_cure: dict[str, list[str]] = {}
        for check in checks:
            if check.status == WARNING:
                by_cure.setdefault(check.cure, []).append(check.problem)
        if by_cure:
            lines = [" ".join([*problems, cure]).strip() for cure, problems in by_cure.items()]
            messages.append("\n".join([*lines, *closing]))
    return messages


def _unit_root_checks(fit: Fit, of_residuals: list[Check]) -> list[Check]:
    root = fit.record.get("unit_root")
    if not root:
        return []
    probability, doubts = root["prob_unit_root"], root.get("doubts", [])
    # The model has tests of its own for the odds. Do not repeat what the checks here have said.
    said = [check.problem.split()[:5] for check in of_residuals if check.status == WARNING]
    unsaid = [doubt for doubt in doubts if doubt.split()[:5] not in said]
    checks = [
        Check(
            "unit root",
            "probability",
            probability,
            grade(warning=root["log_odds"] > 0),
            f"The odds favour a unit root (probability {probability:.2f}), but the posterior is "
            "conditional on stationarity, so its means and breaks may be spurious.",
            "Model the differences of the series instead.",
        ),
    ]
    if unsaid:
        # A doubt's first sentence is the problem, and the rest is its cure.
        parts = [re.split(r"(?<=\.) ", doubt, maxsplit=1) for doubt in unsaid]
        problem = " ".join(part[0] for part in parts)
        cure = " ".join(part[1] for part in parts if len(part) > 1)
        checks.append(Check("unit-root odds", "doubts", len(unsaid), WARNING, problem, cure))
    return checks
