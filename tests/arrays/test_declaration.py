"""Indexed components as a unit's named inputs and outputs."""

import datetime

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet

from pysurrogate import BlackBox, Choice
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.helpers import solve

DAYS = pd.date_range("2020-02-27", periods=4)
FLOW = [1.0, 2.0, 3.0, 4.0]


def returning(result, *sets, alone=False):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.q, m.peak = pyo.Var(*sets or [list(DAYS)]), pyo.Var()
    m.unit = BlackBox(lambda a: result, {"a": m.a}, m.q if alone else {"flow": m.q, "peak": m.peak})
    m.cost = pyo.Objective(expr=sum(m.q.values()))
    return m


def read(m):
    solve(m, max_evals=1)
    return [variable.value for variable in m.q.values()]


@pytest.mark.parametrize(
    "flow",
    [
        np.array(FLOW),
        np.array(FLOW)[:, None],
        np.array(FLOW, dtype=int),
        FLOW,
        pd.Series(FLOW),
        pd.Series(FLOW, DAYS)[::-1],
        pd.Series(FLOW, DAYS.to_period())[::-1],
        pd.DataFrame({"any": FLOW}, DAYS)[::-1],
        dict(zip(DAYS.date[::-1], FLOW[::-1])),
        dict(zip(DAYS.to_numpy()[::-1], FLOW[::-1])),
        dict(zip(DAYS.strftime("%Y-%m-%d")[::-1], FLOW[::-1])),
    ],
)
def test_an_array_is_read_in_order_and_a_series_by_its_index(flow):
    assert read(returning({"peak": 9, "flow": flow})) == FLOW
    assert read(returning((flow, 9))) == FLOW
    assert read(returning(flow, alone=True)) == FLOW


def test_elements_may_still_be_returned_one_by_one():
    assert read(returning([*FLOW, 9], range(4))) == FLOW
    assert read(returning({f"q[{i}]": FLOW[i] for i in (3, 1, 0, 2)}, range(4), alone=True)) == FLOW


TABLE = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.tolist(),
        TABLE.ravel(),
        pd.DataFrame(TABLE, ["in", "out"], [0.1, 0.2, 0.1 + 0.2]).iloc[::-1, ::-1],
        pd.DataFrame(TABLE, ["in", "out"], [0.1, 0.2, 0.3]).stack()[::-1],
        {"out": {0.3: 5, 0.1: 3, 0.2: 4}, "in": {0.1: 0, 0.2: 1, 0.3: 2}},
    ],
)
def test_a_product_of_sets_is_a_table(table):
    m = returning({"flow": table, "peak": 0}, ["in", "out"], [0.1, 0.2, 0.3])
    assert read(m) == [0, 1, 2, 3, 4, 5] and m.q["out", 0.1].value == 3


@pytest.mark.parametrize(
    ("flow", "sets", "message"),
    [
        (np.ones(3), (), "3 values for 'flow', which has 4 elements"),
        (2.0, (), "1 values for 'flow'"),
        (np.ones(9999), [range(10_000)], "9999 values for 'flow', which has 10000"),
        (TABLE.T, (range(2), range(3)), r"shape \(3, 2\) for 'flow', which has the shape \(2, 3\)"),
        (TABLE.T.tolist(), (range(2), range(3)), r"shape \(3, 2\)"),
        (
            pd.Series(FLOW, DAYS + datetime.timedelta(1)),
            (),
            "no value at the indices 2020-02-27 of 'flow', but values at the indices 2020-03-02",
        ),
        (pd.Series(FLOW, DAYS[[0, 1, 1, 2]]), (), "several values at the index 2020-02-28"),
    ],
)
def test_a_wrong_length_shape_or_index_is_refused_in_a_few_lines(flow, sets, message):
    with pytest.raises(ModelError, match=message) as caught:
        read(returning({"flow": flow, "peak": 0}, *sets))
    assert "'unit'" in str(caught.value) and len(str(caught.value)) < 300


def test_a_missing_array_is_named_and_not_its_elements():
    with pytest.raises(ModelError, match=r"no 'flow'\. Expected the keys \['flow', 'peak'\]"):
        read(returning({"flux": FLOW, "peak": 0}))


def test_entries_beyond_the_index_are_left_out_with_a_warning():
    longer = pd.Series([0, *FLOW], pd.date_range(end=DAYS[-1], periods=5))
    with pytest.warns(SurrogateWarning, match="2020-02-26, which 'flow' does not have"):
        assert read(returning({"flow": longer, "peak": 0})) == FLOW


def test_the_function_gets_arrays_in_the_order_of_their_index():
    m, calls = pyo.ConcreteModel(), []
    m.x = pyo.Var(
        ["b", "a"], [3, 1, 2], bounds=(0, 99), initialize=lambda m, s, i: ord(s) - 96 + 10 * i
    )
    m.rain = pyo.Param([2, 1], initialize={1: 0.5, 2: 0.25})
    m.count = pyo.Var(
        pyo.Set(initialize={9, 2, 5}, ordered=False),
        within=pyo.Integers,
        bounds=(0, 9),
        initialize=lambda m, i: i,
    )
    m.kind = Choice([1, 2], labels=["tin", "iron"])
    inputs = {
        "x": m.x,
        "rain": m.rain,
        "row": m.x["a", :],
        "count": m.count,
        "kind": m.kind,
        "k": 7,
    }
    m.unit = BlackBox(lambda **given: calls.append(given) or 0, inputs, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    best = solve(m, max_evals=1).run.best
    (given,) = calls
    assert given["x"].tolist() == [[32, 12, 22], [31, 11, 21]] and given["row"].tolist() == [
        31,
        11,
        21,
    ]
    assert given["rain"].tolist() == [0.25, 0.5] and given["k"] == 7
    assert given["count"].tolist() == [2, 5, 9] and given["count"].dtype == int
    assert given["kind"].tolist() == [m.kind[1].value, m.kind[2].value]
    assert best.inputs["unit"]["x"].tolist() == given["x"].tolist()
    assert best.inputs["unit"]["x[a,1]"] == 11


def test_a_whole_array_may_be_on_a_log_scale():
    m = pyo.ConcreteModel()
    m.k = pyo.Var(range(2), bounds=(1e-8, 1))
    m.unit = BlackBox(lambda k: np.sum((np.log10(k) + 6) ** 2), {"k": m.k}, ["y"], log_scale=["k"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    solve(m, max_evals=15)
    assert [k.value for k in m.k.values()] == pytest.approx([1e-6, 1e-6], rel=0.01)


@pytest.mark.parametrize("is_early", [False, True])
def test_a_continuous_set_must_be_discretised_before_the_unit_is_declared(is_early):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.a, m.y = pyo.Var(bounds=(1, 2)), pyo.Var(m.t)
    steps = [
        lambda: pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4),
        lambda: m.add_component(
            "unit", BlackBox(lambda a: a * np.arange(5), {"a": m.a}, {"y": m.y})
        ),
    ]
    for step in steps[:: -1 if is_early else 1]:
        step()
    m.cost = pyo.Objective(expr=m.y[0.75])
    if is_early:
        with pytest.raises(ModelError, match="'y' had 2 elements when unit 'unit' was declared"):
            solve(m)
    else:
        solve(m, max_evals=6)
        assert [m.y[t].value for t in m.t] == [0, 1, 2, 3, 4]


def with_gap(count, use):
    m = pyo.ConcreteModel()
    m.a, m.q = pyo.Var(bounds=(1, 3)), pyo.Var(range(count), within=pyo.NonNegativeReals)
    m.unit = BlackBox(lambda a: np.r_[np.nan, np.full(count - 1, a)], {"a": m.a}, {"q": m.q})
    m.cost = pyo.Objective(expr=m.q[1] + 4 / m.q[2])
    use(m)
    return m


@pytest.mark.parametrize("count", [5, 150])
def test_an_unused_element_needs_no_value_and_is_given_none(count):
    run = solve(m := with_gap(count, lambda m: None), max_evals=8).run
    assert m.a.value == pytest.approx(2, abs=0.01) and m.q[0].value is None
    assert np.isnan(run.best.outputs["unit"]["q"][0]) and "q[0]" not in run.best.variables
    assert run.history["q[0]"].isna().all() and not run.history["failed"].any()


@pytest.mark.parametrize("count", [5, 150])
@pytest.mark.parametrize(
    "use",
    [
        lambda m: m.add_component("limit", pyo.Constraint(expr=m.q[0] <= 9)),
        lambda m: m.q[0].setub(9),
        lambda m: m.q[0].fix(0),
        lambda m: m.cost.set_value(m.q[0]),
    ],
)
def test_an_element_that_is_used_must_have_a_value(count, use):
    run = solve(with_gap(count, use), max_evals=2).run
    assert run.best is None and "q[0] = nan" in run.message


def test_a_lone_output_without_a_value_is_kept_with_a_warning():
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(1, 3))
    m.unit = BlackBox(lambda a: (a, np.nan), {"a": m.a}, ["y", "spare"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    with pytest.warns(SurrogateWarning, match="without a value for spare is kept"):
        assert solve(m, max_evals=8).run.best.objective == 1
