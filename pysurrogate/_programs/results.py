"""A program's outputs, from all that it has written."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

from pysurrogate._declaration.arrays import Field, member_names
from pysurrogate._declaration.simulator import Simulator
from pysurrogate._numbers import NUMBER
from pysurrogate._programs import documents, lines
from pysurrogate._programs.printed import Printed, listed
from pysurrogate._texts import texts
from pysurrogate.errors import ModelError, OptionError, SimulationError, _quoted, _unknown

Contents = tuple[bytes, bytes]  # of a file: what it held before the call, and what that added

_DOCUMENTS = {"json": documents.from_json, "csv": documents.from_csv}
_READERS = ("numbers", *_DOCUMENTS)
_CONTROL = re.compile(r"\x1b\[[\d;?]*[a-zA-Z]|[\x00\x1a\ufeff]")  # terminal colours, and padding


class Reader:
    """Reads as `read` says. Until it is made for a unit, it takes whatever outputs it finds."""

    def __init__(self, read: str | Mapping[str, str]) -> None:
        if not (isinstance(read, Mapping) or read in _READERS):
            raise OptionError(_unknown("value of read", read, _READERS))
        for name, pattern in read.items() if isinstance(read, Mapping) else ():
            try:
                re.compile(pattern)
            except re.error as error:
                raise OptionError(
                    f"The pattern for output '{name}' is no regular expression: {error}."
                ) from None
        self._read = read
        self._outputs: Sequence[str] = ()
        self._fields: Sequence[Field] = ()

    def for_unit(self, unit: str, simulator: Simulator) -> Self:
        if not isinstance(self._read, str):
            whole = [field for field in simulator.output_fields if field.name in self._read]
            if missing := set(member_names(whole, simulator.outputs)) - set(self._read):
                lacking = _quoted(sorted(member_names(simulator.output_fields, missing)))
                raise ModelError(f"The command of unit '{unit}' has no pattern for {lacking}.")
        bound = copy.copy(self)
        bound._outputs, bound._fields = simulator.outputs, simulator.output_fields
        return bound

    def outputs(self, files: Mapping[str, Contents]) -> Any:
        """Return the outputs in the files. Lines of numbers follow each other, and names are sought."""
        written = {name: self._texts(*contents) for name, contents in files.items()}
        if self._read == "numbers" and len(written) > 1:
            return self._in_turn(written)
        names = self._names([text for own in written.values() for text in own])
        if len(written) == 1 or not names:
            found = [_parsed(partial(self._named, names), *each) for each in written.items()]
            return found[0] if len(found) == 1 else _merged(found, written)
        return {name: self._sought(name, written) for name in names}

    def _texts(self, old: bytes, new: bytes) -> list[str]:
        """Return what was newly written, in each encoding that it may have."""
        earlier = _lines(old) if self._read == "csv" else []
        header = [
            line for line in earlier if not any(map(NUMBER.fullmatch, re.split(r"[,;\s]", line)))
        ]
        return [_CONTROL.sub("", "\n".join([*header, text])) for text in texts(new).values()]

    def _names(self, written: Sequence[str]) -> Sequence[str]:
        """A document may also have each element of an array under its own name."""
        if not isinstance(self._read, str):
            return list(self._read)
        if self._read == "numbers":
            return self._outputs
        whole = [f for f in self._fields if not any(f.elements[0] in text for text in written)]
        return member_names(whole, self._outputs)

    def _named(self, names: Sequence[str], text: str) -> Any:
        arrays = {field.name: field for field in self._fields if field.name in names}
        if not isinstance(self._read, str):
            return lines.by_patterns(text, {name: self._read[name] for name in names}, arrays)
        if self._read == "numbers":
            return lines.numbers(text, names)
        return _DOCUMENTS[self._read](text, names, arrays)

    def _in_turn(self, written: Mapping[str, list[str]]) -> list[Printed]:
        rows = [_parsed(partial(self._named, ()), *each) for each in written.items()]
        if self._outputs and sum(map(len, rows)) != len(self._outputs):
            counts = ", ".join(f"{len(row)} in {name}" for name, row in zip(written, rows))
            raise SimulationError(f"Expected {listed(self._outputs)}, but found {counts}.")
        return [number for row in rows for number in row]

    def _sought(self, name: str, written: Mapping[str, list[str]]) -> Any:
        """Return an output from the file that has it. A spoilt one in any file is a failure."""
        found = {
            file: _parsed(partial(self._named, [name]), file, own)[name]
            for file, own in written.items()
            if any(self._has(name, text) for text in own)
        }
        if not found:
            raise SimulationError(f"Expected the output '{name}' in one of {_quoted(written)}.")
        *others, last = found.values()
        if any(other != last for other in others):
            _first(last)._doubts.append(
                f"The files {_quoted(found)} differ in '{name}', and the last is taken. If that is"
                " wrong, list the right one last, or use a pattern that only it matches."
            )
        return last

    def _has(self, name: str, text: str) -> bool:
        if not isinstance(self._read, str):
            return lines.has_match(text, self._read[name])
        return (documents.has_column if self._read == "csv" else documents.has_key)(text, name)


def last_lines(log: Path) -> list[str]:
    return _lines(log.read_bytes())[-5:] if log.is_file() else []


def _lines(content: bytes) -> list[str]:
    return next(iter(texts(content).values())).splitlines()


def _parsed(parse: Callable[[str], Any], file: str, candidates: Sequence[str]) -> Any:
    """Return the outputs in the first of a file's texts that gives them."""
    errors = []
    for text in candidates:
        try:
            return parse(text)
        except ValueError as expected:
            errors.append(expected)
    raise SimulationError(f"Expected {errors[0]} in {file}.")


def _merged(found: Sequence[Any], files: Mapping[str, Any]) -> Any:
    """Return all that several documents have, for a call that names no outputs."""
    if not all(isinstance(each, dict) for each in found):
        raise SimulationError(f"Expected outputs with names in each of {_quoted(files)}.")
    return {name: value for each in found for name, value in each.items()}


def _first(value: Any) -> Printed:
    while not isinstance(value, Printed):
        value = next(iter(value.values() if isinstance(value, dict) else value), Printed(0))
    return value
