"""Building the FMUs of `plant.py`, and the model of their optimal control."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pyomo.dae as dae
import pyomo.environ as pyo

SOURCES = {
    2: """
import os
from pythonfmu import *
from plant import Plant

class Second(Plant, Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.declare(Real, Integer, Boolean, Fmi2Causality, Fmi2Variability, Fmi2Initial)

    def do_step(self, time, step):
        if self.ends == 0:
            os._exit(9)
        self.advance(step)
        return time + step < self.ends
""",
    3: """
import numpy as np
from pythonfmu3 import *
from plant import Plant

class Third(Plant, Fmi3Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.time, self.gains, self.scaled = 0.0, np.ones(3), np.zeros(3)
        self.register_variable(Float64("time", causality=Fmi3Causality.independent))
        self.declare(Float64, Int32, Boolean, Fmi3Causality, Fmi3Variability, Fmi3Initial)
        three = {"dimensions": [Dimension(start="3")]}
        fixed = {"causality": Fmi3Causality.parameter, "variability": Fmi3Variability.fixed}
        self.register_variable(Float64("gains", **three, **fixed))
        self.register_variable(Float64("scaled", causality=Fmi3Causality.output, **three))

    def set_float64(self, references, values):  # its own fails on arrays since NumPy 2.4
        if self.vars[references[0]].name != "gains":
            return super().set_float64(references, values)
        self.gains = np.array(values)

    def do_step(self, time, step):
        if self.ends < 0:
            raise ValueError("the plant is frozen")
        self.advance(step)
        self.scaled = self.x * np.array(self.gains)
        return Fmi3StepResult(terminateSimulation=time + step >= self.ends)
""",
}
MODELICA = """
model Plant
  parameter Real k(unit="1/s", min=0.1, max=3) = 1, c = 0, ends = 1e9;
  final parameter Real twice = 2*k;
  input Real u(start=0, min=-2, max=2);
  output Real x(start=1, fixed=true, unit="m"), cost(start=0, fixed=true);
equation
  der(x) = u - k*x - c*x^3;
  der(cost) = x^2 + u^2/10;
  when time > ends then terminate("It has ended."); end when;
end Plant;
"""


def built(version, folder):
    script = Path(folder, f"fmi{version}.py")
    script.write_text(SOURCES[version])
    tool, name = {2: ("pythonfmu", "Second"), 3: ("pythonfmu3", "Third")}[version]
    plant = Path(folder, "plant.py")
    plant.write_text(Path(__file__).with_name("plant.py").read_text())
    words = [sys.executable, "-m", tool, "build", "-f", script, plant]
    subprocess.run(words, cwd=folder, check=True)
    return Path(folder, f"{name}.fmu")


def from_openmodelica(folder):
    Path(folder, "Plant.mo").write_text(MODELICA)
    script = 'loadFile("Plant.mo"); buildModelFMU(Plant, "2.0", "me_cs", platforms={"static"});'
    Path(folder, "build.mos").write_text(script)
    subprocess.run(["omc", "build.mos"], cwd=folder, check=True, capture_output=True)
    return Path(folder, "Plant.fmu")


def altered(source, target, old="", new="", names=("", "")):
    """Return a copy with a text replaced in its model description, or in the names of its files."""
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as after:
        for name in before.namelist():
            content = before.read(name)
            if name == "modelDescription.xml":
                assert old.encode() in content
                content = content.replace(old.encode(), new.encode())
            after.writestr(name.replace(*names), content)
    return target


def best_control(times, stop, cubic):
    """Return the least cost of the same equations, by collocation."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(initialize=[*times, stop])
    m.x, m.cost, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(times, bounds=(-2, 2))
    m.dx, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.cost)

    def u(t):
        return m.u[max((own for own in times if own < t), default=0)]

    m.state = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == u(t) - m.x[t] - cubic * m.x[t] ** 3)
    m.paid = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + u(t) ** 2 / 10)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=len(times), ncp=6)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.least = pyo.Objective(expr=m.cost[stop])
    pyo.assert_optimal_termination(pyo.SolverFactory("pounce").solve(m))
    return pyo.value(m.least)
