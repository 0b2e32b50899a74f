"""Ports as a unit's inputs and outputs, and the equations that a unit counts as."""

from collections import namedtuple

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.incidence_analysis import IncidenceGraphInterface, IncidenceMethod
from pyomo.network import Port

from pysurrogate import BlackBox, Study
from pysurrogate.errors import ModelError
from tests.helpers import solve

Stream = namedtuple("Stream", ["flow", "heat"])


def react(flow, heat):
    made = flow["a"] * heat[0] / (1 + heat[0])
    return {"flow": {"a": flow["a"] - made, "b": flow["b"] + made}, "heat": {0: heat[0] + made}}


def ports():
    m = pyo.ConcreteModel()
    m.flow, m.heat = pyo.Var(["a", "b"], bounds=(0, 4)), pyo.Var([0], bounds=(0, 5))
    m.left, m.warmed = pyo.Var(["a", "b"]), pyo.Var([0])
    m.inlet = Port(initialize={"flow": m.flow, "heat": m.heat})
    m.outlet = Port(initialize={"flow": m.left, "heat": m.warmed})
    m.flow["a"].fix(4)
    m.flow["b"].fix(1)
    return m


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_unit_between_two_ports_is_optimised(workers):
    m = ports()
    m.unit = BlackBox(react, m.inlet, m.outlet)
    m.profit = pyo.Objective(expr=m.left["b"] - m.heat[0], sense=pyo.maximize)
    best = solve(m, max_evals=15, workers=workers).run.best
    # The slope of 4 h / (1 + h) - h is zero at h = 1.
    assert (m.heat[0].value, m.left["b"].value) == pytest.approx((1, 3), abs=2e-3)
    assert list(best.inputs["unit"]) == ["flow[a]", "flow[b]", "heat[0]"]


@pytest.mark.parametrize(
    "result",
    [
        {"out": {"heat": {0: 3}, "flow": {"b": 2, "a": 1}}, "duty": 4},
        {"duty": 4, "out": {"flow": np.array([1, 2]), "heat": 3}},
        (Stream([1, 2], [3]), 4),
        {"out.flow[a]": 1, "out.flow[b]": 2, "out.heat[0]": 3, "duty": 4},
        [1, 2, 3, 4],
    ],
)
def test_a_stream_is_read_by_its_names_or_in_its_order(result):
    m, calls = ports(), []
    m.duty = pyo.Var()
    m.heat.fix(0.5)

    def simulate(feed, size):
        calls.append((feed, size))
        return result

    m.unit = BlackBox(simulate, {"feed": m.inlet, "size": 7}, {"out": m.outlet, "duty": m.duty})
    solve(m)
    assert calls == [({"flow": {"a": 4, "b": 1}, "heat": {0: 0.5}}, 7)]
    assert [x.value for x in (*m.left.values(), m.warmed[0], m.duty)] == [1, 2, 3, 4]


def test_a_member_that_is_missing_from_a_stream_is_named():
    m = ports()
    m.heat.fix(1)
    m.unit = BlackBox(lambda flow, heat: {"flow": {"a": 1}, "heat": heat}, m.inlet, m.outlet)
    with pytest.raises(ModelError, match=r"returned no 'flow\[b\]'"):
        solve(m)


def test_an_indexed_port_is_a_dict_of_streams():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], initialize={1: 3, 2: 5})
    m.flow.fix()
    m.inlets = Port([1, 2], rule=lambda m, i: {"flow": m.flow[i]})
    m.unit = BlackBox(lambda feeds: feeds[2]["flow"] - feeds[1]["flow"], {"feeds": m.inlets}, ["y"])
    solve(m)
    assert m.unit.outputs["y"].value == 2


def test_a_study_asks_by_flat_names_and_is_told_a_stream():
    m = ports()
    m.heat.fix(1)
    m.unit = BlackBox(None, m.inlet, m.outlet)
    with Study(m) as study:
        (trial,) = study.ask()
        assert trial.inputs == {"flow[a]": 4, "flow[b]": 1, "heat[0]": 1}
        study.tell(trial, react({"a": 4, "b": 1}, {0: 1}))
        study.load()
    assert m.left["b"].value == 3


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda m: BlackBox(react, [m.inlet], ["y"]), "needs a name for the port 'inlet'"),
        (lambda m: BlackBox(lambda x: 0, m.inlet, ["y"]), "the keywords flow, heat"),
        (lambda m: BlackBox(react, m.inlet, m.computed), "'twice'.*the inlet that it feeds"),
        (lambda m: BlackBox(react, m.implied, ["y"]), "'flow' of the port 'implied'"),
        (lambda m: BlackBox(react, m.empty, ["y"]), "'empty' of unit 'unit' has no members"),
    ],
)
def test_a_port_that_cannot_be_used_is_named(declare, message):
    m = ports()
    m.computed = Port(initialize={"twice": 2 * m.heat[0]})
    m.implied, m.empty = Port(implicit=["flow"]), Port()
    with pytest.raises(ModelError, match=message):
        m.unit = declare(m)


def test_each_output_counts_as_an_equation_in_all_inputs():
    m = ports()
    m.unit = BlackBox(react, m.inlet, m.outlet)
    graph = IncidenceGraphInterface(m.clone(), method=IncidenceMethod.identify_variables)
    assert (len(graph.constraints), len(graph.variables), graph.n_edges) == (3, 4, 6)
