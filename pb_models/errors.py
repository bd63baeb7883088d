"""The package's error and warning, and the checks of options that raise them."""

import inspect
import math
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from pb_models.markup import visible


class DataError(ValueError):
    """Data or an option that cannot be used. The message names the cause and the cure."""

    def __str__(self) -> str:
        return visible(super().__str__())


class ModelWarning(UserWarning):
    """A reason to doubt a result, or a change made to the data on the way to it."""


def warn(message: str, category: type[ModelWarning] = ModelWarning) -> None:
    """Raise a `ModelWarning` that points at the caller's line, outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("pb_models", "functools")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(visible(message), category, stacklevel=level)


def label_text(label: Any) -> str:
    """Return a label as text, without the clock time of a plain date."""
    return str(label).removesuffix(" 00:00:00")


def amount_text(size: float) -> str:
    """Return the size of a change, without its sign, for a sentence."""
    return f"{abs(size):,.0f}" if 1e3 <= abs(size) < 1e9 else f"{abs(size):.3g}"


def listing(items: Iterable[Any], most: int = 5) -> str:
    """Join the first few items, and count the rest."""
    texts = [label_text(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(name: Any, valid: Iterable[Any]) -> str:
    """Return a sentence that offers the valid name closest to `name`, and lists the choices."""
    choices = list(valid)
    by_text = {str(choice).casefold(): choice for choice in choices}
    close = get_close_matches(str(name).casefold(), by_text, n=1, cutoff=0.5)
    hint = f"Did you mean {by_text[close[0]]!r}? " if close else ""
    return f"{hint}Choose from {listing(map(repr, choices), most=12)}."


def check_choice(option: str, value: Any, valid: Sequence[Any]) -> None:
    """Refuse a value that is not one of `valid`."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in valid):
        raise DataError(f"{option}={value!r} is not valid. {nearest(value, valid)}")


def is_integer(value: Any) -> bool:
    """Tell whether `value` is a whole number of an integer type other than `bool`."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_integer(option: str, value: Any, minimum: int = 0) -> int:
    """Return `value` as an int, refusing anything but a whole number of at least `minimum`."""
    if not is_integer(value) or value < minimum:
        raise DataError(f"{option} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_number(option: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, refusing anything not strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        bounds = [f"above {low:g}"] * (low > -math.inf) + [f"below {high:g}"] * (high < math.inf)
        wanted = f"a finite number {' and '.join(bounds)}".strip()
        raise DataError(f"{option} must be {wanted}, not {value!r}.")
    return float(value)


def check_flag(option: str, value: Any) -> bool:
    """Return `value` as a bool, refusing anything but True and False."""
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{option} must be True or False, not {value!r}.")
    return bool(value)
