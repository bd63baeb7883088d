"""`PanelAR`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pb_models.bayes.breaks import default_duration, dispersed_partitions, listed, partition_prior
from pb_models.bayes.model import Model, Plan, rounded
from pb_models.bayes.regimes import RegimeModel, recorded_breaks
from pb_models.bayes.sampling import resolve_seed
from pb_models.data.panel import Panel
from pb_models.errors import check_choice, check_integer, check_number, is_integer, warn
from pb_models.models.autoregression.fit import ARFit
from pb_models.models.autoregression.forecast import ARSimulator
from pb_models.models.autoregression.hypotheses import Hypotheses
from pb_models.models.autoregression.lags import LagSearch
from pb_models.models.autoregression.nulls import choose_hypotheses
from pb_models.models.autoregression.odds import (
    PAPER_DOUBT,
    UnitRootOdds,
    by_monte_carlo,
    by_quadrature,
)
from pb_models.models.autoregression.options import (
    Options,
    candidate_positions,
    default_min_length,
    restrict_partition,
    room_for_lags,
)
from pb_models.models.autoregression.preparation import Prepared, mean_squared_change, prepare
from pb_models.models.autoregression.prices import price_of_constants
from pb_models.models.autoregression.priors import PAPER_VARIANCE, ARPriors
from pb_models.models.autoregression.ranking import rank_subsets
from pb_models.models.autoregression.units import Units
from pb_models.progress import track
from pb_models.report.fit import Fit
from samplers.autoregression.evidence import Evidence
from samplers.autoregression.specification import KAPPAS, Prior
from samplers.partitions import PartitionPrior, breaks_of

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_TUNE = 50
# Less calls a short drifting walk stationary too often; more hides a step on a steep trend.
DRIFT_ALLOWANCE = 2.0


class PanelAR(RegimeModel):
    """A panel AR(1) whose unit means and shared variance break at common dates.

    In regime j, ``y[t, i] = rho y[t - 1, i] + (1 - rho) mu[i, j] + sigma[j] e[t, i]``, after
    Agiwal, Kumar and Shangodoyin (2018). Each unit's first period is conditioned on.

    `fit` draws `rho`, `mu(time, unit)`, `sigma(time)`, `is_break(time)`, `n_breaks` and any
    `slope(time, unit)` given stationarity, and stores the unit-root odds with them. `forecast`
    averages the two hypotheses: its `unit_root(chain, draw)` marks the paths that have one.

    Parameters
    ----------
    data : DataFrame, Series, DataArray or array
        Long, indexed or wide (time by unit). Units may start late, end early or have gaps.
    value, unit, time : str, optional
        The columns of a long frame.
    breaks : None, int or list
        An unknown number of breaks, that many, or these dates; ``[]`` for none. A date is the last
        period of the old regime.
    min_length : int or float, optional
        The shortest regime, in periods or as a share of them. Where the dates are searched for,
        the default is five periods, or fewer in a short sample; for dates that you give, it is one.
    rule : {"calibrated", "paper"}
        The paper's prior comes with no trend, lags or standardising. Its odds are not valid, and
        it warns.
    trend : "auto" or bool
        A slope for each unit and regime. "auto" gives it half the prior.
    lags : "auto" or int
        The order of the pooled filter that removes short-run correlation.
    effects : None or "time"
        "time" removes a shock common to all units, so the model is of their differences.
    standardize : bool
        Whether each unit's shocks scale with the standard deviation of its differences. Results
        are in the units of the data either way.
    null : {"flexible", "plain"}
        The flexible unit root may have moving-average errors or drifts that change, and has its
        own lag filter. The plain one is the stationary model at rho = 1, so those features pass
        for stationarity.
    consecutive : bool
        Whether to pass over the periods that have no data, as holidays, so that they are no gaps.
    priors : ARPriors, optional

    Attributes
    ----------
    priors : ARPriors
        With the defaults filled in.

    References
    ----------
    Agiwal, V., Kumar, J. and Shangodoyin, D. K. (2018). A Bayesian inference of multiple structural
    breaks in mean and error variance in panel AR (1) model. Statistics in Transition New Series,
    19(1), 7-23.

    Examples
    --------
    >>> import numpy as np
    >>> import pb_models as pb
    >>> walks = np.random.default_rng(0).normal(size=(60, 20)).cumsum(axis=0)
    >>> odds = pb.PanelAR(walks, breaks=[]).unit_root_odds()
    >>> odds.log_odds > 0, odds.doubts
    (True, ())
    """

    command = "panel-ar"
    fit_class = ARFit
    priors_class = ARPriors
    simulator_class = ARSimulator
    priors: ARPriors
    _kept_filter: np.ndarray | None = None

    def __init__(
        self,
        data: Any,
        *,
        value: Hashable | None = None,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        breaks: Any = None,
        min_length: int | float | None = None,
        rule: str = "calibrated",
        trend: bool | str = "auto",
        lags: int | str = "auto",
        effects: str | None = None,
        standardize: bool = True,
        null: str = "flexible",
        consecutive: bool = False,
        priors: ARPriors | None = None,
    ) -> None:
        panel = Panel.from_values(data, value, unit, time, False, consecutive=consecutive)
        self._start(
            panel,
            priors,
            breaks=listed(breaks),
            min_length=min_length,
            rule=rule,
            trend=trend,
            lags=lags,
            effects=effects,
            standardize=standardize,
            null=null,
        )

    def _setup(self, panel: Panel, priors: ARPriors, **given: Any) -> None:
        breaks, min_length = given.pop("breaks"), given.pop("min_length")
        self._breaks, self._min_length = breaks, min_length
        self._options = options = Options.checked(**given)
        contrasts = bool(options.effects)
        self._prepared = prepare(panel, standardize=options.standardize, time_effects=contrasts)
        self._panel = self._prepared.panel

        duration = priors.duration or default_duration(len(self._panel.time))
        variance = priors.variance or self._default_variance()
        self.priors = replace(priors, variance=variance, duration=duration)
        self._prior = Prior(
            variance[0],
            variance[1] * self._prepared.typical_scale**2,
            priors.rho_min,
            (1.0,) if options.paper else KAPPAS,
            options.trend_prob,
            options.paper,
        )
        self._ranking_prior = partition_prior(self._panel.time, [], min_length, duration)
        if min_length is None and (breaks is None or is_integer(breaks)):
            min_length = default_min_length(len(self._panel.time), breaks)
        self._partition = partition_prior(self._panel.time, breaks, min_length, duration)
        room = room_for_lags(self._partition, self._prepared)
        self._lag_search = LagSearch(self._prepared, options.fixed_lags, room)
        if options.paper:
            warn(PAPER_DOUBT.message)

    def _default_variance(self) -> tuple[float, float]:
        if self._options.paper:
            return PAPER_VARIANCE
        prepared = self._prepared
        scaled = prepared.levels / (prepared.unit_scale * prepared.typical_scale)
        about_zero, about_drift = (
            float(mean_squared_change(scaled, prepared.history > 0, demean=demean))
            for demean in (False, True)
        )
        # A steep trend must not pass for volatility.
        limit = DRIFT_ALLOWANCE * about_drift if self._options.trend_prob else about_zero
        return 2.0, min(about_zero, limit)

    def _choose(self, kept: np.ndarray | None) -> Hypotheses:
        """Choose the filters, apart from the stationary model's if that is `kept`."""
        evidence_of = partial(_evidence, self._prepared, self._prior, self._partition)
        return choose_hypotheses(self._lag_search, evidence_of, self._options, kept)

    def _alone(self, unit: int) -> Hypotheses:
        """Return the hypotheses about one unit, with its own filters and the panel's dates."""
        prepared, edges = self._prepared.only(unit), self._hypotheses.edges
        known = PartitionPrior(self._partition.log_duration, breaks_of(edges), len(edges) - 2)
        search = LagSearch(prepared, self._options.fixed_lags, room_for_lags(known, self._prepared))
        evidence_of = partial(_evidence, prepared, self._prior, known)
        return choose_hypotheses(search, evidence_of, self._options)

    @cached_property
    def _units(self) -> Units:
        return Units(self._hypotheses, self._panel, self._alone)

    @cached_property
    def _hypotheses(self) -> Hypotheses:
        return self._choose(self._kept_filter)

    @property
    def _price(self) -> float:
        """What the log evidence pays for the filter and the units' scales."""
        if self._options.null == "plain":  # `compare` charges these fits itself.
            return 0.0
        series = self._hypotheses.evidence.series
        return price_of_constants(series.lag_coef, series.unit_scale, series.modelled.sum(axis=0))

    @property
    def _log_evidence(self) -> float:
        return self._hypotheses.log_evidence - self._price

    def _hypotheses_of(self, fit: ARFit) -> Hypotheses:
        """Return the hypotheses with a fit's filter for the stationary model."""
        known = vars(self).get("_hypotheses")
        same = known is not None and np.array_equal(self.lag_coef, fit.lag_coef)
        return self._hypotheses if same else self._choose(fit.lag_coef)

    @property
    def lag_coef(self) -> np.ndarray:
        """The filter's coefficients, shape (lags,). It is empty where there is no filter."""
        return self._hypotheses.evidence.series.lag_coef.copy()

    def unit_root_odds(
        self,
        *,
        prior_odds: float = 1.0,
        method: str = "quadrature",
        draws: int = 10_000,
        random_seed: int | np.random.Generator | None = None,
    ) -> UnitRootOdds:
        """Return the posterior odds of a unit root, summed over any unknown breaks.

        It warns if the residuals are correlated over time or across units, or if only some of
        the units have a unit root. There is then no verdict.

        Parameters
        ----------
        prior_odds : float
            Of a unit root against stationarity.
        method : {"quadrature", "monte_carlo"}
            The second is the paper's: it averages the likelihood over draws from the prior.
        draws, random_seed : int
            For "monte_carlo" only.

        Returns
        -------
        UnitRootOdds
            With `log_odds`, `odds`, `prob_unit_root`, `error`, `verdict`, `doubts`, `by_unit`
            and `sensitivity`.
        """
        prior_odds = check_number("prior_odds", prior_odds, low=0)
        check_choice("method", method, ("quadrature", "monte_carlo"))
        draws = check_integer("draws", draws, minimum=2)
        if method == "quadrature":
            odds = by_quadrature(self._hypotheses, self._units, prior_odds)
        else:
            rng = np.random.default_rng(resolve_seed(random_seed))
            odds = by_monte_carlo(self._hypotheses, self._units, prior_odds, draws, rng)
        for doubt in odds.doubts:
            warn(doubt)
        return odds

    def rank_breaks(self, candidates: Iterable[Any]) -> pd.DataFrame:
        """Score every subset of some dates as the known breaks, as in the paper's Table 5.2.

        Every subset has this model's priors, filter and observations; its `breaks` play no
        further part.

        Returns
        -------
        DataFrame
            A row for each subset, best AIC first: its `breaks`; the `odds` of a unit root; the
            posterior mean of `rho`; the maximum `log_likelihood`, `aic` and `bic`; and the
            `log_evidence`, with the `probability` that it gives the subset among those listed.
        """
        evidence, time = self._hypotheses.evidence, self._panel.time
        positions = candidate_positions(candidates, time, evidence.series)
        table = rank_subsets(self._hypotheses, self._ranking_prior, positions, time.labels)
        return table.assign(log_evidence=table["log_evidence"] - self._price)

    def exact(self) -> xr.Dataset:
        """Compute the posterior of the breaks by quadrature, with no Monte Carlo error.

        It gives the warnings of `unit_root_odds`.

        Returns
        -------
        xarray.Dataset
            `break_prob(time)`, `n_breaks_prob(n_breaks)` and the mean of `rho`, all given
            stationarity, as a fit is; `log_odds_unit_root`, from even prior odds; and
            `log_evidence`, with half the prior on each hypothesis. That is NaN under
            ``rule="paper"``, whose prior is read off the data.
        """
        self.unit_root_odds()
        return self._exact()

    def _exact(self) -> xr.Dataset:
        hypotheses = self._hypotheses
        return self._exact_dataset(
            *hypotheses.break_probabilities(),
            np.nan if self._options.paper else self._log_evidence,
            rho=hypotheses.rho_mean(),
            log_odds_unit_root=hypotheses.log_bayes_factor,
        )

    def _recorded_options(self) -> dict[str, Any]:
        breaks = recorded_breaks(self._partition, self._panel.time, self._breaks)
        return breaks | asdict(self._options)

    def _add_variables(self) -> None:
        import pymc as pm

        import samplers.autoregression.steps  # noqa: F401  (lets plain pm.sample find the step)
        from samplers.autoregression.distributions import add_autoregression

        evidence, wide = self._hypotheses.evidence, self._panel.wide()
        series, model = evidence.series, pm.modelcontext(None)
        modelled = self._panel.take(self._modelled_rows()).layout
        period, unit = np.nonzero(series.modelled)
        data: dict[str, Any] = {
            "period_index": (period, ("obs",)),
            "previous_index": (modelled.earlier(), ("obs",)),
            "unit_index": (unit, ("obs",)),
            "unit_size": (series.modelled.sum(axis=0), ("unit",)),
            "unit_scale": (series.unit_scale, ("unit",)),
            "levels": (np.where(np.isnan(wide), np.nan, series.levels), ("time", "unit")),
        }
        if len(series.lag_coef):
            model.add_coord("lag", np.arange(1, len(series.lag_coef) + 1))
            data["lag_coef"] = series.lag_coef, ("lag",)
        if series.common.size:
            data |= {"dof": (series.dof[unit], ("obs",)), "raw_levels": (wide, ("time", "unit"))}
        self._add_data(**data)
        add_autoregression(series, evidence.prior, evidence.partition)

    def _modelled_rows(self) -> np.ndarray:
        layout = self._panel.layout
        return np.flatnonzero(self._hypotheses.evidence.series.modelled[layout.period, layout.unit])

    def _coords(self) -> dict[str, Any]:
        return super()._coords() | {"obs": np.arange(len(self._modelled_rows()))}

    def _starts(self, chains: int, rng: np.random.Generator) -> list[dict[str, Any]]:
        partition = self._hypotheses.evidence.partition  # No break in the periods conditioned on.
        return [{"is_break": start} for start in dispersed_partitions(partition, chains, rng)]

    def _plan(self, n_samples: int, options: dict[str, Any]) -> Plan:
        from samplers.autoregression.steps import RhoGibbs

        check_choice("method", options.pop("method", "auto"), ("auto", "gibbs"))
        hypotheses = self._hypotheses
        odds = by_quadrature(hypotheses, self._units, 1.0)
        record = {
            "method": "gibbs",
            "independent_draws": False,
            # A prior that was read off the data gives no evidence that could be compared.
            "log_evidence": None if self._options.paper else self._log_evidence,
            "data_filter": "contrasts" if self._options.effects else None,
            "unit_root": odds._record(),
            "given_min_length": None if self._min_length is None else self._partition.min_length,
        }
        step = RhoGibbs(model=self.pymc_model, integral=hypotheses.stationary)
        return Plan(step, {"tune": DEFAULT_TUNE}, record | hypotheses.no_break())

    @classmethod
    def _from_fit(cls, fit: Any, *, y: np.ndarray | None = None, priors: Any = None) -> Self:
        model = super()._from_fit(fit, y=y, priors=priors)
        model._kept_filter = fit.lag_coef  # so that both models describe the same observations
        return model

    def _variants(self, fit: Fit, factor: float) -> dict[str, Model]:
        # ARPriors has no field for the spread of the means, so this model is not one to fit.
        wider = self._from_fit(fit)
        wider._prior = replace(self._prior, kappas=tuple(factor**2 * k for k in self._prior.kappas))
        return super()._variants(fit, factor) | {"coefficient scale": wider}

    def _break_values(self, random_seed: int) -> dict[str, Any]:
        return {str(name): values.to_numpy()[()] for name, values in self._exact().items()}

    def _check_forecast(self) -> None:
        if self._options.effects:
            warn(
                'With effects="time" the forecast is of the differences between units. It leaves '
                "out the common shocks, which the model removed."
            )

    def _priors_in_words(self) -> list[str]:
        given, prior = rounded(vars(self.priors)), self._prior
        return [
            *super()._priors_in_words(),
            f"variance={given['variance']}: sigma^2 is inverse gamma",
            f"rho_min={given['rho_min']}: under stationarity, rho is uniform from there to 1",
            f"The probability of a trend is {prior.trend_prob:g}.",
        ]


def _evidence(
    prepared: Prepared, prior: Prior, partition: PartitionPrior, lag_coef: np.ndarray, lags: int
) -> Evidence:
    """Return the stationary model under a filter, on the cells with room for `lags` lags."""
    series = prepared.series(lag_coef, lags)
    if not partition.is_known:  # Known dates stay, even before a late unit's start.
        partition = restrict_partition(partition, series)
    return Evidence(series, prior, partition, _show_progress)


def _show_progress(batches: range) -> Iterable[int]:
    return track(batches, total=len(batches), description="Summing over break dates")
