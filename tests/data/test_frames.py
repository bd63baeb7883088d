import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import pb_models as pb
from pb_models.data.frames import as_pandas
from pb_models.data.future import Future
from pb_models.data.panel import Panel

pytestmark = pytest.mark.filterwarnings("error")

KEYS = {"unit": "firm", "time": "year"}
FORMS = {
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "Arrow table": pa.Table.from_pandas,
    "Arrow batch": pa.RecordBatch.from_pandas,
    "pandas on Arrow": lambda frame: pa.Table.from_pandas(frame).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
}


@pytest.fixture(params=FORMS)
def convert(request):
    return FORMS[request.param]


@pytest.fixture
def firms():
    firms = pb.load_dataset("grunfeld")
    return firms.assign(firm=firms.firm.map("f{:02}".format), large=firms.value > 500)


def test_a_variable_is_that_of_the_pandas_frame(firms, convert):
    panel = Panel.from_values(convert(firms), "inv", **KEYS)
    wide = firms.pivot(index="year", columns="firm", values="inv")
    pd.testing.assert_frame_equal(
        pd.DataFrame(panel.wide(), panel.time.labels, panel.units), wide, check_names=False
    )


def test_a_year_column_is_not_taken_for_a_unit(firms, convert):
    wide = firms.pivot(index="year", columns="firm", values="inv").reset_index()
    with pytest.raises(pb.DataError, match="time='year'"):
        Panel.from_values(convert(wide))


def test_polars_columns_keep_their_meaning():
    days = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
    stamps = pd.date_range("2020-03-29", periods=3, freq="h", tz="Europe/Paris")
    frame = as_pandas(
        pl.DataFrame(
            {
                "day": days,
                "stamp": pl.from_pandas(stamps.to_series()),
                "count": [1, None, 3],
                "size": pl.Series(["small", None, "big"], dtype=pl.Enum(["small", "big"])),
                "kind": pl.Series(["b", "a", "b"], dtype=pl.Categorical),
            }
        )
    )
    assert list(frame["day"]) == list(pd.to_datetime(days))
    assert list(map(str, frame["stamp"])) == list(map(str, stamps))
    np.testing.assert_array_equal(frame["count"], [1, np.nan, 3])
    assert list(frame["size"].cat.codes) == [0, -1, 1]
    assert list(frame["kind"].cat.codes) == [1, 0, 1]


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda v: pa.chunked_array([v])])
def test_one_column_is_a_series(column):
    panel = Panel.from_values(column([1.0, None, 3.0]), warn_missing=False)
    assert (list(panel.y), list(panel.time.labels), panel.response) == ([1, 3], [0, 2], "y")


def test_a_formula_and_its_new_data_are_those_of_the_pandas_frame(firms, convert):
    firms["group"] = pd.Categorical(np.array(list("abc"))[firms.index % 3])
    formula = "inv ~ lag(value) + firm + large + group"
    past, later = firms[firms.year < 1954], firms[firms.year == 1954]
    expected = Panel.from_formula(formula, firms, **KEYS)
    panel = Panel.from_formula(formula, convert(past.reset_index(drop=True)), **KEYS)
    future = Future(panel, convert(later.reset_index(drop=True)))
    found = np.r_[panel.x, future.regressors(future.new_rows, 1)[0]]
    assert panel.terms == expected.terms
    np.testing.assert_array_equal(found, expected.x)


def test_a_dask_frame_keeps_its_index():
    dask = pytest.importorskip("dask.dataframe")
    nile = pb.load_dataset("nile").set_index("year")
    lazy = dask.from_pandas(nile, npartitions=3)
    panel = Panel.from_formula("flow ~ 1", lazy)
    for each in (panel, Panel.from_values(lazy), Panel.from_values(lazy["flow"])):
        assert list(each.time.labels) == list(nile.index)
    parts = [nile[:50].reset_index(drop=True), nile[50:].reset_index(drop=True)]
    numbered = Panel.from_formula("flow ~ 1", dask.from_map(lambda at: parts[at], [0, 1]))
    assert list(numbered.time.labels) == list(range(100))
