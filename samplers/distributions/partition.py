"""The distribution of the break indicators."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from samplers.distributions.base import ArrayRV, Tensor
from samplers.exact import log_normaliser, prior_sum
from samplers.partitions import ANY_NUMBER, PartitionPrior, breaks_of


class Partition(ArrayRV):
    """`is_break`, shape (T,), under a normalised `PartitionPrior`. Chains start at a draw."""

    output_dtype = "int8"

    @classmethod
    def from_prior(cls, name: str, prior: PartitionPrior, *, family: str, dim: str) -> Tensor:
        """Add the variable to the model in context."""
        return cls.add(
            name,
            family=family,
            dims=(dim,),
            log_duration=prior.log_duration,
            can_break=prior.can_break,
            n_breaks=np.int64(prior.n_breaks),
            log_total=np.float64(log_normaliser(prior)),
        )

    @staticmethod
    def prior(
        log_duration: np.ndarray, can_break: np.ndarray, n_breaks: Any, **_: Any
    ) -> PartitionPrior:
        """Rebuild the prior from the values of the variable's inputs."""
        return PartitionPrior(np.array(log_duration), np.array(can_break), int(n_breaks))

    def draw(self, rng: np.random.Generator, **inputs: Any) -> np.ndarray:
        return breaks_of(prior_sum(self.prior(**inputs)).draw(rng))

    def logp(
        self,
        value: Tensor,
        log_duration: Tensor,
        can_break: Tensor,
        n_breaks: Tensor,
        log_total: Tensor,
    ) -> Tensor:
        (n_periods,) = self.core_shape
        ends = pt.concatenate([[0], pt.nonzero(value[:-1])[0] + 1, [n_periods]])
        allowed = pt.all((value >= 0) & (value <= can_break)) & (
            pt.eq(n_breaks, ANY_NUMBER) | pt.eq(n_breaks, value.sum())
        )
        return pt.switch(allowed, log_duration[ends[1:] - ends[:-1]].sum() - log_total, -np.inf)
