"""Every option that the reader suggests is tried on the file that made it say so, and works."""

import ast
import io
import re
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import pb_models as pb
from pb_models.data import dates, periods, reading
from pb_models.data.reading.options import Options

OPTIONS = "|".join(Options.__dataclass_fields__)
VALUE = r"\[(?:'[^']*'|[^\]'])*\]|'[^']*'|True|False|-?\d+(?:\.\d+)?"
SETTING = re.compile(rf"\b({OPTIONS})=({VALUE})?")
# Options that "and" joins are to be given together.
SUGGESTION = re.compile(rf"(?P<without>Leave out )?{SETTING.pattern}(?: and {SETTING.pattern})*")
# These ask for a part of the file.
SELECTING = {"skip", "table", "frequency"}


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, index=False)
    return buffer.getvalue()


def panel(names, units, periods):
    return names + "\n" + "".join(f"{unit},{each},1.5\n" for unit in units for each in periods)


def beside(*forms):
    """Return a series whose values of y are written in these forms, and of x plainly."""
    rows = (f"{1990 + at},2{at}.5,{form.format(f'7{at}.5')}\n" for at, form in enumerate(forms))
    return "year,x,y\n" + "".join(rows)


ALIGNED = "year  x  y\n" + "".join(f"199{at}  1{at}.5  2{at}.5\n" for at in range(6))
ROWS = "firm,year,x,y\nAcme,1990,1.5,2\nAcme,1991,2.5,3\nBolt,1990,3.5,4\n"
WHOLE = ROWS + "Bolt,1991,4.5,5\n"
SERIES = {"year": [1990, 1991, 1992], "y": [1.5, 2.5, 3.5]}
YEARS, QUARTERS = (1990, 1991), [f"{y}Q{q}" for y in (1990, 1991) for q in "1234"]
MIXED = panel("id,t,y", "ab", [*YEARS, *QUARTERS])
TWO_TABLES = "A\nyear,y\n1990,1\n1991,2\n1992,3\n\nB\nyear,y\n1990,4\n1991,5\n1992,6\n"
CLOSING = "firm,date,y\n" + "".join(
    f"{firm},{year}-0{firm}-28,1.5\n" for firm in (3, 6, 9) for year in YEARS
)
# The file, the options that it is read with, and a value for each option named without one.
CASES = {
    "text among numbers": (ROWS + "Bolt,1991,secret,5\n", {}, {}),
    "mostly text": ("year,y\n1990,low\n1991,none given\n1992,3\n", {}, {}),
    "two such texts": (WHOLE.replace("1.5", "high").replace("4.5", "low"), {}, {}),
    "notes": (beside("{} est.", "{} (provisional)", "{}"), {}, {}),
    "notes and marks": (beside("{} est.", "secret", "{}"), {}, {}),
    "notes in two columns": (beside("{}", "<{}", "{}").replace("22.5", "22.5 est."), {}, {}),
    "more notes": (beside("{} est.", "c. {}", "{}"), {"flags": "est."}, {}),
    "footnotes": (beside("{} 1)", "{} [note 2]", "{}\N{SUPERSCRIPT THREE}", "{}", "{}"), {}, {}),
    "margins": (beside("{} ± 0.2", "{} ± 0.3", "{} ± 0.2"), {}, {}),
    "a letter everywhere": (beside("{}A", "{}A", "{}E"), {}, {}),
    "letters on whole numbers": ("year,y\n1990,71e\n1991,72e\n1992,73p\n1993,74\n", {}, {}),
    "a range": (beside("{}", "{}-90", "{}"), {}, {}),
    "a scale": (beside("{}", "{} bn", "{}"), {}, {}),
    "a flag by itself": (ALIGNED.replace("12.5 ", "12.5 est "), {}, {}),
    "a flag between spaces": (ALIGNED.replace("12.5", "12.5 est").replace("  ", " "), {}, {}),
    "a flag on a period": (WHOLE.replace("Bolt,1991", "Bolt,1991 est."), {}, {}),
    "a footnote on a period": (WHOLE.replace("Bolt,1991", "Bolt,1991 2)"), {}, {}),
    "footnotes everywhere": (
        beside("{}", "{}", "{}", "{} 2/", "{}").replace("1994", "1994 1/"),
        {},
        {},
    ),
    "a flag in the header": ("firm,1990,1991,1992 est.\na,1.5,2.5,3.5\nb,4.5,5.5,6.5\n", {}, {}),
    "labels that repeat": ("firm,1990,1991\na,1.5,2.5\nb,3.5,4.5\na,5.5,6.5\n", {}, {}),
    "a second key": (
        "year,depth,y\n" + "".join(f"{y},{d},{y + d}\n" for y in YEARS for d in (0.25, 2.75)),
        {},
        {},
    ),
    "two wrong periods": (WHOLE + "Bolt,199l,4,5\nBolt,19x3,4,5\n", {}, {}),
    "sentinel": (WHOLE.replace("4.5", "-99.99"), {}, {}),
    "infinite": (WHOLE.replace("4.5", "inf"), {}, {}),
    "dash": (WHOLE.replace("4.5", "-"), {}, {}),
    "decimal mark": ("year;y\n1990;1,234\n1991;2,345\n", {}, {}),
    "doubtful point": ("year\ty\n1990\t1.234\n1991\t2.345\n", {}, {}),
    "wrong decimal mark": (WHOLE, {"decimal": ","}, {}),
    "order of dates": ("date,y\n01/07/1990,1\n01/07/1991,2\n", {}, {}),
    "wrong order of dates": ("date,y\n13/07/1990,1\n13/07/1991,2\n", {"dayfirst": False}, {}),
    "cut short": (WHOLE + "Bolt,1992,4", {}, {}),
    "too wide": (ROWS + "Bolt,1991,4,5,5\n", {}, {}),
    "separator": ("year~y\n1990~1.5\n1991~2.5\n", {}, {}),
    "not a period": (ROWS + "Bolt,199l,4.5,5\n", {}, {}),
    "no period": (ROWS + "Bolt,,4.5,5\n", {}, {}),
    "no label": (WHOLE + ",1992,4.5,5\n", {}, {}),
    "no time of day": ("date,hour,y\n2020-01-01,1,1\n2020-01-01,2,2\n2020-01-01,,3\n", {}, {}),
    "repeated row": (WHOLE + "Acme,1991,9,9\n", {}, {}),
    "a few rows twice": (
        panel("firm,format,year,y", [f"{n},A" for n in "abcdef"], YEARS) + "a,B,1990,2.5\n",
        {},
        {},
    ),
    "two units": (panel("Origin,Sector,year,y", ["A,x", "A,y", "B,x", "B,y"], YEARS), {}, {}),
    "two units, one empty": (panel("Origin,Sector,t,y", ["A,x", "A,", "B,x", "B,"], YEARS), {}, {}),
    "two times": (
        "key 1,start_date,end_date,y\n"
        "a,2020-01-01,2020-02-01,1\na,2020-01-02,2020-02-02,1\n"
        "b,2020-01-01,2020-02-02,1\nb,2020-01-02,2020-02-01,1\n",
        {},
        {},
    ),
    "no time": ("firm,step,y\na,1,.5\na,2,.6\nb,1,.7\n", {}, {"time": "step"}),
    "time among numbers": ("y,x\n1.5,1990.25\n2.5,1990.5\n", {}, {"time": "x"}),
    "counts across": ("1,2,step,id\n.1,.2,7,a\n.3,.4,9,b\n", {"header": 1}, {"time": "step"}),
    "units or months": (
        "year,m,y\n" + "".join(f"{y},{m},1.5\n" for y in YEARS for m in range(1, 13)),
        {},
        {},
    ),
    "counted columns": ("firm,1,2,3\n7,.1,.2,.3\n9,.4,.5,.6\n8,.1,.2,.3\n", {}, {"time": "firm"}),
    "wide": ("year,Chad,Peru\n1990,1,2\n1991,3,4\n", {}, {}),
    "not periods": (WHOLE, {"columns": "periods"}, {}),
    "no names": ("1990,1.5\n1991,2.5\n1992,3.5\n", {}, {"names": ["year", "y"]}),
    "same names": ("year,y,y\n1990,1,2\n1991,3,4\n", {}, {"names": ["year", "y", "z"]}),
    "too few names": (WHOLE, {"names": ["a"]}, {"names": ["id", "year", "a", "b"]}),
    "frequencies": (MIXED, {}, {}),
    "absent frequency": (MIXED, {"frequency": "month"}, {}),
    "stray frequency": (panel("id,t,y", "a", [*QUARTERS, 1991]), {}, {}),
    "frequencies across": ("id,1990,1990Q1,1990Q2,1991,1991Q1\na,1,2,3,4,5\nb,1,2,3,4,5\n", {}, {}),
    "too fine": (WHOLE, {"frequency": "month"}, {}),
    "too coarse": (panel("id,t,y", "ab", QUARTERS), {"frequency": "year"}, {}),
    "closing dates": (CLOSING, {}, {}),
    "tables": (TWO_TABLES, {}, {}),
    "absent table": (TWO_TABLES, {"table": 3}, {}),
    "sheets": (workbook(A=SERIES, B=SERIES), {}, {"sheet": "B"}),
    "empty sheet": (workbook(A={}, B=SERIES), {"sheet": "A"}, {"sheet": "B"}),
    "code page": (WHOLE.replace("Acme", "Société").encode("cp1252"), {}, {"encoding": "cp1252"}),
    "wrong encoding": (
        WHOLE.replace("Acme", "Société").encode("cp1252"),
        {"encoding": "utf-8"},
        {"encoding": "cp1252"},
    ),
}


def remarks(read, contents, options):
    """Return the frame, or None, and all that the reader says."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = read(contents, verbose=False, **options)
        except pb.DataError as error:
            return None, [str(error)]
    return frame, [*(str(each.message) for each in caught), *frame.attrs["reading"]]


def decimals(text):
    return Counter(map(float, re.findall(r"(?<![\d.])\d\d?\.[257]+(?![\d.])", text)))


@pytest.mark.parametrize("case", CASES)
def test_each_suggestion_works_and_loses_no_value(read, case):
    contents, options, values = CASES[case]
    _, said = remarks(read, contents, options)
    tried = 0
    for remark in said:
        for match in SUGGESTION.finditer(remark.replace("which frequency= decides", "")):
            advice = {
                option: ast.literal_eval(value) if value else values.get(option)
                for option, value in SETTING.findall(match[0])
            }
            assert match["without"] or None not in advice.values(), remark
            if advice.items() <= options.items():
                continue  # The message repeats what it was given.
            frame, again = remarks(read, contents, options | advice)
            assert frame is not None, (remark, advice, again)
            assert remark not in again, advice
            if isinstance(contents, str) and not advice.keys() & SELECTING:
                written = decimals(re.sub(r"± [\d.]+", "", contents))
                assert not written - decimals(frame.to_csv()), advice
            tried += 1
    assert tried, said


@pytest.mark.parametrize("case", CASES)
def test_lines_are_to_be_skipped_only_if_they_are_damaged(read, case):
    damaged = {"two wrong periods", "not a period", "cut short", "too wide", "repeated row"}
    damaged |= {"no period", "no label", "no time of day"}
    assert ("skip=" in " ".join(remarks(read, *CASES[case][:2])[1])) == (case in damaged)


def test_every_message_that_suggests_an_option_has_a_case(read):
    said = " ".join(
        " ".join(remarks(read, text, options)[1]) for text, options, _ in CASES.values()
    )
    files = [
        *Path(reading.__file__).parent.glob("*.py"),
        Path(dates.__file__),
        Path(periods.__file__),
    ]
    pieces = [
        node.value
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and "\n" not in node.value
    ]
    advice = re.compile(rf"\b([Pp]ass|with|or|as|out) ({OPTIONS})=")
    suggesting = [piece for piece in pieces if advice.search(piece)]
    assert len(suggesting) > 20
    untried = [piece for piece in suggesting if piece not in said]
    # Some code page fits any bytes that we have found, so this one cannot be provoked.
    assert all("no common encoding" in piece for piece in untried), untried
