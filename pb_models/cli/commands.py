"""Each command: read the file, call the library, and return what to print and to write."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import pb_models as pb
from pb_models.cli.arguments import READING, in_flags, models, sampling_flags
from pb_models.cli.figures import write_fit_figure, write_result_figure
from pb_models.cli.output import show
from pb_models.data.reading.reader import GapWarning
from pb_models.display import Section
from pb_models.errors import DataError, nearest
from pb_models.registry import model_class


class Outcome(NamedTuple):
    """The sections of a result, a function that writes its figure to a path, and any fit."""

    sections: list[Section]
    write_figure: Callable[[str], None]
    idata: Any = None


def example(options: dict[str, Any]) -> Outcome:
    """Fit the bundled Nile. Its draws are independent, so few kernels need compiling."""
    data = pb.load_dataset("nile")
    show(f"When did the Nile's yearly flow at Aswan change? Data: {data.attrs['credit']}.")
    show("For your own data, see --help.\n")
    model = pb.BreakRegression("flow ~ 1", data, time="year")
    return _fit(model, {"random_seed": options.get("random_seed", 0)})


def bayesian(command: str, options: dict[str, Any]) -> Outcome:
    """Fit the model of a command."""
    data, sampling = _read(options), _take(options, sampling_flags(command))
    for keyword, value in options.items():
        if isinstance(value, list):  # An empty word stands for an empty list.
            options[keyword] = [word for word in value if word]
    return _fit(model_class(models()[command])(data=data, **options), sampling)


def sara(options: dict[str, Any]) -> Outcome:
    """Run `sara`."""
    data = _read_values(options)
    result = pb.sara(data, **options)
    return Outcome(result._sections(), partial(write_result_figure, result))


def kapetanios(options: dict[str, Any]) -> Outcome:
    """Run `kapetanios`, on each series if there are several."""
    wants_figure, data = "figure" in options, _read_values(options)
    if options.get("pvalue") == "none":
        options["pvalue"] = None
    if data.index.nlevels > 1 and data.shape[1] > 1:
        raise DataError(f"Name the variable with value=. {nearest('', data.columns)}")
    if data.index.nlevels > 1 and len(data.index.unique(0)) == 1:
        data = data.droplevel(0)
    if wants_figure and (data.index.nlevels > 1 or data.shape[1] > 1):
        raise DataError(
            "--figure draws one series, and the file has several. Choose a column with value=, "
            "or leave --figure out for a table of all the series."
        )
    result = pb.kapetanios(data.squeeze(axis="columns"), **options)
    if isinstance(result, pd.DataFrame):
        remark = "The null is a unit root. The test returns dates under the null too."
        return Outcome([("", result), ("", remark)], partial(write_result_figure, result))
    return Outcome(result._sections(), partial(write_result_figure, result))


COMMANDS: dict[str | None, Callable[[dict[str, Any]], Outcome]] = {
    None: example,
    "sara": sara,
    "kapetanios": kapetanios,
}


def _take(options: dict[str, Any], keywords: Iterable[str]) -> dict[str, Any]:
    return {keyword: options.pop(keyword) for keyword in keywords if keyword in options}


def _read(options: dict[str, Any]) -> pd.DataFrame:
    """Read the file, print how, and remove the options that were used."""
    options.pop("figure", None)
    reading = _take(options, READING)
    if reading.get("separator") == r"\t":
        reading["separator"] = "\t"
    with warnings.catch_warnings():
        if options.get("consecutive"):
            warnings.simplefilter("ignore", GapWarning)
        data = pb.read_panel(options.pop("file"), verbose=False, **reading)
    show(in_flags("\n  ".join(data.attrs["reading"]), "sara") + "\n")  # Any command reads alike.
    if "value" in options:
        value = options["value"]
        names = {str(name).casefold(): name for name in data} | {str(name): name for name in data}
        options["value"] = names.get(value, names.get(value.casefold()))
        if options["value"] is None:
            raise DataError(f"There is no column {value!r}. {nearest(value, data.columns)}")
    return data


def _read_values(options: dict[str, Any]) -> pd.DataFrame:
    data = _read(options)
    return (
        data[[options.pop("value")]]
        if "value" in options
        else data.select_dtypes(["number", "bool"])
    )


def _fit(model: Any, sampling: dict[str, Any]) -> Outcome:
    watched = sys.stdout.isatty()
    idata = model.fit(progressbar=watched, quiet=not (watched or sys.stderr.isatty()), **sampling)
    return Outcome(pb.summary(idata)._sections(), partial(write_fit_figure, idata), idata)
