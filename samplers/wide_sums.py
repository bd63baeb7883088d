"""Lets PyTensor add up the log densities of more than 31 variables without a C compiler.

Its Python backend makes one numpy function of a whole sum, and allows such a function 32 operands.
"""

from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import in2out, node_rewriter

MOST_TERMS = 31


@node_rewriter([pt.add])
def _split(fgraph: Any, node: Any) -> list[Any] | None:
    terms = node.inputs
    if len(terms) <= MOST_TERMS:
        return None
    return [pt.add(*(pt.add(*terms[k::8]) for k in range(8)))]


if "split_wide_sums" not in optdb:
    # It comes after the rewrites that flatten sums.
    modes = ["fast_compile"] if pytensor.config.cxx else ["fast_compile", "fast_run"]
    optdb.register("split_wide_sums", in2out(_split), *modes, position=49.4)
