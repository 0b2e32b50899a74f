"""A run's simulations as one table."""

import contextlib
import os
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._declaration.arrays import LONG, Field, grouped, member_names
from pysurrogate._files import drafted
from pysurrogate._runs.record import MANY, RunRecord
from pysurrogate._simulation.history import OWN_COLUMNS, distinct_name, inert
from pysurrogate._simulation.records import fields_of
from pysurrogate._types import FilePath, Record

_SIDES = ("inputs", "outputs")


class History(pd.DataFrame):
    """A table that has more names than columns.

    A member's own name for a shared column selects its rows of that column, and the name of an
    element takes that from a column of arrays.
    """

    _metadata = ["_aliases", "_elements"]  # noqa: RUF012 - pandas's way to declare attributes
    _aliases: dict[str, tuple[str, str, str]]  # its column, the units' column, and its member
    _elements: dict[str, tuple[str, int]]  # its array's name, and its place in that

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list) and any(map(self._is_alias, key)):
            return pd.DataFrame({name: self[name] for name in key})
        if not self._is_alias(key):
            return super().__getitem__(key)
        if key in self._elements:
            array, place = self._elements[key]
            return self[array].map(lambda own: own.flat[place], na_action="ignore").rename(key)
        column, units, member = self._aliases[key]
        return self[column].where(self[units] == member).rename(key)

    def _is_alias(self, key: Any) -> bool:
        is_other = isinstance(key, str) and key not in self.columns
        return is_other and (key in self._aliases or key in self._elements)


def history_table(run: RunRecord, longest: float = LONG) -> pd.DataFrame:
    """Return one row for each simulation, with the best of the points that it served.

    An array of more than the `longest` has one column, which holds it whole.
    """
    long = {
        (unit["name"], side): [
            field for field in fields_of(unit, side) if len(field.keys) > longest
        ]
        for unit in run.units
        for side in _SIDES
    }
    columns, own, objectives = _columns(run, long)
    points: dict[int, Record] = {}
    for point in sorted(run.points, key=lambda point: _rank(point, run.sign)):
        for number in point["simulations"]:
            points.setdefault(number, point)
    rows = {}
    for unit in run.units:
        for record in run.simulations(unit):
            point = points.get(record["id"], {})
            values = (
                point["objectives"].values() if "objectives" in point else [point.get("objective")]
            )
            row = {
                own["unit"]: unit["name"],
                **dict(zip(objectives, values)),
                own["violation"]: point.get("violation"),
                own["feasible"]: point.get("feasible", False),
                own["failed"]: record["outputs"] is None,
                own["error"]: record["error"],
                own["seconds"]: record["seconds"],
            }
            for side in _SIDES:
                named = grouped(long[unit["name"], side], record[side] or {})
                row |= {columns[unit["name"], side, name]: value for name, value in named.items()}
            rows[record["id"]] = row
    unit_column, *last = own.values()
    shown = [
        *([unit_column] if len(run.units) > 1 else []),
        *dict.fromkeys(columns.values()),
        *objectives,
        *last,
    ]
    table = pd.DataFrame([rows[number] for number in sorted(rows)], columns=shown)
    table = table.astype(dict.fromkeys([*objectives, own["violation"]], float))
    if not (run.has_many_members or any(long.values())):
        return table
    history = History(table)
    history._aliases = {
        f"{unit}.{name}": (column, unit_column, unit) for (unit, _, name), column in columns.items()
    }
    history._elements = {
        prefix + name: (prefix + field.name, place)
        for (unit, _), fields in long.items()
        for prefix in [f"{unit}." if len(run.units) > 1 else ""]
        for field in fields
        for place, name in enumerate(field.elements)
    }
    return history


def write_csv(history: pd.DataFrame, path: FilePath) -> None:
    table = history.map(inert).rename(columns=inert)
    is_local = isinstance(path, str | os.PathLike) and "://" not in str(path)
    with drafted(path, "history") if is_local else contextlib.nullcontext(path) as target:
        table.to_csv(target, index=False, encoding="utf-8", errors="backslashreplace")


def _columns(
    run: RunRecord, long: dict[tuple[str, str], list[Field]]
) -> tuple[dict[tuple[str, str, str], str], dict[str, str], list[str]]:
    """Return the columns: by (unit, side, name) of the user's, our own, and the objectives'."""
    distinct = partial(distinct_name, taken=set())
    columns: dict[tuple[str, str, str], str] = {}
    for pool in run.pooled.units:
        members = run.members[pool["name"]]
        for outline, sharing in (
            [(pool, members)] if len(members) > MANY else [(m, [m]) for m in members]
        ):
            prefix = f"{outline['name']}." if len(run.units) > 1 else ""
            for side in _SIDES:
                fields = long[sharing[0]["name"], side]
                common, *owns = (
                    member_names(fields, (x["name"] for x in u[side])) for u in (outline, *sharing)
                )
                for name, *own in zip(common, *owns):
                    keys = [(unit["name"], side, each) for unit, each in zip(sharing, own)]
                    columns |= dict.fromkeys(keys, distinct(prefix + name))
    names = [each["name"] for each in run.objectives] if run.has_front else ["objective"]
    return columns, {name: distinct(name) for name in OWN_COLUMNS}, list(map(distinct, names))


def _rank(point: Record, sign: float) -> tuple[bool, float]:
    value = point["objective"] if point["feasible"] else point["violation"]
    return not point["feasible"], (
        np.inf if value is None else value * (sign if point["feasible"] else 1)
    )
