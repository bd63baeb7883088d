"""All that each release offered is still there. More may have been added."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pb_models as pb
from tests.release import surface

RELEASES = {
    release: json.loads((Path(__file__).parent / f"{release}_release.json").read_text("utf-8"))
    for release in ("first", "second")
}
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def entries(part):
    """Return each key of a part of each release's file, with what the file holds there."""
    return [
        pytest.param(key, then, id=f"{release}-{key}")
        for release, offered in RELEASES.items()
        for key, then in offered[part].items()
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_and_every_import_of_the_manual_resolves(release):
    assert set(RELEASES[release]["names"]) <= set(pb.__all__)
    assert all(surface.resolve(path) is not None for path in RELEASES[release]["imports"])


def assert_old_calls_work(then, now):
    def positional(arguments):
        return [name for name, kind, _ in arguments if kind == "POSITIONAL_OR_KEYWORD"]

    def defaults(arguments):
        return {name: default for name, kind, default in arguments if kind not in VARIADIC}

    assert positional(now)[: len(positional(then))] == positional(then)
    assert {kind for _, kind, _ in then} & {*VARIADIC} <= {kind for _, kind, _ in now}
    assert set(defaults(then)) <= set(defaults(now))
    for name, default in defaults(now).items():
        assert default is not None or defaults(then).get(name, "new") is None, name


@pytest.mark.parametrize(("path", "then"), entries("documented"))
def test_a_documented_name_keeps_its_path_its_attributes_and_its_arguments(path, then):
    thing = surface.resolve(path)
    now = surface.members(thing)
    for name, arguments in then.items():
        assert name in now or name in getattr(thing, "__annotations__", {}), name
        if arguments is not None:
            assert_old_calls_work(arguments, now[name])


@pytest.mark.parametrize(("command", "then"), entries("flags"))
def test_a_command_keeps_its_flags(command, then):
    now = surface.flags()[command]
    assert {spelling: now.get(spelling) for spelling in then} == then


@pytest.fixture(scope="module")
def describe():
    models = dict(surface.models())
    return cache(lambda name: surface.description(models[name]))


@pytest.mark.parametrize(("name", "then"), entries("models"))
def test_a_model_keeps_its_names_and_its_exact_values_under_explicit_priors(name, then, describe):
    now = describe(name)
    assert now["first line"] == then["first line"]
    assert set(then["graph"]) <= set(now["graph"])
    assert then["posterior"].items() <= now["posterior"].items()
    assert set(then["record"]) <= set(now["record"])
    # Sums over partitions agree to rounding, and integrals over a scalar to the grid's accuracy.
    has_grid = name.startswith("ar") or {"ar_coef", "time_ratio", "unit_ratio"} & {*then["graph"]}
    for key, expected in then["values"].items():
        np.testing.assert_allclose(
            now["values"][key], expected, rtol=0, atol=1e-4 if has_grid else 1e-9, err_msg=key
        )
