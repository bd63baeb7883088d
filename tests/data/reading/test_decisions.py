"""What the reader decides in small files, what it reports, and how options overrule it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pb_models as pb


def series(cells, separator=";", labels=None):
    labels = labels or range(2000, 2000 + len(cells))
    rows = [f'{label}{separator}"{cell}"' for label, cell in zip(labels, cells, strict=True)]
    return "\n".join([f"date{separator}y", *rows, ""])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,23,456.5", "7"], [123456.5, 7]),
        (["\N{MINUS SIGN}1.5", "(2.5)", "3.5-", "+4", ".5"], [-1.5, -2.5, -3.5, 4, 0.5]),
        (["1,5E-3", "2,0"], [0.0015, 2]),
        (["5.5%", "6 %"], [5.5, 6]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["1 bep", "2 (p)", "3[1]", "4e", "5"], [1, 2, 3, 4, 5]),
        (["TRUE", "false"], [1, 0]),
        (["\N{FULLWIDTH DIGIT THREE}", "1"], [3, 1]),
    ],
)
def test_numbers_as_written(read, cells, expected):
    assert list(read(series(cells))["y"]) == expected


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_an_ambiguous_mark_needs_the_option(read, mark, other):
    text = series([f"1{mark}234", f"12{mark}500"])
    with pytest.raises(pb.DataError, match=r"on line 2, which is 1.*Pass decimal="):
        read(text)
    assert list(read(text, decimal=mark)["y"]) == [1.234, 12.5]
    assert list(read(text, decimal=other)["y"]) == [1234, 12500]


def test_three_decimals_are_sure_with_commas_and_doubted_with_tabs(read):
    assert list(read(series(["1.234", "2.500"], ","))["y"]) == [1.234, 2.5]
    with pytest.warns(pb.ModelWarning, match="read with a point"):
        assert list(read(series(["1.234", "2.500"], "\t"))["y"]) == [1.234, 2.5]


def test_another_column_settles_the_mark(read):
    assert list(read("year;a;b\n2000;1.234;0,5\n2001;2.000;1,5\n")["a"]) == [1234, 2000]


def test_the_mark_may_show_only_far_down(read):
    cells = ["7"] * 300 + ["1.234", "2,5"]
    assert list(read(series(cells, labels=range(302)))["y"][-2:]) == [1234, 2.5]


def test_mixed_symbols_and_sentinels_warn(read):
    with pytest.warns(pb.ModelWarning, match="'5%' on line 2, but not all"):
        read(series(["5%", "0.06"]))
    with pytest.warns(pb.ModelWarning, match="missing=-999"):
        read(series(["1", "-999", "3"]))
    frame = read(series(["1", "-999.0", "secret", "4"]), missing=[-999, "Secret"])
    np.testing.assert_array_equal(frame["y"], [1, np.nan, np.nan, 4])


QUARTERS = pd.period_range("1999Q2", periods=14, freq="Q")
MONTHS = pd.period_range("1999-11", periods=14, freq="M")


@pytest.mark.parametrize(
    ("periods", "names", "form"),
    [
        (QUARTERS, "obs", "%YQ%q"),
        (QUARTERS, "Period", "Q%q %Y"),
        (QUARTERS, "Year,Quarter", "%Y,%q"),
        (QUARTERS, "qtr,year", "Q%q,%Y"),
        (MONTHS, "", "%Y%m"),
        (MONTHS, "date", "%Y%m"),
        (MONTHS, "Date", "%Y.%m"),
        (MONTHS, "TIME", "%YM%m"),
        (MONTHS, "year,month", "%Y,%B"),
        (MONTHS, "Year,Period", "%Y,M%m"),
        (MONTHS, "year,label", "%Y,%Y-%m"),
        (pd.date_range("1999-12-25", periods=14), "year,month,day", "%Y,%m,%d"),
        (pd.date_range("1999-12-25", periods=14), "Datum", "%d.%m.%Y"),
        (pd.date_range("1999-12-25", periods=14), "date", "%Y%m%d"),
        (pd.date_range("1999-12-25", periods=14, freq="h"), "when", "%Y-%m-%dT%H:%M"),
    ],
)
def test_time_columns(read, periods, names, form):
    rows = "".join(f"{label},{n}.5\n" for n, label in enumerate(periods.strftime(form)))
    assert list(read(f"{names},y\n{rows}").index) == list(periods)


def test_quarters_side_by_side(read):
    text = "Year,Q1,Q2,Q3,Q4,Annual\n1990,1,2,3,4,10\n1991,5,6,7,8,26\n"
    assert read(text)["value"].rename(str).to_dict() == {
        f"{1990 + n // 4}Q{n % 4 + 1}": n + 1 for n in range(8)
    }
    assert read(text, columns="variables").shape == (2, 5)


def test_fred_md(read):
    rows = "".join(f"{m.month}/1/{m.year},{n}.5,{n}\n" for n, m in enumerate(MONTHS))
    frame = read(f"sasdate,RPI,S&P 500\nTransform:,5,2\n{rows},,\n")
    assert list(frame.index) == list(MONTHS.to_timestamp())
    assert list(frame.iloc[0]) == [0.5, 0]


def test_dayfirst(read):
    text = series([1, 2, 3], labels=["01/01/2020", "01/02/2020", "01/03/2020"])
    with pytest.raises(pb.DataError, match=r"line 3: .*1 February or 2 January.*dayfirst="):
        read(text)
    assert list(read(text, dayfirst=True).index.month) == [1, 2, 3]


def test_excel_dates(read, tmp_path):
    dates = pd.date_range("2020-01-31", periods=3, freq="ME")
    pd.DataFrame([[1.5, 2, 3], [4, 5, 6]], ["a", "b"], dates).to_excel(tmp_path / "wide.xlsx")
    assert list(pb.read_panel(tmp_path / "wide.xlsx").loc["b"].index) == list(dates)
    with pytest.warns(pb.ModelWarning, match="Excel's count of days: 2020-01-31"):
        assert list(read(series([1, 2, 3], labels=[43861, 43890, 43921])).index) == list(dates)


@pytest.mark.parametrize(("form", "periods"), [("tq", QUARTERS), ("tm", MONTHS)])
def test_stata_dates(tmp_path, form, periods):
    frame = pd.DataFrame({"t": periods.to_timestamp(), "y": np.arange(14) / 2})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"t": form}, write_index=False)
    assert list(pb.read_panel(tmp_path / "a.dta").index) == list(periods)


def test_uneven_periods_warn(read):
    with pytest.warns(pb.ModelWarning, match="unevenly spaced.*1991 to 1995"):
        read(series([1, 2, 3], labels=[1990, 1991, 1995]))
    assert len(read(series([1, 2, 3], labels=[1990, 1995, 2000]))) == 3


def test_counted_periods(read):
    assert read("id,t,y\n7,1,.5\n7,2,.6\n9,1,.7\n9,2,.8\n").loc[(9, 1), "y"] == 0.7
    assert read("firm,1,2,3\na,.1,.2,.3\nb,.4,.5,.6\n").loc[("b", 2), "value"] == 0.5
    assert read("year,1,2\n1990,.1,.2\n1991,.4,.5\n").loc[1991, "2"] == 0.5
    with pytest.warns(pb.ModelWarning, match="numbered from 0"):
        assert list(read("y\n0.5\n\n0.7\n").index) == [0, 1, 2]


def test_values_that_look_like_years_are_not_a_header(read):
    frame = read("year,a,b,c,d\n1990,1995,2000,2005,2010\n1991,1996,2001,2006,2011\n")
    assert list(frame["a"]) == [1995, 1996]


def test_unit_labels(read):
    text = "fips,year,y\n{0},1990,1\n{0},1991,2\n{1},1990,3\n{1},1991,4\n"
    for units in (["01", "10"], [2, 10], ["1", "1A"], ["NA", "null"], ["AB", "ab"]):
        assert list(read(text.format(*units)).index.levels[0]) == units


def test_spellings_of_one_unit_are_merged_aloud(read):
    text = "country,year,y\nChad,1990,1\n Chad,1991,2\nCHAD,1992,3\nPeru,1990,4\n"
    with pytest.warns(pb.ModelWarning, match="'CHAD' as 'Chad'"):
        assert list(read(text).loc["Chad", "y"]) == [1, 2, 3]


def test_a_total_among_the_units_is_kept_and_named(read):
    with pytest.warns(pb.ModelWarning, match="'Total' seems to sum up"):
        assert len(read("crop,1990,1991\nrice,1,2\nwheat,3,4\nTotal,4,6\n")) == 6


def test_a_region_does_not_become_the_unit(read):
    rows = [f"{r},{s},{y},1.5" for r, s in ("Wa", "Wb", "Ec", "Ed") for y in (1990, 1991)]
    frame = read("\n".join(["zone,plant,year,y", *rows, ""]))
    assert frame.index.names == ["plant", "year"] and list(frame) == ["zone", "y"]


def test_two_possible_units_need_the_option(read):
    rows = [f"{a},{b},{y},{y % 10}.5" for a in "AB" for b in "xy" for y in (1990, 1991)]
    text = "\n".join(["Origin,Sector,year,v", *rows, ""])
    with pytest.raises(pb.DataError, match="do not say which is the unit"):
        read(text)
    assert list(read(text, unit=" origin")) == ["x", "y"]
    assert list(read(text, variable="ORIGIN")) == ["A", "B"]
    assert read(text, unit=["origin", "sector"]).loc[("B / x", 1991), "v"] == 1.5


def test_eurostat(read):
    text = "unit,geo\\time\t2001 \t2000 \nEUR,NA\t2 p\t1 \nEUR,DE\t: \t3 e\nPC,NA\t6.5 \t5 \n"
    frame = read(text)
    assert list(frame.index) == [("DE", 2000), ("DE", 2001), ("NA", 2000), ("NA", 2001)]
    np.testing.assert_array_equal(frame, [[3, np.nan], [np.nan, np.nan], [1, 5], [2, 6.5]])


def test_eurostat_spreadsheet_layout(read):
    text = (
        "TIME,2019,,2020,\nGEO (Labels),,,,\nBelgium,1.5,,2.5,p\nSpain,:,,2,\n\n:,not available\n"
    )
    frame = read(text)
    assert frame.index.names == ["GEO (Labels)", "time"]
    np.testing.assert_array_equal(frame["value"], [1.5, 2.5, np.nan, 2])


def test_years_above_quarters(read):
    text = ",2019,,,2020,,\n,Q2,Q3,Q4,Q1,Q2,Q3\nNorth,1,2,3,4,5,6\nSouth,7,8,9,10,11,12\n"
    south = read(text).loc["South", "value"]
    assert list(south.index) == list(pd.period_range("2019Q2", "2020Q3", freq="Q"))
    assert list(south) == [7, 8, 9, 10, 11, 12]


def test_the_time_axis_is_the_one_that_units_share(read):
    rows = [(firm, year) for firm in (4, 6) for year in (2000, 2001)]
    closing = "".join(f"{firm},{year}0{firm}30,{year},.5\n" for firm, year in rows)
    assert read("gvkey,datadate,fyear,y\n" + closing).index.names == ["gvkey", "fyear"]
    births = "".join(f"{firm},{year - 1999},196{firm},.5\n" for firm, year in rows)
    assert read("id,wave,birth_year,y\n" + births).index.names == ["id", "wave"]


@pytest.mark.parametrize("name", ["firm_size", "area", "state"])
def test_a_measurement_with_a_suggestive_name_is_not_the_unit(read, name):
    rows = [f"{i},{y},{i * y % 3},.5" for i in range(1, 7) for y in (2000, 2001, 2002)]
    assert read("\n".join([f"plant,year,{name},y", *rows, ""])).index.names == ["plant", "year"]


def test_row_identifiers_do_not_hide_repeated_rows(read):
    with pytest.raises(pb.DataError, match="more than one row for year 1991"):
        read("record,year,y\nr1,1990,1\nr2,1991,2\nr3,1991,3\nr4,1992,4\n")


def test_units_that_share_no_period(read):
    assert read("firm,year,y\na,1990,1\na,1991,2\nb,1992,3\nb,1993,4\n").index.nlevels == 2


def test_the_named_variable_wins_over_its_unit_of_measure(read):
    series = ("ha,Harvested", "t,Production")
    rows = [f"{a},{s},{y},{y}" for a in ("Chad", "Peru") for s in series for y in (2000, 2001)]
    frame = read("\n".join(["Area,Unit,Element,Year,Value", *rows, ""]))
    assert frame.index.names == ["Area", "Year"] and list(frame) == ["Harvested", "Production"]


def test_a_last_unit_without_values_is_not_a_footer(read):
    assert len(read("country,code,1990,1991\nChad,TD,1,2\nPeru,PE,,\n")) == 4


def test_sheets(tmp_path):
    path = tmp_path / "two.xlsx"
    with pd.ExcelWriter(path) as book:
        for name, start in (("Nominal", 0), ("Real", 5)):
            frame = pd.DataFrame({"year": [1990, 1991], "y": [start, start + 1]})
            frame.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(pb.DataError, match=r"'Nominal', 'Real'\. Choose one with sheet="):
        pb.read_panel(path)
    with pytest.raises(pb.DataError, match="Did you mean 'Real'"):
        pb.read_panel(path, sheet="Reel")
    for sheet in ("real", 1):
        assert list(pb.read_panel(path, sheet=sheet)["y"]) == [5, 6]


def test_header_and_separator_options(read):
    text = "date~Australia~Austria\n~RNAU~RNAT\n1990~1.5~2.5\n1991~3.5~4.5\n"
    assert list(read(text, separator="~")) == ["Australia", "Austria"]
    assert list(read(text, separator="~", header=2)) == ["RNAU", "RNAT"]


def test_decisions_are_reported(read, capsys):
    text = "Output\ncountry;source;1990;1991\nChad;UN;1,5 p;..\nPeru;UN;2;3\nNote: draft\n"
    assert read(text).attrs["reading"] == [
        "data.csv: 2 units, 2 periods from 1990 to 1991, 1 missing value. Columns: 'value'.",
        "Text in utf-8, separated by semicolons, with the names on line 2.",
        "Skipped above the data: line 1.",
        "Skipped below the data: line 5.",
        "Periods are the columns '1990' to '1991'.",
        "Units are in 'country'.",
        "Left out 'source' (always 'UN').",
        "Numbers have a decimal comma.",
        "Dropped flags beside numbers: p.",
    ]
    assert "Units are in 'country'." in capsys.readouterr().err
    read(text, verbose=False)
    assert capsys.readouterr() == ("", "")


def test_the_reader_imports_no_sampler():
    code = "import sys, pb_models; pb_models.read_panel; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pb_models.data.reading" in modules
    assert not {"pymc", "numba", "openpyxl", "matplotlib"}.intersection(modules)
