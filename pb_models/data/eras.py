"""Years that are counted in the eras of Japan, or from the founding of the Republic of China."""

import re
import unicodedata

_FIRST_YEARS = {
    name: year
    for names, year in (
        ("明治 meiji m", 1868),
        ("大正 taisho t", 1912),
        ("昭和 showa s", 1926),
        ("平成 heisei h", 1989),
        ("令和 reiwa r", 2019),
        ("中華民國 民國 民国", 1912),
    )
    for name in names.split()
} | {"": 1912}
_WORDS = "|".join(name for name in _FIRST_YEARS if len(name) > 1)
_FORMS = [
    re.compile(rf"({_WORDS}) ?(\d{{1,3}}|元)(\D.*|)"),
    # An initial alone, as in H1, would be a code. It needs the sign for a year, or a whole date.
    re.compile(r"([mtshr])\.? ?(\d\d?|元)(年.*|([./-]) ?\d\d?\4 ?\d\d?)"),
    re.compile(r"()(1[0-4]\d)(年\d.*|/\d\d/\d\d)"),  # Taiwan leaves the era unnamed.
]
_TWICE = re.compile(r"([^(年]+?)(?:年度?)? ?\(([^(年]+)(?:年度?)?\)(?:年度?)?")
_BY_INITIAL = re.compile(r"([shr]) ?(\d\d?)(?:[./](\d\d?))?", re.IGNORECASE)
_NAMES = {"s": "showa", "h": "heisei", "r": "reiwa"}


def in_common_era(text: str) -> str:
    """Rewrite the year of a lower-case label, so that h31.4.23 becomes 2019.4.23."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if plain.endswith((")", "年", "度")) and (year := _said_twice(plain)):
        return year
    if plain[:4].isdigit():
        return plain if plain[4:5] == "年" else text
    for form in _FORMS:
        if match := form.fullmatch(plain):
            return f"{_FIRST_YEARS[match[1]] + int(match[2].replace('元', '1')) - 1}{match[3]}"
    return text


def _said_twice(text: str) -> str:
    """Return the year of a label that gives it both ways, as 平成29年(2017) does, or ""."""
    match = _TWICE.fullmatch(text)
    years = {in_common_era(f"{each}年") for each in match.groups()} if match else set()
    return years.pop() if len(years) == 1 else ""


def spelt_out(labels: list[str]) -> list[str]:
    """Name the eras in a whole column such as H30, R1 or H31.4, R1.5.

    Some year of Showa or Heisei must be past 12, which no half, season or month is.
    """
    matches = []
    for label in labels:
        if not (match := _BY_INITIAL.fullmatch(label.strip())):
            return labels
        matches.append((match[1].lower(), int(match[2]), match[3]))
    if not any(era != "r" and year > 12 for era, year, _ in matches):
        return labels
    return [f"{_NAMES[era]} {year}{f'm{month}' if month else ''}" for era, year, month in matches]
