"""A bundled panel gives the same frame in every form in which it may be saved."""

import csv
import gzip
from functools import partial

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.data.panel import Panel

NAMES = ["Côte d'Ivoire", "Korea, Rep.", "NA", "São Tomé", "Österreich"]
LONG = pb.load_dataset("grunfeld").query("firm <= 5").rename(columns={"value": "worth"})
LONG["firm"] = LONG["firm"].map(dict(enumerate(NAMES, start=1))).astype(str)
LONG.loc[7, "inv"] = np.nan
CLEAN = LONG.set_index(["firm", "year"])
STACKED = LONG.melt(["firm", "year"], var_name="Indicator")
TEXT = LONG.to_csv(index=False, lineterminator="\n")
HEADER, _, BODY = TEXT.partition("\n")
long_csv = partial(LONG.to_csv, index=False)


def assert_clean(frame, expected=CLEAN):
    assert list(frame.index) == list(expected.index)
    assert sorted(frame.columns) == sorted(expected.columns)
    np.testing.assert_allclose(frame[expected.columns], expected, rtol=1e-14)


def grouped(thousands, decimal, separator):
    marks = str.maketrans(",.", thousands + decimal)
    return long_csv(sep=separator, float_format=lambda x: f"{x:,}".translate(marks))


TEXT_FORMS = {
    "clean": TEXT,
    "shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "unit last": long_csv(columns=["year", "inv", "worth", "capital", "firm"]),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": long_csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "gzip": gzip.compress(TEXT.encode()),
    "windows lines": TEXT.replace("\n", "\r\n"),
    "old mac lines": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "all quoted": long_csv(quoting=csv.QUOTE_ALL),
    "semicolons": long_csv(sep=";"),
    "declared separator": "sep=|\n" + long_csv(sep="|"),
    "spaces": long_csv(sep=" ", na_rep="NA"),
    "decimal commas": long_csv(sep=";", decimal=","),
    "quoted decimal commas": long_csv(decimal=","),
    "1,234.5": grouped(",", ".", ","),
    "1.234,5": grouped(".", ",", ";"),
    "1 234,5": grouped("\N{NARROW NO-BREAK SPACE}", ",", "\t"),
    "1'234.5": grouped("'", ".", ";"),
    "titles": "Investment, five firms, 1935-1954\nBase year:,1947\n\n" + TEXT,
    "comments": "# source: Grunfeld, 1958\n# firm, year, and three variables\n" + TEXT,
    "footers": TEXT + ",,,,\nSource: Grunfeld, 1958\n100 rows\n",
    "total": TEXT + "Total,,1.5,2.5,3.5\n",
    "empty rows": TEXT.replace("\nNA,1935", "\n\n,,,,\n# next firm\nNA,1935"),
    "section heading": TEXT.replace("\nNA,1935", "\nAfrica,,,,\nNA,1935"),
    "repeated header": TEXT.replace("\nNA,1935", f"\n{HEADER}\nNA,1935"),
    "row of units": f"{HEADER}\n,,USD m,USD m,USD m\n{BODY}",
    "row of dashes": f"{HEADER}\n,,-,-,-\n{BODY}",
    "trailing commas": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "stray spaces": long_csv(sep=";").replace(";", "  ; "),
    "pandas row numbers": LONG.to_csv(),
    "R row names": HEADER + "".join(f'\n"{n}",{r}' for n, r in enumerate(BODY.splitlines(), 1)),
    "merged cells": LONG.assign(firm=LONG.firm.mask(LONG.year > 1935)).to_csv(index=False),
    "flags": TEXT.replace("317.6", "317.6 p").replace("391.8", "391.8*").replace(",,", ",: c,"),
    "stacked": STACKED.to_csv(index=False),
    "stacked, periods as columns": STACKED.pivot(
        index=["Indicator", "firm"], columns="year", values="value"
    ).to_csv(),
    "variables above units": CLEAN.unstack("firm").to_csv(),
    "variables above periods": CLEAN.unstack("year").to_csv(),
    "inv1935": CLEAN.unstack("year").pipe(
        lambda wide: wide.set_axis([f"{v}{y}" for v, y in wide.columns], axis=1).to_csv()
    ),
    **{f"missing as {m}": long_csv(na_rep=m) for m in ("..", ".", ":", "NA", "#N/A", "N.A.")},
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text(read, form):
    assert_clean(read(TEXT_FORMS[form]))


def with_titles(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Grunfeld's data"]}).to_excel(book, sheet_name="Notes")
        LONG.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1, na_rep="..")
        book.sheets["Data"]["A1"], book.sheets["Data"]["B110"] = "Investment", "Source: Grunfeld"


BINARY_FORMS = {
    "plain.xlsx": partial(LONG.to_excel, index=False),
    "merged.xlsx": CLEAN.to_excel,
    "two_levels.xlsx": CLEAN.unstack("firm").to_excel,
    "titles.xlsx": with_titles,
    "new.dta": partial(LONG.to_stata, version=118),
    "old.dta": partial(LONG.to_stata, version=114, write_index=False),
    "labelled.dta": LONG.astype({"firm": "category"}).to_stata,
    "plain.parquet": LONG.to_parquet,
    "indexed.parquet": CLEAN.convert_dtypes().to_parquet,
    "two_levels.parquet": CLEAN.unstack("firm").to_parquet,
}


@pytest.mark.parametrize("name", BINARY_FORMS)
def test_binary(tmp_path, name):
    BINARY_FORMS[name](tmp_path / name)
    assert_clean(pb.read_panel(tmp_path / name))


@pytest.mark.parametrize(
    ("encoding", "units"),
    [
        ("cp1252", NAMES),
        ("cp1251", ["Москва", "Новосибирск", "Пермь", "Самара", "Челябинск"]),
        ("cp1250", ["Dolnośląskie", "Małopolskie", "Łódzkie", "Śląskie", "Świętokrzyskie"]),
    ],
)
def test_code_pages_are_guessed_aloud(read, encoding, units):
    saved = LONG.replace(dict(zip(NAMES, units, strict=True))).to_csv(index=False).encode(encoding)
    with pytest.warns(pb.ModelWarning, match=f"read as {encoding}.*encoding="):
        assert list(read(saved).index.levels[0]) == units
    assert list(read(saved, encoding=encoding).index.levels[0]) == units


@pytest.mark.parametrize("label", ["{}", "{0} [YR{0}]", "X{}", "{}-{:02d}"])
def test_periods_as_columns(read, label):
    wide = CLEAN["inv"].unstack().rename(columns=lambda year: label.format(year, year % 100 + 1))
    frame = read(wide.to_csv(), time="year")
    assert_clean(frame, CLEAN["inv"].to_frame("value"))
    assert frame.index.names == ["firm", "year"]


def test_units_as_columns(read):
    text = CLEAN["inv"].unstack("firm").to_csv()
    assert_clean(read(text, columns="units", unit="firm"), CLEAN["inv"].to_frame("value"))
    wide = Panel.from_values(read(text), warn_missing=False)
    long = Panel.from_values(LONG, "inv", "firm", "year", warn_missing=False)
    np.testing.assert_array_equal(wide.wide(), long.wide())
    assert list(wide.units) == list(long.units)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("cigar", ["state", "year"]),
        ("parity", ["country", "quarter"]),
        ("pwt_sample", ["country", "year"]),
        ("nelson_plosser_extended", ["year"]),
        ("nile", ["year"]),
        ("realint", ["quarter"]),
    ],
)
def test_bundled_data_come_back(read, name, keys):
    data = pb.load_dataset(name)
    frame, expected = read(data.to_csv(index=False)), data.set_index(keys).sort_index()
    assert frame.index.names == keys
    assert frame.to_csv(float_format="%.12g") == expected.to_csv(float_format="%.12g")


def test_a_formula_sees_the_same_panel(read):
    formula = "worth ~ lag(capital, 1)"
    ours = Panel.from_formula(formula, read(TEXT_FORMS["stacked, periods as columns"]))
    clean = Panel.from_formula(formula, LONG, unit="firm", time="year")
    np.testing.assert_array_equal(np.c_[ours.y, ours.x], np.c_[clean.y, clean.x])
