"""The sampler's posterior on tiny data, against sums over all that could have happened."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import special, stats

import pb_models as pb
from samplers.jumps.chain import Chain
from samplers.jumps.date_prior import DatePrior
from samplers.records import KernelGenerator
from tests.jumps import dense, tiny
from tests.jumps.dense import KINK, OUTLIER, STEP

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
BATCHES, BATCH = 40, 200
# Of some 30 Student-t scores with 39 degrees of freedom, one passes this once in 500 tests.
LIMIT = 4.5
EXPECTED, RATE_SHAPE = 2.0, 4.0
PLAIN = {"errors": "normal", "season": None, "priors": pb.JumpPriors(expected_jumps=EXPECTED)}
NO_UNIT_PARTS = {"unit_jumps": False, "factors": 0}


def narrow(*variances):
    """Return ranges of the log within which some variances cannot move."""
    return np.log(np.squeeze(variances))[..., None] + [-1e-9, 1e-9]


def pinned(built, jump_sd, jump_weight=(1.0,), **changes):
    """Return a model whose relative scales cannot move, and whose prior on the dates is its own."""
    model, own = tiny.mild(built), tiny.part(built._spec.model, "dates")
    sizes = {"jump_sd": np.array(jump_sd), "jump_weight": np.array(jump_weight)}
    terms, slopes = len(model.data.column), tiny.part(model, "unit_slopes")
    fixed = {
        "dates": own.prior._asdict() | sizes,
        "coefficients": {"drift_range": narrow(*[0.05] * terms).reshape(terms, 2)},
        "season": {"sd": np.array([0.5]), "weight": np.ones(1)},
        "series_noise": {"shock_range": narrow(0.4)},
        "panel_noise": {"ar_spread_range": np.zeros((0, 2))},
        "common_shock": {"variance_range": narrow(0.1)},
        "effects": {"variance_range": narrow(0.4, 0.3)},
        "unusual_trends": None,
        "unit_slopes": {"variance_range": narrow(0.2)[None]} if slopes else {},
    }
    return tiny.changed(tiny.changed(model, **fixed), **changes)


def first_state(model):
    """The volatility and the units' precisions are uneven."""
    state, edge = model.plain_state(), tiny.part(model, "volatility").can_change[1]
    state["is_volatility_break"][edge] = 1
    state["volatility"][edge + 1 :] *= 1.4
    if "unit_precision" in state:
        state["unit_precision"][1:] = 1.7
    return state


def agree(model, moves, statistics, exact, exact_error=0.0, batch=BATCH, start=None):
    """Run a chain, and hold the means of its statistics to the exact ones."""
    chain, rng, draws = Chain(model), KernelGenerator(np.random.PCG64(0)), []
    chain.set_point(start or first_state(model))
    for _ in range((BATCHES + 1) * batch):
        chain.sweep(rng, moves)
        draws.append({name: values.copy() for name, values in chain.state.items()})
    found = statistics({name: np.array([draw[name] for draw in draws]) for name in chain.state})
    means = found[batch:].reshape(BATCHES, batch, -1).mean(axis=1)
    error = np.hypot(means.std(axis=0, ddof=1) / np.sqrt(BATCHES), exact_error)
    assert ((exact > 0.1) & (exact < 0.9)).sum() > 3 and error.max() < 0.02
    # A rare event may be seen too seldom to have a spread. Independent draws would have this one.
    least = np.sqrt(np.maximum(exact * (1 - exact), 1 / len(draws)) / len(draws))
    scores = (means.mean(axis=0) - exact) / np.maximum(error, least)
    assert np.abs(scores).max() < LIMIT, scores.round(1)


def side_by_side(*arrays):
    """Join arrays whose first axis is that of the draws, or has one entry for all of them."""
    size = max(map(len, arrays))
    flat = [np.reshape(each, (len(each), -1)) for each in arrays]
    return np.hstack([np.broadcast_to(each, (size, each.shape[1])) for each in flat]).astype(float)


def mean_of(weighted):
    """Return the mean of statistics (choices, ...) that come in groups with their log masses."""
    log_masses, statistics = map(np.concatenate, zip(*weighted, strict=True))
    return special.softmax(log_masses) @ statistics


def partial_nodes(model):
    """Return the nodes of any one partial autocorrelation, with their log weights."""
    noise = model.noise
    shape = noise.shock_shape if noise.name == "series_noise" else noise.ar_shape
    nodes, weights = special.roots_jacobi(8, *[shape[0] - 1] * 2) if len(shape) else ([0], [1])
    return list(zip(nodes, np.log(weights), strict=True))


# The jumps that all units share


def stepped(periods, n_units):
    data = tiny.frame(periods, n_units)
    late = data.index.get_level_values("t") > 2
    return data.assign(y=0.3 * data["y"] + late * (1 + data["x"]))


def a_series(**options):
    data = tiny.frame([0, 1, 2, 4, 5]).assign(y=[0.1, -0.6, 0.4, 2.0, 1.3])
    built = pb.JumpRegression("y ~ 1", data, **PLAIN | options, weights="w", ar=1)
    model = pinned(built, [[2.0], [0.7]], volatility={"typical_variance": 0.15})
    return tiny.changed(model, series_noise={"shock_shape": np.array([3.0])})


def a_series_with_two_sizes_of_jump(**options):
    options = PLAIN | {"ar": 0, "trend": False, "constant": ["x"]} | options
    built = pb.JumpRegression("y ~ x", stepped(range(7), 1), **options)
    sizes = [[0.7, 5.0], [1.0, 1.0]], (0.7, 0.3)
    return pinned(built, *sizes, volatility={"typical_variance": 0.3})


def a_panel(**options):
    options = PLAIN | NO_UNIT_PARTS | {"ar": 1, "weights": "w", "constant": ["Trend"]} | options
    built = pb.JumpRegression("y ~ x", stepped(range(5), 3).drop([(0, 0)]), **options)
    model = pinned(built, [[2.0], [1.0], [1.0]], volatility={"typical_variance": 0.4})
    return tiny.changed(model, panel_noise={"ar_shape": np.array([3.0])})


def at_a_learned_rate(is_date):
    places = is_date.shape[1]
    return dense.log_rate_prior(is_date.sum(axis=1), places, RATE_SHAPE, places / EXPECTED)


def two_dates(is_date):
    return np.where(is_date.sum(axis=1) == 2, 0.0, -np.inf)


def in_windows(windows):
    """Return the log prior of dates whose windows, by their places, have stated probabilities."""

    def log_prior(is_date):
        rest, total = list(range(is_date.shape[1])), 0.0
        rate = RATE_SHAPE, is_date.shape[1] / EXPECTED
        for places, prob in windows.items():
            rest, count = [p for p in rest if p not in places], is_date[:, places].sum(axis=1)
            some, none = (np.exp(dense.log_rate_prior(c, len(places), *rate)) for c in (count, 0))
            with np.errstate(divide="ignore"):
                total += np.log(np.where(count, prob * some / (1 - none), 1 - prob))
        return total + dense.log_rate_prior(is_date[:, rest].sum(axis=1), len(rest), *rate)

    return log_prior


def with_dates(dates):
    return {"priors": pb.JumpPriors(expected_jumps=EXPECTED, dates=dates)}


COMMON = {
    "series": (a_series, {"season": 2}, at_a_learned_rate),
    "two sizes": (a_series_with_two_sizes_of_jump, {}, at_a_learned_rate),
    "panel": (a_panel, {"season": 2}, at_a_learned_rate),
    "series with two breaks": (a_series, {"breaks": 2}, two_dates),
    "panel with two breaks": (a_panel, {"breaks": 2}, two_dates),
    "series with windows": (
        a_series_with_two_sizes_of_jump,
        with_dates({0: 0.8, 1: 0, (3, 4): 1.0}),
        in_windows({(0,): 0.8, (1,): 0, (3, 4): 1.0}),
    ),
    "panel with a window": (a_panel, with_dates({(0, 1): 0.9}), in_windows({(0, 1): 0.9})),
}


def of_common_jumps(draws):
    """Return the indicators, the shares of 0, 1 and 2 dates, and any partial autocorrelation."""
    counts = draws["is_jump"].any(axis=2).sum(axis=1)[:, None] == np.arange(3)
    names = "is_jump", "drifts", "has_trend", "shock_partial", "ar_partial"
    return side_by_side(counts, *(draws[name] for name in names if name in draws))


def possible_jumps(model, log_dates_prior):
    """Return `every_jump` that has a prior chance, with the covariance that it adds."""
    dates = range(len(model.data.period_step) - 1)
    is_jump, log_prior, variances = dense.every_jump(model, dates)
    log_prior += log_dates_prior(is_jump[:, :-1].any(axis=2))
    kept = np.isfinite(log_prior)
    return is_jump[kept], log_prior[kept], dense.of_jumps(model.data, variances[kept])


def one_draw(state):
    return {name: values[None] for name, values in state.items()}


def common_jumps(model, log_dates_prior):
    """Sum over every indicator, and by quadrature over the AR and a series' overall scale."""
    own, state = tiny.part(model, "coefficients"), first_state(model)
    is_jump, log_prior, added = possible_jumps(model, log_dates_prior)
    added, volatility = added + dense.offset_covariance(model, state), state["volatility"].copy()
    scales = special.roots_legendre(5) if model.data.n_units == 1 else ([0], [1])
    span = np.ptp(tiny.part(model, "volatility").scale_range)
    chances = np.r_[own.drift_prob, own.trend_prob]
    for switches in product([0, 1], repeat=len(chances)):
        if not (chance := np.where(switches, chances, 1 - chances).prod()):
            continue
        state["drifts"][:], state.get("has_trend", [1])[0] = switches[:-1], switches[-1]
        for (partial, log_weight), (place, weight) in product(
            partial_nodes(model), np.transpose(scales)
        ):
            state["volatility"][:] = volatility * np.exp(place * span / 4)
            for name in {"shock_partial", "ar_partial"} & set(state):
                state[name][:] = partial
            found = log_prior + dense.log_evidence(model, state, added)
            statistics = of_common_jumps(one_draw(state) | {"is_jump": is_jump})
            yield found + log_weight + np.log(chance * weight), statistics


def centred(model):
    """Start the volatility's scale in the middle of its range, about which the nodes lie."""
    middle = first_state(model)["log_variance_scale"]
    return tiny.changed(model, volatility={"scale_range": middle + np.array([-1.0, 1.0])})


@pytest.mark.parametrize("case", COMMON)
def test_the_common_jumps_posterior_equals_enumeration(case):
    make, options, log_dates_prior = COMMON[case]
    model = centred(make(**options))
    exact = mean_of(common_jumps(model, log_dates_prior))
    agree(model, ("effects", "scales", "dates", "season"), of_common_jumps, exact)


def of_plateaus(draws):
    ends = draws["volatility"][:, [0, -1]]
    return side_by_side(draws["is_jump"], draws["is_volatility_break"], ends / (1 + ends))


def plateaus(model, log_dates_prior, counts):
    """Sum over the jumps, some numbers of changes of volatility, and the log variances."""
    state, own = first_state(model), tiny.part(model, "volatility")
    is_jump, log_prior, added = possible_jumps(model, log_dates_prior)
    periods, scale = np.arange(len(model.data.period_step)), np.exp(state["log_variance_scale"])
    nodes, places = scale * np.exp(np.arange(-3.6, 6.0, 0.8)), len(own.can_change)
    log_weights = stats.invgamma.logpdf(nodes, own.shape, scale=scale) + np.log(0.8 * nodes)
    for edges in (edges for count in counts for edges in combinations(own.can_change, count)):
        state["is_volatility_break"][:] = np.isin(periods, edges)
        rest = own.rate_shape * places / own.expected + places - len(edges)
        of_edges = special.betaln(own.rate_shape + len(edges), rest)
        for chosen in map(np.array, product(range(len(nodes)), repeat=len(edges) + 1)):
            state["volatility"][:] = np.sqrt(nodes[chosen[np.searchsorted(edges, periods)]])
            found = log_prior + dense.log_evidence(model, state, added)
            statistics = of_plateaus(one_draw(state) | {"is_jump": is_jump})
            yield found + of_edges + log_weights[chosen].sum(), statistics


@pytest.mark.parametrize(("breaks", "counts"), [(None, [1]), (2, [1]), (None, [0, 2])])
def test_the_posterior_of_a_plateau_equals_enumeration(breaks, counts):
    """No other move here changes the volatility, and this one adds its changes two at a time."""
    y = [0.1, 0.0, 0.1, 0.2, 0.1, 0.0, 0.1, 2.2, 2.0, 0.1]
    data = tiny.frame([*range(8), 9, 10]).assign(y=y)
    options = PLAIN | with_dates({(0, 4): 0}) | {"ar": 0, "trend": False, "breaks": breaks}
    volatility = {"typical_variance": 0.1, "scale_range": np.log([0.01, 10])}
    volatility |= {"can_change": np.arange(5, 9), "expected": 1e-9} if counts == [1] else {}
    volatility |= {"can_change": np.arange(6, 9), "expected": 6.0} if counts != [1] else {}
    model = pinned(pb.JumpRegression("y ~ 1", data, **options), [[2.0]], volatility=volatility)

    def log_prior(is_date):
        usual = in_windows({tuple(range(5)): 0})(is_date)
        return np.where(np.isinf(usual), usual, two_dates(is_date)) if breaks else usual

    exact = mean_of(plateaus(model, log_prior, counts))
    start = first_state(model) if counts == [1] else model.plain_state()
    agree(
        model, ("plateaus", "dates"), of_plateaus, exact, batch=600 * len(counts) ** 2, start=start
    )


# The events of single units


def with_one_date(model, date, prob):
    """Return a model in which the terms can jump only after one period."""
    table = np.log([1 - prob, prob])
    prior = DatePrior.of(len(model.data.period_step), [(np.array([date]), table)])
    return tiny.changed(model, dates=prior._asdict())


def of_events(draws):
    kinds = draws["unit_event"][..., None] == np.array([STEP, KINK, OUTLIER])
    return side_by_side(kinds, draws["ar_partial"])


def log_rates_prior(own, kinds, inside, seen):
    """Of each choice of `kinds` in some cells, with the three rates integrated out."""
    total = 0.0
    for kind, (a, b) in enumerate(own.rate_shapes, start=1):
        is_open = (seen if kind == OUTLIER else inside) & ((kinds == 0) | (kinds >= kind))
        found = (kinds == kind).sum(axis=1)
        total += special.betaln(a + found, b + is_open.sum(axis=1) - found)
    return total


def unit_events(model):
    """Sum over every cell's kind, where each kind's size is one normal, and over the AR."""
    data, own, state = model.data, tiny.part(model, "unit_jumps"), first_state(model)
    cells = list(zip(data.row_period, data.row_unit, strict=True))
    inside = np.array([t in data.row_period[data.row_unit == unit][1:-2] for t, unit in cells])
    kinds = np.array(list(product(*(range(4) if each else (0, OUTLIER) for each in inside))))
    log_prior, mean = log_rates_prior(own, kinds, inside, True), 0.0
    added = dense.offset_covariance(model, state)
    for kind in STEP, KINK, OUTLIER:
        shapes = np.array([dense.event_loading(model, kind, *cell) for cell in cells])
        squares = own.size_sd[kind - 1, 0] ** 2 * shapes[:, :, None] * shapes[:, None]
        mean = mean + own.size_mean[kind - 1, 0] * (kinds == kind) @ shapes
        added = added + np.tensordot(kinds == kind, squares, 1)
    events = np.zeros((len(kinds), *state["unit_event"].shape), np.int8)
    events[:, data.row_period, data.row_unit] = kinds
    for state["ar_partial"][0], log_weight in partial_nodes(model):
        found = log_prior + log_weight + dense.log_evidence(model, state, added, mean)
        yield found, of_events(one_draw(state) | {"unit_event": events})


def test_the_posterior_of_the_units_events_equals_enumeration():
    """One unit has a gap, and one has two rows."""
    data = tiny.frame(range(5), 3).drop([(1, 2), (2, 0), (2, 1), (2, 4)])
    data["y"] = 0.3 * data["y"] + [0, 0, 2, 2, 2, 0, 0, 1, 3, 2, 0]
    built = pb.JumpRegression("y ~ x", data, **PLAIN, ar=1, weights="w", breaks=0, factors=0)
    events = {
        "rate_shapes": np.array([[2.0, 6.0], [2.0, 8.0], [2.0, 12.0]]),
        "size_mean": np.outer([1.0, 0.5, -0.5], np.ones(4)),
        "size_sd": np.outer([1.5, 0.7, 2.0], np.ones(4)),
        "shared_prob": 1e-12,
    }
    model = pinned(built, np.ones((3, 1)), unit_jumps=events, volatility={"typical_variance": 0.3})
    model = tiny.changed(model, panel_noise={"ar_shape": np.array([3.0])})
    assert all(len(own.controlled) for own, _ in dense.unit_parts(model))
    assert len(dense.unit_parts(model)) == 2
    agree(model, ("effects", "unit_jumps"), of_events, mean_of(unit_events(model)))


DATE = 2


def of_a_date(draws):
    kinds, shared = draws["unit_event"][:, DATE], draws["is_shared_date"][:, DATE]
    steps = (kinds == STEP).sum(axis=1)[:, None] == np.arange(kinds.shape[1] + 1)
    return side_by_side(kinds == STEP, kinds == KINK, steps, shared, draws["is_jump"][:, DATE])


def laws_of_a_date(own):
    """Yield whether it is shared, that law's log weight, and its steps' means and sds."""
    yield False, np.log1p(-own.shared_prob), own.size_mean[0], own.size_sd[0]
    nodes, weights = special.roots_sh_legendre(5)
    for a, b in np.ndindex(5, 5):
        size = np.exp(np.interp(nodes[a], [0, 1], own.shared_size_range))
        spread = size * np.exp(np.interp(nodes[b], [0, 1], own.shared_spread_range))
        mean, sd = [size, -size, own.size_mean[0, 2]], [spread, spread, own.size_sd[0, 2]]
        yield True, np.log(own.shared_prob * weights[a] * weights[b]), mean, sd


def log_steps_prior(own, parts, shared):
    """Of the units' `parts`: 0 for nothing, 1 to 3 for a step's component, and 4 for a kink."""
    none, up, down, broad, kinks = (parts[..., None] == np.arange(5)).sum(axis=1).T

    def learned(found, missed, a, b):
        return special.betaln(a + found, b + missed) - special.betaln(a, b)

    total, steps = learned(kinks, none, *own.rate_shapes[1]), up + down + broad
    if not shared:
        total += np.c_[up, down, broad] @ np.log(own.size_weight[0])
        return total + learned(steps, none + kinks, *own.rate_shapes[0])
    # The share of the units that step is Beta(1, 2), and that of rises Beta(1/2, 1/2).
    total += (up + down) * np.log(own.shared_weight) + broad * np.log1p(-own.shared_weight)
    return total + learned(steps, none + kinks, 1, 2) + learned(up, down, 0.5, 0.5)


def one_date(model, jump_prob, state):
    """Sum over a jump of the level, the date's law, and each unit's step or kink on it."""
    own, units = tiny.part(model, "unit_jumps"), np.arange(model.data.n_units)
    parts = np.array(list(product(range(5), repeat=len(units))))
    kinds = np.array([0, STEP, STEP, STEP, KINK])
    shapes = [[dense.event_loading(model, k or STEP, DATE, u) for k in kinds] for u in units]
    shapes = np.array(shapes)[units, parts]
    events = np.zeros((len(parts), *state["unit_event"].shape), np.int8)
    events[:, DATE] = kinds[parts]
    is_jump, _, jump_variances = dense.every_jump(model, [DATE])
    common = dense.of_jumps(model.data, jump_variances) + dense.offset_covariance(model, state)
    for (shared, log_weight, mean, sd), jump in product(laws_of_a_date(own), (0, 1)):
        mean, sd = (
            np.r_[0, mean, own.size_mean[1, 0]][parts],
            np.r_[0, sd, own.size_sd[1, 0]][parts],
        )
        added = common[jump] + np.einsum("cu,cua,cub->cab", sd**2, shapes, shapes)
        found = dense.log_evidence(model, state, added, np.einsum("cu,cua->ca", mean, shapes))
        found += log_weight + log_steps_prior(own, parts, shared)
        draws = {"is_shared_date": np.full((1, DATE + 1), shared), "is_jump": is_jump[[jump]]}
        yield (
            found + stats.bernoulli.logpmf(jump, jump_prob),
            of_a_date(draws | {"unit_event": events}),
        )


def a_panel_with_one_date(rate_shapes, drift_prob):
    """Two of three units rise, or all rise and one falls. No other date is open to steps."""
    data = tiny.frame(range(6), 3)
    unit, t = (data.index.get_level_values(name) for name in ("unit", "t"))
    data["y"] = 0.2 * data["y"] + (t > DATE) * np.array([2.0, 1.7, 0.0])[unit]
    options = {"ar": 0, "trend": False, "constant": ["x"], "factors": 0}
    events = {
        "margin": 3,
        "rate_shapes": np.array([*rate_shapes, [1.0, 1e12]]),
        "size_mean": np.array([[1.0, -1.0, 0.0], [0.3] * 3, [0.0] * 3]),
        "size_sd": np.array([[0.7, 0.7, 3.0], [0.7] * 3, [1.0] * 3]),
        "size_weight": np.tile([0.3, 0.4, 0.3], (3, 1)),
        "shared_prob": 0.2,
        "shared_size_range": np.log([1.0, 4.0]),
        "shared_spread_range": np.log([0.2, 0.6]),
        "shared_weight": 0.8,
    }
    built = pb.JumpRegression("y ~ x", data, **PLAIN | options)
    changes = {
        "unit_jumps": events,
        "volatility": {"typical_variance": 0.06},
        "coefficients": {"drift_prob": np.array([drift_prob, 0.0])},
    }
    return with_one_date(pinned(built, [[2.0], [1.0]], **changes), DATE, 0.4)


@pytest.mark.parametrize(
    ("moves", "rate_shapes", "drift_prob"),
    [
        (["shared_dates"], [[2e6, 8e6], [1.0, 1e12]], 0.0),
        (["shared_dates"], [[2e6, 8e6], [1.0, 1e12]], 1.0),
        (["shared_dates", "unit_jumps"], [[2.0, 8.0], [3.0, 5.0]], 0.0),
    ],
    ids=["alone", "with drift", "with kinks"],
)
def test_the_posterior_of_a_shared_date_equals_enumeration(moves, rate_shapes, drift_prob):
    model = a_panel_with_one_date(rate_shapes, drift_prob)
    exact = mean_of(one_date(model, 0.4, first_state(model)))
    agree(model, ["effects", *moves], of_a_date, exact)


# Factors


def of_factors(draws):
    """Return statistics that no change of the factors' signs or order affects."""
    on, loading = draws["has_factor"], draws["loading"]
    sized = (on * np.exp(draws["log_loading_variance"] / 2))[:, None] * loading
    products = np.tanh(sized @ sized.swapaxes(1, 2))[:, *np.triu_indices(loading.shape[1])]
    decay = np.mean(on * np.exp(draws["log_factor_decay"]), axis=1)
    counts = on.sum(axis=1)[:, None] == np.arange(3)
    return side_by_side(counts, (1 + products) / 2, decay, draws["is_jump"][:, DATE])


@pytest.mark.parametrize("drift_prob", [0.0, 1.0])
def test_the_posterior_of_two_factors_equals_importance_sampling(drift_prob):
    data = tiny.frame(range(5), 3)
    data["y"] = 0.5 * data["y"] + np.outer([1.5, 1.0, -0.3], [0, -0.5, 0, 1.5, 1]).ravel()
    built = pb.JumpRegression(
        "y ~ 1", data, **PLAIN, ar=0, trend=False, factors=2, unit_jumps=False
    )
    changes = {
        "factors": {"variance_range": np.log([0.05, 1.0]), "decay_range": np.log([0.05, 1.0])},
        "volatility": {"typical_variance": 0.3},
        "coefficients": {"drift_prob": np.array([drift_prob])},
    }
    model = with_one_date(pinned(built, [[2.0]], **changes), DATE, 0.4)
    own, state, rng = tiny.part(model, "factors"), first_state(model), np.random.default_rng(0)
    size, (is_jump, _, variances) = (30_000, 2), dense.every_jump(model, [DATE])
    jumped = (rng.random(size[0]) < 0.4).astype(int)
    draws = {
        "has_factor": rng.random(size) < own.on_prob,
        "log_loading_variance": rng.uniform(*own.variance_range, size),
        "log_factor_decay": rng.uniform(*own.decay_range, size),
        "loading": rng.normal(size=(size[0], 3, 2)),
        "is_jump": is_jump[jumped],
    }
    added = dense.of_factors(model, draws) + dense.of_jumps(model.data, variances)[jumped]
    added += dense.offset_covariance(model, state)
    weights, statistics = (
        special.softmax(dense.log_evidence(model, state, added)),
        of_factors(draws),
    )
    exact = weights @ statistics
    error = np.sqrt(weights**2 @ (statistics - exact) ** 2)
    agree(model, ("effects", "factors", "dates"), of_factors, exact, error)
