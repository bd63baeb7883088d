"""Made-up panels whose units differ. Each function takes a seed, and gives a long frame."""

import numpy as np
import pandas as pd

KEYS = {"unit": "id", "time": "t"}


def long(**columns):
    """Lay out arrays of shape (periods, units), and drop the rows that have a NaN."""
    t, unit = np.indices(columns["y"].shape)
    values = {name: np.ravel(each) for name, each in columns.items()}
    return pd.DataFrame({"id": unit.ravel(), "t": t.ravel()} | values).dropna()


def _draws(seed, periods, n):
    rng = np.random.default_rng(seed)
    return rng, np.arange(periods)[:, None], *rng.normal(size=(2, periods, n))


def levels_go_with_x(seed, n=50, periods=30):
    rng, _, e, u = _draws(seed, periods, n)
    level = rng.normal(size=n)
    return long(x=(x := level + 0.3 * e), y=level + x + u)


def trends_go_with_x(seed, n=50, periods=30):
    rng, t, e, u = _draws(seed, periods, n)
    own = rng.normal(size=n) + rng.normal(0, 0.1, n) * t
    return long(x=(x := own + 0.5 * e), y=own + x + u)


def a_factor_goes_with_x(seed, n=50, periods=30):
    rng, _, e, u = _draws(seed, periods, n)
    factor = rng.normal(size=(periods, 1)).cumsum(axis=0) * rng.normal(0, 0.7, n)
    return long(x=(x := factor + e), y=factor + x + u)


def a_factor_steps(seed, n=50, periods=30):
    rng, t, e, u = _draws(seed, periods, n)
    factor = 2.0 * (t >= periods // 2) * rng.normal(size=n)
    return long(x=(x := factor + e), y=factor + x + u)


def a_lagged_response(seed, n=150, periods=9):
    rng, _, x, u = _draws(seed, periods + 30, n)
    y, level = np.zeros(x.shape), rng.normal(size=n)
    for t in range(1, len(y)):
        y[t] = level + 0.6 * y[t - 1] + x[t] + u[t]
    return long(x=x[-periods:], y=y[-periods:])


def units_step(seed, sizes, periods=40):
    """Each unit steps by its own size after the middle period, and nothing else moves."""
    rng, t, _, u = _draws(seed, periods, len(sizes))
    return long(y=rng.normal(size=len(sizes)) + u + np.array(sizes) * (t >= periods // 2))


def cohorts_differ(seed, n=40, periods=30):
    """Units with slopes near 0.5 leave, and others near 2 enter."""
    rng, t, x, u = _draws(seed, periods, n)
    late, edge = np.arange(n) >= n // 2, rng.integers(periods // 2 - 3, periods // 2 + 4, n)
    y = rng.normal(size=n) + (0.5 + 1.5 * late + rng.normal(0, 0.15, n)) * x + u
    return long(x=x, y=np.where((t >= edge) == late, y, np.nan))


def a_curve(seed, n=20, periods=30):
    _, t, e, u = _draws(seed, periods, n)
    return long(x=(x := e + 2.0 * (t >= periods // 2)), y=x + 0.3 * x**2 + u)


def a_wild_x(seed, n=20, periods=30):
    _, _, x, u = _draws(seed, periods, n)
    y = x + u
    x[12, 7] *= 1000
    return long(x=x, y=y)


def unlike_scales(seed, periods=60):
    """A wide frame. Its second and third columns step by five of their own sd."""
    _, t, _, u = _draws(seed, periods, 3)
    steps = 5.0 * (t > np.array([periods, 19, 39]))
    return pd.DataFrame((u + steps) * [100, 1, 0.01], columns=["large", "middling", "small"])


def one_unit_wanders(seed, n=20, periods=40):
    """The first unit is a random walk, and the others are white noise."""
    u = _draws(seed, periods, n)[3]
    u[:, 0] = u[:, 0].cumsum()
    return long(y=u)
