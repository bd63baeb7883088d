"""What a simulation design returns."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Sample:
    """One simulated data set and the truth behind it.

    Attributes
    ----------
    data : pandas.DataFrame, pandas.Series or numpy.ndarray
        The data, in a form that the methods accept.
    truth : dict
        What a method should recover, such as ``{"breaks": [40]}``.
    """

    data: Any
    truth: dict[str, Any]
