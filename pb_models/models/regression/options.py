"""The options of a break regression, checked against the data and against each other."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pb_models.bayes.weights import check_weights
from pb_models.data.panel import Panel
from pb_models.errors import (
    DataError,
    check_choice,
    check_flag,
    check_integer,
    is_integer,
    nearest,
    warn,
)

SIGMA = "sigma"
MAX_TERMS = 1_000
MAX_SUMS_BYTES = 2e9


@dataclass(frozen=True)
class Options:
    """The arguments of `BreakRegression` of the same names, with terms spelt as in the fit."""

    breaks: Any
    min_length: float | None
    select: bool
    always: tuple[str, ...]
    constant: tuple[str, ...]
    effects: str | None
    factors: str | int | None
    errors: str
    ar: int
    standardize: bool
    weights: str | None = None

    @classmethod
    def checked(cls, panel: Panel, **given: Any) -> Options:
        """Validate the user's arguments. `breaks` and `min_length` are checked with their prior."""
        for flag in ("select", "standardize"):
            given[flag] = check_flag(flag, given[flag])
        check_choice("effects", given["effects"], (None, "unit", "time", "both", "unit_by_regime"))
        check_choice("errors", given["errors"], ("normal", "t"))
        given["ar"] = check_integer("ar", given["ar"])
        check_choice("ar", given["ar"], (0, 1))
        if is_integer(given["factors"]):
            given["factors"] = check_integer("factors", given["factors"], minimum=1)
        else:
            check_choice("factors", given["factors"], (None, "cce", "loadings"))
        given["always"] = _terms("always", given["always"], panel.terms, optional="Intercept")
        filtered_out = "" if given["factors"] is None else "Intercept"
        can_hold = tuple(dict.fromkeys((*panel.terms, SIGMA)))
        given["constant"] = _terms("constant", given["constant"], can_hold, filtered_out)
        options = cls(**given)
        options._check_panel(panel)
        options._check_size(panel)
        options._check_weights(panel)
        if SIGMA in options.constant and SIGMA in panel.terms:
            warn(
                "constant= takes 'sigma' for the term of that name. For one variance in all "
                "regimes, rename that column."
            )
        return options

    @property
    def has_unit_effects(self) -> bool:
        """Whether units have levels of their own, constant or not."""
        return self.effects in ("unit", "both", "unit_by_regime")

    @property
    def has_time_effects(self) -> bool:
        """Whether each period has a common shock."""
        return self.effects in ("time", "both")

    def has_common_sigma(self, terms: tuple[str, ...]) -> bool:
        """Tell whether all regimes have one sigma. A term of that name takes the word."""
        return SIGMA in self.constant and SIGMA not in terms

    def _check_weights(self, panel: Panel) -> None:
        if self.weights is None:
            return
        if self.factors is not None:
            raise DataError(
                f"weights= cannot be combined with factors={self.factors!r}: the filter mixes rows "
                'of different precisions. Use effects="time" and factors=None.'
            )
        check_weights(panel.side["weights"], panel.layout)

    def _check_panel(self, panel: Panel) -> None:
        for name, value in (("effects", self.effects), ("factors", self.factors)):
            if value is not None and len(panel.units) == 1:
                raise DataError(
                    f"{name}={value!r} needs a panel, and the data are one series. Leave {name} "
                    "out, or name the unit column with unit=."
                )
        if self.factors is not None and self.has_time_effects:
            keeps_units = self.effects == "both" and self.factors != "cce"
            instead = 'effects="unit"' if keeps_units else "effects=None"
            raise DataError(
                f"factors={self.factors!r} cannot be combined with effects={self.effects!r}: the "
                f"filter already removes each period's common shock. Use {instead}."
            )
        if self.factors == "cce" and self.effects == "unit":
            raise DataError(
                "factors='cce' cannot be combined with effects='unit': the filter already removes "
                "each unit's mean. Use effects=None."
            )
        if self.ar and (panel.layout.earlier() < 0).all():
            raise DataError(
                "ar=1 needs consecutive periods of a unit, and there are none. If the gaps between "
                "the periods mean nothing, pass consecutive=True."
            )

    def _check_size(self, panel: Panel) -> None:
        n_terms, n_periods = len(panel.terms), len(panel.time)
        if n_terms > MAX_TERMS:
            raise DataError(
                f"The formula has {n_terms:,} terms, and the limit is {MAX_TERMS:,}. Drop some; "
                "in place of unit or period dummies, use effects=."
            )
        by_unit = len(panel.units) * (self.effects == "unit_by_regime")
        size = 8 * n_periods * (n_terms + 1) * (n_terms + 1 + by_unit)
        if size > MAX_SUMS_BYTES:
            raise DataError(
                f"The running sums of {n_terms:,} terms over {n_periods:,} periods would take "
                f"{size / 1e9:.1f} GB, and the limit is {MAX_SUMS_BYTES / 1e9:.0f} GB. Use fewer "
                "terms, or aggregate to a lower frequency."
            )


def _terms(option: str, names: Any, terms: tuple[str, ...], optional: str = "") -> tuple[str, ...]:
    """Match names to terms, whatever their spacing. A categorical's name means all its dummies."""

    def bare(name: Any) -> str:
        text = re.sub(r"[\s`]|\.0(?=\])", "", str(name))  # C(k)[T.2.0] is C(k)[T.2]
        return text.replace("True]", "1]").replace("False]", "0]")

    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable):
        raise DataError(f"{option} must be a list of terms, not {names!r}. For none, pass ().")
    chosen = set()
    for name in names:
        matches = {term for term in terms if bare(name) in (bare(term), bare(term).split("[")[0])}
        if not matches and name != optional:
            raise DataError(f"{option} names {name!r}, which is not a term. {nearest(name, terms)}")
        chosen |= matches
    return tuple(term for term in terms if term in chosen)
