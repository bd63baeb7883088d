"""The random variables of the jump regression."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.special import betaln

from samplers.graph import ArrayRV, Tensor, VolatilityPath, centred_normal_logp
from samplers.jumps.autoregression import ar_coefficients, draw_ar
from samplers.jumps.date_prior import DatePrior
from samplers.jumps.factor_moves import start_precision
from samplers.steps import value_of

Generator = np.random.Generator


def student_logp(z: Tensor, scale: Tensor, nu: Tensor) -> Tensor:
    """Log density at `z` of a centred Student-t variable."""
    constant = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - pt.log(nu * np.pi) / 2
    return constant - pt.log(scale) - (nu + 1) / 2 * pt.log1p((z / scale) ** 2 / nu)


def _mixture_logp(z: Tensor, sd: Tensor, weight: Tensor) -> Tensor:
    terms = pt.log(weight) + centred_normal_logp(z, sd)
    largest = terms.max(axis=-1)
    return largest + pt.log(pt.exp(terms - largest[..., None]).sum(axis=-1))


class _FromFirst(ArrayRV):
    """Chains start at the input `first` if there is one, and else at a draw."""

    def start(self, variable: Tensor, first: Tensor = None, **inputs: Any) -> Tensor:
        return variable if first is None else pt.full(self.core_shape, first, dtype=self.dtype)


class _FromZero(ArrayRV):
    def start(self, variable: Tensor, **inputs: Any) -> Tensor:
        return pt.zeros(self.core_shape, dtype=self.dtype)


class Normal(_FromZero):
    """Independent normals."""

    def draw(self, rng: Generator, sd: np.ndarray, mean: Any = 0.0) -> np.ndarray:
        return mean + sd * rng.standard_normal(self.core_shape)

    def logp(self, value: Tensor, sd: Tensor, mean: Tensor = 0.0) -> Tensor:
        return centred_normal_logp(value - mean, sd).sum()


class NormalMixture(_FromZero):
    """Independent scale mixtures of centred normals, whose components are the last axis of `sd`."""

    def draw(self, rng: Generator, sd: np.ndarray, weight: np.ndarray) -> np.ndarray:
        component = rng.choice(len(weight), size=(*self.core_shape, 1), p=weight)
        sds = np.broadcast_to(sd, (*self.core_shape, len(weight)))
        return np.take_along_axis(sds, component, -1)[..., 0] * rng.standard_normal(self.core_shape)

    def logp(self, value: Tensor, sd: Tensor, weight: Tensor) -> Tensor:
        return _mixture_logp(value[..., None], sd, weight).sum()


class Switch(_FromFirst):
    """Independent values of 0 and 1."""

    output_dtype = "int8"

    def draw(self, rng: Generator, prob: np.ndarray, **first: Any) -> np.ndarray:
        return rng.random(self.core_shape) < prob

    def logp(self, value: Tensor, prob: Tensor, **first: Any) -> Tensor:
        return pt.log(pt.eq(value, 1) * prob + pt.eq(value, 0) * (1 - prob)).sum()


class Uniform(_FromFirst):
    """Independent uniforms, with (low, high) on the last axis of `bounds`."""

    def draw(self, rng: Generator, bounds: np.ndarray, **first: Any) -> np.ndarray:
        return np.asarray(rng.uniform(bounds[..., 0], bounds[..., 1]))

    def logp(self, value: Tensor, bounds: Tensor, **first: Any) -> Tensor:
        low, high = bounds[..., 0], bounds[..., 1]
        return pt.switch((low <= value) & (value <= high), -pt.log(high - low), -np.inf).sum()


class Partials(_FromFirst):
    """Partial autocorrelations, each a symmetric beta on (-1, 1)."""

    def draw(self, rng: Generator, shape: np.ndarray, **first: Any) -> np.ndarray:
        return 2 * rng.beta(shape, shape) - 1

    def logp(self, value: Tensor, shape: Tensor, **first: Any) -> Tensor:
        constant = pt.gammaln(2 * shape) - 2 * pt.gammaln(shape) - (2 * shape - 1) * np.log(2)
        density = constant + (shape - 1) * pt.log1p(-(value**2))
        return pt.switch(abs(value) < 1, density, -np.inf).sum()


class UnitPrecisions(ArrayRV):
    """Independent gammas of mean one."""

    def draw(self, rng: Generator, shape: np.ndarray) -> np.ndarray:
        return rng.standard_gamma(shape, self.core_shape) / shape

    def logp(self, value: Tensor, shape: Tensor) -> Tensor:
        density = shape * (pt.log(shape * value) - value) - pt.log(value) - pt.gammaln(shape)
        return pt.switch(value > 0, density, -np.inf).sum()

    def start(self, variable: Tensor, shape: Tensor) -> Tensor:
        return pt.ones(self.core_shape, dtype=self.dtype)


class Beta(ArrayRV):
    """Independent betas, with the two shapes on the last axis."""

    def draw(self, rng: Generator, shapes: np.ndarray) -> np.ndarray:
        return rng.beta(shapes[..., 0], shapes[..., 1])

    def logp(self, value: Tensor, shapes: Tensor) -> Tensor:
        a, b = shapes[..., 0], shapes[..., 1]
        density = (a - 1) * pt.log(value) + (b - 1) * pt.log1p(-value) - betaln(a, b)
        return pt.switch((value > 0) & (value < 1), density, -np.inf).sum()


class Dates(ArrayRV):
    """Indicators by period, or by period and term, whose dates follow a `DatePrior`.

    A date has a subset of the `free` terms, with `log_subset` by its size.
    """

    output_dtype = "int8"

    def draw(
        self, rng: Generator, free: np.ndarray, log_subset: np.ndarray, **prior: np.ndarray
    ) -> np.ndarray:
        value, terms = np.zeros((self.core_shape[0], len(free)), np.int8), np.flatnonzero(free)
        sizes = np.exp(log_subset) * [math.comb(len(terms), s) for s in range(len(log_subset))]
        for date in DatePrior(**prior).draw(rng):
            value[date, rng.choice(terms, rng.choice(len(sizes), p=sizes), replace=False)] = 1
        return value.reshape(self.core_shape)

    def logp(
        self, value: Tensor, free: Tensor, log_subset: Tensor, group: Tensor, log_count: Tensor
    ) -> Tensor:
        prior = DatePrior(value_of(group), value_of(log_count))
        value, first = value.reshape((self.core_shape[0], -1)), prior.first_count
        sizes = pt.clip(value.astype("int64").sum(axis=1), 0, log_subset.shape[0] - 1)
        can_jump = prior.group >= 0
        places = pt.inc_subtensor(
            pt.constant(first)[np.maximum(prior.group, 0)], (sizes > 0) * can_jump
        )
        total = log_count[places].sum() + pt.switch(sizes > 0, log_subset[sizes], 0.0).sum()
        return pt.switch(pt.all((value >= 0) & (value <= can_jump[:, None] * free)), total, -np.inf)


class Events(_FromZero):
    """In each cell, 0 or 1 + a kind. An `allowed` kind has its `chance` if no earlier one came."""

    output_dtype = "int8"

    def draw(self, rng: Generator, allowed: np.ndarray, chance: np.ndarray) -> np.ndarray:
        came = rng.random(allowed.shape) < allowed * chance[:, None]
        return came.any(axis=-1) * (1 + came.argmax(axis=-1))

    def logp(self, value: Tensor, allowed: Tensor, chance: Tensor) -> Tensor:
        count = allowed.type.shape[-1]
        chances, kinds, held = allowed * chance[:, None], np.arange(1, count + 1), value[..., None]
        missed = pt.switch(pt.eq(held, 0) | (held > kinds), pt.log1p(-chances), 0.0)
        total = pt.switch(pt.eq(held, kinds), pt.log(chances), missed).sum()
        return pt.switch(pt.all((value >= 0) & (value <= count)), total, -np.inf)


class EventSizes(_FromZero):
    """Zero in a cell with no event, and else a mixture of normals by date and `kind`."""

    def draw(self, rng: Generator, kind: np.ndarray, **mixture: np.ndarray) -> np.ndarray:
        value, (dates, units) = np.zeros(self.core_shape), np.nonzero(kind)
        mean, sd, weight = (
            mixture[k][dates, kind[dates, units] - 1] for k in ("mean", "sd", "weight")
        )
        point = rng.random((len(dates), 1))
        chosen = np.arange(len(dates)), (point > weight.cumsum(axis=1)[:, :-1]).sum(axis=1)
        value[dates, units] = rng.normal(mean[chosen], sd[chosen])
        return value

    def logp(self, value: Tensor, kind: Tensor, mean: Tensor, sd: Tensor, weight: Tensor) -> Tensor:
        cells = np.arange(self.core_shape[0])[:, None], pt.clip(kind - 1, 0, mean.shape[1] - 1)
        density = _mixture_logp(value[..., None] - mean[cells], sd[cells], weight[cells])
        return pt.switch(kind > 0, density, pt.switch(pt.eq(value, 0), 0.0, -np.inf)).sum()


class FactorPaths(ArrayRV):
    """A normal AR(1) in each column, with innovations of variance one."""

    def draw(self, rng: Generator, persistence: np.ndarray) -> np.ndarray:
        paths = rng.standard_normal(self.core_shape)
        paths[0] /= np.sqrt(start_precision(persistence, len(paths)))
        for t in range(1, len(paths)):
            paths[t] += persistence * paths[t - 1]
        return paths

    def logp(self, value: Tensor, persistence: Tensor) -> Tensor:
        first = centred_normal_logp(
            value[0], start_precision(persistence, self.core_shape[0]) ** -0.5
        )
        return first.sum() + centred_normal_logp(value[1:] - persistence * value[:-1], 1.0).sum()


class Volatility(VolatilityPath):
    """A volatility path whose chains start at a value that suits the data."""

    def draw(self, rng: Generator, first: np.ndarray, **inputs: Any) -> np.ndarray:  # type: ignore[override]
        return super().draw(rng, **inputs)

    def logp(self, value: Tensor, first: Tensor, **inputs: Any) -> Tensor:  # type: ignore[override]
        return super().logp(value, **inputs)

    def start(self, variable: Tensor, first: Tensor, **inputs: Any) -> Tensor:  # type: ignore[override]
        return pt.full(self.core_shape, first)


class Shock(_FromZero):
    """An AR process whose innovations have the scales `sd`, and that starts in its stationary law.

    With `nu`, it has no AR part and its values are Student-t.
    """

    def draw(
        self, rng: Generator, sd: np.ndarray, partials: Any = (), nu: Any = None
    ) -> np.ndarray:
        if nu is not None:
            return sd * rng.standard_t(nu, len(sd))
        return draw_ar(rng, sd, partials, self.core_shape[0])

    def logp(self, value: Tensor, sd: Tensor, partials: Tensor = None, nu: Tensor = None) -> Tensor:
        if nu is not None:
            return student_logp(value, sd, nu).sum()
        if partials is None:
            return centred_normal_logp(value, sd).sum()
        order, total = partials.type.shape[0], 0.0
        for place in range(order + 1):
            end = place + 1 if place < order else self.core_shape[0]
            innovations = value[place:end]
            for lag, coefficient in enumerate(ar_coefficients(partials, place), start=1):
                innovations -= coefficient * value[place - lag : end - lag]
            scale = sd[0] / pt.sqrt(pt.prod(1 - partials[place:] ** 2)) if place < order else sd[1:]
            total += centred_normal_logp(innovations, scale).sum()
        return total
