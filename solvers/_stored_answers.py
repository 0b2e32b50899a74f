"""The values of hidden variables at a journal's answers, which a new solve might not find again."""

import json
import math
from collections.abc import Iterator

import numpy as np

from pysurrogate._algebra.evaluation import Assessment
from pysurrogate._types import Record
from pysurrogate.solvers import _resume
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def hidden_field(search: Search, point: Point, listed: Record) -> Record:
    """Return what an answer's record needs, beside the `listed` variables, to be made again."""
    assert point.assessment is not None
    if not (search.ledger.journal and search.problem.plan.hidden):
        return {}
    pairs = zip(search.problem.working.variables, point.assessment.values.tolist())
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
            if point.aim == _resume.aim_of(search, record):
                for assessment in _assessments(search, point, answer):
                    is_better = (assessment.objectives < point.objectives).any()
                    if (is_better or not search.accepts(point)) and search.would_accept(
                        point, assessment
                    ):
                        search.reassess(point, assessment)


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
    assert point.assessment is not None
    problem, stored = search.problem, answer.get("hidden", {}) | answer.get("variables", {})
    values = point.assessment.values.copy()
    for number, variable in enumerate(problem.working.variables):
        if isinstance(value := stored.get(variable.name), int | float):
            values[number] = np.clip(value, *variable.limits)
    values[problem.plan.searched] = point.values
    ran = [unit for unit in problem.units if unit.name in point.simulations]
    yield search.algebra.assess(
        values, {n: point.assessment.values[n] for u in ran for n in u.outputs}
    )
    evaluation = search.algebra.evaluate(point.values, values, point.aim)
    evaluation.advance(lambda unit, _: point.simulations.get(unit.name))
    if evaluation.assessment is not None:
        yield evaluation.assessment


def _inputs_of(search: Search, point: Point) -> str:
    ran = (unit for unit in search.problem.units if unit.name in point.simulations)
    return _key(
        {u.name: dict(zip(u.simulator.inputs, point.simulations[u.name].inputs)) for u in ran}
    )


def _key(inputs: Record) -> str:
    return json.dumps(inputs, sort_keys=True, default=repr)
