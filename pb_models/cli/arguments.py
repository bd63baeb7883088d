"""The flags. Each is a keyword of the library, whose default holds when the flag is left out."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from pb_models.errors import DataError
from pb_models.version import __version__

_PAIR = argparse.BooleanOptionalAction


def _number_or_word(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number of at least 0, not {text!r}")
    return int(text)


def _flag(help: str, **settings: Any) -> dict[str, Any]:
    return {"help": help, **settings}


def _count(help: str) -> dict[str, Any]:
    return _flag(help, type=_whole_number, metavar="N")


def _choice(help: str, *choices: str) -> dict[str, Any]:
    return _flag(help, choices=choices)


def _several(help: str, metavar: str) -> dict[str, Any]:
    return _flag(f"{help} (repeat for several)", action="append", metavar=metavar)


READING = {
    "unit": _several("the column of units", "COLUMN"),
    "time": _several("the column of periods", "COLUMN"),
    "variable": _several("the column that names stacked variables", "COLUMN"),
    "columns": _choice("what the columns of numbers are", "variables", "periods", "units"),
    "sheet": _flag("the name of an Excel sheet"),
    "header": _count("the line of the column names, from 1"),
    "separator": _flag("the character between cells", metavar="CHARACTER"),
    "decimal": _flag("the decimal mark, . or ,", metavar="MARK"),
    "missing": _several("another mark of a missing value", "MARK"),
    "dayfirst": _flag("the order in dates such as 01/02/2020", action=_PAIR),
    "encoding": _flag("the encoding of a text file"),
}
SAMPLING = {
    "draws": _count("draws kept in each chain (default: 1000)"),
    "tune": _count("draws discarded at the start of each chain"),
    "chains": _count("chains (default: 4)"),
}
_SEED = {"random_seed": _count("a seed, to make the result repeatable")}
_FIGURE = {"figure": _flag("write the figure (.png, .pdf, .svg, ...)", metavar="PATH")}
_OUTPUT = _FIGURE | {"save": _flag("write the fit as NetCDF", metavar="PATH")}
_VALUE = {"value": _flag("the column to analyse, if there are several", metavar="COLUMN")}
_BREAKS = {
    "breaks": _count("fix the number of breaks (default: unknown)"),
    "break_at": _several("fix a break: the last period of the old regime", "DATE"),
    "min_length": _count("the fewest periods in a regime"),
    "standardize": _flag("scale the data before the priors apply (default: yes)", action=_PAIR),
}
_REGRESS = {
    "effects": _choice("unit or time effects", "unit", "time", "both", "unit_by_regime"),
    "factors": _flag("cce, loadings, or a number of principal components", type=_number_or_word),
    "errors": _choice("the law of the errors (default: normal)", "normal", "t"),
    "ar": _count("1 for AR(1) errors (default: 0)"),
    "select": _flag("choose the regressors in each regime (default: yes)", action=_PAIR),
    "always": _several('a term never dropped; default: Intercept; "" for none', "TERM"),
    "constant": _several("a term whose coefficient never breaks", "TERM"),
}
_METHOD = {"method": _choice("the sampler (default: auto)", "auto", "exact", "rjmcmc", "paper")}
_PANEL_AR = {
    "rule": _choice("the prior (default: calibrated)", "calibrated", "paper"),
    "trend": _flag("a trend in each unit (default: weigh both)", action=_PAIR),
    "lags": _flag("lagged differences: auto (default) or a number", type=_number_or_word),
    "effects": _choice("remove common shocks", "time"),
}
_SARA = {
    "rule": _choice("the selection rule (default: calibrated)", "calibrated", "paper", "threshold"),
    "bandwidths": _several("a half-width of the scan", "N") | {"type": int},
    "alpha": _flag("the false-alarm level (default: 0.05)", type=float),
}
_KAPETANIOS = {
    "max_breaks": _count("the most breaks under the alternative (default: 3)"),
    "model": _choice("what breaks: the intercept, the slope or both (default: C)", "A", "B", "C"),
    "trim": _flag("the shortest regime, as a share (default: 0.05)", type=float),
    "max_lags": _count("the most lagged differences"),
    "lags": _flag("t-stat (default), aic, bic, or a number", type=_number_or_word),
    "pvalue": _choice("its source (default: simulate)", "simulate", "bootstrap", "table", "none"),
    "draws": _count("simulated or bootstrap series (default: 999)"),
}
_COMMANDS = {
    "regress": (
        "Bayesian regression with breaks",
        {"model": _BREAKS | _REGRESS, "sampling": SAMPLING | _METHOD | _SEED, "output": _OUTPUT},
    ),
    "panel-ar": (
        "Bayesian panel AR(1) with breaks, and the odds of a unit root",
        {"model": _VALUE | _BREAKS | _PANEL_AR, "sampling": SAMPLING | _SEED, "output": _OUTPUT},
    ),
    "sara": (
        "common breaks in the means of a panel",
        {"method": _VALUE | _SARA | _SEED, "output": _FIGURE},
    ),
    "kapetanios": (
        "unit-root test against a trend with breaks",
        {"test": _VALUE | _KAPETANIOS | _SEED, "output": _FIGURE},
    ),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See {self.prog} --help.")


def parse(arguments: Sequence[str] | None) -> dict[str, Any]:
    """Return the command (None for the example) and the options given, by their keywords."""
    parser = _Parser(
        prog="pb-models",
        description="Find structural breaks in a panel or a time series. With no command, fit "
        "the demand for cigarettes in 46 US states as an example.",
    )
    parser.add_argument("--version", action="version", version=f"pb-models {__version__}")
    _add_flags(parser, "the example", _SEED | _OUTPUT)
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, (purpose, groups) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            prog=f"pb-models {name}",
            usage=f"%(prog)s FILE{' FORMULA' * (name == 'regress')} [options]",
        )
        command.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Stata or Parquet")
        if name == "regress":
            command.add_argument("formula", metavar="FORMULA", help='such as "log(y) ~ x + lag(z)"')
        for title, flags in (groups | {"reading the file": READING}).items():
            _add_flags(command, title, flags)
    options: dict[str, Any] = {"command": None} | vars(parser.parse_args(arguments))
    if "save" in options and options["command"] in ("sara", "kapetanios"):
        parser.error(f"{options['command']} has no fit to --save")
    if "break_at" in options:
        if "breaks" in options:
            parser.error("Give --breaks or --break-at, not both")
        options["breaks"] = options.pop("break_at")
    if "always" in options:
        options["always"] = [term for term in options["always"] if term]
    return options


def flags_of(command: str) -> dict[str, Any]:
    """Return a command's flags, by their keywords."""
    groups = [*_COMMANDS[command][1].values(), READING]
    return {keyword: flag for group in groups for keyword, flag in group.items()}


def in_flags(message: str, command: str | None) -> str:
    """Rewrite the keywords in one of the library's messages as this command's flags."""
    if command is None:
        return message
    flags = flags_of(command)
    message = re.sub(r"\s+See\s+pb\.diagnose\(idata\)\.", "", message)
    message = message.replace("breaks=[]", "breaks=0").replace("pvalue=None", "pvalue=none")

    def rewrite(match: re.Match[str]) -> str:
        keyword, value = match[1], match[2]
        if keyword not in flags or match.string.startswith("[", match.end()):
            return match[0]
        if value == "None":
            return f"no {_spelling(keyword)}"
        if flags[keyword].get("action") is _PAIR and value in ("True", "False"):
            return _spelling(keyword if value == "True" else f"no_{keyword}")
        return f"{_spelling(keyword)} {_bare(value)}" if value else _spelling(keyword)

    value = r"""'[^']*'|"[^"]*"|-?\w+(?:\.\d+)?"""
    return re.sub(rf"(?<![\w./\\-])(\w+)=({value})?", rewrite, message)


def _bare(value: str) -> str:
    return value[1:-1] if re.fullmatch(r"""['"][\w.-]+['"]""", value) else value


def _spelling(keyword: str) -> str:
    return "--seed" if keyword == "random_seed" else f"--{keyword.replace('_', '-')}"


def _add_flags(parser: argparse.ArgumentParser, title: str, flags: dict[str, Any]) -> None:
    group = parser.add_argument_group(title)
    for keyword, settings in flags.items():
        group.add_argument(_spelling(keyword), dest=keyword, **settings)
