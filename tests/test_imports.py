import re
import subprocess
import sys
from pathlib import Path

import pytest

import pb_models as pb

LIGHT_USE = """
import sys
import pb_models as pb

nile = pb.load_dataset("nile").set_index("year").squeeze()
nile.to_csv("nile.csv")
for method in (pb.sara, pb.double_cusum, pb.panel_cusum):
    repr(method(pb.read_panel("nile.csv"), random_seed=0))
pb.kapetanios(nile, draws=99)
print(*sorted({"arviz", "matplotlib", "numba", "pymc", "pytensor"} & set(sys.modules)), "loaded")
"""


def test_readers_and_frequentist_methods_load_neither_pymc_nor_numba(tmp_path, package_env):
    command = [sys.executable, "-c", LIGHT_USE]
    run = subprocess.run(command, cwd=tmp_path, env=package_env, capture_output=True, text=True)
    assert run.stdout.strip() == "loaded", run.stderr


def test_every_public_name_resolves():
    assert [getattr(pb, name).__name__ for name in pb.__all__] == pb.__all__


def test_type_checkers_see_the_lazy_names_and_the_result_classes():
    package = Path(pb.__file__).parent
    stub = (package / "__init__.pyi").read_text("utf-8")
    assert (package / "py.typed").exists()
    # Only "import name as name" makes a stub export the name.
    assert all(f"{name} as {name}" in stub for name in pb.__all__)
    reference = (package.parent / "docs/api.md").read_text("utf-8")
    listed = re.findall(r"^::: pb_models\.(?!studies).*\.(\w+)$", reference, re.M)
    assert "Summary" in listed and set(listed) <= set(pb.__all__)


BESIDE_A_RIVAL = """
import pb_models as pb

nile = pb.load_dataset("nile")
print(*pb.sara(nile, time="year", random_seed=0).breaks)
pb.find_breaks("flow ~ 1", nile, time="year")
"""


@pytest.mark.parametrize("rival", ["samplers.py", "samplers/__init__.py"])
def test_a_users_own_samplers_stops_only_a_fit_and_is_named(tmp_path, package_env, rival):
    (tmp_path / rival).parent.mkdir(exist_ok=True)
    (tmp_path / rival).write_text("print('the rival ran')")
    (tmp_path / "script.py").write_text(BESIDE_A_RIVAL)

    def python(*words):
        settings = {"cwd": tmp_path, "env": package_env, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *words], **settings)

    script, command = python("script.py"), python("-m", "pb_models")
    assert script.stdout == "1898\n"
    assert f"ImportError: {tmp_path / rival} hides" in script.stderr
    assert command.returncode == 1 and command.stderr.startswith(f"error: {tmp_path / rival} hides")
