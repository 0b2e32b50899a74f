"""A run's simulations as one table."""

import contextlib
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from pysurrogate._files import drafted
from pysurrogate._runs.record import MANY, RunRecord
from pysurrogate._types import FilePath, Record

_OWN_COLUMNS = ("unit", "violation", "feasible", "failed", "error", "seconds")


class History(pd.DataFrame):
    """A table in which a member's own name for a shared column selects its rows of that column."""

    _metadata = ["_aliases"]  # noqa: RUF012 - pandas's way to declare an attribute
    _aliases: dict[str, tuple[str, str, str]]  # its column, the units' column, and its member

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list) and any(map(self._is_alias, key)):
            return pd.DataFrame({name: self[name] for name in key})
        if not self._is_alias(key):
            return super().__getitem__(key)
        column, units, member = self._aliases[key]
        return self[column].where(self[units] == member).rename(key)

    def _is_alias(self, key: Any) -> bool:
        return isinstance(key, str) and key in self._aliases and key not in self.columns


def history_table(run: RunRecord) -> pd.DataFrame:
    """Return one row for each simulation, with the best of the points that it served."""
    columns, own, objectives = _columns(run)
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
            for side in ("inputs", "outputs"):
                row |= {columns[unit["name"], side, n]: v for n, v in (record[side] or {}).items()}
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
    if not run.has_many_members:
        return table
    history = History(table)
    history._aliases = {
        f"{unit}.{name}": (column, unit_column, unit) for (unit, _, name), column in columns.items()
    }
    return history


def write_csv(history: pd.DataFrame, path: FilePath) -> None:
    table = history.map(_inert).rename(columns=_inert)
    is_local = isinstance(path, str | os.PathLike) and "://" not in str(path)
    with drafted(path, "history") if is_local else contextlib.nullcontext(path) as target:
        table.to_csv(target, index=False, encoding="utf-8", errors="backslashreplace")


def _columns(run: RunRecord) -> tuple[dict[tuple[str, str, str], str], dict[str, str], list[str]]:
    """Return the columns: by (unit, side, name) of the user's, our own, and the objectives'."""
    taken: set[str] = set()

    def distinct(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    columns: dict[tuple[str, str, str], str] = {}
    for pool in run.pooled.units:
        members = run.members[pool["name"]]
        for outline, sharing in (
            [(pool, members)] if len(members) > MANY else [(m, [m]) for m in members]
        ):
            prefix = f"{outline['name']}." if len(run.units) > 1 else ""
            for side in ("inputs", "outputs"):
                for place, item in enumerate(outline[side]):
                    keys = [(unit["name"], side, unit[side][place]["name"]) for unit in sharing]
                    columns |= dict.fromkeys(keys, distinct(prefix + item["name"]))
    names = [each["name"] for each in run.objectives] if run.has_front else ["objective"]
    return columns, {name: distinct(name) for name in _OWN_COLUMNS}, list(map(distinct, names))


def _rank(point: Record, sign: float) -> tuple[bool, float]:
    value = point["objective"] if point["feasible"] else point["violation"]
    return not point["feasible"], (
        np.inf if value is None else value * (sign if point["feasible"] else 1)
    )


def _inert(cell: Any) -> Any:
    """Return the cell, with a quote before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
