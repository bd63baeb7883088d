"""Columns of any dtype as floats, or in the few plain dtypes that a formula works on."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pb_models.data.labels import match_labels
from pb_models.data.layout import Layout, column, column_names
from pb_models.errors import DataError

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")


def as_floats(values: pd.Series, layout: Layout) -> np.ndarray | None:
    """Return a column as floats with NaN where it is missing, or None if it holds labels.

    Text that is mostly numbers is a number column with mistakes in it, and is refused.
    """
    if values.dtype.kind in "biuf":
        return values.to_numpy(dtype=float, na_value=np.nan)
    if values.dtype.kind == "c" or _is_time(values) or not is_numeric_text(values):
        return None
    return text_as_floats(values, layout)


def is_numeric_text(values: pd.Series) -> bool:
    """Tell whether at least half of the cells that are present spell numbers."""
    return bool(2 * len(_spelt_numbers(values)[1]) <= values.count())


def text_as_floats(values: pd.Series, layout: Layout) -> np.ndarray:
    """Return the numbers that the cells spell, and refuse any other text."""
    numbers, words = _spelt_numbers(values)
    if len(words):
        raise DataError(
            f"Column {values.name!r} holds numbers, but also text such as "
            f"{values.iloc[words[0]]!r} in {layout.describe(words)}. Correct those cells or set "
            'them to NaN; for labels, use astype("category").'
        )
    return numbers


def _spelt_numbers(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's number, and the rows that have a word in place of one."""
    try:
        codes, cells = pd.factorize(values.astype(object))
    except TypeError:  # The cells are lists or the like.
        codes, cells = pd.factorize(values.map(str, na_action="ignore").astype(object))
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    is_word = np.isnan(numbers)
    is_word[is_word] = [str(cell).strip().casefold() not in ("", "nan") for cell in cells[is_word]]
    return np.append(numbers, np.nan)[codes], np.flatnonzero(np.append(is_word, False)[codes])


def in_plain_dtype(values: pd.Series) -> pd.Series:
    """Return booleans, 64-bit numbers, categories or objects, however they were stored.

    Integers with a gap become floats, and booleans with one become pandas' nullable booleans.
    Dates and periods are left as they are.
    """
    if _is_categorical(values):
        is_pandas = isinstance(values.dtype, pd.CategoricalDtype)
        return values if is_pandas else values.astype(object).astype("category")
    kind = values.dtype.kind
    if kind == "c" or _is_time(values):
        return values
    if kind not in "biuf":
        values = values.astype(object).where(values.notna(), np.nan)
        found = pd.api.types.infer_dtype(values)
        if found not in ("boolean", *_NUMBERS):
            return values
        kind = {"boolean": "b", "integer": "i"}.get(found, "f")
    if kind == "b":
        return values.astype("boolean" if values.hasnans else bool)
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    if kind != "f" and (np.abs(numbers) < 2.0**63).all():
        return values.astype(np.int64)
    return pd.Series(numbers, values.index, name=values.name, copy=False)


def model_columns(frame: pd.DataFrame, names: set[str], layout: Layout) -> pd.DataFrame:
    """Return the columns among `names`, each in its plain dtype."""
    columns = {}
    for name in dict.fromkeys(name for name in column_names(frame) if name in names):
        columns[name] = _checked(column(frame, name, "formula"), layout)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _checked(values: pd.Series, layout: Layout) -> pd.Series:
    """Return a column in its plain dtype. Among numbers, blank text is a missing value."""
    values = in_plain_dtype(values.reset_index(drop=True))
    numbers = values.to_numpy() if values.dtype.kind == "f" else np.empty(0)
    if values.dtype == object and is_numeric_text(values):
        numbers, words = _spelt_numbers(values)
        blank = np.isnan(numbers)
        blank[words] = False
        values = values.mask(blank)
    refuse_infinite(repr(values.name), numbers, layout, np.arange(len(numbers)))
    return values


def columns_like(old: pd.DataFrame, frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Append the rows of `frame` to what `model_columns` made, with each column's old meaning."""
    columns = {}
    for name, known in old.items():
        values = column(frame, name, "formula")
        if isinstance(known.dtype, pd.CategoricalDtype):
            columns[name] = _more_labels(known, values)
        elif _is_time(known):
            columns[name] = _more_times(known, values)
        elif known.dtype == object:
            values = _checked(values, layout) if is_numeric_text(known) else values
            labels = _more_labels(known.astype("category"), values)
            columns[name] = pd.Series(labels).astype(object)
        else:
            columns[name] = _more_numbers(known, values, layout)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(old) + len(frame)))


def _more_numbers(known: pd.Series, values: pd.Series, layout: Layout) -> pd.Series:
    """Keep booleans and integers as such, if the new numbers fit them."""
    numbers = as_floats(values, layout)
    if numbers is None:
        raise DataError(
            f"Column {known.name!r} held numbers in the fit, but in new_data it holds "
            f"{values.dropna().iloc[0]!r}. Give it as numbers."
        )
    refuse_infinite(repr(known.name), numbers, layout, np.arange(len(numbers)))
    new = pd.Series(numbers)
    if known.dtype.kind == "b" and new.dropna().isin([0, 1]).all():
        new = new.astype("boolean")
    elif known.dtype.kind == "i" and ((new % 1 == 0) & (new.abs() < 2.0**63)).all():
        new = (values if values.dtype.kind == "i" else new).astype(np.int64)
    else:
        known = known.astype(float)
    return in_plain_dtype(pd.concat([known, new], ignore_index=True))


def _more_labels(known: pd.Series, values: pd.Series) -> pd.Categorical:
    codes, labels = pd.factorize(values.astype(object))
    old = known.cat.categories
    labels = match_labels(labels, old)
    unseen = [label for label in dict.fromkeys(labels) if label not in old]
    levels = pd.Index([*old, *unseen], tupleize_cols=False)
    places = np.append(levels.astype(object).get_indexer(labels), -1)
    codes = np.r_[known.cat.codes.to_numpy(), places[codes]]
    return pd.Categorical.from_codes(codes, levels, known.cat.ordered)


def _more_times(known: pd.Series, values: pd.Series) -> pd.Series:
    try:
        return pd.concat([known, values.astype(known.dtype)], ignore_index=True)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"Column {known.name!r} had dtype {known.dtype} in the fit, but has {values.dtype} in "
            "new_data. Convert it."
        ) from error


def _is_time(values: pd.Series) -> bool:
    return values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype)


def _is_categorical(values: pd.Series) -> bool:
    in_arrow = hasattr(getattr(values.dtype, "pyarrow_dtype", None), "index_type")
    return in_arrow or isinstance(values.dtype, pd.CategoricalDtype)


def side_columns(
    frame: pd.DataFrame, names: Mapping[str, Hashable], layout: Layout
) -> dict[str, np.ndarray]:
    """Return, for each option such as "weights", the numbers in the column that it names."""
    found = {}
    for option, name in names.items():
        numbers = as_floats(column(frame, name, option), layout)
        if numbers is None:
            raise DataError(f"{option}={name!r} does not hold numbers. Name a column that does.")
        refuse_infinite(f"{option}={name!r}", numbers, layout, np.arange(len(numbers)))
        found[option] = numbers
    return found


def refuse_infinite(name: str, values: np.ndarray, layout: Layout, rows: np.ndarray) -> None:
    """Refuse infinite `values`, which belong to `rows` of the layout."""
    infinite = np.isinf(values)
    if infinite.any():
        raise DataError(
            f"{name} is infinite in {layout.describe(rows[infinite])}. The log of zero and a "
            "division by zero both give this. Correct those rows or set them to NaN."
        )
