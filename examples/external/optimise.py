"""Size a lagged pipe, with an external program as the simulator."""

import sys
from pathlib import Path

import pyomo.environ as pyo

from pysurrogate import BlackBox, ExternalCommand

here = Path(__file__).parent
program = ExternalCommand(
    [sys.executable, here / "pipe.py"],
    template=here / "pipe.in.template",
    read={"power": r"PUMPING POWER (\S+)", "loss": r"HEAT LOSS (\S+)"},
)

model = pyo.ConcreteModel()
model.bore = pyo.Var(bounds=(0.05, 0.3))
model.lagging = pyo.Var(bounds=(0.01, 0.2))
model.pipe = BlackBox(
    program, {"bore": model.bore, "lagging": model.lagging}, ["power", "loss"], timeout=60
)
model.heat_limit = pyo.Constraint(expr=model.pipe.outputs["loss"] <= 40)
model.cost = pyo.Objective(
    expr=model.pipe.outputs["power"] + 200 * model.bore + 300 * model.lagging
)

if __name__ == "__main__":
    pyo.SolverFactory("surrogate").solve(model, max_evals=20, tee=True)
