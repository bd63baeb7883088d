"""Labels that are written differently and may mean the same."""

from typing import Any

import pandas as pd

from pb_models.errors import listing, warn
from pb_models.markup import may_have_markup, without_markup


def warn_of_wrapped_units(units: pd.Index) -> None:
    """Point out the units that are another unit in colour codes, HTML or Markdown."""
    texts = [label for label in units.tolist() if isinstance(label, str)]
    if not may_have_markup("".join(texts)):
        return
    spellings: dict[str, list[str]] = {}
    for text in texts:
        spellings.setdefault(without_markup(text), []).append(text)
    if twins := [" and ".join(map(repr, each)) for each in spellings.values() if len(each) > 1]:
        warn(
            f"Some units differ only in their markup, and count as different units: "
            f"{listing(twins)}. If they are one unit, give them one label."
        )


def match_labels(labels: pd.Index, known: pd.Index) -> pd.Index:
    """Return distinct `labels`, each spelt as the `known` label that means the same.

    A number matches its own text, as 7 does "7" and "007", since a file or a merge turns one
    into the other. Two texts match only if they are equal.
    """
    exact = {label: label for label in known}
    twins: dict[tuple[bool, str], list[Any]] = {}
    for label in known:
        twins.setdefault((isinstance(label, str), _meaning(label)), []).append(label)

    def match(label: Any) -> Any:
        if label in exact:
            return exact[label]
        others = twins.get((not isinstance(label, str), _meaning(label)), [])
        return others[0] if len(others) == 1 else label

    return pd.Index([match(label) for label in labels], dtype=object, tupleize_cols=False)


def _meaning(label: Any) -> str:
    text = str(label).strip()
    for number in (int, float):
        try:
            return str(number(text)).removesuffix(".0")
        except ValueError:
            continue
    return text
