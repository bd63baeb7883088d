"""The last step of every `fit`."""

from typing import Any

from pb_models.errors import warn
from pb_models.report.convergence import convergence_table, sampler_checks
from pb_models.report.findings import MISSPECIFIED, WARNING
from pb_models.report.fit import Fit
from pb_models.report.likelihood import add_log_likelihood
from pb_models.report.residuals import residual_checks

MOST_STORED_VALUES = 10_000_000


def finish_fit(idata: Any) -> None:
    """Store the pointwise log likelihood if it is small, and warn of serious findings.

    There is at most one warning about the chains and one about the residuals.
    """
    fit = Fit(idata)
    if fit.n_samples * len(fit.y) <= MOST_STORED_VALUES:
        add_log_likelihood(idata)
    for checks, consequence in (
        (sampler_checks(fit, convergence_table(fit)), []),
        (residual_checks(fit), [MISSPECIFIED]),
    ):
        by_cure: dict[str, list[str]] = {}
        for check in checks:
            if check.status == WARNING:
                by_cure.setdefault(check.cure, []).append(check.problem)
        if by_cure:
            lines = [" ".join([*problems, cure]) for cure, problems in by_cure.items()]
            warn("\n".join([*lines, " ".join([*consequence, "See pb.diagnose(idata)."])]))
