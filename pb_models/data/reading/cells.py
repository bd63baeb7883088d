"""The grammar of one cell: numbers as people write them, and marks for a missing value."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}")
"""Marks of a missing value for some publishers, and of zero for others."""
WITHHELD = ("x", "X", "/", "[x]", "[c]", "[z]", "(D)", "(NA)", "Not Available", "#N/A N/A")
"""Marks of a missing value among numbers, though elsewhere they may be names or labels."""
MISSING_MARKS = (
    *("", ".", "..", "...", ":", *DASHES, "---", "…", "?", "***", "****"),
    *("NA", "N/A", "n/a", "n.a.", "n.a", "ND", "n.d.", "NaN", "nan", "NULL", "None", "<NA>", "\\N"),
    *("#N/A", "#NA", "#NV", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NULL!"),
)
_MISSING = frozenset(mark.casefold() for mark in MISSING_MARKS)

# The letters are Eurostat's. "k", "m" and "bn" scale a number, so they are not flags.
_FLAG = r"[bcdefprsuz]{1,3}|n|\([a-z]{1,3}\)|\[\w{1,3}\]|[*†‡§¶#!^@&]+"
_FLAGGED_MISSING = re.compile(r"(?::|\.\.) ?@?[a-z]{1,3}|\.[a-z]")
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?P<currency>r\$|us\$|[$€£¥₹])? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>e[-+]?\d+)?(?P<last_sign>-?)"
    rf"(?: ?(?P<symbol>[%$€£]))?(?(open)\))(?P<flag> ?(?:{_FLAG}))?",
    re.IGNORECASE | re.ASCII,
)
NOTE = re.compile(r"\D*|\D*[(\[].*[)\]]|(?:(?<![\d.,])\d\d?[)/] ?)+|±.*", re.ASCII)
"""What may follow a number or a period: words, brackets, footnotes ("1)", "1/"), or a margin."""
_NOTED = re.compile(
    r"(?P<before>(?:[^\d.,]|(?<=[a-z])\.)*?) ?"
    r"(?P<number>[-+\N{MINUS SIGN}]?\.?\d(?:[\d.,' ]*?\d)??) ?"
    rf"(?P<after>{NOTE.pattern})",
    re.ASCII,
)
# In Japan, a triangle is a minus sign.
_SCALE_OR_SIGN = re.compile(
    r"\b([km]|[mbt]n|mio|mrd|(m|b|tr)illions?|thousands?)\b|[万億千△▲▽▼]|(?<!\w)[-\u2010-\u2015]",
    re.IGNORECASE,
)
_TYPOGRAPHY = {
    **str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'"),
    **{code + 0xFEE0: code for code in range(0x21, 0x7F)},  # The full-width forms of ASCII.
}
# Groups of three digits, or India's groups of two before the last three.
_DIGITS = {
    decimal: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{group} '])(?:\d{{3}}\1|\d{{2}}\1)*\d{{3}})(?:[{decimal}]\d*)?"
    )
    for decimal, group in ((".", ","), (",", "."))
}


class Number(NamedTuple):
    """A number as written, and its plain spelling under each decimal mark that fits it."""

    readings: dict[str, str]
    symbol: str
    flag: str


def is_missing(text: str) -> bool:
    """Tell whether a trimmed cell marks a missing value."""
    return text.casefold() in _MISSING or bool(_FLAGGED_MISSING.fullmatch(text))


@lru_cache(maxsize=4096)  # The first rows are looked at several times.
def split_number(text: str) -> Number | None:
    """Take a trimmed cell apart, or return None if it is not a number."""
    match = _NUMBER.fullmatch(text if text.isascii() else text.translate(_TYPOGRAPHY))
    if not match:
        infinite = text.casefold().lstrip("+-") in ("inf", "infinity")
        return Number(dict.fromkeys(".,", text), "", "") if infinite else None
    part = match.groupdict("")
    sign = part["sign"] + part["late_sign"] + part["last_sign"] + "-" * len(part["open"])
    readings = {
        mark: sign
        + re.sub(rf"[^\d{mark}]", "", part["digits"]).replace(",", ".")
        + part["exponent"]
        for mark, form in _DIGITS.items()
        if form.fullmatch(part["digits"])
    }
    if not readings or len(sign) > 1:
        return None
    return Number(readings, part["currency"] + part["symbol"], part["flag"])


def split_note(text: str) -> tuple[str, str, str] | None:
    """Return the text before the one number in a cell, that number, and the text after it."""
    match = _NOTED.fullmatch(text)
    if not match or not split_number(match["number"]):
        return None
    return match["before"], match["number"], match["after"]


def is_value(text: str) -> bool:
    """Tell whether a cell holds a number, with or without a note, or marks a missing one."""
    return is_missing(text) or bool(split_number(text) or split_note(text))


def alters_number(note: str) -> bool:
    """Tell whether the text beside a number may scale it, as "bn" does, or give its sign."""
    return bool(_SCALE_OR_SIGN.search(note))


def proven_marks(numbers: Iterable[Number | None]) -> list[str]:
    """List the decimal mark of each number that can be read in only one way."""
    return [next(iter(n.readings)) for n in numbers if n and len(n.readings) == 1]
