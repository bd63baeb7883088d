"""One break with a fixed lag against arch and R's urca."""

import shutil
import subprocess

import numpy as np
import pytest

import pb_models as pb
from pb_models.frequentist.unit_root.scan import scan
from pb_models.frequentist.unit_root.specification import Options
from tests.frequentist.unit_root.samples import step, walk

URCA = """
if (!requireNamespace("urca", quietly = TRUE)) quit(status = 77)
y <- scan(file("stdin"), quiet = TRUE)
for (model in c("intercept", "trend", "both"))
  cat(sprintf("%.14g", urca::ur.za(y, model = model, lag = 2)@tstats), "\\n")
"""


@pytest.mark.parametrize("lags", [0, 4])
@pytest.mark.parametrize(("model", "trend"), [("A", "c"), ("B", "t"), ("C", "ct")])
def test_equals_arch(model, trend, lags):
    unitroot = pytest.importorskip("arch.unitroot")
    # Breaks just outside the window put the least t ratio on its edges.
    edges = [step(83, after, size=4) for after in (11, 12, 13, 71, 72)]
    edges += [0.3 * y.cumsum() + step(83, 0, seed=9) for y in edges]
    for y in edges + [walk(83, seed) for seed in range(8)]:
        ours = pb.zivot_andrews(y, model=model, lags=lags, trim=0.15, pvalue=None)
        theirs = unitroot.ZivotAndrews(y, lags=lags, trend=trend, trim=0.15)
        assert ours.statistic == pytest.approx(theirs.stat, abs=1e-8)
        assert ours.nobs == 83 - 1 - lags


def test_equals_urca_at_every_date():
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    y = np.log(pb.load_dataset("nile").iloc[:, -1].to_numpy(dtype=float))
    run = subprocess.run(
        ["Rscript", "-e", URCA],
        input=" ".join(map(str, y)),
        capture_output=True,
        text=True,
    )
    if run.returncode == 77:
        pytest.skip("the R package urca is not installed")
    assert run.returncode == 0, run.stderr
    for model, line in zip("ABC", run.stdout.splitlines(), strict=True):
        theirs = np.array(line.split(), dtype=float)
        spec = Options(1, model, trim=0.001, lags=2).resolve(len(y))
        everywhere = np.ones((1, len(spec.dates)), dtype=bool)
        ours = scan(y[None], np.empty((1, 0), dtype=np.intp), spec.dates, everywhere, spec)
        np.testing.assert_allclose(ours.t_ratio[0], theirs[spec.dates - 1], atol=1e-8)
        result = pb.zivot_andrews(y, model=model, lags=2, trim=0.001, pvalue=None)
        assert result.statistic == pytest.approx(theirs.min(), abs=1e-8)
