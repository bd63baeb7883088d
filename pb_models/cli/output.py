"""Printing, and writing files so that a failure spoils nothing."""

from __future__ import annotations

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pb_models.errors import DataError, check_choice
from pb_models.markup import visible

_FIGURE_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def show(text: str) -> None:
    """Print text, whatever the terminal's encoding, and go on if the reader has left."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(visible(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def check_targets(figure: str | None, save: str | None, *, source: str | None) -> None:
    """Refuse, before any work, a path that cannot or should not be written."""
    taken = {} if source is None else {_resolve(source): "the input file"}
    for flag, path in (("--figure", figure), ("--save", save)):
        if path is None:
            continue
        target = _resolve(path)
        if target in taken:
            raise DataError(f"{flag} {path} would overwrite {taken[target]}. Choose another path.")
        if not target.parent.is_dir():
            raise DataError(f"{flag} {path}: there is no folder {Path(path).parent}. Create it.")
        if target.exists() and not target.is_file():
            raise DataError(f"{flag} {path} is a folder or a device. Give the path of a file.")
        if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
            raise DataError(f"{flag} {path} is not writable. Choose another path.")
        taken[target] = "the figure"
    if figure is not None:
        check_choice("--figure's extension", Path(figure).suffix.lower(), _FIGURE_FORMATS)


def write_whole(path: str, write: Callable[[str], object]) -> None:
    """Call `write` on a scratch file beside `path`, and move that into place if it succeeds."""
    target = _resolve(path)
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".pb-models-") as folder:
            scratch = os.path.join(folder, Path(path).name)
            write(scratch)
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
    except OSError as error:
        raise OSError(f"Could not write {path}: {error.strerror or error}") from error


def write_fit(idata: Any, path: str) -> None:
    """Write a fit as NetCDF. The file is made in memory, as HDF5 crashes after a failed write."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    from pb_models.report.compat import as_tree

    contents = io.BytesIO()
    with h5netcdf.File(contents, "w") as file:
        for node in as_tree(idata).subtree:
            node.to_dataset(inherit=False).dump_to_store(H5NetCDFStore(file, node.path, "w"))
    Path(path).write_bytes(contents.getbuffer())


def _resolve(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))
