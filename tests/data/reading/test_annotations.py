"""What publishers put beside their numbers: flags, notes, headings, widths and second keys."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from tests.data.reading.test_suggestions import beside


def months(count, notes):
    rows = (f"  {1990 + at // 12}  {at % 12 + 1:2}  1{at % 7}.5  {at:3}.5" for at in range(count))
    lines = (f"{row}{notes.get(at, '')}\n" for at, row in enumerate(rows))
    return "  yyyy  mm  tmax   rain\n" + "".join(lines)


@pytest.mark.parametrize("count", [8, 300])
@pytest.mark.parametrize("note", ["  Provisional", "#  Site moved in 2003", " *"])
@pytest.mark.parametrize("rows", [[-3, -2, -1], [0], [4]])
def test_a_note_after_a_row_costs_no_value(read, count, note, rows):
    frame = read(months(count, {row % count: note for row in rows}))
    assert list(frame.columns) == ["tmax", "rain"]
    np.testing.assert_array_equal(frame["rain"], np.arange(count) + 0.5)
    assert "notes beside the data" in " ".join(frame.attrs["reading"])


@pytest.mark.parametrize("form", ["{}A", "{} kg", "~{}", "{} ± 0.2", "{} (0.2)", "{} 1)", "{} bn"])
def test_numbers_never_stay_text_in_silence(read, form):
    with pytest.warns(pb.ModelWarning, match="Most cells of 'y' have a number"):
        read(beside(form, form, form))


@pytest.mark.parametrize("form", ["{} bn", "{}k", "△{}", "▲{}", "\N{EM DASH}{}", "{}-90"])
def test_a_scale_or_a_sign_is_offered_neither_as_a_flag_nor_as_missing(read, form):
    cells = ["1.5", form.format("2.5"), "3.5"]
    with pytest.raises(pb.DataError, match=r"not a number\. Write each such cell"):
        read("year,y\n" + "".join(f"199{at},{cell}\n" for at, cell in enumerate(cells)))


def test_flags_leave_labels_and_periods_alone(read):
    rows = [
        f"{unit},{month} 1990,1.5A\n" for unit in ("A1", "B1", "C1") for month in ("Apr", "May")
    ]
    frame = read("plot,month,y\n" + "".join(rows), flags="A")
    assert frame.index[0] == ("A1", pd.Period("1990-04"))
    assert frame["y"].tolist() == [1.5] * 6


def test_text_keeps_the_cells_as_written(read):
    frame = read("year,release,y\n1990,2.1,5\n1991,2.10,6\n1992,03,7\n", text="Release")
    assert frame["release"].tolist() == ["2.1", "2.10", "03"]


@pytest.mark.parametrize("form", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H"])
@pytest.mark.parametrize("across", [False, True])
def test_packed_hours_run_on_through_midnight(read, form, across):
    hours = pd.date_range("2027-12-31 22:00", periods=4, freq="h")
    wide = pd.DataFrame({"north": [1.5, 2.5, 3.5, 4.5]}, hours.strftime(form).rename("stamp"))
    frame = read((wide.T if across else wide).to_csv())
    assert list(frame.index.get_level_values(-1)) == list(hours)


def test_unix_times_are_not_hours(read):
    seconds = [1701010100, 1701010110, 1701010120]
    assert read("time,y\n" + "".join(f"{s},1.5\n" for s in seconds)).index.tolist() == seconds


def test_a_column_named_for_its_format_holds_the_periods(read):
    rows = (f"2020010{day},{hour},{day + hour}\n" for day in (1, 2) for hour in range(24))
    frame = read("YYYYMMDD,HH,T\n" + "".join(rows))
    assert frame.loc[pd.Timestamp("2020-01-02 05:00"), "T"] == 7


@pytest.mark.parametrize(
    "rows",
    [
        "Exports,,\nGoods,1,2\nFees,3,4\nImports,,\nGoods,5,6\nFees,7,8\n",
        "Exports:,,\nGoods,1,2\nFees,3,4\nImports:,,\nGoods,5,6\nFees,7,8\n",
        "Exports,4,6\n  Goods,1,2\n  Fees,3,4\nImports,12,14\n  Goods,5,6\n  Fees,7,8\n",
    ],
)
def test_headings_tell_repeated_labels_apart(read, rows):
    values = read("Account,2020,2021\n" + rows)["value"]
    assert values["Exports / Goods"].tolist() == [1, 2]
    assert values["Imports / Goods"].tolist() == [5, 6]


def test_headings_between_runs_of_periods_are_units(read):
    frame = read(
        "year,rate\nMen,\n2020,1.5\n2021,2.5\n2022,2\nWomen,\n2020,3.5\n2021,4.5\n2022,4\n"
    )
    assert frame["rate"].unstack(0).to_dict("list") == {
        "Men": [1.5, 2.5, 2],
        "Women": [3.5, 4.5, 4],
    }


@pytest.mark.parametrize("widths", ["5s\t10d\t8n", "5\t10\t8"])
def test_a_row_of_widths_is_header(read, widths):
    rows = "".join(f"AB\t2020-01-0{day}\t{day}0\n" for day in range(1, 6))
    assert read(f"agency\tdate\tflow\n{widths}\n{rows}")["flow"].tolist() == [10, 20, 30, 40, 50]


@pytest.mark.parametrize(
    ("labels", "last"),
    [
        (["平成30年", "令和元年", "令和2年"], 2020),
        (["平成29年度", "平成30年度", "令和元年度"], 2019),
        (["平成30年(2018)", "令和元年(2019)", "令和2年(2020)"], 2020),
        (["2018(平成30)年", "2019(令和元)年", "2020(令和2)年"], 2020),
        (["S63", "H1", "H2"], 1990),
        (["Heisei 30", "Reiwa 1", "Reiwa 2"], 2020),
        (["平成31年3月", "平成31年4月", "令和元年5月"], pd.Period("2019-05")),
        (["S64.1.6", "S64.1.7", "H1.1.8"], pd.Timestamp("1989-01-08")),
        (["民國108年", "民國109年", "民國110年"], 2021),
        (["109/02/27", "109/02/28", "109/02/29"], pd.Timestamp("2020-02-29")),
    ],
)
def test_eras(read, labels, last):
    name = "date" if labels[0].isascii() else "時点"
    frame = read(f"{name},y\n" + "".join(f"{label},{at}.5\n" for at, label in enumerate(labels)))
    assert (frame.index[-1], frame["y"].tolist()) == (last, [0.5, 1.5, 2.5])


def test_a_year_given_twice_must_agree(read):
    with pytest.raises(pb.DataError, match="line 3"):
        read("year,y\n平成29年(2017),1.5\n平成30年(2019),2.5\n令和元年(2019),3.5\n")


@pytest.mark.parametrize(
    "spans",
    ["1990-1994 1995-1999 2000-2002", "1990-1995 1995-2000 2000-2005", "1990-94 1995-99 2000-04"],
)
@pytest.mark.parametrize("across", [False, True])
def test_a_span_of_years_is_its_first_year(read, spans, across):
    down = "year,y\n" + "".join(f"{span},1.5\n" for span in spans.split())
    frame = read(f"country,{spans.replace(' ', ',')}\nA,1,2,3\nB,4,5,6\n" if across else down)
    assert frame.index.unique(-1).tolist() == [1990, 1995, 2000]


def test_spans_that_overlap_are_refused(read):
    with pytest.raises(pb.DataError, match="label each span by its first year"):
        read("year,y\n1990-1994,1.5\n1991-1995,2.5\n1992-1996,3.5\n")


@pytest.mark.parametrize(
    ("start", "step"),
    [
        ("2023-01-01", "D"),
        ("2023-01-01 00:50", "h"),
        ("2023-07-30", "7h"),
        ("2023-03-05 06:00", "10min"),
        ("2023-03-05 06:00", "min"),
    ],
)
def test_parts_of_a_date_need_not_all_vary(read, start, step):
    stamps = pd.date_range(start, periods=20, freq=step)
    rows = (f"{stamp:%Y %m %d %H %M} {100 + at} 1.5\n" for at, stamp in enumerate(stamps))
    frame = read("#YY  MM DD hh mm WDIR WSPD\n" + "".join(rows))
    assert frame["WDIR"].to_dict() == dict(zip(stamps, range(100, 120), strict=True))


def test_one_month_of_each_year_leaves_the_periods_years(read):
    rows = (f"{year},12,{firm},1.5\n" for year in (1990, 1991, 1992) for firm in (7, 8))
    assert read("year,mo,k,y\n" + "".join(rows)).index.unique(-1).tolist() == [1990, 1991, 1992]
