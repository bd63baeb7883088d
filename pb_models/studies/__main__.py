"""Print the replication tables: ``python -m pb_models.studies [author[.table] ...]``."""

import argparse
import contextlib
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import joblib
import pandas as pd

from pb_models.errors import DataError, check_choice
from pb_models.studies import replications

Table = Callable[..., pd.DataFrame]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        tables = _find_tables(options.tables)
        if options.list:
            for name, table in tables.items():
                print(f"{name:32} {_title(table)}")
            return 0
        with _cluster(options.dask):
            for name, table in tables.items():
                _print_table(name, table, options)
    except DataError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        hint = " Repeat the command to resume." if options.checkpoints else ""
        print(f"Interrupted.{hint}", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pb_models.studies",
        description="Regenerate the papers' simulation tables, printed values beside ours.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("tables", nargs="*", metavar="author[.table]", help=f"default: {' '.join(_authors())}")
    add("--list", action="store_true", help="name the tables without running them")
    add("--replications", type=int, metavar="N", help="default: each table's documented count")
    add("--jobs", type=int, default=1, metavar="N", help="processes; -1: one a core (default: 1)")
    add("--seed", type=int, metavar="N", help="default: the seed of the documented figures")
    add("--checkpoints", type=Path, metavar="FOLDER", help="save progress here, and resume from it")
    add("--dask", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    return parser


def _authors() -> list[str]:
    modules = pkgutil.iter_modules(replications.__path__)
    return sorted(module.name for module in modules if "_" not in module.name)


def _find_tables(requests: Sequence[str]) -> dict[str, Table]:
    """Resolve every request before any runs, importing only the authors named."""
    found = {}
    for request in requests or _authors():
        author, _, wanted = request.partition(".")
        check_choice("author", author, _authors())
        tables = importlib.import_module(f"{replications.__name__}.{author}").TABLES
        if wanted:
            check_choice("table", wanted, list(tables))
        found.update({f"{author}.{name}": tables[name] for name in tables if wanted in ("", name)})
    return found


def _title(table: Table) -> str:
    return (inspect.getdoc(getattr(table, "func", table)) or "").partition("\n")[0]


def _print_table(name: str, table: Table, options: argparse.Namespace) -> None:
    settings = {
        "replications": options.replications,
        "random_seed": options.seed,
        "n_jobs": -1 if options.dask else options.jobs,
        "checkpoint": options.checkpoints and options.checkpoints / f"{name}.jsonl",
    }
    frame = table(**{key: value for key, value in settings.items() if value is not None})
    labelled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    text = frame.to_string(index=labelled, float_format=_figure)
    print(f"{name}: {_title(table)}\n{text}\n", flush=True)


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        distributed = importlib.import_module("distributed")
    except ImportError as error:
        raise DataError("--dask needs Dask. Run: pip install 'pb-models[dask]'") from error
    try:
        client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address}: {error}") from error
    with client, joblib.parallel_config(backend="dask"):
        yield


if __name__ == "__main__":
    sys.exit(main())
