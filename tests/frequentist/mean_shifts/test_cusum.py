"""The two CUSUM baselines."""

import math

import numpy as np
import pytest

import pb_models as pb
from pb_models.frequentist.mean_shifts import bootstrap, cusum
from pb_models.studies.designs.li import mean_shifts
from tests.frequentist.mean_shifts.samples import most_failures, noise, quiet, step


def test_the_double_cusum_equals_a_loop_over_its_definition():
    y, (n_periods, n) = noise(20, 6) + step(20, 8), (20, 6)
    expected = []
    for t in range(2, 19):
        shift = y[:t].mean(axis=0) - y[t:].mean(axis=0)
        sizes = sorted(math.sqrt(t * (n_periods - t) / n_periods) * abs(shift), reverse=True)
        m = np.arange(1, n + 1)
        gaps = [sum(sizes[:k]) / k - sum(sizes[k:]) / (2 * n - k) for k in m]
        expected.append(max(np.sqrt(m * (2 * n - m) / (2 * n)) * gaps))
    np.testing.assert_allclose(cusum.double_cusums(y, trim=2), expected)


def test_the_panel_process_equals_a_loop_over_its_definition():
    y = noise(20, 6) + step(20, 8)
    expected = []
    for t in range(1, 20):
        bridge = (y[:t].sum(axis=0) - t / 20 * y.sum(axis=0)) / math.sqrt(20)
        expected.append((bridge**2 - t * (20 - t) / 20**2).sum() / math.sqrt(6))
    np.testing.assert_allclose(cusum.panel_process(y), expected)


@pytest.mark.parametrize("statistic", [cusum.double_cusums, cusum.panel_process])
def test_a_batch_of_draws_equals_each_alone(statistic):
    panels = noise(15, 4, 3)
    each = np.column_stack([statistic(panels[:, draw]) for draw in range(4)])
    np.testing.assert_allclose(statistic(panels), each)


def test_binary_segmentation_finds_each_break():
    y = noise(120, 10) + 2 * (step(120, 30) - step(120, 55) + step(120, 100))
    result = pb.double_cusum(y, random_seed=0)
    assert result.breaks == [29, 54, 99]
    assert (result.pvalues <= 0.05).all()
    assert result.scan.double_cusum.idxmax() in result.breaks


def test_the_panel_test_reports_its_decision():
    calm, broken = (pb.panel_cusum(noise(60, 8) + j * step(60, 20), random_seed=0) for j in (0, 2))
    assert (calm.breaks, broken.breaks) == ([], [19])
    assert calm.statistic < calm.critical_value and calm.pvalue > 0.05
    assert broken.statistic > broken.critical_value and broken.pvalue == 1 / 500
    assert broken.scan.process.max() == broken.statistic
    assert "Null hypothesis" in repr(calm)


def test_the_critical_value_and_the_pvalue_agree():
    maxima = np.arange(199.0)
    critical = bootstrap.critical_value(maxima, 0.05)
    assert bootstrap.pvalue(maxima, critical + 0.5) <= 0.05 < bootstrap.pvalue(maxima, critical)


def test_the_bootstrap_gives_kolmogorovs_critical_value_for_one_series():
    # V is then a squared Brownian bridge less t(1 - t), which is at most 1/4.
    y = noise(1000)
    critical = pb.panel_cusum(y, random_seed=0).critical_value
    # The 95% quantile of 499 draws has a standard error of 0.1.
    assert critical == pytest.approx(1.358**2 - 0.23, abs=0.35)


@quiet
@pytest.mark.parametrize("method", [pb.double_cusum, pb.panel_cusum])
@pytest.mark.parametrize("errors", ["ar", "factor"])
def test_dependent_noise_is_seldom_rejected(method, errors):
    samples = [mean_shifts(n_units=10, n_breaks=0, errors=errors, random_seed=s) for s in range(8)]
    assert sum(bool(method(s.data, random_seed=0).breaks) for s in samples) <= most_failures(8)
