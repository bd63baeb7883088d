"""The steps and kinks of single units: from their draws to dates, a table and a sentence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pb_models.errors import amount_text, label_text, listing
from pb_models.report.compat import hdi
from pb_models.report.dating import LIKELY, LISTED
from pb_models.report.fit import Fit, Table

COLUMNS = ["unit", "date", "kind", "probability", "size", "lower", "upper"]
# Draws within this share of the sample of a date, or within one period, count as that jump.
# A kink's date is less sure than a step's, so its window is twice as wide.
WINDOW = 0.02
MOST_ROWS, MOST_SENTENCES, MOST_NAMES = 15, 3, 4


class UnitJump(NamedTuple):
    """A step or a kink near one date, with its size in each of the `samples` that have it."""

    unit: int
    period: int
    kind: str
    probability: float
    sizes: np.ndarray
    samples: np.ndarray


@dataclass(frozen=True, eq=False)
class UnitEvents:
    """Every step and kink of every draw, with one entry of each array for each.

    Attributes
    ----------
    shape : tuple
        The numbers of samples, periods and units.
    place : ndarray
        The number of its unit's modelled rows up to its period. The data cannot tell apart dates
        that have the same place, as on the two sides of a gap.
    size : ndarray
        In the units of the response. A kink's is the change of the slope for each period.
    """

    shape: tuple[int, ...]
    sample: np.ndarray
    period: np.ndarray
    unit: np.ndarray
    place: np.ndarray
    is_kink: np.ndarray
    size: np.ndarray

    def prob_any(self) -> np.ndarray:
        """Return each unit's probability of at least one."""
        samples, _, n = self.shape
        return np.bincount(np.unique(self.sample * n + self.unit) % n, minlength=n) / samples

    def signed_probability(self) -> np.ndarray:
        """Return each cell's probability of a jump up, less that of a jump down: (T, n)."""
        total = np.zeros(self.shape[1:])
        np.add.at(total, (self.period, self.unit), np.sign(self.size))
        return total / self.shape[0]

    @cached_property
    def jumps(self) -> list[UnitJump]:
        """Those of probability 0.2 or more, by date and unit. Rises and falls are kept apart."""
        group = 4 * self.unit + 2 * self.is_kink + (self.size > 0)
        order, counts = np.argsort(group, kind="stable"), np.bincount(group)
        ends, often = np.cumsum(counts), np.flatnonzero(counts >= LISTED * self.shape[0])
        found = [jump for g in often for jump in self._peaks(order[ends[g] - counts[g] : ends[g]])]
        return sorted(found, key=lambda jump: (jump.period, jump.unit))

    @property
    def likely(self) -> list[UnitJump]:
        """Those of probability 0.5 or more."""
        return [jump for jump in self.jumps if jump.probability >= LIKELY]

    def _peaks(self, events: np.ndarray) -> list[UnitJump]:
        """Take the likeliest date, give it each draw's nearest event in its window, and repeat."""
        (samples, periods, _), is_kink = self.shape, int(self.is_kink[events[0]])
        reach, found = (1 + is_kink) * max(1, int(WINDOW * periods)), []
        while len(events):
            counts = np.bincount(self.place[events], minlength=periods)
            near = np.convolve(counts, np.ones(2 * reach + 1))[reach:-reach]
            if not (counts := counts * (near >= LISTED * samples)).any():
                break
            distance = np.abs(self.place[events] - counts.argmax())
            peak = int(np.bincount(self.period[events[distance == 0]]).argmax())
            inside = np.argsort(distance, kind="stable")[: np.sum(distance <= reach)]
            taken = inside[np.unique(self.sample[events[inside]], return_index=True)[1]]
            if len(taken) >= LISTED * samples:
                unit, kind = int(self.unit[events[0]]), "kink" if is_kink else "step"
                draws = self.size[events[taken]], self.sample[events[taken]]
                found.append(UnitJump(unit, peak, kind, len(taken) / samples, *draws))
            events = np.delete(events, taken)
        return found


def unit_jumps_table(fit: Fit, prob: float) -> Table:
    """Return the summary's table. It prints the surest rows."""
    events, rows = fit.unit_events(), []
    units = fit.labels("unit") if events else []
    for unit, period, kind, probability, sizes, _ in events.jumps if events else []:
        size = sizes.mean(), *map(float, hdi(sizes, prob))
        rows.append((units[unit], fit.time.labels[period], kind, probability, *size))
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    shown = table.nlargest(MOST_ROWS, "probability").sort_index().round({"probability": 2})
    heading = f"Jumps of single units, with a {100 * prob:g}% interval of the size"
    return Table(heading, table, shown.assign(date=shown["date"].map(label_text)))


def unit_jumps_in_words(fit: Fit) -> list[str]:
    """Return a sentence for each of the dates with the surest jumps, and count the other jumps."""
    if not (events := fit.unit_events()):
        return []
    groups: dict[tuple[int, str, bool], list[UnitJump]] = {}
    by_size = sorted(events.likely, key=lambda jump: -abs(jump.sizes.mean()))
    for jump in sorted(by_size, key=lambda jump: -round(jump.probability, 1)):
        groups.setdefault((jump.period, jump.kind, jump.sizes.mean() > 0), []).append(jump)
    ranked = sorted(groups.values(), key=lambda jumps: -sum(jump.probability for jump in jumps))
    said = sorted(ranked[:MOST_SENTENCES], key=lambda jumps: jumps[0].period)
    sentences = [_sentence(fit, events, jumps) for jumps in said]
    if rest := sum(map(len, ranked[MOST_SENTENCES:])):
        more = (
            "1 more jump of a single unit is"
            if rest == 1
            else f"{rest:,} more jumps of single units are"
        )
        sentences.append(f"{more} likely")
    return sentences


def _sentence(fit: Fit, events: UnitEvents, jumps: list[UnitJump]) -> str:
    first, labels = jumps[0], fit.labels("unit")
    size, date = np.median([jump.sizes.mean() for jump in jumps]), fit.date(first.period)
    is_kink, verb = first.kind == "kink", "rose" if size > 0 else "fell"
    alike = (events.period == first.period) & (events.is_kink == is_kink) & (events.size * size > 0)
    # Units too doubtful to be named still count towards the number that jumped.
    count = max(len(jumps), round(alike.sum() / events.shape[0]))
    trend = "the trend of " * is_kink
    if count == 1:
        amount = amount_text(size) + " a period" * is_kink
        name, chance = label_text(labels[first.unit]), f"probability {first.probability:.2f}"
        return f"{trend}unit {name} {verb} by {amount} after {date} ({chance})"
    if len(jumps) == len(labels):
        return f"{trend}all {count:,} units {verb} after {date}, by different amounts"
    names = listing((labels[jump.unit] for jump in jumps), MOST_NAMES)
    some = f"{'about ' * (count > len(jumps))}{count:,} of the {len(labels):,} units"
    among = ", most surely" if count > len(jumps) else ":"
    return f"{trend}{some} {verb} after {date}{among} {names}"
