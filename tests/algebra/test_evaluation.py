import numpy as np
import pytest

from pysurrogate import BlackBox
from pysurrogate._algebra.algebra import Algebra
from pysurrogate._declaration.simulator import Simulation
from pysurrogate._problem.problem import Problem
from tests.helpers import box_model


@pytest.fixture
def evaluation():
    """Of x = 0.5 in a model where the first unit's output, plus one, feeds the second."""
    m = box_model(None, size=1)
    m.second = BlackBox(None, [m.unit.outputs["y"] + 1], ["z"])
    m.cost.set_value(m.x[0] * m.second.outputs["z"])
    return Algebra(Problem(m)).evaluate(np.array([0.5]))


def test_it_waits_at_the_first_unit_that_is_not_known(evaluation):
    evaluation.advance(
        lambda unit, inputs: Simulation(inputs, (3,)) if unit.name == "unit" else None
    )
    [(unit, inputs)] = evaluation.needed.values()
    assert (unit.name, inputs, evaluation.assessment) == ("second", (4,), None)
    evaluation.supply("second", Simulation(inputs, (10,)))
    assert (evaluation.needed, evaluation.assessment.objective) == ({}, 5)


def test_a_failure_ends_it_before_the_later_units(evaluation):
    evaluation.advance(lambda unit, inputs: Simulation(inputs, None, "diverged"))
    assert (evaluation.needed, evaluation.assessment) == ({}, None)
    assert list(evaluation.simulations) == ["unit"]
