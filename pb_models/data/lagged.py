"""Which regressors are earlier values of the response."""

import numpy as np

from pb_models.data.panel import Panel

LAGS_TRIED = 4


def lagged_response(panel: Panel) -> np.ndarray:
    """Mark the terms that lag the response, by their names or by their values."""
    marks = np.array(
        ["lag(" in term and _names(term, panel.response) for term in panel.terms], bool
    )
    for lag in range(1, LAGS_TRIED + 1):
        earlier = panel.layout.earlier(lag)
        if (rows := np.flatnonzero(earlier >= 0)).size > 2:
            marks |= np.isclose(panel.x[rows].T, panel.y[earlier[rows]], 1e-9, 0).all(axis=1)
    return marks


def _names(term: str, response: str) -> bool:
    plain = term.replace("lag(", "(")
    return any(f"({response}{end}" in plain for end in "),")
