import moocore
import numpy as np
import pytest

from pysurrogate import _pareto
from pysurrogate._algebra.prediction import Aim
from pysurrogate.solvers._auto.acquisition import expected_gains

SHARES = np.linspace(0, 1, 101)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("digits", [1, 9])  # with one, many values tie
def test_fronts_and_hypervolumes_are_moocores(objectives, digits):
    values = np.random.default_rng(objectives).random((60, objectives)).round(digits)
    limit, rows = np.full(objectives, 0.9), _pareto.nondominated(values)
    assert sorted(rows) == np.flatnonzero(moocore.is_nondominated(values)).tolist()
    whole = moocore.hypervolume(values[5:], ref=limit)
    assert _pareto.hypervolume(values[5:], limit) == pytest.approx(whole)
    points = values[:5] / 3
    added = [moocore.hypervolume([point, *values[5:]], ref=limit) - whole for point in points]
    assert _pareto.OpenRegion(limit, values[5:]).gains(points) == pytest.approx(added)


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_expected_gain_is_the_mean_of_sampled_gains(objectives):
    rng = np.random.default_rng(0)
    region = _pareto.OpenRegion(np.ones(objectives), rng.dirichlet(np.ones(objectives), 8))
    means, deviations = rng.uniform(0.1, 0.5, (2, 3, objectives))
    draws = means[:, None] + deviations[:, None] * rng.normal(size=(40_000, objectives))
    sampled = [region.gains(own).mean() for own in draws]
    assert expected_gains(region, means, deviations) == pytest.approx(sampled, rel=0.04)


@pytest.mark.parametrize(
    ("second", "knee"),
    [
        (np.interp(SHARES, [0, 0.1, 1], [1, 0.4, 0]), 10),
        (np.sqrt(1 - SHARES**2), 71),
        (1 - SHARES, 50),
    ],
    ids=["kinked", "concave", "straight"],
)
def test_the_knee_is_the_kink_or_else_the_middle_in_any_units(second, knee):
    assert _pareto.knee(np.column_stack([1e6 * SHARES - 5, 1e-3 * second])) == knee


def test_a_point_that_gains_next_to_nothing_does_not_stretch_the_front():
    front = np.array([[-1e-9, 50], [0, 1], [0.3, 0.3], [1, 0]])
    assert _pareto.corners(front)[1].tolist() == [1, 1]


def test_an_aim_reaches_into_a_concave_front_and_to_its_ends():
    circle = SHARES, np.sqrt(1 - SHARES**2)
    assert SHARES[Aim((0.4, 0.6), (0.2, 0.2))(circle).argmin()] == pytest.approx(0.6, abs=0.015)
    assert [Aim((0, 0), (1, 1), end)(circle).argmin() for end in (0, 1)] == [0, 100]
