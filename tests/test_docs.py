"""Every `python` block of the README and the manual runs. A page's blocks share their names."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pb_models as pb
import samplers

ROOT = Path(__file__).parents[1]
BLOCKS = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))
}


@pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
@pytest.mark.parametrize("page", BLOCKS)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for number, block in enumerate(BLOCKS[page], start=1):
        exec(compile(block, f"{page}, block {number}", "exec"), names)
    plt.close("all")


def test_the_reference_covers_every_public_name():
    documented = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert {*pb.__all__, *samplers.__all__} <= set(documented)
