"""The regression on each unit's rows, given the paths: levels, trends, slopes and loadings.

Components lend it columns. A unit column has a coefficient for each unit, and a shared column has
one for all. Every coefficient is a standard normal times its prior's standard deviation. The
units are eliminated one at a time, so the cost is linear in the units and in the periods.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from samplers.jumps.assembly import cross_product
from samplers.jumps.scales import position_of, values_at
from samplers.jumps.slicing import slice_sampler
from samplers.kernel import inner, kernel, plain, vectorised
from samplers.records import record
from samplers.statespace.regression import add_to

if TYPE_CHECKING:
    from samplers.jumps.chain import Chain

TRIES = 12


class Columns(NamedTuple):
    """What a component lends: c unit columns and q shared ones."""

    unit: np.ndarray | None = None  # (c, N)
    scale: np.ndarray | None = None  # (n, c) multiplies each unit's prior standard deviation
    bounds: np.ndarray | None = None  # (c, 2) of the log variance
    on_prob: float = 1.0
    shared: np.ndarray | None = None  # (q, N)


class Slot(NamedTuple):
    """A component's views of the regression. The rows of `design` are in the `order` of units."""

    order: np.ndarray
    design: np.ndarray  # (c, N)
    on: np.ndarray  # (c,)
    log_variance: np.ndarray  # (c,)
    own: np.ndarray  # (n, c) standard normals
    shared: np.ndarray  # (q,) standard normals
    shared_sd: np.ndarray  # (q,)


class Regression(NamedTuple):
    """The arrays of all the slots. The columns are the c of units, the response, and q shared."""

    order: np.ndarray  # (N,) the row at each place. A row's predecessors lie just before it.
    first: np.ndarray  # (n + 1,) each unit's first place
    step: np.ndarray  # (N,)
    modelled: np.ndarray  # (M,) the place of each modelled row
    root: np.ndarray  # (N,) of a row's precision, or 0 if it is not modelled
    taps: np.ndarray  # (n, p + 1)
    columns: np.ndarray  # (c + 1 + q, N)
    filtered: np.ndarray  # the same, after the AR filter and the weights
    on: np.ndarray
    on_prob: np.ndarray
    log_variance: np.ndarray
    bounds: np.ndarray
    scale: np.ndarray
    sd: np.ndarray  # (n, c)
    own: np.ndarray
    shared: np.ndarray
    shared_sd: np.ndarray
    gram: np.ndarray  # (n, c, c + 1 + q): the row of cross products that each elimination met
    pooled: np.ndarray  # (1 + q, 1 + q) of the response and the shared columns, upper triangle
    evidence: np.ndarray  # (n,)
    proposed: np.ndarray  # (n,)
    pull: np.ndarray  # (n,)


class UnitRegression:
    """Carries the components' coefficients into a `Regression`, and back."""

    def __init__(self, chain: Chain) -> None:
        self._chain, data = chain, chain.data
        (order, first), n, size = data.by_unit, data.n_units, len(data.response)
        lent = {each: each.columns for each in chain.samplers.values() if each.columns}
        own = {each: found for each, found in lent.items() if found.unit is not None}
        unit = [found.unit for found in own.values()]
        shared = [found.shared for found in lent.values() if found.shared is not None]
        columns = np.ascontiguousarray(np.vstack([*unit, np.zeros(size), *shared])[:, order])
        c, q = sum(map(len, unit)), sum(map(len, shared))
        fields = Regression(
            order=order,
            first=first,
            step=data.rows.step[order],
            modelled=np.argsort(order)[data.lags[:, 0]],
            root=np.zeros(size),
            taps=chain.taps,
            columns=columns,
            filtered=np.zeros(columns.shape),
            on=np.ones(c, np.int8),
            on_prob=np.array([found.on_prob for found in own.values() for _ in found.unit], float),
            log_variance=np.zeros(c),
            bounds=np.vstack([np.zeros((0, 2)), *(found.bounds for found in own.values())]),
            scale=np.hstack([np.zeros((n, 0)), *(found.scale for found in own.values())]).copy("C"),
            sd=np.zeros((n, c)),
            own=np.zeros((n, c)),
            shared=np.zeros(q),
            shared_sd=np.zeros(q),
            gram=np.zeros((n, c, len(columns))),
            pooled=np.zeros((1 + q, 1 + q)),
            evidence=np.zeros(n),
            proposed=np.zeros(n),
            pull=np.zeros(n),
        )
        self.arrays, self._slots, a, b = record(fields), {}, 0, 0
        for each, found in lent.items():
            own_part = slice(a, a := a + (0 if found.unit is None else len(found.unit)))
            shared_part = slice(b, b := b + (0 if found.shared is None else len(found.shared)))
            by_column = columns[own_part], fields.on[own_part], fields.log_variance[own_part]
            by_shared = fields.shared[shared_part], fields.shared_sd[shared_part]
            self._slots[each] = Slot(order, *by_column, fields.own[:, own_part], *by_shared)

    @contextmanager
    def gathered(self, shared: bool = False, held: Any = None) -> Iterator[Regression]:
        """Yield the regression, whose response is the residuals with its own fit put back.

        The caller must draw every unit's coefficients, and if `shared`, first the shared ones.
        The columns of the sampler `held` stay as they are.
        """
        chain, arrays = self._chain, self.arrays
        for each, slot in self._slots.items():
            if each is held:
                slot.on[:] = 0
            else:
                each.lend(slot)
        arrays.root[arrays.modelled] = np.sqrt(chain.row_precision())
        _gather(arrays, chain.residuals, shared)
        yield arrays
        _scatter(arrays, chain.residuals)
        for each, slot in self._slots.items():
            if each is not held:
                each.take(slot)


@inner
def _set_sd(regression: Regression, j: int) -> None:
    sd = regression.on[j] * np.exp(0.5 * regression.log_variance[j])
    for unit in range(len(regression.sd)):
        regression.sd[unit, j] = sd * regression.scale[unit, j]


@inner
def _add_unit_fit(regression: Regression, sign: float) -> None:
    columns, c = regression.columns, len(regression.on)
    for unit in range(len(regression.sd)):
        first, end = regression.first[unit], regression.first[unit + 1]
        for j in range(c):
            coefficient = sign * regression.sd[unit, j] * regression.own[unit, j]
            add_to(columns[c, first:end], coefficient, columns[j, first:end])


@inner
def _add_shared_fit(regression: Regression, sign: float) -> None:
    columns, c = regression.columns, len(regression.on)
    for s in range(len(regression.shared)):
        coefficient = sign * regression.shared_sd[s] * regression.shared[s]
        add_to(columns[c], coefficient, columns[c + 1 + s])


@kernel
def _gather(regression: Regression, residuals: np.ndarray, shared: bool) -> None:
    c = len(regression.on)
    for place in range(len(residuals)):
        regression.columns[c, place] = residuals[regression.order[place]]
    for j in range(c):
        _set_sd(regression, j)
    _add_unit_fit(regression, 1.0)
    if shared:
        _add_shared_fit(regression, 1.0)


@kernel
def _scatter(regression: Regression, residuals: np.ndarray) -> None:
    _add_unit_fit(regression, -1.0)
    for place in range(len(residuals)):
        residuals[regression.order[place]] = regression.columns[len(regression.on), place]


@vectorised
def filter_column(values: np.ndarray, taps: np.ndarray, root: np.ndarray, out: np.ndarray) -> None:
    """Apply one unit's AR filter and weights. Rows that lack predecessors have no weight."""
    for place in range(len(out)):
        out[place] = values[place]
    for lag in range(1, min(len(taps), len(out))):
        tap, earlier, later = taps[lag], values[: len(out) - lag], out[lag:]
        for place in range(len(later)):
            later[place] += tap * earlier[place]
    for place in range(len(out)):
        out[place] *= root[place]


@inner
def _sum_products(regression: Regression, unit: int, width: int) -> None:
    """Filter a unit's first `width` columns. Set its `gram`, and add the rest to `pooled`."""
    first, end, c = regression.first[unit], regression.first[unit + 1], len(regression.on)
    filtered, root, taps = regression.filtered, regression.root[first:end], regression.taps[unit]
    for a in range(width):
        filter_column(regression.columns[a, first:end], taps, root, filtered[a, first:end])
    for a in range(c):
        for b in range(a, width):
            regression.gram[unit, a, b] = cross_product(filtered, a, b, first, end)


@inner
def gain_of(regression: Regression, unit: int, j: int) -> float:
    """Return a coefficient's variance, given the later ones and with the earlier integrated out."""
    variance = regression.sd[unit, j] ** 2
    return variance / (1.0 + variance * max(regression.gram[unit, j, j], 0.0))


@inner
def _eliminate(regression: Regression, unit: int, j: int, width: int) -> float:
    """Integrate one coefficient out of the later columns. Return the determinant's factor."""
    gram, c, gain = regression.gram[unit], len(regression.on), gain_of(regression, unit, j)
    if gain == 0.0:
        return 1.0
    for a in range(j + 1, width):
        share = gain * gram[j, a]
        if a < c:
            for b in range(a, width):
                gram[a, b] -= share * gram[j, b]
        else:
            for b in range(a, width):
                regression.pooled[a - c, b - c] -= share * gram[j, b]
    return regression.sd[unit, j] ** 2 / gain


@inner
def _reduce(regression: Regression, unit: int, width: int) -> float:
    """Integrate out all of a unit's coefficients. Return the log determinant's part."""
    total, product = 0.0, 1.0
    _sum_products(regression, unit, width)
    for j in range(len(regression.on)):
        product *= _eliminate(regression, unit, j, width)
        if product > 1e200:
            total, product = total + np.log(product), 1.0
    return -0.5 * (total + np.log(product))


@inner
def unit_evidence(regression: Regression, unit: int) -> float:
    """Return the log evidence of one unit's rows, given the shared coefficients."""
    first, end, c = regression.first[unit], regression.first[unit + 1], len(regression.on)
    regression.pooled[0, 0] = 0.0
    total = _reduce(regression, unit, c + 1)
    squares = cross_product(regression.filtered, c, c, first, end) + regression.pooled[0, 0]
    return total - 0.5 * squares


@inner
def evidence_by_unit(regression: Regression) -> float:
    """Set every unit's `evidence`, and return their sum."""
    total = 0.0
    for unit in range(len(regression.sd)):
        regression.evidence[unit] = unit_evidence(regression, unit)
        total += regression.evidence[unit]
    return total


@inner
def _clear(pooled: np.ndarray) -> None:
    for a in range(len(pooled)):
        for b in range(len(pooled)):
            pooled[a, b] = 0.0


@inner
def _eliminate_shared(regression: Regression) -> float:
    """Complete `pooled`, and integrate the shared coefficients out of it, the last one first."""
    pooled, c, total = regression.pooled, len(regression.on), 0.0
    for a in range(len(pooled)):
        for b in range(a, len(pooled)):
            size = len(regression.root)
            pooled[a, b] += cross_product(regression.filtered, c + a, c + b, plain(0), size)
    for s in range(len(pooled) - 1, 0, -1):
        variance = regression.shared_sd[s - 1] ** 2
        spread = 1.0 + variance * max(pooled[s, s], 0.0)
        total -= 0.5 * np.log(spread)
        for a in range(s):
            for b in range(a, s):
                pooled[a, b] -= variance / spread * pooled[a, s] * pooled[b, s]
    return total - 0.5 * pooled[0, 0]


@inner
def evidence(regression: Regression) -> float:
    """Return the log evidence of all the rows, with every coefficient integrated out."""
    total = 0.0
    _clear(regression.pooled)
    for unit in range(len(regression.sd)):
        total += _reduce(regression, unit, len(regression.columns))
    return total + _eliminate_shared(regression)


@inner
def _variance_density(position: float, arguments: Any) -> float:
    regression, j = arguments
    on, log_variance = values_at(position, regression.bounds[j], regression.on_prob[j])
    variance, total, product = np.exp(log_variance), 0.0, 1.0
    for unit in range(len(regression.sd) if on else 0):
        own = variance * regression.scale[unit, j] ** 2
        spread = 1.0 + own * max(regression.gram[unit, j, j], 0.0)
        total, product = total + own * regression.pull[unit] ** 2 / spread, product * spread
        if product > 1e200:
            total, product = total - np.log(product), 1.0
    return 0.5 * (total - np.log(product))


_slice_variance = slice_sampler(_variance_density)


@inner
def _pull(regression: Regression, unit: int, j: int) -> float:
    """Return a column's product with what the later unit columns leave of the response."""
    gram, c = regression.gram[unit], len(regression.on)
    pull = gram[j, c]
    for later in range(j + 1, c):
        pull -= gram[j, later] * regression.sd[unit, later] * regression.own[unit, later]
    return pull


@inner
def draw_variances(regression: Regression, rng: np.random.Generator) -> float:
    """Update each unit column's variance, with it and the columns before it integrated out.

    Return the `evidence` under the new variances.
    """
    n, c, width, total = len(regression.sd), len(regression.on), len(regression.columns), 0.0
    _clear(regression.pooled)
    for unit in range(n):
        _sum_products(regression, unit, width)
    for j in range(c):
        for unit in range(n):
            regression.pull[unit] = _pull(regression, unit, j)
            for s in range(len(regression.shared)):
                coefficient = regression.shared_sd[s] * regression.shared[s]
                regression.pull[unit] -= regression.gram[unit, j, c + 1 + s] * coefficient
        bounds, prob, arguments = regression.bounds[j], regression.on_prob[j], (regression, j)
        position = position_of(regression.on[j], regression.log_variance[j], bounds, prob)
        current = _variance_density(position, arguments)
        position, _ = _slice_variance(rng, position, current, 0.0, 1.0, 4.0, TRIES, arguments)
        regression.on[j], regression.log_variance[j] = values_at(position, bounds, prob)
        _set_sd(regression, j)
        for unit in range(n):
            total -= 0.5 * np.log(_eliminate(regression, unit, j, width))
    return total + _eliminate_shared(regression)


@inner
def draw_shared(regression: Regression, rng: np.random.Generator) -> None:
    """Draw the shared coefficients after `evidence`, and take their fit from the response."""
    pooled, sd, c = regression.pooled, regression.shared_sd, len(regression.on)
    for s in range(len(sd)):
        pull, spread = pooled[0, s + 1], 1.0 + sd[s] ** 2 * max(pooled[s + 1, s + 1], 0.0)
        for earlier in range(s):
            pull -= pooled[earlier + 1, s + 1] * sd[earlier] * regression.shared[earlier]
        regression.shared[s] = sd[s] * pull / spread + rng.standard_normal() / np.sqrt(spread)
        coefficient = sd[s] * regression.shared[s]
        for unit in range(len(regression.sd)):
            for j in range(c):
                regression.gram[unit, j, c] -= regression.gram[unit, j, c + 1 + s] * coefficient
    _add_shared_fit(regression, -1.0)


@inner
def draw_unit(regression: Regression, unit: int, rng: np.random.Generator) -> None:
    """Draw a unit's coefficients, once they have been integrated out of the present response."""
    for j in range(len(regression.on) - 1, -1, -1):
        sd = regression.sd[unit, j]
        spread = 1.0 + sd**2 * max(regression.gram[unit, j, j], 0.0)
        mean = sd * _pull(regression, unit, j) / spread
        regression.own[unit, j] = mean + rng.standard_normal() / np.sqrt(spread)


@inner
def project(regression: Regression, unit: int) -> None:
    """Integrate out a unit's coefficients, and leave in `filtered` the means to do so again.

    Each unit column u_j is left less its fit on those before it. The rows' precision is then
    P = I - sum of gain_j u_j u_j', and the response is left multiplied by P.
    """
    first, end, c = regression.first[unit], regression.first[unit + 1], len(regression.on)
    filtered = regression.filtered
    _reduce(regression, unit, c + 1)
    for j in range(c):
        gain = gain_of(regression, unit, j)
        if gain:
            for a in range(j + 1, c + 1):
                share = -gain * regression.gram[unit, j, a]
                add_to(filtered[a, first:end], share, filtered[j, first:end])
