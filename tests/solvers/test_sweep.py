"""Sweeps against closed forms, and what they keep when something goes wrong."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from rich.console import Console

from pysurrogate import BlackBox, Choice, Uncertain, plot_sweep, sweep
from pysurrogate.errors import DataError, ModelError, OptionError, SurrogateWarning
from tests.helpers import Counted, solve


def conversion(x, rate):
    return 1 - math.exp(-rate * x)


def plant(function=conversion):
    """The best x is log(price * rate) / rate, or `most` if that is less."""
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=5, mutable=True, within=pyo.NonNegativeReals)
    m.most = pyo.Param(initialize=4, mutable=True)
    m.rate = pyo.Var(initialize=1)
    m.rate.fix()
    m.x = pyo.Var(bounds=(0, 5), initialize=0.25)
    m.unit = BlackBox(function, {"x": m.x, "rate": m.rate}, ["y"])
    m.size = pyo.Constraint(expr=m.x <= m.most)
    m.profit = pyo.Objective(expr=m.price * m.unit.outputs["y"] - m.x, sense=pyo.maximize)
    return m


def values_of(m):
    return [(part.value, getattr(part, "stale", None)) for part in (m.price, m.most, m.rate, m.x)]


@pytest.fixture(scope="module")
def crossed():
    m = plant(simulator := Counted(conversion))
    before, table = values_of(m), sweep(m, [(m.price, [9, 2, 4]), (m.most, [-1, 1, 3])])
    assert values_of(m) == before and m.unit.outputs["y"].value is None
    assert table["simulations"].sum() == len(set(simulator.calls)) == len(simulator.calls)
    return table


def test_crossed_values_get_a_row_each_in_the_order_given(crossed):
    assert crossed["price"].tolist() == [9] * 3 + [2] * 3 + [4] * 3
    rows = crossed[crossed["most"] > 0]
    x = np.minimum(np.log(rows["price"]), rows["most"])
    assert rows["x"].tolist() == pytest.approx(x.tolist(), abs=2e-3)
    assert rows["objective"].tolist() == pytest.approx(list(rows["price"] * -np.expm1(-x) - x))
    assert ["size" in names for names in rows["active"]] == (x == rows["most"]).tolist()


def test_an_infeasible_value_has_a_row_without_numbers(crossed):
    rows = crossed[crossed["most"] < 0]
    assert not rows["feasible"].any() and set(rows["stop_reason"]) == {"infeasible"}
    assert rows[["objective", "x"]].isna().all(axis=None) and not rows["simulations"].any()


def test_the_plot_has_a_line_for_each_other_value_and_marks_what_binds(crossed):
    ax = plot_sweep(crossed, ax=Figure().subplots())
    lines = {line.get_label(): line for line in ax.lines}
    assert list(lines) == ["most = -1", "most = 1", "most = 3", "no feasible answer"]
    assert list(lines["most = 3"].get_xdata()) == [2, 4, 9]
    assert lines["most = 3"].get_ydata()[0] == pytest.approx(1 - math.log(2))
    (strip,) = ax.child_axes
    row = [text.get_text() for text in strip.get_yticklabels()].index("size")
    marks = [point for line in strip.lines for point in line.get_xydata()]
    assert sorted(x for x, y in marks if round(y) == row) == [4, 9]
    with pytest.raises(OptionError, match="Did you mean 'price'"):
        plot_sweep(crossed, "prize")
    with pytest.raises(DataError, match="table of a sweep"):
        plot_sweep(pd.DataFrame({"objective": [1]}))


@pytest.mark.slow
def test_later_rows_cost_little_and_a_finished_sweep_nothing(tmp_path):
    m, prices = plant(simulator := Counted(conversion)), np.linspace(2, 20, 8)
    first = sweep(m, [(m.price, prices)], journal=tmp_path / "j", max_evals=30)
    assert first["x"].tolist() == pytest.approx(np.log(prices), abs=2e-3)
    assert len(simulator.calls) < 0.4 * 8 * len(solve(plant()).run.history)
    again = sweep(m, [(m.price, prices)], journal=tmp_path / "j", max_evals=30)
    assert not again["simulations"].any()
    assert again["objective"].tolist() == pytest.approx(first["objective"].tolist())


@pytest.mark.slow
def test_a_simulator_s_own_input_is_learnt_across_the_rows():
    m, rates = plant(), np.linspace(1, 2, 6)
    table = sweep(m, [(m.rate, rates)])
    assert table["x"].tolist() == pytest.approx(np.log(5 * rates) / rates, abs=2e-3)
    assert table["simulations"][2:].mean() < 0.5 * table["simulations"][0]


@pytest.mark.slow
def test_a_valley_that_a_later_row_finds_corrects_the_earlier_ones():
    m = pyo.ConcreteModel()
    m.price, m.x = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(0, 1))

    def well_at_the_end(x):  # which is -1 at 1, where only a high price leads
        return 4 * (x - 0.2) ** 2 - 3.56 * (x > 0.9999)

    m.unit = BlackBox(well_at_the_end, {"x": m.x}, ["y"])
    m.cost = pyo.Objective(expr=m.unit.outputs["y"] - m.price * m.x)
    table = sweep(m, [(m.price, [0, 1, 20])])
    assert table["objective"].tolist() == pytest.approx([-1, -2, -21])


@pytest.mark.slow
def test_hidden_variables_and_a_fixed_choice_are_swept_too():
    m = pyo.ConcreteModel()
    m.x, m.root = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 3))
    m.target, m.kind = pyo.Var(initialize=1), Choice(["near", "far"])
    m.target.fix()
    m.kind.fix("far")
    shifts = {"near": 1, "far": 3}
    m.unit = BlackBox(lambda x, kind: (x - shifts[kind]) ** 2, {"x": m.x, "kind": m.kind}, ["y"])
    m.implicit = pyo.Constraint(expr=m.root**2 == m.x + 1)
    m.cost = pyo.Objective(expr=m.unit.outputs["y"] + (m.root**2 - 1 - m.target) ** 2)
    table = sweep(m, [(m.kind, ["near", "far"]), (m.target, [1.5, 2])])
    assert table["x"].tolist() == pytest.approx([1.25, 1.5, 2.25, 2.5], abs=2e-3)
    assert m.kind.value == "far"


def test_an_interrupted_sweep_keeps_its_finished_rows_and_the_model_s_values():
    def interrupted(x, rate):
        if rate == 3:
            raise KeyboardInterrupt
        return conversion(x, rate)

    m = plant(interrupted)
    before = values_of(m)
    with pytest.warns(SurrogateWarning, match="after 1 of its 3 rows. At rate = 3: .*interrupted"):
        table = sweep(m, [(m.rate, [4, 3, 1])])
    assert table["x"].tolist() == pytest.approx([math.log(5)], abs=1e-3)
    assert values_of(m) == before


def test_a_value_at_which_the_model_cannot_be_read_costs_only_its_own_row():
    m = plant()
    m.x.setub(m.most)
    with pytest.warns(SurrogateWarning, match="not be read for 1 row. At most = -1: .*'x'"):
        table = sweep(m, [(m.most, [-1, 1])])
    assert table["stop_reason"].tolist() == ["error", "converged"] and table["x"][1] == 1


def test_a_broken_simulator_is_not_called_again_for_each_price():
    m = plant(simulator := Counted(lambda x, rate: None))
    with pytest.warns(SurrogateWarning, match="All 12 simulations"):
        table = sweep(m, [(m.price, [1, 2, 3])])
    assert len(simulator.calls) == 12 and table["stop_reason"].tolist() == ["failures"] * 3


def test_a_value_that_the_model_does_not_hold_gets_a_warning():
    m = plant()
    m.unused = pyo.Param(initialize=1, mutable=True)
    with pytest.warns(SurrogateWarning, match="same at unused = 2 as at unused = 1"):
        assert sweep(m, [(m.unused, [1, 2])])["simulations"][1] == 0


def test_the_log_names_each_row_and_a_terminal_gets_a_bar(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("rich._console", Console(force_terminal=True))
    m = plant()
    sweep(m, [(m.price, [2, 3])], logfile=tmp_path / "log", max_evals=2)
    assert "At price = 2" in (log := (tmp_path / "log").read_text()) and "At price = 3" in log
    assert "1/2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (lambda m: [(m.x, [1])], "'x' cannot be swept, as it is not fixed"),
        (lambda m: [(m.frozen, [1])], "'frozen' cannot be swept, as it is not mutable"),
        (lambda m: [(m.size, [1])], "'size' cannot be swept, as it is neither"),
        (lambda m: [(m.prices, [1])], "'prices' cannot be swept, as it is indexed"),
        (lambda m: [(m.drift, [1])], "'drift' cannot be swept, as it is uncertain"),
        (lambda m: [("price", [1])], "'price' cannot be swept, as it is no component"),
        (lambda m: [(m.other.price, [1])], "'price' cannot be swept, as it belongs to another"),
        (lambda m: [(m.price, [1]), (m.price, [2])], "'price' is swept twice"),
        (lambda m: [(m.price, [1, -1])], "'price' cannot take the value -1"),
        (lambda m: [(m.rate, [1, math.nan])], "'rate' cannot take the value nan"),
        (lambda m: [(m.most, [1, "2"])], "'most' cannot take the value 2"),
        (lambda m: [(m.price, [])], "'price' needs a list of values"),
        (lambda m: [(m.price, 3)], "'price' needs a list of values"),
        (lambda m: (m.price, [1, 2]), "list of pairs"),
        (lambda m: [], "list of pairs"),
    ],
)
def test_bad_values_are_refused_by_name_before_any_simulation(pairs, message):
    m = plant(simulator := Counted(conversion))
    m.frozen, m.prices = pyo.Param(initialize=1), pyo.Param([1], initialize=1, mutable=True)
    m.drift, m.__dict__["other"] = Uncertain(bounds=(0, 1)), plant()
    before = values_of(m)
    with pytest.raises(OptionError, match=message):
        sweep(m, pairs(m))
    assert not simulator.calls and values_of(m) == before


def test_what_no_row_could_hold_is_refused():
    m = plant()
    with pytest.raises(OptionError, match="no solnfile"):
        sweep(m, [(m.price, [1])], solnfile="a.json")
    m.other = pyo.Objective(expr=m.x)
    with pytest.raises(OptionError, match="one objective"):
        sweep(m, [(m.price, [1])])
    m.other.deactivate()
    m.unit.deactivate()
    with pytest.raises(ModelError):
        sweep(m, [(m.price, [1, 2])])
