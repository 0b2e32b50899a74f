"""Choose the resistors of an amplifier for the least power, with ngspice as the simulator."""

from pathlib import Path

import pyomo.environ as pyo

from pysurrogate import BlackBox, ExternalCommand

OUTPUTS = ["power", "level", "gain", "flatness"]  # mW, V, at 1 kHz, and at 1 MHz over that

ngspice = ExternalCommand(
    ["ngspice", "-b", "amplifier.cir"],
    template=Path(__file__).parent / "amplifier.cir.template",
    read={name: rf"^{name} = (\S+)" for name in OUTPUTS},
)

model = pyo.ConcreteModel()
model.top = pyo.Var(bounds=(40, 120))  # kilohm
model.collector = pyo.Var(bounds=(0.5, 5))  # kilohm
model.emitter = pyo.Var(bounds=(30, 300))  # ohm
model.stage = BlackBox(ngspice, [model.top, model.collector, model.emitter], OUTPUTS)
out = model.stage.outputs
model.amplifies = pyo.Constraint(expr=out["gain"] >= 15)
model.is_fast = pyo.Constraint(expr=out["flatness"] >= 0.7)
model.has_headroom = pyo.Constraint(expr=(4, out["level"], 8))
model.power = pyo.Objective(expr=out["power"])

if __name__ == "__main__":
    pyo.SolverFactory("surrogate").solve(model, tee=True)
