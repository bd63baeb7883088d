"""Turn the bytes of a text file into UTF-8 with plain line ends."""

import codecs
import re

from pb_models.errors import DataError, warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In order of preference, where the detector finds them equally plausible.
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1254, 1253, 1257, 1255, 1256, 932, 949, 950)]
_CODE_PAGES += ["gb18030", "mac_roman"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_PROBE = 4096
_FORMATS = "Save the data as CSV, TSV, Excel, Stata or Parquet."


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8 without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _unicode_encoding(data)
    if encoding is None:
        _refuse_binary(data)
        encoding = _guess_encoding(data)
    if not (encoding == "utf-8" and data.isascii()):
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError as error:
            raise _undecodable(data, encoding, error) from error
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        # Python's csv module writes "\r\r\n" on Windows if the file is opened carelessly.
        if b"\r\r\n" in data[:_PROBE]:
            data = data.replace(b"\r\r\n", b"\n")
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _refuse_binary(data)
    return data, encoding


def _unicode_encoding(data: bytes) -> str | None:
    """Recognise a byte-order mark, or the zero in every other byte of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_PROBE:2], data[1:_PROBE:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return None


def _refuse_binary(data: bytes) -> None:
    start = data[:_PROBE]
    if (control := _CONTROL.search(start)) and 100 * len(_CONTROL.findall(start)) > len(start):
        raise DataError(
            f"This is a binary file, not a table: byte {control.start() + 1} is "
            f"0x{control[0].hex()}. {_FORMATS}"
        )
    if (zero := data.find(0)) >= 0:
        line = data.count(b"\n", 0, zero) + 1
        raise DataError(f"Line {line} holds a zero byte, so the file is damaged. Save it again.")
    if re.match(rb'\s*(<(!doctype|html|\?xml|table)|\{\s*"|\[\s*[\[{])', data[:_PROBE], re.I):
        raise DataError(f"This is a web page, XML or JSON, not a table. {_FORMATS}")


def _guess_encoding(data: bytes) -> str:
    """Return "utf-8", even if it is damaged, or else the likeliest code page."""
    if data.isascii():
        return "utf-8"
    text = data.decode(errors="replace")
    damaged = text.count("\ufffd")
    intact = len(text) - len(text.encode("ascii", "ignore")) - damaged
    if intact >= damaged:
        return "utf-8"

    from charset_normalizer import from_bytes

    # Columns of numbers would drown the few cells that tell code pages apart.
    cells = re.finditer(rb'(?<![^,;\t\r\n"])[^,;\t\r\n"\x80-\xff]*+[\x80-\xff][^,;\t\r\n"]*', data)
    evidence = list(dict.fromkeys(cell[0] for cell in cells))[:500]
    matches = list(from_bytes(b"\n".join(evidence), cp_isolation=_CODE_PAGES, threshold=1.0))
    if not matches:
        raise DataError(f"The text is in no common encoding. Name it with encoding=. {_FORMATS}")
    fitting = [match for match in matches if match.chaos <= matches[0].chaos + 0.02]
    plausible = {name for match in fitting for name in match.could_be_from_charset}
    encoding = next((name for name in _CODE_PAGES if name in plausible), matches[0].encoding)
    warn(
        f"The file is not in Unicode, and was read as {encoding}, which gives "
        f"{evidence[0].decode(encoding, 'replace')[:60]!r}. If that is wrong, pass encoding=."
    )
    return encoding


def _undecodable(data: bytes, encoding: str, error: UnicodeDecodeError) -> DataError:
    line = data[: error.start].decode(encoding, "replace").count("\n") + 1
    if error.end == len(data):
        return DataError(
            f"The file ends in the middle of a character, on line {line}, so it seems to be "
            "truncated. Download or save it again."
        )
    return DataError(
        f"Line {line} is not {encoding} text: it holds the byte 0x{data[error.start]:02x}. "
        "Save the file as UTF-8, or name its encoding with encoding=."
    )
