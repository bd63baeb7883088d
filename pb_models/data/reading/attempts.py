"""Read a file as one table if it can be, and otherwise one of the tables that it holds."""

import warnings
from itertools import takewhile

import pandas as pd

from pb_models.data.reading.blocks import ENOUGH_ROWS, Block, find_blocks
from pb_models.data.reading.frequencies import at_frequency
from pb_models.data.reading.options import Options
from pb_models.data.reading.shapes import arrange
from pb_models.data.reading.sources import Source
from pb_models.data.reading.table import Table
from pb_models.data.reading.tidying import tidy_table
from pb_models.errors import DataError, listing, warn
from pb_models.settings import one_thread


def read_source(source: Source, options: Options) -> tuple[pd.DataFrame, Table]:
    """Return the frame, and the table that it was made from."""
    if options.table is not None:
        blocks = find_blocks(source.rows())
        if options.table > len(blocks):
            raise DataError(
                f"The file has no table {options.table}. {_contents(blocks, source.word)} "
                f"For the last, pass table={len(blocks)}."
            )
        return _read_block(source, blocks, options.table, options)
    try:
        return _read(source, None, options)
    except DataError:
        blocks = find_blocks(source.rows())
        numbers = [
            number
            for number, block in enumerate(blocks, start=1)
            if options.header is None or block.first <= options.header <= block.last
        ]
        if not numbers or blocks[0].is_all:
            raise
    errors = []
    for number in numbers if options.frequency else numbers[:1]:
        try:
            result = _read_block(source, blocks, number, options)
        except DataError as error:
            errors.append(error)
            continue
        if len(numbers) > 1:
            warn(
                f"Only table {number} was read. {_contents(blocks, source.word)} For another, "
                f"give its number, such as table={number % len(blocks) + 1}."
            )
        return result
    raise errors[0]


def _read_block(
    source: Source, blocks: list[Block], number: int, options: Options
) -> tuple[pd.DataFrame, Table]:
    frame, table = _read(source, blocks[number - 1], options)
    table.notes.insert(1, f"Read table {number}. {_contents(blocks, source.word)}")
    return frame, table


def _refuse_table_above(source: Source, table: Table) -> None:
    """Keep a narrow table from passing for the title of a wider one below it."""
    first_line = int(table.lines[0])
    if first_line > ENOUGH_ROWS + 2:
        above = find_blocks(takewhile(lambda row: row[0] <= first_line, source.rows()))[:-1]
        if any(block.names and block.dated_rows >= ENOUGH_ROWS for block in above):
            raise DataError("The file holds several tables.")


def _contents(blocks: list[Block], word: str) -> str:
    each = (f"{number} ({word}s {block})" for number, block in enumerate(blocks, start=1))
    return f"The file's tables are {listing(each, most=12)}."


def _read(source: Source, block: Block | None, options: Options) -> tuple[pd.DataFrame, Table]:
    """Try one reading. Its warnings are held back, and are void if it fails."""
    with one_thread(), warnings.catch_warnings(record=True, action="always") as caught:
        table = source.table(block)
        if block is None and options.header is None:
            _refuse_table_above(source, table)
        tidy_table(table, options)
        frame = arrange(table, options)
        if not any(cells.dtype.kind in "biuf" and cells.count() for _, cells in frame.items()):
            raise DataError("Every value is missing. Check the download.")
        if options.frequency:
            frame = at_frequency(frame, options.frequency)
    for each in caught:
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return frame, table
