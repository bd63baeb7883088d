"""The answer of a `JumpRegression` fit, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pb_models.errors import amount_text, listing
from pb_models.report.dating import LIKELY, Break, find_breaks
from pb_models.report.unit_jumps import unit_jumps_in_words

if TYPE_CHECKING:
    from pb_models.models.jumps.fit import JumpFit
    from pb_models.models.jumps.movement import Movement

# A priori a term is about as likely to be stable as not. Odds under 3 to 1 are not a finding.
CLEAR = 0.75
CLEAR_SIGN = 0.9
MOST_DATES = 3


def answer(fit: JumpFit) -> str:
    """Return one line on the jumps, the drifts, the stable terms and the volatility."""
    sentences, by_verdict = [], dict[str, list[str]]()
    centred = fit.jump_model.data.centre.any()
    for term in fit.movements:
        if jumps := _jumps(term):
            # A slope that does not pivot about its regressor's mean moves this level too.
            pivot = " at the regressors' means" * bool(term.is_level and centred)
            sentences.append(f"{_subject(term)}{pivot} {jumps}")
        elif term.is_free and (verdict := _verdict(term)):
            by_verdict.setdefault(verdict, []).append(_subject(term))
    breaks = find_breaks(fit.samples("is_break"), 0.9)
    named = {jump.period for term in fit.movements for jump in term.jumps()}
    likely = [found for found in breaks if found.probability >= LIKELY]
    if unnamed := [fit.date(found.period) for found in likely if named.isdisjoint(found.date_set)]:
        dates = _and(unnamed, MOST_DATES)
        sentences.append(f"there is a break after {dates}, but in no one term clearly")
    of_units = unit_jumps_in_words(fit)
    if not sentences and not any("by different amounts" in sentence for sentence in of_units):
        sentences.append(_no_likely_break(fit, breaks, "common break" if of_units else "break"))
    sentences += of_units
    for verdict, subjects in by_verdict.items():
        said = verdict.replace("was ", "were ") if len(subjects) > 1 else verdict
        sentences.append(f"{_and(subjects, 8)} {said}")
    if changes := find_breaks(fit.samples("is_volatility_break"), 0.9, LIKELY):
        dates = _and([fit.date(change.period) for change in changes], MOST_DATES)
        sentences.append(f"the volatility changed after {dates}")
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def _no_likely_break(fit: JumpFit, breaks: list[Break], noun: str) -> str:
    if not breaks:
        if (chance := fit.samples("is_break").any(axis=1).mean()) <= 1 - CLEAR:
            return f"no {noun}"
        return f"no date stands out, though a {noun} somewhere has probability {chance:.2f}"
    best = max(breaks, key=lambda found: found.probability)
    return f"no likely {noun}: the likeliest, after {fit.date(best.period)}, has {_chance(best)}"


def _chance(found: Break) -> str:
    return f"probability {found.probability:.2f}"


def _and(items: list[str], most: int) -> str:
    if not 1 < len(items) <= most:
        return listing(items, most)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _subject(term: Movement) -> str:
    if term.is_level or term.is_trend:
        common = "common " * bool(term.fit.likely_unit_jumps)
        return f"the {common}level" if term.is_level else f"the {common}trend"
    return f"the coefficient of {term.name}"


def _jumps(term: Movement) -> str:
    jumps, said, fit = term.jumps(), [], term.fit
    was_told = fit.options.get("breaks") or fit.record.get("priors", {}).get("dates")
    for jump in jumps:
        size, date = term.sizes(jump).mean(), term.fit.date(jump.period)
        alone = term.fit.n_units == 1 and jump.period in (0, len(term.fit.time) - 2)
        chance = _chance(jump) + ", but from one value, which may be an outlier" * alone
        moved = f"{'rose' if size > 0 else 'fell'} by {amount_text(size)} after {date} ({chance})"
        # A date that the user made certain has a jump, however small the data say that it is.
        if was_told and np.mean(term.sizes(jump) * size > 0) < CLEAR_SIGN:
            low, high = np.quantile(term.sizes(jump), [0.05, 0.95])
            moved = f"has no clear change after {date} (90% interval {low:.3g} to {high:.3g})"
        said.append(moved)
    if len(jumps) > MOST_DATES:
        dates = [term.fit.date(jump.period) for jump in jumps]
        return f"jumped {len(jumps)} times, after {_and(dates, 2 * MOST_DATES)}"
    drifts = term.fit.samples("drifts")[:, term.place].mean() >= CLEAR
    return _and(said + ["drifted"] * bool(said and drifts), MOST_DATES + 1) if said else ""


def _changed(prob_stable: float, prob_drift: float) -> str:
    sure = prob_drift >= CLEAR * (1 - prob_stable)
    return "drifted" if sure else "changed, by drift or by a jump"


def _of_level_and_trend(fit: JumpFit) -> str:
    """Describe a level that surely moved, when either its own term or the trend could be why."""
    both = [term for term in fit.movements if term.is_level or term.is_trend]
    if any(term.prob_stable <= 1 - CLEAR or term.jumps() for term in both):
        return ""
    places = [term.place for term in both]
    jumps = fit.samples("is_jump")[..., places].any(axis=(1, 2))
    drifts = fit.samples("drifts")[:, places].any(axis=1)
    stable = (~jumps & ~drifts).mean()
    return _changed(stable, (~jumps & drifts).mean()) if stable <= (1 - CLEAR) ** 2 else ""


def _verdict(term: Movement) -> str:
    """Describe a term that has no likely jump. A trend that may not exist goes unsaid."""
    fit = term.fit
    if term.prob_stable <= 1 - CLEAR:
        return _changed(term.prob_stable, term.prob_drift)
    if (term.is_level or term.is_trend) and (together := _of_level_and_trend(fit)):
        return together if term.is_level else ""
    if term.is_trend and "has_trend" in fit.posterior and fit.samples("has_trend").mean() < CLEAR:
        return ""
    if term.is_level and any(t.is_trend and _verdict(t) for t in fit.movements):
        return ""  # It follows its trend, which is described.
    if term.prob_stable >= CLEAR:
        return "was stable"
    return "may have drifted" if term.prob_drift >= term.prob_jump else "may have jumped"
