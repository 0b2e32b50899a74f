import io
import pickle
import threading

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from pyomo.util.check_units import assert_units_consistent

from pysurrogate import BlackBox
from pysurrogate.errors import ModelError, OptionError
from tests.helpers import Counted, bowl, box_model, solve


def test_each_kind_of_input_arrives_as_declared():
    seen = []

    def unit(real, count, size, fixed, parameter, number, twice):
        seen.append(locals().copy())
        return {"a": (real - 1) ** 2 + (count - 2) ** 2 + (size - 2.5) ** 2, "b": fixed, "extra": 0}

    m = pyo.ConcreteModel()
    m.real, m.count = pyo.Var(bounds=(0, 3)), pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.sizes = pyo.Set(initialize=[1.5, 2.5, 10])
    m.size, m.fixed, m.a, m.b = pyo.Var(domain=m.sizes), pyo.Var(), pyo.Var(), pyo.Var()
    m.fixed.fix(7)
    m.p = pyo.Param(initialize=4.5, mutable=True)
    inputs = {
        "real": m.real,
        "count": m.count,
        "size": m.size,
        "fixed": m.fixed,
        "parameter": m.p,
        "number": 3,
        "twice": 2 * m.real,
    }
    m.unit = BlackBox(unit, inputs, {"a": m.a, "b": m.b})
    m.cost = pyo.Objective(expr=m.a)
    solve(m, max_evals=35)
    assert all(
        type(c["count"]) is int and c["size"] in m.sizes and c["twice"] == 2 * c["real"]
        for c in seen
    )
    assert {(c["fixed"], c["parameter"], c["number"]) for c in seen} == {(7, 4.5, 3)}
    assert (m.count.value, m.size.value, m.b.value) == (2, 2.5, 7)
    assert m.real.value == pytest.approx(1, abs=1e-3)


def test_a_log_scale_spreads_samples_over_the_decades():
    function = Counted(lambda x: (np.log10(x[0]) + 4) ** 2)
    m = box_model(function, 1, (1e-6, 1), log_scale=["x[0]"])
    solve(m, max_evals=12)
    assert m.x[0].value == pytest.approx(1e-4, rel=1e-2)
    assert np.median(function.calls) < 0.01


def test_a_clone_shares_a_simulator_that_cannot_be_copied():
    function = Counted()
    function.lock = threading.Lock()
    m = box_model(function)
    copy = m.clone()
    solve(copy, max_evals=5)
    assert len(function.calls) == 5
    assert m.x[0].value is None and copy.x[0].value is not None


def test_an_unsolved_model_can_be_printed_checked_and_pickled():
    m = box_model()
    m.pprint(io.StringIO())
    assert_units_consistent(m)
    assert [pyo.value(c.body) for c in m.component_data_objects(pyo.Constraint)] == [0]
    assert solve(pickle.loads(pickle.dumps(m)), max_evals=3).run.evaluations == {"unit": 3}


@pytest.mark.parametrize("name", ["pounce", "scip_direct", "highs"])
def test_an_ordinary_solver_refuses_an_unfitted_unit(name):
    with pytest.raises(ModelError, match=r"Unit 'unit'.*unit\.fit\(\)"):
        pyo.SolverFactory(name).solve(box_model())


def test_indexed_units_in_an_abstract_model():
    m = pyo.AbstractModel()
    m.I = pyo.RangeSet(2)
    m.x = pyo.Var(m.I, bounds=(0, 3))
    m.unit = BlackBox(
        m.I, lambda x, i: (x - i) ** 2, inputs=lambda m, i: {"x": m.x[i], "i": i}, outputs=["y"]
    )
    m.cost = pyo.Objective(rule=lambda m: sum(m.unit[i].outputs["y"] for i in m.I))
    with pytest.raises(ModelError, match="create_instance"):
        solve(m)
    instance = m.create_instance()
    solve(instance, max_evals=12)
    assert [instance.x[i].value for i in (1, 2)] == pytest.approx([1, 2], abs=1e-3)


def _second_objective(m):
    m.other = pyo.Objective(expr=m.x[0])


def _claimed_twice(m):
    m.second = BlackBox(bowl, m.x, {"y": m.unit.outputs["y"]})


def _foreign(m):
    other = pyo.ConcreteModel()
    other.stray = pyo.Var()
    m.rule = pyo.Constraint(expr=m.x[0] <= other.stray)
    return other


def _sos(m):
    m.special = pyo.SOSConstraint(var=m.x, sos=1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.x[1].setub(None), r"x\[1\].*neither finite bounds nor a start"),
        (lambda m: m.x[0].setlb(2), r"x\[0\].*crossed"),
        (lambda m: m.x[0].setlb(float("nan")), r"x\[0\].*(NaN|nan)"),
        (lambda m: m.cost.deactivate(), "no active objective"),
        (_second_objective, "'cost', 'other'"),
        (lambda m: m.unit.deactivate(), "no active BlackBox"),
        (_claimed_twice, "output of both 'unit' and 'second'"),
        (_foreign, "'stray'.*another model"),
        (_sos, "'special' is a SOSConstraint"),
    ],
)
def test_a_bad_model_is_refused_before_simulating(spoil, message):
    function = Counted()
    m = box_model(function)
    _alive = spoil(m)
    with pytest.raises(ModelError, match=message):
        solve(m)
    assert not function.calls


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: solve(box_model(log_scale=["x[0]"])), r"x\[0\].*log scale"),
        (lambda: box_model(log_scale=["x0"]), r"Did you mean 'x\[0\]'"),
        (lambda: box_model(lambda a, b: 0), r"'unit' takes \(a, b\)"),
        (lambda: box_model(timeout=-1), "timeout"),
        (lambda: solve(box_model(None)), "no function"),
        (
            lambda: solve(box_model(lambda x: [1, 2])),
            r"should return 1 number \(y\), but returned 2",
        ),
        (lambda: solve(box_model(lambda x: {"z": 1})), r"no 'y'.*\{'z': 1\}"),
    ],
)
def test_a_bad_declaration_names_its_cause(declare, message):
    with pytest.raises(ModelError, match=message):
        declare()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_eval": 3}, "Did you mean 'max_evals'"),
        ({"method": "egg"}, "Did you mean 'ego'"),
        ({"max_evals": 0}, "at least 1"),
        ({"method": "dds", "prob_min": 0.1}, "belongs to sskm.*radius"),
        ({"subsolver": "no-such-solver"}, "not installed"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(OptionError, match=message):
        solve(box_model(), **options)
