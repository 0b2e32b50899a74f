import numpy as np
import pytest
import sympy
from scipy.stats import norm

from pysurrogate._algebra.prediction import Prediction
from pysurrogate._surrogates.composite import STRATA, Composite
from pysurrogate.solvers._auto.acquisition import (
    improvement_on,
    log_local_penalty,
    normal_fit,
    scorer,
)
from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.restarts import next_start
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.acquisition import log_expected_improvement
from tests.solvers.auto.helpers import composite, scattered, searched, square

LINE = np.linspace(0, 1, 11)[:, None]


def improvement(gain, deviation):
    return norm(gain, deviation).expect(lambda g: g, lb=0)


@pytest.mark.parametrize(("gain", "deviation"), [(0, 1), (2, 0.5), (-0.9, 1), (-1.1, 1), (-9, 3)])
def test_expected_improvement_equals_its_integral(gain, deviation):
    ours = log_expected_improvement(np.array(gain), np.array(deviation))
    assert np.exp(ours) == pytest.approx(improvement(gain, deviation))


@pytest.mark.parametrize("score", [-10, -50, -1000])
def test_its_logarithm_is_exact_where_the_value_underflows(score):
    z = sympy.Integer(score)
    exact = (
        sympy.exp(-(z**2) / 2) / sympy.sqrt(2 * sympy.pi) + z * sympy.erfc(-z / sympy.sqrt(2)) / 2
    )
    ours = log_expected_improvement(np.array(float(score)), np.array(1.0))
    assert ours == pytest.approx(float(sympy.log(exact.evalf(60))), abs=1e-6)


def test_without_uncertainty_the_improvement_is_the_gain():
    assert np.exp(log_expected_improvement(np.array([3.0, -3]), np.zeros(2))) == pytest.approx(
        [3, 0]
    )


def test_a_normal_is_recovered_from_its_strata_whatever_the_upper_tail():
    samples = 5 + 2 * STRATA[::-1]
    samples[:3] *= 1e6
    assert normal_fit(samples) == pytest.approx((5, 2), rel=5e-3)


@pytest.mark.parametrize("feasible", [True, False])
def test_the_score_is_expected_improvement_times_the_chance_of_feasibility(feasible, monkeypatch):
    search = searched(square(lambda x: (1.0, -1 if feasible else 1), limited=True), [[0, 0]])
    errors = STRATA[:, None, None]
    samples = Prediction(1.2 + 0.5 * errors, -0.1 + 0.2 * errors, errors[..., :0])
    monkeypatch.setattr(Composite, "sample", lambda *_: samples)
    score = scorer(search, composite(search), improvement_on(search.best), 0)(np.ones((1, 2)))
    truth = norm.cdf(0.1 / 0.2) * (improvement(1 - 1.2, 0.5) if feasible else 1)
    assert np.exp(score) == pytest.approx([truth], rel=0.01)


def test_the_local_penalty_ends_at_its_radius():
    points = np.outer([0.075, 0.15, 0.6], np.ones(4))
    penalties = log_local_penalty(points, np.zeros((1, 4)))
    assert np.exp(penalties) == pytest.approx([0.5**10, 1, 1])


def test_the_explorer_proposes_the_constrained_optimum_and_then_avoids_it():
    model = square(lambda x: (np.sum((x - 0.7) ** 2), x[0] - 0.5), limited=True)
    explorer = Explorer(search := searched(model, scattered(15)))
    first = explorer.propose()
    assert first == pytest.approx([0.5, 0.7], abs=0.04)
    search.history.add(first, "search")
    assert np.linalg.norm(explorer.propose() - first) > 0.05


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (lambda x: ((x[0] - 0.2) ** 2, -1), None),
        (lambda x: (((x[0] - 0.2) * (x[0] - 0.8)) ** 2 + x[0] / 100, -1), 0.8),
        (lambda x: ((x[0] - 0.2) ** 2, 0.02 - (x[0] - 0.6) ** 2), 0.8),
    ],
    ids=["one basin", "a ridge", "infeasible ground"],
)
def test_the_next_descent_starts_beyond_a_ridge(function, start):
    explorer = Explorer(search := searched(square(function, 1, limited=True), LINE))
    optimum = next_start(explorer, scales := Scales(search))
    assert optimum.z == pytest.approx([0.2])
    explorer.optima.append(optimum)
    explorer.visited.update(
        point for point in search.points if point is optimum or not point.admissible
    )
    found = next_start(explorer, scales)
    assert (found and found.z[0]) == pytest.approx(start)
