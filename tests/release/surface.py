"""What an installation offers its users, as JSON.

``python tests/release/surface.py CHECKOUT``, with that checkout of a release on ``PYTHONPATH``,
prints what that release's JSON file holds. Add a file for each release, and never rewrite one.
"""

import argparse
import dataclasses
import inspect
import json
import re
import sys
import warnings
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import pb_models as pb
from pb_models.cli import arguments

SAMPLING = {"draws": 10, "tune": 0, "chains": 1, "progressbar": False, "random_seed": 0}
REGRESSION_PRIORS = {
    "variance": (2, 0.5),
    "duration": (1, 0.1),
    "inclusion": (1, 1),
    "coef_scale": 2,
}
AR_PRIORS = {"variance": (2, 1), "duration": (1, 0.1)}
# Each has a fit. Those without "unit" effects or t errors also have exact values.
REGRESSIONS = {
    "plain": {},
    "unscaled, two breaks": {"standardize": False, "breaks": 2, "min_length": 2},
    "ar": {"ar": 1, "select": False},
    "time effects": {"effects": "time", "breaks": [2005]},
    "unit effects by regime": {"effects": "unit_by_regime"},
    "everything": {"effects": "both", "errors": "t", "ar": 1, "constant": ["x"]},
}
AUTOREGRESSIONS = {
    "plain": {"trend": False, "lags": 0, "standardize": False, "min_length": 3},
    "trend": {"trend": True, "lags": 0, "standardize": False, "breaks": [2005]},
    "paper": {"rule": "paper", "breaks": [2005]},
}

# A jump model's defaults may change its numbers, so only its names are pinned.
JUMPS = {"series": {"season": 2}, "panel": {"ar": 1}}
COUNT_PRIORS = {"rate": (2, 1), "duration": (1, 0.1)}
COUNTS = {
    "poisson": ({"family": "poisson", "exposure": "size"}, {}),
    "negative binomial": ({"family": "negative_binomial"}, {"dispersion": (0.05, 2)}),
    "binomial": ({"trials": "size", "breaks": 1}, {}),
}
# Under this prefix a jump model keeps arrays for its own reports, which no program should read.
STORAGE = "jump_model_"


def panel():
    """Three units over 14 years, from a formula, since NumPy does not promise its streams."""
    index = pd.MultiIndex.from_product([list("abc"), range(2000, 2014)], names=["firm", "year"])
    row = np.arange(len(index))
    x, noise = np.sin(row**2 + 1.0), np.sin(3.0 * row**2 + row)
    return pd.DataFrame({"x": x, "y": x + noise + 1.5 * (row % 14 > 5)}, index)


def models():
    data = panel()
    for name, options in REGRESSIONS.items():
        priors = pb.RegressionPriors(**REGRESSION_PRIORS)
        yield f"regression, {name}", pb.BreakRegression("y ~ x", data, priors=priors, **options)
    # The first release had no other null, and no such option.
    plain = {"null": "plain"} if "null" in inspect.signature(pb.PanelAR).parameters else {}
    for name, options in AUTOREGRESSIONS.items():
        yield (
            f"ar, {name}",
            pb.PanelAR(data["y"], priors=pb.ARPriors(**AR_PRIORS), **options | plain),
        )
    if not hasattr(pb, "JumpRegression"):  # Nor had it the other models.
        return
    yield "jumps, series", pb.JumpRegression(data.loc["a", "y"], **JUMPS["series"])
    yield "jumps, panel", pb.JumpRegression("y ~ x", data, **JUMPS["panel"])
    events = pd.DataFrame({"events": np.round(data["y"] ** 2), "size": 20.0})
    for name, (options, more) in COUNTS.items():
        priors = pb.CountPriors(**COUNT_PRIORS | more)
        yield f"counts, {name}", pb.CountBreaks(events, value="events", priors=priors, **options)


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def signature(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def members(thing):
    """The arguments of a function, or the attributes and the methods' arguments of a class."""
    if not inspect.isclass(thing):
        return {"()": signature(thing)}
    found = {}
    if dataclasses.is_dataclass(thing):
        found = {field.name: None for field in dataclasses.fields(thing)}
    is_result = dataclasses.is_dataclass(thing) and hasattr(thing, "_sections")
    if not is_result and not issubclass(thing, Exception):
        found["()"] = signature(thing.__init__)
    if not thing.__module__.startswith("samplers") and not issubclass(thing, Exception):
        for name, member in inspect.getmembers(thing):
            found[name] = signature(member) if inspect.isfunction(member) else None
    return {name: value for name, value in found.items() if not name.startswith("_")}


def flags():
    """Each command's flags, with the keyword and the kind of each."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value = argparse.Namespace()
        arguments.parse([])
    top = parse.call_args.args[0]
    (commands,) = (action.choices for action in top._actions if action.dest == "command")
    return {
        command: {
            spelling: [action.dest, type(action).__name__]
            for action in parser._actions
            for spelling in action.option_strings or [action.dest]
        }
        for command, parser in ({"": top} | commands).items()
    }


def exact_values(model):
    if isinstance(model, pb.PanelAR):
        return {"log_odds": model.unit_root_odds().log_odds}
    if not hasattr(model, "exact"):
        return {}
    try:
        return {name: values.to_numpy().tolist() for name, values in model.exact().items()}
    except pb.DataError:
        return {}


def description(model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pb.ModelWarning)
        idata, values = model.fit(**SAMPLING, quiet=True), exact_values(model)
    record = json.loads(idata.posterior.attrs["pb_models"])
    for key in ("log_evidence", "prob_no_break", "prior_no_break"):
        if record.get(key) is not None and record["model"] != "JumpRegression":
            values[f"recorded {key}"] = record[key]
    nested = [
        f"{key}.{inner}" for key in record if isinstance(record[key], dict) for inner in record[key]
    ]
    return {
        "first line": repr(model).splitlines()[0],
        "graph": sorted(
            name for name in model.pymc_model.named_vars if not name.startswith(STORAGE)
        ),
        "posterior": {
            name: list(values.dims) for name, values in idata.posterior.data_vars.items()
        },
        "record": sorted([*record, *nested]),
        "values": values,
    }


if __name__ == "__main__":
    root = Path(sys.argv[1])
    manual = "\n".join(page.read_text("utf-8") for page in sorted(root.glob("docs/*.md")))
    documented = re.findall(r"^::: (.*)$", manual, re.M)
    imported = [
        f"{module}.{name}"
        for module, names in re.findall(
            r"^from ((?:samplers|pb_models)\S*) import (.*)$", manual, re.M
        )
        for name in names.split(", ")
    ]
    mentioned = re.findall(r"`((?:samplers|pb_models)\.\w+\.\w+\.\w+)`", manual)
    surface = {
        "names": pb.__all__,
        "documented": {path: members(resolve(path)) for path in documented},
        "imports": sorted({*imported, *mentioned}),
        "flags": flags(),
        "models": {name: description(model) for name, model in models()},
    }
    print(json.dumps(surface))
