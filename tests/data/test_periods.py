import numpy as np
import pandas as pd
import pytest

from pb_models.data.periods import parse_periods
from pb_models.errors import DataError, ModelWarning


def parse(labels, **options):
    return parse_periods(pd.Index(list(labels)), **options)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1991", " 1990 ", "1992.0"], [1991, 1990, 1992]),
        (["1990 [YR1990]", "2000 [YR2000]"], [1990, 2000]),
        (["YR1990", "FY 1991"], [1990, 1991]),
        (["-1", "0", "10"], [-1, 0, 10]),
        (["t1", "t10", "t2"], [1, 10, 2]),
        (["1950-51", "1999-00", "2000-01", "2001/2002"], [1950, 1999, 2000, 2001]),
        (["2000-01", "2001-02", "2002-03"], [2000, 2001, 2002]),
        (["200000", "200001", "200002"], [200000, 200001, 200002]),
    ],
)
def test_years_and_counts(labels, expected):
    pd.testing.assert_index_equal(parse(labels), pd.Index(expected, dtype=np.int64))


@pytest.mark.parametrize(
    "form",
    ["{y}Q{q}", "{y}-q{q}", "Q{q} {y}", "{q}Q{y}", "{y}:{q}", "{y}.{q}", "{y}{q}", "{y} Q{q} [x]"],
)
def test_quarters(form):
    quarters = pd.period_range("1998Q3", periods=9, freq="Q")[::-1]
    labels = [form.format(y=p.year, q=p.quarter) for p in quarters]
    pd.testing.assert_index_equal(parse(labels), quarters)


@pytest.mark.parametrize(
    "form", ["%YM%m", "%Y%m", "%Y-%m", "%Y:%m", "%Y.%m", "%m/%Y", "%b %Y", "%B %Y", "%Y %b"]
)
def test_months(form):
    months = pd.period_range("1999-11", periods=16, freq="M")
    pd.testing.assert_index_equal(parse(months.strftime(form)), months)


@pytest.mark.parametrize(("freq", "per_year"), [("Q", 4), ("M", 12)])
def test_fractions_of_a_year(freq, per_year):
    labels = [f"{1990 + step / per_year:.7g}" for step in range(30)]
    pd.testing.assert_index_equal(parse(labels), pd.period_range("1990-01", periods=30, freq=freq))


def test_october_shortened_by_a_spreadsheet():
    assert list(parse(["1990.09", "1990.1", "1990.11"]).month) == [9, 10, 11]


def test_half_years_are_their_first_days():
    assert list(parse(["1990H2", "1991-S1"]).astype(str)) == ["1990-07-01", "1991-01-01"]


def test_stata_weeks_count_from_new_year():
    dates = parse(["2020w14", "2020w52", "2021w1"])
    assert list(dates.astype(str)) == ["2020-04-01", "2020-12-23", "2021-01-01"]


@pytest.mark.parametrize("form", ["%G-W%V", "%Gw%V", "%G%V"])
def test_iso_weeks(form):
    mondays = pd.date_range("2020-11-02", periods=20, freq="7D")
    pd.testing.assert_index_equal(parse(mondays.strftime(form)), mondays.to_period("W"))


@pytest.mark.parametrize("freq", ["Y", "Q", "M", "W", "W-WED", "D", "h"])
def test_periods_as_pandas_writes_them(freq):
    periods = pd.period_range("2000-01-01", periods=30, freq=freq)
    expected = {"Y": periods.year, "D": periods.to_timestamp(), "h": periods.to_timestamp()}
    assert list(parse(map(str, periods))) == list(expected.get(freq, periods))


@pytest.mark.parametrize("start", ["2020-01-01", "2020-03-28"])
def test_timestamps_with_offsets(start):
    stamps = pd.date_range(start, periods=5, freq="D", tz="Europe/Paris")
    assert list(parse(stamp.isoformat() for stamp in stamps)) == list(stamps)


@pytest.mark.parametrize("freq", ["D", "MS", "QS", "ME"])
@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%B %d, %Y"],
)
def test_dates_in_either_order(form, freq):
    dates = pd.date_range("1999-01-01", periods=30, freq=freq)
    assert list(parse(dates.strftime(form))) == list(dates)


def test_twelve_hour_clock():
    assert list(parse(["1/13/2020 12:00:00 AM", "1/13/2020 1:30 PM"]).hour) == [0, 13]


@pytest.mark.parametrize(
    "labels",
    [[f"01/{month:02d}/2020" for month in range(1, 13)], [f"01/07/{y}" for y in range(1990, 2010)]],
)
def test_an_ambiguous_order_needs_the_option(labels):
    with pytest.raises(DataError, match=r"may be 1 .* or \d January.*dayfirst=True"):
        parse(labels)
    assert set(parse(labels, dayfirst=True).day) == {1}
    assert set(parse(labels, dayfirst=False).month) == {1}


def test_two_digit_years_stay_together_and_warn():
    months = pd.period_range("1950-01", "2020-12", freq="M")
    with pytest.warns(ModelWarning, match="1950 to 2020"):
        pd.testing.assert_index_equal(parse(months.strftime("%b-%y")), months)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1990", "Total"], "'Total' is not a period"),
        (["1990", ""], "'' is not a period"),
        (["1990Q1", "1990Q2", "1990"], "'1990' is a whole number, but '1990Q1' is a quarter"),
        (["1990Q1", "1990Q5"], "'1990Q5' names quarter 5"),
        (["1990M12", "1990M13"], "'1990M13' names month 13"),
        (["2021-W53"], "weeks 1 to 52"),
        (["1950-51", "1951-52", "1952-54"], "'1952-54' is not a fiscal year"),
        (["2020-02-28", "2020-02-30"], "'2020-02-30' is not a date"),
        (["31/01/2020", "31/02/2020"], "'31/02/2020' is not a date"),
        (["13/01/2020", "01/14/2020"], "'13/01/2020' has the day first, but '01/14/2020'"),
        (["2020-01-01T00:00Z", "2020-01-02"], "'2020-01-02' has no time zone"),
        (["2020-01-01/2020-01-31"], "not a week"),
        (["1990.3", "1990.7"], "not clearly quarters or months"),
    ],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(DataError, match=message):
        parse(labels)


def test_dayfirst_that_contradicts_the_labels():
    with pytest.raises(DataError, match=r"'13/01/2020' .* with dayfirst=False"):
        parse(["13/01/2020"], dayfirst=False)
