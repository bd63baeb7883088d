"""Checksums that make a damaged file an error, where it would give other numbers."""

import os
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from pb_models.errors import DataError
from pb_models.report.compat import get_group, variables


def ask_for_checksums(idata: Any) -> None:
    """Have `to_netcdf` compress every array of numbers, since zlib checks what it reads back.

    HDF5's own checksum would not do: that of a block of zeros is zero.
    """
    for variable in variables(idata):
        if variable.ndim and variable.dtype.kind in "biufM":
            variable.encoding.update(zlib=True, complevel=1)


def load_checked(idata: Any, groups: Iterable[str]) -> None:
    """Read into memory what is still in a file, so that any damage shows at once."""
    for group in groups:
        arrays = {} if (dataset := get_group(idata, group)) is None else dataset.variables
        sources = {str(array.encoding.get("source", "")) for array in arrays.values()}
        for source in filter(os.path.isfile, sources):
            if lacking := _lacks_a_chunk(source, os.path.getmtime(source), group):
                raise _damaged(lacking)
        for name, array in arrays.items():
            try:
                array.load()
            except (OSError, RuntimeError) as error:
                raise _damaged(name) from error


@lru_cache(maxsize=64)
def _lacks_a_chunk(path: str, modified: float, group: str) -> str | None:
    """Name an array whose index of chunks is damaged. HDF5 would fill in what it cannot find."""
    import h5py

    try:
        file = h5py.File(path, "r")
    except OSError:  # It is in another format, or is being written.
        return None
    with file:
        for name, array in file.get(group, {}).items():
            if getattr(array, "compression", None) and array.size:
                try:
                    for chunk in array.iter_chunks():
                        array.id.read_direct_chunk(tuple(part.start for part in chunk))
                except (OSError, RuntimeError, ValueError):
                    return str(name)
    return None


def _damaged(name: object) -> DataError:
    return DataError(
        f"The fit's file is damaged: {name!r} cannot be read. Copy the file again, or fit the "
        "model again."
    )
