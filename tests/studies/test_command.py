import sys

import pytest

from pb_models.studies import replications
from pb_models.studies.__main__ import main
from tests.studies.toy_study import calls

TOY_TABLES = '''
from tests.studies.toy_study import run

def means(*, replications=7, random_seed=0, n_jobs=1, checkpoint=None):
    """Means of normal samples."""
    return run(replications=replications, random_seed=random_seed, checkpoint=checkpoint)

TABLES = {"table4.1": means, "other": means}
'''


@pytest.fixture(autouse=True)
def toy_authors(tmp_path, monkeypatch):
    (tmp_path / "toy.py").write_text(TOY_TABLES)
    (tmp_path / "heavy.py").write_text("raise AssertionError('imported without being asked for')")
    monkeypatch.setattr(replications, "__path__", [str(tmp_path)])
    calls.clear()
    yield
    sys.modules.pop(f"{replications.__name__}.toy", None)


def test_an_author_prints_every_table_at_its_own_size(capsys):
    assert main(["toy"]) == 0
    printed = capsys.readouterr().out
    assert "toy.table4.1: Means of normal samples." in printed and "toy.other" in printed
    assert len(calls) == 2 * 2 * 7


def test_one_table_resumes_from_its_checkpoint(tmp_path, capsys):
    arguments = ["toy.table4.1", "--replications", "3", "--checkpoints", str(tmp_path / "saved")]
    outputs = [(main(arguments), capsys.readouterr().out) for _ in range(2)]
    assert outputs[0] == outputs[1] and len(calls) == 2 * 3
    assert main([*arguments, "--seed", "5"]) == 2
    assert "different study" in capsys.readouterr().err


def test_list_runs_nothing(capsys):
    assert main(["toy", "--list"]) == 0
    assert "toy.other" in capsys.readouterr().out and not calls


@pytest.mark.parametrize(("wrong", "hint"), [("tyo", "'toy'"), ("toy.table41", "'table4.1'")])
def test_a_misspelt_name_stops_before_any_work(wrong, hint, capsys):
    assert main(["toy.other", wrong]) == 2
    assert f"Did you mean {hint}" in capsys.readouterr().err and not calls


def test_a_cluster_without_dask_names_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["toy", "--dask", "unused"]) == 2
    assert "pb-models[dask]" in capsys.readouterr().err
