"""In text that spaces line up, give each column the words that stand over it."""

import re
from collections import Counter
from itertools import takewhile

from pb_models.data.reading import names
from pb_models.data.reading.cells import is_value, split_number
from pb_models.data.reading.margins import Row, count_periods
from pb_models.data.reading.times import is_calendar

_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")

_Span = tuple[int, int]


def align_names(rows: list[Row], lines: list[str]) -> list[Row]:
    """Return the first rows of a file with prose left whole, and names in their columns.

    Split at its spaces, any sentence would look like a row of names.
    """
    rows, lines = _without_annotated(rows, lines)
    widths = [len(line.split()) * _is_data(row) for row, line in zip(rows, lines, strict=True)]
    first = next((at for at in range(len(rows) - 1) if widths[at] == widths[at + 1] > 0), None)
    if first is None or any('"' in line for line in lines[max(first - 1, 0) : first + 2]):
        return rows
    while first and widths[first - 1] and _is_data(rows[first - 1], share=1):
        if all(map(is_calendar, lines[first - 1].split())):
            break  # Periods as names.
        first -= 1
    run = takewhile(widths.__getitem__, range(first, len(rows)))
    spans = [word.span() for word in _WORD.finditer(lines[max(run, key=widths.__getitem__)])]
    result = [
        [line.strip()] if _is_comment(line) else row for row, line in zip(rows, lines, strict=True)
    ]
    last = next((at for at in reversed(range(first)) if lines[at].strip("#-= \n")), None)
    if last is None:
        return result
    comment, words = _is_comment(lines[last]), _uncommented(lines[last]).split()
    if len(words) == len(spans):
        timed = any(names.time_score(word) == 2 for word in words)
        if comment and (timed or "  " in _uncommented(lines[last]).strip()):
            # Of two such comments, the lower one gives the units of measure.
            above = _uncommented(lines[last - 1]).split() if last else []
            named = len(above) == len(spans) and names.time_score(above[0]) == 2
            result[last] = above if named and _is_comment(lines[last - 1]) else words
        blank = max((at for at in range(last) if not lines[at].strip()), default=0)
        for at in range(blank):
            if len(lines[at].split()) != len(spans) or ":" in lines[at]:
                result[at] = _whole(lines[at])
        return result
    stack: list[Row] = []
    for at in range(last, -1, -1):
        placed = _place(_uncommented(lines[at]), spans)
        if _is_comment(lines[at]) != comment or sum(map(bool, placed)) < min(2, len(spans) - 1):
            break
        stack.insert(0, placed)
        result[at] = [lines[at].strip()]
    if stack:
        # The titles above are not names either, however many words they have.
        result[:last] = map(_whole, lines[:last])
        result[last] = [" ".join(filter(None, parts)) for parts in zip(*stack, strict=True)]
    return result


def _without_annotated(rows: list[Row], lines: list[str]) -> tuple[list[Row], list[str]]:
    """Put a typical line of data in place of each that words lengthen, unless they have a name."""
    words = [line.split() for line in lines]
    shapes = [tuple(map(is_value, each)) if _is_data(each) else () for each in words]
    if not any(shapes):
        return rows, lines
    shape = Counter(filter(None, shapes)).most_common(1)[0][0]
    typical, width = shapes.index(shape), len(shape)
    above = [len(each) for each in words[:typical] if each and not _is_data(each[:width])][-1:]
    rows, lines = list(rows), list(lines)
    for at, each in enumerate(words):
        values = tuple(map(is_value, each))
        longer = len(each) > width and len(each) not in above
        starts_alike = values[:width] == shape and count_periods(each) < 2
        is_data = starts_alike or (at > typical and _is_data(each))
        if longer and is_data and values.count(False) > shape.count(False):
            rows[at], lines[at] = rows[typical], lines[typical]
    return rows, lines


def phrases(line: str) -> Row:
    """Split a row of data at every space, and a title or names only at runs of spaces."""
    words = line.split()
    if _is_data(words, share=0.6) or any(names.time_score(word) == 2 for word in words[:2]):
        return words
    return _PHRASE.findall(line)


def _is_data(row: Row, share: float = 0.5) -> bool:
    cells = [cell for cell in row[:20] if cell]
    figures = sum(bool(split_number(cell) or is_calendar(cell)) for cell in cells)
    return figures >= max(2, share * len(cells)) and not cells[0].startswith("#")


def _whole(line: str) -> Row:
    return [line.strip()] if line.strip() else []


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _uncommented(line: str) -> str:
    return line.replace("#", " ", 1) if _is_comment(line) else line


def _place(line: str, spans: list[_Span]) -> Row:
    """Put each phrase in the column nearest to it, unless it reaches over several."""
    placed = [""] * len(spans)
    for phrase in _PHRASE.finditer(line):
        words = list(_WORD.finditer(line, *phrase.span()))
        overlaps = _overlaps(phrase.span(), spans)
        if sum(overlap > 0 for overlap in overlaps) <= 1:
            words = [phrase]
        columns = [_nearest(word.span(), spans) for word in words]
        if len(set(columns)) == len(columns) and not any(placed[at] for at in columns):
            for at, word in zip(columns, words, strict=True):
                placed[at] = word[0].rstrip(",")
    return placed


def _overlaps(word: _Span, spans: list[_Span]) -> list[int]:
    return [min(word[1], end) - max(word[0], start) for start, end in spans]


def _nearest(word: _Span, spans: list[_Span]) -> int:
    overlaps = _overlaps(word, spans)
    return overlaps.index(max(overlaps))
