import matplotlib.pyplot as plt
import pytest

from tests.report import real


@pytest.fixture(scope="session")
def regression_fit():
    return real.regression_model().fit(**real.SAMPLING)


@pytest.fixture(scope="session")
def ar_fit():
    return real.ar_model().fit(**real.SAMPLING)


@pytest.fixture(params=["regression", "ar"])
def kind(request):
    return request.param


@pytest.fixture
def fit(request, kind):
    """A real fit of each model in turn. Tests share it, so they must not change it."""
    return request.getfixturevalue(f"{kind}_fit")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
