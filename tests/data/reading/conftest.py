import warnings

import pytest

import pb_models as pb


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings(action="error"):
        yield


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the contents of a file."""

    def read_contents(contents, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return pb.read_panel(path, **options)

    return read_contents
