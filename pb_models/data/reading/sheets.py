"""Read the cells of a spreadsheet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pb_models.data.reading.blocks import Block
from pb_models.data.reading.margins import EDGE_ROWS, Margins, Row, skipped_rows
from pb_models.data.reading.options import Options, check_skipped
from pb_models.data.reading.table import Table, cell_text
from pb_models.errors import DataError


class Sheet:
    """The cells of one sheet as they are stored, and its name."""

    word = "row"

    def __init__(self, cells: pd.DataFrame, name: str, options: Options) -> None:
        check_skipped(options.skip, len(cells))
        self.cells, self.name, self.options = cells.mask(cells == ""), name, options
        self.cells.iloc[[row - 1 for row in options.skip]] = np.nan
        self.filled = np.flatnonzero(self.cells.notna().any(axis=1))
        if not len(self.filled):
            raise DataError(f"Sheet {name!r} is empty. Choose another with sheet=.")

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield the number of each row, and its cells."""
        return enumerate((list(map(cell_text, row)) for row in self.cells.to_numpy()), start=1)

    def table(self, block: Block | None) -> Table:
        """Read the whole sheet, or one of its blocks, as a table."""
        top, bottom = (block.first - 1, block.last) if block else (0, len(self.cells))
        filled = self.filled[(self.filled >= top) & (self.filled < bottom)]
        named = self.options.header
        if named is not None and named - 1 not in filled:
            raise DataError(f"header={named}, but that row of sheet {self.name!r} is empty.")
        margins = Margins(self._texts(np.arange(top, bottom)[: EDGE_ROWS + (named or 0)]))
        row = None if named is None else named - 1 - top
        header = margins.header(row, needed=not self.options.names)
        first = top + header.body
        rows = filled[filled >= first]
        last = rows[max(len(rows) - 1 - margins.footer_length(self._texts(rows[-EDGE_ROWS:])), 0)]
        body = self.cells.iloc[first : last + 1].reset_index(drop=True).infer_objects()
        above = [row + 1 for row in filled[filled < first] if row != top + header.row]
        where = f"the names in row {top + header.row + 1}" if header.row >= 0 else "no names"
        notes = [
            f"Excel sheet {self.name!r}, with {where}.",
            *skipped_rows("row", [] if header.groups else above, "above the data"),
            *skipped_rows("row", list(filled[filled > last] + 1), "below the data"),
        ]
        headings = {top + at + 1: text for at, text in margins.headings(header).items()}
        return Table(header.columns(body), np.arange(first, last + 1) + 1, notes, headings=headings)

    def _texts(self, rows: np.ndarray) -> list[Row]:
        return [list(map(cell_text, row)) for row in self.cells.iloc[rows].to_numpy()]
