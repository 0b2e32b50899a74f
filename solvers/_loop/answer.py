"""Which point is the answer, and what the user is told of its constraints."""

import numpy as np

from pysurrogate._algebra.feasibility import Breach
from pysurrogate._algebra.region import is_known
from pysurrogate._certificate import TOLERANCE
from pysurrogate._declaration.rounding import SAME
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.sizes import ROUNDING
from pysurrogate._problem.working_model import Rule
from pysurrogate._types import Array
from pysurrogate.errors import _listed
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.search import Search

_SUBSTANTIAL = 1e-4  # of the objective's size: a smaller gain is not worth a looser answer
_APART = 1e-3  # in the unit cube; a point nearer the answer owes its gain to its violation
_ACTIVE = 1e-4  # a slack below this share of a constraint's size counts as none
_ON_BOUND = 1e-7  # likewise, of a variable's size
_ON_BOUND_OF_FLOWSHEET = 1e-5  # whose subsolver leaves wider gaps
_NAMED = 3  # constraints in a message
_BINDS = 0.01  # a tolerance above this share of a constraint's size hardly lets it bind


def final_point(search: Search) -> tuple[Point | None, bool]:
    """Return the point to report, and whether it counts as feasible.

    That is the best feasible one, unless the run has ended while a far better one was all but closed.
    Of a front, it is the knee.
    """
    if search.front:
        return search.front.knee, True
    answer, rival = search.answer, search.standings.closest(search.usable)
    if rival is None:
        return search.best, False
    if answer is None:
        return rival, True
    gain, apart = answer.objective - rival.objective, np.abs(answer.z - rival.z).max(initial=0)
    return (
        rival
        if gain > _SUBSTANTIAL * search.standings.objective_size and apart > _APART
        else answer,
        True,
    )


def violated(search: Search, point: Point) -> list[Breach]:
    """Return the constraints that miss their tolerance, the furthest off for its size first."""
    breaches = search.feasibility.breaches(point.assessed)
    is_strict = bool(point.estimated and point.estimated.breaks_limit)
    breaches = [b for b in breaches if b.amount > b.wanted or (is_strict and not b.equality)]
    if (found := search.standings.examiner.objections.get(point)) is None:
        return breaches
    allowed, size = found.allowed, found.allowed / TOLERANCE or found.amount
    own = Breach(found.name, False, False, found.amount, size, allowed, allowed, allowed)
    return [own, *(breach for breach in breaches if breach.name != found.name)]


def refusal(search: Search) -> str:
    """Return what must be said if the model has refused a point that would have been the answer."""
    answer, objections = search.answer, search.standings.examiner.objections
    better = [p for p in objections if answer is None or p.objective < answer.objective]
    if not better:
        return ""
    found = objections[min(better, key=lambda point: point.objective)]
    return (
        f" The model itself refuses a point that the search took for feasible: '{found.name}' is"
        f" off by {found.amount:.3g} there. That is a fault of pysurrogate, and better points may"
        " have been missed."
    )


def remark(search: Search, point: Point, feasible: bool) -> str:
    """Return what the run's message must say of the constraints, if anything."""
    breaches = violated(search, point)
    worst = ", ".join(
        f"'{b.name}' by {b.amount:.3g} ({b.amount / b.size:.2g} of its size)"
        for b in breaches[:_NAMED]
    )
    if not feasible:
        return f" No point is feasible; the best one violates {worst}.{_coarse(search, breaches)}"
    if not breaches:
        return ""
    text = f" The answer misses the usual tolerance: the closest that the run could get is off {worst}."
    variables = search.problem.working.variables
    rounded = search.feasibility.rounded_outputs(point.assessed.values)
    if names := ", ".join(f"'{variables[number].name}'" for number in list(rounded)[:_NAMED]):
        text += f" The simulator gives {names} to few digits."
    return text + _coarse(search, breaches)


def _coarse(search: Search, breaches: list[Breach]) -> str:
    """Return what must be said of the fields if nothing but equalities is off."""
    fields = [rounding.field for rounding in search.problem.roundings.values()]
    if not (fields and all(breach.equality for breach in breaches)):
        return ""
    return f" An equality may need more digits in {_listed(list(dict.fromkeys(fields)), _NAMED)}."


def as_sent(search: Search, point: Point) -> str:
    """Return what must be said of the inputs that the model has with other digits than were sent."""
    problem, gaps = search.problem, []
    for unit in (u for u in problem.units if u.roundings and u.name in point.simulations):
        sent = unit.numbers([point.simulations[unit.name].inputs])[0]
        for variable, number, value in zip(unit.input_variables, unit.inputs, sent):
            own = point.assessed.values[number]
            least = SAME * abs(own) + ROUNDING * problem.sizes.variables[number]
            if abs(value - max(own, problem.working.variables[number].floor)) > least:
                gaps.append(
                    f"'{variable.name}' of unit '{unit.name}' as {value:.10g}, for {own:.8g}"
                )
    if not gaps:
        return ""
    return (
        f" The answer was simulated with {_listed(gaps, _NAMED)} in the model. Only more"
        " digits in its field can close such a gap."
    )


def active(search: Search, point: Point) -> list[str]:
    """Return the inequalities that bind, and the bounds on which inputs lie."""
    problem, values = search.problem, point.assessed.values
    names, gauge = [], problem.sizes.at(values)
    rules, residuals = search.algebra.rules.inequalities, point.assessed.inequalities
    if point.estimated:  # a limit that binds is kept by its margin, and a little more
        leeway = search.algebra.flow.named(point.estimated.leeway).inequalities
        residuals = np.where(residuals < 0, np.minimum(residuals + leeway, 0), residuals)
    if search.space.stepped.any():
        nearer = np.minimum(residuals + _by_step(search, point), 0)
        residuals = np.where(residuals < 0, nearer, residuals)
    for rule, residual, (size, _) in zip(rules, residuals.tolist(), gauge.measure_all(rules)):
        # The constraints that stand for logic have names which would tell the user nothing.
        if (
            rule.variables
            and rule.kind != "logic"
            and rule.is_in_force(values)
            and not _is_trace(search, rule)
        ):
            slack = _ACTIVE * size
            if -slack <= residual <= max(slack, problem.tolerance or 0):
                names.append(rule.name)
    return list(dict.fromkeys([*names, *_bounds_met(search, point)]))


def _by_step(search: Search, point: Point) -> Array:
    """Return how much each inequality changes over one step of a field, by the nearest points."""
    others = [other for other in search.usable if not np.array_equal(other.z, point.z)]
    apart = {other: np.abs(other.z - point.z).max() for other in others}
    rates = [
        np.abs(other.assessed.inequalities - point.assessed.inequalities) / apart[other]
        for other in sorted(others, key=apart.__getitem__)[: search.space.size + 1]
    ]
    return search.space.steps(point.z).max() * np.max(rates or [0.0], axis=0)


def _is_trace(search: Search, rule: Rule) -> bool:
    """Return whether the rule is the bound of a trace, which is always near it."""
    state = search.problem.state
    return bool(state and rule.source is None and state.is_trace[rule.variables].all())


def _bounds_met(search: Search, point: Point) -> list[str]:
    problem, values, names = search.problem, point.assessed.values, []
    variables = dict(zip(problem.plan.searched, search.space.variables))  # with derived bounds
    for unit in problem.units:
        for number in unit.inputs if unit.name in point.simulations else ():
            variables.setdefault(number, problem.working.variables[number])
    for number in problem.decisions if problem.state else _hidden_ranges(problem):
        variables.setdefault(number, problem.working.variables[number])
    for number, variable in variables.items():
        if number in problem.traces or number in problem.working.uncertain:
            continue
        size = abs(values[number]) if variable.log else problem.sizes.variables[number]
        gap = size * (_ON_BOUND_OF_FLOWSHEET if problem.is_followed else _ON_BOUND)
        is_free = variable.upper - variable.lower != variable.integer  # neither fixed nor binary
        for side, bound in zip(("lower", "upper"), variable.limits):
            if is_free and abs(values[number] - bound) <= gap:
                names.append(f"{side} bound of {variable.name}")
    return names


def _hidden_ranges(problem: Problem) -> list[int]:
    """Return the user's real variables that a subsolver chooses between two bounds."""
    working = problem.working
    own = (number for number in problem.plan.hidden if working.sources[number] is not None)
    return [n for n in own if working.variables[n].bounded and not working.variables[n].discrete]


def too_small(search: Search, only_known: bool) -> list[str]:
    """Return the constraints that the user's own tolerance leaves all but free."""
    problem, feasibility = search.problem, search.feasibility
    if not problem.tolerance:
        return []
    best = search.best and search.best.assessment
    gauge = problem.sizes.at(best.values if best else problem.sizes.typical)
    # The rules that only copy an output to its variable always hold.
    left = {id(rule) for rule in problem.plan.rules}
    return [
        rule.name
        for rule in feasibility.rules
        if rule.variables and (rule.kind != "output" or id(rule) in left)
        if not only_known or is_known(problem.plan, rule)
        if problem.tolerance >= _BINDS * gauge.size(rule)
    ]
