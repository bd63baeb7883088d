"""What the name of a column suggests about its role."""

import re
import unicodedata

import numpy as np
import pandas as pd

from pb_models.data.layout import TIME_NAMES


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _words("year yr yy yyyy fyear jahr annee ano anio anno jaar rok vuosi")
QUARTER = _words("quarter qtr quartal trimestre kvartal kwartaal")
MONTH = _words("month monat mois mes mese maand manad maned kuukausi miesiac mesic")
WEEK = _words("week woche semaine semana")
DAY = _words("day tag jour dia giorno")
DATE = _words("date dates datum fecha data datetime timestamp sasdate datadate daten")
_OTHER_TIME = _words(
    "t wave periode periodo zeit years yearmonth yearq qdate mdate "
    "yyyymm yyyymmdd yyyymmddhh yyyymmddhhmm"
)
_TIME = YEAR | QUARTER | MONTH | WEEK | DAY | DATE | _OTHER_TIME | TIME_NAMES

_UNIT = _words(
    "country countries geo state firm company economy entity individual person household bank "
    "city county province municipality location ticker permno gvkey cusip iso iso2 iso3 iso3c "
    "isocode countrycode fips land pays pais"
)
# These name the unit only where nothing above does: Eurostat's "unit" is a unit of measure.
_VAGUE_UNIT = _words("unit id i code name region area panel group currency symbol")
_QUALIFIERS = _words("label labels no num number key alpha ref weo wb un 2 3")
_VARIABLE = _words("variable var series indicator indic item measure subject element metric")
_ANNOTATION = _words("cd code codes flag flags note notes footnote footnotes qualifier status")
_TOTALS = [*_words("total totals total: sum average mean"), "grand total"]
_MEASURE = re.compile(
    r"%|= ?100|^[(\[].*[)\]]$|\b(percent|per cent|index|[mb]n|mio|mrd|[mb]illions?|thousands?)\b",
    re.IGNORECASE,
)
_COORDINATES = _words("lat latitude lon long lng longitude")
_TYPOGRAPHY = str.maketrans("\N{RIGHT SINGLE QUOTATION MARK}\N{EN DASH}", "'-")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))


def tidy(text: str) -> str:
    """Remove stray spaces and invisible characters, and compose accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def without_typography(text: str) -> str:
    """Write full-width letters, ligatures, curly apostrophes and dashes in their plain forms."""
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def words(name: str) -> list[str]:
    """Split a name into lower-case words without accents."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def time_score(name: str) -> int:
    """Return 2 for a name such as "Year", 1 for one such as "fiscal_year", and else 0."""
    parts = words(name)
    if parts and _TIME.issuperset(parts):
        return 2
    return int(bool(_TIME.intersection(parts) - {"t", "data"}))


def are_totals(labels: pd.Index | pd.Series) -> np.ndarray:
    """Mark the labels such as "Total" and "Average"."""
    return np.asarray(labels.astype(str).str.lower().str.strip().isin(_TOTALS))


def is_coordinate(name: str) -> bool:
    """Tell whether a name is that of a latitude or a longitude."""
    return name.lower() in _COORDINATES


def is_annotation(name: str) -> bool:
    """Tell whether a name is that of codes or flags, such as "peak_cd" or "Status"."""
    return not _ANNOTATION.isdisjoint(words(name)[-1:])


def is_measure(label: str) -> bool:
    """Tell whether a label is a unit of measure, such as "bn USD" or "2015=100"."""
    return bool(_MEASURE.search(label))


def unit_score(name: str) -> int:
    """Return 2 for a name such as "Country", 1 for "id", -1 for "Series Code", and else 0."""
    parts = words(name)
    if _VARIABLE.intersection(parts):
        return -1
    # "firm_id" names a unit, and "firm_size" does not.
    if parts[-1:] != ["id"] and not (_UNIT | _VAGUE_UNIT | _QUALIFIERS).issuperset(parts):
        return 0
    return 2 if _UNIT.intersection(parts) else int(bool(_VAGUE_UNIT.intersection(parts)))
