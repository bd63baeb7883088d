"""The overrides of `read_panel`, checked once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pb_models.data.reading.frequencies import FREQUENCIES
from pb_models.errors import DataError, check_choice, check_flag, check_integer, is_integer


@dataclass(frozen=True)
class Options:
    """What the user said about the file. `read_panel` describes each field."""

    unit: tuple[str, ...]
    time: tuple[str, ...]
    variable: tuple[str, ...]
    columns: str | None
    sheet: str | int | None
    header: int | None
    separator: str | None
    decimal: str | None
    missing: tuple[str, ...]
    dayfirst: bool | None
    encoding: str | None
    frequency: str | None
    table: int | None
    names: tuple[str, ...]
    skip: tuple[int, ...]
    zero: tuple[str, ...]
    flags: tuple[str, ...]
    text: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.columns is not None:
            check_choice("columns", self.columns, ("variables", "periods", "units"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header is not None:
            check_integer("header", self.header, minimum=1)
        if self.frequency is not None:
            check_choice("frequency", self.frequency, FREQUENCIES)
        if self.table is not None:
            check_integer("table", self.table, minimum=1)
        for line in self.skip:
            check_integer("skip", line, minimum=1)
        if self.header in self.skip:
            raise DataError(f"Line {self.header} cannot both be the header and be skipped.")
        if both := set(self.zero) & set(self.missing):
            raise DataError(f"The mark {both.pop()!r} cannot mean both zero and a missing value.")
        if self.dayfirst is not None:
            check_flag("dayfirst", self.dayfirst)
        if not (self.sheet is None or isinstance(self.sheet, str) or is_integer(self.sheet)):
            raise DataError(f"sheet must be a name or a position from 0, not {self.sheet!r}.")
        mark = self.separator
        one_character = isinstance(mark, str) and len(mark.encode()) == 1 and mark not in '"\r\n'
        if mark is not None and not one_character:
            raise DataError(f"separator must be one character, such as ';' or '\\t', not {mark!r}.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError) as error:
                raise DataError(
                    f"encoding={self.encoding!r} is unknown. Give a name such as 'utf-8' or "
                    "'cp1252'."
                ) from error


def as_items(value: Any) -> tuple[Any, ...]:
    """Take an option that may be absent, one item or a list."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def as_texts(value: Any) -> tuple[str, ...]:
    """Take such an option as text."""
    return tuple(map(str, as_items(value)))


def check_skipped(lines: tuple[int, ...], last: int) -> None:
    """Refuse to skip a line or row that the file does not have."""
    if lines and max(lines) > last:
        raise DataError(f"The file ends at {last:,}, so there is no {max(lines):,} to skip.")
