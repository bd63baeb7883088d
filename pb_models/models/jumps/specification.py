"""From a panel and the options to the arrays of the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pb_models.bayes.collinearity import warn_if_collinear
from pb_models.data.panel import Panel
from pb_models.errors import DataError, warn
from pb_models.models.jumps import seasons
from pb_models.models.jumps.options import AUTO, Options, Terms, checked
from pb_models.models.jumps.panel_priors import PanelPriors
from pb_models.models.jumps.priors import JumpPriors
from pb_models.models.jumps.series_priors import SeriesPriors
from pb_models.models.jumps.survey import Survey
from samplers.jumps.model import JumpModel
from samplers.jumps.rows import Data

# A second lag costs each unit a row and doubles the state, so it must be both clear and large.
SECOND_LAG = 0.15
SECOND_LAG_PERIODS = 12
MOST_WORK_BYTES = 4e9


@dataclass(frozen=True, eq=False)
class Specification:
    """A model's settled options, its terms and its components."""

    options: Options
    terms: Terms
    model: JumpModel

    @classmethod
    def of(cls, panel: Panel, priors: JumpPriors, **given: Any) -> Specification:
        """Check the options, settle those that are "auto", and scale the priors."""
        given, layout = checked(panel, **given), panel.layout
        terms = Terms.of(panel, given)
        design = np.column_stack([panel.x, np.ones((len(panel.y), terms.is_trend.sum()))])
        survey = Survey.of(panel, design, terms.level, terms.trend, terms.has_no_level)
        warn_if_collinear(survey.standard[:, ~terms.is_trend], panel.terms)
        steps = int(survey.step[-1]) + 1
        if given["season"] == AUTO:
            given["season"] = _season(survey, steps)
        if given["ar"] == AUTO:
            given["ar"] = _order(survey)
        options = Options(**given)
        lags = _lags(panel, options.ar if len(panel.units) > 1 else 0)
        _check_work(steps, len(terms.names), lags.shape[1], options.ar)

        phase, waves = None, np.zeros((steps, 0))
        if options.season:
            phase = seasons.phases(panel.time, options.season)
            waves = seasons.waves(phase, np.linspace(-1, 1, steps), options.season, panel.time)
        data = Data(
            response=panel.y,
            design=design,
            row_weight=panel.side.get("weights", np.ones(len(panel.y))),
            row_period=layout.period,
            row_unit=layout.unit,
            lags=lags,
            period_step=panel.time.ticks - panel.time.ticks[0],
            centre=survey.centre,
            spread=survey.spread,
            baseline=survey.baseline,
            scale=survey.scale,
            column=terms.column,
            level=terms.level,
            trend=terms.trend,
        )
        kind = PanelPriors if len(panel.units) > 1 else SeriesPriors
        components = kind(priors, options, terms, survey, data, waves, phase).components()
        return cls(options, terms, JumpModel(data, tuple(components)))


def _season(survey: Survey, steps: int) -> int | None:
    time = survey.panel.time
    if time.seasons:
        return seasons.calendar_season(time, steps)
    return seasons.season_in(survey.by_step(survey.changes))


def _order(survey: Survey) -> int:
    """Give a series two lags, for cycles. A panel pays for each lag in rows."""
    panel = survey.panel
    long_enough = len(panel.time) >= SECOND_LAG_PERIODS
    if len(panel.units) == 1:
        return 1 + long_enough
    if (panel.layout.earlier() >= 0).mean() < 0.5:
        return 0
    partial, rows = survey.second_partial()
    clear = abs(partial) > max(SECOND_LAG, 3 / np.sqrt(max(rows, 1)))
    return 1 + int(long_enough and clear and rows > 0.7 * len(panel.y))


def _lags(panel: Panel, order: int) -> np.ndarray:
    """Return each row that has `order` predecessors, followed by those."""
    layout, rows = panel.layout, np.arange(len(panel.y))
    lags = np.column_stack([rows, *(layout.earlier(lag) for lag in range(1, order + 1))])
    lags = lags[(lags >= 0).all(axis=1)]
    if len(np.unique(layout.period[lags[:, 0]])) < 2:
        raise DataError(
            f"ar={order} needs rows whose unit has the {order} periods before them, and too few "
            "do. Lower ar=, or pass consecutive=True if the gaps mean nothing."
        )
    after_gaps = len(rows) - len(lags) - np.minimum(np.bincount(layout.unit), order).sum()
    if after_gaps:
        warn(
            f"{after_gaps:,} of {len(rows):,} rows follow a gap. Like each unit's first, they only "
            f"start the AR({order}) errors, and are not modelled themselves. ar=0 models every row."
        )
    return lags


def _check_work(steps: int, terms: int, reach: int, order: int) -> None:
    size = terms * reach + order + 1
    if (needed := 24 * steps * size**2) > MOST_WORK_BYTES:
        raise DataError(
            f"{steps:,} periods with {terms} terms and ar={order} need {needed / 1e9:.0f} GB, "
            f"and the limit is {MOST_WORK_BYTES / 1e9:.0f} GB. Use fewer periods, terms or lags."
        )
