"""The ring round a noisy optimum."""

import numpy as np
import pytest

from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.ring import ring
from tests.helpers import solve
from tests.solvers.auto.helpers import scattered, searched, simulated, square

OPTIMUM, NOISE = np.array([0.4, 0.6]), 0.002


def rise(x):
    return np.sum((x - OPTIMUM) ** 2, axis=-1)


def noisy_bowl(limit=1.5):
    rng = np.random.default_rng(0)
    return square(lambda x: (rise(x) + NOISE * rng.normal(), x[0] - limit), 2, True, noisy=True)


def test_the_ring_reaches_to_a_rise_of_about_twelve_deviations_of_the_noise():
    explorer = Explorer(searched(noisy_bowl(), scattered(40)))
    rises = (
        rise(np.array([simulated(explorer.search, ring(explorer)).z for _ in range(10)])) / NOISE
    )
    assert 6 < rises.max() < 14


@pytest.mark.parametrize(("limit", "optimum"), [(1.5, OPTIMUM), (0.3, [0.3, 0.6])])
def test_the_last_points_are_the_predicted_optimum(limit, optimum):
    explorer = Explorer(searched(noisy_bowl(limit), scattered(40), budget=42))
    assert ring(explorer) == pytest.approx(optimum, abs=0.015)


def test_a_noisy_run_ends_far_nearer_the_optimum_than_a_draw_can_tell():
    def error(seed):
        rng, optimum = np.random.default_rng(seed), np.array([0.4, 0.6, 0.3, 0.7])
        m = square(lambda x: np.sum((x - optimum) ** 2) + 0.01 * rng.normal(), 4, noisy=True)
        solve(m, max_evals=80, seed=seed)
        return np.sum(([x.value for x in m.x.values()] - optimum) ** 2)

    assert np.mean([error(seed) for seed in range(3)]) < 0.0004
