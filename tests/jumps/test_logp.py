"""The graph's log density against the manual's equations, written out with SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import pb_models as pb
from tests.geweke import joint_samplers
from tests.jumps import dense, tiny

pytestmark = pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")


def uniform(values, ends):
    return stats.uniform.logpdf(values, ends.T[0], ends.T[1] - ends.T[0]).sum()


def mixture(values, sd, weight, mean=0.0):
    return np.log(stats.norm.pdf(values[..., None], mean, sd) @ weight).sum()


def partials(values, shape):
    return stats.beta.logpdf(values, shape, shape, -1, 2).sum()


def volatility(own, model, point):
    changes, places = point["is_volatility_break"], len(own.can_change)
    total = dense.log_rate_prior(changes.sum(), places, own.rate_shape, places / own.expected)
    sigmas = point["volatility"][np.r_[0, np.flatnonzero(changes) + 1]]
    variance = stats.invgamma(own.shape, scale=np.exp(point["log_variance_scale"]))
    total += np.sum(variance.logpdf(sigmas**2) + np.log(2 * sigmas))
    return total + uniform(point["log_variance_scale"], own.scale_range)


def coefficients(own, model, point):
    total = stats.norm.logpdf(point["start"], 0, own.start_sd).sum()
    total += stats.bernoulli.logpmf(point["drifts"], own.drift_prob).sum()
    total += stats.bernoulli.logpmf(point.get("has_trend", 1), own.trend_prob)
    total += uniform(point["log_drift_variance"], own.drift_range)
    return total + stats.norm.logpdf(point["eta"]).sum()


def dates(own, model, point):
    sizes, places = point["is_jump"].sum(axis=1), own.places
    count = np.count_nonzero(sizes)
    if np.isinf(own.log_count).any():  # The number of dates is given.
        total = -np.log(special.comb(places, count))
    else:
        total = dense.log_rate_prior(count, places, own.rate_shape, places / own.expected)
    total += dense.log_subset(sizes[sizes > 0], len(own.jumping)).sum()
    return total + mixture(point["xi"], own.jump_sd, own.jump_weight)


def season(own, model, point):
    return mixture(point["season_coef"], own.sd, own.weight)


def series_noise(own, model, point):
    shock, passing = point["shock"], dense.variances(model, point)[1]
    sd = np.sqrt(np.r_[np.full(len(shock) - len(passing), passing[0]), passing])
    covariance = dense.ar_covariance(point["shock_partial"], sd)
    total = stats.multivariate_normal.logpdf(shock, cov=covariance)
    total += uniform(point["log_shock_variance"], own.shock_range)
    return total + partials(point["shock_partial"], own.shock_shape)


def panel_noise(own, model, point):
    shape = np.exp(point["log_likeness"])
    total = stats.gamma.logpdf(point["unit_precision"], shape, scale=1 / shape).sum()
    total += uniform(point["log_likeness"], own.likeness_range)
    total += uniform(point["log_nu"], own.nu_range) if own.heavy_tails else 0.0
    if "unit_ar" in point:
        total += uniform(point["log_ar_spread"], own.ar_spread_range)
        total += stats.norm.logpdf(point["unit_ar"]).sum()
    return total + partials(point.get("ar_partial", []), own.ar_shape)


def common_shock(own, model, point):
    total = stats.t.logpdf(point["shock"], own.nu, 0, np.exp(point["log_shock_variance"] / 2))
    return total.sum() + uniform(point["log_shock_variance"], own.variance_range)


def unit_coefficients(own, model, point):
    name = dense.UNIT_VARIABLES[own.name]
    log_variance, controls = point[f"log_{name}_variance"], point.get(f"{name}_control", [])
    mean = np.zeros(point[name].shape)
    for values, j, coefficient in zip(own.controls.T, own.controlled, controls, strict=True):
        mean[:, j] += coefficient * values
    total = stats.norm.logpdf(point[name], mean, np.exp(log_variance / 2) * own.scale).sum()
    total += stats.norm.logpdf(controls, 0, own.control_sd).sum()
    return total + uniform(log_variance, own.variance_range)


def factors(own, model, point):
    total = stats.bernoulli.logpmf(point["has_factor"], own.on_prob).sum()
    total += uniform(point["log_loading_variance"], own.variance_range)
    total += uniform(point["log_factor_decay"], own.decay_range)
    for path, log_decay in zip(point["factor_path"].T, point["log_factor_decay"], strict=True):
        total += dense.log_normal(path, dense.factor_covariance(log_decay, len(path)))
    return total + stats.norm.logpdf(point["loading"]).sum()


def laws_of_a_date(own, point, t):
    """Return each kind's chance, and the mixture of its sizes."""
    chance, mean, sd = point["event_rate"].copy(), own.size_mean.copy(), own.size_sd.copy()
    weight, (share, up, size, spread) = own.size_weight.copy(), point["date_shape"][t]
    if point["is_shared_date"][t]:
        chance[0], up = stats.beta.ppf(share, 1, 2), stats.beta.ppf(up, 0.5, 0.5)
        size = np.exp(np.interp(size, [0, 1], own.shared_size_range))
        mean[0, :2] = size, -size
        sd[0, :2] = size * np.exp(np.interp(spread, [0, 1], own.shared_spread_range))
        weight[0, :2] = own.shared_weight * np.array([up, 1 - up])
        weight[0, 2:] *= (1 - own.shared_weight) / weight[0, 2:].sum()
    return chance, mean, sd, weight


def unit_jumps(own, model, point):
    data = model.data
    total = stats.beta.logpdf(point["event_rate"], *own.rate_shapes.T).sum()
    total += stats.bernoulli.logpmf(point["is_shared_date"], own.shared_prob).sum()
    for t, unit in zip(data.row_period, data.row_unit, strict=True):
        periods = data.row_period[data.row_unit == unit]
        inside = min(np.sum(periods <= t), np.sum(periods > t)) >= own.margin
        chance, mean, sd, weight = laws_of_a_date(own, point, t)
        for kind in range(3) if inside else [2]:
            if point["unit_event"][t, unit] == kind + 1:
                size = point["unit_event_size"][t, unit]
                total += np.log(chance[kind]) + mixture(size, sd[kind], weight[kind], mean[kind])
                break
            total += np.log1p(-chance[kind])
    return total


SIMPLE = volatility, coefficients, dates, season, series_noise, panel_noise, common_shock
PRIORS = {each.__name__: each for each in (*SIMPLE, factors, unit_jumps)}
PRIORS |= dict.fromkeys(dense.UNIT_VARIABLES, unit_coefficients)


def log_joint(model, point):
    """Return the log density of a point and of the response, in the user's units."""
    data, noise = model.data, model.noise
    whiten, squares = dense.innovations(model, point)
    innovations = data.scale * whiten @ (dense.response(data) - dense.signal(model, point))
    nu = np.inf
    if noise.heavy_tails:
        nu = np.exp(point["log_nu"]) if "log_nu" in point else noise.outlier_nu
    total = stats.t.logpdf(innovations, nu, 0, data.scale * np.sqrt(squares)).sum()
    return total + sum(PRIORS[own.name](own, model, point) for own in model.components)


MODELS = {
    "series": tiny.series,
    "no intercept": lambda: tiny.series("y ~ 0 + x", ar=1, errors="normal"),
    "panel": tiny.panel,
    "panel with gaps and two breaks": lambda: tiny.panel_with_gaps(breaks=2),
    "two units and no AR": lambda: pb.JumpRegression("y ~ 0 + x", tiny.frame(range(6), 2), ar=0),
}


@pytest.mark.parametrize("name", MODELS)
def test_logp_equals_the_manuals_equations(name):
    model = tiny.mild(MODELS[name]())
    graph = tiny.graph_of(model)
    # Uncompiled, PyTensor cannot add more than 31 terms at once.
    logp, draw = graph.compile_logp(sum=False, mode="FAST_COMPILE"), joint_samplers(graph, 0)[0]
    points = [draw() for _ in range(20)]
    for switch in {"is_jump", "is_volatility_break", "has_factor"} & set(points[0]):
        assert any(point[switch].any() for point in points)
    if "unit_event" in points[0]:
        assert set(np.unique([point["unit_event"] for point in points])) == {0, 1, 2, 3}
        assert any((p["is_shared_date"] @ (p["unit_event"] == dense.STEP)).any() for p in points)
    for point in points:
        assert sum(map(np.sum, logp(point))) == pytest.approx(log_joint(model, point), rel=1e-8)


def test_those_models_have_every_component():
    names = {own.name for make in MODELS.values() for own in make()._spec.model.components}
    assert names == set(PRIORS)
