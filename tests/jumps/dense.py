"""The model with normal errors as one dense normal law, written without the package's algebra.

Of a model, only the saved fields of its data and its components are read. All is standardised.
"""

from itertools import product

import numpy as np
from scipy import linalg, special, stats

from tests.jumps.tiny import part

STEP, KINK, OUTLIER = 1, 2, 3
UNIT_VARIABLES = {"effects": "effect", "unit_slopes": "unit_slope"}


def steps_of(data):
    """Return each row's step, and the number of steps."""
    return data.period_step[data.row_period], data.period_step[-1] + 1


def regressors(data):
    return (data.design - data.centre) / data.spread


def response(data):
    x = regressors(data)
    if data.trend >= 0:
        x[:, data.trend] = steps_of(data)[0] + 1
    return (data.response - x @ data.baseline) / data.scale


def ar_of(partials):
    """Return the coefficients of an AR of order 0 to 2."""
    if len(partials) == 2:
        return np.array([partials[0] * (1 - partials[1]), partials[1]])
    return np.array(partials, dtype=float)


def ar_covariance(partials, sd):
    """Of an AR process that is stationary at first, and whose innovations have the scales `sd`."""
    phi = np.r_[ar_of(partials), 0, 0][:2]
    companion = np.array([phi, [1, 0]])
    start = linalg.solve_discrete_lyapunov(companion, np.diag([sd[0] ** 2, 0]))
    loadings = np.zeros((len(sd) + 1, len(sd) + 1))
    loadings[:2, :2] = np.linalg.cholesky(start)
    for t in range(2, len(sd) + 1):
        loadings[t] = phi[0] * loadings[t - 1] + phi[1] * loadings[t - 2]
        loadings[t, t] = sd[t - 1]
    return (loadings @ loadings.T)[1:, 1:]


def factor_covariance(log_decay, steps):
    """Of a factor's path, with any leading axes."""
    rho, t = 1 - np.exp(log_decay)[..., None, None], np.arange(steps)
    root = np.tril(rho ** np.abs(t[:, None] - t))
    root[..., :1] /= np.sqrt(1 - rho**2 + 1 / steps)
    return root @ root.swapaxes(-1, -2)


def loadings(model, point):
    """Return the factors' loadings, shape (..., n, factors)."""
    sd = point["has_factor"] * np.exp(point["log_loading_variance"] / 2)
    return sd[..., None, :] * part(model, "factors").unit_scale[:, None] * point["loading"]


def variances(model, point):
    """Return the variances at each step of the drifts (L, k), the shock and the rows."""
    data = model.data
    sigma = point["volatility"][np.searchsorted(data.period_step, np.arange(steps_of(data)[1]))]
    drift = np.tile(point["drifts"] * np.exp(point["log_drift_variance"]), (len(sigma), 1))
    shock = np.exp(point.get("log_shock_variance", -np.inf))
    if not part(model, "series_noise"):
        return drift, np.full(len(sigma), shock), sigma**2
    # The normal shocks have `shock` times the rows' variance, and all sum to sigma squared.
    own = [j for j in (data.level, data.trend) if j >= 0]
    passing = sigma**2 * shock / (1 + shock) / (1 + drift[0, own].sum())
    drift[:, own] *= passing[:, None]
    return drift, passing, sigma**2 / (1 + shock)


def loading(data, term, step):
    """Return the effect on every row of raising a term by one from a step on."""
    since = steps_of(data)[0] - step + 1.0
    return np.maximum(since, 0) if term == data.trend else regressors(data)[:, term] * (since > 0)


def event_loading(model, kind, period, unit):
    """Return the effect on every row of one unit's event of size one."""
    data = model.data
    since = steps_of(data)[0] - data.period_step[period]
    shape = {STEP: since > 0, KINK: np.maximum(since, 0), OUTLIER: since == 0}[kind]
    return shape * (data.row_unit == unit) * part(model, "unit_jumps").unit_scale[unit]


def unit_design(model, own):
    """Return what each row multiplies its unit's effects or slopes by, shape (N, c)."""
    data, (step, steps) = model.data, steps_of(model.data)
    if own.name == "effects":
        return np.c_[np.ones(len(step)), (step + 1) / steps] - own.centre[data.row_unit]
    return regressors(data)[:, own.terms] - own.centre[data.row_unit]


def unit_parts(model):
    """Return the components of the units' own coefficients, each with its variable's name."""
    return [(own, name) for key, name in UNIT_VARIABLES.items() if (own := part(model, key))]


def offsets(model, point):
    """Return every row's season, and its unit's level, trend, slopes and events."""
    data, total = model.data, np.zeros(len(model.data.response))
    if season := part(model, "season"):
        total += season.waves[steps_of(data)[0]] @ point["season_coef"]
    for own, name in unit_parts(model):
        total += np.sum(unit_design(model, own) * point[name][data.row_unit], axis=1)
    for period, unit in np.argwhere(point.get("unit_event", np.zeros((1, 1)))):
        kind, size = point["unit_event"][period, unit], point["unit_event_size"][period, unit]
        total += size * event_loading(model, kind, period, unit)
    return total


def signal(model, point):
    """Return every row's mean, following the manual's equations one step at a time."""
    data, (step, steps) = model.data, steps_of(model.data)
    date_of = {s: period for period, s in enumerate(data.period_step)}
    beta, drift, paths = point["start"].copy(), variances(model, point)[0], []
    if not point.get("has_trend", 1):
        beta[data.trend] = part(model, "coefficients").flat_trend
    for t in range(steps):
        if t:
            beta = beta + np.sqrt(drift[t]) * point["eta"][t - 1]
        if (date := date_of.get(t - 1)) is not None:
            beta = beta + point["is_jump"][date] * point["xi"][date]
        if data.trend >= 0:
            beta[data.level] += beta[data.trend]
        paths.append(beta * (np.arange(len(beta)) != data.trend))
    total = np.sum(np.array(paths)[step] * regressors(data), axis=1) + offsets(model, point)
    if "shock" in point:
        total += point["shock"][step - steps]
    if "loading" in point:
        total += np.sum(loadings(model, point)[data.row_unit] * point["factor_path"][step], axis=1)
    return total


def offset_covariance(model, point):
    """Of a season of one size, and of the units' coefficients with their controls."""
    data, columns = model.data, [np.zeros(len(model.data.response))]
    if season := part(model, "season"):
        columns += list(season.sd.item() * season.waves[steps_of(data)[0]].T)
    for own, name in unit_parts(model):
        design, sd = unit_design(model, own), np.exp(point[f"log_{name}_variance"] / 2) * own.scale
        for unit, j in np.ndindex(sd.shape):
            columns.append(sd[unit, j] * design[:, j] * (data.row_unit == unit))
        for control, j, size in zip(own.controls.T, own.controlled, own.control_sd, strict=True):
            columns.append(size * control[data.row_unit] * design[:, j])
    return np.transpose(columns) @ columns


def path_law(model, point):
    """Return the rows' mean and covariance from the starts, the drifts and the shock."""
    data, own, (step, steps) = model.data, part(model, "coefficients"), steps_of(model.data)
    (drift, shock, _), mean, columns = variances(model, point), np.zeros(len(step)), []
    for j, start_sd in enumerate(own.start_sd):
        if j == data.trend and not point.get("has_trend", 1):
            mean += own.flat_trend * loading(data, j, 0)
        else:
            columns.append(start_sd * loading(data, j, 0))
        columns += [np.sqrt(drift[t, j]) * loading(data, j, t) for t in range(1, steps)]
    covariance = np.transpose(columns) @ columns
    if shock.any():
        passing = ar_covariance(point.get("shock_partial", []), np.sqrt(shock))
        covariance += passing[np.ix_(step, step)]
    return mean, covariance


def of_factors(model, point):
    """Return the rows' covariance from the factors, given their loadings: (..., N, N)."""
    if not part(model, "factors"):
        return 0.0
    (step, steps), by_row = (
        steps_of(model.data),
        loadings(model, point)[..., model.data.row_unit, :],
    )
    paths = factor_covariance(point["log_factor_decay"], steps)[..., step[:, None], step]
    return np.einsum("...aj,...jab,...bj->...ab", by_row, paths, by_row)


def innovations(model, point):
    """Return the matrix that turns errors into innovations, and the squares of their scales."""
    data, noise, step = model.data, part(model, "panel_noise"), steps_of(model.data)[0]
    row_at = {cell: row for row, cell in enumerate(zip(data.row_unit, step, strict=True))}
    squares = variances(model, point)[2][step] * stats.gmean(data.row_weight) / data.row_weight
    partials = np.tile(point.get("ar_partial", []), (data.row_unit.max() + 1, 1))
    if noise:
        squares *= (noise.unit_scale**2 / point["unit_precision"])[data.row_unit]
    if "unit_ar" in point:
        own = np.sinh(model.noise.ar_tail * point["unit_ar"]) / model.noise.ar_tail
        partials = np.tanh(np.arctanh(partials) + np.exp(point["log_ar_spread"]) * own)
    whiten, modelled = np.eye(len(step)), []
    for (unit, t), row in row_at.items():
        earlier = [row_at.get((unit, t - lag)) for lag in range(1, partials.shape[1] + 1)]
        if None not in earlier:
            whiten[row, earlier] = -ar_of(partials[unit])
            modelled.append(row)
    return whiten[modelled], squares[modelled]


def of_jumps(data, jump_variances):
    """Return the rows' covariance from jumps with the variances (..., T, k)."""
    terms = range(len(data.column))
    jumps = np.array([[loading(data, j, step + 1) for j in terms] for step in data.period_step])
    return np.tensordot(jump_variances, jumps[..., :, None] * jumps[..., None, :], 2)


def log_normal(errors, covariance):
    """Return the log density of `errors` under a `covariance`. Their leading axes broadcast."""
    solved = np.linalg.solve(covariance, np.broadcast_to(errors, covariance.shape[:-1])[..., None])
    logdet = np.linalg.slogdet(2 * np.pi * covariance)[1]
    return -0.5 * (np.sum(solved[..., 0] * errors, axis=-1) + logdet)


def log_evidence(model, point, covariance, mean=0.0):
    """Return the modelled rows' log density, when all rows have a further covariance and mean."""
    (fixed, paths), (whiten, noise) = path_law(model, point), innovations(model, point)
    errors = (response(model.data) - fixed - mean) @ whiten.T
    return log_normal(errors, whiten @ (paths + covariance) @ whiten.T + np.diag(noise))


def log_rate_prior(count, places, shape, periods_a_date):
    """Of one set of `count` dates, when their rate has a beta prior."""
    a, b = shape, shape * periods_a_date
    return special.betaln(a + count, b + places - count) - special.betaln(a, b)


def log_subset(size, free):
    """Of one subset of the terms at a date: the chance of a size is inverse to it."""
    return -np.log(size * special.comb(free, size) * np.sum(1 / np.arange(1, free + 1)))


def every_jump(model, dates):
    """Return every value of `is_jump` on some dates, with every choice of its sizes' components.

    Also return each one's log prior given its dates, and its variances, shape (choices, T, k).
    """
    own, shape = part(model, "dates"), (len(model.data.period_step), len(model.data.column))
    cells = list(product(dates, own.jumping))
    choices = np.array(list(product(range(len(own.jump_weight) + 1), repeat=len(cells))))
    component = np.zeros((len(choices), *shape), int)
    component[:, *np.transpose(cells)] = choices
    sizes = (component > 0).sum(axis=2)
    log_prior = np.where(sizes > 0, log_subset(np.maximum(sizes, 1), len(own.jumping)), 0).sum(1)
    log_prior += np.log(np.r_[1, own.jump_weight])[component].sum(axis=(1, 2))
    sd = np.c_[np.zeros(shape[1]), own.jump_sd][np.arange(shape[1]), component]
    return component > 0, log_prior, sd**2
