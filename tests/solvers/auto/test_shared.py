"""Learn first, verify last: each kind of model against its closed form, or its twin."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from scipy import optimize

from pysurrogate import BlackBox, Study
from pysurrogate._algebra.penalty import PenaltyProblem
from tests.helpers import Counted, Ending, least_of_periods, periods, solve, tilted

pytestmark = pytest.mark.slow


SLOPES = tuple(np.linspace(1.5, 6, 12).tolist())


def test_twelve_periods_of_a_chiller_take_under_eighty_calls():
    def chiller(load, temp):
        part = 1 + 0.5 * (load / 100 - 0.5) ** 2
        return load * part * pyo.exp(0.03 * (temp - 20)) / 9 + 0.3 * load / (temp - 22)

    m, hours, simulator = pyo.ConcreteModel(), range(12), Counted(chiller)
    need, price = 50 + 30 * np.sin(np.pi / 6 * np.arange(12)), np.sin(np.pi / 6 * np.arange(-1, 11))
    m.q, m.temp = pyo.Var(hours, bounds=(10, 100)), pyo.Var(hours, bounds=(25, 40))
    m.store = pyo.Var(hours, bounds=(0, 120))
    m.keep = pyo.Constraint(
        hours, rule=lambda m, t: m.store[t] == 0.99 * m.store[(t - 1) % 12] + m.q[t] - need[t]
    )
    m.unit = BlackBox(hours, simulator, lambda m, t: {"load": m.q[t], "temp": m.temp[t]}, ["y"])
    m.bill = pyo.Objective(
        expr=sum((0.1 + 0.06 * price[t]) * m.unit[t].outputs["y"] for t in hours)
    )
    results = solve(m)
    assert results.solver.termination_condition == Ending.locallyOptimal
    assert results.run.best.objective == pytest.approx(10.747731, rel=1e-4)  # of its twin
    assert len(set(simulator.calls)) == len(simulator.calls) <= 80
    for t in hours:  # the answer is no prediction
        assert (call := (m.q[t].value, m.temp[t].value)) in simulator.calls
        assert m.unit[t].outputs["y"].value == chiller(*call)


def test_constants_that_differ_are_inputs_and_the_start_costs_no_round():
    m, points = periods(simulator := Counted(tilted), SLOPES), []
    for x in m.x.values():
        x.value = 1
    run = solve(m, callback=points.append).run
    assert [x.value for x in m.x.values()] == pytest.approx(np.log(SLOPES), abs=5e-3)
    assert points[0].objective == pytest.approx(least_of_periods(SLOPES), rel=1e-4)
    assert points[-1].totals["unit"] <= len(simulator.calls) == sum(run.evaluations.values()) <= 50


def test_learning_calls_meet_the_known_constraints():
    m = periods(simulator := Counted(tilted), SLOPES[:6])
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.x[t] ** 2 + m.x[t] <= SLOPES[t] / 3)
    solve(m)
    assert max(x**2 + x - c / 3 for x, c in simulator.calls) <= 1e-12
    edge = np.sqrt(0.25 + np.array(SLOPES[:6]) / 3) - 0.5
    assert [x.value for x in m.x.values()] == pytest.approx(edge, abs=1e-5)


def test_the_first_point_keeps_inside_limits_on_outputs():
    m, points = periods(lambda x, c: c * pyo.exp(-(x**2)) + 0.1 * x, SLOPES), []
    m.cost.expr = sum(m.x.values())
    m.limit = pyo.Constraint(m.t, rule=lambda m, t: m.unit[t].outputs["y"] <= 1)
    run = solve(m, callback=points.append).run
    roots = [
        optimize.brentq(lambda x, c=c: c * np.exp(-(x**2)) + 0.1 * x - 1, 0, 2) for c in SLOPES
    ]
    assert run.best.objective == pytest.approx(sum(roots), rel=1e-4) and points[0].feasible


@pytest.mark.parametrize("digits", [17, 5])
def test_a_rate_law_in_each_step_of_a_decay(digits):
    m, steps = pyo.ConcreteModel(), range(1, 9)
    m.a, m.k = pyo.Var(range(9), bounds=(0, 1)), pyo.Var(bounds=(0.5, 4))
    m.a[0].fix(1)
    simulator = Counted(lambda a, k: float(f"{k * a / (1 + a):.{digits}g}"))
    m.rate = BlackBox(steps, simulator, lambda m, t: {"a": m.a[t], "k": m.k}, ["r"])
    m.euler = pyo.Constraint(
        steps, rule=lambda m, t: m.a[t] == m.a[t - 1] - m.rate[t].outputs["r"] / 8
    )
    m.cost = pyo.Objective(expr=m.a[8] + 0.15 * m.k)

    def cost(k, a=1.0):
        for _ in steps:  # the root of the implicit step
            a = (a - 1 - k / 8) / 2 + np.sqrt((a - 1 - k / 8) ** 2 / 4 + a)
        return a + 0.15 * k

    run = solve(m).run
    assert run.best.feasible and len(simulator.calls) <= 3 * 8 + 40
    assert run.best.objective == pytest.approx(optimize.minimize_scalar(cost, (1, 3)).fun, rel=1e-4)


def test_each_period_runs_its_unit_only_where_that_pays():
    m, slopes, simulator = pyo.ConcreteModel(), (1.5, 5, 2.2, 4, 3.2), Counted(tilted)
    m.x, m.bill = pyo.Var(range(5), bounds=(0, 2)), pyo.Var(range(5), bounds=(-9, 9))
    m.on, m.off = Disjunct(range(5)), Disjunct(range(5))
    for t, c in enumerate(slopes):
        m.on[t].unit = BlackBox(simulator, {"x": m.x[t], "c": c}, {"y": m.bill[t]})
        m.off[t].idle = pyo.Constraint(expr=m.bill[t] == 0)
    m.either = Disjunction(range(5), rule=lambda m, t: [m.on[t], m.off[t]])
    m.cost = pyo.Objective(expr=sum(m.bill.values()))
    run = solve(m).run
    assert [m.on[t].indicator_var.value for t in range(5)] == [c > np.e for c in slopes]
    assert run.best.objective == pytest.approx(least_of_periods((5, 4, 3.2)), rel=1e-4)


def test_members_close_in_on_an_edge_beyond_which_they_fail():
    simulator = Counted(lambda x, c: tilted(x, c) if x <= 1.2 else None)
    run = solve(periods(simulator, SLOPES[::2])).run
    least = sum(tilted(min(np.log(c), 1.2), c) for c in SLOPES[::2])
    assert run.best.objective == pytest.approx(least, rel=0.02) and len(simulator.calls) <= 80


def test_a_kink_that_the_common_surrogate_misses_is_still_found():
    m = periods(lambda x, c: abs(x - c / 4) + 0.2 * x, (2, 3, 5))
    assert solve(m).run.best.objective == pytest.approx(0.5, abs=0.01)  # as over seeds


@pytest.mark.parametrize("budget", [2, 5])
def test_max_evals_caps_each_member_and_leaves_an_answer(budget):
    run = solve(periods(slopes=SLOPES), max_evals=budget).run
    assert max(run.evaluations.values()) == budget
    assert run.best.objective == pytest.approx(least_of_periods(SLOPES), rel=5e-3)


def test_the_subsolver_gets_no_larger_a_model_as_samples_come(monkeypatch):
    sizes, solve_algebra = [], PenaltyProblem.solve

    def watched(self, start, links, *rest, **options):
        sizes.extend(link.size() for link in links.values() if callable(link))
        return solve_algebra(self, start, links, *rest, **options)

    monkeypatch.setattr(PenaltyProblem, "solve", watched)
    run = solve(periods(slopes=SLOPES)).run
    assert len(run.history) > 25 and 0 < max(sizes) < 80


def test_workers_learn_side_by_side_and_a_study_can_do_the_same():
    with ThreadPoolExecutor(3) as executor:
        run = solve(periods(), executor=executor, workers=3).run
    assert run.best.objective == pytest.approx(least_of_periods(), rel=1e-4)
    with Study(periods(Counted(tilted))) as study:
        batches = []
        while trials := study.ask(3):
            batches.append(len(trials))
            for trial in trials:
                study.tell(trial, tilted(**trial.inputs))
        assert np.median(batches) == 3 and study.run.stop_reason == "converged"


def test_an_interrupt_while_learning_loses_nothing(tmp_path):
    def impatient(x, c):
        if len(simulator.calls) == 8:
            raise KeyboardInterrupt
        return tilted(x, c)

    simulator, journal = Counted(impatient), tmp_path / "run.jsonl"
    stopped = solve(periods(simulator), journal=journal).run
    assert (stopped.stop_reason, stopped.best, len(stopped.history)) == ("interrupt", None, 7)
    run = solve(periods(simulator), journal=journal).run
    assert not set(simulator.calls[:7]) & set(simulator.calls[8:])
    assert run.best.objective == pytest.approx(least_of_periods(), rel=1e-4)


def test_noisy_members_are_learnt_together():
    rng = np.random.default_rng(0)
    m = periods(lambda x, c: tilted(x, c) + rng.normal(0, 0.05), SLOPES[::2], noisy=True)
    solve(m, max_evals=14)
    true = sum(tilted(x.value, c) for x, c in zip(m.x.values(), SLOPES[::2]))
    assert true == pytest.approx(least_of_periods(SLOPES[::2]), abs=0.1)


def test_each_member_finds_its_own_best_valley():
    m, grid = (
        periods(lambda x, c: np.sin(5 * x + c) + 0.3 * x, (2, 3, 4, 5, 6)),
        np.linspace(0, 2, 9999),
    )
    least = sum(np.min(np.sin(5 * grid + c) + 0.3 * grid) for c in (2, 3, 4, 5, 6))
    assert solve(m).run.best.objective == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("domain", "bounds", "best"),
    [(pyo.Reals, (None, None), np.log([2, 3, 4, 6])), (pyo.Integers, (0, 9), [1, 1, 1, 2])],
)
def test_inputs_without_bounds_and_whole_ones(domain, bounds, best):
    m = periods(slopes=(2, 3, 4, 6))
    for x in m.x.values():
        x.domain, x.bounds = domain, bounds
    solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx(best, abs=5e-3)


def test_members_of_very_different_ranges_are_each_resolved():
    m, sizes = pyo.ConcreteModel(), (1, 1e3, 1e6, 10)
    m.x = pyo.Var(range(4), bounds=lambda _, t: (0, 3 * sizes[t]))
    m.unit = BlackBox(range(4), lambda x: np.sqrt(1 + x), lambda m, t: {"x": m.x[t]}, ["y"])
    terms = (m.x[t] / k - 2 * m.unit[t].outputs["y"] / k**0.5 for t, k in enumerate(sizes))
    m.cost = pyo.Objective(expr=sum(terms))
    best = solve(m, max_evals=60).run.best
    assert best.objective == pytest.approx(sum(-1 - 1 / k for k in sizes), rel=1e-4)


def test_the_calls_of_one_external_function_are_learnt_together():
    m, simulator = pyo.ConcreteModel(), Counted(tilted)
    m.x, m.f = pyo.Var(range(12), bounds=(0, 2)), pyo.ExternalFunction(simulator)
    m.cost = pyo.Objective(expr=sum(m.f(m.x[t], c) for t, c in enumerate(SLOPES)))
    assert solve(m).run.best.objective == pytest.approx(least_of_periods(SLOPES), rel=1e-4)
    assert len(simulator.calls) <= 60


def test_a_study_that_is_opened_anew_for_each_batch_gets_there(tmp_path):
    for _ in range(30):
        with Study(periods(tilted, (2, 3, 4)), journal=tmp_path / "lab.jsonl") as study:
            for trial in study.pending:
                study.tell(trial, tilted(**trial.inputs))
            if not study.ask(6):
                break
    assert study.run.stop_reason == "converged"
    assert study.run.best.objective == pytest.approx(least_of_periods((2, 3, 4)), rel=1e-4)
