"""The overrides of `read_panel`, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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

    def __post_init__(self) -> None:
        if self.columns is not None:
            check_choice("columns", self.columns, ("variables", "periods", "units"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header is not None:
            check_integer("header", self.header, minimum=1)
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


def as_texts(value: Any) -> tuple[str, ...]:
    """Take an option that may be absent, one item or a list."""
    if value is None:
        return ()
    several = isinstance(value, Sequence | set) and not isinstance(value, str)
    return tuple(map(str, value)) if several else (str(value),)
