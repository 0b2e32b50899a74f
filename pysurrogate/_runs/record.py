"""A run as plain data: the records of a ledger or a journal, sorted by what they say."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pysurrogate import _pareto
from pysurrogate._declaration.arrays import WithArrays
from pysurrogate._simulation.records import (
    fields_of,
    input_names,
    latest_run,
    members_by_pool,
    pooled,
    simulations,
)
from pysurrogate._types import Array, Record
from pysurrogate.errors import OptionError, _unknown

MANY = 8  # members of a pool, beyond which texts and tables no longer name each

_NO_OBJECTIVE = {"name": "objective", "sense": "minimize", "units": ""}


@dataclass(frozen=True)
class Answer:
    """A simulated point: the best feasible one or, if none is, the least violated.

    `variables` go by their names in the model, and `inputs` and `outputs` by unit and then name.
    There an array's name gives all of it, and a name such as "flow[3]" one element.
    With noisy units, outputs are means of `replicates`, and `standard_error` is the objective's.
    Under uncertainty it is at the nominal values, and the objective is an estimate with such an error.
    `objectives` go by name. Of several, `objective` is the first, and the answer is the front's knee.
    """

    objective: float | None
    feasible: bool
    violation: float | None
    variables: dict[str, Any]
    inputs: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, float]]
    active: list[str]
    violated: dict[str, float | None]
    standard_error: float | None = None
    replicates: int = 1
    _units: dict[str, str] = field(default_factory=dict, repr=False)  # of the design variables
    objectives: dict[str, float | None] = field(default_factory=dict)
    _risk: Record = field(default_factory=dict, repr=False)  # its statistics, and its draws


@dataclass(frozen=True)
class RunRecord:
    """All that the history, the summary, the plots and the report are made from."""

    records: list[Record]
    units: list[Record]  # the outline of each
    points: list[Record]  # those assessed under the last run's model
    title: str
    method: str
    objectives: list[Record]  # the name, sense and units of each
    stop_reason: str
    message: str
    best: Answer | None
    front: list[Answer]  # from the best in the first objective on
    approximations: list[Record]  # how each has agreed with its simulator
    is_least_squares: bool
    estimates: Record  # of its parameters, if it has ended on an answer
    precision: float | None  # that the user has asked for
    prospect: Record  # the `gain` that the method holds to be left, and whether that is `faint`
    series: list[Record]  # the observations and the standard errors of each array

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        """Return the last run among the records."""
        opening, points, end = latest_run(records)
        units: list[Record] = next((r["units"] for r in records[::-1] if r["kind"] == "units"), [])
        objectives = opening.get("objectives") or [opening.get("objective", _NO_OBJECTIVE)]
        answer = next((r["answer"] for r in (end, *reversed(points)) if r.get("answer")), None)
        designs = end.get("front") or [
            p["design"] for p in points if p["feasible"] and "design" in p
        ]
        if designs:
            values = minimised(designs, objectives)
            rows = _pareto.nondominated(values)
            designs = [designs[row] for row in rows]
            answer = end.get("answer") or designs[_pareto.knee(values[rows])]
        elif answer and answer["feasible"] and end.get("answer"):  # a point's lacks some variables
            designs = [answer]
        return cls(
            records=list(records),
            units=units,
            points=points,
            title=opening.get("title", ""),
            method=opening.get("method", ""),
            objectives=objectives,
            stop_reason=end.get("reason", "running"),
            message=end.get("message", "The run is still going, or it was killed."),
            best=_answer(answer, objectives, units) if answer else None,
            front=[_answer(design, objectives, units) for design in designs],
            approximations=end.get("approximations", []),
            is_least_squares=opening.get("least_squares", False),
            estimates=end.get("estimates", {}),
            precision=opening.get("precision"),
            prospect=next((r["prospect"] for r in (end, *points[-1:]) if "prospect" in r), {}),
            series=end.get("series", []),
        )

    @property
    def objective(self) -> Record:
        """The only one, or the first of several."""
        return self.objectives[0]

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def is_base_case(self) -> bool:
        """Whether the model has no objective."""
        return not self.objective["name"]

    @property
    def knee(self) -> int | None:
        """The row of the front that is the answer."""
        return self.front.index(self.best) if self.best in self.front else None

    @property
    def sign(self) -> float:
        """The factor that makes the first objective one to be minimised."""
        return _sign(self.objective)

    def simulations(self, outline: Record) -> list[Record]:
        return simulations(self.records, outline)

    def evaluations(self) -> dict[str, int]:
        return {unit["name"]: len(self.simulations(unit)) for unit in self.units}

    @cached_property
    def members(self) -> dict[str, list[Record]]:
        """The outlines of the units in each pool."""
        return members_by_pool(self.units)

    @property
    def has_many_members(self) -> bool:
        return any(len(members) > MANY for members in self.members.values())

    @cached_property
    def pooled(self) -> Self:
        """The same run, with each pool as one unit."""
        records, outlines = pooled(self.records, self.units)
        return replace(self, records=records, units=outlines)

    def spending(self) -> str:
        """Return the simulations of each simulator in words."""
        evaluations, parts = self.evaluations(), []
        for pool, members in self.members.items():
            counts = [evaluations[member["name"]] for member in members]
            detail = f" in all (at most {max(counts)} by each of its {len(counts)} members)"
            parts.append(f"{sum(counts)} of {pool}" + (detail if len(counts) > 1 else ""))
        return ", ".join(parts)

    def given(self) -> str:
        """Return the rows of the user's data in words, or nothing if there are none."""
        parts = []
        if not any(record["kind"] == "data" for record in self.records):
            return ""
        for pool in self.pooled.units:
            if rows := simulations(self.pooled.records, pool, ("data",)):
                failed = sum(row["outputs"] is None for row in rows)
                parts.append(f"{len(rows)} of {pool['name']}{failures(failed)}")
        return ", ".join(parts)

    def outline(self, name: str | None) -> Record:
        """Return the outline of the named unit or pool, or of the first pool."""
        outlines = {outline["name"]: outline for outline in (*self.pooled.units, *self.units)}
        if (name := name or next(iter(outlines), "")) not in outlines:
            raise OptionError(_unknown("unit", name, outlines))
        return outlines[name]

    def pool(self, name: str | None) -> Record:
        """Return the outline of the named pool, or of the named unit's."""
        outline = self.outline(name)
        return self.pooled.outline(outline.get("pool", outline["name"]))

    def anchors(self, outline: Record) -> list[dict[str, Any]]:
        """Return the varying inputs at the answer: of a unit, or of each member of a pool that ran."""
        inputs, rows = self.best.inputs if self.best else {}, []
        for member in self.members.get(outline["name"], [outline]):
            if own := inputs.get(member["name"]):
                pairs = zip(outline["inputs"], input_names(member))
                rows.append(
                    {item["name"]: own[name] for item, name in pairs if "value" not in item}
                )
        return rows

    def anchor(self, outline: Record) -> dict[str, Any]:
        """Return the first of `anchors`, if there is one."""
        return next(iter(self.anchors(outline)), {})


def minimised(points: Sequence[Record], objectives: Sequence[Record]) -> Array:
    """Return a row of the points' several objectives, each to be minimised, with NaN for none."""
    table = [[point["objectives"][each["name"]] for each in objectives] for point in points]
    return np.array(table, dtype=float).reshape(-1, len(objectives)) * list(map(_sign, objectives))


def failures(count: int) -> str:
    return f" ({count} failed)" if count else ""


def place(item: Record, value: Any) -> float:
    """Return where the value of an input or output lies along its axis. Labels count from zero."""
    return float(item["labels"].index(value) if "labels" in item else value)


def _sign(objective: Record) -> float:
    return -1.0 if objective["sense"] == "maximize" else 1.0


def _answer(stored: Record, objectives: Sequence[Record], units: Sequence[Record]) -> Answer:
    stored = {"objectives": {objectives[0]["name"]: stored["objective"]}} | stored
    for side in ("inputs", "outputs"):
        own = (unit for unit in units if "arrays" in unit and unit["name"] in stored[side])
        arrays = {u["name"]: WithArrays(stored[side][u["name"]], fields_of(u, side)) for u in own}
        stored[side] = stored[side] | arrays
    known = {f.name.lstrip("_"): f.name for f in fields(Answer)}
    return Answer(**{known[key]: stored[key] for key in known if key in stored})
