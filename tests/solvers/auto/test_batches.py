"""`auto` with many workers, which a `Study` stands for: it is asked many trials at a time."""

from collections import deque

import numpy as np
import pytest

from pysurrogate import Study
from pysurrogate._emulators.outputs import ByOutput
from pysurrogate.solvers._auto import valleys
from pysurrogate.solvers._auto.batches import Turns
from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.valleys import Valleys
from pysurrogate.solvers._search.method import WAIT
from tests.helpers import box_model

pytestmark = pytest.mark.slow


def steadily(function, size, workers, budget):
    """Tell the oldest trial and ask one more, and return the points. No worker may be left idle."""
    study = Study(box_model(None, size), max_evals=budget)
    running, points = deque(study.ask(workers)), []
    while running:
        assert len(running) == min(workers, budget - len(points))
        points.append(np.array(list(running[0].inputs.values())))
        study.tell(running.popleft(), function(points[-1]))
        running += study.ask()
    return np.array(points)


def valley(x):
    return np.sum(np.exp(x - 0.3) - (x - 0.3) - 1) + np.sum(np.diff(x) ** 2)


def test_many_workers_reach_the_optimum_in_few_rounds_with_few_fits(monkeypatch):
    fits, fit = [], ByOutput.fit
    monkeypatch.setattr(ByOutput, "fit", lambda *given: fits.append(fit(*given)) or fits[-1])
    points = steadily(valley, size=5, workers=40, budget=6 * 40)
    assert min(map(valley, points)) < 1e-6
    assert np.sum(np.abs(points - 0.3).max(axis=1) < 0.1) > 60  # a descent has most of the workers
    assert len(fits) < len(points) / 3
    assert len(np.unique(points, axis=0)) == len(points)


def test_several_valleys_are_descended_at_once():
    points = steadily(lambda x: np.sum((x**2 - 0.36) ** 2), size=2, workers=64, budget=4 * 64)
    at_floor = np.abs(np.abs(points) - 0.6).max(axis=1) < 3e-3
    wells = (points[at_floor] > 0) @ [1, 2]
    assert np.count_nonzero(np.diff(wells)) > 12  # one after another, they would change thrice


def test_a_paused_side_descent_that_goes_on_as_the_main_one_leaves_no_worker_idle(monkeypatch):
    def should_pause(self, descent, known):
        """The first side descent pauses, and leads. Then the main one gives way to it."""
        if not sides and descent is not self._running[0]:
            sides.append(descent)
            return True
        return bool(sides) and descent not in sides

    sides = []
    monkeypatch.setattr(Descent, "leads", property(lambda descent: descent in sides))
    monkeypatch.setattr(Valleys, "_should_pause", should_pause)
    for name in ("must_polish", "is_slow_to_gain"):
        monkeypatch.setattr(Valleys, name, False)
    monkeypatch.setattr(valleys, "LONGEST_PAUSE", -1)
    steadily(lambda x: np.sum((x**2 - 0.36) ** 2), size=2, workers=64, budget=7 * 64)
    assert len(sides[0].points) > 1


def test_strands_take_turns_and_each_gets_its_own_reply():
    replies = []

    def strand(*proposals):
        for proposal in proposals:
            replies.append((proposal, (yield proposal)))

    turns, made = Turns(), []
    turns.add(strand(WAIT, "b"))
    turns.add(strand("a", "c"))
    while len(turns):
        steps = turns.propose()
        for proposal in steps:
            made.append(proposal)
            with pytest.raises(StopIteration):
                steps.send(proposal.upper())
    assert made == ["a", "c", "b"]
    assert sorted(replies, key=str) == [("a", "A"), ("b", "B"), ("c", "C"), (WAIT, None)]
