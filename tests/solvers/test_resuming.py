import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Run
from pysurrogate.errors import SurrogateWarning
from tests.helpers import Counted, solve


def two_valleys(function, constant=0):
    """Return a model whose hidden `angle` has two valleys at each value of `heat`."""
    m = pyo.ConcreteModel()
    m.heat, m.angle = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 12))
    m.unit = BlackBox(function, {"heat": m.heat}, ["flow"])
    wave = pyo.sin(m.angle + 2 * m.unit.outputs["flow"])
    m.cost = pyo.Objective(expr=wave + 0.1 * m.angle + (m.heat - 1) ** 2 / 4 + constant)
    return m


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "constant"), [(0, 0), (1, 0), (2, 0), (0, 5)])
def test_a_finished_journal_gives_its_answer_again(seed, constant, tmp_path):
    function = Counted(lambda heat: heat + 0.3 * heat**2)
    options = {"journal": tmp_path / "run.jsonl", "seed": seed, "max_evals": 12}
    first = solve(two_valleys(function), **options).run.best.objective
    solve(m := two_valleys(function, constant), **options)
    assert len(function.calls) == 12
    assert pyo.value(m.cost) <= first + constant + 1e-9
    assert Run.load(options["journal"]).best.objective == pytest.approx(pyo.value(m.cost))


def test_a_journal_that_suits_the_changed_model_nowhere_says_so(tmp_path):
    m = pyo.ConcreteModel()
    m.trays, m.reflux = pyo.Var(bounds=(1.2, 8.8)), pyo.Var(bounds=(0, 1))
    m.tower = BlackBox(lambda x: (x[0] - 4.4) ** 2 + x[1], [m.trays, m.reflux], ["y"])
    m.cost = pyo.Objective(expr=m.tower.outputs["y"])
    solve(m, max_evals=6, journal=tmp_path / "run.jsonl")
    m.trays.value, m.trays.domain = None, pyo.Integers
    with pytest.warns(SurrogateWarning, match="No point in the journal suits.*trays"):
        run = solve(m, max_evals=6, journal=tmp_path / "run.jsonl").run
    assert m.trays.value is None and "No point in the journal suits" in run.message
