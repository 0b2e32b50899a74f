"""A flowsheet is followed from its converged start, with traces among its flows."""

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401 - registers the solver
import pytest

from pysurrogate import BlackBox
from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.following import FollowedProblem, _Follower
from pysurrogate._algebra.minimiser import Minimiser
from pysurrogate._certificate import Certificate, Claim
from pysurrogate._emulators.contract import Centre, Observations
from pysurrogate._emulators.secant import Secant
from pysurrogate._problem.problem import Problem
from pysurrogate.errors import SurrogateWarning
from tests.helpers import RECYCLE_OPTIMUM, Counted, Ending, recycle, solve

SPECIES = ["raw", "made", "inert"]


def conversion(raw, inert, heat):
    return 1 - pyo.exp(-heat / (raw + inert))


def plant(stages=20, inert=0.05):
    """Return a recycle through so many implicit stages, converged at a conversion of a half."""
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(stages + 1), SPECIES, bounds=(0, 1000), initialize=1)
    m.heat, m.purge = pyo.Var(bounds=(0.5, 6)), pyo.Var(bounds=(0.05, 0.9))
    m.converted = pyo.Var(bounds=(0, 1))
    fresh, last = {"raw": 1, "made": 0.01, "inert": inert}, {k: m.flow[stages, k] for k in SPECIES}
    extent = m.converted * last["raw"]
    leaving = {"raw": last["raw"] - extent, "made": 0.1 * extent, "inert": last["inert"]}
    m.mixer = pyo.Constraint(
        SPECIES, rule=lambda m, k: m.flow[0, k] == fresh[k] + (1 - m.purge) * leaving[k]
    )
    m.stage = pyo.Constraint(
        range(stages),
        SPECIES,
        rule=lambda m, i, k: m.flow[i + 1, k] * (1 + m.flow[i + 1, "raw"] / 500) == m.flow[i, k],
    )
    for variable, value in ((m.heat, 2), (m.purge, 0.3), (m.converted, 0.5)):
        variable.fix(value)
    pounce(m)
    m.unfix_all_vars()
    m.cost = pyo.Objective(
        expr=0.05 * m.heat**2 + 0.1 * last["raw"] + 0.2 * last["inert"] - 3 * extent
    )
    return m, {"raw": last["raw"], "inert": last["inert"], "heat": m.heat}


def pounce(m):
    options = {"tol": 1e-9}
    pyo.assert_optimal_termination(pyo.SolverFactory("pounce").solve(m, options=options))


def hidden(**options):
    m, inputs = plant(**options)
    m.unit = BlackBox(counted := Counted(conversion), inputs, {"converted": m.converted})
    return m, counted.calls


def optimum(**options):
    m, inputs = plant(**options)
    m.law = pyo.Constraint(expr=m.converted == conversion(**inputs))
    pounce(m)
    return m.cost()


@pytest.mark.slow
@pytest.mark.parametrize("inert", [0.05, 1e-11])
def test_it_is_closed_first_and_stays_near_on_the_way_to_its_twins_optimum(inert):
    m, calls = hidden(inert=inert)
    start = m.flow[20, "raw"].value
    results = solve(m)
    assert results.solver.termination_condition == Ending.locallyOptimal
    assert m.cost() == pytest.approx(optimum(inert=inert), rel=1e-5)
    assert calls[0][0] == pytest.approx(start) and max(raw for raw, *_ in calls) < 3 * start
    assert results.run.history["feasible"][:8].any() and len(calls) <= 40
    assert "Streams were searched near the converged start" in results.run.message


@pytest.mark.slow
def test_its_summary_shows_the_decisions_and_counts_the_rest():
    lines = solve(hidden()[0], max_evals=3).run.summary().splitlines()
    assert {line.split(" = ")[0].strip() for line in lines[2:4]} == {"heat", "purge"}
    assert any(line.startswith("  and 62 more variables: flow (61)") for line in lines)
    assert len(lines) < 15


@pytest.mark.slow
@pytest.mark.parametrize("first_solve_fails", [False, True])
def test_a_start_that_is_a_little_off_is_first_solved(first_solve_fails, monkeypatch):
    m, calls = hidden()
    rng = np.random.default_rng(0)
    for variable in m.flow.values():
        variable.value *= rng.uniform(0.9, 1.1)
    algebra = Algebra(Problem(m, loosen=True), None)
    with monkeypatch.context() as patch:
        if first_solve_fails:
            patch.setattr(FollowedProblem, "_nearest", lambda *_: None)
        values = algebra.penalty.first
    first = dict(zip((v.name for v in algebra.problem.working.variables), values))
    raw = np.array([first[f"flow[{stage},raw]"] for stage in range(21)])
    assert raw[1:] * (1 + raw[1:] / 500) == pytest.approx(raw[:-1], rel=1e-6)
    solve(m)
    assert m.cost() == pytest.approx(optimum(), rel=1e-5) and len(calls) <= 40


@pytest.mark.slow
def test_equations_that_stay_open_are_named_before_any_simulation(tmp_path, monkeypatch):
    m, calls = hidden()
    m.extra = pyo.Var(bounds=(-1, 1), initialize=0.5)
    m.hopeless = pyo.Constraint(expr=pyo.atan(m.extra) - pyo.asin(m.extra / 2) == 0.4)
    assert "These stayed open: hopeless" in solve(m).run.message and not calls
    monkeypatch.setattr(Minimiser, "proves_infeasible", lambda *_: False)  # as for a large model
    with pytest.warns(SurrogateWarning, match="These stayed open: hopeless"):
        run = solve(m, max_evals=1, logfile=tmp_path / "run.log").run
    assert "These stayed open: hopeless" in run.message and "\n" not in run.message
    assert "EXIT" in (tmp_path / "run.log").read_text() and len(calls) == 1


@pytest.mark.slow
def test_a_solve_that_fails_shortens_the_step(monkeypatch):
    real, refused = _Follower._warm, []

    def within_reach(self, model, task, elastic=True):
        found = real(self, model, task, elastic)
        purge = [variable.name for variable in self.working.variables].index("purge")
        if found and abs(found.values[purge] - task.start[purge]) > 0.035:
            refused.append(found)
            return None
        return found

    m, _ = hidden()
    monkeypatch.setattr(_Follower, "_warm", within_reach)
    solve(m, target=(goal := optimum()) * (1 - 1e-4))
    assert refused and m.cost() == pytest.approx(goal, rel=1e-4)


@pytest.mark.slow
def test_a_trace_that_is_driven_to_zero_stays_within_its_bound():
    m, _ = hidden()
    m.side = pyo.Var([0, 1], bounds=(0, None), initialize={0: 1e4, 1: 0})
    m.copied = pyo.Var(initialize=0)
    m.split = pyo.Constraint(expr=m.side[0] + m.side[1] == 1e4)
    m.copy = pyo.Constraint(expr=m.copied == m.side[1])
    m.cost.expr += m.copied
    results = solve(m)
    assert results.run.best.feasible and "misses" not in results.run.message
    assert 0 <= m.side[1].value < 1e-4 and m.copied.value == pytest.approx(
        m.side[1].value, abs=1e-9
    )


def test_a_small_recycle_is_designed_within_reach_of_its_stream():
    m = recycle(feed=(0.1, 500))
    m.heat.value, m.purge.value = 1, 0.5
    m.feed.value = 4
    m.reactor.outputs["left"].value = 2  # which meets the mixer, but not the simulator
    history = solve(m).run.history
    assert history["feed"][:8].max() < 8 and history["feasible"][:5].any()
    assert m.cost() == pytest.approx(RECYCLE_OPTIMUM, rel=1e-5)


@pytest.mark.parametrize(
    ("main", "trace", "listed", "holds"),
    [
        (1, 1e-20, False, True),
        (1, 1e-11, False, False),
        (1, 1e-20, True, False),
        (1e13, 1e-3, False, False),
    ],
)
def test_only_rounding_beside_its_family_excuses_a_balance(main, trace, listed, holds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, None))
    m.unit = BlackBox(lambda x: [main, trace], {"x": 1}, ["main", "trace"])
    relations = [m.unit.outputs["main"] == main, m.unit.outputs["trace"] == 2 * trace]
    m.balance = (
        pyo.ConstraintList(rule=relations)
        if listed
        else pyo.Constraint([0, 1], rule=dict(enumerate(relations)))
    )
    m.cost = pyo.Objective(expr=m.x[0])
    values = {"unit.outputs[main]": main, "unit.outputs[trace]": trace}
    assert (Certificate(m).objection(Claim(values)) is None) == holds
    assert solve(m).run.best.feasible == holds


def test_secant_slopes_are_exact_on_a_plane_and_least_where_nothing_is_known():
    slopes, moves = np.array([[2.0], [-3.0], [5.0]]), 1e-5 * np.array([[1, 0, 0], [1, 2, 0]])
    centre = Centre(np.zeros(3), np.ones(1), np.ones(1))
    posterior = Secant().fit(Observations(moves, 1 + moves @ slopes), centre)
    assert posterior.tangent(centre.x)[1].ravel() == pytest.approx([2, -3, 0], abs=1e-6)
