"""Read panels from files as publishers and spreadsheets save them.

A file becomes a `Table` of raw columns (``sources``, ``delimited``, ``margins``), loses what is
not data (``tidying``), and is arranged by period and unit (``times``, ``keys``, ``shapes``).
"""

from pb_models.data.reading.reader import read_panel

__all__ = ["read_panel"]
