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


@pytest.mark.parametrize("seed", range(10))
def test_the_windows_are_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    sample, period = np.nonzero(rng.random((50, 9)) < rng.random(9) ** 3)
    same = sample[1:] == sample[:-1]
    earlier, later = period[:-1][same], period[1:][same]

    def cost(edges):
        inside = sum(((earlier >= a) & (later < b)).sum() for a, b in pairwise(edges))
        return inside + dating._CUT_COST * 50 * (len(edges) - 1)

    every = [[0, *cuts, 9] for size in range(9) for cuts in combinations(range(1, 9), size)]
    assert cost(dating._window_edges(earlier, later, 9, 50)) == min(map(cost, every))
