from itertools import combinations, pairwise

import numpy as np
import pytest

from pb_models.report import dating
from pb_models.report.dating import find_breaks
from tests.report.made import indicators


def found(dates, n_periods=60, prob=0.9):
    breaks = find_breaks(indicators(n_periods, dates, chains=1)[0], prob)
    return [(each.period, round(each.probability, 6), list(each.date_set)) for each in breaks]


def test_rival_dates_are_one_break_with_a_split_date_set():
    assert found([[10]] * 60 + [[40]] * 40) == [(10, 1, [10, 40])]


def test_neighbouring_dates_that_occur_together_are_two_breaks():
    assert found([[10, 11]] * 100) == [(10, 1, [10]), (11, 1, [11])]


def test_an_uncertain_break_is_kept_apart_from_a_sure_one():
    dates = [[9, 40]] * 10 + [[10, 40]] * 30 + [[40]] * 60
    assert found(dates) == [(10, 0.4, [9, 10]), (40, 1, [40])]


def test_the_date_set_is_the_fewest_dates_that_hold_the_mass():
    dates = [[20]] * 50 + [[21]] * 30 + [[19]] * 10 + [[22]] * 7 + [[5]] * 3
    assert found(dates)[0][2] == [19, 20, 21]
    assert found(dates, prob=0.95)[0][2] == [19, 20, 21, 22]
    assert found(dates, prob=0.5)[0][2] == [20]


def test_rare_breaks_are_not_listed():
    assert found([[]] * 100) == []
    assert found([[]] * 90 + [[k] for k in range(10)]) == []


def test_small_chances_spread_over_the_sample_are_no_break():
    assert found([[]] * 120 + [[k] for k in range(59)]) == []


def test_a_few_draws_with_two_breaks_do_not_split_one_in_halves():
    ((_, probability, dates),) = found([[20]] * 45 + [[23]] * 45 + [[20, 23]] * 10)
    assert (probability, dates) == (1, [20, 23])


def test_two_independent_doubtful_breaks_do_not_add_up_to_a_likely_one():
    dates = [[10, 40]] * 16 + [[10]] * 24 + [[40]] * 24 + [[]] * 36
    assert found(dates) == [(10, 0.4, [10]), (40, 0.4, [40])]


@pytest.mark.parametrize("seed", range(10))
def test_the_windows_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    is_break = rng.random((50, 9)) < rng.random(9) ** 3
    is_break[:, 4] = ~is_break[:, 3] & (rng.random(50) < 0.7)
    sample, period = np.nonzero(is_break)
    same = sample[1:] == sample[:-1]

    def score(edges):
        chances = np.array([is_break[:, a:b].any(axis=1).mean() for a, b in pairwise(edges)])
        return (chances + chances**2 / 2 - dating._WINDOW_COST).sum()

    edges = dating._window_edges(is_break.mean(axis=0), period[:-1][same], period[1:][same], 50)
    every = [[0, *cuts, 9] for size in range(9) for cuts in combinations(range(1, 9), size)]
    assert score(edges) == pytest.approx(max(map(score, every)))
