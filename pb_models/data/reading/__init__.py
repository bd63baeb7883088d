"""Read panels from files as publishers and spreadsheets save them.

A file (``sources``) becomes a `Table` of raw columns (``delimited``, ``sheets``) between its header
and footer (``margins``, ``levels``, ``aligned``). That loses what is not data (``tidying``,
``flags``), and is arranged (``shapes``) by period (``times``, ``parts``, ``frequencies``) and unit
(``keys``, ``outline``). If the file is not one table, the same is done for one of its ``blocks``
(``attempts``).
"""

from pb_models.data.reading.reader import read_panel

__all__ = ["read_panel"]
