"""Holidays and other libraries' frames, for every method and every command."""

import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pb_models as pb
from pb_models.cli import main
from pb_models.cli.arguments import models, parse
from pb_models.cli.commands import COMMANDS
from tests.surroundings.models import MODELS, build, counts, fit, takes

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")

SHIFTS = ("sara", "double_cusum", "panel_cusum")
UNIT_ROOTS = ("kapetanios", "zivot_andrews", "lumsdaine_papell")
DAYS = pd.bdate_range("2024-01-01", periods=63, name="date").delete([6, 17, 40])


@pytest.fixture
def prices():
    values = np.random.default_rng(0).normal(size=(60, 3)) + 9.0 * (np.arange(60) >= 25)[:, None]
    return pd.DataFrame(values, DAYS, list("abc"))


def dates(name, data, **options):
    if name in UNIT_ROOTS:
        return list(getattr(pb, name)(data, pvalue=None, **options).breaks)
    seed = {"random_seed": 0} if takes(name, "random_seed") else {}
    return list(getattr(pb, name)(data, **seed, **options).breaks)


@pytest.mark.parametrize("name", [*SHIFTS, *UNIT_ROOTS])
def test_the_cure_for_holidays_works_on_any_frame_and_keeps_the_dates(name, prices):
    data, options = (prices[["a"]], {}) if name in UNIT_ROOTS else (prices, {"time": "date"})
    with pytest.raises(pb.DataError, match="consecutive=True"):
        dates(name, data.squeeze())
    expected = list(DAYS[dates(name, data.to_numpy().squeeze())])
    assert expected
    assert dates(name, data.squeeze(), consecutive=True) == expected
    if name in SHIFTS:
        for convert in (pl.from_pandas, pa.Table.from_pandas):
            frame = convert(data.reset_index())
            assert dates(name, frame, consecutive=True, **options) == expected


@pytest.mark.parametrize("name", UNIT_ROOTS)
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_unit_root_tests_find_the_dates_of_any_frame(name, convert, prices):
    test, frame = getattr(pb, name), prices.reset_index()
    found, expected = (test(d, pvalue=None, consecutive=True) for d in (convert(frame), frame))
    pd.testing.assert_frame_equal(found, expected)
    assert list(found.index) == list("abc")


def test_every_public_name_that_reads_data_takes_consecutive():
    readers = {}
    for name in pb.__all__:
        member = getattr(pb, name)
        if inspect.isfunction(member) or name in MODELS:
            parameters = inspect.signature(member).parameters
            if {"data", "series"} & set(parameters):
                readers[name] = parameters
    assert {*MODELS, *SHIFTS, *UNIT_ROOTS} <= set(readers)
    for name, parameters in readers.items():
        passes_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        assert "consecutive" in parameters or passes_on, name


@pytest.mark.parametrize("command", [*models(), *filter(None, COMMANDS)])
def test_every_command_takes_consecutive(command):
    formula = ["y ~ 1"] if command in models() and takes(models()[command], "formula") else []
    assert parse([command, "data.csv", *formula, "--consecutive"])["consecutive"] is True


@pytest.mark.parametrize("command", [["sara"], ["kapetanios", "--pvalue", "none"]])
def test_the_flag_that_a_command_suggests_works(command, prices, tmp_path, capsys):
    prices.to_csv(tmp_path / "prices.csv")
    arguments = [*command, str(tmp_path / "prices.csv")]
    assert main(arguments) == 2
    assert "--consecutive" in capsys.readouterr().err
    assert main([*arguments, "--consecutive"]) == 0


def test_a_shortest_regime_given_as_a_share_is_reported_in_periods():
    idata = fit(build("PanelAR", counts(range(40)), min_length=0.15))
    assert "min_length=6" in repr(pb.summary(idata))
