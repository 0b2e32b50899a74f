"""Units, pools and simulations as plain records, and questions put to a list of records."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._declaration.arrays import Field
from pysurrogate._declaration.pool import common_names
from pysurrogate._declaration.simulator import NeedsNames, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import Variable, finite
from pysurrogate._measures import RATIO
from pysurrogate._types import Array, Record


def from_record(record: Record, unit: Unit) -> Simulation:
    given, results, simulator = record["inputs"], record["outputs"], unit.simulator
    inputs = tuple(map(given.__getitem__, simulator.inputs))
    outputs = results and tuple(map(results.__getitem__, simulator.outputs))
    return Simulation(
        inputs,
        outputs,
        record["error"],
        record.get("traceback", ""),
        record["seconds"],
        record.get("id"),
        jacobian=jacobian_of(record, simulator.outputs, simulator.inputs),
    )


def jacobian_of(record: Record, outputs: Sequence[str], inputs: Sequence[str]) -> Array | None:
    """Return the slopes of these outputs by these inputs, or raise `ValueError` if they are damaged."""
    if "jacobian" not in record:
        return None
    rows, columns = ({n: i for i, n in enumerate(record[side])} for side in ("outputs", "inputs"))
    size = 8 * len(rows) * len(columns)
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(record["jacobian"]), size + 1)
    except zlib.error:
        data = b""
    if len(data) != size:
        raise ValueError("its Jacobian does not have a slope for each output and input")
    table = np.frombuffer(data, "<f8").reshape(len(rows), -1)
    return table[np.ix_([rows[name] for name in outputs], [columns[name] for name in inputs])]


def to_record(simulation: Simulation, unit: Unit) -> Record:
    kind: Record = {"kind": "simulation", "id": simulation.id}
    extras = {"traceback": simulation.traceback} if simulation.traceback else {}
    if simulation.jacobian is not None:
        data = zlib.compress(simulation.jacobian.astype("<f8").tobytes(), level=1)
        extras["jacobian"] = base64.b64encode(data).decode()
    return {
        **({"kind": "approximation"} if unit.simulator.is_approximation else kind),
        "unit": unit.name,
        "inputs": dict(zip(unit.simulator.inputs, simulation.inputs)),
        "outputs": simulation.outputs and dict(zip(unit.simulator.outputs, simulation.returned)),
        "error": simulation.error,
        "seconds": round(simulation.seconds, 6),
    } | extras


def outline_of(unit: Unit) -> Record:
    """Return what a report needs to know of a unit."""
    measures = {i: own for i, own in enumerate(unit.simulator.input_units) if own != RATIO}
    inputs: dict[int, Record] = {
        i: {"lower": finite(v.lower), "upper": finite(v.upper), "log": v.log, "units": v.units}
        for (i, _), v in zip(unit.columns, unit.input_variables)
    }
    for i, labels in unit.choices.items():  # in the user's order
        inputs[i] = {"labels": [label for label in unit.labels[i] if label in labels], "units": ""}
    for i, value in unit.constants.items():
        inputs[i] = {"value": value} | ({"units": measures[i]} if measures.get(i) else {})
        inputs[i] |= {"labels": [value]} if i in unit.labels else {}
    outputs = [
        {"name": v.name, "lower": finite(v.lower), "upper": finite(v.upper), "units": v.units}
        for v in unit.output_variables
    ]
    simulator = unit.simulator
    arrays = [
        {"name": each.name, "side": side, "start": names.index(each.elements[0])}
        | {"shape": list(each.shape), "keys": list(each.keys)}
        for side, names, fields in (
            ("inputs", simulator.inputs, simulator.input_fields),
            ("outputs", simulator.outputs, simulator.output_fields),
        )
        for each in fields
    ]
    roundings = {
        simulator.inputs[i]: {"digits": own.digits}
        | ({"decimals": own.decimals} if own.decimals < math.inf else {})
        for i, own in unit.roundings.items()
    }
    return {
        "name": unit.name,
        "noisy": unit.simulator.noisy,
        "inputs": [{"name": name} | inputs[i] for i, name in enumerate(unit.simulator.inputs)],
        "outputs": outputs,
        **({"pool": unit.pool} if unit.pool != unit.name else {}),
        **({"arrays": arrays} if arrays else {}),
        **({"roundings": roundings} if isinstance(simulator.function, NeedsNames) else {}),
    }


def fields_of(outline: Mapping[str, Any], side: str) -> list[Field]:
    """Return the arrays among a unit's "inputs" or "outputs"."""
    names = [item["name"] for item in outline[side]]
    return [
        Field(
            each["name"],
            tuple(each["keys"]),
            tuple(each["shape"]),
            tuple(names[each["start"] : each["start"] + len(each["keys"])]),
        )
        for each in outline.get("arrays", ())
        if each["side"] == side
    ]


def simulations(
    records: Sequence[Record], outline: Mapping[str, Any], kinds: Sequence[str] = ("simulation",)
) -> list[Record]:
    """Return the records of a unit at the constant inputs and the labels of its outline."""
    allowed = {
        item["name"]: [item["value"]] if "value" in item else item["labels"]
        for item in outline["inputs"]
        if "value" in item or "labels" in item
    }
    return [
        record
        for record in records
        if record["kind"] in kinds and record["unit"] == outline["name"]
        if all(
            value in allowed[name] if name in allowed else not isinstance(value, str)
            for name, value in record["inputs"].items()
        )
    ]


def successes(records: Sequence[Record], outline: Mapping[str, Any]) -> list[Record]:
    """Return what a fit of the unit can use, the user's data included."""
    return [r for r in simulations(records, outline, ("simulation", "data")) if r["outputs"]]


def with_data(records: list[Record]) -> list[Record]:
    """Return a journal's records, and after them the user's data as of its last run."""
    last = next((record for record in reversed(records) if record["kind"] == "units"), {})
    return [*records, *last.get("data", ())]


def latest_run(records: Sequence[Record]) -> tuple[Record, list[Record], Record]:
    """Return the last run's opening record, the points assessed under its model, and its end."""
    opening: Record = {}
    points: list[Record] = []
    end: Record = {}
    for record in records:
        kind = record["kind"]
        if kind == "point" and "replaces" in record and record["replaces"] in range(len(points)):
            points[record["replaces"]] = record
            if "answer" in record:  # the latest answer is looked for from the end
                points[-1] = points[-1] | {"answer": record["answer"]}
        elif kind == "point":
            points.append(record)
        elif kind == "run":
            points = points if record["signature"] == opening.get("signature") else []
            opening, end = record, {}
        elif kind == "end":
            end = record
    return opening, points, end


def run_of(records: Sequence[Record], signature: str) -> tuple[Record, list[Record], Record]:
    """Likewise return the last run with this signature that has simulated or ended."""
    is_ours, length = False, 0
    for place, record in enumerate(records, start=1):
        if record["kind"] == "run":
            is_ours = record["signature"] == signature
        elif is_ours and record["kind"] in ("simulation", "end"):
            length = place
    return latest_run(records[:length])


def members_by_pool(outlines: Sequence[Record]) -> dict[str, list[Record]]:
    members: dict[str, list[Record]] = {}
    for outline in outlines:
        members.setdefault(outline.get("pool") or outline["name"], []).append(outline)
    return members


def input_names(outline: Record) -> list[str]:
    return [item["name"] for item in outline["inputs"]]


def constants_of(outline: Mapping[str, Any]) -> Record:
    """Return the inputs that do not vary, with their values."""
    return {item["name"]: item["value"] for item in outline["inputs"] if "value" in item}


def pool_outline(name: str, members: Sequence[Record]) -> Record:
    """Return the outline of a pool, in which a constant that differs between members is an input."""
    names = common_names([input_names(member) for member in members])
    inputs, outputs = (zip(*(member[side] for member in members)) for side in ("inputs", "outputs"))
    return {
        "name": name,
        "noisy": members[0]["noisy"],
        "inputs": [_spanning(items) | {"name": common} for common, items in zip(names, inputs)],
        "outputs": [_spanning(items) for items in outputs],
    } | ({"arrays": members[0]["arrays"]} if "arrays" in members[0] else {})


def merged(members: Sequence[Unit]) -> Unit:
    """Return the pool as one unit, which is its outline with the domains that all members have."""
    first = members[0]
    if len(members) == 1:
        return first
    outline = pool_outline(first.pool, list(map(outline_of, members)))
    jacobian = any(member.simulator.jacobian for member in members)
    simulator = replace(first.simulator, inputs=tuple(input_names(outline)), jacobian=jacobian)
    unused = first.unused.intersection(*(member.unused for member in members))
    pool = Unit(name=first.pool, simulator=simulator, unused=unused)
    variables = [dict(zip(member.columns, member.input_variables)) for member in members]
    for i, item in enumerate(outline["inputs"]):
        name = item["name"]
        if labels := [label for member in members for label in member.labels.get(i, ())]:
            pool.labels[i] = tuple(dict.fromkeys(labels))
        if "value" in item:
            pool.constants[i] = item["value"]
        elif "labels" in item:
            pool.choices[i] = tuple(sorted(item["labels"], key=str))
            binary = Variable(name, 0, 1, integer=True, choice=name)
            pool.input_variables += [replace(binary, label=label) for label in pool.choices[i]]
        else:
            own = [
                each.get((i, None)) or _constant(m.constants[i])
                for m, each in zip(members, variables)
            ]
            variable = _variable(item, own)
            is_log = variable.lower > 0 and (variable.log or name in simulator.log_scale)
            pool.input_variables.append(replace(variable, log=is_log))
    outputs = zip(*(member.output_variables for member in members))
    pool.output_variables = list(map(_variable, outline["outputs"], outputs))
    return pool


def _constant(value: float) -> Variable:
    return Variable("", start=value, integer=isinstance(value, int))


def _variable(item: Record, own: Sequence[Variable]) -> Variable:
    catalogues = [variable.catalogue for variable in own]
    return Variable(
        item["name"],
        lower=-math.inf if item["lower"] is None else float(item["lower"]),
        upper=math.inf if item["upper"] is None else float(item["upper"]),
        start=own[0].start,
        integer=all(variable.integer for variable in own),
        catalogue=tuple(sorted(set().union(*catalogues))) if all(catalogues) else (),
        log=item.get("log", False),
        units=item["units"],
    )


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
