"""Series that the unit-root tests share."""

import numpy as np
import pandas as pd

import pb_models as pb

ALL_TESTS = [pb.kapetanios, pb.zivot_andrews, pb.lumsdaine_papell]


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def walk(length, seed=0):
    """A walk with moving-average steps, so that the lag rules have something to choose."""
    shocks = noise(length + 2, seed)
    return np.cumsum(shocks[2:] + 0.5 * shocks[1:-1] + 0.3 * shocks[:-2])


def step(length, after, size=10.0, seed=0):
    return noise(length, seed) + size * (np.arange(length) >= after)


def yearly(values, name="gdp"):
    return pd.Series(values, index=pd.RangeIndex(1900, 1900 + len(values), name="year"), name=name)
