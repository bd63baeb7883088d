"""The screening and the paper's selection, against literal readings of its formulas."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import pb_models as pb
from pb_models.frequentist.mean_shifts import arrays, scan, subset
from tests.frequentist.mean_shifts.samples import noise, quiet, step

pytestmark = quiet


def literal_scan(y, t, h):
    """Section 3.1, for a break after the first t periods."""
    return [
        math.sqrt(h / 2) * (sum(unit[t : t + h]) - sum(unit[t - h : t])) / h / unit.std(ddof=1)
        for unit in y.T
    ]


def literal_fisher(statistics):
    """Section 3.2."""
    n = len(statistics)
    surprises = -np.log(np.sort(2 * stats.norm.sf(np.abs(statistics))))
    sizes = []
    for i in range(1, n + 1):
        weights = [min(1, i / k) for k in range(1, n + 1)]
        spread = math.sqrt(sum(w**2 for w in weights))
        sizes.append(abs(sum(surprises[:i]) - sum(weights)) / spread)
    return max(sizes)


def literal_candidates(fisher, thresholds):
    """Steps 2 to 4 of the algorithm. `fisher[h][t]` is W(t, h)."""
    kept = []
    for h in sorted(fisher, reverse=True):
        w = fisher[h]
        maxima = [t for t in w if all(w[t] >= w[s] for s in w if abs(s - t) < h)]
        passed = [t for t in maxima if w[t] > thresholds[h]]
        kept += [t for t in passed if all(abs(t - longer) >= h for longer in kept)]
    return sorted(kept)


def every_subset(y, candidates, penalty):
    """Step 5."""

    def criterion(cuts):
        squares = sum(((part - part.mean(axis=0)) ** 2).sum() for part in np.split(y, cuts))
        return squares / y.size + penalty * (len(cuts) + 1)

    sizes = range(1, len(candidates) + 1)
    return list(
        min((c for k in sizes for c in itertools.combinations(candidates, k)), key=criterion)
    )


@pytest.mark.parametrize("rule", ["paper", "threshold"])
@pytest.mark.parametrize("seed", range(3))
def test_every_step_equals_a_loop_over_the_papers_formulas(rule, seed):
    y = (noise(48, 7, seed=seed) + step(48, 15) - 1.5 * step(48, 33)) * np.linspace(0.5, 2, 7)
    result = pb.sara(y, rule=rule, bandwidths=[3, 6], random_seed=seed)
    fisher = {}
    for h in (3, 6):
        ours = result.scan.sel(bandwidth=h).dropna("time")
        assert ours.time.values.tolist() == list(range(h - 1, 48 - h))
        statistics = {t: literal_scan(y, t, h) for t in range(h, 48 - h + 1)}
        fisher[h] = {t: literal_fisher(row) for t, row in statistics.items()}
        np.testing.assert_allclose(ours.statistic, list(statistics.values()), atol=1e-10)
        np.testing.assert_allclose(ours.fisher, list(fisher[h].values()), atol=1e-9)
    cuts = literal_candidates(fisher, result.scan.threshold.to_series())
    assert (np.flatnonzero(result.scan.candidate) + 1).tolist() == cuts
    if rule == "paper":
        centred = y - y.mean(axis=0)
        rho = np.mean([unit[1:] @ unit[:-1] / (unit @ unit) for unit in centred.T])
        cuts = every_subset(y, cuts, max(0.3, rho) * math.log(y.size) / math.sqrt(y.size))
    assert result.breaks == [cut - 1 for cut in cuts]


@pytest.mark.parametrize("penalty", [1e-4, 0.02, 0.1, 100])
@pytest.mark.parametrize("seed", range(3))
def test_best_subset_equals_trying_every_subset(penalty, seed):
    y = noise(40, 4, seed=seed) + step(40, 10) - step(40, 25) + 1e6
    candidates = np.sort(np.random.default_rng(seed).choice(np.arange(1, 40), 7, replace=False))
    expected = every_subset(y, candidates, penalty)
    assert subset.best_subset(y, candidates, penalty).tolist() == expected


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_papers_criterion_does_not_overflow(scale):
    y, candidates = noise(40, 3) + 5 * step(40, 20), np.array([8, 20, 31])
    assert subset.select(y * scale, candidates).tolist() == ([20] if scale < 1 else [8, 20, 31])


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-5)])
def test_log_pvalues_equal_scipys_far_into_the_tail(dtype, tolerance):
    sizes = np.r_[np.linspace(0, 10, 200), np.geomspace(10, 1e8, 100)].astype(dtype)
    expected = -special.log_ndtr(-sizes.astype(float)) - math.log(2)
    np.testing.assert_allclose(scan.surprises(sizes), expected, rtol=tolerance, atol=tolerance)


def test_signals_whose_pvalues_underflow_still_rank():
    assert (np.diff(scan.adaptive_fisher(np.outer([40, 41, 400, 1e5], np.ones(5)))) > 0).all()


def test_many_units_give_the_same_fisher_statistic():
    statistics = noise(3, 250)
    expected = [literal_fisher(row) for row in statistics]
    np.testing.assert_allclose(scan.adaptive_fisher(statistics), expected, atol=1e-8)


def test_one_column_is_univariate_sara():
    y = noise(120, 1) + 3 * step(120, 40) - 3 * step(120, 85)
    result = pb.sara(y, rule="threshold", bandwidths=10, random_seed=0)
    size = {t: abs(literal_scan(y, t, 10)[0]) for t in range(10, 111)}
    # With one unit W is -log p less one, so its threshold is one on the scan statistic.
    threshold = stats.norm.isf(math.exp(-1 - result.scan.threshold.item()) / 2)
    assert literal_candidates({10: size}, {10: threshold}) == [b + 1 for b in result.breaks]
    assert result.breaks == pytest.approx([39, 84], abs=1)


def test_the_simulated_threshold_passes_alpha_of_the_null_maxima():
    (threshold,) = scan.null_quantiles((200, 5), (5,), 0.1, 0)
    rng = np.random.default_rng(1)
    maxima = np.concatenate([scan.null_maxima((200, 5), (5,), rng)[0] for _ in range(100)])
    error = math.sqrt(0.1 * 0.9 * (1 / len(maxima) + 1 / scan.NULL_MAXIMA))
    assert (maxima > threshold).mean() == pytest.approx(0.1, abs=3 * error)


@pytest.mark.parametrize(("n_periods", "floor"), [(150, 0), (900, 25)])
def test_the_quick_screening_finds_the_maxima_of_the_full_one(n_periods, floor):
    y = (noise(n_periods, 9) + 4 * (np.arange(n_periods) // 71 % 2)[:, None]) * np.arange(1, 10)
    floors = np.full(2, floor)
    full = scan.screen(y / np.arange(1, 10), (5, 10), floors, two_sided=False)
    quick = scan.quick_candidates(arrays.running_sums(y), np.arange(1, 10), (5, 10), floors)
    assert quick.tolist() == full.candidates.tolist() != []


@pytest.mark.parametrize(
    ("n_periods", "widths"),
    [(8, (2, 4)), (24, (3, 6)), (40, (5, 10)), (399, (5, 10)), (10_000, (5, 10, 100))],
)
def test_default_bandwidths(n_periods, widths):
    assert scan.default_bandwidths(n_periods) == widths
