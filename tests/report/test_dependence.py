from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from pb_models.report.dependence import durbin_watson, pesaran_cd


def long_form(wide):
    period, unit = np.nonzero(np.isfinite(wide))
    return wide[period, unit], period, unit


def cd_by_definition(wide):
    terms = []
    for pair in combinations(range(wide.shape[1]), 2):
        shared = pd.DataFrame(wide[:, pair]).dropna()
        if len(shared) > 1:
            terms.append(np.sqrt(len(shared)) * shared[0].corr(shared[1]))
    return sum(terms) / np.sqrt(len(terms))


@pytest.mark.parametrize("missing", [0.0, 0.3, 0.7])
def test_cd_is_pesarans_sum_over_pairs(missing):
    rng = np.random.default_rng(1)
    wide = rng.normal(size=(20, 7)) * np.arange(1, 8) + rng.normal(size=(20, 1)) + np.arange(7)
    wide[rng.random(wide.shape) < missing] = np.nan
    assert pesaran_cd(*long_form(wide)) == pytest.approx(cd_by_definition(wide))


def test_cd_of_many_unbalanced_units_is_standard_normal_and_has_power():
    rng = np.random.default_rng(2)
    wide = rng.normal(size=(200, 40, 600))
    wide[rng.random(wide.shape) < 0.2] = np.nan
    values = np.array([pesaran_cd(*long_form(sample)) for sample in wide])
    assert abs(values.mean()) < 4 / np.sqrt(200)
    assert abs(values.std() - 1) < 4 / np.sqrt(2 * 200)
    assert pesaran_cd(*long_form(wide[0] + 0.2 * rng.normal(size=(40, 1)))) > 10


def test_cd_ignores_a_constant_unit_and_needs_two_that_vary():
    wide = np.random.default_rng(3).normal(size=(15, 4))
    with_constant = np.c_[wide, np.full(15, 0.1)]
    assert pesaran_cd(*long_form(with_constant)) == pytest.approx(cd_by_definition(wide))
    assert np.isnan(pesaran_cd(*long_form(wide[:, :1])))


def test_durbin_watson_stays_within_units():
    wide = np.random.default_rng(4).normal(size=(12, 3))
    residuals, _, unit = long_form(wide)
    previous = np.maximum(np.arange(36) - 3, -1)
    expected = (np.diff(wide, axis=0) ** 2).sum() / (wide**2).sum()
    assert durbin_watson(residuals, previous, unit) == pytest.approx(expected)


def test_gaps_leave_durbin_watson_near_two():
    rng = np.random.default_rng(5)
    previous = np.where(rng.random(10_000) < 0.5, np.arange(10_000) - 1, -1)
    residuals, unit = rng.normal(size=10_000), np.zeros(10_000, dtype=int)
    assert durbin_watson(residuals, previous, unit) == pytest.approx(2, abs=4 * 3 / np.sqrt(5_000))
    assert np.isnan(durbin_watson(residuals, np.full(10_000, -1), unit))
