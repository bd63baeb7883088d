"""`JumpRegression` and `find_breaks`, the public face of the model."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pb_models.bayes.cores import worthwhile_cores
from pb_models.bayes.keywords import refuse_unknown, sampling_keywords
from pb_models.bayes.model import Model, Plan, rounded
from pb_models.bayes.sampling import resolve_seed
from pb_models.data.panel import Panel, UnnamedValue
from pb_models.errors import DataError
from pb_models.models.jumps.effort import Effort, lengthen
from pb_models.models.jumps.fit import JumpFit
from pb_models.models.jumps.forecast import JumpSimulator
from pb_models.models.jumps.options import LEVEL
from pb_models.models.jumps.priors import JumpPriors
from pb_models.models.jumps.specification import Specification
from pb_models.models.jumps.storage import saved_arrays
from pb_models.report.fit import Fit
from samplers.jumps.component import Component
from samplers.jumps.dates import Dates
from samplers.jumps.model import Equations
from samplers.jumps.rows import Data

WARM_UP = 60
# These options of `pymc.sample` store more than the posterior, which longer chains would outdate.
OWN_TRACE = {"trace": None, "idata_kwargs": None, "discard_tuned_samples": True}
# A fit that does not record these options was made without them.
LATER_OPTIONS = {"breaks": None, "unit_jumps": False, "unit_slopes": False, "factors": 0}


class JumpRegression(Model):
    """A regression whose coefficients are each stable, drift, or jump on dates of their own.

    The level may have a trend and a season. The errors are autocorrelated and heavy-tailed, and
    their volatility changes on its own dates. Units have their own levels, trends, slopes and
    scales, and their own steps, kinks and outliers. They share latent factors, and a shock in each
    period. Each part can vanish under its prior. A break date is the last period before a jump.

    Parameters
    ----------
    formula : str, Series or array
        Such as ``"log(sales) ~ log(price / cpi)"``. Data in its place, with one variable, stand
        for the level and trend of that variable.
    data : DataFrame of pandas, polars or Arrow
        One row for each unit and period. Rows with a missing value are dropped with a warning.
    unit, time : str, optional
        The columns that hold the units and the periods. By default the index gives them.
    value : str, optional
        The column to model, in place of a formula.
    breaks : int or list of dates, optional
        The number of jumps that all units share, or their dates and no others. ``[]`` is none.
    drift : bool
        Whether coefficients may drift. If not, they are constant between jumps.
    constant : sequence of str
        Terms that neither jump nor drift.
    trend : "auto" or bool
        A slope of the level over time, the term "Trend". By default the data decide.
    season : "auto", int or None
        The periods in a season. "auto" asks the calendar, or the data if the periods are numbers.
    ar : "auto" or int
        The order of the errors' autoregression.
    effects : "auto" or None
        None for no unit levels, unit trends or common shocks. It also turns off those of the next
        three that are left at "auto".
    unit_jumps : "auto" or bool
        Whether single units may have steps, kinks and outliers.
    unit_slopes : "auto" or bool
        Whether the slopes may differ from unit to unit.
    factors : "auto" or int
        The number of latent factors. By default it is learned, up to four.
    errors : {"t", "normal"}
        Student-t errors take wild values for outliers.
    weights : str, optional
        A column of the rows' relative precisions.
    consecutive : bool
        Whether to pass over the periods that have no data, as holidays, so that they are no gaps.
    priors : JumpPriors, optional

    Raises
    ------
    DataError
        If the data or an option cannot be used.

    References
    ----------
    Gerlach, R., Carter, C. and Kohn, R. (2000). Efficient Bayesian inference for dynamic mixture
    models. Journal of the American Statistical Association 95, 819-828.

    Giordani, P. and Kohn, R. (2008). Efficient Bayesian inference for multiple change-point and
    mixture innovation models. Journal of Business and Economic Statistics 26, 66-77.

    Examples
    --------
    >>> import pandas as pd
    >>> import pb_models as pb
    >>> model = pb.JumpRegression("flow ~ 1", pb.load_dataset("nile"), time="year")
    >>> idata = model.fit(random_seed=0, progressbar=False)
    >>> model.forecast(idata, pd.DataFrame({"year": [1971, 1972]}))["y"].shape
    (4, 500, 2, 1)
    """

    command = "find-breaks"
    fit_class = JumpFit
    priors_class = JumpPriors
    simulator_class = JumpSimulator
    default_draws = 500
    priors: JumpPriors

    def __init__(
        self,
        formula: Any = None,
        data: Any = None,
        *,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        value: Hashable | None = None,
        breaks: int | Sequence[Any] | None = None,
        drift: bool = True,
        constant: Sequence[str] = (),
        trend: bool | str = "auto",
        season: int | str | None = "auto",
        ar: int | str = "auto",
        effects: str | None = "auto",
        unit_jumps: bool | str = "auto",
        unit_slopes: bool | str = "auto",
        factors: int | str = "auto",
        errors: str = "t",
        weights: Hashable | None = None,
        consecutive: bool = False,
        priors: JumpPriors | None = None,
    ) -> None:
        keys: dict[str, Any] = {"unit": unit, "time": time, "consecutive": consecutive}
        self._start(
            _read(formula, data, value, keys | {"side": {"weights": weights}}),
            priors,
            formula if isinstance(formula, str) else None,
            breaks=breaks,
            drift=drift,
            constant=constant,
            trend=trend,
            season=season,
            ar=ar,
            effects=effects,
            unit_jumps=unit_jumps,
            unit_slopes=unit_slopes,
            factors=factors,
            errors=errors,
            weights=None if weights is None else str(weights),
        )

    def _setup(self, panel: Panel, priors: JumpPriors, **given: Any) -> None:
        spec = Specification.of(panel, priors, **LATER_OPTIONS | given)
        components = (*spec.model.components, *self._more_components(spec.model.data))
        self._spec = replace(spec, model=replace(spec.model, components=components))
        self.priors = replace(priors, expected_jumps=self._spec.model[Dates].expected)

    def _more_components(self, data: Data) -> list[Component]:
        """Return a subclass's own components."""
        return []

    def _recorded_options(self) -> dict[str, Any]:
        options = asdict(self._spec.options).items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in options}

    def _coords(self) -> dict[str, Any]:
        model = self._spec.model
        own = {"term": list(self._spec.terms.names), "obs": np.arange(len(model.data.lags))}
        return super()._coords() | own | model.coordinates()

    def _add_variables(self) -> None:
        import samplers.jumps.steps  # noqa: F401  (lets plain pm.sample find the step)
        from samplers.jumps.graph import add_jump_regression

        model, layout = self._spec.model, self._panel.layout
        own = model.data.lags[:, 0]
        place = np.full(len(layout.unit) + 1, -1)  # The last entry stands for no previous row.
        place[own] = np.arange(len(own))
        by_row = {name: values[own] for name, values in self._panel.side.items()} | {
            "period_index": layout.period[own],
            "unit_index": layout.unit[own],
            "previous_index": place[layout.earlier()[own]],
        }
        self._add_data(
            **{name: (values, ("obs",)) for name, values in by_row.items()},
            **{name: (values, ()) for name, values in saved_arrays(model).items()},
            regressors=(model.data.design[own], ("obs", "term")),
        )
        add_jump_regression(model)

    def _plan(self, n_samples: int, options: dict[str, Any]) -> Plan:
        from samplers.jumps.steps import JumpSampler

        model, thin = self._spec.model, options.pop("_thin", 1)
        effort = Effort.of(model)
        step = JumpSampler(model=self.pymc_model, sweeps=thin * effort.sweeps, rounds=effort.rounds)
        defaults = {
            "tune": WARM_UP,
            "cores": worthwhile_cores(thin * effort.seconds, n_samples, options.get("mp_ctx")),
            "derive": lambda free: {
                name: value for name, (value, _) in Equations(np, model, free).reported().items()
            },
        }
        record = {"method": "jumps", "independent_draws": False}
        if 0 < (prob_none := model[Dates].prior.prob_none) < 1:
            record["prior_no_break"] = prob_none
        return Plan(step, defaults, record)

    def _sample(self, draws: int | None, chains: int, random_seed: Any, options: dict) -> Any:
        """Run the chains. Unless `draws` or a trace of one's own is given, run until they agree."""
        seed, sample = resolve_seed(random_seed), super()._sample
        idata = sample(draws, chains, seed, dict(options))
        if draws is None and all(options.get(k, usual) is usual for k, usual in OWN_TRACE.items()):
            kept, free = idata.posterior.sizes["draw"], [v.name for v in self.pymc_model.free_RVs]

            def run_on(doubling: int, last: list[dict[str, np.ndarray]]) -> Any:
                starts = [{name: values[name] for name in free} for values in last]
                more = {"tune": 0, "initvals": starts, "_thin": 2**doubling}
                return sample(
                    kept // 2, chains, np.random.default_rng([seed, doubling]), options | more
                )

            lengthen(idata, Effort.of(self._spec.model), run_on)
        return idata

    def _variants(self, fit: Fit, factor: float) -> dict[str, Model]:
        fields = {"expected jumps": "expected_jumps", "jump scale": "jump_scale"}
        if self._spec.options.drift:
            fields["drift scale"] = "drift_scale"
        given = asdict(self.priors)
        return {
            name: self._from_fit(fit, priors=JumpPriors(**given | {field: factor * given[field]}))
            for name, field in fields.items()
        }

    def _priors_in_words(self) -> list[str]:
        given = rounded(asdict(self.priors))
        meanings = {
            "expected_jumps": "the mean number of dates with a jump",
            "jump_scale": "multiplies the jumps, which run from the noise to the data's range",
            "drift_prob": "the probability that a term drifts",
            "drift_scale": "multiplies the drifts, from the slowest that could be seen",
            "expected_volatility_breaks": "the mean number of changes of volatility",
        }
        if self.priors.dates:
            meanings["dates"] = "the first date, the last, and the probability of a jump between"
        return [f"{name}={given[name]}: {meaning}" for name, meaning in meanings.items()]


def _read(formula: Any, data: Any, value: Hashable | None, keys: dict[str, Any]) -> Panel:
    if isinstance(formula, str) and value is not None:
        raise DataError("Give a formula or value=, not both. The formula names the response.")
    if isinstance(formula, str) and data is not None:
        return Panel.from_formula(formula, data, **keys)
    if isinstance(formula, str) or (formula is None) == (data is None):
        raise DataError('Give a formula and its data, as in ("y ~ x", data), or one series alone.')
    try:
        panel = Panel.from_values(data if formula is None else formula, value, **keys)
    except UnnamedValue:
        raise DataError(
            "Without a formula, the data must hold one variable, of numbers. Name it and any "
            'keys, as in (data, value="y", unit="state", time="year").'
        ) from None
    return replace(panel, x=np.ones((len(panel.y), 1)), terms=(LEVEL,))


def find_breaks(formula: Any = None, data: Any = None, **options: Any) -> Any:
    """Find when a regression or a series changed, and whether by a jump or by drift.

    This builds a `JumpRegression` and fits it.

    Parameters
    ----------
    formula : str, Series or array
        Such as ``"log(sales) ~ log(price / cpi)"``, or one series, for its level and trend.
    data : DataFrame of pandas, polars or Arrow
        The data of a formula.
    **options
        Those of `JumpRegression`, such as `unit` and `time`, and of its `fit`, such as
        `random_seed` and `draws`.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The posterior has `is_jump(time, term)`, `is_break(time)` and `n_breaks` for a jump in any
        term, `beta(time, term)`, `drifts(term)`, `sigma(time)` and `is_volatility_break(time)`.
        In a panel these concern all units, and `unit_event(time, unit)` holds each unit's own.

    Examples
    --------
    >>> import pb_models as pb
    >>> flow = pb.load_dataset("nile").set_index("year")["flow"]
    >>> idata = pb.find_breaks(flow, random_seed=0, progressbar=False)
    >>> pb.summary(idata).breaks["date"].tolist()
    [1898]

    References
    ----------
    Giordani, P. and Kohn, R. (2008). Efficient Bayesian inference for multiple change-point and
    mixture innovation models. Journal of Business and Economic Statistics 26, 66-77.
    """
    of_model = inspect.signature(JumpRegression).parameters
    refuse_unknown("find_breaks", options, [*of_model, *sampling_keywords()])
    given = {name: options.pop(name) for name in of_model if name in options}
    return JumpRegression(formula, data, **given).fit(**options)
