"""The compiled kernels on disk, after an upgrade and where nothing can be written."""

import importlib
import sys

import numba
import pytest

from samplers import kernel_cache

CALLER = """
from samplers.kernel import kernel
from toy_callee import SHIFT, scaled

@kernel
def total(x):
    return scaled(x) + SHIFT
"""
CALLEE = """
from samplers.kernel import inner

SHIFT = {shift}

@inner
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that writes the callee, and imports the caller as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy_caller.py").write_text(CALLER)

    def forget():
        for module in ("toy_caller", "toy_callee"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()

    def load(factor, shift):
        forget()
        (tmp_path / "toy_callee.py").write_text(CALLEE.format(factor=factor, shift=shift))
        return importlib.import_module("toy_caller").total

    yield load
    forget()


def hits(kernel):
    return sum(kernel.stats.cache_hits.values())


def test_a_kernel_is_compiled_again_only_when_another_file_changes_what_it_uses(install):
    for factor, shift, expected in ((2, 0, 0), (2, 0, 1), (3, 0, 0), (3, 5, 0)):
        total = install(factor, shift)
        assert total(10) == 10 * factor + shift
        assert hits(total) == expected


def test_a_process_that_outlives_an_upgrade_leaves_no_old_kernel_for_the_new_code(
    install, tmp_path
):
    running = install(2, 0)
    (tmp_path / "toy_callee.py").write_text(CALLEE.format(factor=3, shift=0))
    assert running(10) == 20
    assert install(3, 0)(10) == 30


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x05damaged"])
def test_a_damaged_file_is_replaced(install, tmp_path, kind, content):
    install(2, 0)(10)
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(content)
    for expected in (0, 1):
        total = install(2, 0)
        assert (total(10), hits(total)) == (20, expected)


def test_an_index_that_points_to_another_versions_kernel_is_not_followed(install, tmp_path):
    install(2, 0)(10)
    install(3, 0)(10)
    old, new = sorted(tmp_path.rglob("*.nbc"))
    new.write_bytes(old.read_bytes())
    assert install(3, 0)(10) == 30


def test_with_no_writable_folder_a_kernel_runs_uncached(install, tmp_path, monkeypatch):
    # A file in each folder's place stops even the superuser.
    (blocked := tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(blocked))
    assert install(2, 1)(10) == 21
    assert not list(tmp_path.rglob("*.nbi"))


def test_one_line_says_that_kernels_are_being_compiled_and_none_that_they_are_loaded(
    install, caplog
):
    for factor, lines in ((2, 1), (2, 0), (3, 1)):
        kernel_cache._announce.cache_clear()
        caplog.clear()
        total = install(factor, 0)
        assert (total(1), total(1.5)) == (factor, 1.5 * factor)  # two signatures, two compilations
        assert caplog.text.count("Compiling numerical kernels") == lines
