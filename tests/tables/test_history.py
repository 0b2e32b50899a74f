"""A history that we wrote reads back as data, whatever its names."""

import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Choice, Study
from pysurrogate.errors import DataError, SurrogateWarning
from tests.helpers import box_model, periods, solve, tilted

pytestmark = pytest.mark.filterwarnings("error::pysurrogate.errors.SurrogateWarning")


def calls(run, kind):
    rows = (record for record in run._record.records if record["kind"] == kind)
    return sorted((str([*r["inputs"].values()]), str(r["outputs"])) for r in rows)


def check(build, folder):
    run = solve(build(), max_evals=5, method="dds").run
    run.to_csv(folder / "history.csv")
    for source in (folder / "history.csv", run.history):
        with Study(build(data=source)) as study:
            assert calls(study.run, "data") == calls(run, "simulation")


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        (["-dT", "=a"], ["+y", "@z"]),
        (["# stages", "% load"], ["error", "failed"]),
        (["T", "t"], ["T", "T [K]"]),
        (["total", "seconds"], ["objective", "objective_"]),
        (["a, b", ' "c"\n'], ["1", "status"]),
    ],
)
def test_any_names_labels_and_failures(inputs, outputs, tmp_path):
    def function(**given):
        x, label = given.values()
        if x < 0.3:
            raise ValueError("diverged at\n1, 2, 3, 4, 5, 6, 7, 8, 9")
        return x**2, len(str(label))

    def build(**options):
        m = pyo.ConcreteModel()
        m.x, m.kind = pyo.Var(bounds=(0, 1)), Choice(["-40 C", "NA", 7])
        m.unit = BlackBox(function, dict(zip(inputs, [m.x, m.kind])), outputs, **options)
        m.cost = pyo.Objective(expr=sum(m.unit.outputs.values()))
        return m

    check(build, tmp_path)


def test_a_summary_that_someone_has_added_is_no_run(tmp_path):
    history = solve(box_model(), max_evals=5).run.history
    total = history[["x[0]", "x[1]", "y"]].sum()
    (tmp_path / "history.csv").write_text(
        history.to_csv(index=False) + ",".join(map(str, total)) + "," * 6
    )
    with pytest.warns(SurrogateWarning, match="a summary"):
        study = Study(box_model(data=tmp_path / "history.csv"))
    with study:
        assert len(calls(study.run, "data")) == 5


def test_the_limits_of_a_table_hold_for_a_history(tmp_path, monkeypatch):
    run = solve(box_model(), max_evals=3).run
    with pytest.raises(DataError, match="about 21,000 rows"):
        box_model().unit.fit(model="rbf", data=run.history.iloc[[0, 1, 2] * 7000])
    run.to_csv(tmp_path / "history.csv")
    monkeypatch.setattr("pysurrogate._tables.sources.MOST_BYTES", 100)
    with pytest.raises(DataError, match="has over"):
        Study(box_model(data=tmp_path / "history.csv"))


def test_several_units(tmp_path):
    def build(**options):
        m = pyo.ConcreteModel()
        m.x, m.n = pyo.Var(bounds=(0, 1)), Choice([1, 2])
        m.a = BlackBox(lambda x, n: n * x + 1, {"x": m.x, "n": m.n}, ["y"], **options)
        m.b = BlackBox(lambda x: x**2, {"x": m.a.outputs["y"]}, ["y"], **options)
        m.cost = pyo.Objective(expr=m.b.outputs["y"])
        return m

    check(build, tmp_path)


@pytest.mark.parametrize("count", [3, 10])
def test_units_that_share_a_simulator(count, tmp_path):
    slopes = [2.0 + n for n in range(count)]
    check(lambda **options: periods(tilted, slopes, **options), tmp_path)
