"""Questions put to the records of a ledger or a journal."""

from collections.abc import Mapping, Sequence
from typing import Any

from pysurrogate._simulation.journal import Record


def simulations(
    records: Sequence[Record], outline: Mapping[str, Any], kinds: Sequence[str] = ("simulation",)
) -> list[Record]:
    """Return the records of a unit at the constant inputs of its outline."""
    constants = [(item["name"], item["value"]) for item in outline["inputs"] if "value" in item]
    return [
        record
        for record in records
        if record["kind"] in kinds and record["unit"] == outline["name"]
        if all(record["inputs"][name] == value for name, value in constants)
    ]


def successes(records: Sequence[Record], outline: Mapping[str, Any]) -> list[Record]:
    """Return what a fit of the unit can use, the user's data included."""
    return [r for r in simulations(records, outline, ("simulation", "data")) if r["outputs"]]


def latest_run(records: Sequence[Record]) -> tuple[Record, list[Record], Record]:
    """Return the last run's opening record, the points assessed under its model, and its end."""
    opening: Record = {}
    points: list[Record] = []
    end: Record = {}
    for record in records:
        if record["kind"] == "run":
            points = points if record["signature"] == opening.get("signature") else []
            opening, end = record, {}
        elif record["kind"] == "point":
            points.append(record)
        elif record["kind"] == "end":
            end = record
    return opening, points, end
