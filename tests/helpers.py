import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox

ROOT = Path(__file__).parent.parent
Ending = pyo.TerminationCondition
posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals or locks")


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.3) ** 2))


class Counted:
    """A function that keeps its calls."""

    def __init__(self, function=bowl):
        self.function, self.calls = function, []

    def __call__(self, *arguments, **keywords):
        self.calls.append(tuple(keywords.values()) or tuple(np.ravel(arguments).tolist()))
        return self.function(*arguments, **keywords)


def box_model(
    function=bowl, size=2, bounds=(-1, 1), domain=pyo.Reals, sense=pyo.minimize, **options
):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=bounds, domain=domain)
    m.unit = BlackBox(function, m.x, ["y"], **options)
    m.cost = pyo.Objective(expr=m.unit.outputs["y"], sense=sense)
    return m


def solve(model, **options):
    return pyo.SolverFactory("surrogate").solve(model, **options)


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        **options,
    )


def tilted(x, c):
    return pyo.exp(x) - c * x


def periods(function=tilted, slopes=(2, 3, 4, 5), **options):
    """Return a model with a member for each slope. With `tilted`, each x is best at log(slope)."""
    m = pyo.ConcreteModel()
    m.t = pyo.RangeSet(0, len(slopes) - 1)
    m.x = pyo.Var(m.t, bounds=(0, 2))
    m.unit = BlackBox(m.t, function, lambda m, t: {"x": m.x[t], "c": slopes[t]}, ["y"], **options)
    m.cost = pyo.Objective(expr=sum(m.unit[t].outputs["y"] for t in m.t))
    return m


def least_of_periods(slopes=(2, 3, 4, 5)):
    return sum(c - c * np.log(c) for c in slopes)


def eventually(condition, seconds=30):
    """Return whether the condition comes to hold. The limit only ends a test that fails."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def valley(lower=0, upper=4, **options):
    """Return a model without an objective, and its unit's output, which is (x - 3) ** 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(lower, upper), **options)
    m.unit = BlackBox(lambda x: (x - 3) ** 2, {"x": m.x}, ["y"])
    return m, m.unit.outputs["y"]


RECYCLE_OPTIMUM = -5.3274165  # of its twin


def recycle(feed=(1, 12), start=None):
    """Return the README's model, with these bounds on its feed."""
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=feed, initialize=start)
    m.heat, m.purge = pyo.Var(bounds=(0.5, 3)), pyo.Var(bounds=(0.02, 0.9))
    m.reactor = BlackBox(
        lambda feed, heat: feed * np.exp(-2 * heat / feed),
        {"feed": m.feed, "heat": m.heat},
        ["left"],
    )
    left = m.reactor.outputs["left"]
    m.mixer = pyo.Constraint(expr=m.feed == 3 + (1 - m.purge) * left)
    m.cost = pyo.Objective(expr=m.heat**2 + 0.4 * m.feed - 4 * (m.feed - left))
    return m
