"""The columns that are inputs if the user names none."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pysurrogate._tables.cells import is_number, key, text, value
from pysurrogate._tables.header import Header, split_units, uncommented
from pysurrogate._tables.runs import Rows
from pysurrogate._tables.sheet import Remarks
from pysurrogate._tables.status import is_status
from pysurrogate._types import Array

_COUNTER = re.compile(
    r"((row|case|run|sample|trial|test|exp(eriment)?|sim(ulation)?|design|point|iter(ation)?|eval\w*"
    r"|job|std|lfd|versuch|record|obs|scenario|dp)[\W_]*)*(id|no|nr|num(ber)?|index|idx|order|#|i)?\W*"
    r"|unnamed: \d+"
)
_STAMP = re.compile(
    r"(\w+[ _])?(time[ _]?stamp|date([ _]?time)?|datum|epoch|(created|started)(.at)?)"
)
_EPOCHS = (1e9, 3e9)  # seconds since 1970, in our decades


def default_inputs(
    header: Header, rows: Rows, taken: Collection[int], with_units: bool, remarks: Remarks
) -> dict[str, int]:
    """Return the name and place of each column of numbers, but for counters, times and statuses."""
    rows = [(place, row) for place, row in rows if sum(map(is_number, row)) > 1]
    inputs, skipped, counting = {}, [], []
    for place, heading in enumerate(header.names):
        cells = [row[place] if place < len(row) else None for _, row in rows]
        numbers = [cell for cell in cells if is_number(cell) and not isinstance(cell, bool)]
        if place in taken or not numbers or not text(heading):
            continue
        name = (place == 0 and uncommented(heading)) or text(heading)
        values = np.array([value(cell, ".") or 0 for cell in numbers])
        if reason := _reason(name, values, cells):
            skipped.append(f"'{name}' ({reason})")
            continue
        name = name if with_units else split_units(name)[0]
        if name in inputs:
            name = text(heading)
        inputs[name] = header.column(name).place
        if _counts_rows(values):
            counting.append(name)
    if skipped:
        remarks.doubts.append(
            f"In {remarks.title}, these are not taken as inputs: {', '.join(skipped)}. Name the"
            " inputs to choose others."
        )
    if counting and len(inputs) > 1:
        remarks.doubts.append(
            f"In {remarks.title}, '{counting[0]}' is taken as an input, but may only count the rows."
            " Name the inputs."
        )
    return inputs


def _reason(name: str, values: Array, cells: Sequence[Any]) -> str:
    """Return why a column with some numbers is no input, if it is none."""
    is_whole, is_rising = not np.any(values % 1), bool(np.all(np.diff(values) >= 0))
    seconds = values / 1000 if values[0] > _EPOCHS[1] else values
    is_recent = _EPOCHS[0] < seconds.min() and seconds.max() < _EPOCHS[1]
    if 2 * len(values) <= len(cells):
        return "mostly without numbers"
    if is_status(name, cells):
        return "a status"
    if _STAMP.fullmatch(key(name)) or ("time" in key(name) and is_rising and is_recent):
        return "a timestamp"
    # NO is a gas, and i may be a current.
    is_named = _COUNTER.fullmatch(key(name)) and (
        name not in ("NO", "i", "I", "dp", "dP", "DP", "ID") or _counts_rows(values)
    )
    if is_named and is_whole and 2 * len(set(values)) > len(values):
        return "a counter"
    return ""


def _counts_rows(values: Array) -> bool:
    return len(values) > 3 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
