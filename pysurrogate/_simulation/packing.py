"""How version 2 of the journal stores results with arrays or gaps. docs/formats.md describes it."""

import math
from collections.abc import Callable
from typing import Any

from pysurrogate._simulation.records import constants_of
from pysurrogate._types import Record

_CALLS = ("simulation", "approximation", "data")


class Packing:
    """Sees a journal's records in their order, since later ones lean on earlier ones."""

    def __init__(self) -> None:
        self._units: dict[str, Record] = {}  # the latest outline of each
        self._outputs: dict[int, Record] = {}  # of each simulation

    def packed(self, record: Record) -> Record:
        """Return the record as it is stored, which is itself unless it has arrays or gaps."""
        self._note_units(record)
        self._note_outputs(record)
        return self._converted(record, self._packed_call)

    def unpacked(self, record: Record) -> Record:
        self._note_units(record)
        record = self._converted(record, self._unpacked_call)
        self._note_outputs(record)
        return record

    def _note_units(self, record: Record) -> None:
        if record["kind"] == "units":
            self._units |= {unit["name"]: unit for unit in record["units"]}

    def _note_outputs(self, record: Record) -> None:
        if record["kind"] == "simulation":
            self._outputs[record["id"]] = record["outputs"]

    def _converted(self, record: Record, convert: Callable[..., tuple[Any, Any]]) -> Record:
        """Return the record with the inputs and outputs of each call in it converted."""

        def answer(own: Record) -> Record:
            ids = record.get("simulations", ())
            calls = {
                unit: convert(unit, inputs, own["outputs"][unit], ids)
                for unit, inputs in own["inputs"].items()
            }
            inputs, outputs = ({unit: call[n] for unit, call in calls.items()} for n in (0, 1))
            return own | {"inputs": inputs, "outputs": outputs}

        new: Record = {key: answer(record[key]) for key in ("answer", "design") if record.get(key)}
        if record["kind"] in _CALLS:
            call = convert(record["unit"], record["inputs"], record["outputs"], ())
            new["inputs"], new["outputs"] = call
        if "front" in record:
            new["front"] = list(map(answer, record["front"]))
        if "data" in record:
            new["data"] = [self._converted(row, convert) for row in record["data"]]
        return record if all(record[key] == part for key, part in new.items()) else record | new

    def _packed_call(self, unit: str, inputs: Record, outputs: Any, ids: list[int]) -> Any:
        outline = self._units.get(unit, {})
        if "arrays" in outline:
            constants = constants_of(outline)
            inputs = {n: x for n, x in inputs.items() if n not in constants or constants[n] != x}
        if not (outputs and ("arrays" in outline or any(map(math.isnan, outputs.values())))):
            return inputs, outputs
        for number in (number for number in ids if self._outputs.get(number) == outputs):
            return inputs, number
        values = (outputs[item["name"]] for item in outline["outputs"])
        return inputs, [None if math.isnan(value) else value for value in values]

    def _unpacked_call(self, unit: str, inputs: Record, outputs: Any, ids: list[int]) -> Any:
        outline = self._units.get(unit, {})
        if "arrays" in outline:
            given = constants_of(outline) | inputs
            inputs = {item["name"]: given[item["name"]] for item in outline["inputs"]}
        if type(outputs) is int and outputs in ids:
            outputs = self._outputs[outputs]
        elif isinstance(outputs, list):
            if len(outputs) != len(items := outline.get("outputs", ())):
                raise ValueError(f"it has {len(outputs)} outputs, unlike unit {unit!r}")
            outputs = {i["name"]: math.nan if x is None else x for i, x in zip(items, outputs)}
        return inputs, outputs
