"""Records, through which kernels read and write named arrays."""

import copy
import pickle
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import TypingError, njit

from samplers.kernel import kernel
from samplers.records import KernelGenerator, record


class Fields(NamedTuple):
    cube: np.ndarray
    flags: np.ndarray
    empty: np.ndarray
    count: int
    factor: float
    on: bool


def fields(on=True):
    cube, flags = np.arange(24.0).reshape(2, 3, 4), np.array([1, 0, -3], np.int8)
    return Fields(cube, flags, np.zeros((0, 2)), -7, -0.1, on)


@njit
def use(held):
    held.cube[1, 2, 0] += held.factor
    held.flags[1] = held.count
    return held.cube[1, 1, 3], held.flags[2], held.empty.shape, held.count, held.factor, held.on


@pytest.mark.parametrize("on", [True, False])
def test_a_kernel_reads_every_kind_of_field_and_writes_into_the_tuples_arrays(on):
    given = fields(on)
    assert use(record(given)) == (19.0, -3, (0, 2), -7, -0.1, on)
    assert given.cube[1, 2, 0] == 19.9 and given.flags.tolist() == [1, -7, -3]
    assert len(use.signatures) == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda held: pickle.loads(pickle.dumps(held))])
def test_a_copy_points_at_its_own_arrays(clone):
    original = record(fields())
    use(other := clone(original))
    assert (original.flags[1], other.flags[1]) == (0, -7)


def test_a_strided_array_and_an_unknown_name_are_refused():
    with pytest.raises(ValueError, match="cube must be in C order"):
        record(fields()._replace(cube=np.zeros((3, 4)).T))
    with pytest.raises(TypingError, match="cubes"):
        njit(lambda held: held.cubes)(record(fields()))


def test_a_kernels_generator_advances_the_stream_that_it_wraps():
    rng, expected = np.random.default_rng(0), np.random.default_rng(0).random(2)
    first = njit(lambda rng: rng.random())(KernelGenerator(rng.bit_generator))
    assert [first, rng.random()] == expected.tolist()


@kernel
def mixed_draws(rng):
    return rng.random(), rng.integers(0, 1000), rng.integers(0, 2**40), rng.standard_gamma(2.5)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_one_compilation_draws_numpys_values_from_any_generator_and_keeps_no_reference(bits):
    expected = mixed_draws.py_func(np.random.Generator(bits(0)))
    for rng in (np.random.Generator(bits(0)), KernelGenerator(bits(0))):
        references = sys.getrefcount(rng), sys.getrefcount(rng.bit_generator)
        assert mixed_draws(rng) == pytest.approx(expected, rel=1e-14)
        after = sys.getrefcount(rng), sys.getrefcount(rng.bit_generator)
        assert after == references
    assert len(mixed_draws.signatures) == 1
    assert pickle.loads(pickle.dumps(mixed_draws)) is mixed_draws
