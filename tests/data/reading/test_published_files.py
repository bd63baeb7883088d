"""Nine files as their publishers saved them, against values read from the files themselves."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pb_models as pb
from pb_models.data.panel import Panel

MALE = "Unemployment male (% of male labor force) (modeled ILO estimate)"
DAY, MONTH = pd.Timestamp, pd.Period
# The start of each file's name, the shape of its frame, and some of its cells.
FILES = {
    "API_NY": (
        (264 * 59, 1),
        [
            (("Aruba", 1985), "value", np.nan),
            (("Aruba", 1986), "value", 1275000000),
            (("Zimbabwe", 1960), "value", 4007774296.38586),
        ],
    ),
    "P_Data": (
        (266 * 12, 7),
        [(("Albania", 2021), MALE, 12.74100018), (("Afghanistan", 1990), MALE, np.nan)],
    ),
    "sdg": (
        (40 * 23, 2),
        [
            (("AL", 2020), "CLV10_EUR_HAB", 3810),
            (("AL", 2021), "CLV10_EUR_HAB", np.nan),
            (("SI", 2009), "CLV_PCH_PRE_HAB", -8.4),
        ],
    ),
    "ert": (
        (2 * 295, 1),
        [
            (("US dollar", MONTH("1995-02")), "Value", 1.2587),
            (("Icelandic krona", MONTH("1995-01")), "Value", np.nan),
        ],
    ),
    "DGS10": (
        (15395, 1),
        [(DAY("1962-01-02"), "DGS10", 4.06), (DAY("2021-01-01"), "DGS10", np.nan)],
    ),
    "US_panel": ((60 * 83, 5), [(("WY", DAY("2021-08-20")), "cases", 3.062)]),
    "narrow": ((676, 27), [(DAY("1964-01-31"), "Austria", 82.08)]),
    "bcdata": ((469, 1), [(DAY("1986-09-01"), "valor", 2.94), (DAY("1987-01-01"), "valor", 11)]),
    "season": ((3 * 52, 3), [(("Kharif", 1966), "Yield", 625), (("Total", 2017), "Area", 127.56)]),
}
WARNINGS = {"P_Data": ["unevenly spaced"], "season": ["'Total' seems to sum up"]}


@pytest.mark.parametrize("start", FILES)
def test_published_file(outside, start):
    (path,) = (outside / "as_saved").glob(f"{start}*")
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = pb.read_panel(path, sheet="Real" if path.suffix == ".xlsx" else None)
    for warning, expected in zip(caught, WARNINGS.get(start, []), strict=True):
        assert expected in str(warning.message)
    shape, cells = FILES[start]
    assert frame.shape == shape
    for row, column, value in cells:
        assert frame.loc[row, column] == pytest.approx(value, nan_ok=True)
    warnings.filterwarnings("ignore", "Dropped the units that have no value")
    for column, values in frame.items():
        assert len(Panel.from_values(frame, column, warn_missing=False).y) == values.count()


def test_the_workbook_matches_its_long_copy(outside):
    book = pb.read_panel(outside / "as_saved" / "narrow.xlsx", sheet="Real", columns="units")
    copy = pd.read_csv(outside / "bis_reer_narrow.csv").sort_values(["economy", "month"])
    assert list(book.index.get_level_values(0)) == list(copy["economy"])
    assert list(book.index.get_level_values(1).strftime("%Y-%m")) == list(copy["month"])
    np.testing.assert_allclose(book["value"], copy["reer"])
