"""The units of a model, and where its zeros lie, change neither its answer nor its cost."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks import pairs, scaling
from benchmarks.rescaled import Rescaled
from pysurrogate import BlackBox, Study, sampling
from pysurrogate._problem.balance import Balance
from pysurrogate._problem.walks import terms
from pysurrogate.solvers._front_end.options import METHODS
from tests.helpers import Counted, Ending, bowl, box_model, solve

pytestmark = pytest.mark.slow

QUICK = [*list(pairs.PAIRS)[:7], "styrene (stand-in)", "hydropower"]


@pytest.mark.parametrize("name", QUICK)
def test_a_model_in_any_units_reaches_its_optimum_as_soon(name):
    own, scaled = (
        [scaling.run_subject(name, v, seed) for seed in (0, 1)] for v in ("own", "scaled")
    )
    assert all(map(scaling.reached, scaled))
    assert max(row["violation"] for row in scaled) < 1e-5
    assert np.median([a["calls"] / b["calls"] for a, b in zip(scaled, own)]) <= 1.25


def limited(domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-20, 20), domain=domain)
    m.unit = BlackBox(
        lambda x: [bowl(x / 20) + math.sin(x[0] / 7), x[0] + x[1] ** 2 / 9.7], m.x, ["f", "g"]
    )
    m.limit = pyo.Constraint(expr=m.unit.outputs["g"] >= 3.1)
    m.known = pyo.Constraint(expr=m.x[0] + m.x[1] <= 25.5)
    m.cost = pyo.Objective(expr=m.unit.outputs["f"])
    return m


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_the_same_points_in_any_units(method):
    domain = pyo.Integers if METHODS[method].variables == "integer" else pyo.Reals
    runs = []
    for decades, shift in ((0, 0), (9, 1e5)):
        copy = Rescaled(lambda: limited(domain), np.random.default_rng(3), decades, shift)
        # With some seeds, rounding decides between two candidates that tie.
        history = solve(copy.model, method=method, max_evals=12, seed=2).run.history
        scale, level = copy.objective(1) - copy.objective(0), copy.objective(0)
        # Rounding decides the order of points that tie within a batch.
        runs.append(
            np.array(sorted(zip(history["feasible"], (history["objective"] - level) / scale)))
        )
    assert runs[1] == pytest.approx(runs[0], abs=0.02)


@pytest.mark.parametrize("price", [1e-9, 1e6, 1e12])
def test_the_price_of_a_violation_follows_the_objective(price):
    m = pyo.ConcreteModel()
    m.hours, m.retail = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 2))
    m.bulk = pyo.Var(domain=pyo.NonNegativeReals)
    m.tank = BlackBox(lambda hours: 12 * (1 - math.exp(-hours)), {"hours": m.hours}, ["made"])
    m.sold = pyo.Constraint(expr=m.retail + m.bulk == m.tank.outputs["made"])
    m.gain = pyo.Objective(expr=price * (3 * m.retail + m.bulk - 3 * m.hours), sense=pyo.maximize)
    solve(m, max_evals=10)
    assert pyo.value(m.gain) / price == pytest.approx(13 - 3 * math.log(4), rel=1e-6)


def unbounded(starts, units, zero=0.0):
    def valley(x):
        u = (x - zero) / np.array(units) - 1
        return 1 + u @ u + 0.3 * np.sum(np.sin(u) ** 2)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(starts)), initialize=dict(enumerate(starts)))
    m.unit = BlackBox(valley, m.x, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    return m


@pytest.mark.parametrize(
    ("starts", "units", "zero", "most"),
    [
        ((2e9, 2e-9), (1e9, 1e-9), 0, 16),
        ((0, 0), (1e-9, 1e-6), 0, 20),
        ((1e6 + 2, 1e6 + 2), (1, 1), 1e6, 20),
        ((1e-9, 2), (1, 1), 0, 25),  # a start that stands for zero
        ((0,), (1e8,), 0, 22),
        ((0, 0), (1e-9, 1e7), 0, 45),
    ],
)
def test_unbounded_inputs_are_searched_at_their_own_scale(starts, units, zero, most):
    results = solve(m := unbounded(starts, units, zero))
    assert results.solver.termination_condition == Ending.locallyOptimal
    assert pyo.value(m.cost) == pytest.approx(1, abs=1e-6)
    assert results.run.evaluations["unit"] <= most


def test_a_scaling_factor_saves_the_search_for_a_size():
    m = unbounded((0, 0), (1e-9, 1e7))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x[0]], m.scaling_factor[m.x[1]] = 1e9, 1e-7
    assert solve(m).run.evaluations["unit"] <= 16
    assert pyo.value(m.cost) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("where", ["objective", "output", "input"])
def test_an_offset_changes_neither_stalling_nor_advice(where):
    def run(offset, **options):
        shift = offset * (where == "input")
        m = box_model(
            lambda x: bowl(x - shift) ** 2 + offset * (where == "output"),
            bounds=(shift - 1, shift + 1),
        )
        m.cost.expr += offset * (where == "objective")
        return solve(m, method="dds", **options).run

    plain, shifted = (run(offset, stall=12, max_evals=200) for offset in (0, 1e6))
    assert plain.evaluations == shifted.evaluations != {"unit": 13}
    plain, shifted = (run(offset, max_evals=12).advice[:60] for offset in (0, 1e6))
    assert plain == shifted and "look worthwhile" in plain


def test_an_offset_does_not_end_a_descent_or_ego_early():
    m = box_model(lambda x: bowl(x) + math.sin(3 * x[0] - 0.9) ** 2)
    plain = solve(m, max_evals=60, method="ego", load_solutions=False).run
    m.cost.expr += 1e6
    shifted = solve(m, max_evals=60, method="ego", load_solutions=False).run
    assert abs(shifted.evaluations["unit"] - plain.evaluations["unit"]) <= 3
    assert shifted.best.objective - 1e6 < 1e-3
    assert solve(m, max_evals=25).run.best.objective - 1e6 < 1e-7


def test_huge_outputs_are_no_markers_and_tiny_markers_are():
    for unit, marker in ((1e12, None), (1e-15, 1e-3)):
        m = box_model(
            lambda x, unit=unit, marker=marker: marker if marker and x[0] < -0.2 else unit * bowl(x)
        )
        assert solve(m, max_evals=35).run.best.objective / unit < 1e-6


def test_an_exponential_is_solved_from_far_up_its_slope():
    m = box_model(lambda x: (x[0] - 3) ** 2, size=1, bounds=(0, 100))
    m.h = pyo.Var(bounds=(0, 100))
    m.limit = pyo.Constraint(expr=pyo.exp(m.x[0]) + pyo.exp(m.h) <= 10)
    m.cost.expr -= m.h
    x = np.linspace(1.8, 2, 20001)
    truth = np.min((x - 3) ** 2 - np.log(10 - np.exp(x)))
    assert solve(m, max_evals=12).run.best.objective == pytest.approx(truth, abs=1e-5)


def films(unit, function=None, equal=False):
    """Two layers of 1 to 9 units that may total 10. Their product is greatest at 5 each."""
    m = box_model(function, bounds=(unit, 9 * unit), sense=pyo.maximize)
    total = m.x[0] + m.x[1]
    m.stack = pyo.Constraint(expr=total == 10 * unit if equal else total <= 10 * unit)
    return m


@pytest.mark.filterwarnings("ignore:.*extrapolates")
@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("unit", [1e-13, 1.7e11])
def test_known_constraints_hold_in_any_units_wherever_points_are_made(unit, equal):
    product = Counted(lambda x: x[0] * x[1] / unit**2)
    assert solve(films(unit, product, equal), max_evals=14).run.best.objective == pytest.approx(25)
    films(unit, product, equal).unit.fit("rbf", samples=8)
    with Study(films(unit, equal=equal)) as study:
        asked = [list(trial.inputs.values()) for trial in study.ask(3)]
    box = sampling.Box([(unit, 9 * unit)] * 2, constraints=lambda x: x[0] + x[1] - 10 * unit)
    designed = sampling.maximin(films(unit, equal=equal).unit, 8)
    totals = np.sum([*product.calls, *asked, *designed], axis=1) / unit
    assert max(*totals, *sampling.sobol(box, 20).sum(axis=1) / unit) < 10 + 1e-11
    assert not equal or totals.min() > 10 - 1e-11


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_contradictions_are_proved_and_rounding_is_none(unit):
    m = films(unit, function := Counted())
    m.least = pyo.Constraint(expr=m.x[0] + m.x[1] >= 10.1 * unit)
    assert solve(m).solver.termination_condition == Ending.infeasible
    m.least.deactivate()
    m.feed = pyo.Var(range(3), initialize={0: 0.1 * unit, 1: 0.2 * unit, 2: 0.31 * unit})
    m.feed.fix()
    m.mixer = pyo.Constraint(expr=m.feed[0] / 3 + m.feed[1] / 3 == m.feed[2] / 3)
    assert "'mixer'" in solve(m).run.message and not function.calls
    m.feed[2].value = (0.3 + 3e-16) * unit
    assert solve(m, max_evals=3).run.best.feasible


def test_a_tiny_output_is_fitted_inserted_and_verified():
    m = box_model(lambda x: 1e-12 * (1 + bowl(x)))
    m.unit.fit("quadratic")
    m.x.set_values({0: 0.5, 1: 0.3})
    m.unit.outputs["y"].value = 1.14e-12
    (equation,) = m.unit.surrogate.equations.values()
    assert abs(equation.uslack()) > 0.01  # a solver's tolerance would pass 1e-13
    assert m.unit.verify()["relative_gap"].item() == pytest.approx(0.1 / 1.04)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_stream_that_is_off_at_the_first_points_can_still_be_used(unit):
    """Selling pays only in a narrow range of x, and no equality ties the sales to the unit."""
    m = box_model(lambda x: 2 - 400 * (x[0] - 0.63) ** 2, size=1, bounds=(0, 1))
    m.sold, m.bagged, m.income = (
        pyo.Var(domain=domain) for domain in [pyo.NonNegativeReals] * 2 + [pyo.Reals]
    )
    price = m.unit.outputs["y"]
    m.bags = pyo.Constraint(expr=m.bagged == 3 * m.sold)
    m.sales = pyo.Constraint(expr=m.income == price * m.sold)
    m.store = pyo.Constraint(expr=m.bagged <= 6 * unit)
    m.cost.expr = -m.income / unit - 0.01 * price
    assert solve(m, max_evals=14).run.best.objective == pytest.approx(-4.02, rel=1e-5)


def test_a_size_that_is_far_too_large_proves_no_infeasibility(monkeypatch):
    """By constants alone, the variable under the exponential is sized by the output's offset."""

    def constant(balance, rule, bound):
        return abs(
            bound - sum(f * part for f, part in terms(rule.body) if isinstance(part, int | float))
        )

    monkeypatch.setattr(Balance, "_largest_term", lambda *a: np.nan_to_num(constant(*a), posinf=0))
    create = scaling.SUBJECTS["implicit_states"].create
    copy = Rescaled(create, np.random.default_rng(2), offsets=1e3)
    assert solve(copy.model, max_evals=1).run.stop_reason == "budget"


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_contradiction_that_only_scip_sees_is_proved_in_any_units(unit):
    m = box_model(function := Counted(), bounds=(-unit, unit))
    a, b = m.x.values()
    m.ring = pyo.Constraint(expr=(a + b) ** 2 + (a - b) ** 2 <= unit**2)
    m.corner = pyo.Constraint(expr=a * b >= 0.3 * unit**2)
    assert solve(m).solver.termination_condition == Ending.infeasible and not function.calls
