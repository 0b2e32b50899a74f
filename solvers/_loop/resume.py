"""The points that a run begins with: those of its journal and the user's data, and the start.

A journal's answers keep the values of their hidden variables, which a new solve might not find again.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import compress
from typing import NamedTuple

import numpy as np

from pysurrogate._algebra.evaluation import Assessment, Evaluation
from pysurrogate._algebra.prediction import Aim
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._problem.problem import Problem
from pysurrogate._problem.sizes import ROUNDING, TOLERANCE
from pysurrogate._problem.space import Space, size_of
from pysurrogate._simulation.records import run_of
from pysurrogate._spacing import distances, farthest_rows
from pysurrogate._types import Array, Record
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Proposal
from pysurrogate.solvers._search.search import Search

_SAME = 1e-12  # of an input, which the algebra may compute a little differently from a row
_TYPED = 1e-9  # in the unit cube: a start this near the known constraints was meant to be inside


class _Ended(NamedTuple):
    """What is left of an `Evaluation` that has ended."""

    simulations: dict[str, Simulation]
    assessment: Assessment


def is_direct(problem: Problem) -> bool:
    """Return whether a simulation's inputs alone say which point it was made for."""
    unit = problem.units[0]
    is_plain = len(problem.units) == 1 and not problem.roles
    return is_plain and set(problem.plan.searched) <= set(unit.inputs)


def asked_record(search: Search, point: Point) -> Record:
    """Return what it takes to make the point again."""
    return {"kind": "asked", "values": search.space.named(point.values)} | aim_field(search, point)


def aim_field(search: Search, point: Point) -> Record:
    return {"aim": {"objectives": _names(search), **asdict(point.aim)}} if point.aim else {}


def key(search: Search, point: Record) -> tuple[tuple[int, ...], Aim | None]:
    """Return what tells the records of points apart."""
    return tuple(point["simulations"]), aim_of(search, point)


def aim_of(search: Search, record: Record) -> Aim | None:
    """Return the record's aim, if it has one for today's objectives."""
    if (own := record.get("aim")) and own["objectives"] == _names(search):
        return Aim(tuple(own["anchor"]), tuple(own["scales"]), own["end"])
    return None


def _names(search: Search) -> list[str]:
    return [objective.name for objective in search.problem.working.objectives]


def recalled(
    search: Search, by_hand: bool
) -> Iterator[tuple[Array, Array, Aim | None, Evaluation | _Ended]]:
    """Yield the values, the place in the cube, the aim and the evaluation of each point to be added."""
    table, sources = _earlier_points(search)
    if search.budget.follows and not search.problem.explicit:
        kept = _telling(search, table)
        table, sources = table[kept], [sources[row] for row in kept]
    rows = [source if isinstance(source, Simulation) else None for source in sources]
    for values, z, source, ended in zip(
        table, search.history.locate(table), sources, _ended(search, table, rows)
    ):
        earlier = search.history.find(values)
        row, aim = (None, source) if isinstance(source, Aim) else (source, None)
        if earlier and earlier.usable and not (search.problem.noisy or aim):
            continue
        if evaluation := ended or _recall(search, values, row, aim, by_hand):
            yield values, z, aim, evaluation


def _telling(search: Search, table: Array) -> list[int]:
    """Return the rows that a sweep assesses again, where each takes a subsolver.

    They are the nearest to the start and to this model's last answer, and some far apart. The other
    simulations still shape the surrogates, and none is repeated.
    """
    space, count = search.space, search.problem.most_inputs + 2
    if len(table) <= 2 * count:
        return list(range(len(table)))
    z = space.to_unit(table)

    def nearest(values: list[float | None]) -> list[int]:
        offsets = z - space.to_unit(np.array(values, dtype=float))
        return np.argsort(np.nansum(offsets**2, axis=1), kind="stable").tolist()

    near = nearest([variable.start for variable in space.variables])[:count]
    signature = search.problem.signature + search.ledger.signature
    if answer := run_of(search.ledger.records, signature)[2].get("answer"):
        stored = answer.get("hidden", {}) | answer["variables"]
        near += nearest([stored.get(variable.name) for variable in space.variables])[:1]
    return sorted({*near, *farthest_rows(z, distances(z, z[near]), count)})


def unsuited(search: Search) -> str:
    """Return what must be said if the journal's simulations make no point of today's model."""
    ledger, space = search.ledger, search.space
    had_points = any(r["kind"] == "point" and "line" in r for r in ledger.records)
    if search.usable or search.pending or search.history.draws or not had_points:
        return ""
    if not any(s.id is not None for account in ledger.accounts.values() for s in account.successes):
        return ""
    table = _earlier_values(search)[0]
    off = [
        v.name for j, v in enumerate(space.variables) if not Space([v]).allows(table[:, [j]]).any()
    ]
    cause = f": none has a value of {', '.join(off)} that it allows" if off and len(table) else ""
    counted = "" if search.budget.earlier else ", and count against max_evals"
    return (
        f"No point in the journal suits the changed model{cause}. Its {sum(ledger.spent.values())}"
        f" simulations still guide the search{counted}."
    )


def _earlier_points(search: Search) -> tuple[Array, list[Simulation | Aim | None]]:
    """Return the searched values of earlier points that today's model allows.

    With each comes the row that it was read from or, if it was recorded as asked, any aim.
    """
    values, rows = _earlier_values(search)
    allowed = is_allowed(search, values)
    return values[allowed], list(compress(rows, allowed.tolist()))


def is_allowed(search: Search, values: Array) -> Array:
    """A row that is a little off is judged like any point, by the tolerance of the day."""
    tolerance = search.problem.tolerance or 0
    return search.space.allows(values) & search.region.allows(values, TOLERANCE, tolerance)


def _earlier_values(search: Search) -> tuple[Array, list[Simulation | Aim | None]]:
    problem, ledger = search.problem, search.ledger
    space, unit = problem.space, problem.units[0]
    rows: list[Simulation | Aim | None] = []
    table = []
    if is_direct(problem):
        places = list(map(unit.inputs.index, problem.plan.searched))
        rows += ledger[unit].simulations
        numbers = unit.numbers(row.inputs for row in ledger[unit].simulations)
        table += numbers[:, places].tolist()
    moved = [record["instead_of"] for record in ledger.records if "instead_of" in record]
    for record in ledger.records:
        if record["kind"] != "asked" or record["values"] in moved:
            continue
        if (asked := space.row(record["values"])) is not None:
            rows.append(aim_of(search, record))
            table.append(space.rounded(np.array(asked, dtype=float)).tolist())
    return np.array(table, dtype=float).reshape(len(table), space.size), rows


def _ended(search: Search, table: Array, rows: list[Simulation | None]) -> list[_Ended | None]:
    """Evaluate the successful rows all at once, if their inputs are just the searched variables."""
    problem, unit = search.problem, search.problem.units[0]
    is_plain = problem.explicit and not problem.noisy and unit.guard is None and is_direct(problem)
    done = {place: row for place, row in enumerate(rows) if row and row.outputs}
    if not (done and is_plain and len(unit.inputs) == len(problem.plan.searched)):
        return [None] * len(rows)
    outputs = np.array([row.outputs for row in done.values()], dtype=float)
    found = dict(zip(done, search.algebra.assess_rows(table[list(done)], outputs)))
    return [
        _Ended({unit.name: done[place]}, found[place]) if place in done else None
        for place in range(len(rows))
    ]


def _recall(
    search: Search, values: Array, row: Simulation | None, aim: Aim | None, by_hand: bool
) -> Evaluation | None:
    """Evaluate an earlier point from the ledger alone. Return `None` if it adds nothing.

    An evaluation that still needs a simulation is returned if it is worth finishing: the budget
    allows it, and part of it is paid for or, `by_hand`, may be under way.
    """
    earlier, ledger = search.history.find(values), search.ledger

    def known(unit: Unit, inputs: Inputs) -> Simulation | None:
        if row and same_inputs(unit, row, inputs):
            return ledger.take(unit, row.inputs)
        if ledger[unit].has(inputs):
            return ledger.take(unit, inputs)
        # Another release or machine may have computed them with other last digits.
        near = (s for s in ledger[unit].simulations if same_inputs(unit, s, inputs))
        return next(filter(None, (ledger.take(unit, s.inputs) for s in near)), None)

    evaluation = search.algebra.evaluate(values, None, aim)
    evaluation.advance(known)
    if not evaluation.needed:
        return None if earlier and evaluation.assessment is None else evaluation
    begun = bool(evaluation.simulations) or by_hand
    affordable = all(search.room(n) > 0 for n in ledger.spent.keys() - evaluation.simulations)
    return evaluation if row is None and not earlier and begun and affordable else None


def same_inputs(unit: Unit, row: Simulation, inputs: Inputs) -> bool:
    """Return whether inputs that the algebra has computed are the row's, but for rounding."""
    return row.inputs == inputs or (
        unit.matches(row)
        and all(
            math.isclose(ours, theirs, rel_tol=_SAME, abs_tol=ROUNDING * size_of(variable))
            for ours, theirs, variable in zip(
                *unit.numbers([inputs, row.inputs]), unit.input_variables
            )
        )
    )


def start_proposal(search: Search) -> Proposal | None:
    """Return the start values or the nearest point that the algebra allows, if there are any."""
    problem = search.problem
    solved = None if problem.explicit else search.algebra.penalty.first
    if (values := _start_values(search, solved)) is None:
        return None
    z = search.history.locate(values)
    if problem.state:
        return Proposal(z, "start", solved)
    moved = search.attainable(z)
    return Proposal(moved, "start" if np.array_equal(moved, z) else "design")


def _start_values(search: Search, solved: Array | None) -> Array | None:
    """Return the variables' current values, with those unset at mid-range, if they are allowed.

    Those of a converged start are moved to where they are: its solver has left them a little off.
    """
    space, state = search.space, search.problem.state
    starts = np.array([variable.start for variable in space.variables], dtype=float)
    if solved is not None:
        starts = solved[search.problem.plan.searched]
    if space.size and np.isnan(starts).all():
        return None
    middle = np.full(space.size, 0.5)
    middle[space.labelled] = search.streams.loop.random(space.labelled.sum())  # they have no middle
    values = np.where(np.isnan(starts), space.to_values(middle), starts) + 0.0
    values = np.clip(values, space.lower, space.upper) if state else values
    if not (space.allows(values) and (state or search.region.allows(values, _TYPED))):
        return None
    if search.region.allows(values := space.rounded(values)):
        return values
    repaired = search.region.repair(space.to_unit(values), search.streams.loop)
    return None if repaired is None else space.to_values(repaired)


def hidden_field(search: Search, point: Point, listed: Record) -> Record:
    """Return what an answer's record needs, beside the `listed` variables, to be made again."""
    if not (search.ledger.journal and search.problem.plan.hidden):
        return {}
    pairs = zip(search.problem.working.variables, point.assessed.values.tolist())
    return {"hidden": {v.name: x for v, x in pairs if v.name not in listed and math.isfinite(x)}}


def restore(search: Search) -> None:
    """Give each recalled point the hidden values of its stored answer, if those are better today."""
    if not search.problem.plan.hidden or search.problem.noisy:
        return
    by_inputs: dict[str, list[Point]] = {}
    for point in search.usable:
        by_inputs.setdefault(_inputs_of(search, point), []).append(point)
    for answer, record in _answers(search.ledger.records):
        inputs = _key(answer.get("inputs", {}))
        for point in by_inputs.get(inputs, []):
            if point.aim == aim_of(search, record):
                for assessment in _assessments(search, point, answer):
                    is_better = (assessment.objectives < point.objectives).any()
                    is_wanted = is_better or not search.standings.is_feasible(point)
                    if is_wanted and search.standings.would_be_feasible(point, assessment):
                        search.standings.reassess(point, assessment)


def _answers(records: list[Record]) -> Iterator[tuple[Record, Record]]:
    """Yield the last answer of each run and the designs of its front, each with its record."""
    last: Record = {}
    for record in [*records, {"kind": "run"}]:
        if record["kind"] == "run" and last:
            yield last["answer"], last
            last = {}
        elif record.get("answer"):
            last = record
        elif record.get("design"):
            yield record["design"], record


def _assessments(search: Search, point: Point, answer: Record) -> Iterator[Assessment]:
    """Yield the algebra at the stored values, and at those which a solve finds from there."""
    problem, stored = search.problem, answer.get("hidden", {}) | answer.get("variables", {})
    values = point.assessed.values.copy()
    for number, variable in enumerate(problem.working.variables):
        if isinstance(value := stored.get(variable.name), int | float):
            values[number] = np.clip(value, *variable.limits)
    values[problem.plan.searched] = point.values
    ran = [unit for unit in problem.units if unit.name in point.simulations]
    yield search.algebra.assess(
        values, {n: point.assessed.values[n] for u in ran for n in u.outputs}
    )
    if found := search.algebra.replay(
        point.values, point.simulations, values, point.aim
    ).assessment:
        yield found


def _inputs_of(search: Search, point: Point) -> str:
    ran = (unit for unit in search.problem.units if unit.name in point.simulations)
    return _key(
        {u.name: dict(zip(u.simulator.inputs, point.simulations[u.name].inputs)) for u in ran}
    )


def _key(inputs: Record) -> str:
    return json.dumps(inputs, sort_keys=True, default=repr)
