"""The joint-distribution test of Geweke (2004), for any model and step.

If a step leaves p(parameters | data) invariant, then alternating it with fresh data drawn given
the parameters leaves the joint distribution invariant. Many short chains start at independent
draws of the joint, so the chains' means are independent and their standard error is the plain one.
"""

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace


def joint_samplers(model, seed):
    """Return functions that draw a point from the prior, and the data given a point."""
    (observed,) = model.observed_RVs
    names = [model.rvs_to_values[rv].name for rv in model.free_RVs]
    given = [rv.type(name) for rv, name in zip(model.free_RVs, names, strict=True)]
    data = clone_replace(observed, dict(zip(model.free_RVs, given, strict=True)))
    options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    prior = pm.pytensorf.compile([], model.free_RVs, random_seed=seed, **options)
    likelihood = pm.pytensorf.compile(given, data, random_seed=seed + 1, **options)
    return lambda: dict(zip(names, prior(), strict=True)), lambda point: likelihood(**point)


def geweke_scores(draw_prior, draw_data, step, statistics, chains=300, length=6):
    """Return a z score for each statistic: its drift along the chains, in standard errors.

    `step(point, data)` returns the next point, and `statistics(point, data)` a vector that should
    be bounded or light-tailed. Each statistic is taken before the data are drawn again, so it
    also tests the parameters' fit to the data.
    """
    drifts = []
    for _ in range(chains):
        point = draw_prior()
        data = draw_data(point)
        start, total = np.array(statistics(point, data), dtype=float), 0.0
        for _ in range(length):
            point = step(point, data)
            total = total + np.array(statistics(point, data), dtype=float) - start
            data = draw_data(point)
        drifts.append(total / length)
    drifts = np.array(drifts)
    error = drifts.std(axis=0, ddof=1) / np.sqrt(chains)
    return np.divide(drifts.mean(axis=0), error, out=np.zeros_like(error), where=error > 1e-12)
