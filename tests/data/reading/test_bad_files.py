"""A file that cannot be read gets an error with the place and the cause."""

import contextlib
import gzip
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.data.panel import Panel
from pb_models.data.reading import sources

ROWS = "firm,year,x,y\nAcme,1990,1.5,2\nAcme,1991,2.5,3\nBolt,1990,3.5,4\n"
WHOLE = ROWS + "Bolt,1991,4.5,5\n"
FRAME = pd.DataFrame({"year": range(1900, 2000), "y": np.arange(100) / 3})
WRITERS = {"xlsx": FRAME.to_excel, "dta": FRAME.to_stata, "parquet": FRAME.to_parquet}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "data.csv: The file is empty"),
        ("\ufeff \n\n", "is empty"),
        ("firm,year,y\n", "no rows of data"),
        ("firm,1990,1991\n", "no rows of data"),
        ("1990,1.5\n1991,2.5\n1992,3.5\n", "no row of column names"),
        (np.random.default_rng(0).bytes(3000), r"binary file, not a table: byte \d+"),
        ("<!DOCTYPE html><p>Not found, 404</p>", "web page"),
        (WHOLE * 3 + "\0", "Line 16 holds a zero byte"),
        (ROWS + "Bolt,1991,4", "Line 5, the last, has 3 of the 4 cells.*truncated"),
        (ROWS + "Bo", "Line 5, the last, has 1 of the 4 cells"),
        (ROWS + '"Bolt', "Line 5 opens a quotation mark"),
        (ROWS.replace("Acme", "Société").encode() + b"\xc3", "middle of a character, on line 5"),
        (WHOLE.encode("utf-16")[:-3], "middle of a character, on line 5"),
        (gzip.compress(WHOLE.encode())[:-9], "gzip file is truncated"),
        (ROWS + "Bolt,1991,4,5,5\n", "Line 5 has 5 cells, but the header has 4"),
        (ROWS + "Bolt,1991,abc,5\n", "'x' has 'abc' on line 5, which is not a number"),
        (ROWS + "Bolt,1991,5 bn,5\n", "'5 bn' on line 5"),
        (ROWS + "Bolt,1991,abc,def\n", "'abc' on line 5"),
        (WHOLE.replace("1.5,2", "abc,def"), "'abc' on line 2"),
        ("firm,1990,1991\nAcme,abc,def\nBolt,1,2\nCogs,3,4\n", "'abc' on line 2"),
        ('year,y\n"1990",1\n1991,"a\nb"\n1992,3\n19x3,4\n', "'year', line 6: .*'19x3'"),
        (ROWS + 'Bolt,1991,"4,5",5\n', "'4,5' on line 5.*one mark"),
        (ROWS + "Bolt,199l,4.5,5\n", "'year', line 5: The time label '199l'"),
        (ROWS + "Bolt,,4.5,5\n", "no period on line 5"),
        (WHOLE + ",1992,4.5,5\n", "no label on line 6"),
        (WHOLE + "Acme,1991,9,9\n", "more than one row for firm Acme, year 1991: lines 3, 6"),
        ("year,y\n1990,1\n1991,2\n1991,3\n1992,4\n", "more than one row for year 1991"),
        ("date,y\n2021-02-28,1\n2021-02-29,2\n", "line 3: .*not a date"),
        ("firm,1990,1991\nAcme,..,..\nBolt,..,..\n", "Every value is missing"),
        ("year,y,y\n1990,1,2\n1991,3,4\n", "same name: 'y'"),
        ("firm,1990,1990 [YR1990],1991\na,1,2,3\nb,4,5,6\n", "both stand for 1990"),
        ("year,y\n1990,low\n1991,high\n", "No column of numbers.*'y' holds 'low'"),
        ("firm,step,y\na,1,.5\na,2,.6\nb,1,.7\n", "Name it with time="),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_bad_contents(read, contents, message):
    with pytest.raises(pb.DataError, match=message):
        read(contents)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "frim"}, "Did you mean 'firm'"),
        ({"time": "yaer"}, "Did you mean 'year'"),
        ({"unit": "year", "time": "year"}, "cannot serve twice"),
        ({"time": ["year", "x"]}, "must be a year followed by"),
        ({"columns": "unit"}, "Did you mean 'units'"),
        ({"columns": "periods"}, "are not periods"),
        ({"sheet": "Data"}, "sheet= does not apply"),
        ({"header": 0}, "at least 1"),
        ({"header": 99}, "no row starts on that line"),
        ({"separator": "tab"}, "one character"),
        ({"decimal": ";"}, "decimal=';' is not valid"),
        ({"decimal": ","}, "'1.5' on line 2"),
        ({"dayfirst": "yes"}, "True or False"),
        ({"encoding": "klingon"}, "is unknown"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(pb.DataError, match=message):
        read(WHOLE, **options)


def test_bad_paths(tmp_path):
    (tmp_path / "sales.csv").write_text(WHOLE)
    with zipfile.ZipFile(tmp_path / "sales.zip", "w") as archive:
        archive.writestr("sales.csv", WHOLE)
    for path, message in (
        (tmp_path / "sale.csv", "no such file. Did you mean 'sales.csv'"),
        (tmp_path, "a folder"),
        (tmp_path / "sales.zip", "zip archive of sales.csv"),
        (FRAME, "not a DataFrame"),
    ):
        with pytest.raises(pb.DataError, match=message):
            pb.read_panel(path)


def test_a_mistake_far_down_is_placed(read):
    lines = ["t,y", *(f"{t},{t % 100}.5" for t in range(300_000)), ""]
    lines[290_000] = "289999,oops"
    with pytest.raises(pb.DataError, match="'oops' on line 290001"):
        read("\n".join(lines))
    lines[290_000] = "289999,1,5"
    with pytest.raises(pb.DataError, match="Line 290001 has 3 cells"):
        read("\n".join(lines))


def test_an_infinite_value_is_placed(read):
    with pytest.warns(pb.ModelWarning, match="'x' is infinite on line 3"):
        read(WHOLE.replace("2.5", "Inf"))
    assert read(WHOLE.replace("2.5", "Inf"), missing="inf")["x"].count() == 3


def test_short_and_cut_rows_warn(read):
    with pytest.warns(pb.ModelWarning, match="fewer than the 4 cells of the header: 3"):
        read(WHOLE.replace("2.5,3", "2.5"))
    with pytest.warns(pb.ModelWarning, match="line 4 without a line end.*may be truncated"):
        read(ROWS.rstrip())


@pytest.mark.parametrize("suffix", WRITERS)
def test_truncated_binary_files(tmp_path, read, suffix):
    WRITERS[suffix](path := tmp_path / f"whole.{suffix}")
    with pytest.raises(pb.DataError, match="file is truncated, damaged"):
        read(path.read_bytes()[: path.stat().st_size * 2 // 3])


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [("xlsx", "openpyxl", "excel"), ("parquet", "pyarrow.parquet", "parquet")],
)
def test_an_absent_reader_names_its_extra(tmp_path, monkeypatch, suffix, module, extra):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pb.DataError, match=rf"pip install 'pb-models\[{extra}\]'"):
        pb.read_panel(path)


def test_the_size_limit_holds_on_disk_and_unpacked(tmp_path, read, monkeypatch):
    monkeypatch.setattr(sources, "SIZE_LIMIT", 8000)
    with pytest.raises(pb.DataError, match="has 8,001 bytes, over the limit of 8,000"):
        read(bytes(8001))
    with pytest.raises(pb.DataError, match="unpacks to at least 8,001"):
        read(gzip.compress(WHOLE.encode() * 1000))
    FRAME.to_excel(tmp_path / "data.xlsx")
    with pytest.raises(pb.DataError, match="unpacks to"):
        pb.read_panel(tmp_path / "data.xlsx")


DAMAGE = [*',;\t\n" .-#:\\', "", "", "", "NA", "1990", "Q1", "year", "é", "\n\n"]


@pytest.mark.parametrize(
    "text",
    [
        WHOLE,
        "Title\nseries;country;1990;1991\na;X;1,5;2\na;Y;3;..\nb;X;5;6\nb;Y;7;8\n\nSource: us\n",
        "year,month,a,b\n1990,11,1,2\n1990,12,3,4\n1991,1,5,6\n",
        ",p,p,q,q\n,a,b,a,b\n2020-01-31,1,2,3,4\n2020-02-29,5,6,7,8\n",
    ],
)
def test_random_damage_gives_a_usable_frame_or_a_data_error(read, text, rounds=60):
    rng, frames = np.random.default_rng(0), 0
    for _ in range(rounds):
        damaged = text
        for at in rng.integers(len(text), size=rng.integers(1, 4)):
            damaged = damaged[:at] + rng.choice(DAMAGE) + damaged[at + rng.integers(6) :]
        frame = None
        with warnings.catch_warnings(action="ignore", category=pb.ModelWarning):
            with contextlib.suppress(pb.DataError):
                frame = read(damaged, verbose=False)
            if frame is not None:
                numbers = frame.select_dtypes("number").dropna(axis=1, how="all")
                assert Panel.from_values(frame, numbers.columns[0]).y.size, damaged
                frames += 1
    assert frames


def test_reading_on_threads_leaves_warnings_as_they_were(tmp_path):
    rows = "".join(f"{year},1.5\n" for year in (1990, 1991, 1992, 1995))
    (path := tmp_path / "a.csv").write_text(f"year,y\n{rows}1996,-999\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: pb.read_panel(path, verbose=False), range(40)))
        assert warnings.filters == before
        warnings.warn("Still heard.", stacklevel=1)
    assert str(caught[-1].message) == "Still heard."
