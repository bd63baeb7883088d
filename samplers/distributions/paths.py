"""Parameters as paths over time that are constant within regimes.

A path has its prior density at each regime's first period, and none unless it stays put until the
next break. So the dimension is fixed whatever the number of breaks, and labels cannot switch.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from samplers.distributions.base import ArrayRV, Tensor
from samplers.partitions import edges_of, regime_of


def opens_regime(is_break: Tensor) -> Tensor:
    """Mark the first period of each regime, shape (T,)."""
    return pt.concatenate([np.ones(1, dtype=bool), is_break[:-1] > 0])


def path_logp(path: Tensor, is_break: Tensor, regime_logp: Tensor) -> Tensor:
    """Sum `regime_logp`, shape (T,), over first periods, if `path` moves only at breaks."""
    moves = pt.neq(path[1:], path[:-1])
    moves = moves if path.ndim == 1 else moves.any(axis=1)
    total = pt.switch(opens_regime(is_break), regime_logp, 0.0).sum()
    return pt.switch(pt.any(moves & pt.eq(is_break[:-1], 0)), -np.inf, total)


def centred_normal_logp(z: Tensor, scale: Tensor) -> Tensor:
    """Log density of N(0, scale^2) at `z`."""
    return -0.5 * (z / scale) ** 2 - pt.log(scale) - 0.5 * np.log(2 * np.pi)


class VolatilityPath(ArrayRV):
    """`sigma`, shape (T,), whose square is InverseGamma(shape, scale) in each regime."""

    def draw(
        self, rng: np.random.Generator, is_break: np.ndarray, shape: float, scale: float
    ) -> np.ndarray:
        regime = regime_of(is_break)
        return np.sqrt(scale / rng.standard_gamma(shape, regime[-1] + 1))[regime]

    def logp(self, value: Tensor, is_break: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        density = (
            np.log(2.0)
            + shape * pt.log(scale)
            - pt.gammaln(shape)
            - (2 * shape + 1) * pt.log(value)
            - scale / value**2
        )
        return pt.switch(pt.all(value > 0), path_logp(value, is_break, density), -np.inf)

    def start(self, variable: Tensor, is_break: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
        return pt.full(self.core_shape, pt.sqrt(scale / shape))


class InclusionPath(ArrayRV):
    """`included`, shape (T, r): a beta-binomial subset of the selectable terms in each regime.

    A subset of m of the p selectable terms has probability B(e + m, f + p - m) / B(e, f).
    """

    output_dtype = "int8"

    def draw(
        self,
        rng: np.random.Generator,
        is_break: np.ndarray,
        selectable: np.ndarray,
        e: float,
        f: float,
    ) -> np.ndarray:
        regime = regime_of(is_break)
        share = rng.beta(e, f, (regime[-1] + 1, 1))
        return ((rng.random((len(share), len(selectable))) < share) | (selectable == 0))[regime]

    def logp(
        self, value: Tensor, is_break: Tensor, selectable: Tensor, e: Tensor, f: Tensor
    ) -> Tensor:
        size = (value * selectable).sum(axis=1)
        betaln = pm.distributions.dist_math.betaln
        density = betaln(e + size, f + selectable.sum() - size) - betaln(e, f)
        valid = pt.all((value <= 1) & (value >= 1 - selectable))
        return pt.switch(valid, path_logp(value, is_break, density), -np.inf)

    def start(self, variable: Tensor, **_: Any) -> Tensor:
        return pt.ones(self.core_shape, dtype="int8")


class CoefficientPath(ArrayRV):
    """`beta`, shape (T, r), equal to ``mean + root @ z``.

    z is 0 for an excluded term and N(0, sigma^2) in each regime for an included one. For a term
    that is `constant` it is one N(0, 1) for all periods. `root` is upper triangular, and only a
    term that is always included has a mean or an entry off the diagonal of its row, so an excluded
    coefficient is exactly zero.
    """

    def draw(
        self,
        rng: np.random.Generator,
        is_break: np.ndarray,
        included: np.ndarray,
        sigma: np.ndarray,
        mean: np.ndarray,
        root: np.ndarray,
        constant: np.ndarray,
    ) -> np.ndarray:
        first = edges_of(is_break)[:-1]
        z = rng.standard_normal((len(first), len(mean))) * included[first] * sigma[first, None]
        shared = mean + root @ (constant * rng.standard_normal(len(mean)))
        return (shared + (z * (1 - constant)) @ root.T)[regime_of(is_break)]

    def logp(
        self,
        value: Tensor,
        is_break: Tensor,
        included: Tensor,
        sigma: Tensor,
        mean: Tensor,
        root: Tensor,
        constant: Tensor,
    ) -> Tensor:
        z = (value - mean) @ pt.linalg.inv(root).T
        log_jacobian = pt.log(pt.abs(pt.diagonal(root)))
        breaking = (centred_normal_logp(z, sigma[:, None]) - log_jacobian) * (1 - constant)
        shared = (centred_normal_logp(z[0], np.float64(1.0)) - log_jacobian) * constant
        total = path_logp(value, is_break, (breaking * included).sum(axis=1)) + shared.sum()
        stray = (pt.eq(included, 0) & pt.neq(value, 0)) | ((constant > 0) & pt.neq(value, value[0]))
        return pt.switch(pt.any(stray), -np.inf, total)

    def start(self, variable: Tensor, mean: Tensor, **_: Any) -> Tensor:
        return pt.zeros(self.core_shape, dtype="float64") + mean


class EffectPath(ArrayRV):
    """Unit effects, shape (T, n), that are N(0, (ratio * sigma)^2) afresh in each regime."""

    def draw(
        self, rng: np.random.Generator, is_break: np.ndarray, sigma: np.ndarray, ratio: float
    ) -> np.ndarray:
        regime = regime_of(is_break)
        effects = rng.standard_normal((regime[-1] + 1, self.core_shape[1]))
        return effects[regime] * ratio * sigma[:, None]

    def logp(self, value: Tensor, is_break: Tensor, sigma: Tensor, ratio: Tensor) -> Tensor:
        density = centred_normal_logp(value, ratio * sigma[:, None]).sum(axis=1)
        return path_logp(value, is_break, density)

    def start(self, variable: Tensor, **_: Any) -> Tensor:
        return pt.zeros(self.core_shape, dtype="float64")
