"""The tape against Pyomo's own values and derivatives."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from benchmarks.twins.recipe import built
from benchmarks.twins.user import User
from pysurrogate import BlackBox
from pysurrogate._certificate import _value
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.tape import Tape, linearised
from tests.helpers import solve

NAMES = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh floor ceil"
FORMULAS = {
    **{name: lambda x, y, name=name: getattr(pyo, name)(x * y) for name in NAMES.split()},
    "acosh": lambda x, y: pyo.acosh(1 + x / y),
    "powers": lambda x, y: x**y + 2**x - (-y) ** 3 + (x - y) ** 2,
    "abs": lambda x, y: abs(x - y) / 3,
    "max": lambda x, y: MaxExpression((x, 0.3, y**2, x * y, -1)),
    "min": lambda x, y: MinExpression((x, 0.6, y)),
    "if": lambda x, y: pyo.Expr_if(x >= y, pyo.sqrt(x - y), x * y),
    "range": lambda x, y: pyo.Expr_if(pyo.inequality(0.3, x, 0.6), x, 2 * y),
    "lines": lambda x, y: 3 * (x - 2 * (y + 1)) - (x + y) + x,
    "constant": lambda x, y: 2.5,
}


def pyomos(expression, variables, values, sizes):
    """Return the value and the slopes. Where Pyomo has no formula, differences of its values serve."""

    def value(at):
        for variable, x in zip(variables, at.tolist()):
            variable.set_value(x, skip_validation=True)
        return _value(expression)

    if not np.isfinite(level := value(values)) or not callable(expression):
        return level, np.zeros(len(values))
    try:
        return level, sizes * differentiate(expression, wrt_list=variables)
    except (DifferentiationException, ArithmeticError, TypeError, ValueError):
        steps = 1e-6 * np.diag(sizes)
        return level, np.array([value(values + s) - value(values - s) for s in steps]) / 2e-6


def pair():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1])
    return m, list(m.x.values())


@pytest.mark.parametrize("name", FORMULAS)
def test_each_operation_along_any_leading_axes(name):
    (_model, variables), sizes = pair(), np.array([2, 0.5])
    tape, expression = Tape(variables), FORMULAS[name](*variables)
    registers, points = (
        tape.add([expression]),
        np.random.default_rng(0).uniform(0.1, 0.9, (2, 3, 2)),
    )
    sweep = tape.sweep(points, np.broadcast_to(sizes, points.shape))
    for index in np.ndindex(2, 3):
        value, slopes = pyomos(expression, variables, points[index], sizes)
        assert sweep.values(registers)[index] == pytest.approx([value], rel=1e-14)
        assert sweep.slopes(registers)[index][:, 0] == pytest.approx(slopes, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_values_and_jacobians_of_random_models(seed):
    problem = Problem(built(User, seed, seed).model)
    working, sizes = problem.working, problem.sizes.variables
    values = (
        problem.sizes.typical + np.random.default_rng(seed).uniform(0.01, 0.1, len(sizes)) * sizes
    )
    bodies = [working.objective.expression, *(rule.body for rule in working.rules)]
    levels, sparse = linearised(working.handles, bodies, values, sizes)
    tape = Tape(working.handles)
    registers = tape.add(bodies)
    dense = tape.sweep(values, sizes).slopes(registers).T
    for body, level, *rows in zip(bodies, levels, dense, sparse.toarray()):
        value, slopes = pyomos(body, working.handles, values, sizes)
        scale = np.abs(slopes).max()
        assert level == pytest.approx(value, rel=1e-13, abs=1e-13 * scale, nan_ok=True)
        for row in rows if np.isfinite(value) else ():
            assert row == pytest.approx(slopes, rel=1e-6, abs=1e-7 * scale)


@pytest.mark.parametrize("size", [1e-8, 1, 1e8])
def test_at_the_edge_of_its_domain_a_root_has_a_steep_secant_in_any_units(size):
    (_model, (x, y)), zeros, sizes = pair(), np.zeros(2), np.full(2, size)
    roots, tape = [pyo.sqrt(x / size), (-y / size) ** 0.5], Tape([x, y])
    registers, steep = tape.add(roots), np.diag([1e3, -1e3])
    assert tape.sweep(zeros, sizes).slopes(registers) == pytest.approx(steep)
    assert linearised([x, y], roots, zeros, sizes)[1].toarray() == pytest.approx(steep)


def test_the_number_of_limits_does_not_change_the_search():
    def points(count):
        m = pyo.ConcreteModel()
        m.x = pyo.Var([0, 1], bounds=(0, 1))
        m.unit = BlackBox(lambda x: [np.sum((x - 0.8) ** 2), x.sum()], m.x, ["f", "load"])
        m.cost = pyo.Objective(expr=m.unit.outputs["f"])
        m.limit = pyo.Constraint(
            range(count), rule=lambda m, i: m.unit.outputs["load"] <= 1 + 9 * i
        )
        return solve(m, max_evals=12).run.history[["x[0]", "x[1]"]].to_numpy()

    many = points(1000)
    assert many[:8] == pytest.approx(points(1)[:8], abs=1e-3)
    assert np.abs(many - 0.5).max(axis=1).min() < 1e-4
