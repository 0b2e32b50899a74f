"""The ring round a noisy optimum."""

import numpy as np
import pytest

from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.ring import noisy_point, ring
from tests.helpers import solve
from tests.solvers.auto.helpers import scattered, searched, simulated, square

OPTIMUM, NOISE = np.array([0.4, 0.6]), 0.002


def rise(x):
    return np.sum((x - OPTIMUM) ** 2, axis=-1)


def noisy_bowl(limit=1.5):
    rng = np.random.default_rng(0)

    def simulate(x):
        return [rise(x), x[0] - limit] + rng.normal(size=2) * [NOISE, 0.04]

    return square(simulate, limited=True, noisy=True)


def test_the_ring_reaches_to_a_rise_of_about_twelve_deviations_of_the_noise():
    explorer = Explorer(searched(noisy_bowl(), scattered(40)))
    rises = (
        rise(np.array([simulated(explorer.search, ring(explorer)).z for _ in range(10)])) / NOISE
    )
    assert 6 < rises.max() < 14


@pytest.mark.parametrize(("limit", "optimum"), [(1.5, OPTIMUM), (0.3, [0.3 - 0.04, 0.6])])
def test_the_last_points_are_the_optimum_a_deviation_inside_the_limit(limit, optimum):
    explorer = Explorer(searched(noisy_bowl(limit), scattered(40), budget=42))
    assert ring(explorer) == pytest.approx(optimum, abs=0.02)


@pytest.mark.slow
def test_a_noisy_limit_is_approached_from_within():
    def simulate(x):
        return [np.sum((x - 2) ** 2), x[0] - 1.5] + 0.05 * rng.normal(size=2)

    rng, m = np.random.default_rng(0), square(simulate, 3, limited=True, upper=4, noisy=True)
    m.cost.expr = (m.x[1] - 1) ** 2 - m.x[0]
    m.x.set_values(dict.fromkeys(m.x, 1))
    solve(m, max_evals=50, seed=0)
    assert 1.4 < m.x[0].value < 1.5


@pytest.mark.parametrize(("points", "rings"), [(19, 0), (21, 1), (22, 0), (38, 1)])
def test_the_ring_takes_every_other_point_of_the_second_half(points, rings, monkeypatch):
    calls = []
    monkeypatch.setattr("pysurrogate.solvers._auto.ring.ring", calls.append)
    noisy_point(Explorer(searched(noisy_bowl(), scattered(points), budget=40)))
    assert len(calls) == rings
