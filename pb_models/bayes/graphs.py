"""What holds for the PyMC graph of every model: its precision, its names and its data."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from pb_models.report.stored import OWN_NAMES
from pb_models.settings import one_thread

if TYPE_CHECKING:
    import pymc as pm

LAYOUT = ("period_index", "unit_index", "previous_index", "dof")


@contextmanager
def in_double_precision(**flags: str) -> Iterator[None]:
    """Set PyTensor's flags for a while. Under float32, PyMC would cut indices to 16 bits."""
    import pytensor

    with one_thread(), pytensor.config.change_flags(floatX="float64", **flags):
        yield


@contextmanager
def adding_to(model: pm.Model) -> Iterator[None]:
    """Add a break model's variables, and list them, so that reports can tell a user's from them.

    Those that `pymc.do` could not change to any purpose become read-only.
    """
    import pytensor.tensor as pt

    from samplers.interventions import protect_reported, read_only

    before = set(model.named_vars)
    with in_double_precision():
        yield
    names = [name.split("::")[-1] for name in model.named_vars if name not in before]
    marker = model.name_for(OWN_NAMES)
    dim = f"{marker}_dim".replace("::", "_")
    model.add_coord(dim, names)
    model.register_data_var(pt.constant(np.ones(len(names), np.int8), name=marker), dims=(dim,))
    for name in set(LAYOUT) & set(names):
        read_only(model[model.name_for(name)], "It is the layout of the rows. Build a new model.")
    protect_reported(model, (v for name, v in model.named_vars.items() if name not in before))


def data_digests(model: pm.Model) -> dict[str, bytes]:
    """Return a digest of each of the data that `pymc.set_data` can replace."""
    return {
        data.name: hashlib.sha256(data.get_value(borrow=True).tobytes()).digest()
        for data in model.data_vars
        if hasattr(data, "get_value")
    }
