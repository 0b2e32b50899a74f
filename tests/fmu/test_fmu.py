"""An FMU gets the unit's inputs, and gives the results of its equations."""

import math
import pickle
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

from pysurrogate import FMU, BlackBox, Choice
from pysurrogate.errors import DataError, ModelError, OptionError, SimulationError, SurrogateWarning
from tests.fmu.build import altered, best_control, built, from_openmodelica
from tests.helpers import python, solve

u = pyo.units
pytestmark = pytest.mark.filterwarnings("error::pysurrogate.errors.SurrogateWarning")


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return {version: built(version, tmp_path_factory.mktemp("fmu")) for version in (2, 3)}


@pytest.fixture(params=[2, 3])
def path(request, files):
    return files[request.param]


def simulated(fmu, inputs, outputs=None):
    """Return the outputs. A dict stands for an indexed input, and a list for an output's index."""
    m = pyo.ConcreteModel()
    inputs, outputs = dict(inputs), dict(outputs or {"x": None})
    for side in (inputs, outputs):
        for name, given in side.items():
            if isinstance(given, dict | list):
                side[name] = pyo.Var(list(given), initialize=given if side is inputs else None)
            elif given is None:
                side[name] = pyo.Var()
            if hasattr(side[name], "ctype"):
                m.add_component(f"v{len(list(m.component_objects()))}", side[name])
    m.unit = BlackBox(fmu, inputs, outputs)
    with mock.patch.object(FMU, "_may_crash", False):  # to start a worker takes long
        return m.unit.verify()["simulated"].tolist()


def response(steps, time):
    """Return x of x' = u - x from 1, where u has these values from these times on."""
    changes = zip(steps, np.diff([0, *steps.values()]))
    return math.exp(-time) + sum(by * (1 - math.exp(at - time)) for at, by in changes if at < time)


def test_parameters_starts_and_constant_inputs(path):
    inputs = {"k": 2.0, "x": 3.0, "u": 1.0, "n": 5, "on": True, "w": {1: 0.5, 2: 0.25}}
    x = 0.5 + 2.5 * math.exp(-2)
    found = simulated(FMU(path, 1), inputs, dict.fromkeys(["x", "T", "weighted"]))
    assert found == pytest.approx([x, 300 + 5 * x, 3], rel=1e-9)
    assert FMU(path, stop_time=3, start_time=2)(k=2.0)["x"] == pytest.approx(math.exp(-2))


@pytest.mark.parametrize("step", [None, 0.07])
def test_a_trajectory_is_held_and_a_series_has_its_own_times(path, step, capfd):
    steps, times = {0: 1.0, 1 / 3: -1.5, 0.7: 0.5}, [1, 0, 0.12345, 1 / 3, 0.9]
    fmu = FMU(path, 1, output_interval=step)
    found = simulated(fmu, {"u": steps}, {"x": times})
    assert found == pytest.approx([response(steps, time) for time in times], abs=1e-6)
    assert simulated(fmu, {"v": 1.0}, {"x": times}) == pytest.approx([1] * 5)
    assert simulated(fmu, {"k": 2.0}, {"x": [0.12345]}) == pytest.approx([math.exp(-0.2469)], 1e-5)
    assert capfd.readouterr().out == ""


def test_a_linear_trajectory(files):
    fmu = FMU(files[2], 1, interpolation="linear", output_interval=1e-4)
    ramp = simulated(fmu, {"u": {0: 0.0, 1: 1.0}})
    assert ramp == pytest.approx([2 / math.e], abs=1e-4)


def test_arrays_of_fmi_3(files):
    found = simulated(FMU(files[3], 1), {"gains": {"a": 1, "b": 2, "c": 4}}, {"scaled": [0, 1, 2]})
    assert found == pytest.approx(np.array([1, 2, 4]) / math.e)
    with pytest.raises(ModelError, match=r"'gains' has the shape \(3,\)"):
        simulated(FMU(files[3], 1), {"gains": 1.0})


def test_units_are_converted_both_ways(path, tmp_path):
    celsius = altered(path, tmp_path / "a.fmu", 'unit="K"', 'unit="degC"')
    rate, start = pyo.Var(initialize=30, units=1 / u.min), pyo.Var(initialize=1080, units=u.degR)
    outputs = {"x": pyo.Var(units=u.mm), "T": pyo.Var(units=u.K)}
    found = simulated(FMU(celsius, 2), {"k": rate, "T0": start}, outputs)
    assert found == pytest.approx([1000 / math.e, 600 + 2 / math.e])


def test_units_that_share_an_fmu_keep_their_own_units_of_measure(files):
    m, fmu = pyo.ConcreteModel(), FMU(files[2], 1)
    m.a, m.b = (pyo.Var(initialize=540, units=own) for own in (u.K, u.degR))
    m.first, m.second = (BlackBox(fmu, {"T0": x, "n": 0}, ["T"]) for x in (m.a, m.b))
    m.cost = pyo.Objective(expr=m.first.outputs["T"] + m.second.outputs["T"])
    assert solve(m, max_evals=1).run.best.objective == pytest.approx(540 + 300)


@pytest.mark.parametrize("bounds", [(None, None), (-50, 1000)])
def test_the_fmus_limits_hold_and_its_start_comes_first(files, bounds):
    m = pyo.ConcreteModel()
    m.k = pyo.Var(bounds=bounds, units=1 / u.min)
    m.unit = BlackBox(FMU(files[2], 1, output_interval=0.05), {"k": m.k}, ["x"])
    m.cost = pyo.Objective(expr=m.unit.outputs["x"])
    rates = solve(m, max_evals=7).run.history["k"]
    assert [rates[0], m.k.value] == pytest.approx([60, 180])
    assert rates.between(6 - 1e-9, 180 + 1e-9).all()
    assert m.k.bounds == bounds


def test_an_integer_of_the_fmu_is_recorded_as_it_got_it(files):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(0, 40))
    m.unit = BlackBox(FMU(files[2], 1, output_interval=0.01), {"n": m.n}, ["T"])
    m.cost = pyo.Objective(expr=(m.unit.outputs["T"] - 305) ** 2)
    rows = solve(m, max_evals=8).run.history
    assert rows["T"].tolist() == pytest.approx((300 + rows["n"] / math.e).tolist())
    assert m.n.value == 14


@pytest.mark.parametrize("ends", [0.5, 0.995])
def test_a_run_that_ends_early_is_a_failure_and_the_next_is_whole(path, ends):
    fmu = FMU(path, 1, output_interval=0.004)
    with pytest.raises(SimulationError, match=r"ended at the time 0\.\d+, before 1"):
        fmu(ends=ends)
    assert fmu(k=1.0)["x"] == pytest.approx(1 / math.e)


def test_a_step_that_is_discarded_for_ever_ends_the_run(files):
    goes_on = mock.patch("fmpy.fmi2.FMU2Slave.getBooleanStatus", return_value=False)
    with goes_on, pytest.raises(SimulationError, match=r"ended at the time 0\.4"):
        FMU(files[2], 1, output_interval=0.1)(ends=0.45)


def test_the_items_of_an_enumeration_are_labels(files, tmp_path):
    items = '<Item name="small" value="1"/><Item name="large" value="7"/>'
    types = f'<SimpleType name="Size"><Enumeration>{items}</Enumeration></SimpleType>'
    old = "<LogCategories>"
    path = altered(
        files[2], tmp_path / "a.fmu", old, f"<TypeDefinitions>{types}</TypeDefinitions>{old}"
    )
    fmu = FMU(altered(path, tmp_path / "b.fmu", "<Integer", '<Enumeration declaredType="Size"'), 1)
    size = Choice(["small", "large"], initialize="large")
    assert simulated(fmu, {"n": size}, {"T": None}) == pytest.approx([300 + 7 / math.e])
    with pytest.raises(ModelError, match=r"the label 'huge'.*\['small', 'large'\]"):
        simulated(fmu, {"n": Choice(["small", "huge"])})


def ending(fmu):
    m = pyo.ConcreteModel()
    m.ends = pyo.Var(bounds=(0, 6), initialize=0)
    m.unit = BlackBox(fmu, {"ends": m.ends, "k": m.ends / 3 + 0.5}, ["x"])
    m.cost = pyo.Objective(expr=m.unit.outputs["x"])
    return m


@pytest.mark.slow
def test_an_fmu_that_crashes_costs_one_simulation(files):
    rows = solve(ending(FMU(files[2], 0.01)), max_evals=3).run.history
    assert rows["failed"].tolist() == [True, False, False]
    assert "died" in rows["error"][0]


def test_a_failure_has_the_fmus_own_words(files):
    with pytest.raises(SimulationError, match="the plant is frozen"):
        FMU(files[3], 1)(ends=-1.0)


@pytest.mark.parametrize(
    ("inputs", "outputs", "cause"),
    [
        ({"t0": 300.0}, None, r"no variable 't0'.*that can be set are \['T0'"),
        ({"k": 1.0}, {"costs": None}, r"no variable 'costs'.*\['cost'"),
        ({"cost": 1.0}, None, "'cost' cannot be set, as the FMU calculates it"),
        ({"k": {0: 1.0, 0.5: 2.0}}, None, "'k' cannot change with time"),
        ({"u": {"a": 1.0}}, None, "index must be times"),
        ({"u": {0: 1.0, 2: 1.0}}, None, "from 0 to 2, but the simulation runs from 0 to 1"),
        ({"k": 1.0}, {"x": [0, 5]}, "from 0 to 5"),
        ({"k": 7.0}, None, "'k' of unit 'unit' is 7, but .* allows only 0.1 to 3"),
        ({"n": 2.5}, None, "'n' of unit 'unit' is 2.5, but the FMU's Integer sends it as 2"),
        ({"k": lambda: pyo.Var(bounds=(5, 6))}, None, "between 5 and 6"),
        ({"k": lambda: pyo.Var(units=u.kg)}, None, "'k' is in 1/s, but 'kg' cannot be converted"),
        ({"on": lambda: pyo.Var(bounds=(0, 1))}, None, "the FMU's Boolean is too coarse"),
        ({"k": "fast"}, None, "cannot be the label 'fast'"),
        ({"k": lambda: Choice(["low", "high"])}, None, "cannot be the label 'low'"),
    ],
)
def test_what_does_not_suit_the_fmu_is_refused(files, inputs, outputs, cause):
    inputs = {name: given() if callable(given) else given for name, given in inputs.items()}
    with pytest.raises(ModelError, match=cause):
        simulated(FMU(files[2], 1), inputs, outputs)


@pytest.mark.parametrize(
    ("steps", "doubt"), [({0: 1.0, 1: 2.0}, "holds for no time"), ({0.5: 1.0}, "begins at 0.5")]
)
def test_a_trajectory_that_may_be_meant_otherwise_gets_a_warning(files, steps, doubt):
    with pytest.warns(SurrogateWarning, match=doubt):
        assert simulated(FMU(files[2], 1), {"u": steps}) == pytest.approx([1])


def test_whole_steps_must_meet_the_times(files, tmp_path):
    fixed = altered(files[2], tmp_path / "a.fmu", 'StepSize="true"', 'StepSize="false"')
    fmu = FMU(fixed, 1, output_interval=0.1)
    assert simulated(fmu, {"u": {0: 0.0, 0.3: 1.0}}) == pytest.approx([response({0.3: 1}, 1)], 1e-5)
    with pytest.raises(ModelError, match=r"'x' has the time 0\.25.*whole steps of 0\.1"):
        simulated(fmu, {"k": 1.0}, {"x": [0.25]})


def test_files_and_options_are_checked_at_once(path, tmp_path):
    foreign = altered(path, tmp_path / "a.fmu", names=("binaries/", "binaries/other-"))
    with pytest.raises(DataError, match=r"no binary for this platform.*but for other-"):
        FMU(foreign, 1)
    with pytest.raises(DataError, match="no readable FMU"):
        FMU(__file__, 1)
    with pytest.raises(DataError, match="FMI 2 or 3 for ModelExchange"):
        FMU(path, 1, fmi_type="ModelExchange")
    for options in ({}, {"stop_time": 0}, {"stop_time": "1"}):
        with pytest.raises(OptionError, match="stop_time"):
            FMU(path, **options)


def test_without_fmpy_only_an_fmu_asks_for_it(files):
    code = "import sys; sys.modules['fmpy'] = None; from pysurrogate import FMU; FMU(sys.argv[1])"
    assert "ImportError: An FMU needs FMPy" in python("-c", code, files[2]).stderr


def controlled(fmu, times):
    m = pyo.ConcreteModel()
    m.u = pyo.Var(times)
    m.plant = BlackBox(fmu, {"u": m.u, "c": 2.0}, ["cost"])
    m.cost = pyo.Objective(expr=m.plant.outputs["cost"])
    return m


@pytest.mark.slow
def test_optimal_control_reaches_the_optimum_of_the_equations(path):
    times = [0, 0.25, 0.5, 1]
    run = solve(controlled(FMU(path, 2, output_interval=0.025), times)).run
    assert run.best.objective == pytest.approx(best_control(times, 2, 2.0), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"workers": 2}, {"executor": ThreadPoolExecutor(3)}])
def test_workers_share_one_unpacked_folder_which_goes_with_the_fmu(
    files, options, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    copy = shutil.copy(files[2], tmp_path / "a.fmu")
    fmu = FMU(copy, 1)
    Path(copy).unlink()  # so that nobody can unpack it again
    m = pyo.ConcreteModel()
    m.k = pyo.Var()
    m.unit = BlackBox(fmu, {"k": m.k}, ["x"])
    m.cost = pyo.Objective(expr=m.unit.outputs["x"])
    rows = solve(m, max_evals=6, **options).run.history
    assert rows["x"].tolist() == pytest.approx(np.exp(-rows["k"]).tolist())
    assert len(list(tmp_path.glob("fmu-*"))) == 1


def test_another_machine_unpacks_the_file_and_its_maker_cleans_up(files, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    sent = pickle.dumps(FMU(files[2], 1))
    assert not list(tmp_path.iterdir())
    code = f"import pickle; print(pickle.loads({sent!r})(k=2.0)['x'])"
    assert float(python("-c", code).stdout) == pytest.approx(math.exp(-2))


@pytest.mark.slow
def test_two_thousand_calls(path):
    fmu = FMU(path, 0.01, output_interval=0.01)
    rates = np.linspace(0.1, 3, 2000)
    assert [fmu(k=k)["x"] for k in rates] == pytest.approx(np.exp(-0.01 * rates))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("omc"), reason="it needs OpenModelica")
def test_an_fmu_of_openmodelica(tmp_path):
    path, times = from_openmodelica(tmp_path), [0, 0.25, 0.5, 1]
    exact = FMU(path, 2, fmi_type="ModelExchange", relative_tolerance=1e-9, output_interval=0.1)
    least = solve(controlled(exact, times)).run.best.objective
    assert least == pytest.approx(best_control(times, 2, 2.0), rel=1e-4)
    steps, samples = {0: 1.0, 1 / 3: -1.5}, [0, 0.12345, 1 / 3, 2]
    found = simulated(exact, {"u": steps}, {"x": samples})
    assert found == pytest.approx([response(steps, time) for time in samples], abs=1e-6)
    with pytest.raises(ModelError, match="'twice' cannot be set"):
        exact(twice=1.0)
    m = ending(FMU(path, 2))
    rows = solve(m, max_evals=5).run.history
    assert rows["failed"].tolist() == (rows["ends"] < 2).tolist() != [False] * 5
    euler = FMU(path, 0.1, output_interval=0.1)
    rates = np.linspace(0.1, 3, 2000)
    assert [euler(k=k)["x"] for k in rates] == pytest.approx(1 - 0.1 * rates)
