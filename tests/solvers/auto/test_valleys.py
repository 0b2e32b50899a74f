"""When a descent is paused, and that the best valley is polished all the same."""

import numpy as np
import pytest

from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.trust_region import TrustRegion
from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.valleys import Valleys
from pysurrogate.solvers._auto.zoom import Zoom
from tests.helpers import solve
from tests.solvers.auto.helpers import searched, simulated, square

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "pauses"),
    [
        ({"gain": 5e-3, "rugged": True}, True),
        ({"gain": 5e-3, "rugged": True, "budget": 12}, False),
        ({"gain": 5e-2, "rugged": True}, False),
        ({"gain": 5e-3, "promised": 1}, False),
        ({"gain": 5e-4, "promised": 1e-3}, True),
        ({"gain": 5e-4, "promised": 1e-4}, False),
        ({"gain": 5e-4, "promised": 1, "move": 0.2}, False),
        ({"gain": 5e-4, "fails": True}, True),
        ({"gain": 5e-3, "fails": True}, False),
        ({"gain": 0}, True),
        ({"gain": 0.1, "other": -0.5}, True),
        ({"gain": 0.1, "other": -0.3}, False),
        ({"gain": 0.1, "other": -0.3, "budget": 12}, True),
    ],
)
def test_the_rules_for_a_pause(case, pauses, monkeypatch):
    gain, move = case["gain"], case.get("move", 0.005)
    objectives = iter([case.get("other", 1), *np.linspace(0, -gain, 6)])
    model = square(lambda x: next(objectives), 1)
    search = searched(model, [[1], [0.5]], case.get("budget", 100))
    explorer, scales = Explorer(search), Scales(search)
    scales.objective = 1.0
    monkeypatch.setattr(explorer, "is_rugged", lambda: case.get("rugged", False))
    monkeypatch.setattr(explorer, "expected_gain", lambda: case.get("promised", 0))
    descent = Descent(TrustRegion(search, scales, search.points[1]))
    descent.points += [simulated(search, [0.5 - move * k / 5]) for k in range(1, 6)]
    if "fails" in case:  # as the objectives have run out
        descent.points.append(simulated(search, [0.4]))
    explorer.visited.update(search.points[:1] if "other" not in case else ())
    assert Valleys(explorer, None, np.inf)._should_pause(descent, known=1) == pauses


@pytest.mark.parametrize(("pause_gains", "turns"), [(0, [5, 10, 20]), (1, [5, 5, 5])])
def test_a_descent_s_turn_doubles_after_each_vain_pause(pause_gains, turns, monkeypatch):
    def falling(x):
        level[0] -= 1e-6
        return level[0]

    def run(self, should_pause, spare):
        while not should_pause():
            self.points.append(simulated(search, [0.5 + 1e-4 * len(search.points)]))
        return False
        yield

    level, taken = [0], []
    search = searched(square(falling, 1), [[0.5]], 100)
    explorer, scales = Explorer(search), Scales(search)
    scales.objective = 1.0
    monkeypatch.setattr(explorer, "is_rugged", lambda: True)
    monkeypatch.setattr(Descent, "run", run)
    valleys = Valleys(explorer, Zoom(search), np.inf)
    for turn in range(3):
        descent = Descent(TrustRegion(search, scales, search.best))
        list(valleys._run(descent, None))
        taken.append(len(descent.points) - 1)
        level[0] -= pause_gains
        simulated(search, [0.1 * turn])
    assert taken == turns


def test_the_deepest_of_many_valleys_is_found_and_polished():
    def ripples(x):  # 81 valleys
        return np.sum((x - 0.55) ** 2 + 0.2 * (1 - np.cos(14 * (x - 0.55))))

    runs = [solve(square(ripples, 4), max_evals=80, seed=seed).run for seed in range(3)]
    assert np.median([run.best.objective for run in runs]) < 1e-6  # one run in sixteen misses


def test_the_lowest_plateau_is_found():
    def terraces(x):
        return np.sum(np.round(12 * (x - [0.3, 0.8, 0.6])) ** 2 * [1, 4, 16])

    runs = (solve(square(terraces, 3), max_evals=50, seed=s, target=0).run for s in range(8))
    assert sum(run.best.objective == 0 for run in runs) >= 6  # nine runs in ten do
