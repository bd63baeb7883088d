"""Each option that a method's error suggests is tried on the call that raised it, and works."""

import ast
import re
from functools import partial

import numpy as np
import pytest

import pb_models as pb
from tests.surroundings.models import counts

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")

SETTING = re.compile(r"""\b(\w+)=('\w+'|"\w+"|None|True|False|\d+(?:\.\d+)?|\[\d*\])""")
PANEL = counts(range(30), n_units=4).assign(size=100)
SERIES = counts(range(30), n_units=1).drop(columns="id")
UNEVEN = counts([0, 1, *np.cumsum([3, 2, 5] * 9)]).query("t != 1")
MISTYPED = counts([*range(2000, 2020), 20200])
WALK = np.random.default_rng(0).normal(size=100).cumsum()
KEYS = {"unit": "id", "time": "t"}
regression = partial(pb.BreakRegression, "y ~ x", **KEYS)
count_model = partial(pb.CountBreaks, value="y", **KEYS)
unit_root = partial(pb.kapetanios, draws=19, random_seed=0)
YEARLY = SERIES.assign(year=SERIES.t + 1990)[["year", "y"]]

# The method, its data, the options that it refuses, and how many cures the error gives.
CASES = {
    "an unused column of years": (pb.PanelAR, YEARLY, {}, 1),
    "an unnamed unit": (partial(pb.BreakRegression, "y ~ x", time="t"), PANEL, {}, 1),
    "a far period": (regression, MISTYPED, {}, 1),
    "gaps in a test": (partial(pb.panel_cusum, value="y", **KEYS), UNEVEN, {}, 1),
    "gaps under a lag": (partial(pb.BreakRegression, "y ~ lag(y)", **KEYS), UNEVEN, {}, 1),
    "gaps under AR errors": (regression, UNEVEN, {"ar": 1}, 1),
    "gaps in an autoregression": (partial(pb.PanelAR, value="y", **KEYS), UNEVEN, {}, 1),
    "too many breaks": (regression, PANEL, {"breaks": 6, "min_length": 10}, 2),
    "too many breaks of counts": (count_model, PANEL, {"breaks": 6, "min_length": 10}, 2),
    "no room for one break": (regression, PANEL, {"breaks": 1, "min_length": 20}, 2),
    "a date for a count": (regression, counts(range(1990, 2020)), {"breaks": 2005}, 2),
    "too many spans": (regression, counts(range(5000)), {"breaks": 2000, "min_length": 2}, 1),
    "nothing to break": (regression, PANEL, {"constant": ["Intercept", "x", "sigma"]}, 1),
    "factors and time effects": (regression, PANEL, {"factors": 1, "effects": "time"}, 1),
    "factors and both effects": (regression, PANEL, {"factors": 1, "effects": "both"}, 1),
    "averages and time effects": (regression, PANEL, {"factors": "cce", "effects": "time"}, 1),
    "averages and unit effects": (regression, PANEL, {"factors": "cce", "effects": "unit"}, 1),
    "averages and both effects": (regression, PANEL, {"factors": "cce", "effects": "both"}, 1),
    "factors and weights": (regression, PANEL, {"factors": 1, "weights": "size"}, 1),
    "trials of a rate": (count_model, PANEL, {"family": "poisson", "trials": "size"}, 1),
    "a short series": (unit_root, WALK[:40], {"max_breaks": 5, "trim": 0.2}, 1),
    "beyond the table": (unit_root, WALK, {"max_breaks": 6, "trim": 0.05, "pvalue": "table"}, 1),
}


def cures(message, options):
    """List the settings after the first sentence. Those that "and" joins go together."""
    advice = message.partition(". ")[2].partition("If the rows have no units")[0]
    groups = re.finditer(rf"{SETTING.pattern}(?: and {SETTING.pattern})*", advice)
    found = [{name: ast.literal_eval(v) for name, v in SETTING.findall(g[0])} for g in groups]
    return [cure for cure in found if not cure.items() <= options.items()]


@pytest.mark.parametrize("case", CASES)
def test_each_suggestion_works_at_the_first_try(case):
    method, data, options, count = CASES[case]
    with pytest.raises(pb.DataError) as refusal:
        method(data, **options)
    suggested = cures(str(refusal.value), options)
    assert len(suggested) == count, refusal.value
    for cure in suggested:
        method(data, **options | cure)
