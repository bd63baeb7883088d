"""Control codes, HTML and Markdown in the user's labels."""

import html
import re

COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_EMPHASIS = re.compile(r"(\*{1,3}|_{1,3}|`+|~~)(.+?)\1|\[(.+)\]\(\S*\)")
_SIGN = re.compile(r"[\x1b<&*_`~\[]")


def visible(text: str) -> str:
    """Spell out the control codes, which a terminal would obey and an SVG file may not hold."""
    return _CONTROL.sub(lambda code: f"\\x{ord(code[0]):02x}", text)


def may_have_markup(text: str) -> bool:
    """Tell quickly whether `without_markup` could change any part of a text."""
    return bool(_SIGN.search(text))


def without_markup(label: str) -> str:
    """Return the label that colour codes, HTML or Markdown wrap."""
    if not may_have_markup(label):
        return label
    text = html.unescape(_TAG.sub("", COLOUR_CODE.sub("", label))).strip()
    match = _EMPHASIS.fullmatch(text)
    return (match[2] or match[3] if match else text) or label
