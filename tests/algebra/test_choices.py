"""Discrete choices in the algebra, against closed forms and enumeration."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

from pysurrogate import BlackBox
from pysurrogate._algebra.presolve import Presolver
from pysurrogate._algebra.subsolvers import scip, team
from pysurrogate._problem.reader import read_model
from pysurrogate.errors import ModelError
from tests.helpers import Counted, Ending, box_model, solve


def reaches(model, optimum, **options):
    """Solve to within 1e-5 of the optimum, and check that nothing better is claimed."""
    run = solve(model, target=optimum + 1e-5 * max(abs(optimum), 1), **options).run
    assert run.best.feasible and run.best.objective == pytest.approx(optimum, rel=2e-5, abs=2e-5)
    return run


def with_unit(m, bounds=(0, 4)):
    """Give the model a flow, and return the loss (flow - 3)^2 / 2 from a unit."""
    m.flow = pyo.Var(bounds=bounds)
    m.unit = BlackBox(Counted(lambda flow: 0.5 * (flow - 3) ** 2), {"flow": m.flow}, ["loss"])
    return m.unit.outputs["loss"]


def schedule(count):
    """Jobs on one machine. The least weighted time of completion follows from Smith's rule."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(1)
    times, weights = rng.integers(1, 9, (2, count)).tolist()
    m.begin = pyo.Var(range(count), bounds=(0, sum(times)))
    done = [m.begin[job] + time for job, time in enumerate(times)]
    m.order = Disjunction(
        list(itertools.combinations(range(count), 2)),
        rule=lambda m, i, j: [[done[i] <= m.begin[j]], [done[j] <= m.begin[i]]],
    )
    m.cost = pyo.Objective(expr=np.dot(weights, done) + with_unit(m) + m.flow)
    order = sorted(range(count), key=lambda job: times[job] / weights[job])
    return m, np.array(weights)[order] @ np.cumsum(np.array(times)[order]) + 2.5


@pytest.mark.slow
def test_a_schedule_of_many_disjunctions_is_put_in_the_best_order():
    m, optimum = schedule(6)
    reaches(m, optimum)
    assert all(sum(d.indicator_var.value for d in one.disjuncts) == 1 for one in m.order.values())


def test_choices_that_scip_left_unproven_get_a_thorough_search_at_the_end(monkeypatch):
    monkeypatch.setitem(scip._PARAMETERS, "limits/stallnodes", 0)
    monkeypatch.setitem(scip._PARAMETERS, "heuristics/trivial/freq", -1)
    m, optimum = schedule(6)
    m.flow.value = 2
    for job in m.begin:
        m.begin[job].setub(None)
    for first, _ in (one.disjuncts for one in m.order.values()):
        first.indicator_var.value = True
    for _, second in (one.disjuncts for one in m.order.values()):
        second.indicator_var.value = False
    objectives = []
    run = solve(m, max_evals=1, callback=lambda p: objectives.append(p.objective)).run
    assert objectives[0] > optimum + 1 and run.evaluations == {"unit": 1}
    assert pyo.value(m.cost) == pytest.approx(optimum)
    assert "SCIP stopped" not in run.message


@pytest.mark.slow
def test_choices_that_stay_unproven_are_called_so():
    run = solve(schedule(12)[0], timelimit=2).run
    assert run.best.feasible and run.stop_reason == "time"
    assert "SCIP stopped on a limit" in run.message


def test_a_step_takes_a_few_solves_however_many_choices_there_are(monkeypatch):
    calls = []
    for name in ("solve_continuous", "solve_discrete"):
        real = getattr(team.Team, name)
        monkeypatch.setattr(
            team.Team, name, lambda *a, name=name, real=real: calls.append(name) or real(*a)
        )
    m = pyo.ConcreteModel()
    m.area, m.price = pyo.Var(range(4), bounds=(0.01, 50)), pyo.Var(range(4), bounds=(0, 200))
    loss, brackets = with_unit(m), [(0, 10, 6, 1), (10, 25, 3, 14), (25, 50, 1, 30)]
    m.areas = pyo.Constraint(range(4), rule=lambda m, i: m.area[i] == 9 * i + 1 + loss)
    m.size = Disjunction(
        range(4),
        rule=lambda m, i: [
            [m.area[i] >= low, m.area[i] <= high, m.price[i] == a * m.area[i] ** 0.6 + b]
            for low, high, a, b in brackets
        ],
    )
    m.cost = pyo.Objective(expr=sum(m.price.values()))
    run = reaches(m, 7 + (3 * 10**0.6 + 14) + (3 * 19**0.6 + 14) + (28**0.6 + 30))
    assert calls.count("solve_continuous") <= 8 * run.evaluations["unit"]
    assert calls.count("solve_discrete") <= 3 * run.evaluations["unit"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "form", ["SOS2", "BIGM_SOS1", "BIGM_BIN", "CC", "DCC", "DLOG", "LOG", "MC", "INC"]
)
def test_every_form_of_piecewise(form):
    m = pyo.ConcreteModel()
    m.bill = pyo.Var(bounds=(0, 20) if "BIGM" in form else None)
    m.cost = pyo.Objective(expr=with_unit(m) + m.bill)
    tariff = {"pw_pts": [0, 1, 2, 3, 4], "f_rule": [0, 2, 2.5, 4.75, 7], "pw_constr_type": "EQ"}
    m.tariff = pyo.Piecewise(m.bill, m.flow, pw_repn=form, **tariff)
    reaches(m, 3.0)
    assert m.flow.value == pytest.approx(2, abs=1e-3)


def test_a_piecewise_linear_function():
    m = pyo.ConcreteModel()
    bills = {0: 0, 1: 2, 2: 2.5, 4: 7}
    m.tariff = PiecewiseLinearFunction(points=list(bills), function=bills.get)
    m.cost = pyo.Objective(expr=with_unit(m) + m.tariff(m.flow))
    reaches(m, 3.0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ego"])
@pytest.mark.parametrize(("level", "optimum"), [(1, 0.45), (2, 0.2)])
def test_a_special_ordered_set_of_inputs_holds_at_every_simulation(level, optimum, method):
    wanted = np.array([0.5, 0.6, 0.2, 0.4])
    m = box_model(unit := Counted(lambda x: np.sum((x - wanted) ** 2)), 4, (0, 1))
    m.x.set_values(dict.fromkeys(m.x, 0.5))
    m.special = pyo.SOSConstraint(var=m.x, sos=level)
    if method == "auto":
        reaches(m, optimum)
    else:
        solve(m, method=method, max_evals=14)
    assert all(np.ptp([*np.flatnonzero(call)] or [0]) < level for call in unit.calls)


def test_a_special_ordered_set_follows_its_weights():
    m = pyo.ConcreteModel()
    m.share = pyo.Var("abc", bounds=(0, 1))
    m.special = pyo.SOSConstraint(var=m.share, sos=2, weights={"a": 1, "c": 2, "b": 3})
    m.cost = pyo.Objective(expr=with_unit(m) - 5 * m.share["a"] - 4 * m.share["b"] - m.share["c"])
    reaches(m, -6)


def test_nested_disjunctions_with_logic_and_a_unit_in_one():
    m = pyo.ConcreteModel()
    m.x, m.bill = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(-9, 9))
    m.buy, m.make = Disjunct(), Disjunct()
    m.buy.rule = pyo.Constraint(expr=m.bill == 3)
    m.make.small, m.make.large, m.make.free = Disjunct(), Disjunct(), Disjunct()
    m.make.small.rule = pyo.Constraint(expr=m.bill == 2.5)
    m.make.free.rule = pyo.Constraint(expr=m.bill == -9)
    m.make.large.least = pyo.Constraint(expr=m.x >= 2)
    m.make.large.unit = BlackBox(unit := Counted(lambda x: x**2 / 2), {"x": m.x}, {"y": m.bill})
    m.make.size = Disjunction(expr=[m.make.small, m.make.large, m.make.free])
    m.source = Disjunction(expr=[m.buy, m.make])
    m.logic = pyo.LogicalConstraint(expr=m.make.free.indicator_var.implies(m.buy.indicator_var))
    m.cost = pyo.Objective(expr=m.bill)
    reaches(m, 2)
    assert m.make.large.indicator_var.value and min(unit.calls)[0] >= 2 - 1e-12


def test_disjuncts_need_no_bounds():
    m = pyo.ConcreteModel()
    m.bill, loss = pyo.Var(), with_unit(m)
    m.tariff = Disjunction(expr=[[m.bill >= 2 * m.flow], [m.bill >= 1 + m.flow], [m.bill == 7]])
    m.cost = pyo.Objective(expr=loss + m.bill)
    reaches(m, 3.5)


def test_a_disjunction_that_lets_the_objective_run_away_names_the_variable():
    m = pyo.ConcreteModel()
    m.bill, loss = pyo.Var(), with_unit(m)
    m.tariff = Disjunction(expr=[[m.bill >= 2 * m.flow], [m.flow >= 1]])
    m.cost = pyo.Objective(expr=loss + m.bill)
    with pytest.raises(ModelError, match="'bill' needs a bound"):
        solve(m)
    assert not m.unit._simulator.function.calls


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula", [lambda x: pyo.log(x - 1), lambda x: (x - 1) ** 0.6, lambda x: 1 / x]
)
def test_a_function_need_not_be_defined_where_its_disjunct_is_not_chosen(formula):
    m = pyo.ConcreteModel()
    m.area, m.bill = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 20))
    m.built = Disjunction(
        expr=[[m.area >= 2, m.bill == 5 + formula(m.area)], [m.area == 0, m.bill == 1]]
    )
    m.built.disjuncts[0].indicator_var.value = True
    m.built.disjuncts[1].indicator_var.value = False
    m.cost = pyo.Objective(expr=with_unit(m) + m.bill)
    reaches(m, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "formula",
    [
        *(pyo.tanh, pyo.sinh, pyo.cosh, pyo.atan, pyo.asinh, pyo.tan),
        *(pyo.asin, pyo.acos, pyo.atanh, pyo.log10, lambda x: pyo.acosh(1 + x)),
        lambda x: 3**x,
        lambda x: pyo.Expr_if(x <= 0.35, 2 * x, 1 - x),
        lambda x: pyo.Expr_if(pyo.inequality(0.25, x, 0.65), 2 * x, 0.1),
        lambda x: pyo.floor(4.5 * x) + x,
    ],
)
def test_functions_that_scip_lacks_still_give_the_best_integer(formula):
    def cost(count):
        return 100 * (formula(count / 10) - pyo.value(formula(0.62))) ** 2 + count / 100

    m = pyo.ConcreteModel()
    m.count = pyo.Var(domain=pyo.Integers, bounds=(1, 9), initialize=1)
    m.cost = pyo.Objective(expr=with_unit(m) + cost(m.count))
    m.flow.value = 3
    solve(m, max_evals=1)
    assert m.count.value == min(range(1, 10), key=lambda count: pyo.value(cost(count)))


def test_complementarity():
    """A relief valve opens only at its set pressure of 2, so no more than that is had."""
    m = pyo.ConcreteModel()
    loss, m.pressure, m.vented = with_unit(m), pyo.Var(), pyo.Var()
    m.balance = pyo.Constraint(expr=m.pressure == m.flow - m.vented)
    m.valve = Complementarity(expr=complements(m.vented >= 0, m.pressure <= 2))
    m.cost = pyo.Objective(expr=loss + m.pressure - 0.5 * m.vented)
    reaches(m, 1.375)
    assert (m.pressure.value, m.vented.value) == pytest.approx((2, 1.5), abs=1e-2)
    assert m.valve.ctype is Complementarity


def test_choices_that_contradict_each_other_are_reported_before_simulating():
    m = box_model(unit := Counted())
    m.begin = pyo.Var(range(4), bounds=(0, 2.5))
    m.order = Disjunction(
        list(itertools.combinations(range(4), 2)),
        rule=lambda m, i, j: [[m.begin[i] + 1 <= m.begin[j]], [m.begin[j] + 1 <= m.begin[i]]],
    )
    assert solve(m).solver.termination_condition == Ending.infeasible
    assert not unit.calls


@pytest.mark.slow
def test_the_best_set_of_optional_units_is_found_and_only_chosen_ones_run():
    """Unit i makes yield * log(1 + feed) for a fixed charge. Feed costs 1.5, and product pays 3."""
    yields, charges = [1.2, 2.9, 1.6, 2.4, 2.0], [0.5, 9.0, 1.0, 4.0, 6.0]
    m, kinds = pyo.ConcreteModel(), range(5)
    m.feed, m.made, m.charge = (pyo.Var(kinds, bounds=(0, 9)) for _ in range(3))
    m.on, m.off = Disjunct(kinds), Disjunct(kinds)
    m.either = Disjunction(kinds, rule=lambda m, i: [m.on[i], m.off[i]])
    units = [Counted(lambda feed, k=k: k * np.log(1 + feed)) for k in yields]
    for i in kinds:
        m.on[i].unit = BlackBox(units[i], {"feed": m.feed[i]}, {"made": m.made[i]})
        m.on[i].least = pyo.Constraint(expr=m.feed[i] >= 0.1)
        m.on[i].paid = pyo.Constraint(expr=m.charge[i] == charges[i])
        m.off[i].idle = pyo.Constraint(expr=m.feed[i] + m.made[i] == 0)
    m.cost = pyo.Objective(expr=sum(m.charge[i] + 1.5 * m.feed[i] - 3 * m.made[i] for i in kinds))
    best = [c + 1.5 * (2 * k - 1) - 3 * k * np.log(2 * k) for k, c in zip(yields, charges)]
    reaches(m, sum(min(cost, 0) for cost in best), max_evals=25)
    assert [m.on[i].indicator_var.value for i in kinds] == [cost < 0 for cost in best]
    assert min(call[0] for unit in units for call in unit.calls) >= 0.1 - 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("big", [1e2, 1e6, 1e10])
def test_a_users_big_m_does_not_leak(big):
    """Two plants, each with a fixed charge. The cheap one is capped at 1.5 while the other is shut."""
    m = pyo.ConcreteModel()
    loss, m.made = with_unit(m), pyo.Var([0, 1], bounds=(0, None))
    m.open = pyo.Var([0, 1], domain=pyo.Binary)
    m.off = pyo.Constraint([0, 1], rule=lambda m, k: m.made[k] <= big * m.open[k])
    m.cap = pyo.Constraint(expr=m.made[0] <= 1.5 + big * m.open[1])
    m.supply = pyo.Constraint(expr=m.made[0] + m.made[1] >= m.flow)
    m.cost = pyo.Objective(expr=loss + 0.3 * m.open[0] + 2 * m.open[1] + 0.2 * sum(m.made.values()))
    reaches(m, 1.125 + 0.3 + 0.3)


def test_a_big_m_that_is_switched_off_bounds_its_variable_and_does_not_fix_it():
    m = box_model()
    m.made, m.open = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.cap = pyo.Constraint(expr=m.made <= 1.5 + 1e10 * m.open)
    working = read_model(m)
    made, switch = map([variable.name for variable in working.variables].index, ("made", "open"))
    ranges, _ = Presolver(working).reduce({switch: (0, 0)}, [1e10] * len(working.rules))
    assert ranges[made] == (0, 1.5)


def test_a_fixed_member_of_a_special_ordered_set_holds_the_others_at_zero():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(range(4), bounds=(0, 1))
    m.share[0].fix(0.5)
    m.special = pyo.SOSConstraint(var=m.share, sos=2)
    m.cost = pyo.Objective(expr=with_unit(m) - sum(k * m.share[k] for k in m.share))
    reaches(m, -1)


def test_the_options_of_a_scip_object_are_used():
    impatient = pyo.SolverFactory("scip_direct", options={"limits/stallnodes": 1})
    assert "SCIP stopped" in solve(schedule(6)[0], max_evals=1, subsolver=impatient).run.message
