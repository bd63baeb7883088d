"""`CountBreaks`: breaks in a rate of events, or in a chance of success.

With `size` an observation's exposure or its trials, and one `rate` in each regime:

    Poisson            y ~ Poisson(rate size)                  rate ~ Gamma(a, b)
    negative binomial  y ~ NB(mean rate size, shape k size)    rate / k ~ BetaPrime(a, k b + 1)
    binomial           y ~ Binomial(size, rate)                rate ~ Beta(a, b)

Here k = 1 / (dispersion * mean size), so that at the mean size the variance is m + dispersion m^2.
The second prior is conjugate and has the first's mean, and as the dispersion goes to zero the
second line becomes the first.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import stats
from scipy.special import betaln, gammaln, xlogy

from pb_models.bayes.breaks import check_pair, listed
from pb_models.bayes.conjugate import Arrays, ConjugateFit, ConjugateModel, ConjugateSimulator
from pb_models.bayes.model import Model
from pb_models.data.future import Future
from pb_models.data.layout import Layout
from pb_models.data.panel import Panel
from pb_models.errors import DataError, check_choice, warn
from pb_models.report.findings import Check, Cure, grade
from pb_models.report.fit import Fit, Role, Variable
from pb_models.report.laws import ScipyLaw
from pb_models.report.residuals import CRITICAL_Z, Residuals
from samplers.graph import ArrayRV, GridValue, Tensor, path_logp
from samplers.partitions import PartitionPrior, regime_of
from samplers.spans import Mixture, Spans
from samplers.steps import SpanStep, automatic

FAMILY = "counts"
# Sparse counts say little about a short regime, so its chance stays near the prior's. With one
# break expected, as in the other models, noise alone would often make a break likelier than not.
EXPECTED_BREAKS = 0.2
# Neighbouring dispersions differ by 28%, so the nearest has a variance within 13% of the truth.
GRID_STEP = 0.25
LEAST_EXCESS, MOST_DISPERSION = 0.1, 20.0
MOST_SCORES = 4e9  # about ten minutes


@dataclass(frozen=True, kw_only=True)
class CountPriors:
    """Hyperparameters of `CountBreaks`. Each that is left out is set from the data.

    Parameters
    ----------
    rate : (a, b), optional
        Each regime's rate is gamma with shape a and mean a / b, or for the binomial family
        Beta(a, b). The default is as wide as an exponential, around the pooled rate.
    duration : (c, d), optional
        Each regime's length is Poisson with a Gamma(c, d) mean, so about c / d periods.
        Default (1, 0.2 / T).
    dispersion : (low, high), optional
        The ends of the negative binomial's log-uniform grid. By default it runs from a variance
        10% above Poisson's to a dispersion of 20, or more for a mean count below 1.
    """

    rate: tuple[float, float] | None = None
    duration: tuple[float, float] | None = None
    dispersion: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, pair in vars(self).items():
            object.__setattr__(self, name, check_pair(name, pair))
        if self.dispersion and self.dispersion[0] > self.dispersion[1]:
            raise DataError(f"dispersion must be (low, high), not {self.dispersion}.")


# The graph


class Rate(ArrayRV):
    """`rate`, shape (T,): gamma, or beta prime given a positive `dispersion`."""

    def draw(
        self,
        rng: np.random.Generator,
        is_break: np.ndarray,
        a: float,
        b: float,
        mean_size: float,
        dispersion: float = 0.0,
    ) -> np.ndarray:
        regime = regime_of(is_break)
        return _draw_rates(rng, np.full(regime[-1] + 1, a), b, dispersion * mean_size)[regime]

    def logp(
        self,
        value: Tensor,
        is_break: Tensor,
        a: Tensor,
        b: Tensor,
        mean_size: Tensor,
        dispersion: Tensor = None,
    ) -> Tensor:
        density = a * pt.log(b) - b * value
        if dispersion is not None:
            k = 1 / (pt.switch(dispersion > 0, dispersion, 1.0) * mean_size)
            second = k * b + 1
            wider = pt.gammaln(a + second) - pt.gammaln(second) - a * pt.log(k)
            density = pt.switch(dispersion > 0, wider - (a + second) * pt.log1p(value / k), density)
        density += (a - 1) * pt.log(value) - pt.gammaln(a)
        return pt.switch(pt.all(value > 0), path_logp(value, is_break, density), -np.inf)

    def start(self, variable: Tensor, a: Tensor, b: Tensor, **_: Any) -> Tensor:
        return pt.full(self.core_shape, a / b)


class Chance(ArrayRV):
    """`rate`, shape (T,), which is Beta(a, b) in each regime."""

    def draw(self, rng: np.random.Generator, is_break: np.ndarray, a: float, b: float) -> Any:
        regime = regime_of(is_break)
        return _draw_chances(rng, np.full(regime[-1] + 1, a), b)[regime]

    def logp(self, value: Tensor, is_break: Tensor, a: Tensor, b: Tensor) -> Tensor:
        density = (a - 1) * pt.log(value) + (b - 1) * pt.log1p(-value)
        density += pt.gammaln(a + b) - pt.gammaln(a) - pt.gammaln(b)
        inside = pt.all((value > 0) & (value < 1))
        return pt.switch(inside, path_logp(value, is_break, density), -np.inf)

    def start(self, variable: Tensor, a: Tensor, b: Tensor, **_: Any) -> Tensor:
        return pt.full(self.core_shape, a / (a + b))


class Counts(ArrayRV):
    """`y`, shape (N,). It has `trials`, or `exposure`, `mean_size` and perhaps a `dispersion`."""

    output_dtype = "int64"

    def draw(self, rng: np.random.Generator, rate: np.ndarray, period: Any, **inputs: Any) -> Any:
        if "trials" in inputs:
            return rng.binomial(inputs["trials"].astype(np.int64), rate[period])
        exposure, mean = inputs["exposure"], rate[period] * inputs["exposure"]
        if dispersion := inputs.get("dispersion"):
            shape = exposure / inputs["mean_size"] / dispersion
            mean = mean * rng.standard_gamma(shape) / shape
        return rng.poisson(mean)

    def logp(self, value: Tensor, rate: Tensor, period: Tensor, **inputs: Any) -> Tensor:
        if "trials" in inputs:
            return pm.logp(pm.Binomial.dist(inputs["trials"], rate[period]), value)
        exposure, dispersion = inputs["exposure"], inputs.get("dispersion")
        mean = rate[period] * exposure
        poisson = pm.logp(pm.Poisson.dist(mean), value)
        if dispersion is None:
            return poisson
        shape = exposure / inputs["mean_size"] / pt.switch(dispersion > 0, dispersion, 1.0)
        wider = pm.logp(pm.NegativeBinomial.dist(mu=mean, alpha=shape), value)
        return pt.switch(dispersion > 0, wider, poisson)


def _draw_rates(rng: np.random.Generator, a: np.ndarray, b: Any, inverse_k: float) -> np.ndarray:
    if inverse_k:
        b = inverse_k * rng.standard_gamma(b / inverse_k + 1, len(a))
    return np.maximum(rng.standard_gamma(a) / b, np.finfo(float).tiny)


def _draw_chances(rng: np.random.Generator, a: np.ndarray, b: Any) -> np.ndarray:
    return np.clip(rng.beta(a, b), np.finfo(float).tiny, 1 - np.finfo(float).epsneg)


# The spans


class CountSpans(Spans):
    """The evidence of spans, from running sums of the counts and of their sizes."""

    span_seconds = 1.5e-7

    def __init__(self, y: np.ndarray, inputs: Arrays, dispersion: float = 0.0) -> None:
        self.a, self.b, self.binomial = float(inputs["a"]), float(inputs["b"]), "trials" in inputs
        size = inputs["trials" if self.binomial else "exposure"]
        self.inverse_k = dispersion * float(inputs["mean_size"]) if dispersion else 0.0
        if self.binomial:
            constant = gammaln(size + 1) - gammaln(size - y + 1)
        elif dispersion:
            constant = gammaln(y + size / self.inverse_k) - gammaln(size / self.inverse_k)
        else:
            constant = y * np.log(size)
        by_period = [np.bincount(inputs["period"], v) for v in (y, size, constant - gammaln(y + 1))]
        self._upto = np.pad(np.cumsum(by_period, axis=1), ((0, 0), (1, 0)))

    def _sums(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self._upto[:, None, ends] - self._upto[:, starts, None]

    def _log_normaliser(self, count: Any, size: Any) -> np.ndarray:
        """Integrate the prior's kernel times that of a count of some size."""
        if self.binomial:
            return betaln(self.a + count, self.b + size - count)
        if self.inverse_k:
            return betaln(self.a + count, (self.b + size) / self.inverse_k + 1)
        return gammaln(self.a + count) - (self.a + count) * np.log(self.b + size)

    def scores(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        count, size, constant = self._sums(starts, ends)
        return constant + self._log_normaliser(count, size) - self._log_normaliser(0.0, 0.0)

    def ceilings(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        count, size, constant = self._sums(starts, ends)
        if not self.binomial and not self.inverse_k:
            return constant + xlogy(count, count / size) - count
        rest = size - count if self.binomial else size / self.inverse_k
        return constant + xlogy(count, count / (count + rest)) + xlogy(rest, rest / (count + rest))

    def means(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        count, size, _ = self._sums(starts, ends)
        prior_size = self.a + self.b if self.binomial else self.b
        return ((self.a + count) / (prior_size + size))[None]

    def draw(self, edges: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        count, size, _ = np.diff(self._upto[:, edges])
        if self.binomial:
            return {"rate": _draw_chances(rng, self.a + count, self.b + size - count)}
        return {"rate": _draw_rates(rng, self.a + count, self.b + size, self.inverse_k)}


@automatic
class CountStep(SpanStep):
    """Independent draws of the dispersion, the dates and the rates."""

    family = FAMILY
    fixable = ("dispersion",)

    def mixture(self, y: np.ndarray, partition: PartitionPrior, inputs: Arrays) -> Mixture:
        size = inputs["trials" if "trials" in inputs else "exposure"]
        fixed = float(inputs.get("dispersion", 0.0))
        possible = (size > 0) & (y >= 0) & (y <= inputs.get("trials", y))
        if not (possible.all() and fixed >= 0):
            raise ValueError(
                "pm.do or pm.observe has set an impossible value. Sizes must be positive, counts "
                "from zero up to any trials, and the dispersion at least zero."
            )
        grid = {"dispersion": inputs["values"]} if "values" in inputs else None
        spans_at = partial(CountSpans, y, inputs, dispersion=fixed)
        return Mixture.on_grid(partition, spans_at, grid, inputs.get("log_prior"))


# The reports


class _NegativeBinomial:
    """A frozen scipy distribution, Poisson wherever `inverse_shape` is zero."""

    def __init__(self, mean: np.ndarray, inverse_shape: np.ndarray) -> None:
        self._is_poisson = inverse_shape == 0
        shape = 1 / np.where(self._is_poisson, 1.0, inverse_shape)
        self._laws = stats.poisson(mean), stats.nbinom(shape, shape / (shape + mean))

    def __getattr__(self, method: str) -> Any:
        return lambda *args, **kwargs: np.where(
            self._is_poisson, *(getattr(law, method)(*args, **kwargs) for law in self._laws)
        )


class CountFit(ConjugateFit):
    """A fit of `CountBreaks`."""

    variables: ClassVar = {
        "rate": Variable(Role.COEFFICIENT, "rate"),
        "dispersion": Variable(Role.OTHER),
    }
    headline_options: ClassVar = {
        "family": "auto",
        "exposure": None,
        "trials": None,
        "min_length": 1,
    }
    misspecified = (
        "If the counts are not as assumed, intervals are too narrow and breaks may be false."
    )

    @cached_property
    def _sizes(self) -> tuple[bool, np.ndarray]:
        """Whether the family is the binomial, and each observation's trials or exposure."""
        side = self.panel().side
        return ("trials" in side), side["trials" if "trials" in side else "exposure"]

    def observation(self, values: Arrays, side: Arrays) -> ScipyLaw:
        binomial, fitted = self._sizes
        size = side.get("trials" if binomial else "exposure", np.ones(1))
        if binomial:
            return ScipyLaw(stats.binom(size.astype(np.int64), values["rate"]))
        if "dispersion" not in values:
            return ScipyLaw(stats.poisson(values["rate"] * size))
        mean_size = self.group("constant_data").get("mean_size", fitted.mean()).item()
        inverse_shape = values["dispersion"] * mean_size / size
        return ScipyLaw(_NegativeBinomial(values["rate"] * size, inverse_shape))

    def least_squares(self, ends: np.ndarray) -> dict[str, np.ndarray]:
        regime = np.searchsorted(ends, self.index("period"))
        return {"rate": np.bincount(regime, self.y) / np.bincount(regime, self._sizes[1])}

    def error_checks(self, residuals: Residuals) -> list[Check]:
        """Compare neighbouring periods, since false breaks would hide excess variance."""
        later = np.flatnonzero(residuals.previous >= 0)
        pairs, (binomial, sizes) = np.array([residuals.previous[later], later]), self._sizes
        y, size = self.y[pairs], sizes[pairs]
        total, pooled = size.sum(axis=0), y.sum(axis=0) / size.sum(axis=0)
        variance = pooled * (1 - pooled) * total / (total - 1) if binomial else pooled
        if "dispersion" in self.posterior or not (variance > 0).any():
            return []
        squares = np.diff(y / size, axis=0)[0] ** 2 / (1 / size).sum(axis=0)
        # Each is chi-square with one degree of freedom. Clipped, a real break counts for little.
        ratios = np.minimum(squares[variance > 0] / variance[variance > 0], 9.0)
        value = float(ratios.mean())
        clear = (value - 1) * np.sqrt(len(ratios) / 3) > CRITICAL_Z
        cure = Cure.use(family="auto")
        if binomial:
            cure = Cure(
                "If successes are rare, give the trials as exposure=, which allows for it. "
                "Otherwise model the shares with pb.BreakRegression."
            )
        problem = (
            f"The counts are overdispersed: neighbouring periods differ by at least {value:.1f} "
            "times the variance that the family allows."
        )
        status = grade(warning=clear and value > 1.3, note=clear)
        return [Check("overdispersion", "variance ratio", value, status, problem, cure)]

    def cures(self, faults: set[str]) -> dict[str, Cure]:
        slow = Cure(
            "Put a known season or trend in exposure=, aggregate to a lower frequency, or model "
            "the logs of large counts by regression."
        )
        apart = Cure("Give each unit's size as exposure= or trials=, or fit the units apart.")
        together = Cure("Add the units up, so that the dispersion covers their common shocks.")
        return {
            "serial correlation": slow,
            "short regimes": slow,
            "cross-sectional dependence": together,
            "common factor": apart,
            "unit effects": apart,
            "heavy tails": Cure("Look for outliers, and for periods that were not recorded."),
        }


class CountSimulator(ConjugateSimulator):
    """Checks the sizes in `new_data` as those of the sample were checked."""

    def __init__(self, model: Any, fit: CountFit, future: Future, rng: np.random.Generator) -> None:
        super().__init__(model, fit, future, rng)
        layout = replace(future.layout.take(future.new_rows), origin=None)
        for option, size in future.side.items():
            _check_sizes(option, size, layout)
            _refuse(size == 0, layout, f"{option}= is zero", "Leave those rows out of new_data.")


# The model


class CountBreaks(ConjugateModel):
    """Breaks in a rate of events or a chance of success, in one series or common to a panel.

    The posterior is exact, and has `is_break(time)`, `n_breaks`, `rate(time)` and, for the
    negative binomial, `dispersion`. A break date is the last period of the old regime.

    Parameters
    ----------
    data : DataFrame, Series, DataArray or array
        Whole numbers, long, indexed or wide (time by unit). The units share one rate.
    value, unit, time : str, optional
        The columns of a long frame.
    breaks : None, int or list, optional
        None for an unknown number of breaks, a number of breaks, or their dates. ``[]`` is none.
    min_length : int, optional
        The fewest periods in a regime. By default 1.
    family : {"auto", "poisson", "negative_binomial", "binomial"}
        "auto" is binomial for trials or for data of 0 and 1 with no exposure, and otherwise gives
        half the prior each to the Poisson and the negative binomial.
    exposure : str, optional
        The column that multiplies the rate, such as a population or a length of time.
    trials : str, optional
        The column that holds the number of trials. By default each row is one trial.
    consecutive : bool
        Whether to pass over the periods that have no data, as holidays, so that they are no gaps.
    priors : CountPriors, optional

    Raises
    ------
    DataError
        If a count is negative, fractional or above its trials, or an option cannot be used.

    Examples
    --------
    >>> import pb_models as pb
    >>> coal = pb.load_dataset("coal")
    >>> exact = pb.CountBreaks(coal, value="disasters", time="year").exact()
    >>> int(exact["break_prob"].idxmax())
    1891

    References
    ----------
    Fearnhead, P. (2006). Exact and efficient Bayesian inference for multiple changepoint problems.
    Statistics and Computing 16, 203-213.
    """

    command = "count-breaks"
    fit_class = CountFit
    priors_class = CountPriors
    simulator_class = CountSimulator
    step_class = CountStep
    span_means = ("rate",)

    def __init__(
        self,
        data: Any,
        *,
        value: Hashable | None = None,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        breaks: int | Iterable[Any] | None = None,
        min_length: int | None = None,
        family: str = "auto",
        exposure: Hashable | None = None,
        trials: Hashable | None = None,
        consecutive: bool = False,
        priors: CountPriors | None = None,
    ) -> None:
        side = {"exposure": exposure, "trials": trials}
        panel = Panel.from_values(data, value, unit, time, consecutive=consecutive, side=side)
        options = {"breaks": listed(breaks), "min_length": min_length, "family": family}
        self._start(panel, priors, None, **options, **side)

    def _setup(self, panel: Panel, priors: CountPriors, **given: Any) -> None:
        columns = {option: given[option] for option in ("exposure", "trials")}
        self._family = family = _family(given["family"], panel.y, **columns)
        self._columns = {k: name if name is None else str(name) for k, name in columns.items()}
        option = "trials" if family == "binomial" else "exposure"
        self._panel = panel = _checked(panel, option)

        count, size = panel.y.sum(), panel.side[option]
        # Half an event keeps the prior proper when there is none.
        rate, mean = (count + 0.5) / size.sum(), (count + 0.5) / len(size)
        default_rate = (1.0, 1 / rate)
        if family == "binomial":
            odds = (count + 0.5) / (size.sum() - count + 0.5)
            default_rate = (max(1.0, odds), max(1.0, 1 / odds))
        dispersion = None
        if family in ("auto", "negative_binomial"):
            dispersion = priors.dispersion or (LEAST_EXCESS / mean, MOST_DISPERSION / min(mean, 1))
        elif priors.dispersion:
            raise DataError(f"The {family} family has no dispersion. Leave that prior out.")
        priors = replace(priors, rate=priors.rate or default_rate, dispersion=dispersion)
        duration = (1.0, EXPECTED_BREAKS / len(panel.time))
        self._place_breaks(priors, duration, given["breaks"], given["min_length"])
        if self._partition.n_spans * len(self._grid()["values"]) > MOST_SCORES:
            raise DataError(
                f"Unknown breaks among {len(panel.time):,} periods would take too long with "
                f"family={family!r}. Add the counts up to a lower frequency, or give the dates."
            )

    def _grid(self) -> dict[str, np.ndarray]:
        """Return the values of the dispersion, and their log prior. Zero stands for Poisson."""
        if self.priors.dispersion is None:
            return {"values": np.zeros(1), "log_prior": np.zeros(1)}
        low, high = self.priors.dispersion
        values = np.geomspace(low, high, 1 + int(np.ceil(np.log(high / low) / GRID_STEP)))
        log_prior = np.full(len(values), -np.log(len(values)))
        if self._family == "auto":
            values, log_prior = np.r_[0.0, values], np.r_[0.0, log_prior]
        return {"values": values, "log_prior": log_prior}

    def _recorded_options(self) -> dict[str, Any]:
        return self._breaks | {"family": self._family} | self._columns

    def _add_variables(self) -> None:
        # The dispersion refers to the sample's mean size, also after pm.do on the exposure.
        exposure = self._panel.side.get("exposure")
        more = {} if exposure is None else {"mean_size": (exposure.mean(), ())}
        data, is_break = self._add_data(**more), self._add_breaks()
        a, b = map(np.float64, self.priors.rate)
        shared: dict[str, Any] = {"family": FAMILY, "is_break": is_break}
        if self._family == "binomial":
            rate = Chance.add("rate", dims=("time",), a=a, b=b, **shared)
        else:
            if self.priors.dispersion:
                grid: dict[str, Any] = self._grid()
                shared["dispersion"] = GridValue.add("dispersion", family=FAMILY, **grid)
            shared["mean_size"] = data["mean_size"]
            rate = Rate.add("rate", dims=("time",), a=a, b=b, **shared)
        shared |= {option: data[option] for option in self._panel.side}
        y, period = self._panel.y.astype(np.int64), data["period_index"]
        Counts.add("y", dims=("obs",), observed=y, rate=rate, period=period, **shared)

    def _variants(self, fit: Fit, factor: float) -> dict[str, Model]:
        # Dividing both by the square keeps the mean, and multiplies a gamma's spread.
        rate = tuple(value / factor**2 for value in self.priors.rate)
        wider = self._from_fit(fit, priors=replace(self.priors, rate=rate))
        return super()._variants(fit, factor) | {"rate spread": wider}

    def _meanings(self) -> dict[str, str]:
        a, b = self.priors.rate
        law, mean = ("beta", a / (a + b)) if self._family == "binomial" else ("gamma", a / b)
        poisson = ", or with probability 0.5 zero" if self._family == "auto" else ""
        return {
            "rate": f"a regime's rate is {law}, with mean {mean:.3g}",
            "dispersion": f"log-uniform on a grid{poisson}",
        }


def _family(family: str, y: np.ndarray, exposure: Any, trials: Any) -> str:
    check_choice("family", family, ("auto", "poisson", "negative_binomial", "binomial"))
    is_binary = exposure is None and np.isin(y, (0, 1)).all()
    if family == "auto" and (trials is not None or is_binary):
        family = "binomial"
    if family == "binomial" and exposure is not None:
        raise DataError("exposure= cannot be combined with trials= or a binomial family. Drop one.")
    if family != "binomial" and trials is not None:
        raise DataError(f'family={family!r} has no trials. Use exposure=, or family="binomial".')
    return family


def _checked(panel: Panel, option: str) -> Panel:
    """Return the panel with each row's size as the side column `option`, and no empty row."""
    y, layout = panel.y, panel.layout
    size = panel.side.get(option, np.ones(len(y)))
    cure = "CountBreaks needs counts. For other numbers, use pb.BreakRegression."
    _refuse(y < 0, layout, f"{panel.response} is negative", cure)
    _refuse(y % 1 != 0, layout, f"{panel.response} is not a whole number", cure)
    _refuse(y > 1e12, layout, f"{panel.response} is above 1e12", "Model its log by regression.")
    _check_sizes(option, size, layout)
    if option == "trials":
        cure = "Name the column of trials with trials=, and check both columns."
        _refuse(y > size, layout, f"{panel.response} is above the number of trials", cure)
    _refuse(
        (size == 0) & (y > 0), layout, "There are events but no exposure", "Check both columns."
    )
    if not size.any():
        raise DataError(f"{option}= is zero in every row. Check the column.")
    if len(empty := np.flatnonzero(size == 0)):
        warn(f"Dropped {len(empty)} rows whose {option}= is zero: {layout.describe(empty)}.")
    return replace(panel, side={option: size}).take(np.flatnonzero(size))


def _check_sizes(option: str, size: np.ndarray, layout: Layout) -> None:
    _refuse(size < 0, layout, f"{option}= is negative", "Correct those rows.")
    if option == "trials":
        _refuse(size % 1 != 0, layout, "trials= is not a whole number", "Perhaps it is exposure=.")


def _refuse(wrong: np.ndarray, layout: Layout, problem: str, cure: str) -> None:
    if wrong.any():
        raise DataError(f"{problem} in {layout.describe(np.flatnonzero(wrong))}. {cure}")
