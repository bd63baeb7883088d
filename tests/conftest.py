import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def outside():
    """The folder of public data sets that the project may read but not ship."""
    default = Path(__file__).parents[2] / "shared" / "data" / "outside"
    folder = Path(os.environ.get("PB_MODELS_OUTSIDE_DATA", default))
    if not folder.is_dir():
        pytest.skip("set PB_MODELS_OUTSIDE_DATA to the folder of unbundled data sets")
    return folder


@pytest.fixture(scope="session")
def package_env():
    """An environment in which a new process imports this checkout, from any folder."""
    return os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
