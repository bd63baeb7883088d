"""Each family's bound prunes spans, and leaves the sum over all of them as it is."""

import numpy as np
import pytest

from pb_models.models.counts import CountSpans
from samplers.exact import PartitionSum
from samplers.partitions import PartitionPrior, log_duration

T = 900


@pytest.mark.parametrize(
    ("size", "dispersion"),
    [("exposure", 0.0), ("exposure", 0.1), ("trials", 0.0)],
    ids=["Poisson", "negative binomial", "binomial"],
)
def test_a_bump_a_stretch_of_zeros_and_a_weak_break_survive_pruning(size, dispersion):
    chance = np.repeat([0.1, 0.6, 0.0, 0.5, 0.53, 0.1], T // 6)
    chance[384:387] = 1.0
    y = np.random.default_rng(0).binomial(20, chance).astype(float)
    inputs = {"a": 1.0, "b": 2.0, size: np.full(T, 20.0), "period": np.arange(T)}
    inputs["mean_size"] = 20.0
    spans, weights = CountSpans(y, inputs, dispersion), log_duration(np.arange(T + 1), 1.0, 1 / T)
    weights[0] = -np.inf
    prior = PartitionPrior(weights, (np.arange(T) < T - 1).astype(np.int8))
    pruned, whole = spans.partition_sum(prior), PartitionSum(prior, spans.scores)
    assert pruned.n_spans < 0.8 * whole.n_spans
    assert pruned.log_total == pytest.approx(whole.log_total, abs=1e-8, rel=0)
    for ours, expected in zip(*(s.integrate(spans.totals) for s in (pruned, whole)), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-8)
