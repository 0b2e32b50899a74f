import pyomo.environ as pyo
import pytest
from pyomo.core.base.component import ActiveComponent
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from pysurrogate._certificate import Certificate, Claim
from pysurrogate._problem import reader
from pysurrogate._problem.gauge import Gauge
from pysurrogate.errors import ModelError
from tests.helpers import Ending, recycle, solve, valley


def objection(m, tolerance=None, **values):
    found = Certificate(m, tolerance).objection(Claim(values))
    return found and found.name


def pair(**options):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(**options), pyo.Var(**options)
    return m


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_residual_is_judged_by_its_own_terms_at_the_answer(scale):
    m = pair(bounds=(0, 1e20))
    m.balance = pyo.Constraint(expr=m.a == 2 * m.b)
    assert objection(m, a=2 * scale * (1 + 1e-6), b=scale) is None
    assert objection(m, a=2 * scale * (1 + 1e-4), b=scale) == "balance"
    assert m.a.value is None


def test_a_term_that_is_huge_elsewhere_excuses_nothing():
    m = pair(bounds=(0, 50))
    m.equilibrium = pyo.Constraint(expr=pyo.exp(m.a) == 2e5 * m.b)
    assert objection(m, a=11.918, b=1) == "equilibrium"  # off by 5e4


def test_the_users_tolerance_rules_in_both_directions():
    m = pair()
    m.limit = pyo.Constraint(expr=m.a <= m.b)
    assert objection(m, 0.1, a=1.05, b=1) is None
    assert objection(m, 1e-3, a=1e6 + 0.01, b=1e6) == "limit"


def test_bounds_and_domains():
    m = pair(bounds=(0, 3))
    m.b.domain = pyo.Integers
    assert objection(m, a=3, b=2) is None
    assert objection(m, a=3.01, b=2) == "bounds of a"
    assert objection(m, a=3, b=1.5) == "domain of b"


def test_only_chosen_disjuncts_count_and_exactly_one_is_chosen():
    m = pair(bounds=(0, 3))
    m.either = Disjunction(expr=[[m.a <= 1], [m.a >= 2]])
    low, high = m.either.disjuncts
    m.flag = pyo.BooleanVar()
    high.needs = pyo.LogicalConstraint(expr=m.flag)

    def at(a, chosen, flag=True):
        names = (each.binary_indicator_var.name for each in (low, high))
        return objection(m, a=a, flag=flag, **dict(zip(names, chosen)))

    assert at(0.5, (1, 0), flag=False) is None and at(2.5, (0, 1)) is None
    assert at(2.5, (1, 0)) == low.constraint[1].name
    assert at(2.5, (0, 1), flag=False) == high.needs.name
    assert at(1.5, (0, 0)) == "either"


@pytest.mark.parametrize(
    ("level", "values", "holds"),
    [(1, (0, 2, 0), True), (1, (1, 2, 0), False), (2, (1, 2, 0), True), (2, (1, 0, 2), False)],
)
def test_special_ordered_sets(level, values, holds):
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(3))
    m.set = pyo.SOSConstraint(var=m.w, sos=level)
    found = objection(m, **{f"w[{i}]": value for i, value in enumerate(values)})
    assert found == (None if holds else "set")


@pytest.mark.parametrize(
    ("sides", "right", "wrong"),
    [
        (lambda m: (m.a >= 1, m.b <= 0), [(1, -2), (3, 0)], [(3, -2), (0, 0), (1, 2)]),
        (lambda m: (m.b, pyo.inequality(0, m.a, 2)), [(0, 1), (2, -1), (1, 0)], [(0, -1), (1, 1)]),
        (lambda m: (m.a == 1, m.b), [(1, 5)], [(2, 0)]),
    ],
)
def test_complementarity(sides, right, wrong):
    m = pair()
    m.pair = Complementarity(expr=complements(*sides(m)))
    assert [objection(m, a=a, b=b) for a, b in right + wrong] == [None] * len(right) + [
        "pair"
    ] * len(wrong)


def test_an_arc_need_not_be_expanded():
    m = pair()
    m.out, m.into = Port(initialize={"flow": m.a}), Port(initialize={"flow": m.b})
    m.pipe = Arc(source=m.out, destination=m.into)
    assert objection(m, a=1, b=1) is None
    assert "pipe" in objection(m, a=1, b=2)


def test_outputs_and_the_objective_must_be_those_of_the_simulation():
    m, y = valley()
    m.cost = pyo.Objective(expr=2 * y)
    certificate, values = Certificate(m), {"x": 1.0, y.name: 4.0}

    def against(x, y, cost):
        found = certificate.objection(Claim(values, {"unit": ({"x": x}, {"y": y})}, {"cost": cost}))
        return found and found.name

    assert against(1, 4, 8) is None
    assert [against(1.1, 4, 8), against(1, 3.9, 8), against(1, 4, 7)] == [
        "unit.x",
        "unit.y",
        "cost",
    ]


class Treaty(ActiveComponent):
    def __init__(self):
        super().__init__(ctype=Treaty)
        self._constructed = True


def test_a_kind_of_component_that_is_unknown_is_refused_by_name():
    m, y = valley()
    m.cost, m.pact = pyo.Objective(expr=y), Treaty()
    for refuses in (Certificate, solve):
        with pytest.raises(ModelError, match="'pact' is a Treaty"):
            refuses(m)


@pytest.mark.slow
@pytest.mark.parametrize("is_hidden", [0, 1])
def test_a_constraint_that_the_reader_drops_still_holds_at_the_answer(is_hidden, monkeypatch):
    read = reader._Reader.read_constraint
    monkeypatch.setattr(
        reader._Reader, "read_constraint", lambda self, c: c.name == "limit" or read(self, c)
    )
    m, y = valley()
    m.z = pyo.Var(bounds=(0, 1))
    m.limit = pyo.Constraint(expr=y >= 1)
    m.cost = pyo.Objective(expr=y + is_hidden * (m.z - 0.5) ** 2)
    results = solve(m, max_evals=12)
    history = results.run.history
    assert len(history) == 12 and history["y"].min() < 0.9
    assert (history["feasible"] == (history["y"] >= 1)).all()
    assert y.value == history["y"][history["feasible"]].min()
    assert "The model itself refuses" in results.run.message and "'limit'" in results.run.message


def test_a_run_whose_best_point_was_refused_claims_no_optimum(monkeypatch):
    monkeypatch.setattr(reader._Reader, "read_constraint", lambda self, constraint: None)
    m, y = valley(domain=pyo.Integers)
    m.limit, m.cost = pyo.Constraint(expr=y >= 1), pyo.Objective(expr=y)
    assert solve(m).solver.termination_condition == Ending.feasible
    assert y.value == 1


@pytest.mark.slow
def test_a_size_that_is_far_too_large_excuses_nothing(monkeypatch):
    measure_all = Gauge.measure_all

    def inflated(self, rules):
        factors = [1e12 if rule.name == "mixer" and not rule.size else 1 for rule in rules]
        measured = zip(factors, measure_all(self, rules))
        return [(factor * size, factor * variation) for factor, (size, variation) in measured]

    monkeypatch.setattr(Gauge, "measure_all", inflated)
    m = recycle()
    run = solve(m, max_evals=25).run
    assert run.best.feasible
    assert pyo.value(m.mixer.body) == pytest.approx(pyo.value(m.mixer.upper), abs=1e-5)
    history = run.history
    purge = 1 - (history["feed"] - 3) / history["left"]
    assert not (history["feasible"] & ~purge.between(0.0199, 0.9001)).any()
