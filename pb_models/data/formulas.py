"""Formulas, through formulaic, with `lag` and `diff` that stay within a unit."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.transforms import TRANSFORMS

from pb_models.data.columns import as_floats, refuse_infinite
from pb_models.data.layout import Layout, column, column_names
from pb_models.errors import DataError, check_integer, nearest


@dataclass(frozen=True, eq=False)
class Matrices:
    """A formula evaluated on a frame.

    Attributes
    ----------
    values : tuple of ndarray, shape (N, columns)
        One matrix for each side of the formula that was evaluated.
    specs : tuple of formulaic.ModelSpec
        What evaluates the same columns on other data.
    rows : ndarray of int, shape (N,)
        The rows of the frame with nothing missing.
    memory : int
        A bound on the number of periods that the formula looks back.
    """

    values: tuple[np.ndarray, ...]
    specs: tuple[ModelSpec, ...]
    rows: np.ndarray
    memory: int


def parse(text: str, frame: pd.DataFrame) -> Formula:
    """Parse ``"y ~ x"``, quoting the frame's dotted names and checking every name used."""
    if not isinstance(text, str):
        raise DataError('The first argument is the formula, as text such as "y ~ x".')
    names = [name for name in column_names(frame) if isinstance(name, str)]
    for name in (name for name in names if "." in name):
        bare = rf"`[^`]*`|(?<![\w.])({re.escape(name)})(?![\w.(])"
        text = re.sub(bare, lambda match: f"`{match[1]}`" if match[1] else match[0], text)
    try:
        formula = Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise DataError(
            f"The formula {text!r} cannot be read: {str(error).splitlines()[0]} Put a column "
            "name that has spaces or symbols between backticks."
        ) from error
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if any(side is None or isinstance(side, tuple) for side in sides):
        raise DataError(f'The formula {text!r} needs one response and one right side: "y ~ x".')
    for name in sorted(variables(formula) - {*names, *TRANSFORMS, "diff", "abs", "sqrt"}):
        if name.split(".")[0] not in (*names, "np"):
            raise DataError(f"The formula uses {name!r}, not a column. {nearest(name, names)}")
    return formula


def variables(formula: Any) -> set[str]:
    """Return the names that a formula, or one side of it, looks up."""
    found = set()
    for side in (formula.lhs, formula.rhs) if hasattr(formula, "lhs") else (formula,):
        for factor in (factor for term in side for factor in term.factors):
            if factor.eval_method.value == "lookup":
                found.add(factor.expr)
            elif factor.eval_method.value == "python":
                # A quoted name, or else a bare one that is not a function, keyword or string.
                pattern = r"""`([^`]*)`|'[^']*'|"[^"]*"|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\(|=[^=])"""
                found |= {quoted or bare for quoted, bare in re.findall(pattern, factor.expr)}
    return found - {"", "True", "False", "None", "and", "or", "not", "in", "if", "else"}


def first_variable(side: Any, columns: pd.DataFrame) -> str:
    """Return the column that one side of a formula mentions first."""
    names = variables(side) & set(columns)
    return min(
        names, key=lambda name: len(re.split(rf"(?<!\w){re.escape(name)}(?!\w)", str(side))[0])
    )


def model_columns(frame: pd.DataFrame, names: set[str], layout: Layout) -> pd.DataFrame:
    """Return the columns among `names`, with numbers of every kind as floats."""
    wanted = names | {name.split(".")[0] for name in names}
    columns = {}
    for name in dict.fromkeys(name for name in column_names(frame) if name in wanted):
        values = column(frame, name, "formula").reset_index(drop=True)
        labelled = isinstance(values.dtype, pd.CategoricalDtype)
        numbers = None if labelled else as_floats(values, layout)
        if numbers is not None:
            refuse_infinite(repr(name), numbers, layout, np.arange(len(numbers)))
            columns[name] = numbers
        elif labelled:
            columns[name] = values.cat.remove_unused_categories()
        elif values.dtype.kind == "O" and not isinstance(values.dtype, pd.PeriodDtype):
            columns[name] = values.astype("category")
        else:
            raise DataError(
                f"Column {name!r} has dtype {values.dtype}, which a formula cannot use. For a "
                "trend, add a column of numbers such as the year or the days since the start."
            )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def evaluate(spec: Formula | ModelSpec, columns: pd.DataFrame, layout: Layout) -> Matrices:
    """Evaluate a formula, or a fitted side of one, leaving out the rows with missing values."""
    shifts = _Shifts(layout, columns.isna().any(axis=1).to_numpy(copy=True))
    context = {"lag": shifts.lag, "diff": shifts.diff, "abs": np.abs, "sqrt": np.sqrt}
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            result = spec.get_model_matrix(columns, context=context)
    except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
        if isinstance(error.__cause__, DataError):
            raise error.__cause__ from None
        raise DataError(f"The formula cannot be evaluated: {error}") from error

    sides = (result.lhs, result.rhs) if hasattr(result, "lhs") else (result,)
    rows = sides[0].index.to_numpy()
    lost = np.ones(len(columns), dtype=bool)
    lost[rows] = False
    shifts.refuse_undefined(lost)
    values = tuple(side.to_numpy(dtype=float) for side in sides)
    for side, matrix in zip(sides, values, strict=True):
        for name, numbers in zip(side.model_spec.column_names, matrix.T, strict=True):
            refuse_infinite(name, numbers, layout, rows)
    return Matrices(values, tuple(side.model_spec for side in sides), rows, shifts.memory)


class _Shifts:
    """`lag` and `diff` for one evaluation, and the rows that have a reason to be missing."""

    def __init__(self, layout: Layout, missing: np.ndarray) -> None:
        self.layout = layout
        self.missing = missing
        self.memory = 0

    def lag(self, values: Any, periods: int = 1) -> pd.Series:
        periods = check_integer("The number of periods in lag() or diff()", periods, minimum=1)
        try:
            numbers = np.asarray(values, dtype=float).reshape(len(self.missing))
        except (TypeError, ValueError) as error:
            raise DataError("lag() and diff() take one column of numbers.") from error
        refuse_infinite("A term in lag() or diff()", numbers, self.layout, np.arange(len(numbers)))
        self.refuse_undefined(np.isnan(numbers))
        source = self.layout.earlier(periods)
        lagged = np.where(source >= 0, numbers[source], np.nan)
        self.missing |= np.isnan(lagged)
        self.memory += periods
        return pd.Series(lagged)

    def diff(self, values: Any, periods: int = 1) -> pd.Series:
        return -self.lag(values, periods) + np.asarray(values, dtype=float)

    def refuse_undefined(self, undefined: np.ndarray) -> None:
        unexplained = np.flatnonzero(undefined & ~self.missing)
        if len(unexplained):
            raise DataError(
                f"The formula is undefined in {self.layout.describe(unexplained)}, though the data "
                "are there. The log or root of a negative number gives this. Correct those rows "
                "or set them to NaN."
            )
