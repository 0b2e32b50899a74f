import itertools
import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from pysurrogate import BlackBox, Choice, Run, Study, sampling
from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.space import Space
from pysurrogate.errors import ModelError, OptionError
from tests.choices.helpers import PRICES, SOLVENTS, extraction, loss
from tests.helpers import Counted, solve

ALLOWED = "water, ethanol, acetone, ethyl acetate"


def labels_of(function):
    return [call[0] for call in function.calls]


def test_the_simulator_gets_labels_and_the_algebra_binaries():
    m, seen, labels = extraction(function := Counted(loss)), [], list(SOLVENTS)
    run = solve(m, max_evals=22, callback=seen.append).run
    assert (m.solvent.value, m.cost()) == ("acetone", pytest.approx(0.7))
    assert m.solvent.chosen.extract_values() == {label: label == "acetone" for label in labels}
    assert set(labels_of(function)[:4]) == set(labels)
    assert run.history["solvent"].tolist() == labels_of(function)
    assert run.best.variables["solvent"] == "acetone" and "  solvent = acetone\n" in run.summary()
    assert "solvent = acetone" in str(seen[-1])


def test_the_order_of_the_labels_does_not_change_a_run():
    first, second = Counted(loss), Counted(loss)
    solve(extraction(first), max_evals=12)
    solve(extraction(second, list(SOLVENTS)[::-1]), max_evals=12)
    assert first.calls == second.calls


def test_the_value_is_the_start():
    m = extraction(function := Counted(loss))
    assert m.solvent.value is None
    m.solvent.value = "ethyl acetate"
    assert pyo.value(m.solvent) == "ethyl acetate"
    solve(m.clone(), max_evals=1)
    assert function.calls == [("ethyl acetate", 0.5)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "called", "best"),
    [
        (lambda choice: choice.fix("water"), {"water"}, "water"),
        (lambda choice: choice.chosen["water"].fix(1), {"water"}, "water"),
        (lambda choice: choice.chosen["acetone"].fix(0), set(SOLVENTS) - {"acetone"}, "ethanol"),
        (lambda choice: choice.chosen["acetone"].setub(0), set(SOLVENTS) - {"acetone"}, "ethanol"),
    ],
)
def test_labels_can_be_fixed_or_ruled_out(change, called, best):
    m = extraction(function := Counted(loss))
    change(m.solvent)
    solve(m, max_evals=16)
    assert set(labels_of(function)) == called and m.solvent.value == best
    assert m.cost() == pytest.approx(SOLVENTS[best][0] + PRICES[best], abs=1e-3)


def test_a_constraint_on_labels_holds_in_every_call():
    m = extraction(function := Counted(loss))
    m.boiling = pyo.Constraint(expr=m.x <= 1 - 0.9 * m.solvent.chosen["acetone"])
    solve(m, max_evals=22)
    assert set(labels_of(function)[:4]) == set(SOLVENTS)
    assert max(x for label, x in function.calls if label == "acetone") <= 0.1 + 1e-12
    assert (m.solvent.value, m.cost()) == ("ethanol", pytest.approx(0.8))


def test_a_label_that_always_fails_is_left():
    def simulate(solvent, x):
        return loss(solvent, x) if solvent != "acetone" else 1 / 0

    run = solve(m := extraction(simulate), max_evals=24).run
    assert m.solvent.value == "ethanol" and 0 < run.history["failed"].sum() <= 6


@pytest.mark.slow
def test_choices_with_hidden_algebra_and_one_that_no_unit_sees():
    m = extraction()
    m.supplier, m.extra = Choice(["near", "far"]), pyo.Var(bounds=(0, 5))
    m.haul = pyo.Constraint(expr=m.extra >= 2 * m.supplier.chosen["far"] + 1)
    m.cost.set_value(m.cost.expr + m.extra)
    run = solve(m, max_evals=16).run
    assert (m.solvent.value, m.supplier.value) == ("acetone", "near")
    assert m.cost() == pytest.approx(1.7, abs=1e-4) and run.best.variables["supplier"] == "near"


@pytest.mark.slow
def test_a_choice_in_a_disjunct_is_made_only_there():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 5))
    m.make, m.buy = Disjunct(), Disjunct()
    m.make.solvent = Choice(["water", "ethanol"])
    m.make.unit = BlackBox(loss, {"solvent": m.make.solvent, "x": m.x}, {"y": m.y})
    m.buy.price = pyo.Constraint(expr=m.y == 0.9)
    m.either = Disjunction(expr=[m.make, m.buy])
    m.fee = pyo.Param(initialize=1.0, mutable=True)
    m.cost = pyo.Objective(expr=m.y + m.fee * sum(m.make.solvent.chosen.values()))
    assert solve(m, max_evals=6).run.best.objective == pytest.approx(0.9)
    m.fee = 0.1
    solve(m, max_evals=14)
    assert (m.make.solvent.value, m.cost()) == ("ethanol", pytest.approx(0.4, abs=1e-4))


@pytest.mark.slow
def test_members_with_their_own_labels_share_one_simulator():
    own = {0: ["water", "acetone"], 1: ["ethanol", "water"], 2: ["acetone", "ethyl acetate"]}
    m, function = pyo.ConcreteModel(), Counted(loss)
    m.solvent, m.x = Choice(list(own), own), pyo.Var(range(4), bounds=(0, 1))
    inputs = lambda m, t: {"solvent": m.solvent[t] if t < 3 else "water", "x": m.x[t]}  # noqa: E731
    m.unit = BlackBox(range(4), function, inputs, ["y"])
    m.cost = pyo.Objective(expr=sum(unit.outputs["y"] for unit in m.unit.values()))
    run = solve(m, max_evals=14).run
    assert [m.solvent[t].value for t in own] == ["acetone", "ethanol", "acetone"]
    assert m.cost() == pytest.approx(2.5, abs=1e-3) and len(set(function.calls)) == len(
        function.calls
    )
    assert set(run.surrogates["unit"].samples["solvent"]) == set(SOLVENTS)
    assert [tick.get_text() for tick in run.plot_profile("solvent").get_yticklabels()][:2] == own[0]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "so-mi", "so-i", "so-ic", "dds"])
def test_the_methods_for_integers_take_labels(method):
    costs = np.random.default_rng(0).permuted(np.tile(np.arange(5.0), (3, 1)), axis=1)
    m = pyo.ConcreteModel()
    m.part = Choice(range(3), list("vwxyz"))
    m.unit = BlackBox(
        lambda **parts: sum(row["vwxyz".index(x)] for row, x in zip(costs, parts.values())),
        {f"p{i}": choice for i, choice in m.part.items()},
        ["y"],
    )
    m.cost = pyo.Objective(expr=m.unit.outputs["y"])
    assert solve(m, max_evals=45 if method == "dds" else 24, method=method).run.best.objective == 0


def test_all_combinations_are_exhausted_once():
    m = extraction(function := Counted(loss), domain=pyo.Binary)
    assert solve(m).run.stop_reason == "exhausted"
    assert sorted(function.calls) == sorted(itertools.product(SOLVENTS, [0, 1]))


def test_no_label_is_nearer_or_likelier_than_another():
    space = Space([Variable(x, 0, 1, integer=True, choice="c", label=x) for x in "abcd"])
    rng, first = np.random.default_rng(0), np.eye(4)[1]
    assert sorted(space.neighbours(first).argmax(axis=1)) == [0, 2, 3]
    assert space.spread(rng.random((4000, 4))).mean(axis=0) == pytest.approx(0.25, abs=0.03)
    others = space.relabelled(np.tile(first, (4000, 1)), np.ones((4000, 4), bool), rng)
    assert others.mean(axis=0) == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3], abs=0.03)


@pytest.mark.parametrize("name", ["uniform", "random", "sobol", "halton", "maximin", "symmetric"])
def test_each_design_covers_the_labels_evenly(name):
    labels, places = getattr(sampling, name)(extraction().unit, 8).T
    assert sorted(labels) == sorted([*SOLVENTS] * 2) and len(set(places)) == 8


@pytest.mark.slow
@pytest.mark.parametrize("is_direct", [True, False])
def test_a_journal_survives_labels_being_added_reordered_and_removed(tmp_path, is_direct):
    function, path = Counted(loss), tmp_path / "run.jsonl"

    def run(labels, budget):
        m = extraction(function, labels)
        if not is_direct:
            m.other = BlackBox(lambda x: 0.0, {"x": m.x}, ["y"])
        return solve(m, max_evals=budget, journal=path).run

    first = run(["water", "ethanol"], 8)
    assert run(["ethanol", "water"], 8).best.objective == first.best.objective
    assert len(function.calls) == 8 and "chosen" not in str(Run.load(path).history)
    assert run(["acetone", "ethanol", "water"], 18).best.inputs["unit"]["solvent"] == "acetone"
    assert run(["water", "ethanol"], 2).best.inputs["unit"]["solvent"] == "ethanol"
    assert len(set(function.calls)) == len(function.calls) <= 18
    asked = [r["values"] for r in map(json.loads, path.open()) if r.get("kind") == "asked"]
    assert is_direct or {values["solvent"] for values in asked} == {"water", "ethanol", "acetone"}


def test_a_result_for_another_label_leaves_the_trial_open():
    with Study(extraction(None), max_evals=4) as study:
        (trial,) = study.ask()
        other = next(label for label in SOLVENTS if label != trial.inputs["solvent"])
        with pytest.raises(OptionError, match=ALLOWED):
            study.tell(replace(trial, inputs=trial.inputs | {"solvent": "benzene"}), 1.0)
        with pytest.raises(OptionError, match=ALLOWED):
            study.tell(trial, {"solvent": "benzene", "y": 1.0})
        with pytest.raises(OptionError, match=f"told for '{other}'"):
            study.tell(trial.id, {"solvent": other, "y": 1.0})
        study.tell(trial, trial.inputs | {"y": 1.0})
        assert study.run.best.inputs["unit"] == trial.inputs


def attach(name, component):
    return lambda m: m.add_component(name, component(m))


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m: Choice([]), "no labels"),
        (lambda m: Choice(), "needs labels"),
        (lambda m: Choice("water", "ethanol"), "one list"),
        (lambda m: Choice(["a", "b", "a"]), "'a' more than once. Give each of a, b once"),
        (lambda m: Choice([1, "1"]), "more than once"),
        (lambda m: Choice([("a", 1), None]), "a word or a number"),
        (attach("c", lambda m: Choice([1, 2], {1: ["a"], 2: []})), r"'c\[2\]' has no labels"),
        (attach("c", lambda m: Choice(["a", "b"], initialize="c")), "Choose from: a, b"),
        (lambda m: setattr(m.solvent, "value", "Water"), f"'water'\\? Choose from: {ALLOWED}"),
        (lambda m: m.solvent.fix("benzene"), ALLOWED),
        (lambda m: (m.solvent.chosen.fix(0), solve(m)), "Exactly one"),
        (lambda m: solve(m, method="ego"), "the choice 'solvent'.*auto, so-mi, dds"),
        (attach("b", lambda m: BlackBox(sum, [m.solvent, m.x], ["y"])), "as a dict"),
        (attach("b", lambda m: BlackBox(None, {"s": m.solvent}, ["y"], log_scale="s")), "choice"),
    ],
)
def test_mistakes_are_refused_before_simulating(mistake, cause):
    m = extraction(function := Counted(loss))
    with pytest.raises(ModelError, match=cause):
        mistake(m)
    assert not function.calls


@pytest.mark.parametrize("seed", range(4))
def test_the_first_design_tries_a_label_that_pins_an_input(seed):
    m = pyo.ConcreteModel()
    m.kind = Choice(["plain", "finned"])
    m.fin, m.speed = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 1))
    m.only_if_finned = pyo.Constraint(expr=m.fin <= 6 * m.kind.chosen["finned"])
    inputs = {"kind": m.kind, "fin": m.fin, "speed": m.speed}
    m.tube = BlackBox(lambda kind, fin, speed: fin + speed, inputs, ["cost"])
    m.cost = pyo.Objective(expr=m.tube.outputs["cost"])
    assert set(solve(m, max_evals=4, seed=seed).run.history["kind"]) == {"plain", "finned"}
