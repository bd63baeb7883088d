import subprocess
import sys

import pb_models as pb

LIGHT_USE = """
import sys
import pb_models as pb

nile = pb.load_dataset("nile").set_index("year").squeeze()
nile.to_csv("nile.csv")
pb.sara(pb.read_panel("nile.csv"), random_seed=0)
pb.kapetanios(nile, pvalue=None)
print(*sorted({"arviz", "numba", "pymc", "pytensor"} & set(sys.modules)), "loaded")
"""


def test_readers_and_frequentist_methods_load_neither_pymc_nor_numba(tmp_path, package_env):
    command = [sys.executable, "-c", LIGHT_USE]
    run = subprocess.run(command, cwd=tmp_path, env=package_env, capture_output=True, text=True)
    assert run.stdout.strip() == "loaded", run.stderr


def test_every_public_name_resolves():
    assert [getattr(pb, name).__name__ for name in pb.__all__] == pb.__all__
