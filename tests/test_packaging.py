"""What pyproject.toml promises."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def imported_packages():
    for file in [*ROOT.glob("pb_models/**/*.py"), *ROOT.glob("samplers/**/*.py")]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_every_import_is_declared():
    extras = [PROJECT["optional-dependencies"][extra] for extra in ("dask", "excel", "parquet")]
    lines = [line for each in (PROJECT["dependencies"], *extras) for line in each]
    declared = {name for line in lines for name in re.findall(r"[a-z]\w+", line.replace("-", "_"))}
    assert set(imported_packages()) - sys.stdlib_module_names - declared == {
        "pb_models",
        "samplers",
    }


def test_the_licence_covers_the_bundled_data():
    assert PROJECT["license"].startswith("Apache-2.0 AND ")
    terms = "".join((ROOT / file).read_text("utf-8") for file in PROJECT["license-files"])
    assert all(f"`{file.stem}`" in terms for file in ROOT.glob("pb_models/data/bundle/*.csv"))
