"""Reading JSON among a log's lines, and a CSV. Each reader raises `ValueError`."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from pysurrogate._declaration.arrays import Field, key_text
from pysurrogate._numbers import FAILURE, NUMBER, number
from pysurrogate._programs.printed import SEVERAL, Printed, listed, named, value_of
from pysurrogate._tables.header import has_names
from pysurrogate._tables.text import text_readings
from pysurrogate._tables.written import Written
from pysurrogate.errors import DataError, _quoted

# The start of an object, or else a list or a word that has its lines to itself.
_VALUE = re.compile(r'\{\s*"|^[ \t]*(\[[^{}:=]*?\]|\S+)[ \t]*$', re.MULTILINE)
_ALSO_FAILURE = (
    "The program's JSON has all outputs, which are taken as a result, but also tells of a failure."
    " For a failure, let it print null for them."
)
_BRACE = re.compile(r'"(?:\\.|[^"\\\n])*"|[{}]')


def from_json(text: str, names: Sequence[str], arrays: Mapping[str, Field]) -> Any:
    """Return the last JSON value that stands for the outputs: an object with them, or a list."""
    pieces = [(p, found) for p in _pieces(text) if (found := _result(p, names, arrays)) is not None]
    results = [found for _, found in pieces]
    if not results:
        raise ValueError(f"JSON with {listed(names)}")
    if isinstance(last := results[-1], ValueError):
        raise last
    doubts = []
    if any(result != last for result in results):
        doubts.append(SEVERAL.format("JSON values", "print only one"))
    if isinstance(last, dict):
        others = {k: v for k, v in json.loads(pieces[-1][0]).items() if not named(last, k)}
        if _reports_failure(others):
            doubts.append(_ALSO_FAILURE)
        return {
            name: _printed(value, name, doubts, is_array=name in arrays)
            for name, value in last.items()
        }
    count = sum(len(arrays[name].keys) if name in arrays else 1 for name in names)
    if len(last) != (count or len(last)):
        raise ValueError(f"JSON with {listed(names)}, but the last value is {last[:9]}")
    return [Printed(value_of(value), doubts) for value in last]


def from_csv(text: str, names: Sequence[str], arrays: Mapping[str, Field]) -> dict[str, Any]:
    """Return each array's column, and the others' numbers in the last row that is no summary.

    Beside arrays, another output may also stand in just one row.
    """
    found: dict[str, Any] = {}
    try:
        table = Written(text, names)
        table.check(rows := table.rows if arrays else table.rows[-1:])
        columns = {name: table.numbers(name, rows) for name in table.columns}
    except DataError as error:
        raise ValueError(
            f"CSV with the columns {_quoted(names)} ({str(error).rstrip('.')})"
        ) from None
    for name, (numbers, units) in columns.items():
        keys, doubts = _index(arrays[name], table) if name in arrays else ([], [])
        doubts += table.doubts
        printed = [Printed(number, doubts, units) for number in numbers]
        given = [number for number in printed if not math.isnan(number)]
        if name in arrays:
            found[name] = dict(zip(keys, printed)) or printed
        else:
            found[name] = given[0] if len(given) == 1 else printed[-1]
    return found


def has_key(text: str, name: str) -> bool:
    """Return whether some JSON object in the text has the output, if only spoilt."""
    objects = (piece for piece in _pieces(text) if piece.startswith("{"))
    return any(_result(piece, [name], [name]) is not None for piece in objects)


def has_column(text: str, name: str) -> bool:
    sheets = (sheet for reading in text_readings(text) for sheet in reading)
    return any(has_names(row, [name]) for sheet in sheets for row in sheet.head)


def _index(field: Field, table: Written) -> tuple[list[str], list[str]]:
    """Return the column that holds the array's index, if one does, and the doubts.

    Numbers that only overlap with the index are in doubt, unless they count the rows. So are other
    words than those of the index, such as dates in another form.
    """
    own, doubts = set(field.keys), []
    counts = [[str(first + n) for n in range(len(table.rows))] for first in (0, 1)]
    for cells in table.labels():
        keys = [key_text(cell if (value := number(cell)) is None else value) for cell in cells]
        if len(set(keys)) < len(keys):
            continue
        if own.issubset(keys) or any(key in own and number(key) is None for key in keys):
            return keys, []
        is_shifted = 2 * len(own.intersection(keys)) > len(own) and keys not in counts
        if is_shifted or all(number(key) is None for key in (*keys, *own)):
            doubts.append(
                f"A column of the program's table runs from {keys[0]} to {keys[-1]}, but the index of"
                f" '{field.name}' from {field.keys[0]} to {field.keys[-1]}. Its rows are read in order."
            )
    return [], doubts


def _printed(value: Any, name: str, doubts: list[str], is_array: bool) -> Any:
    if is_array and isinstance(value, list):
        return [_printed(each, name, doubts, is_array) for each in value]
    if is_array and isinstance(value, dict):
        return {key: _printed(each, name, doubts, is_array) for key, each in value.items()}
    return Printed(value_of(value, name), doubts)


def _pieces(text: str) -> Iterator[str]:
    """Yield each stretch of text that may be a JSON value. An object that never ends takes the rest."""
    text, position = re.sub(r"\r+\n?", "\n", text), 0
    while match := _VALUE.search(text, position):
        if match[1] and "{" not in match[1]:
            position = match.end()
            yield match[1]
            continue
        start, depth, position = text.index("{", match.start()), 0, len(text)
        for brace in _BRACE.finditer(text, start):
            if not (depth := depth + {"{": 1, "}": -1}.get(brace[0], 0)):
                position = brace.end()
                break
        yield text[start:position]


def _result(
    piece: str, names: Sequence[str], arrays: Collection[str]
) -> dict[str, Any] | list[Any] | ValueError | None:
    """Return the values in a piece, or the error if it is a spoilt result, or `None` if it is none."""
    if not piece.startswith("{"):
        words = re.split(r"[\s,\[\]\"]+", piece.strip('[]" \n'))
        is_result = re.search(r"[\w*]", piece) and all(number(word) is not None for word in words)
        return words if is_result and (words[1:] or not piece.startswith("***" * 10)) else None
    try:
        document = json.loads(piece)
        places = {name: list(_places(document, name, name in arrays)) for name in names}
    except (RecursionError, ValueError):
        is_result = not names or any(f'"{name}"'.casefold() in piece.casefold() for name in names)
        return ValueError(f"valid JSON in place of {piece[:80]!r}") if is_result else None
    if _reports_failure(document) and not all(places.values()):
        return ValueError(f"JSON with {listed(names)} in place of {piece[:80]!r}")
    if not any(places.values()):
        return None if names else document
    for name, found in places.items():
        if len(found) != 1:
            paths = ", ".join(path for path, _ in found[:5])
            cure = f", but it is at {paths}. Name the output by its path," if found else ""
            return ValueError(f"JSON with one value for the output '{name}'{cure}")
    return {name: found[0][1] for name, found in places.items()}


def _places(value: Any, name: str, is_array: bool, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the path and value of each member of this name or path that no outer one hides."""
    if not isinstance(value, list | dict):
        return
    pairs = enumerate(value) if isinstance(value, list) else value.items()
    members = {str(key): member for key, member in pairs}
    keys = named(members, name) or named(members, name.removeprefix(path))
    if keys := [key for key in keys if is_array or not isinstance(members[key], dict)]:
        yield from ((path + key, members[key]) for key in keys)
        return
    for key, member in members.items():
        yield from _places(member, name, is_array, f"{path}{key}.")


def _reports_failure(document: dict[str, Any]) -> bool:
    return any(
        (FAILURE.fullmatch(key) and value and not NUMBER.fullmatch(str(value)))
        or (isinstance(value, str) and FAILURE.fullmatch(value))
        or (value is False and key.casefold() in ("ok", "success", "converged"))
        for key, value in document.items()
    )
