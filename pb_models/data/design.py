"""One side of a formula as a matrix, on the fitted rows and in the same way on any others."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term

from pb_models.data import formulas
from pb_models.data.columns import in_plain_dtype, refuse_infinite
from pb_models.data.expressions import Evaluator, Learnt, Value, take, unwrapped
from pb_models.data.layout import Layout
from pb_models.errors import DataError, listing
from pb_models.settings import one_thread

MAX_TERMS = 1_000


@dataclass(frozen=True, eq=False)
class Design:
    """One side of a formula, with the encoding and the statistics of the fitted data.

    Attributes
    ----------
    columns : frozenset of str
        The columns that it needs in new rows.
    memory : int
        The number of periods that it looks back.
    """

    side: Any
    spec: ModelSpec
    learnt: Learnt
    columns: frozenset[str]
    memory: int

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the matrix's columns."""
        return tuple(self.spec.column_names)

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The categories of each factor that has them."""
        states = self.spec.encoder_state.items()
        return {
            code: state.get("categories", [])
            for code, (kind, state) in states
            if kind is Factor.Kind.CATEGORICAL
        }

    def matrix(self, columns: pd.DataFrame, layout: Layout, rows: np.ndarray) -> np.ndarray:
        """Return the matrix of some `rows` of other data, with NaN in those that lack a value."""
        values = _evaluate(self.side, Evaluator(columns, layout, self.learnt), len(columns), rows)
        complete = ~_void(values, len(columns))[rows]
        matrix = np.full((len(rows), len(self.names)), np.nan)
        if complete.any():
            data = {code: take(value.data, rows[complete]) for code, value in values.items()}
            for code, known in self.levels.items():
                data[code] = _with_levels(code, data[code], known)
            matrix[complete], _ = _encode(self.spec, data, layout, rows[complete])
        return matrix


def fit_designs(
    formula: Formula, columns: pd.DataFrame, layout: Layout, usable: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray], list[Design]]:
    """Evaluate a formula on those `usable` rows that lack nothing, sorted by period and unit.

    Returns
    -------
    rows : ndarray of int, shape (N,)
    matrices, designs : list
        Those of the left side and of the right, or nothing if there is no such row.
    """
    learnt, sides = Learnt(), (formula.lhs, formula.rhs)
    evaluator, everywhere = Evaluator(columns, layout, learnt), np.arange(len(columns))
    left, right = (_evaluate(side, evaluator, len(columns)) for side in sides)
    values, learnt.closed = left | right, True
    void = _void(values, len(columns))
    missing = np.logical_or.reduce([~usable, *(value.missing for value in values.values())])
    evaluator.refuse_undefined(Value(None, void, missing))
    rows = everywhere[usable & ~void]
    rows = rows[np.argsort(layout.cells[rows], kind="stable")]
    if not len(rows):
        return rows, [], []

    matrices, designs = [], []
    for side, used in zip(sides, (left, right), strict=True):
        data = {code: _trim_levels(take(value.data, rows)) for code, value in used.items()}
        _refuse_too_many(side, data)
        # formulaic only warns of a value outside C(levels=), and codes it as the baseline.
        with one_thread(), warnings.catch_warnings(action="error", category=DataMismatchWarning):
            matrix, spec = _encode(_as_lookups(side), data, layout, rows)
        needed = frozenset().union(*(value.columns for value in used.values()))
        memory = max((value.memory for value in used.values()), default=0)
        matrices.append(matrix)
        designs.append(Design(side, spec, learnt, needed, memory))
    return rows, matrices, designs


def _evaluate(
    side: Any, evaluator: Evaluator, n_rows: int, wanted: np.ndarray | None = None
) -> dict[str, Value]:
    """Evaluate the factors, refusing any that is undefined in a `wanted` row."""
    values = {}
    for factor in formulas.factors(side):
        code = factor.expr
        with _explained(code):
            is_column = formulas.is_column(factor)
            value = evaluator.column(code) if is_column else evaluator.expression(code)
        values[code] = value = _as_factor(code, evaluator.in_floats(value), n_rows)
        if wanted is not None:
            elsewhere = np.ones(n_rows, dtype=bool)
            elsewhere[wanted] = False
            evaluator.refuse_undefined(Value(None, value.void, value.missing | elsewhere))
    return values


def _as_factor(code: str, value: Value, n_rows: int) -> Value:
    """Return the value in a form that formulaic encodes, or say why there is none."""
    data = value.data
    if isinstance(data, FactorValues):
        return value
    if isinstance(data, dict):
        data = pd.DataFrame(data)
    if isinstance(data, Real):
        nothing = np.zeros(n_rows, dtype=bool)
        return Value(pd.Series(np.full(n_rows, data)), nothing | np.isnan(float(data)), nothing)
    if np.shape(data)[:1] != (n_rows,) or value.void is None:
        raise DataError(f"{code} does not give one value for each row. Use a column in it.")
    if np.ndim(data) == 1:
        data = in_plain_dtype(pd.Series(data))
        if data.dtype.kind in "mMc" or isinstance(data.dtype, pd.PeriodDtype):
            raise DataError(
                f"{code!r} has dtype {data.dtype}, which a formula cannot use. For a trend, add a "
                "column of numbers such as the year or the days since the start."
            )
        data = data.astype(float if data.dtype.kind in "biuf" else "category")
    return Value(data, value.void, value.missing, value.columns, value.memory)


def _void(values: dict[str, Value], n_rows: int) -> np.ndarray:
    return np.logical_or.reduce([np.zeros(n_rows, bool), *(v.void for v in values.values())])


def _is_labelled(data: Any) -> bool:
    if isinstance(data, FactorValues):
        return data.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
    return isinstance(getattr(data, "dtype", None), pd.CategoricalDtype)


def _replaced(data: Any, values: pd.Series) -> Any:
    if isinstance(data, FactorValues):
        return FactorValues(values, metadata=data.__formulaic_metadata__)
    return values


def _trim_levels(data: Any) -> Any:
    """Forget the categories that only dropped rows had, whose dummies would be all zero."""
    values = unwrapped(data)
    if not isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return data
    return _replaced(data, pd.Series(values).cat.remove_unused_categories())


def _with_levels(code: str, data: Any, known: list[Any]) -> Any:
    if not known:
        return data
    values = pd.Series(unwrapped(data))
    if unseen := [repr(level) for level in values.drop_duplicates() if level not in known]:
        raise DataError(
            f"{code} is {listing(unseen)} in new_data, but the fit knows only "
            f"{listing(map(repr, known), 12)}. Use those categories, or drop the rows."
        )
    return _replaced(data, values.astype("category").cat.set_categories(known))


def _refuse_too_many(side: Any, data: dict[str, Any]) -> None:
    """Count the dummies before they are made, as they may not fit in memory."""
    widths = {
        code: max(1, pd.Series(unwrapped(values)).nunique() - 1)
        for code, values in data.items()
        if _is_labelled(values)
    }
    counts = {str(term): math.prod(widths.get(f.expr, 1) for f in term.factors) for term in side}
    if (total := sum(counts.values())) > MAX_TERMS:
        widest = max(counts, key=counts.__getitem__)
        raise DataError(
            f"The formula has {total:,} terms or more, {counts[widest]:,} of them from {widest}, "
            f"and the limit is {MAX_TERMS:,}. Drop some; in place of unit or period dummies, use "
            "effects=."
        )


def _as_lookups(side: Any) -> Formula:
    """Return the same terms, with each factor's code as the name of its ready-made values."""
    ready = {factor: Factor(factor.expr, eval_method="lookup") for factor in formulas.factors(side)}
    terms = [Term([ready.get(factor, factor) for factor in term.factors]) for term in side]
    return Formula(terms, _ordering="none")


def _encode(
    spec: Formula | ModelSpec, data: dict[str, Any], layout: Layout, rows: np.ndarray
) -> tuple[np.ndarray, ModelSpec]:
    """Have formulaic make the dummies and the interactions."""
    frame = pd.DataFrame(index=pd.RangeIndex(len(rows)))
    options = {} if isinstance(spec, ModelSpec) else {"na_action": "ignore"}
    with _explained("its encoding"), np.errstate(all="ignore"):
        result = spec.get_model_matrix(frame, context=data, **options)
        matrix = result.to_numpy(dtype=float)
    if not np.isfinite(matrix).all():
        order = np.argsort(rows)
        for name, numbers in zip(result.model_spec.column_names, matrix[order].T, strict=True):
            # Every row has its data, so a NaN is an infinity that met a zero.
            refuse_infinite(name, np.where(np.isnan(numbers), np.inf, numbers), layout, rows[order])
    return matrix, result.model_spec


@contextmanager
def _explained(code: str) -> Iterator[None]:
    """Turn whatever the user's own code raises into a `DataError`."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        kind = "" if isinstance(error, FormulaicError) else f"{type(error).__name__}: "
        hint = " A power is written ** inside I()." if "^" in code else ""
        raise DataError(
            f"The formula cannot be evaluated: {code} fails with {kind}{error}{hint}"
        ) from error
