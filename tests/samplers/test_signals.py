"""A signal that comes during a kernel is handled after it."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from samplers.signals import relaying, uninterrupted

# Presses Ctrl-C inside each Python function that numba calls on the way into and out of a kernel.
# The second generator takes numba's own way in, since it is not named `rng`.
SCRIPT = """
import itertools, signal, sys
from typing import NamedTuple
import numpy as np
from samplers.kernel import kernel
from samplers.records import record

class Pair(NamedTuple):
    values: np.ndarray
    factor: float

@kernel
def draw(pair, rng, other):
    return Pair(pair.values + rng.random(), other.random())

def press_at(wanted):
    calls = itertools.count()
    def hear(frame, event, _):
        if event == "call" and next(calls) == wanted:
            pressed.append(frame.f_code.co_name)
            signal.raise_signal(signal.SIGINT)
    return hear

signal.signal(signal.SIGINT, signal.default_int_handler)
arguments = record(Pair(np.zeros(2), 1.0)), np.random.default_rng(0), np.random.default_rng(1)
draw(*arguments), draw(*arguments)
pressed, heard = [], 0
while len(pressed) == heard:
    try:
        sys.setprofile(press_at(heard))
        draw(*arguments)
        break
    except KeyboardInterrupt:
        heard += 1
    finally:
        sys.setprofile(None)
print(len(pressed) - heard, signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_ctrl_c_is_heard_wherever_it_falls_in_a_call(package_env):
    command = [sys.executable, "-c", SCRIPT + "print(*pressed)"]
    done = subprocess.run(command, capture_output=True, text=True, env=package_env)
    assert done.returncode == 0, done.stderr
    lost, restored, *places = done.stdout.split()
    assert (lost, restored) == ("0", "True")
    assert len(places) > 5


@pytest.fixture
def heard():
    """Return the signals whose handlers have run. Each handler raises."""
    numbers = []

    def handler(number, frame):
        numbers.append(number)
        raise TimeoutError

    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    yield numbers
    assert [signal.signal(*pair) for pair in before.items()] == [handler, handler]


def test_every_handler_waits_for_the_end_of_the_call_and_then_runs(heard):
    during = []

    def work():
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGINT)
        during.append(list(heard))

    with pytest.raises(TimeoutError):
        uninterrupted(work, (), {})
    assert (during, heard) == ([[]], [signal.SIGTERM, signal.SIGINT])


def test_between_kernels_a_handler_runs_at_once(heard):
    @relaying
    def step():
        assert uninterrupted(int, ("11",), {"base": 2}) == 3
        with pytest.raises(TimeoutError):
            signal.raise_signal(signal.SIGTERM)

    step()
    assert heard == [signal.SIGTERM]


def test_a_handler_that_replaces_itself_stays_replaced():
    before = signal.signal(signal.SIGTERM, lambda number, _: signal.signal(number, signal.SIG_IGN))
    uninterrupted(signal.raise_signal, (signal.SIGTERM,), {})
    assert signal.signal(signal.SIGTERM, before) == signal.SIG_IGN


def test_a_side_thread_leaves_the_handlers_alone(heard):
    look = relaying(lambda: uninterrupted(signal.getsignal, (signal.SIGINT,), {}))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(look).result() is signal.getsignal(signal.SIGINT)
