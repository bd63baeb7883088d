"""How the package's own modules are found: by their old paths, and beside a rival `samplers`."""

import sys
from dataclasses import dataclass
from importlib.abc import MetaPathFinder
from importlib.util import find_spec
from pathlib import Path

_MOVED = {
    f"pb_models.{old}": f"pb_models.models.{old}"
    for old in (
        "regression",
        "regression.embedding",
        "regression.model",
        "regression.priors",
        "autoregression",
        "autoregression.model",
        "autoregression.odds",
        "autoregression.priors",
    )
}
_NEED_SAMPLERS = {"pb_models.bayes", "pb_models.models", "pb_models.studies.replications", *_MOVED}


@dataclass
class _Clash(MetaPathFinder):
    """An entry of `sys.meta_path` that refuses the modules which need our `samplers`."""

    rival: str

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname in _NEED_SAMPLERS:
            raise ImportError(
                f"{self.rival} hides the package 'samplers', which the Bayesian models of "
                "pb-models need. Rename it, and start Python again."
            )


def add_finder() -> None:
    """Serve the old import paths, unless another module has the name `samplers`.

    That module is not imported, so its code does not run.
    """
    if "samplers" in sys.modules:
        origin = getattr(sys.modules["samplers"], "__file__", None)
    else:
        origin = getattr(find_spec("samplers"), "origin", None)
    if (
        origin
        and Path(origin).name == "__init__.py"
        and Path(origin).with_name("moved.py").exists()
    ):
        from samplers.moved import MovedModules

        sys.meta_path.insert(0, MovedModules(_MOVED))
    else:
        sys.meta_path.insert(0, _Clash(origin or "Another module"))
