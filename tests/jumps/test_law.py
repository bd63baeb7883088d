"""The law of one series' observations, against quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from pb_models.models.jumps.law import NormalPlusT, one_step_law
from samplers.jumps.model import Equations
from tests.geweke import joint_samplers
from tests.jumps import tiny

SCALE = 0.5


def law_of(variance, shape=(1, 1)):
    return NormalPlusT(np.full(shape, 3.0), np.full(shape, variance), np.full(shape, SCALE), 2.0)


def convolved(function, distance, sd):
    """Average a function of the Student-t part over the normal part."""

    def integrand(z):
        return stats.norm.pdf(z) * function(distance - sd * z, 2, scale=SCALE)

    near = (distance + SCALE * np.array([-1e4, -100, -3, 0, 3, 100, 1e4])) / sd
    return integrate.quad(integrand, -12, 12, points=near[abs(near) < 12], epsabs=0, epsrel=1e-5)[0]


@pytest.mark.parametrize(
    ("variance", "distance"),
    [(0.1, 0.0), (0.1, 2.0), (100.0, 3.0), (100.0, 45.0), (1.0, 4e3), (1.0, 1e9), (1e8, 1e4)],
)
def test_a_normal_plus_a_student_t_equals_quadrature(variance, distance):
    law, sd = law_of(variance), np.sqrt(variance)
    density, tail = (convolved(function, distance, sd) for function in (stats.t.pdf, stats.t.sf))
    for sign in (1, -1):
        y = np.array([3 + sign * distance])
        assert law.log_density(y).item() == pytest.approx(np.log(density), abs=2e-3)
        assert law.normal_scores(y).item() == pytest.approx(-sign * special.ndtri(tail), abs=2e-3)


def test_its_draws_have_standard_normal_scores():
    law = law_of(0.3, (1, 20_000))
    scores = law.normal_scores(law.draw(np.random.default_rng(0)))
    assert stats.kstest(scores[0], "norm").pvalue > 0.001


@pytest.mark.filterwarnings("ignore::pb_models.ModelWarning")
@pytest.mark.parametrize("errors", ["t", "normal"])
def test_the_scores_of_a_series_from_the_prior_are_independent_normals(errors):
    model, rng = tiny.mild(tiny.series(errors=errors)), np.random.default_rng(0)
    draw_prior = joint_samplers(tiny.graph_of(model), 0)[0]
    points = [draw_prior() for _ in range(1000)]
    y = np.array([Equations(np, model, point).draw_rows(rng) for point in points])
    draws = {name: np.array([point[name] for point in points]) for name in points[0]}
    scores = one_step_law(Equations(np, model, draws)).normal_scores(y)
    assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
    # Each period alone, as the first and the one after the gap have their own variances.
    assert np.abs(np.mean(scores**2, axis=0) - 1).max() < 4 * np.sqrt(2 / len(y))
    assert abs(np.mean(scores[:, 1:] * scores[:, :-1])) < 4 / np.sqrt(scores[:, 1:].size)
