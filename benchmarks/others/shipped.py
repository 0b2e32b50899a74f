"""Models that ship inside the Pyomo package, as examples and as the tests of its own solvers."""

from functools import partial
from importlib import import_module, reload
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.gdp import Disjunct

from benchmarks.others.hiding import Case


def _module(name: str) -> Any:
    return import_module(f"pyomo.contrib.{name}")


def _mindtpy(module: str, name: str, **options: Any) -> Any:
    with LoggingIntercept():  # one of them declares its objective twice
        return getattr(_module(f"mindtpy.tests.{module}"), name)(**options)


def _feedback() -> Any:
    example = _module("sensitivity_toolbox.examples.feedbackController")
    example.initialize_model(model := example.create_model(), 20)
    return model


def _epidemic() -> Any:
    example = _module("sensitivity_toolbox.examples.HIV_Transmission")
    example.initialize_model(model := example.create_model(), 10, 5, 1)
    return model


def _four_stages() -> Any:
    """It is discretised as in Pyomo's own test of it, but on fewer elements."""
    model = _module("gdpopt.tests.four_stage_dynamic_model").build_model()
    pyo.TransformationFactory("dae.collocation").apply_to(model, nfe=1, ncp=3)
    for disjunct in model.component_data_objects(Disjunct):
        for constraint in disjunct.component_objects(pyo.Constraint):
            constraint._constructed = False
            constraint.construct()
    for stage in model.stage:
        for slope in model.component(f"dxdt{stage}").values():
            slope.bounds = (-300, 300)
    # Pyomo's interface to SCIP does not know an `Integral`, but takes it as an `Expression`.
    model.squares = pyo.Expression(model.stage, rule=lambda m, k: m.component(f"intx{k}").expr)
    model.obj.set_value(-sum(model.squares.values()))
    return model


def _oxygen_demand() -> Any:
    data = pd.DataFrame({"hour": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]})
    return _module("sensitivity_toolbox.examples.rooney_biegler").rooney_biegler_model(data)


def _reactor() -> Any:
    return reload(_module("pynumero.examples.callback.reactor_design")).model


def _parametric() -> Any:
    return _module("sensitivity_toolbox.examples.parameter").create_model()


_MINLPS = {
    "minlp_simple": ("MinlpSimple", "const1"),
    "minlp2_simple": ("Minlp2Simple", "const1"),
    "minlp3_simple": ("Minlp3Simple", "const1"),
    "minlp4_simple": ("Minlp4Simple", "c1"),
    "minlp5_simple": ("Minlp5Simple", "objective"),
    "nonconvex1": ("Nonconvex1", "c2"),
    "nonconvex2": ("Nonconvex2", "objective"),
    "nonconvex3": ("Nonconvex3", "c1"),
    "nonconvex4": ("Nonconvex4", "c1"),
    "online_doc_example": ("OnlineDocExample", "c2"),
    "from_proposal": ("FromProposalModel", "c1"),
}
CASES = {
    **{
        module: Case("MINLP", partial(_mindtpy, module, name), (hidden,))
        for module, (name, hidden) in _MINLPS.items()
    },
    "eight_process_problem": Case(
        "process synthesis",
        partial(_mindtpy, "eight_process_problem", "EightProcessFlowsheet", convex=False),
        ("inout2", "inout8"),
    ),
    "reactor_design": Case("process design", _reactor, ("cb_bal",)),
    "parameter": Case("NLP", _parametric, ("cost",)),
    "rooney_biegler": Case("parameter estimation", _oxygen_demand, ("response_function",)),
    "feedbackController": Case("optimal control", _feedback, ("FDiffCon",)),
    "HIV_Transmission": Case("optimal control", _epidemic, ("LDiffCon",)),
    "four_stage_dynamic_model": Case("optimal control", _four_stages, ("squares[4]",)),
}
