"""A field's rounding is part of the input, and the search finds the best that the fields allow."""

import itertools
import json
import math
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from pysurrogate import BlackBox, Choice, ExternalCommand, Run, Uncertain, risk
from pysurrogate._declaration.rounding import Rounding
from pysurrogate.errors import ModelError, SurrogateWarning
from tests.helpers import RECYCLE_OPTIMUM, ROOT, solve

pytestmark = pytest.mark.filterwarnings("error::pysurrogate.errors.SurrogateWarning")


def computing(formula, **formats):
    code = f"import sys; from math import *; {', '.join(formats)}, = map(float, sys.argv[1:])"
    places = [f"{{{{{name}:{form}}}}}" for name, form in formats.items()]
    return ExternalCommand([sys.executable, "-S", "-c", f"{code}; print({formula})", *places])


def plate(form=".3f", wall=lambda m: m.wall, formula="0.06 / wall**2", **options):
    m = pyo.ConcreteModel()
    m.wall = pyo.Var(**{"bounds": (0.01, 0.05), "initialize": 0.03333} | options)
    m.plate = BlackBox(computing(formula, wall=form), {"wall": wall(m)}, ["stress"])
    m.limit = pyo.Constraint(expr=m.plate.outputs["stress"] <= 160)
    m.mass = pyo.Objective(expr=m.wall)
    return m


@given(
    st.floats(-1e9, 1e9).filter(lambda x: abs(x) > 1e-9),
    st.sampled_from([(2, 17, ".2f"), (0, 17, ".0f"), (math.inf, 3, ".2e"), (math.inf, 6, "g")]),
)
def test_a_rounded_value_is_written_as_it_is(value, field):
    rounding = Rounding("", *field[:2])
    for rounded in (rounding(value), float(rounding.nearest(np.array(value)))):
        assert float(format(rounded, field[2])) == rounded
        assert abs(rounded - value) <= 0.501 * rounding.step(np.array(value))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({}, 0.02),
        ({"form": ".2e"}, 0.0194),
        ({"form": "d", "wall": lambda m: 1000 * m.wall, "formula": "6e4 / wall**2"}, 0.02),
        ({"form": ".5f", "wall": lambda m: m.wall**2, "formula": "0.06 / wall"}, 0.00038**0.5),
    ],
)
def test_the_answer_is_the_least_value_that_the_field_can_hold(options, best):
    run = solve(m := plate(**options)).run
    assert m.wall.value == pytest.approx(best, rel=1e-9)
    assert m.plate.outputs["stress"].value == pytest.approx(0.06 / best**2, rel=1e-9)
    assert run.stop_reason == "converged"
    assert run.history["wall"].is_unique


@pytest.mark.slow
def test_a_limit_that_binds_within_a_step_is_active_and_has_its_price():
    m = plate()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m).run.best.active == ["limit"]
    assert m.dual[m.limit] == pytest.approx(-(0.02**3) / 0.12, rel=0.05)


@pytest.mark.slow
def test_under_uncertainty_a_decision_keeps_to_its_field():
    m = pyo.ConcreteModel()
    m.r, m.k = pyo.Var(bounds=(1, 4)), Uncertain(scipy.stats.norm(2, 0.1))
    m.unit = BlackBox(computing("k / a", a=".2f", k=".3f"), {"a": m.r**2, "k": m.k}, ["y"])
    m.limit = pyo.Constraint(expr=risk.quantile(m.unit.outputs["y"], 0.95) <= 1)
    m.cost = pyo.Objective(expr=m.r)
    solve(m)
    assert m.r.value**2 == pytest.approx(2.17)  # the next value above 2 + 1.645 * 0.1


@pytest.mark.slow
def test_an_input_that_follows_the_draw_leaves_its_decision_free():
    m = pyo.ConcreteModel()
    m.aim, m.drift = pyo.Var(initialize=3), Uncertain(scipy.stats.norm(0, 0.1))
    m.unit = BlackBox(computing("(a - 2)**2", a=".6e"), {"a": m.aim + m.drift}, ["y"])
    m.cost = pyo.Objective(expr=risk.mean(m.unit.outputs["y"]))
    assert solve(m).run.best.objective == pytest.approx(0.1**2, rel=0.02)


def pair():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0.503, 3)), pyo.Var(bounds=(0.503, 3))
    command = computing("1 / a + 2 / b**2, a * b + a", a=".2f", b=".2f")
    m.unit = BlackBox(command, {"a": m.a, "b": m.b}, ["load", "price"])
    m.limit = pyo.Constraint(expr=m.unit.outputs["load"] <= 1.3)
    m.known = pyo.Constraint(expr=m.a + 1.1 * m.b <= 3.59)
    m.cost = pyo.Objective(expr=m.unit.outputs["price"])
    return m


def keeps_to_the_fields(rows):
    rounded = rows[["a", "b"]].round(2)
    return rounded.equals(rows[["a", "b"]]) and (rows.a + 1.1 * rows.b <= 3.59 + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("is_hidden", [False, True])
def test_two_fields_under_constraints_against_enumeration(is_hidden):
    m = pair()
    if is_hidden:
        m.h = pyo.Var(bounds=(0, 9))
        m.implicit = pyo.Constraint(expr=m.h**3 + m.h == m.unit.outputs["price"] + 0 * m.a)
        m.cost.expr = m.h
    rows = solve(m).run.history
    grid = itertools.product(np.arange(51, 301) / 100, repeat=2)
    best = min(a * b + a for a, b in grid if 1 / a + 2 / b**2 <= 1.3 and a + 1.1 * b <= 3.59)
    assert m.unit.outputs["price"].value == pytest.approx(best, rel=2e-3)
    assert m.unit.outputs["price"].value == m.a.value * m.b.value + m.a.value
    assert keeps_to_the_fields(rows)


@pytest.mark.slow
def test_a_fit_and_a_papers_method_keep_to_the_fields_too():
    with pytest.warns(SurrogateWarning, match="extrapolates|is poor"):
        assert keeps_to_the_fields(pair().unit.fit(model="linear", samples=8).samples)
    assert keeps_to_the_fields(solve(pair(), method="ego", max_evals=8).run.history)


@pytest.mark.slow
def test_an_equality_on_an_output_is_met_as_closely_as_the_fields_allow():
    m = pair()
    m.limit.set_value(m.unit.outputs["load"] == 1.3)
    run = solve(m, max_evals=20).run
    assert m.unit.outputs["load"].value == pytest.approx(1.3, abs=1e-3)
    assert "'limit' by" in run.message and "more digits in {{a:.2f}}" in run.message


@pytest.mark.slow
def test_a_variable_on_its_bound_that_closes_an_equality_does_not_stop_the_steps():
    m = pyo.ConcreteModel()
    m.a, m.c = pyo.Var(range(5), bounds=(0, 9)), pyo.Var(range(5), bounds=(0.1, 0.9))
    m.b = pyo.Var(bounds=(1, 9))
    command = computing("sqrt(b)", **dict.fromkeys("bpqrst", ".3f"))
    m.unit = BlackBox(command, dict(zip("bpqrst", [m.b, *m.a.values()])), ["y"])
    m.ties = pyo.Constraint(
        range(5), rule=lambda m, i: m.a[i] == m.c[i] * m.unit.outputs["y"] * 1.1**i
    )
    m.cost = pyo.Objective(expr=1.3 * m.b - sum(m.a.values()))
    gain = 0.9 * sum(1.1**i for i in range(5))
    assert solve(m, max_evals=14).run.best.objective == pytest.approx(-(gain**2) / 5.2, rel=2e-3)


def test_a_start_on_a_bound_that_the_field_lacks_moves_inside():
    run = solve(plate(bounds=(0.0204, 0.05), initialize=0.0204), max_evals=1).run
    assert run.history["wall"].tolist() == [0.021]


@pytest.mark.slow
def test_an_input_on_a_plateau_is_rounded_as_it_is_sent():
    m = plate(wall=lambda m: pyo.Expr_if(m.wall >= 0.06, m.wall, 0.02047))
    with pytest.warns(SurrogateWarning, match=r"as 0\.02, for 0\.02047"):
        solve(m, max_evals=3)
    assert m.wall.value == pytest.approx(0.01)


@pytest.mark.slow
def test_shares_of_a_mixture_still_add_up():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b", "c"], bounds=(0, 1))
    command = computing("(a - 0.213)**2 + (b - 0.444)**2", a=".3f", b=".1f", c=".3f")
    m.unit = BlackBox(command, dict(m.x.items()), ["y"])
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    rows = solve(m).run.history
    assert (rows.a + rows.b + rows.c).tolist() == pytest.approx([1] * len(rows), abs=1e-12)
    assert [x.value for x in m.x.values()] == pytest.approx([0.213, 0.4, 0.387], abs=1e-12)


@pytest.mark.slow
def test_an_input_that_a_recycle_decides_is_recorded_as_sent_and_the_gap_is_told():
    m = pyo.ConcreteModel()
    m.feed, m.heat = pyo.Var(bounds=(1, 12)), pyo.Var(bounds=(0.5, 3))
    command = computing("feed * exp(-2 * heat / feed)", feed=".2f", heat=".2f")
    m.reactor = BlackBox(command, {"feed": m.feed, "heat": m.heat}, ["left"])
    left = m.reactor.outputs["left"]
    m.mixer = pyo.Constraint(expr=m.feed == 3 + 0.98 * left)
    m.cost = pyo.Objective(expr=m.heat**2 + 0.4 * m.feed - 4 * (m.feed - left))
    with pytest.warns(SurrogateWarning, match="simulated with 'feed' of unit 'reactor' as"):
        run = solve(m, max_evals=14).run
    # Half a place of the feed is worth 3.6 times that.
    assert run.best.objective == pytest.approx(RECYCLE_OPTIMUM, abs=0.018)
    assert run.best.inputs["reactor"] == {"feed": round(m.feed.value, 2), "heat": m.heat.value}
    assert "simulated with 'feed'" in run.message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "8.2f"}, "too few values from 0.01 to 0.05"),
        ({"form": ".2e", "bounds": (1000, 1050), "initialize": None}, "too few values"),
        (
            {"form": ".1e", "bounds": (1, 500), "domain": pyo.Integers, "initialize": 1},
            "499 as 500",
        ),
        ({"form": ".2f", "wall": lambda m: 0.01505}, "is 0.01505, but .* sends it as 0.02"),
        ({"bounds": (0, None), "initialize": 4e-5}, "sends the start 4e-05 as 0"),
        ({"form": "0<6d"}, "pads with digits"),
    ],
)
def test_a_field_that_is_too_coarse_is_refused(options, cause):
    with pytest.raises(ModelError, match=cause) as caught:
        solve(plate(**options))
    assert "wall" in str(caught.value)


def test_a_log_scale_needs_digits_at_its_small_end():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1e-6, 1))
    m.unit = BlackBox(computing("x", x=".4f"), {"x": m.x}, ["y"], log_scale="x")
    with pytest.raises(ModelError, match="too coarse"):
        m.unit.fit()


def test_labels_and_catalogues_must_arrive_as_they_are():
    m = pyo.ConcreteModel()
    m.size, m.kind = Choice([0.125, 0.25]), Choice(["steel", "stone"])
    with pytest.raises(ModelError, match=r"the label 0\.125 as 0\.12"):
        m.a = BlackBox(computing("x", x=".2f"), {"x": m.size}, ["y"])
    with pytest.raises(ModelError, match="steel is too wide"):
        m.b = BlackBox(computing("x", x=".2s"), {"x": m.kind}, ["y"])
    m = pyo.ConcreteModel()
    m.pipe = Choice(catalogue=pd.DataFrame({"bore": [0.1, 0.125, 0.3]}, list("abc")))
    m.unit = BlackBox(computing("x", x=".2f"), {"x": m.pipe.column("bore")}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    with pytest.raises(ModelError, match=r"sends 0\.125 as 0\.12"):
        solve(m)


def test_a_constant_is_recorded_as_it_was_sent():
    m = plate(".3f", wall=lambda m: 9.80665, formula="wall")
    with pytest.warns(SurrogateWarning, match=r"is 9\.80665, but .* sends it as 9\.807"):
        best = solve(m).run.best
    assert best.feasible
    assert (best.inputs["plate"], best.outputs["plate"]) == ({"wall": 9.807}, {"stress": 9.807})


def test_an_earlier_releases_journal_is_read_as_the_program_got_it(tmp_path):
    """Those had the exact inputs, and the output of the rounded ones."""

    def model(function):
        m = pyo.ConcreteModel()
        m.wall = pyo.Var(bounds=(0.01, 0.05), initialize=0.01951)
        m.plate = BlackBox(function, {"wall": m.wall, "load": 1 / 3}, ["stress"])
        m.cost = pyo.Objective(expr=m.plate.outputs["stress"])
        return m

    journal = tmp_path / "run.jsonl"
    solve(model(lambda wall, load: 0.06 / round(wall, 3) ** 2), max_evals=1, journal=journal)
    assert Run.load(journal).history["wall"].tolist() == [0.01951]
    for form in (".3f", ""):  # what the first fields did still holds after they have changed
        m = model(computing("0.06 / wall**2", wall=form, load=".7f"))
        with pytest.warns(SurrogateWarning, match=r"\['wall'\] with more digits than their fields"):
            run = solve(m, max_evals=1, journal=journal).run
        assert m.wall.value == 0.02
        for rows in (run.history, Run.load(journal).history):
            assert rows[["wall", "load"]].to_numpy().tolist() == [[0.02, 0.3333333]]


def test_rows_that_were_sent_with_more_digits_keep_them(tmp_path):
    journal = tmp_path / "run.jsonl"
    solve(plate(".6f", initialize=0.01951), max_evals=1, journal=journal)
    run = solve(plate(), max_evals=1, journal=journal).run
    assert run.history["wall"].tolist() == [0.01951]
    assert sum(json.loads(line).get("kind") == "simulation" for line in journal.open()) == 1


def test_a_stored_journal_with_rows_from_before_its_roundings_opens_whole():
    run = Run.load(ROOT / "tests/data/journal-v1-roundings.jsonl")
    rows = run.history[run.history["unit"] == "a"]
    assert run.evaluations["a"] == len(rows) == 4
    assert rows["a.s"].tolist() == (0.06 / rows["a.w"] ** 2).tolist()
