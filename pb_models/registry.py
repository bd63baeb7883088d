"""The public names, and the Bayesian models among them.

A model is a subclass of `pb_models.bayes.model.Model` that sets `command`. Those that the package
exports are found in their source, so that ``--help`` imports no numerical library.
"""

import ast
import inspect
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

DEFAULT_DRAWS = 1_000

_PACKAGE = Path(__file__).parent
_DEFINED: dict[str, type] = {}


def _statements(path: Path) -> list[ast.stmt]:
    return ast.parse(path.read_text("utf-8")).body


EXPORTS = {
    alias.name: str(statement.module)
    for statement in _statements(_PACKAGE / "__init__.pyi")
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
"""The module of each public name."""


class Declaration(NamedTuple):
    """A model's subcommand, its docstring, and the arguments of its constructor and its `fit`.

    Each argument has its annotation and its default, as source text.
    """

    command: str
    doc: str
    arguments: dict[str, tuple[str, str]]
    fit_doc: str = ""
    fit_arguments: dict[str, tuple[str, str]] | None = None
    draws: int = DEFAULT_DRAWS


def register(model: type) -> None:
    """Make a model known to the reports and the command line. `Model` calls this."""
    _DEFINED[model.__name__] = model


def model_names() -> list[str]:
    """Return the package's models, and then any others that have been defined."""
    return list(_exported() | _DEFINED)


def model_class(name: str) -> Any:
    """Return a model's class, or None if there is no such model."""
    if name not in _DEFINED and name in EXPORTS:
        import_module(EXPORTS[name])
    return _DEFINED.get(name)


def declaration(name: str) -> Declaration:
    """Describe a model, without importing it."""
    if name in _exported():
        return _exported()[name]
    model: Any = _DEFINED[name]
    arguments = {
        key: (inspect.formatannotation(argument.annotation), repr(argument.default))
        for key, argument in inspect.signature(model).parameters.items()
    }
    return Declaration(
        model.command, inspect.getdoc(model) or "", arguments, draws=model.default_draws
    )


@cache
def _exported() -> dict[str, Declaration]:
    found = {}
    for module in sorted({home for home in EXPORTS.values() if ".models." in home}):
        for node in _statements(_PACKAGE.parent / f"{module.replace('.', '/')}.py"):
            if isinstance(node, ast.ClassDef) and "command" in (members := _members(node)):
                declared = Declaration(
                    ast.literal_eval(members["command"].value),
                    ast.get_docstring(node) or "",
                    _arguments(members["__init__"]),
                )
                if fit := members.get("fit"):
                    doc = ast.get_docstring(fit) or ""
                    declared = declared._replace(fit_doc=doc, fit_arguments=_arguments(fit))
                if draws := members.get("default_draws"):
                    declared = declared._replace(draws=ast.literal_eval(draws.value))
                found[node.name] = declared
    return found


def _members(node: ast.ClassDef) -> dict[str, Any]:
    methods = {each.name: each for each in node.body if isinstance(each, ast.FunctionDef)}
    values = {ast.unparse(e.targets[0]): e for e in node.body if isinstance(e, ast.Assign)}
    return methods | values


def _arguments(function: ast.FunctionDef) -> dict[str, tuple[str, str]]:
    given = function.args
    pairs = [(argument, None) for argument in given.args[1:]]
    return {
        argument.arg: (_text(argument.annotation), _text(default))
        for argument, default in [*pairs, *zip(given.kwonlyargs, given.kw_defaults, strict=True)]
    }


def _text(node: ast.expr | None) -> str:
    return ast.unparse(node) if node else ""
