"""The flags. Each is a keyword of the library, whose default holds when the flag is left out."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from pb_models.cli.flags import PAIR, choice, count, derived_flags, flag, number_or_word, several
from pb_models.errors import DataError
from pb_models.registry import declaration, model_names
from pb_models.version import __version__

READING = {
    "unit": several("the column of units", "COLUMN"),
    "time": several("the column of periods", "COLUMN"),
    "variable": several("the column that names stacked variables", "COLUMN"),
    "columns": choice("what the columns of numbers are", "variables", "periods", "units"),
    "sheet": flag("the name of an Excel sheet"),
    "header": count("the line of the column names, from 1"),
    "separator": flag("the character between cells", metavar="CHARACTER"),
    "decimal": flag("the decimal mark, . or ,", metavar="MARK"),
    "missing": several("another mark of a missing value", "MARK"),
    "dayfirst": flag("the order in dates such as 01/02/2020", action=PAIR),
    "encoding": flag("the encoding of a text file"),
    "frequency": choice(
        "the periods to keep, or to label dates by",
        *("year", "half-year", "quarter", "month", "week", "day"),
    ),
    "table": count("which of several tables to read, from 1"),
    "names": flag("a name for each column", metavar="A,B,...", type=lambda text: text.split(",")),
    "skip": several("a line to leave out, from 1", "N") | {"type": int},
    "zero": several("a mark that stands for zero", "MARK"),
    "flags": several("text to drop beside a number or a period", "TEXT"),
    "text": several("a column to keep as text", "COLUMN"),
}
SAMPLING = {
    "tune": count("draws discarded at the start of each chain"),
    "chains": count("chains (default: 4)"),
}
_SEED = {"random_seed": count("a seed, to make the result repeatable")}
_FIGURE = {"figure": flag("write the figure (.png, .pdf, .svg, ...)", metavar="PATH")}
_OUTPUT = _FIGURE | {"save": flag("write the fit as NetCDF", metavar="PATH")}
_VALUE = {"value": flag("the column to analyse, if there are several", metavar="COLUMN")}
_BREAKS = {
    "breaks": count("fix the number of breaks (default: unknown)"),
    "break_at": several("fix a break: the last period of the old regime", "DATE"),
}
_SARA = {
    "consecutive": flag("ignore gaps between the periods, as holidays", action=PAIR),
    "rule": choice("the selection rule (default: calibrated)", "calibrated", "paper", "threshold"),
    "bandwidths": several("a half-width of the scan", "N") | {"type": int},
    "alpha": flag("the false-alarm level (default: 0.05)", type=float),
}
_KAPETANIOS = {
    "max_breaks": count("the most breaks under the alternative (default: 3)"),
    "model": choice("what breaks: the intercept, the slope or both (default: C)", "A", "B", "C"),
    "trim": flag("the shortest regime, as a share (default: 0.05)", type=float),
    "max_lags": count("the most lagged differences"),
    "lags": flag("t-stat (default), aic, bic, or a number", type=number_or_word),
    "pvalue": choice(
        "its source (default: wild)", "wild", "simulate", "bootstrap", "table", "none"
    ),
    "draws": count("simulated or bootstrap series (default: 999)"),
    "consecutive": flag("ignore gaps between the periods, as holidays", action=PAIR),
}
_TESTS = {
    "sara": (
        "common breaks in the means of a panel",
        {"method": _VALUE | _SARA | _SEED, "output": _FIGURE},
    ),
    "kapetanios": (
        "unit-root test against a trend with breaks",
        {"test": _VALUE | _KAPETANIOS | _SEED, "output": _FIGURE},
    ),
}


def models() -> dict[str, str]:
    """Return the model of each Bayesian command."""
    return {declaration(name).command: name for name in model_names()}


def _commands() -> dict[str, tuple[str, dict[str, dict[str, Any]]]]:
    commands = {}
    for command, name in models().items():
        declared = declaration(name)
        of_model = derived_flags(declared.arguments, declared.doc)
        of_model |= _VALUE if "value" in of_model else {}
        of_model |= _BREAKS if "breaks" in of_model else {}
        draws = {"draws": count(f"draws kept in each chain (default: {declared.draws})")}
        sampling = derived_flags(declared.fit_arguments or {}, declared.fit_doc)
        sampling |= draws | SAMPLING | _SEED
        groups = {"model": of_model, "sampling": sampling, "output": _OUTPUT}
        purpose = declared.doc.partition("\n")[0].removesuffix(".") or name
        commands[command] = (purpose[0].lower() + purpose[1:], groups)
    return commands | _TESTS


def sampling_flags(command: str) -> list[str]:
    """Return the keywords of a Bayesian command that go to `fit`."""
    return list(_commands()[command][1]["sampling"])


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
        "the yearly flow of the Nile as an example.",
    )
    parser.add_argument("--version", action="version", version=f"pb-models {__version__}")
    _add_flags(parser, "the example", _SEED | _OUTPUT)
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, (purpose, groups) in _commands().items():
        has_formula = name in models() and "formula" in declaration(models()[name]).arguments
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            prog=f"pb-models {name}",
            usage=f"%(prog)s FILE{' FORMULA' if has_formula else ''} [options]",
        )
        command.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Stata or Parquet")
        if has_formula:
            example = 'such as "log(y) ~ x + lag(z)"'
            optional = declaration(models()[name]).arguments["formula"][0] != "str"
            nargs: Any = "?" if optional else None
            help = f"{example}; not needed if the file has one variable" if optional else example
            command.add_argument("formula", metavar="FORMULA", nargs=nargs, help=help)
        for title, flags in (groups | {"reading the file": READING}).items():
            _add_flags(command, title, flags)
    options: dict[str, Any] = {"command": None} | vars(parser.parse_args(arguments))
    if "save" in options and options["command"] in _TESTS:
        parser.error(f"{options['command']} has no fit to --save")
    if "break_at" in options:
        if "breaks" in options:
            parser.error("Give --breaks or --break-at, not both")
        options["breaks"] = options.pop("break_at")
    return options


def flags_of(command: str) -> dict[str, Any]:
    """Return a command's flags, by their keywords."""
    groups = [*_commands()[command][1].values(), READING]
    return {keyword: each for group in groups for keyword, each in group.items()}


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
        if flags[keyword].get("action") is PAIR and value in ("True", "False"):
            return _spelling(keyword if value == "True" else f"no_{keyword}")
        if value and value.startswith("["):
            if keyword not in READING and flags[keyword].get("action") != "append":
                return match[0]
            return " ".join(_with_value(keyword, item) for item in re.findall(single, value))
        return _with_value(keyword, value) if value else _spelling(keyword)

    single = r"""'[^']*'|"[^"]*"|-?\w+(?:\.\d+)?"""
    value = rf"{single}|\[(?:{single})(?:, (?:{single}))*\]"
    return re.sub(rf"(?<![\w./\\-])(\w+)=({value})?", rewrite, message)


def _with_value(keyword: str, value: str) -> str:
    # After a space, argparse would take a word such as -inf for a flag.
    joint = "=" if re.match(r"-[^\d]", _bare(value)) else " "
    return f"{_spelling(keyword)}{joint}{_bare(value)}"


def _bare(value: str) -> str:
    return value[1:-1] if re.fullmatch(r"""['"][\w.-]+['"]""", value) else value


def _spelling(keyword: str) -> str:
    return "--seed" if keyword == "random_seed" else f"--{keyword.replace('_', '-')}"


def _add_flags(parser: argparse.ArgumentParser, title: str, flags: dict[str, Any]) -> None:
    group = parser.add_argument_group(title)
    for keyword, settings in flags.items():
        group.add_argument(_spelling(keyword), dest=keyword, **settings)
