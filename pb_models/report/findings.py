"""What a check of a fit returns."""

from typing import NamedTuple

OK, NOTE, WARNING = "ok", "note", "warning"


class Check(NamedTuple):
    """One question put to a fit.

    Attributes
    ----------
    name : str
    statistic : str
        What `value` is.
    value : float
    status : {"ok", "note", "warning"}
    problem, cure : str
        What is wrong and what to do, should the status not be "ok".
    """

    name: str
    statistic: str
    value: float
    status: str
    problem: str
    cure: str = ""


def grade(*, warning: bool, note: bool = False) -> str:
    """Return the worst status that applies."""
    return WARNING if warning else NOTE if note else OK
