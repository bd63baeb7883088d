"""Small files of made-up numbers, each in the layout of one publisher."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pb_models as pb

FOLDER = Path(__file__).parent / "files"
DAY, PERIOD = pd.Timestamp, pd.Period
# Each file's shape, its number of missing values, a cell, and the words of any warning.
FILES = {
    "fred_md_repeated_codes.csv": ((15, 4), 0, (DAY("2001-01-01"), "JOBLESS", 4.1), ""),
    "units_of_measure_row.csv": ((4, 4), 0, (PERIOD("2019Q1"), "gdp", 901.5), ""),
    "destatis_unnamed_year_month.csv": ((24, 2), 13, (PERIOD("2018-03"), "Price index", 100.4), ""),
    "destatis_german_months.csv": ((24, 2), 13, (PERIOD("2018-03"), "Preisindex", 100.4), ""),
    "year_and_day_of_year.csv": ((730, 2), 0, (DAY("2001-01-02"), "TEMP", 21.5), ""),
    "oecd_stat_currency_column.csv": ((6, 3), 0, (("USA", 2001), "NCU", 201.5), ""),
    "label_with_stray_stop.csv": ((8, 1), 0, (("Aland", 2001), "gdp", 11.5), "'Aland.' as 'Aland'"),
    "compustat_different_year_ends.csv": (
        (24, 5),
        0,
        (("001002", PERIOD("2001Q2")), "saleq", 111.5),
        "",
    ),
    "noaa_comment_header.txt": ((24, 4), 0, (PERIOD("2001-01"), "monthly average", 400), ""),
    "ons_three_frequencies.csv": (
        (24, 1),
        0,
        (PERIOD("2020-12"), "Widget index: 2019=100", 323.5),
        "Only the months",
    ),
    "french_two_tables.csv": ((24, 3), 0, (PERIOD("2002-12"), "Mkt-RF", 3.4), "Annual Factors"),
    "bundesbank_metadata_rows.csv": ((12, 1), 5, (DAY("2021-01-04"), "XX1.D.AAA.BBB", 1.2044), ""),
    "shiller_stacked_header.xlsx": ((14, 5), 0, (PERIOD("2001-10"), "Real Price", 29.5), ""),
    "jhu_province_country.csv": (
        (35, 1),
        0,
        (("Carpania / North", DAY("2020-03-11")), "value", 20),
        "two-digit years",
    ),
    "bls_m13.txt": ((48, 1), 0, (("XX01", PERIOD("2019-01")), "value", 101.5), "Only the months"),
    "trading_days_holidays.csv": ((63, 2), 0, (DAY("2021-01-04"), "BBB", 70), "unevenly"),
    "ecb_portal_two_time_columns.csv": (
        (48, 1),
        0,
        (DAY("2001-01-31"), "Widget index (XXX.M.ZZ.N)", 2),
        "",
    ),
    "yfinance_one_ticker.csv": ((5, 2), 0, (DAY("2021-01-04"), "Close", 50.5), ""),
    "station_provisional.txt": ((8, 5), 1, (PERIOD("2032-02"), "sun hours", 79.4), ""),
    "station_few_flags.txt": ((12, 5), 0, (PERIOD("2030-11"), "sun hours", 87.3), ""),
    "analytics_date_hour.csv": ((12, 1), 0, (("Email", DAY("2027-03-31 01:00")), "Users", 19), ""),
    "accounts_repeated_labels.csv": ((110, 1), 5, ((14, PERIOD("2031Q4")), "value", -1.3), ""),
    "life_table_by_age.txt": ((16, 3), 4, (("110+", 2002), "Female", 0.72), ""),
    "river_rdb.txt": ((6, 5), 3, (DAY("2033-04-19"), "peak_va", 1180), "unevenly"),
    "yields_era_dates.csv": ((6, 3), 2, (DAY("2019-05-07"), "40年", 1.322), "unevenly"),
}


@pytest.mark.parametrize("name", FILES)
def test_without_options(name):
    shape, absent, (row, column, value), words = FILES[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = pb.read_panel(FOLDER / name)
    assert (frame.shape, frame.isna().sum().sum()) == (shape, absent)
    assert frame.loc[row, column] == value
    assert [words in str(warning.message) for warning in caught] == [True] * bool(words)


@pytest.mark.parametrize(
    ("name", "options", "periods", "first", "value"),
    [
        ("ons_three_frequencies.csv", {"frequency": "month"}, 24, PERIOD("2019-01"), 300.5),
        ("ons_three_frequencies.csv", {"frequency": "quarter"}, 8, PERIOD("2019Q1"), 200.5),
        ("ons_three_frequencies.csv", {"frequency": "year"}, 2, 2019, 100.5),
        ("french_two_tables.csv", {"table": 1}, 24, PERIOD("2001-01"), 1.1),
        ("french_two_tables.csv", {"table": 2}, 2, 2001, 11.1),
        ("french_two_tables.csv", {"header": 31}, 2, 2001, 11.1),
        ("bls_m13.txt", {"frequency": "year"}, 4, ("XX01", 2019), 113.5),
        ("ecb_portal_two_time_columns.csv", {"frequency": "month"}, 48, PERIOD("2001-01"), 2),
        ("year_and_day_of_year.csv", {"time": ["YEAR", "DOY"]}, 730, DAY("2001-01-01"), 20.5),
        ("fred_md_repeated_codes.csv", {"time": "sasdate"}, 15, DAY("2001-01-01"), 101.5),
        (
            "destatis_german_months.csv",
            {"time": ["column 1", "column 2"]},
            24,
            PERIOD("2018-01"),
            100,
        ),
    ],
)
def test_with_options(name, options, periods, first, value):
    frame = pb.read_panel(FOLDER / name, **options)
    assert (len(frame), frame.index[0], frame.iloc[0, 0]) == (periods, first, value)


def test_dashes_are_reported_and_may_be_zero():
    for name in FOLDER.glob("destatis*"):
        assert "pass zero='-'" in "".join(pb.read_panel(name).attrs["reading"])
        np.testing.assert_array_equal(pb.read_panel(name, zero="-").iloc[:3, 1], [np.nan, 0, 0.4])


def test_the_index_is_named_after_the_periods():
    assert pb.read_panel(FOLDER / "yfinance_one_ticker.csv").index.name == "Date"
