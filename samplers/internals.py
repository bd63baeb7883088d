"""Which of numba's private parts this version of it has.

They save time and nothing else. Where one is missing, its user falls back on a public one.
"""

from __future__ import annotations

import pkgutil
from typing import Any


def private(path: str, *members: str) -> Any:
    """Return numba's object at a path such as "core.cpu:CPUContext", or None if it has changed.

    It has changed if it is gone, or lacks any of `members`.
    """
    try:
        found = pkgutil.resolve_name(f"numba.{path}")
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, member) for member in members) else None


_OPTIONS = private("core.cpu:CPUTargetOptions")


def known_options(**options: Any) -> dict[str, Any]:
    """Return those of some undocumented options of `numba.njit` that it takes."""
    return {name: value for name, value in options.items() if hasattr(_OPTIONS, name)}
