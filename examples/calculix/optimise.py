"""Size a stepped cantilever for the least mass, with a CalculiX case folder as the simulator."""

from pathlib import Path

import pyomo.environ as pyo

from pysurrogate import BlackBox, ExternalCommand

case = Path(__file__).parent / "case"
calculix = ExternalCommand(
    ["ccx", "job"],
    files=[case / "job.inp", case / "mesh"],
    template=case / "model" / "sections.inp.template",
    output_file="job.dat",
    read={"deflection": r"^ +25 +\S+ +(\S+)"},  # the second displacement of the last node
)

model = pyo.ConcreteModel()
model.height = pyo.Var(["root", "middle", "tip"], bounds=(20, 100))  # mm, sent to a tenth
model.beam = BlackBox(calculix, {"height": model.height}, ["deflection"])
model.is_stiff = pyo.Constraint(expr=model.beam.outputs["deflection"] <= 5)
model.mass = pyo.Objective(expr=7.85e-6 * 20 * 400 * sum(model.height.values()))  # kg

if __name__ == "__main__":
    pyo.SolverFactory("surrogate").solve(model, tee=True)
