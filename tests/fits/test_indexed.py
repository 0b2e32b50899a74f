"""`fit`, `insert` and `verify` on all members of an indexed unit."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
import pytest

from pysurrogate import BlackBox, Fit
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.helpers import Counted, periods, tilted

SLOPES = tuple(np.linspace(2, 5, 10).tolist())


def test_one_fit_serves_every_member(tmp_path):
    m = periods(simulator := Counted(tilted), SLOPES)
    fit = m.unit.fit("kriging", samples=25)
    assert fit.inputs == ["x", "c"] and len(simulator.calls) == 25
    assert {c for _, c in simulator.calls} <= set(SLOPES)
    pyo.SolverFactory("pounce").solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx(np.log(SLOPES), abs=0.02)
    gaps = m.unit.verify()
    assert gaps.loc[("unit[3]", "y"), "simulated"] == tilted(m.x[3].value, SLOPES[3])
    assert len(gaps) == 10 and gaps["gap"].abs().max() < 0.01
    assert len(m.unit.fit("kriging", samples=35).samples) == len(simulator.calls) == 35

    fit.save(tmp_path / "fit.json")
    (other := periods(None, (2.5, 3.5))).unit.insert(Fit.load(tmp_path / "fit.json"))
    pyo.SolverFactory("pounce").solve(other)
    assert other.x[1].value == pytest.approx(np.log(3.5), abs=0.02)


@pytest.mark.filterwarnings("ignore:.*extrapolates")
def test_each_sample_meets_its_members_own_constraints():
    m = periods(simulator := Counted(tilted), SLOPES)
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] ** 2 + m.x[t] <= SLOPES[t])
    m.unit.fit("quadratic", samples=20)
    assert len(simulator.calls) == 20 and max(x**2 + x - c for x, c in simulator.calls) <= 1e-9


def test_members_that_take_an_array_have_one_fit_too():
    m, simulator = pyo.ConcreteModel(), Counted(lambda v: (v[0] - 1) ** 2 + 3 * v[1])
    m.a, m.b = pyo.Var(range(3), bounds=(0, 2)), pyo.Var(range(3), bounds=(1, 2))
    m.unit = BlackBox(range(3), simulator, lambda m, t: [m.a[t], m.b[t]], ["y"])
    m.cost = pyo.Objective(expr=sum(unit.outputs["y"] for unit in m.unit.values()))
    assert m.unit.fit("quadratic", samples=8).inputs == ["a", "b"]
    pyo.SolverFactory("pounce").solve(m)
    assert m.cost() == pytest.approx(9, abs=1e-5)


def test_a_members_fit_reuses_the_samples_of_the_others():
    m = periods(simulator := Counted(tilted), (3, 3))
    for member in m.unit.values():
        member.fit("cubic", samples=6)
    assert len(simulator.calls) == 6


def test_a_table_alone_fits_all_members_and_one_outside_it_is_named():
    rows = pd.DataFrame(
        [(x, c, x - c) for x in (0, 1, 2) for c in (2, 3, 4)], columns=["x", "c", "y"]
    )
    with pytest.warns(SurrogateWarning, match=r"'c' of unit 'unit\[2\]'.*extrapolates") as caught:
        periods(None, (2, 3, 9, 10), data=rows).unit.fit("linear")
    assert len(caught) == 1


def test_members_with_simulators_of_their_own_are_refused_before_any_call():
    with pytest.raises(ModelError, match="do not all share one simulator"):
        periods(simulator := Counted(tilted), share=False).unit.fit()
    assert not simulator.calls
