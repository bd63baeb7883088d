"""A short plateau is two jumps, and not a burst of volatility or a run of outliers."""

import numpy as np
import pytest

from tests.jumps.samples import dates, find, noise

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


@pytest.mark.parametrize(
    ("spans", "size"),
    [([(70, 73)], 8), ([(70, 75)], 10), ([(70, 78)], -10), ([(40, 44), (100, 104)], 8)],
)
def test_every_edge_is_dated_and_the_chains_agree(spans, size):
    y = noise(150)
    for first, end in spans:
        y[first:end] += size
    idata, edges = find(y, chains=4, draws=150), np.ravel(spans) - 1
    assert dates(idata) == list(map(str, edges))
    assert idata.posterior["is_break"][..., edges].mean("draw").min() > 0.5


def test_a_fall_to_zeros_is_one_break():
    assert dates(find(np.r_[50 + 5 * noise(60), np.zeros(30)], chains=2)) == ["59"]
