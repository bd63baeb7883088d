"""The Python inside a formula, evaluated so that later rows can be treated as the fitted ones.

An expression is evaluated one operation at a time, under two rules. A row that an operand lacks
is lacking in the result, even where numpy would answer False. And whatever reduces the rows to a
statistic, as ``x.mean()`` does, is computed once, on the fitted data, and then kept.

A column keeps its type. It becomes floats only for an operation that needs them.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from pb_models.data.columns import in_plain_dtype, is_numeric_text, refuse_infinite, text_as_floats
from pb_models.data.layout import Layout
from pb_models.errors import DataError, check_integer, nearest, warn

_FUNCTIONS = {
    **TRANSFORMS,
    "exp10": lambda x: np.power(10.0, x),  # formulaic's is x to the tenth
    "abs": np.abs,
    "sqrt": np.sqrt,
}
_TYPES = {"int": int, "float": float, "bool": bool, "str": str}
KNOWN_NAMES = frozenset([*_FUNCTIONS, *_TYPES])
# These give a meaning to a missing value, so their results are taken as they come.
_MISSING_AWARE = frozenset(
    [
        "isna",
        "isnull",
        "notna",
        "notnull",
        "isnan",
        "isfinite",
        "fillna",
        "nan_to_num",
        "combine_first",
        "fmax",
        "fmin",
        "ffill",
        "bfill",
        "interpolate",
    ]
)
# These move a column's values about, so the result spells numbers if the column does.
_MOVING = frozenset(["I", "shift", "ffill", "bfill", "fillna", "where", "mask"])
_ON_LABELS = frozenset(["C", "hashed", "str", "astype", "groupby"])
# The arguments of these methods name groups or functions, and not values of the column.
_ON_AMOUNTS = frozenset(["agg", "aggregate", "groupby", "interpolate", "transform"])
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`""")
_ALIAS = "_quoted_"
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


@dataclass(frozen=True, eq=False)
class Value:
    """The result of an expression on N rows.

    Attributes
    ----------
    data : object
    void : ndarray of bool, shape (N,), or None
        The rows that have no usable value. None marks a value that does not vary by row.
    missing : ndarray of bool, shape (N,), or None
        The rows that lack data. A row that is void for no such reason is undefined.
    columns : frozenset of str
        The columns whose rows it needs.
    memory : int
        The number of periods that it looks back.
    spells_numbers : bool
        Whether it is text such as "01" or "2.5", which an operation may take as either.
    """

    data: Any
    void: Any = None
    missing: Any = None
    columns: frozenset[str] = frozenset()
    memory: int = 0
    spells_numbers: bool = False


@dataclass(eq=False)
class Learnt:
    """What the fitted data settled, by expression: statistics, and the states of transforms.

    `numeric_text` says, for each column of text, whether it spells numbers.
    """

    statistics: dict[str, Any] = field(default_factory=dict)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    numeric_text: dict[str, bool] = field(default_factory=dict)
    closed: bool = False


def _syntax_tree(code: str) -> ast.expr:
    """Parse Python in which a name may stand between backticks, or in ``Q("...")``."""
    plain = _QUOTED.sub(lambda m: m[0] if m[1] is None else f" {_alias(m[1])} ", code)
    return _Unquote().visit(ast.parse(plain.strip(), mode="eval")).body


def names_in(code: str) -> set[str]:
    """Return the names in an expression, other than those of the functions that it calls."""
    tree = _syntax_tree(code)
    called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return {_name(node) for node in _free_names(tree) if node not in called}


def take(data: Any, rows: np.ndarray) -> Any:
    """Return some rows of a column, a matrix, or the dictionary of columns of a spline."""
    if isinstance(data, FactorValues):
        return FactorValues(take(data.__wrapped__, rows), metadata=data.__formulaic_metadata__)
    if isinstance(data, dict):
        return {key: take(values, rows) for key, values in data.items()}
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.iloc[rows].reset_index(drop=True)
    return data[rows]


def unwrapped(data: Any) -> Any:
    """Return the values without formulaic's notes on how to encode them."""
    return data.__wrapped__ if isinstance(data, FactorValues) else data


class Evaluator:
    """Evaluates expressions on some rows, and adds to `learnt` until that is closed."""

    def __init__(self, columns: pd.DataFrame, layout: Layout, learnt: Learnt) -> None:
        self._columns, self._layout, self._learnt = columns, layout, learnt
        self._n_rows = len(columns)

    def column(self, name: str) -> Value:
        """Return one column."""
        if name not in self._columns:
            raise DataError(f"The formula uses {name!r}, not a column.")
        values, numeric = self._columns[name], self._learnt.numeric_text
        missing, is_text = values.isna().to_numpy(), values.dtype == object
        if is_text and name not in numeric:
            numeric[name] = is_numeric_text(values)
        return Value(values, missing, missing, frozenset([name]), 0, is_text and numeric[name])

    def in_floats(self, value: Value) -> Value:
        """Return booleans, integers and text that spells numbers as floats, and others as is."""
        if value.spells_numbers:
            numbers = text_as_floats(value.data, self._layout)
            return replace(value, data=pd.Series(numbers), spells_numbers=False)
        if value.void is not None and _kind(value.data) in ("b", "i", "u"):
            return replace(value, data=value.data.astype(float))
        return value

    def expression(self, code: str) -> Value:
        """Evaluate Python code."""
        with np.errstate(all="ignore"):
            return self._visit(_syntax_tree(code))

    def refuse_undefined(self, value: Value) -> None:
        """Refuse the rows that have their data and yet no value."""
        if len(rows := np.flatnonzero(value.void & ~value.missing)):
            raise DataError(
                f"The formula is undefined in {self._layout.describe(rows)}, though the data "
                "are there. The log or root of a negative number gives this. Correct those rows "
                "or set them to NaN."
            )

    def _visit(self, node: ast.expr) -> Value:
        if isinstance(node, ast.Constant):
            return Value(node.value)
        if isinstance(node, ast.Name):
            name = _name(node)
            if name in self._columns or name not in KNOWN_NAMES:
                return self.column(name)
            return Value((_FUNCTIONS | _TYPES)[name])
        key = ast.dump(node)
        if key in self._learnt.statistics:
            return Value(self._learnt.statistics[key])

        operation = _Operation(node)
        operands = [self._visit(operand) for operand in operation.operands]
        if operation.callee in ("lag", "diff"):
            shift = self._lag if operation.callee == "lag" else self._diff
            return operation.apply(operands, shift)
        if operation.callee in ("trend", "season"):
            clock = self._trend if operation.callee == "trend" else self._season
            nothing = np.zeros(self._n_rows, dtype=bool)
            by_period = operation.apply([operand.data for operand in operands], clock)
            return Value(pd.Series(by_period[self._layout.period]), nothing, nothing)
        function = _function(operation.callee) if operation.callee else None
        by_row = [operand for operand in operands if operand.void is not None]
        if not by_row:
            data = operation.apply([operand.data for operand in operands], function)
            nothing = np.zeros(self._n_rows, dtype=bool)
            if self._is_column(data):
                return Value(data, nothing, nothing)
            return self._keep(key, data) if isinstance(data, np.ndarray) else Value(data)

        joint = _joined(by_row)
        if getattr(function, "__is_stateful_transform__", False):
            operands = [self.in_floats(operand) for operand in operands]
            data = self._transform(key, operation, function, operands, joint.void)
        else:
            data, operands = self._operate(operation, function, operands)
        if self._is_statistic(data):
            if joint.void.any() and np.asarray(data).dtype.kind == "f":
                present = np.flatnonzero(~joint.void)
                data = operation.apply(self._rows_of(operands, present), function)
            return self._keep(key, data)
        return self._result(data, operation.name, operands, joint)

    def _operate(
        self, operation: _Operation, function: Any, given: list[Value]
    ) -> tuple[Any, list[Value]]:
        """Return the result, and the operands in the types that gave it.

        Those are their own types, unless the operation fails on them or loses digits.
        """

        def attempt(operands: list[Value]) -> tuple[Any, list[Value]]:
            return operation.apply([operand.data for operand in operands], function), operands

        wanted = operation.wants_floats(given)
        first = [self.in_floats(v) if want else v for v, want in zip(given, wanted, strict=True)]
        if operation.tests_equality and not self._learnt.closed:
            _warn_if_never_equal(first)
        try:
            data = attempt(first)[0]
        except (AttributeError, LookupError, TypeError, ValueError):
            for retyped in (self.in_floats, _as_category):
                with suppress(AttributeError, LookupError, TypeError, ValueError):
                    return attempt([retyped(operand) for operand in given])
            raise
        if _kind(data) in ("i", "u") or (_kind(data) == "f" and data.dtype.itemsize < 8):
            with suppress(AttributeError, LookupError, TypeError, ValueError):
                wide, operands = attempt([self.in_floats(operand) for operand in first])
                if _kind(data) == "f" or np.max(np.abs(wide)) > np.iinfo(data.dtype.type).max:
                    return wide, operands
        return data, first

    def _keep(self, key: str, data: Any) -> Value:
        if not self._learnt.closed:
            self._learnt.statistics[key] = data
        return Value(data)

    def _transform(
        self, key: str, operation: _Operation, function: Any, operands: list[Value], void: Any
    ) -> Any:
        """Apply one of formulaic's transforms, which learn their state but cannot skip a NaN."""
        present = np.flatnonzero(~void)
        if not len(present):
            return pd.Series(np.full(self._n_rows, np.nan))
        is_new = key not in self._learnt.states
        state = self._learnt.states.setdefault(key, {})

        def with_state(*args: Any, **kwargs: Any) -> Any:
            return function(*args, **kwargs, _state=state)

        if is_new and void.any():
            operation.apply(self._rows_of(operands, present), with_state)
        stand_ins = np.where(void, present[0], np.arange(self._n_rows))
        data = operation.apply(self._rows_of(operands, stand_ins), with_state)
        return pd.Series(data).mask(void) if type(data) is np.ndarray and data.ndim == 1 else data

    def _result(self, data: Any, name: str, operands: list[Value], joint: Value) -> Value:
        """Work out which rows of an operation's result are void."""
        nothing = np.zeros(self._n_rows, dtype=bool)
        if type(data) is pd.Series and data.dtype.kind not in "iuf":
            data = in_plain_dtype(data)
        voids = [nothing if operand.void is None else operand.void for operand in operands]
        inherited = joint.void
        if name in _MISSING_AWARE:
            inherited = nothing
        elif name == "where" and operands[0].data is np and len(operands) == 4:
            inherited = voids[1] | np.where(operands[1].data, voids[2], voids[3])
        elif name in ("where", "mask") and len(operands) > 1:
            inherited = voids[1]
        own: Any = nothing
        if self._is_column(data) and not isinstance(unwrapped(data), dict):
            own = np.asarray(pd.isna(unwrapped(data))).reshape(self._n_rows, -1).any(axis=1)
        void = inherited | own
        moved = name in _MOVING and operands[0].spells_numbers and _kind(data) == "O"
        numeric = moved and not any(map(_is_text, operands[1:]))
        missing = joint.missing & void
        return replace(joint, data=data, void=void, missing=missing, spells_numbers=numeric)

    def _lag(self, values: Value, periods: Value = Value(1)) -> Value:
        steps = check_integer("The number of periods in lag() or diff()", periods.data, minimum=1)
        if not self._is_column(values.data):
            raise DataError("lag() and diff() take a column, or an expression in columns.")
        incomplete = self._columns.isna().any(axis=1).to_numpy()
        self.refuse_undefined(replace(values, missing=values.missing | incomplete))
        source = self._layout.earlier(steps)
        void = (source < 0) | values.void[source]
        data = take(values.data, source)
        if type(data) in (pd.Series, np.ndarray) and data.ndim == 1:
            data = pd.Series(data)
            if data.dtype.kind in "biuf":
                numbers, rows = np.asarray(values.data, dtype=float), np.arange(self._n_rows)
                refuse_infinite("A term in lag() or diff()", numbers, self._layout, rows)
                data = data.astype("boolean" if data.dtype.kind == "b" else float)
            data = data.mask(void)
        return replace(values, data=data, void=void, missing=void, memory=values.memory + steps)

    def _diff(self, values: Value, periods: Value = Value(1)) -> Value:
        values = self.in_floats(values)
        lagged = self._lag(values, periods)
        if type(lagged.data) is not pd.Series or lagged.data.dtype.kind != "f":
            raise DataError("diff() takes one column of numbers.")
        data = np.asarray(values.data, dtype=float) - lagged.data
        return replace(_joined([values, lagged]), data=data)

    def _trend(self) -> np.ndarray:
        ticks = self._layout.time.ticks
        return ticks - ticks[0] + 1.0

    def _season(self, length: int | None = None) -> pd.Categorical:
        time = self._layout.time
        if (length := time.season if length is None else length) is None:
            raise DataError("These periods have no calendar. Give the length, as in season(4).")
        return pd.Categorical(time.phase(check_integer("The length in season()", length, 2)) + 1)

    def _is_column(self, data: Any) -> bool:
        if isinstance(data, FactorValues):
            return True
        is_array = isinstance(data, pd.Series | pd.DataFrame | pd.Categorical | np.ndarray)
        return is_array and data.shape[:1] == (self._n_rows,)

    def _is_statistic(self, data: Any) -> bool:
        if self._is_column(data):
            return False
        if isinstance(data, list | tuple):
            return len(data) != self._n_rows and all(map(pd.api.types.is_scalar, data))
        containers = pd.Series | pd.Index | pd.Categorical | np.ndarray
        return isinstance(data, containers) or pd.api.types.is_scalar(data)

    def _rows_of(self, operands: list[Value], rows: np.ndarray) -> list[Any]:
        return [
            take(v.data, rows) if v.void is not None and self._is_column(v.data) else v.data
            for v in operands
        ]


class _Operation(ast.NodeTransformer):
    """The outermost operation of an expression, with its operands cut out.

    Attributes
    ----------
    operands : list of ast.expr
        The object whose method is called, if any, comes first.
    callee : str
        The name of the plain function that is called, or "".
    name : str
        The name of that function, or else of the method or attribute.
    """

    def __init__(self, node: ast.expr) -> None:
        self.operands: list[ast.expr] = []
        self._slots: list[str] = []
        self._function = node.func if isinstance(node, ast.Call) else None
        self.callee = self._function.id if isinstance(self._function, ast.Name) else ""
        self.name = getattr(self._function or node, "attr", self.callee)
        self._node = node
        if isinstance(node, _SCOPES):  # Its own variables have no value outside it.
            outer = {name.id: name for name in _free_names(node)}
            self._slots = [name for name in outer if not hasattr(builtins, name)]
            self.operands = [outer[name] for name in self._slots]
        else:
            self.generic_visit(node)
        self._code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")

    def visit(self, node: ast.AST) -> Any:
        if node is self._function and self.callee:
            return ast.Name("_callee", ast.Load())
        is_method = node is self._function and isinstance(node, ast.Attribute)
        if is_method or not isinstance(node, ast.expr) or isinstance(node, ast.Starred | ast.Slice):
            return self.generic_visit(node)
        self.operands.append(node)
        self._slots.append(f"_operand{len(self._slots)}")
        return ast.Name(self._slots[-1], ast.Load())

    def wants_floats(self, operands: list[Value]) -> list[bool]:
        """Mark the operands that would give a result in their own type, but not the one meant.

        They are boolean columns in a sum, and text that spells numbers unless it meets text.
        """
        node = self._node
        adds = isinstance(getattr(node, "op", None), ast.Add | ast.Sub | ast.USub)
        positional = operands[: len(operands) - len(getattr(node, "keywords", ()))]
        as_text = (
            self.name in _ON_LABELS
            or (self.name in _MOVING and operands[0].spells_numbers)
            or any(map(_is_text, positional))
            or any(map(_quotes_text, [node, *self.operands]))
            or (self.tests_equality and all(operand.spells_numbers for operand in operands))
        )
        wanted = [
            not as_text
            if value.spells_numbers
            else adds and isinstance(source, ast.Name) and _kind(value.data) == "b"
            for source, value in zip(self.operands, operands, strict=True)
        ]
        wanted[0] |= self.name in _ON_AMOUNTS and operands[0].spells_numbers
        return wanted

    @property
    def tests_equality(self) -> bool:
        """Whether the operation is ``==`` or ``!=``."""
        node = self._node
        return isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)

    def apply(self, operands: list[Any], function: Callable[..., Any] | None) -> Any:
        """Carry out the operation on these values of the operands."""
        return eval(self._code, dict(zip(self._slots, operands, strict=True), _callee=function))


class _Unquote(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return ast.Name(_alias(name), ast.Load())
        return self.generic_visit(node)


def _free_names(node: ast.AST, bound: frozenset[str] = frozenset()) -> list[ast.Name]:
    """List the names in a tree, but for the own variables of a lambda or a comprehension."""
    if isinstance(node, ast.Name):
        return [] if node.id in bound else [node]
    if isinstance(node, ast.Lambda):
        bound |= {argument.arg for argument in node.args.args}
    found = []
    for loop in getattr(node, "generators", ()):
        found += _free_names(loop.iter, bound)
        bound |= {name.id for name in _free_names(loop.target)}
    for child in ast.iter_child_nodes(node):
        found += _free_names(child, bound)
    return found


def _alias(name: str) -> str:
    return _ALIAS + name.encode().hex()


def _name(node: ast.Name) -> str:
    quoted = node.id.startswith(_ALIAS)
    return bytes.fromhex(node.id.removeprefix(_ALIAS)).decode() if quoted else node.id


def _function(name: str) -> Any:
    if name not in _FUNCTIONS and not hasattr(builtins, name):
        hint = f"Write np.{name}." if hasattr(np, name) else nearest(name, ["diff", *_FUNCTIONS])
        raise DataError(f"The formula cannot be evaluated: {name!r} is not a function. {hint}")
    return _FUNCTIONS.get(name) or getattr(builtins, name)


def _kind(data: Any) -> str:
    return "" if isinstance(data, FactorValues) else getattr(getattr(data, "dtype", 0), "kind", "")


def _is_text(value: Value) -> bool:
    """Tell whether an operand is or lists text, other than a column that spells numbers."""
    data = value.data
    if value.spells_numbers:
        return False
    if isinstance(data, list | tuple | set | dict):
        return any(isinstance(item, str) for item in data)
    return isinstance(data, str) or _kind(data) in ("O", "U")


def _quotes_text(node: ast.AST) -> bool:
    """Tell whether a node is a lambda or a comprehension that has text in it."""
    inside = ast.walk(node) if isinstance(node, _SCOPES) else ()
    return any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in inside)


def _as_category(value: Value) -> Value:
    """Give a column of labels the methods of a categorical one."""
    is_labels = _kind(value.data) == "O" and not value.spells_numbers
    return replace(value, data=value.data.astype("category")) if is_labels else value


def _warn_if_never_equal(operands: list[Value]) -> None:
    texts = [operand.data for operand in operands if isinstance(operand.data, str)]
    if texts and any(_kind(operand.data) in ("b", "i", "f") for operand in operands):
        warn(
            f"The formula compares numbers with the text {texts[0]!r}, which no number equals. "
            "Write a number without quotes, or store the column as text."
        )


def _joined(values: list[Value]) -> Value:
    return Value(
        None,
        np.logical_or.reduce([value.void for value in values]),
        np.logical_or.reduce([value.missing for value in values]),
        frozenset().union(*(value.columns for value in values)),
        max(value.memory for value in values),
    )
