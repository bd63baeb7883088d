"""The fast search against one least-squares fit per candidate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pb_models as pb
from pb_models.frequentist.unit_root.reference import slow_search
from pb_models.frequentist.unit_root.scan import batch_size, scan
from pb_models.frequentist.unit_root.search import search, statistics
from pb_models.frequentist.unit_root.specification import Options
from tests.frequentist.unit_root.samples import step, walk

RULES = [
    {"lags": "t-stat", "max_lags": 4},
    {"lags": "aic", "max_lags": 4},
    {"lags": "bic", "max_lags": 4},
    {"lags": 0},
    {"lags": 3},
]


def assert_every_candidate_agrees(y, spec):
    for stage in slow_search(y, spec):
        imposed = np.array([stage[0].dates[:-1]], dtype=np.intp)
        allowed = np.isin(spec.dates, [candidate.dates[-1] for candidate in stage])[None]
        fast = scan(y[None], imposed, spec.dates, allowed, spec)
        t_ratio, ssr, lags, _ = zip(*stage, strict=True)
        np.testing.assert_allclose(fast.t_ratio[allowed], t_ratio, rtol=1e-10, atol=1e-8)
        np.testing.assert_allclose(fast.ssr[allowed], ssr, rtol=1e-8)
        np.testing.assert_array_equal(fast.lags[allowed], lags)


def assert_result_agrees(result, stages):
    least = min(candidate for stage in stages for candidate in stage)
    assert result.statistic == pytest.approx(least.t_ratio, abs=1e-8)
    assert result.lags == least.lags
    dates = min(stages[-1], key=lambda candidate: candidate.ssr).dates
    assert result.breaks == sorted(date - 1 for date in dates)


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize("model", "ABC")
class TestEveryModelAndRule:
    def test_each_candidate(self, model, rule):
        assert_every_candidate_agrees(walk(50), Options(3, model, **rule).resolve(50))

    def test_sequential_result(self, model, rule):
        y = walk(50, seed=1)
        result = pb.kapetanios(y, max_breaks=4, model=model, pvalue=None, **rule)
        assert_result_agrees(result, slow_search(y, Options(4, model, **rule).resolve(50)))

    def test_full_grid_result(self, model, rule):
        y = walk(28, seed=2)
        result = pb.lumsdaine_papell(y, model=model, pvalue=None, **rule)
        spec = Options(2, model, **rule, full_grid=True).resolve(28)
        assert_result_agrees(result, slow_search(y, spec))


def test_full_grid_across_batches():
    y = walk(110)
    result = pb.lumsdaine_papell(y, model="A", trim=0.2, lags=8, pvalue=None)
    spec = Options(2, "A", trim=0.2, lags=8, full_grid=True).resolve(110)
    assert len(spec.dates) - spec.spacing > batch_size(spec)
    assert_result_agrees(result, slow_search(y, spec))


@pytest.mark.parametrize("size", [1e2, 1e3, 1e5])
@pytest.mark.parametrize("model", "AC")
def test_a_huge_step_costs_no_precision(model, size):
    assert_every_candidate_agrees(step(60, 25, size), Options(2, model, max_lags=2).resolve(60))


@pytest.mark.parametrize("model", "BC")
def test_tiny_regimes_in_a_long_series_cost_no_precision(model):
    assert_every_candidate_agrees(walk(600), Options(2, model, trim=1e-4, lags=1).resolve(600))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    length=st.integers(30, 60),
    breaks=st.integers(1, 3),
    model=st.sampled_from("ABC"),
    trim=st.floats(0.01, 0.2),
    rule=st.sampled_from(RULES),
    seed=st.integers(0, 1000),
)
def test_any_settings(length, breaks, model, trim, rule, seed):
    spec = Options(breaks, model, trim, **rule).resolve(length)
    assert_every_candidate_agrees(walk(length, seed), spec)


def test_a_batch_equals_its_series_even_when_some_run_out_of_room():
    spec = Options(5, "C", trim=0.14, lags=1).resolve(60)
    batch = np.array([walk(60, seed) for seed in range(12)])
    stages = search(batch, spec)
    assert 0 < np.isinf(stages[-1].ssr).sum() < len(batch)
    slow = [min(c.t_ratio for stage in slow_search(y, spec) for c in stage) for y in batch]
    np.testing.assert_allclose(statistics(stages)[:, -1], slow, atol=1e-8)


def test_more_breaks_than_the_paper_tabulates():
    y = walk(90)
    result = pb.kapetanios(y, max_breaks=9, lags=1, pvalue=None)
    assert len(result.breaks) == 9
    assert_result_agrees(result, slow_search(y, Options(9, "C", lags=1).resolve(90)))
