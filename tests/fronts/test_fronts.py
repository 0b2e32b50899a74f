"""Fronts against their closed forms."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from pysurrogate import BlackBox, Choice, Study
from pysurrogate.errors import ModelError, OptionError, SurrogateWarning
from tests.fronts.helpers import distances, off_front, two_goals, with_hidden_split
from tests.helpers import Counted, bowl, solve

pytestmark = pytest.mark.slow

WHOLE = 1.1**2 - 1 / 6  # the hypervolume of `distances` up to 1.1


def share(front):
    return moocore.hypervolume(front[["cost", "risk"]].to_numpy(), ref=1.1) / WHOLE


def test_a_front_is_simulated_even_and_precise_at_its_ends():
    m, seen = two_goals(function := Counted(distances)), []
    results = solve(m, max_evals=25, callback=seen.append)
    front = results.run.front
    assert list(front)[:4] == ["cost", "risk", "x[0]", "x[1]"] and len(function.calls) == 25
    for _, row in front.iterrows():
        assert (x := (row["x[0]"], row["x[1]"])) in function.calls
        assert distances(x) == (row["cost"], row["risk"])
    assert moocore.is_nondominated(front[["cost", "risk"]].to_numpy()).all()
    assert share(front) > 0.975 and front["cost"].is_monotonic_increasing
    assert front[["cost", "risk"]].min().max() < 1e-5
    assert m.x[0].value == pytest.approx(0.5, abs=0.06)
    assert results.run.best.objectives == {"cost": m.cost(), "risk": m.risk()}
    assert seen[-1].front_size == len(front) and f"front of {len(front)}, hyperv" in str(seen[-1])
    assert (
        np.diff([progress.hypervolume for progress in seen]).min() > -1e-12 < seen[-1].hypervolume
    )


def test_senses_and_units_do_not_matter_and_an_objective_may_be_algebra():
    m = two_goals()
    m.cost.set_value(1e6 * (m.x[0] ** 2 + m.x[1] ** 2) + 5e6)
    m.risk.set_value(-1e-6 * m.unit.outputs["b"])
    m.risk.sense = pyo.maximize
    front = solve(m, max_evals=20).run.front
    front["cost"], front["risk"] = front["cost"] / 1e6 - 5, -1e6 * front["risk"]
    assert share(front) > 0.96 and front[["cost", "risk"]].min().max() < 1e-5


def test_a_concave_front_in_two_pieces_on_a_simulated_constraint():
    m = two_goals(lambda x: (x @ x, (x[0] - x[1]) ** 2), bounds=(0, 1.2))
    m.cost.set_value(m.x[0])
    m.risk.set_value(m.x[1])
    m.outside = pyo.Constraint(expr=m.unit.outputs["a"] >= 1)
    m.apart = pyo.Constraint(expr=m.unit.outputs["b"] >= 0.16)
    front = solve(m, max_evals=30).run.front
    radii, sides = np.hypot(front["cost"], front["risk"]), front["cost"] - front["risk"]
    assert radii.min() > 1 - 1e-6 and radii.median() < 1.002 and sides.abs().min() > 0.4 - 1e-5
    assert min((sides > 0).sum(), (sides < 0).sum()) >= 5


def test_a_piece_far_beyond_the_first_is_found():
    m = two_goals(lambda x: (x[0], np.sin(9 * x[0]) / 2 - x[0] + 4 * x[1] ** 2), bounds=(0, 1.3))
    m.cost.set_value(m.x[0] + m.x[1])
    m.x[0].value, m.x[1].value = 0.3, 0
    grid = np.linspace(0, 1.3, 9999)
    least = solve(m, max_evals=26).run.front["risk"].min()
    assert least == pytest.approx(np.min(np.sin(9 * grid) / 2 - grid), abs=1e-3)


@pytest.mark.parametrize("count", [3, 4])
def test_more_objectives_find_each_end_and_the_inside(count):
    corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])[:count]
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(-1, 2))
    m.unit = BlackBox(lambda x: np.sum((corners - x) ** 2, axis=1), m.x, list(range(count)))
    m.goal = pyo.Objective(range(count), rule=lambda m, i: m.unit.outputs[i])
    run = solve(m, max_evals=24).run
    places = run.front[["x[0]", "x[1]"]]
    assert run.front.iloc[:, :count].min().max() < 1e-4
    assert ((places > 0.02) & (places < 0.98)).all(axis=1).sum() >= 6
    assert run.plot_front("goal[2]").get_xlabel() == "goal[2]"


def test_a_recycle_is_closed_in_every_row():
    m = two_goals(lambda x: (x[0] / 2 + x[1] ** 2 / 10, x[0] ** 2), bounds=(0, 1))
    m.closure = pyo.Constraint(expr=m.x[1] == m.unit.outputs["a"])
    m.cost.set_value(-m.x[1])
    front = solve(m, max_evals=30).run.front
    assert len(front) >= 8 and front["x[0]"].agg(["min", "max"]).tolist() == pytest.approx(
        [0, 1], abs=1e-3
    )
    assert (front["x[0]"] / 2 + front["x[1]"] ** 2 / 10 - front["x[1]"]).abs().max() <= 1e-6


def test_a_known_equality_holds_in_every_call():
    m = two_goals(function := Counted(distances))
    m.circle = pyo.Constraint(expr=(m.x[0] - 0.5) ** 2 + (m.x[1] - 0.5) ** 2 == 0.5)
    front = solve(m, max_evals=14).run.front
    assert np.sum((np.array(function.calls) - 0.5) ** 2, axis=1) == pytest.approx(0.5)
    assert (front["x[1]"] <= 1e-3).sum() >= 7


def test_hidden_variables_give_many_rows_from_one_simulation_and_all_resume(tmp_path, monkeypatch):
    monkeypatch.setattr("pysurrogate.solvers._loop.last_points._MOST_POINTS", 30)
    m, path = with_hidden_split(function := Counted(bowl)), tmp_path / "run.jsonl"
    run = solve(m, max_evals=6, journal=path, seed=3).run
    assert len(run.front) >= 30 and off_front(run.front).max() < 0.01 and share(run.front) > 0.98
    run.select(m, 7)
    assert [m.cost(), m.risk()] == pytest.approx(run.front.loc[7, ["cost", "risk"]].tolist())
    monkeypatch.setattr("pysurrogate.solvers._loop.last_points._MOST_POINTS", 0)  # so none is new
    again = solve(with_hidden_split(function), max_evals=6, journal=path, seed=3).run
    assert len(function.calls) == 6 and share(again.front) == pytest.approx(share(run.front), 1e-3)
    assert len(again._record.points) < len(run._record.points) + 10


def test_hidden_binaries_give_their_whole_front_from_fixed_inputs():
    weights, worths = np.array([3, 5, 2, 7]), np.array([4, 5, 3, 9])
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(4), domain=pyo.Binary)
    m.unit = BlackBox(lambda size: size / 10, {"size": 1}, ["y"])
    m.cost = pyo.Objective(expr=sum(weights * list(m.take.values())) + m.unit.outputs["y"])
    m.risk = pyo.Objective(expr=-sum(worths * list(m.take.values())))
    run, subsets = solve(m).run, np.array(list(itertools.product([0, 1], repeat=4)))
    truth = moocore.filter_dominated(np.column_stack([subsets @ weights + 0.1, -subsets @ worths]))
    assert run.front[["cost", "risk"]].to_numpy() == pytest.approx(truth[truth[:, 0].argsort()])
    assert len(run.history) == 1


def test_disjuncts_give_the_pieces_of_a_front(monkeypatch):
    monkeypatch.setattr("pysurrogate.solvers._loop.last_points._MOST_POINTS", 0)
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 5))
    m.old, m.new = Disjunct(), Disjunct()
    m.old.unit = BlackBox(lambda x: 2 - x, {"x": m.x}, {"y": m.y})
    m.new.unit = BlackBox(lambda x: (1 - x) ** 2 / 2, {"x": m.x}, {"y": m.y})
    m.either = Disjunction(expr=[m.old, m.new])
    m.cost = pyo.Objective(expr=m.x + 2 * m.new.binary_indicator_var)
    m.risk = pyo.Objective(expr=m.y)
    run = solve(m, max_evals=12).run
    assert run.front[["cost", "risk"]].min().tolist() == pytest.approx([0, 0], abs=0.02)
    for row, is_new in ((0, False), (-1, True)):
        run.select(m, row)
        assert (m.new.indicator_var.value, m.old.indicator_var.value) == (is_new, not is_new)


def test_integers_and_labels_give_the_enumerated_front():
    loss, price = {"tin": 9, "zinc": 4, "lead": 12}, {"tin": 1, "zinc": 3, "lead": 2}
    m = pyo.ConcreteModel()
    m.metal, m.n = Choice(list(loss)), pyo.Var([0, 1], bounds=(1, 6), domain=pyo.Integers)
    inputs = {"metal": m.metal, "a": m.n[0], "b": m.n[1]}
    m.unit = BlackBox(lambda metal, a, b: loss[metal] / a + (b - 3) ** 2 / 10, inputs, ["y"])
    m.cost = pyo.Objective(expr=m.n[0] * sum(price[x] * m.metal.chosen[x] for x in price))
    m.risk = pyo.Objective(expr=m.unit.outputs["y"])
    run = solve(m, max_evals=36).run
    designs = list(itertools.product(loss, range(1, 7)))
    is_on = moocore.is_nondominated([(price[x] * a, loss[x] / a) for x, a in designs])
    found = run.front[["metal", "n[0]", "n[1]"]].itertuples(index=False, name=None)
    assert list(found) == [(*design, 3) for design in itertools.compress(designs, is_on)]
    assert not any("chosen" in name for name in run.front)
    run.select(m, 0)
    assert m.metal.value == "tin"


def test_a_shared_simulator():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 2))
    m.unit = BlackBox(range(4), lambda x: (x - 1) ** 2, lambda m, t: {"x": m.x[t]}, ["y"])
    m.cost = pyo.Objective(expr=sum(x**2 for x in m.x.values()) / 4)
    m.risk = pyo.Objective(expr=sum(unit.outputs["y"] for unit in m.unit.values()) / 4)
    assert share(solve(m, max_evals=14).run.front) > 0.94


def test_failures_and_workers():
    def simulate(x):
        if x[0] > 0.7:
            raise ValueError("no convergence")
        return distances(x)

    with ThreadPoolExecutor(4) as pool:
        run = solve(two_goals(simulate), max_evals=36, executor=pool, workers=4).run
    assert run.history["failed"].any() and len(run.front) >= 10
    assert off_front(run.front).median() < 1e-3 and 0.5 < run.front["x[0]"].max() <= 0.7


def test_a_study_gives_batches_that_lie_apart():
    with Study(m := two_goals(None), max_evals=24) as study:
        while trials := study.ask(4):
            for trial in trials:
                study.tell(trial, distances(list(trial.inputs.values())))
        study.load()
        assert share(study.run.front) > 0.965 and len(study.run.history) == 24
    assert m.x[0].value == pytest.approx(0.5, abs=0.1)


def test_a_journal_of_one_objective_starts_a_run_with_two_and_back(tmp_path):
    m, path = two_goals(function := Counted(distances)), tmp_path / "run.jsonl"
    m.risk.deactivate()
    first = solve(m, max_evals=10, journal=path).run
    m.risk.activate()
    run = solve(m, max_evals=18, journal=path).run
    assert len(set(function.calls)) == len(function.calls) == len(run.history) == 18
    assert run.front["cost"][0] <= first.best.objective and share(run.front) > 0.9
    m.del_component("risk")
    m.danger = pyo.Objective(expr=m.unit.outputs["b"])
    renamed = solve(m, max_evals=18, journal=path).run
    assert renamed.front["danger"].equals(run.front["risk"]) and "danger" in renamed.summary()
    m.cost.deactivate()
    last = solve(m, max_evals=18, journal=path).run
    assert last.front["danger"].tolist() == [run.front["risk"].min()]


def test_stall_follows_the_hypervolume():
    run = solve(two_goals(), max_evals=200, stall=5).run
    assert run.stop_reason == "stall" and 30 < len(run.history) < 100
    assert share(run.front) > 0.99 and run.front[["cost", "risk"]].min().max() < 1e-5


def test_objectives_that_agree_have_one_design_and_the_run_ends():
    run = solve(two_goals(lambda x: (bowl(x), 3 * bowl(x)))).run
    assert len(run.front) == 1 and run.front["cost"][0] < 1e-6
    assert run.stop_reason == "converged" and len(run.history) < 40


def test_without_a_feasible_point_the_front_is_empty():
    m = two_goals()
    m.never = pyo.Constraint(expr=m.unit.outputs["a"] <= -1)
    run = solve(m, max_evals=12).run
    assert run.front.empty and list(run.front) == ["cost", "risk"] and not run.best.feasible
    assert m.x[0].value is None and "No feasible design" in run.summary()


def test_noise_and_duals_are_remarked_on():
    rng = np.random.default_rng(0)
    m = two_goals(lambda x: distances(x) + rng.normal(0, 0.01, 2), noisy=True)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with pytest.warns(SurrogateWarning, match="single objective"):
        run = solve(m, max_evals=14).run
    assert "one draw" in run.message and len(run.front) > 3 and not m.dual


@pytest.mark.parametrize(
    ("more", "options", "error", "cure"),
    [
        (3, {}, ModelError, "5 active objectives.*at most 4. Deactivate"),
        (0, {"target": 0.1}, OptionError, "'cost', 'risk'. Leave it out"),
        (0, {"target": "estimate"}, OptionError, "'cost', 'risk'. Leave it out"),
        (0, {"method": "ego"}, ModelError, "'ego' takes one objective.*Use method 'auto'"),
    ],
)
def test_what_cannot_give_a_front_is_refused_with_its_cure(more, options, error, cure):
    m = two_goals(function := Counted(distances))
    m.more = pyo.Objective(range(more), rule=lambda m, i: m.x[0] * i)
    with pytest.raises(error, match=cure):
        solve(m, **options)
    assert not function.calls
