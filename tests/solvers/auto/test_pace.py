"""A guard against worse results, in simulations, on problems of the benchmark's tuning half."""

import itertools

import pytest

from benchmarks import ours
from benchmarks.suite import PROBLEMS
from tests.helpers import solve


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "simulations", "error"),
    [
        ("ellipsoid-3", 75, 1e-2),
        ("tilted-branin-2", 40, 1e-6),
        ("g06-2", 25, 1e-6),
        ("coil-spring-3", 50, 1e-5),
        ("pressure-vessel-4", 60, 1e-5),
        ("oscillator-3", 50, 1e-6),
        ("reactor-chain-6", 45, 1e-6),
        ("failing-bowl-3", 60, 1e-5),
    ],
)
def test_auto_keeps_its_pace(name, simulations, error):
    problem = PROBLEMS[name]
    target = problem.optimum + error * max(1, abs(problem.optimum))
    options = {"max_evals": simulations, "target": target}
    runs = (solve(ours.build(problem, seed, False), seed=seed, **options).run for seed in range(3))
    successes = (run for run in runs if run.stop_reason == "target")
    assert len(list(itertools.islice(successes, 2))) == 2
