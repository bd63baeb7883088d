"""An option in the wrong place gets an error that names its right place."""

import inspect

import pytest

import pb_models as pb
from tests.surroundings.models import MODELS, build, counts, fit, takes

OPTIONS = sorted(
    {key for name in MODELS for key in inspect.signature(getattr(pb, name)).parameters}
)


def named_in(error):
    cure = str(error.value).partition("It is an option of")[2]
    return [name for name in MODELS if f"{name}()" in cure]


def test_a_constructor_names_the_models_that_take_the_option(name):
    foreign = [option for option in OPTIONS if not takes(name, option)]
    assert foreign
    for option in foreign:
        with pytest.raises(pb.DataError, match=f"^{name} has no option '{option}'") as error:
            getattr(pb, name)(**{option: 1})
        assert named_in(error) == [other for other in MODELS if takes(other, option)]


def test_a_constructor_sends_an_option_of_sampling_to_fit(name):
    with pytest.raises(pb.DataError, match=r"'draws'. It is an option of fit\(\)"):
        build(name, counts(), draws=10)


@pytest.mark.parametrize("option", ["season", "min_length"])
def test_fit_names_the_constructors(name, fitted, option):
    with pytest.raises(pb.DataError, match=f"^{name}.fit has no option '{option}'") as error:
        fit(fitted[0], **{option: 4})
    assert named_in(error) == [other for other in MODELS if takes(other, option)]


@pytest.mark.parametrize(
    ("option", "cure"),
    [
        ("min_length", r"BreakRegression\(\)"),
        ("rule", r"of PanelAR\(\)\.$"),
        ("method", r"of BreakRegression\.fit\(\)"),
        ("seasons", "Did you mean 'season'"),
    ],
)
def test_find_breaks_names_the_model(option, cure):
    with pytest.raises(pb.DataError, match=f"^find_breaks has no option '{option}'.*{cure}"):
        pb.find_breaks("y ~ 1", counts(), **{option: 4})


def test_a_misspelt_option_gets_the_nearest(name, fitted):
    with pytest.raises(pb.DataError, match="Did you mean 'priors'"):
        build(name, counts(), prior=None)
    with pytest.raises(pb.DataError, match="Did you mean 'random_seed'"):
        fit(fitted[0], randomseed=1)
