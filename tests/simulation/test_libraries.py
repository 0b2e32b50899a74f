import importlib

import numpy as np
import pyomo.environ as pyo

from pysurrogate._simulation.processes.forks import libraries_of


def test_a_fork_server_gets_the_libraries_of_a_module_and_of_those_that_it_imports(
    tmp_path, monkeypatch
):
    (tmp_path / "outer_plant.py").write_text("import inner_plant, json\ndef simulate(x): return 0")
    (tmp_path / "inner_plant.py").write_text("import pyomo.environ\nimport scipy.linalg as algebra")
    monkeypatch.syspath_prepend(tmp_path)
    function = importlib.import_module("outer_plant").simulate
    assert libraries_of([function]) == ["pyomo.environ", "scipy.linalg"]


def test_a_function_sent_by_value_brings_only_what_it_names():
    assert libraries_of([lambda x: np.sum(x)]) == ["numpy"]
    assert libraries_of([lambda x: pyo.exp(x)]) == ["pyomo.environ"]
