"""Convert columns to numbers, deciding the decimal mark from all of them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pb_models.data.periods import period_kind
from pb_models.data.reading import names
from pb_models.data.reading.cells import (
    DASHES,
    WITHHELD,
    Number,
    alters_number,
    is_missing,
    proven_marks,
    split_note,
    split_number,
)
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import Column, Table, as_option, cell_text, quoted
from pb_models.errors import DataError, listing, warn

_TRUTH = {"true": "1", "false": "0"}
_MOST_SUGGESTED = 30
_BY_HAND = "Write each such cell as a plain number, or leave it empty."
_SENTINELS = (-99.99, -999, -999.9, -999.99, -9999, -99999)


def holds_numbers(column: Column, options: Options) -> bool:
    """Tell a column of numbers, perhaps with mistakes in it, from one of labels or dates."""
    if column.is_typed or column.is_text:
        return column.cells.dtype.kind in "biuf"
    texts = ["0" if text in options.zero else text for text in column.sample]
    texts = [text for text in texts if not _is_missing(text, options)]
    numbers = [split_number(_TRUTH.get(text.casefold(), text)) for text in texts]
    if 2 * sum(not _may_be_code(number) for number in numbers if number) < len(texts):
        return False
    return not (names.is_annotation(column.name) and _foreign(column, options))


def _may_be_code(number: Number) -> bool:
    """A letter right after whole numbers is a flag here and there, but a code if it is the rule."""
    return number.flag[:1].isalpha() and number.readings.get(".", ".").isdigit()


def numbers_in_text(columns: Sequence[Column], options: Options) -> list[Column]:
    """Return those of some columns of text in which most cells have a number."""
    labels = (c for c in columns if not (c.is_text or names.is_annotation(c.name)))
    return [c for c in labels if not names.unit_score(c.name) and _mostly_has_numbers(c, options)]


def warn_of_numbers_in_text(columns: Sequence[Column], options: Options) -> None:
    """Point out the columns that were not read as numbers, though most of their cells have one."""
    if doubtful := numbers_in_text(columns, options):
        text = as_option([*options.text, *(column.name for column in doubtful)])
        warn(
            f"Most cells of {quoted(doubtful)} have a number, but were not read as numbers. "
            f"{cure_for_text(doubtful, options)} If they are labels, pass text={text}."
        )


def cure_for_text(columns: Sequence[Column], options: Options, may_stay: bool = False) -> str:
    """Say how to read all of some columns, by options that keep every number in them.

    `may_stay` says that the result would have room for a column of text.
    """
    flags, marks = list(options.flags), list(options.missing)
    stubborn = []
    for column in columns:
        if not holds_numbers(column, options):
            numbers = filter(None, (split_number(cell_text(c)) for c in column.factorized[1]))
            flags += [number.flag for number in numbers if _may_be_code(number)]
        for text in _foreign(column, options):
            if not re.search(r"\d", text):
                marks.append(text)
            elif found := _flags_of(text):
                flags += found
            else:
                stubborn.append(column.name)
    if stubborn and not may_stay:
        return _BY_HAND
    ways = {
        "flags": ("the text beside a number is only a flag", flags),
        "missing": ("such a cell has no value", marks),
        "text": ("the column holds labels", [*options.text, *stubborn]),
    }
    needed = {
        option: (reason, distinct)
        for option, (reason, values) in ways.items()
        if (distinct := list(dict.fromkeys(values))) and set(values) - {*getattr(options, option)}
    }
    if not needed or any(len(values) > _MOST_SUGGESTED for _, values in needed.values()):
        return _BY_HAND
    reasons = " and ".join(reason for reason, _ in needed.values())
    given = " and ".join(f"{option}={as_option(values)}" for option, (_, values) in needed.items())
    return f"Correct the file or, if {reasons}, pass {given}."


def flags_beside_numbers(columns: Sequence[Column], options: Options) -> list[str]:
    """List the unknown flags in those columns that hold numbers."""
    cells = (text for c in columns if holds_numbers(c, options) for text in _foreign(c, options))
    return [*dict.fromkeys(flag for text in cells for flag in _flags_of(text))][:_MOST_SUGGESTED]


def _flags_of(text: str) -> list[str]:
    """Return the text on each side of a cell's number, unless it may change that number."""
    before, _, after = split_note(text) or ("", "", "")
    return [] if alters_number(f"{before} {after}") else [*filter(None, (before, after))]


def _foreign(column: Column, options: Options) -> list[str]:
    """List the distinct cells that are neither numbers nor marks of a missing value."""
    cells = [] if column.is_typed else column.factorized[1].tolist()
    texts = (cell_text(cell) for cell in cells if not isinstance(cell, int | float))
    known = {*options.zero, *WITHHELD}
    unknown = (text for text in texts if text not in known and not _is_missing(text, options))
    return [text for text in unknown if not split_number(_TRUTH.get(text.casefold(), text))]


def _mostly_has_numbers(column: Column, options: Options) -> bool:
    """Count the rows that have a number, but not the labels such as "firm 7" and "1990Q1"."""
    texts = [text for text in column.spread if not _is_missing(text, options)]

    def has_number(text: str) -> bool:
        if not (parts := split_note(text)) or period_kind(text):
            return bool(split_number(text))
        return not (parts[1].lstrip("-").isdigit() and any(map(str.isalpha, parts[0])))

    return not column.is_typed and 2 * sum(map(has_number, texts)) > len(texts)


def has_values(column: Column, options: Options) -> np.ndarray:
    """Mark the cells that are neither empty nor marks of a missing value."""
    codes, distinct = column.factorized
    if column.is_typed:
        return codes >= 0
    return np.array([*(not _is_missing(cell_text(c), options) for c in distinct), False])[codes]


def read_numbers(
    columns: Sequence[Column], table: Table, options: Options, may_stay: bool = False
) -> list[np.ndarray]:
    """Return each column as integers or floats, with NaN where a value is missing.

    `may_stay` says that the result would have room for a column of text.
    """
    written = {c: _Written.split(c, table, options) for c in columns if not c.is_typed}
    if faulty := [each for each in written.values() if each.foreign is not None]:
        may_stay &= len(faulty) < len(columns)
        cure = cure_for_text([each.column for each in faulty], options, may_stay)
        raise DataError(f"{faulty[0].where(faulty[0].foreign or 0)}, which is not a number. {cure}")
    proven = {mark for each in written.values() for mark in proven_marks(each.numbers)}
    proven |= set(table.decimal or "")
    file_mark = options.decimal or (next(iter(proven)) if len(proven) == 1 else None)
    results = []
    for column in columns:
        if column in written:
            mark = options.decimal or written[column].decimal_mark(file_mark)
            file_mark = file_mark or (mark if written[column].ambiguous() is not None else None)
            values = written[column].values(mark, options.decimal is not None)
        else:
            values = column.cells.to_numpy()
        results.append(_without_sentinels(values, column, table, options))

    if "," in proven or options.decimal == ",":
        table.notes.append("Numbers have a decimal comma.")
    numbers = [number for each in written.values() for number in each.numbers if number]
    for what, found in (
        ("flags", {number.flag.strip() for number in numbers}),
        ("symbols", {number.symbol for number in numbers}),
    ):
        if found - {""}:
            table.notes.append(f"Dropped {what} beside numbers: {listing(sorted(found - {''}))}.")
    if marks := sorted(table.marks - set(options.missing)):
        dashes = [mark for mark in marks if mark in DASHES]
        cure = f" If a dash stands for zero, pass zero={dashes[0]!r}." if dashes else ""
        table.notes.append(f"Read as missing (NaN): {listing(map(repr, marks))}.{cure}")
    return results


@dataclass(frozen=True)
class _Written:
    """The distinct cells of a number column. `numbers` is None where one is missing or stored.

    `foreign` is the position of the first cell that is no number, if there is one.
    """

    column: Column
    table: Table
    cells: list
    numbers: list[Number | None]
    foreign: int | None = None

    @classmethod
    def split(cls, column: Column, table: Table, options: Options) -> "_Written":
        cells = column.factorized[1].tolist()
        written = cls(column, table, cells, [None] * len(cells))
        for at, cell in enumerate(cells):
            if isinstance(cell, int | float):
                continue
            text = "0" if cell_text(cell) in options.zero else cell_text(cell)
            if text in DASHES or text in WITHHELD:
                table.marks.add(text)
            if text in WITHHELD or _is_missing(text, options):
                continue
            written.numbers[at] = split_number(_TRUTH.get(text.casefold(), text))
            if written.numbers[at] is None:
                return replace(written, foreign=at)
        return written

    def where(self, at: int) -> str:
        rows = np.flatnonzero(self.column.factorized[0] == at)
        cell = cell_text(self.cells[at])
        return f"Column {self.column.name!r} has {cell!r} on {self.table.place(rows)}"

    def ambiguous(self) -> int | None:
        """Return the position of a cell such as 1,234, whose value depends on the mark."""
        differ = (n is not None and len(set(n.readings.values())) > 1 for n in self.numbers)
        return next((at for at, differs in enumerate(differ) if differs), None)

    def decimal_mark(self, file_mark: str | None) -> str:
        """Take the mark that this column proves, or else the one that the file does."""
        if own := Counter(proven_marks(self.numbers)):
            return own.most_common(1)[0][0]
        if file_mark or (at := self.ambiguous()) is None:
            return file_mark or "."
        readings = (self.numbers[at] or Number({}, "", "")).readings
        doubt = (
            f"{self.where(at)}, which is {readings['.']} if the decimal mark is a point and "
            f"{readings[',']} if it is a comma, and no other number settles it."
        )
        if "," in self.cells[at] or self.table.separator == ";":
            raise DataError(f"{doubt} Pass decimal='.' or decimal=','.")
        if self.table.separator != ",":
            warn(f"{doubt} It was read with a point; pass decimal=',' if that is wrong.")
        return "."

    def values(self, mark: str, told: bool) -> np.ndarray:
        plain = [cell if isinstance(cell, int | float) else np.nan for cell in self.cells]
        for at, number in enumerate(self.numbers):
            if number is None:
                continue
            if mark not in number.readings:
                raise DataError(
                    f"{self.where(at)}, which is not a number if the decimal mark is {mark!r}. "
                    + ("Leave out decimal=." if told else "Write the whole column with one mark.")
                )
            plain[at] = number.readings[mark]  # type: ignore[call-overload]
        symbols = {number.symbol: at for at, number in enumerate(self.numbers) if number}
        if len(symbols) > 1:
            warn(
                f"{self.where(symbols[max(symbols)])}, but not all its numbers have that symbol. "
                "Symbols were dropped: check that the numbers are on one scale."
            )
        distinct = pd.to_numeric(np.array(plain, dtype=object))
        codes = self.column.factorized[0]
        if (codes < 0).any() or distinct.dtype.kind != "i":
            distinct = np.append(distinct.astype(float), np.nan)
        return distinct[codes]


def _is_missing(text: str, options: Options) -> bool:
    return is_missing(text) or any(
        text.casefold() == names.tidy(m).casefold() for m in options.missing
    )


def _without_sentinels(
    values: np.ndarray, column: Column, table: Table, options: Options
) -> np.ndarray:
    """Blank the numbers that `missing` lists, and point out those that it probably should."""
    listed = pd.to_numeric(np.array(options.missing, dtype=object), errors="coerce")
    if len(listed) and (marked := np.isin(values, listed)).any():
        values = np.where(marked, np.nan, values)
    if len(infinite := np.flatnonzero(np.isinf(values))):
        warn(
            f"Column {column.name!r} is infinite on {table.place(infinite)}, which no model "
            "accepts. To read that as missing, pass missing=['inf', '-inf']."
        )
    lowest = np.fmin.reduce(values)
    if lowest in _SENTINELS and not ((values > lowest) & (values < lowest / 10)).any():
        warn(
            f"Column {column.name!r} holds {lowest:g}, far below its other values. If that marks "
            f"a missing value, pass missing={lowest:g}."
        )
    return values
