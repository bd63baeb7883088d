"""Periods and units that look like mistakes, in frames and in files."""

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.data.panel import Panel

pytestmark = pytest.mark.filterwarnings("error")

WRAPPED = ["<b>Chad</b>&nbsp;", "**Chad**", "`Chad`", "[Chad](chad.md)", "\x1b[32mChad\x1b[0m"]
READERS = [
    lambda data, **options: Panel.from_formula("y ~ 1", data, time="t", **options),
    lambda data, **options: Panel.from_values(data, "y", time="t", **options),
]


def series(periods, typo=None):
    periods = list(periods)
    periods[7] = periods[7] if typo is None else typo
    return pd.DataFrame({"t": periods, "y": np.arange(len(periods)) + 0.5})


def two_units(label):
    data = pd.concat([series(range(1990, 2000)).assign(id=name) for name in ("Chad", "Peru")])
    return data.assign(id=np.where(np.arange(20) == 3, label, data["id"]))


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("periods", "typo"),
    [
        (range(2013, 2043), 20200),
        (range(2013, 2043), 202),
        (pd.date_range("2020-01-01", periods=30), pd.Timestamp("2002-01-08")),
        (pd.period_range("2020-01", periods=30, freq="M").astype(str), "2200-08"),
    ],
)
def test_a_period_far_from_the_others_is_refused_by_its_row(read, periods, typo):
    with pytest.raises(pb.DataError, match=rf"row 7 \(period {typo}\).*consecutive=True"):
        read(series(periods, typo))
    with pytest.warns(pb.ModelWarning, match="row 7"):
        assert len(read(series(periods, typo), consecutive=True).time) == 30


def test_a_nearer_one_gets_a_warning():
    with pytest.warns(pb.ModelWarning, match=r"from 2013 to 2042, but for row 7 \(period 2200\)"):
        READERS[0](series(range(2013, 2043), 2200))


@pytest.mark.parametrize(
    "periods", [[*range(1900, 1910), *range(5000, 5010)], [1900, *range(1950, 1980)]]
)
def test_long_gaps_are_no_typos(periods):
    assert len(READERS[0](series(periods)).time) == len(periods)


def test_the_reader_names_the_line_of_a_far_period(tmp_path):
    series(range(2013, 2043), 20200).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(pb.ModelWarning) as caught:
        pb.read_panel(tmp_path / "a.csv")
    assert "20200 on line 9" in str(caught[0].message)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("label", WRAPPED)
def test_a_unit_in_markup_gets_a_warning_and_keeps_its_label(read, label):
    with pytest.warns(pb.ModelWarning, match="differ only in their markup") as caught:
        assert set(read(two_units(label), unit="id").units) == {"Chad", "Peru", label}
    assert "\x1b" not in str(caught[0].message)
    read(two_units(label).replace("Chad", label), unit="id")


@pytest.mark.parametrize("label", WRAPPED)
def test_the_reader_merges_it_with_a_warning(tmp_path, label):
    two_units(label).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(pb.ModelWarning, match="as 'Chad'"):
        assert pb.read_panel(tmp_path / "a.csv").index.levels[0].tolist() == ["Chad", "Peru"]


def test_a_code_in_a_name_never_reaches_the_terminal(tmp_path, capsys):
    name = "\x1b[2Jy"
    series(range(1990, 2000)).rename(columns={"y": name}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(pb.ModelWarning, match="control codes"):
        data = pb.read_panel(tmp_path / "a.csv")
    with pytest.raises(pb.DataError) as error:
        pb.sara(data.assign(z=1.0, id=1), unit="id")
    said = capsys.readouterr().err, str(error.value)
    assert list(data) == [name]
    assert all(r"\x1b[2Jy" in text and "\x1b" not in text for text in said)


def test_colour_codes_do_not_shift_the_names_of_aligned_text(tmp_path):
    rows = "".join(f"199{at}   {at}.5   {at}.2\n" for at in range(5))
    (tmp_path / "a.txt").write_text(f"\x1b[1;32myear  tmax  rain\x1b[0m\n      degC    mm\n{rows}")
    with pytest.warns(pb.ModelWarning, match="colour codes"):
        assert list(pb.read_panel(tmp_path / "a.txt")) == ["tmax degC", "rain mm"]
