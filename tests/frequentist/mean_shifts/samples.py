"""Data and methods that the mean-shift tests share."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pb_models as pb

METHODS = {
    "calibrated": pb.sara,
    "paper": partial(pb.sara, rule="paper", random_seed=0),
    "threshold": partial(pb.sara, rule="threshold", alpha=0.01, random_seed=0),
    "double_cusum": partial(pb.double_cusum, random_seed=0),
    "panel_cusum": partial(pb.panel_cusum, random_seed=0),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
unit_free_methods = pytest.mark.parametrize(
    "method", [pytest.param(METHODS[name], id=name) for name in METHODS if name != "paper"]
)
strict = pytest.mark.filterwarnings("error")
quiet = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def step(n_periods, cut):
    """A column that is zero for `cut` periods, and then one."""
    return (np.arange(n_periods) >= cut)[:, None] * 1.0


def quarterly():
    """Six units over 97 quarters. After the 23rd, 1995Q3, two rise and one falls."""
    values = noise(97, 6) + step(97, 23) * [6, 6, -6, 0, 0, 0]
    quarters = pd.period_range("1990Q1", periods=97, freq="Q", name="quarter")
    return pd.DataFrame(values, quarters, pd.Index(list("abcdef"), name="firm"))


def long_form(wide):
    return wide.stack().rename("sales").reset_index()


def most_failures(count, rate=0.05):
    """The failures expected in `count` trials, plus three standard errors."""
    return count * rate + 3 * math.sqrt(count * rate * (1 - rate))
