"""Records as if the members of each pool were one unit."""

from collections.abc import Sequence

from pysurrogate._declaration.pool import common_names
from pysurrogate._types import Record


def members_by_pool(outlines: Sequence[Record]) -> dict[str, list[Record]]:
    members: dict[str, list[Record]] = {}
    for outline in outlines:
        members.setdefault(outline.get("pool") or outline["name"], []).append(outline)
    return members


def input_names(outline: Record) -> list[str]:
    return [item["name"] for item in outline["inputs"]]


def pool_outline(name: str, members: Sequence[Record]) -> Record:
    """Return the outline of a pool, in which a constant that differs between members is an input."""
    names = common_names([input_names(member) for member in members])
    inputs, outputs = (zip(*(member[side] for member in members)) for side in ("inputs", "outputs"))
    return {
        "name": name,
        "noisy": members[0]["noisy"],
        "inputs": [_spanning(items) | {"name": common} for common, items in zip(names, inputs)],
        "outputs": [_spanning(items) for items in outputs],
    }


def pooled(
    records: Sequence[Record], outlines: Sequence[Record]
) -> tuple[list[Record], list[Record]]:
    """Return the records under the names of the pools and their inputs, and the pools' outlines."""
    pools, renaming = [], {}
    for name, members in members_by_pool(outlines).items():
        pools.append(pool := pool_outline(name, members))
        for member in members:
            renaming[member["name"]] = name, dict(zip(input_names(member), input_names(pool)))

    def renamed(record: Record) -> Record:
        if record["kind"] not in ("simulation", "data") or record["unit"] not in renaming:
            return record
        pool, names = renaming[record["unit"]]
        return record | {"unit": pool, "inputs": {names[n]: v for n, v in record["inputs"].items()}}

    return list(map(renamed, records)), pools


def _spanning(items: Sequence[Record]) -> Record:
    """Return the description of an input or output that covers those of all members."""
    if all(item == items[0] | {"name": item["name"]} for item in items):
        return items[0]
    if any("labels" in item or isinstance(item.get("value"), str) for item in items):
        labels = dict.fromkeys(x for item in items for x in item.get("labels") or [item["value"]])
        constant = {"value": next(iter(labels))} if len(labels) == 1 else {}
        return {"name": items[0]["name"], "labels": list(labels), "units": ""} | constant
    lowers, uppers = (
        [item["value" if "value" in item else end] for item in items] for end in ("lower", "upper")
    )
    lower = None if None in lowers else min(lowers)
    return {
        "name": items[0]["name"],
        "lower": lower,
        "upper": None if None in uppers else max(uppers),
        "log": any(item.get("log") for item in items) and (lower or 0) > 0,
        "units": max(item.get("units", "") for item in items),
    }
