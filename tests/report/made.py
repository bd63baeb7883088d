"""Fits made by hand, in the stored format, so that a test knows every draw."""

import json
import warnings

import numpy as np
import xarray as xr

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

DIMS = ("chain", "draw")


def as_fit(**groups):
    """The installed ArviZ generation's object."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def indicators(n_periods, dates, chains=4):
    """is_break(chain, draw, time) from each draw's list of dates, chain after chain."""
    is_break = np.zeros((len(dates), n_periods), dtype=np.int8)
    for row, periods in zip(is_break, dates, strict=True):
        row[list(periods)] = 1
    return is_break.reshape(chains, -1, n_periods)


def made_fit(is_break, level=None, sigma=None, errors=None, time=None, terms=None, **record):
    """A regression fit with these draws, whose data are `errors` (T, n) around the mean level.

    `level` is the path of every term. NaN in `errors` is a missing observation.
    """
    shape = is_break.shape
    terms = terms or ["Intercept"]
    level = np.zeros(shape) if level is None else level
    beta = np.repeat(level[..., None], len(terms), axis=-1)
    if errors is None:
        errors = np.random.default_rng(0).normal(size=(shape[2], 1))
    period, unit = np.nonzero(np.isfinite(errors))
    rows = np.full((shape[2] + 1, errors.shape[1]), -1)
    rows[period + 1, unit] = np.arange(len(period))
    stamp = {"format_version": 1, "model": "BreakRegression", "independent_draws": False}
    posterior = xr.Dataset(
        {
            "is_break": ((*DIMS, "time"), is_break),
            "n_breaks": (DIMS, is_break.sum(axis=-1)),
            "beta": ((*DIMS, "time", "term"), beta),
            "included": ((*DIMS, "time", "term"), (beta != 0).astype(np.int8)),
            "sigma": ((*DIMS, "time"), np.ones(shape) if sigma is None else sigma),
        },
        {
            "chain": np.arange(shape[0]),
            "draw": np.arange(shape[1]),
            "time": np.arange(shape[2]) if time is None else time,
            "term": terms,
        },
        {"pb_models": json.dumps(stamp | record)},
    )
    constant = xr.Dataset(
        {
            "period_index": ("obs", period),
            "unit_index": ("obs", unit),
            "previous_index": ("obs", rows[period, unit]),
            "unit_size": ("unit", np.isfinite(errors).sum(axis=0)),
            "regressors": (("obs", "term"), np.full((len(period), len(terms)), 1 / len(terms))),
        },
        {"unit": np.arange(errors.shape[1]), "term": terms},
    )
    y = level.mean(axis=(0, 1))[period] + errors[period, unit]
    observed = xr.Dataset({"y": ("obs", y)}, {"obs": np.arange(len(y))})
    return as_fit(posterior=posterior, constant_data=constant, observed_data=observed)


def still_fit(errors, **record):
    """A fit with no break whose innovations are exactly `errors`."""
    is_break = np.zeros((2, 60, len(errors)), dtype=np.int8)
    return made_fit(is_break, errors=errors, independent_draws=True, **record)
