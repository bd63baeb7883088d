"""What the user knows: `breaks=`, and the probabilities of dates and of windows."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from samplers.jumps.dates import Dates
from tests.jumps.samples import KEYS, QUICK, dates, find, first_line, noise, panel, step

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
MONTHS = pd.period_range("1980-01", periods=60, freq="M")
Y = pd.Series(step(60, 29, 6.0), MONTHS)  # It rises after 1982-06.


def test_the_prior_gives_each_date_and_window_its_probability():
    given = {"1983-01": 0.9, ("1980-03", "1980-12"): 0, (MONTHS[14], "1981-09"): 0.4}
    prior = pb.JumpRegression(Y, priors=pb.JumpPriors(dates=given))._spec.model[Dates].prior
    rng, draws = np.random.default_rng(0), np.zeros((4000, 60), dtype=bool)
    for row in draws:
        row[prior.draw(rng)] = True
    for periods, prob in (slice(36, 37), 0.9), (slice(2, 12), 0), (slice(14, 21), 0.4):
        error = np.sqrt(prob * (1 - prob) / len(draws))
        assert abs(draws[:, periods].any(axis=1).mean() - prob) <= 4 * error
    assert draws[:, [1, 12, 13, 21]].any(axis=0).all()


def test_listed_dates_are_the_only_ones():
    idata = find(Y, breaks=["1981-01", MONTHS[29]], season=None)
    assert (idata.posterior["is_break"] == np.isin(np.arange(60), [12, 29])).all()
    assert dates(idata) == ["1981-01", "1982-06"]
    assert "no clear change after 1981-01" in first_line(idata)


def test_a_count_is_kept_and_its_date_is_found_from_any_start():
    idata = find(Y, breaks=1, season=None, chains=3, draws=30)
    assert (idata.posterior["n_breaks"] == 1).all()
    assert idata.posterior["is_break"][..., 29].mean("draw").min() > 0.8


@pytest.mark.parametrize("none", [[], 0])
def test_with_no_breaks_none_is_forecast(none):
    model = pb.JumpRegression(noise(40), breaks=none, drift=False, trend=False, ar=0)
    idata = model.fit(**QUICK)
    assert not idata.posterior["is_break"].any()
    mu = model.forecast(idata, pd.DataFrame(index=range(40, 100)), random_seed=0)["mu"]
    assert np.abs(mu.mean("time") - idata.posterior["mean_level"].mean("time")).max() < 1.5


def test_a_fit_with_known_dates_can_be_repeated_from_its_record():
    priors = pb.JumpPriors(dates={(1995, 1997): 0, 2001: 0.5})
    model = pb.JumpRegression("y ~ x", panel(), **KEYS, priors=priors)
    idata = model.fit(**QUICK | {"draws": 20})
    assert dates(idata) == ["2001"] and "1995" in repr(model)
    again = pb.JumpRegression._from_fit(pb.JumpRegression.fit_class(idata))
    assert again.priors == model.priors
    later = pd.DataFrame({"id": [0], "year": [2014], "x": [0.0]})
    assert np.isfinite(model.forecast(idata, later)["y"]).all()


@pytest.mark.parametrize(
    ("breaks", "given", "message"),
    [
        (["1984-12"], None, "last period"),
        ("1982-06", None, r"write breaks=\['1982-06'\]"),
        (1982, None, r"from 0 to 59 dates. For a date, write breaks=\[1982\]"),
        (["1982-06"], {"1983-01": 0.5}, "Give one of them"),
        (2, {"1983-01": 0.5}, "can only exclude dates"),
        (None, {"1990-01": 0.5}, "not a period of the data"),
        (None, {"1984-12": 0.5}, "may be from 1980-01 to 1984-11"),
        (None, {"1983-01": 90}, "from 0 to 1"),
        (None, ["1983-01"], "must map each date"),
        (None, {("1983-01", "1982-01"): 1}, "Swap its ends"),
        (None, {("1982-01", "1983-01"): 1, "1982-06": 0}, "Two entries of dates= cover 1982-06"),
    ],
)
def test_what_cannot_be_meant_is_refused(breaks, given, message):
    with pytest.raises(pb.DataError, match=message):
        pb.JumpRegression(Y, breaks=breaks, priors=pb.JumpPriors(dates=given))
