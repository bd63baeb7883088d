"""`rank_breaks`, against refitting and a numerical maximum of the likelihood."""

import numpy as np
import pytest
from scipy.stats import norm

import pb_models as pb
from tests.autoregression.samples import PLAIN, grunfeld, odds, stepped

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.errors.ModelWarning")


def reweighted_maximum(y, breaks, trend):
    """Alternate weighted least squares on dummies with the regimes' variances."""
    period, unit = (axis.ravel() for axis in np.indices(y[1:].shape))
    regime = np.searchsorted(breaks, period + 1)
    dummies = np.eye((len(breaks) + 1) * y.shape[1])[regime * y.shape[1] + unit]
    x = np.column_stack([y[:-1].ravel(), dummies, *[dummies * period[:, None]] * trend])
    target, sigma = y[1:].ravel(), np.ones(len(period))
    for _ in range(40):
        residual = target - x @ np.linalg.lstsq(x / sigma[:, None], target / sigma)[0]
        sigma = np.sqrt(np.bincount(regime, residual**2) / np.bincount(regime))[regime]
    return norm.logpdf(residual, scale=sigma).sum(), x.shape[1] + len(breaks) + 1


@pytest.mark.parametrize("trend", [False, True])
def test_every_column(trend):
    y, options = stepped(), PLAIN | {"trend": trend}
    table = pb.PanelAR(y, **options).rank_breaks([11, 5])
    assert sorted(table["breaks"]) == [(), (5,), (5, 11), (11,)]
    assert table["aic"].is_monotonic_increasing
    assert table["breaks"][table["bic"].idxmin()] == (11,)
    assert table["breaks"][table["probability"].idxmax()] == (11,)
    for row in table.itertuples():
        refitted = odds(y, breaks=list(row.breaks), **options)
        assert np.log(row.odds) == pytest.approx(refitted.log_odds)
        assert row.rho == pytest.approx(refitted._hypotheses.rho_mean())
        best, count = reweighted_maximum(y, row.breaks, trend)
        assert row.log_likelihood == pytest.approx(best, abs=1e-6)
        assert row.aic == pytest.approx(2 * count - 2 * best)
        assert row.bic == pytest.approx(count * np.log(y[1:].size) - 2 * best)


def test_dates_are_the_users_labels_under_the_papers_rule():
    table = pb.PanelAR(grunfeld(), rule="paper").rank_breaks([1945]).set_index("breaks")
    assert table["log_odds"].to_dict() == pytest.approx({(1945,): -23.562179, (): -8.697591})


def test_subsets_with_a_short_regime_are_left_out_aloud():
    with pytest.warns(pb.ModelWarning, match="Left out 1 of 4 subsets"):
        table = pb.PanelAR(stepped(), min_length=4, **PLAIN).rank_breaks([11, 12])
    assert len(table) == 3


def test_a_regime_that_fits_exactly_has_no_aic():
    with pytest.warns(pb.ModelWarning, match="1 of 4 subsets .* no maximum"):
        table = pb.PanelAR(stepped(), **PLAIN).rank_breaks([11, 12])
    assert table["aic"].isna().tolist() == [False, False, False, True]
    assert np.isfinite(table["log_evidence"]).all()


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (1945, r"such as \[1945\]"),
        ([1954], "from 1936 to 1953"),
        ([1935], "from 1936 to 1953"),
        ([1900], "1900"),
        (range(1936, 1951), "32,768 subsets"),
    ],
)
def test_bad_candidates(candidates, message):
    with pytest.raises(pb.DataError, match=message):
        pb.PanelAR(grunfeld(), breaks=[], **PLAIN).rank_breaks(candidates)
