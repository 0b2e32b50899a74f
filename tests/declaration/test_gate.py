"""Whatever form a result has, and wherever it was made, it gives the same floats or a clear error."""

import asyncio
import importlib
import json
import math
import os
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pint
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysurrogate import BlackBox, Run, Study
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.helpers import Counted, box_model, solve

Q = pint.UnitRegistry().Quantity
Swapped = namedtuple("Swapped", "mass cost")
RECORD = [("mass", float), ("cost", float)]


@dataclass
class Design:
    mass: float
    cost: float
    log: object = None


# Each makes the result of a cost and a mass.
FORMS = [
    lambda c, m: (c, m),
    lambda c, m: np.array([[c], [m]]),
    lambda c, m: [np.float64(c), [np.array(m)]],
    lambda c, m: pd.Series([c, m]),
    lambda c, m: (repr(c), Decimal(m)),
    lambda c, m: (Fraction(c), complex(m)),
    lambda c, m: {"mass": m, "cost": c, "log": (line for line in "never sent")},
    lambda c, m: {"Mass": [m], "COST": np.array([c])},
    lambda c, m: Swapped(m, c),
    lambda c, m: [Swapped(m, c)],
    lambda c, m: Design(m, c),
    lambda c, m: SimpleNamespace(mass=m, cost=c),
    lambda c, m: pd.Series({"mass": m, "cost": c}),
    lambda c, m: pd.DataFrame({"mass": [m], "cost": [c]}),
    lambda c, m: np.array([(m, c)], dtype=RECORD),
    lambda c, m: np.array([(m, c)], dtype=RECORD)[0],
    lambda c, m: np.ma.masked_array([c, m], mask=False),
    lambda c, m: {"cost": Q(c), "mass": Q(m, "kg")},
    lambda c, m: (c, m * pyo.units.kg),
]
NO_VALUES = [
    *(None, math.nan, -math.inf, 10**400, 1j, Decimal("NaN"), np.float32("nan"), np.ma.masked),
    *(pd.NA, pd.NaT, np.datetime64("NaT"), np.ma.masked_array([3.0], mask=True), []),
    *("", "NaN", "N/A", "-nan(ind)", "1.#INF", "********", "#DIV/0!", "failed"),
    *(1e20, -1e20, np.float32(1e30), -9.99e99, np.finfo(float).max, np.finfo("f").min),
]


def design_model(function, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100), initialize=0)
    m.cost, m.mass = pyo.Var(), pyo.Var(units=pyo.units.kg)
    m.pump = BlackBox(function, {"x": m.x}, {"cost": m.cost, "mass": m.mass}, **options)
    m.least = pyo.Objective(expr=m.cost)
    return m


def told(result):
    m = design_model(None)
    m.limit = pyo.Constraint(expr=m.mass <= 10 * pyo.units.kg)
    with Study(m) as study:
        study.tell(study.ask()[0], result)
        return study.run.history.iloc[0]


@pytest.mark.parametrize("form", FORMS)
def test_names_count_and_order_does_only_without_them(form):
    assert told(form(1.5, 7.0))[["cost", "mass"]].tolist() == [1.5, 7]


@pytest.mark.parametrize("value", NO_VALUES, ids=lambda value: repr(value)[:20])
def test_each_way_of_saying_no_value_is_a_failure(value):
    assert told({"cost": 1, "mass": value})["failed"]


@pytest.mark.parametrize(
    "result",
    [np.ma.masked_array([1, 2], mask=[0, 1]), pd.Series([1, None], dtype="Int64"), pd.NA, {}],
)
def test_so_is_a_masked_member_or_one_mark_for_all(result):
    assert told(result)["failed"]


@pytest.mark.parametrize(
    ("result", "mass"),
    [
        ((1, Q(2500, "g")), 2.5),
        ((1, 2 * pyo.units.tonne), 2000),
        ((Q(1, "kW/kW"), Q([3.0], "g")), 0.003),
    ],
)
def test_quantities_are_converted(result, mass):
    assert told(result)[["cost", "mass"]].tolist() == pytest.approx([1, mass])


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ((1, Q(2, "m")), "for 'mass', whose variable is in kg"),
        ((Q(1, "W"), 2), "for 'cost', whose variable has no units"),
        (Q([1.0, 2.0], "kg"), "for 'cost', whose variable has no units"),
        (namedtuple("Half", "mass price")(1, 2), "returned no 'cost'"),
        ({"cost": [1, 2], "mass": []}, "2 values for 'cost'"),
        ((pd.Series({"mass": 1}), 2), "inside a sequence"),
        ({1.0, 2.0}, "should return 2 numbers"),
        ((1, np.timedelta64(5, "ns")), "should return 2 numbers"),
    ],
)
def test_a_result_that_could_be_misread_is_refused(result, message):
    with pytest.raises(ModelError, match=f"unit 'pump'.*{message}"):
        told(result)


def test_fields_with_other_names_keep_their_order_with_a_warning():
    with pytest.warns(SurrogateWarning, match="Unit 'pump'.*read in their order"):
        assert told(namedtuple("Pair", "first second")(1, 2))["mass"] == 2


def test_a_huge_value_among_others_of_its_size_is_a_result():
    m = box_model(lambda x: 1e20 * (1 + x[0] ** 2), size=1, bounds=(-2, 2), domain=pyo.Integers)
    m.x[0] = 2
    assert solve(m).run.best.objective == 1e20


def test_a_value_like_minus_9999_is_kept_with_a_warning():
    m = box_model(lambda x: -9999 if x[0] < 0 else 1 + x[0], size=1)
    m.x[0] = 0.5
    with pytest.warns(SurrogateWarning, match="-9999 is taken as a result"):
        assert solve(m, max_evals=5).run.best.objective == -9999


async def slowly(x):
    await asyncio.sleep(0)
    return {"cost": x + 1, "mass": 2, "log": open(os.devnull)}  # noqa: PTH123


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "notebook", "workers", "threads"])
def test_an_async_function_with_an_extra_that_cannot_be_sent(where):
    async def in_a_running_loop():
        return solve(design_model(slowly), max_evals=2)

    with ThreadPoolExecutor(1) as threads:
        options = {"workers": {"workers": 2}, "threads": {"executor": threads}}.get(where, {})
        results = (
            asyncio.run(in_a_running_loop())
            if where == "notebook"
            else solve(design_model(slowly), max_evals=2, **options)
        )
    assert results.run.best.outputs == {"pump": {"cost": 1, "mass": 2}}


def test_a_worker_reads_results_without_importing_the_package():
    loaded = box_model(lambda x: "pyomo" in __import__("sys").modules, timeout=60)
    assert solve(loaded, max_evals=1).run.best.objective == 0


numbers = st.floats(-1e12, 1e12)
results = st.tuples(st.integers(0, len(FORMS) - 1), numbers, numbers)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit of")
@settings(max_examples=2)
@given(st.lists(results, min_size=30, max_size=30))
def test_any_accepted_result_survives_a_worker_and_the_journal(tmp_path_factory, drawn):
    def simulate(x):
        form, cost, mass = drawn[x]
        return importlib.import_module(__name__).FORMS[form](
            cost, mass
        )  # a registry cannot be sent

    def model(function, **options):
        m = design_model(function, **options)
        m.x.domain, m.x.bounds = pyo.Integers, (0, len(drawn) - 1)
        return m

    journal = tmp_path_factory.mktemp("gate") / "run.jsonl"
    model(simulate, timeout=60).pump.fit("linear", len(drawn), journal=journal)
    rows = [json.loads(line) for line in journal.read_text().splitlines()]
    stored = {r["inputs"]["x"]: r["outputs"] for r in rows if r.get("kind") == "simulation"}
    assert stored == {x: {"cost": cost, "mass": mass} for x, (_, cost, mass) in enumerate(drawn)}
    solve(model(again := Counted(simulate)), journal=journal)
    assert not again.calls
    assert Run.load(journal).best.objective == min(cost for _, cost, _ in drawn)
