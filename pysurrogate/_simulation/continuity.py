"""Whether a journal's rows still mean what they did, now that its units are declared anew."""

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from pysurrogate._declaration.rounding import SAME, Rounding
from pysurrogate._measures import are_same
from pysurrogate._simulation.records import fields_of
from pysurrogate._types import Record
from pysurrogate.errors import JournalError, _quoted, _warn

_SIDES = ("inputs", "outputs")
_NAMED = 12  # inputs or outputs, beyond which a message has only those that differ


def check_units(
    path: Path, records: Sequence[Record], units: Sequence[Record], ordered: Collection[str]
) -> None:
    """Refuse a journal whose rows would be misread, and warn if they might be.

    The functions of the `ordered` units know their inputs by position. Bounds, log scales, constant
    values and pools may change, as rows are keyed by all their inputs.
    """
    stored: dict[str, list[tuple[int, Record]]] = {}
    for record in (record for record in records if record["kind"] == "units"):
        for unit in record["units"]:
            stored.setdefault(unit["name"], []).append((record["line"], unit))
    if stored and not any(unit["name"] in stored for unit in units):
        raise JournalError(
            f"Line {next(iter(stored.values()))[0][0]} of the journal {path} declares the "
            f"units {list(stored)}, but the model has {[unit['name'] for unit in units]}. "
            "Name another journal."
        )
    doubts = []
    for unit in (unit for unit in units if unit["name"] in stored):
        place = f"the journal {path} gives unit '{unit['name']}'"
        *_, (line, latest) = history = stored[unit["name"]]
        for conflict in _conflicts(latest, unit, unit["name"] in ordered):
            raise JournalError(f"Line {line} of {place} {conflict}. Name another journal.")
        for number, conflict in _other_measures(history, unit):
            raise JournalError(
                f"Line {number} of {place} {conflict}. Go back to those, or name another journal."
            )
        doubts += [f"Line {line} of {place} {doubt}" for doubt in _doubts(latest, unit)][:1]
    if doubts:
        others = f" {len(doubts) - 1} more units have changed too." if len(doubts) > 1 else ""
        _warn(doubts[0] + others)


def as_sent(records: Sequence[Record], units: Sequence[Record] = ()) -> list[Record]:
    """Return the records with the inputs that programs got.

    Rows from before a unit's first `roundings` have the values that were meant. Those roundings are
    applied to them, and may be of the `units` that are about to be recorded.
    """
    first: dict[str, Record] = {}
    for unit in (*(u for r in records if r["kind"] == "units" for u in r["units"]), *units):
        if "roundings" in unit:
            first.setdefault(unit["name"], unit["roundings"])
    outdated = {name: own for name, own in first.items() if own}
    kept = []
    for record in records:
        if record["kind"] == "units":
            for unit in (unit for unit in record["units"] if "roundings" in unit):
                outdated.pop(unit["name"], None)
        elif record["kind"] in ("simulation", "approximation") and record["unit"] in outdated:
            own = outdated[record["unit"]]
            inputs = {name: _sent(value, own.get(name)) for name, value in record["inputs"].items()}
            record = record | {"inputs": inputs}
        kept.append(record)
    return kept


def warn_of_rounding(path: Path, before: Sequence[Record], after: Sequence[Record]) -> None:
    """Name the inputs that `as_sent` has changed, as a template may have changed too."""
    changed = {
        name: None
        for old, new in zip(before, after)
        if old is not new
        for name, value in old["inputs"].items()
        if not isinstance(value, str) and not math.isclose(value, new["inputs"][name], rel_tol=SAME)
    }
    if changed:
        _warn(
            f"The journal {path} has values of {_quoted(changed)} with more digits than their fields."
            " They are read as the fields send them. Name another journal if those have changed."
        )


def _sent(value: Any, rounding: Record | None) -> Any:
    return value if isinstance(value, str) or not rounding else Rounding("", **rounding)(value)


def _names(unit: Record, side: str) -> list[str]:
    return [item["name"] for item in unit[side]]


def _measures(unit: Record) -> dict[tuple[str, str], str]:
    return {(side, item["name"]): item.get("units") for side in _SIDES for item in unit[side]}


def _conflicts(old: Record, new: Record, is_ordered: bool) -> Iterator[str]:
    for side in _SIDES:
        before, now = _names(old, side), _names(new, side)
        if set(before) != set(now):
            if max(len(before), len(now)) > _NAMED:
                before, now = list(set(before) - set(now)), list(set(now) - set(before))
            then, today = _quoted(sorted(before)), _quoted(sorted(now))
            yield f"the {side} {then}, but in the model it has {today}"
        elif before != now and side == "inputs" and is_ordered:
            yield (
                f"its inputs in the order {_quoted(before)}, but its function now gets them as"
                f" {_quoted(now)}"
            )
    for field in set(fields_of(old, "inputs")) - set(fields_of(new, "inputs")):
        yield f"its array '{field.name}' in another order or shape than its function now gets"


def _other_measures(
    history: Sequence[tuple[int, Record]], new: Record
) -> Iterator[tuple[int, str]]:
    """Yield each quantity whose units are not the last that the journal states for it."""
    stated = {
        key: (line, units)
        for line, old in history
        for key, units in _measures(old).items()
        if units
    }
    for key, now in _measures(new).items():
        line, before = stated.get(key, (0, now))
        if now and not are_same(before, now):
            yield line, f"'{key[1]}' in the units {before}, but in the model it is in {now}"


def _doubts(old: Record, new: Record) -> Iterator[str]:
    """Yield the changes that are harmless only if the user has meant them so."""
    unless = "Its rows are used as they are. Name another journal if"
    if old["noisy"] != new["noisy"]:
        yield f"noisy={old['noisy']}, unlike the model. {unless} the simulator has changed."
    if (before := _names(old, "outputs")) != _names(new, "outputs"):
        yield f"its outputs in the order {_quoted(before)}. {unless} they were swapped in that order."
    measures = _measures(new)
    for key, units in _measures(old).items():
        if None not in (units, measures[key]) and bool(units) != bool(measures[key]):
            yield (
                f"'{key[1]}' in {units or 'no units'}, but in the model it is in"
                f" {measures[key] or 'none'}. {unless} its numbers now mean something else."
            )
