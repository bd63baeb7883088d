"""The model contract: what a Bayesian model supplies, and the methods that it gets for it."""

from __future__ import annotations

import inspect
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from pb_models import registry
from pb_models.bayes.graphs import adding_to, data_digests, in_double_precision
from pb_models.bayes.interrupts import interruptible
from pb_models.bayes.keywords import checking_keywords, refuse_unknown, sampling_keywords
from pb_models.bayes.sampling import DEFAULT_DRAWS, plan_draws, resolve_seed, sample
from pb_models.data.panel import Panel
from pb_models.display import Report, Section
from pb_models.errors import DataError, ModelWarning, listing
from pb_models.progress import bars_hidden
from pb_models.report.finish import finish_fit
from pb_models.report.fit import Fit
from pb_models.settings import ignoring, one_thread, unlogged

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from pb_models.bayes.forecast import Simulator

SHORT_CHAINS, SHORT_DRAWS = 4, 250


class Plan(NamedTuple):
    """How a model is sampled.

    Attributes
    ----------
    step : PyMC step method
    defaults : mapping
        Arguments of `pymc.sample`, such as `tune` and `cores`, that the user may override; and
        any `derive`, as `pb_models.bayes.sampling.sample` takes it.
    record : mapping
        What the fit records beside the data's names, the options and the priors: the `method`,
        whether it makes `independent_draws`, and any exact values such as `log_evidence`.
    """

    step: Any
    defaults: Mapping[str, Any]
    record: Mapping[str, Any]


class Model(Report):
    """A Bayesian model of a panel, whose posterior has `is_break(time)` and `n_breaks`.

    A subclass's constructor reads the data into a `Panel` and calls `_start`. Its keyword
    arguments, with their annotations and its docstring, become the flags of its subcommand.

    Attributes
    ----------
    command : str
        The subcommand. Setting it registers the model.
    fit_class : type
        The model's subclass of `Fit`, which is all that the reports know of it.
    priors_class : type
        A dataclass of plain numbers, each with a default.
    simulator_class : type
        The model's subclass of `Simulator`, which runs the draws forwards for `forecast`.
    priors : priors_class
        The priors in use, with every default filled in.
    """

    command: ClassVar[str]
    fit_class: ClassVar[type[Fit]]
    priors_class: ClassVar[type]
    simulator_class: ClassVar[type[Simulator]]
    default_draws: ClassVar[int] = DEFAULT_DRAWS
    priors: Any
    _name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            cls.__init__ = checking_keywords(cls.__init__)  # type: ignore[method-assign]
        if "command" in vars(cls):
            cls._name = cls.__name__
            registry.register(cls)

    # What a model supplies

    @abstractmethod
    def _setup(self, panel: Panel, priors: Any, **options: Any) -> None:
        """Check the options, and set `self.priors`. `_from_fit` also comes through here."""

    @abstractmethod
    def _recorded_options(self) -> dict[str, Any]:
        """Return the options as JSON values that the constructor and `_setup` take."""

    @abstractmethod
    def _add_variables(self) -> None:
        """Add the graph to the model in context: `_add_data`, the parameters and `y(obs)`."""

    @abstractmethod
    def _plan(self, n_samples: int, options: dict[str, Any]) -> Plan:
        """Choose the step. Remove from `fit`'s `options` any that `pymc.sample` does not take."""

    @abstractmethod
    def _variants(self, fit: Fit, factor: float) -> Mapping[str, Model]:
        """Return the model `_from_fit` with each of its main priors in turn scaled by `factor`."""

    def _starts(self, chains: int, rng: np.random.Generator) -> list[dict[str, Any]] | None:
        """Return each chain's initial values, or None for the graph's own."""
        return None

    def _check_forecast(self) -> None:
        """Refuse a forecast that the options rule out."""

    def _priors_in_words(self) -> list[str]:
        """Return a line for each prior."""
        return [f"{name}: {value}" for name, value in rounded(asdict(self.priors)).items()]

    def _coords(self) -> dict[str, Any]:
        """Return the coordinates of the graph."""
        panel = self._panel
        terms = {"term": list(panel.terms)} if panel.terms else {}
        places = {"unit": panel.layout.unit_coords, "obs": np.arange(len(panel.y))}
        return {"time": panel.time.coords} | terms | places

    def _break_values(self, random_seed: int) -> dict[str, Any]:
        """Return `break_prob` and `n_breaks_prob`, each of shape (T,), for `prior_sensitivity`.

        They come from short chains, with the largest Monte Carlo error of a break probability.
        """
        quiet = {"progressbar": False, "quiet": True}
        idata = self._sample(SHORT_DRAWS, SHORT_CHAINS, random_seed, quiet)
        is_break = idata.posterior["is_break"].to_numpy()
        by_chain, counts = is_break.mean(axis=1), is_break.sum(axis=2).ravel()
        return {
            "break_prob": by_chain.mean(axis=0),
            "n_breaks_prob": np.bincount(counts, minlength=is_break.shape[2]) / len(counts),
            "mcse": by_chain.std(axis=0, ddof=1).max() / np.sqrt(SHORT_CHAINS),
        }

    # What it gets

    def _start(self, panel: Panel, priors: Any, formula: str | None = None, **options: Any) -> None:
        if not isinstance(priors, self.priors_class | None):
            wanted = self.priors_class.__name__
            raise DataError(f"priors must be a pb.{wanted}, not {type(priors).__name__}.")
        self._panel, self._formula = panel, formula
        self._setup(panel, priors or self.priors_class(), **options)

    @classmethod
    def _from_fit(cls, fit: Fit, *, y: np.ndarray | None = None, priors: Any = None) -> Self:
        """Return the model that gave a fit, or that model with other priors or another response.

        `y` replaces ``fit.panel().y``. The model has no formula to evaluate, so it cannot forecast.
        """
        model, options = cls.__new__(cls), dict(fit.options)
        options.pop("consecutive", None)  # The panel's time axis holds it.
        priors = priors or cls.priors_class(**fit.record["priors"])
        with ignoring(ModelWarning):  # The first model has given them all.
            model._start(fit.panel(y), priors, fit.record.get("formula"), **options)
        return model

    def _add_data(self, **more: tuple[np.ndarray, tuple[str, ...]]) -> dict[str, Any]:
        """Add what the reports read to the model in context, and return those tensors.

        `more` adds or replaces values, each with its dimensions. They are constants, since the
        default priors were fitted to them.
        """
        import pymc as pm
        import pytensor.tensor as pt

        panel, layout = self._panel, self._panel.layout
        data: dict[str, Any] = {
            "period_index": (layout.period, ("obs",)),
            "unit_index": (layout.unit, ("obs",)),
            "previous_index": (layout.earlier(), ("obs",)),
            "unit_size": (np.bincount(layout.unit), ("unit",)),
        }
        if panel.terms:
            data["regressors"] = panel.x, ("obs", "term")
        data |= {option: (values, ("obs",)) for option, values in panel.side.items()} | more
        model = pm.modelcontext(None)
        for name, (values, dims) in data.items():
            model.register_data_var(pt.constant(values, name=name), dims=dims or None)
        return {name: model[name] for name in data}

    @cached_property
    def pymc_model(self) -> pm.Model:
        """The model as a PyMC graph, whose `logp` is the joint density in the user's units."""
        import pymc as pm

        with pm.Model(coords=self._coords(), model=None) as model, adding_to(model):
            self._add_variables()
        self._digests = data_digests(model)
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the graph, which `pickle` cannot store and which is built again on demand."""
        return {name: value for name, value in vars(self).items() if name != "pymc_model"}

    def _refuse_other_data(self) -> None:
        now = data_digests(self.pymc_model)
        if changed := [repr(name) for name, digest in self._digests.items() if now[name] != digest]:
            raise DataError(
                f"pm.set_data has changed {listing(changed)} in pymc_model, but the priors and the "
                "exact values that fit() records belong to the first data. Build a new model on "
                "the new data, or call pm.sample(model=model.pymc_model) yourself."
            )

    def fit(
        self,
        *,
        draws: int | None = None,
        chains: int = 4,
        random_seed: int | np.random.Generator | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw from the posterior with `pymc.sample`.

        Parameters
        ----------
        draws : int, optional
            Draws in each chain: 1,000, or fewer with a warning if the trace would pass 2 GB.
            `JumpRegression` keeps 500, from chains that run on while they disagree.
        chains : int
        random_seed : int or numpy.random.Generator, optional
        **kwargs
            Passed to `pymc.sample`, such as `tune`, `cores`, `progressbar` and `quiet`.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree

        Warns
        -----
        ModelWarning
            If the chains disagree, or the residuals contradict the model.
        """
        quiet = bool(kwargs.get("quiet"))
        if quiet:
            import pymc  # noqa: F401  (it sets the level of its logger when it is first imported)
        logs = unlogged("pymc", "samplers") if quiet else nullcontext()
        bars = bars_hidden(quiet or not kwargs.get("progressbar", True))
        with one_thread(), logs, bars, interruptible():
            idata = self._sample(draws, chains, random_seed, kwargs)
            finish_fit(idata)
        return idata

    def _sample(self, draws: int | None, chains: int, random_seed: Any, options: dict) -> Any:
        seed = resolve_seed(random_seed)
        draws = plan_draws(draws, chains, self.pymc_model, self.default_draws)
        self._refuse_other_data()
        with in_double_precision():
            plan = self._plan(draws * chains, options)
        known = [*inspect.signature(self.fit).parameters, *sampling_keywords()]
        refuse_unknown(
            f"{self._name}.fit", options, dict.fromkeys(k for k in known if k != "kwargs")
        )
        starts: dict[str, Any] = {"initvals": self._starts(chains, np.random.default_rng(seed))}
        return sample(
            self.pymc_model,
            plan.step,
            draws=draws,
            chains=chains,
            random_seed=seed,
            record=self._record() | dict(plan.record),
            **starts | dict(plan.defaults) | options,
        )

    def _record(self) -> dict[str, Any]:
        panel = self._panel
        return ({"formula": self._formula} if self._formula else {}) | {
            "model": self._name,
            "response": panel.response,
            "time_name": "time" if panel.time_name is None else str(panel.time_name),
            "n_periods": len(panel.time),
            "options": self._recorded_options() | {"consecutive": panel.time.consecutive},
            "priors": asdict(self.priors),
        }

    def forecast(
        self, idata: Any, new_data: Any, *, random_seed: int | np.random.Generator | None = None
    ) -> xr.Dataset:
        """Draw the response in periods after the sample, once for each posterior draw.

        New breaks come unless the model has none, and a new regime takes its parameters from the
        prior. A lagged response is simulated forwards, and its values in `new_data` are never used.

        Parameters
        ----------
        idata : arviz.InferenceData or xarray.DataTree
            A fit of this model.
        new_data : DataFrame of pandas, polars or Arrow
            The later periods, with any units and regressors, laid out as the model's data were.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        xarray.Dataset
            `y(chain, draw, time, unit)`, on the scale of the response; `mu`, its mean given the
            draw's parameters, shocks and past; and the model's `sigma` or `rate`, with the
            dimensions (chain, draw, time). Cells that `new_data` lacks are NaN.
        """
        from pb_models.bayes.forecast import forecast

        self._check_forecast()
        return forecast(self, idata, new_data, np.random.default_rng(resolve_seed(random_seed)))

    def _sections(self) -> list[Section]:
        panel, n_units = self._panel, len(self._panel.units)
        data = (
            f"{self._formula or panel.response}: {n_units:,} unit{'s' * (n_units > 1)}, "
            f"{len(panel.time):,} periods from {panel.time.labels[0]} to {panel.time.labels[-1]}."
        )
        options = (f"{name}={value!r}" for name, value in self._record()["options"].items())
        return [
            (self._name, data),
            ("Options", ", ".join(options)),
            ("Priors", "\n".join(self._priors_in_words())),
        ]


def rounded(values: Mapping[str, Any]) -> dict[str, str]:
    """Write numbers, and tuples of them, to three digits."""

    def text(value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"({', '.join(map(text, value))})"
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return {name: text(value) for name, value in values.items()}


def rebuild(fit: Fit, *, y: np.ndarray | None = None, priors: Any = None) -> Model:
    """Return the model that gave a fit, or that model with other priors or another response."""
    if "priors" not in fit.record:
        raise DataError(
            "This fit does not record its priors, as those from pm.sample() do not. Pass what "
            "model.fit() returned, or sample your own model again with other priors=."
        )
    return registry.model_class(fit.model)._from_fit(fit, y=y, priors=priors)
