import numpy as np
import pytest

from pb_models.studies.designs.smith import from_prior, smith_panel
from pb_models.studies.replications import smith, smith_methods


def residuals(sample):
    """The errors at the true parameters, with shape (T, n)."""
    data, truth = sample.data, sample.truth
    regime = np.searchsorted(truth["breaks"], data.index.get_level_values("time"))
    x = np.column_stack([np.ones(len(data)), data.drop(columns="y")])
    errors = (data["y"] - (x * truth["beta"][regime]).sum(axis=1)) / truth["sigma"][regime]
    return errors.unstack("unit").to_numpy()


def test_the_truth_describes_the_data():
    errors = residuals(smith_panel(n_units=400, random_seed=0))
    assert np.abs(errors.var(axis=1) - 1).max() < 4.5 * np.sqrt(2 / 400)


def test_the_nuisances_have_their_stated_size():
    errors = residuals(smith_panel(n_units=100, with_breaks=False, ar_coef=0.7, random_seed=0))
    slope = (errors[1:] * errors[:-1]).sum() / (errors[:-1] ** 2).sum()
    assert slope == pytest.approx(0.7, abs=4 * np.sqrt(0.51 / errors.size))
    errors = residuals(smith_panel(n_units=2, n_periods=4000, correlation=0.5, random_seed=0))
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(0.5, abs=4 * 0.75 / np.sqrt(4000))


def test_prior_draws_put_each_y_beside_its_regressors():
    sample = from_prior(n_units=30, random_seed=0)
    data, drawn = sample.data, sample.truth["parameters"]
    period = data.index.get_level_values("time") - 1
    x = np.column_stack([np.ones(len(data)), data[["x2", "x3"]]])
    errors = (data["y"] - (x * drawn["beta"][period]).sum(axis=1)) / drawn["sigma"][period]
    assert errors.var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(data)))


@pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
def test_many_regressors_are_selected_at_unknown_dates():
    sample = smith_panel(n_units=20, n_terms=125, random_seed=0)
    measured = smith_methods.selection(sample, random_seed=0, draws=30)
    assert measured.pop("right")
    assert max(measured.values()) < 0.15


def test_table_1_prints_the_papers_values_beside_ours():
    table = smith.table1(replications=2).set_index(["n", "regime"])
    assert table.loc[(25, "2"), "paper"] == 1.09
    errors = table["default priors"].groupby("n").sum()
    assert errors[1] > errors[25] > errors[100]


@pytest.mark.slow
@pytest.mark.parametrize("name", smith.TABLES)
def test_every_table_runs_without_a_failure(name):
    assert not smith.TABLES[name](replications=2)["failures"].sum()
