"""The last step of every `fit`."""

from typing import Any

from pb_models.errors import warn
from pb_models.report.diagnostics import serious_findings
from pb_models.report.fit import Fit
from pb_models.report.integrity import ask_for_checksums
from pb_models.report.likelihood import add_log_likelihood

MOST_STORED_VALUES = 10_000_000


def finish_fit(idata: Any) -> None:
    """Store the pointwise log likelihood if it is small, and warn of serious findings."""
    fit = Fit(idata)
    if fit.n_samples * len(fit.y) <= MOST_STORED_VALUES:
        add_log_likelihood(idata)
    ask_for_checksums(idata)
    for message in serious_findings(fit):
        warn(message)
