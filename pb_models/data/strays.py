"""Periods that lie so far from all the others that they are probably mistyped."""

import numpy as np
import pandas as pd

# A gap this many times as long as the run of the central periods sets the outer ones apart.
FAR = 5
FEWEST_PERIODS = 6


def stray_periods(moments: pd.Index) -> np.ndarray:
    """Mark the far ones among sorted periods. At most a tenth at either end can be."""
    stray = np.zeros(len(moments), dtype=bool)
    if len(moments) < FEWEST_PERIODS:
        return stray
    places = moments.to_numpy() if moments.dtype.kind in "iuf" else moments.asi8
    outer = max(1, len(places) // 10)
    limit = FAR * (float(places[-outer - 1]) - float(places[outer]))
    for end, marks in ((places, stray), (places[::-1], stray[::-1])):
        gaps = np.flatnonzero(np.abs(np.diff(end[: outer + 1].astype(float))) > limit)
        marks[: gaps.max(initial=-1) + 1] = True
    return stray
