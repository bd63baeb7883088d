"""The error for a keyword that a model does not take. It names the models that do."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

from pb_models import registry
from pb_models.errors import DataError, nearest


def refuse_unknown(caller: str, given: Iterable[str], known: Iterable[str]) -> None:
    """Raise a `DataError` for the first of the `given` keywords that `caller` does not know."""
    known = list(known)
    for name in (name for name in given if name not in known):
        if homes := _homes(name):
            listed = " and ".join(filter(None, [", ".join(homes[:-1]), homes[-1]]))
            raise DataError(f"{caller} has no option {name!r}. It is an option of {listed}.")
        raise DataError(f"{caller} has no option {name!r}. {nearest(name, known)}")


def sampling_keywords() -> list[str]:
    """Return the keywords that every model's `fit` takes."""
    import pymc as pm

    return [name for name in inspect.signature(pm.sample).parameters if name != "kwargs"]


def checking_keywords(constructor: Callable[..., None]) -> Callable[..., None]:
    """Return a model's `__init__`, with `refuse_unknown` in place of Python's own error."""
    _, *parameters = inspect.signature(constructor).parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return constructor

    @wraps(constructor)
    def checked(self: Any, *args: Any, **kwargs: Any) -> None:
        refuse_unknown(type(self).__name__, kwargs, (each.name for each in parameters))
        constructor(self, *args, **kwargs)

    return checked


def _homes(option: str) -> list[str]:
    """Return the calls that take an option."""
    declared = {name: registry.declaration(name) for name in registry.model_names()}
    if models := [f"{name}()" for name, each in declared.items() if option in each.arguments]:
        return models
    if option in sampling_keywords():
        return ["fit()"]
    return [
        f"{name}.fit()" for name, each in declared.items() if option in (each.fit_arguments or ())
    ]
