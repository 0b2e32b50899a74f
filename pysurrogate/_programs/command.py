"""`ExternalCommand`: an executable as a unit's function."""

import contextlib
import copy
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from pysurrogate._declaration.arrays import Field, grouped, member_names
from pysurrogate._declaration.simulator import NeedsNames, Simulator
from pysurrogate._numbers import NUMBER
from pysurrogate._platform import end_tree, own_group, wait, was_terminated
from pysurrogate._programs import documents, lines
from pysurrogate._programs.files import Arguments, ResultFile, existing
from pysurrogate._programs.template import (
    Template,
    check_braces,
    check_places,
    filled,
    flat,
    placed,
)
from pysurrogate._simulation.attempt import Unprepared
from pysurrogate._simulation.processes.handle import LAST_MOMENT
from pysurrogate._texts import texts
from pysurrogate._types import FilePath, Label
from pysurrogate.errors import ModelError, OptionError, SimulationError, _quoted, _unknown, _warn

_SENDING = ("file", "json", "arguments")
_DOCUMENTS = {"json": documents.from_json, "csv": documents.from_csv}
_READERS = ("numbers", *_DOCUMENTS)
_CONTROL = re.compile(r"\x1b\[[\d;?]*[a-zA-Z]|[\x00\x1a\ufeff]")  # terminal colours, and padding
_WHOLE_WORD = re.compile(r"([\w-]+=)?\{+[^{}]+\}+")


class ExternalCommand(NeedsNames):
    """Runs `command`, a list of words, in a fresh folder for each simulation, with no shell.

    Inputs fill the places, `{{name}}` or `{{name:8.3f}}`, in `command` and in the file `template`,
    which is written into the folder without a ".template" suffix. `send` appends a last argument:
    "file", the path of a line of numbers (NOMAD's convention, and the default if there are no
    places to fill); "json", the path of a JSON object; or "arguments", the values themselves.

    Outputs come from stdout or from `output_file`. `read` is "numbers" (the last line that holds
    only numbers), "json", "csv", or a dict of output name to a regular expression.

    An array fills its place with all its elements, and is a list in JSON. As an output it is a CSV's
    column, a list in JSON, or all matches of its pattern.

    `files` are copied into each folder. Folders are made in `folder`, by default the system's
    temporary one, and removed after a success unless `keep` is set. A program that prints more
    than `output_limit` bytes is ended.
    """

    def __init__(
        self,
        command: Sequence[FilePath] | FilePath,
        *,
        send: str | None = None,
        template: FilePath | None = None,
        read: str | Mapping[str, str] = "numbers",
        output_file: str | None = None,
        files: Sequence[FilePath] = (),
        folder: FilePath | None = None,
        keep: bool = False,
        output_limit: int = 10_000_000,
    ) -> None:
        if send is not None and send not in _SENDING:
            raise OptionError(_unknown("value of send", send, _SENDING))
        _check_reader(read)
        self._files = [existing(path) for path in files]
        self._template = None if template is None else Template(existing(template))
        local = [output_file, *(file.name for file in (self._template, *self._files) if file)]
        self._arguments = Arguments(command, list(filter(None, local)))
        self._asked_send = self._send = send
        self._read, self._output_file = read, output_file
        self._folder = None if folder is None else Path(folder).absolute()
        self._keep, self._output_limit = keep, output_limit
        self._names: Sequence[str] = ()
        self._outputs: Sequence[str] = ()
        self._input_fields: Sequence[Field] = ()
        self._output_fields: Sequence[Field] = ()

    def __call__(self, values: Any = (), /, **named: Any) -> Any:
        """Run one simulation, on one array of values or on named ones, and return its outputs."""
        inputs = named or dict(
            zip(self._names or map(str, range(len(values))), map(_whole, values))
        )
        sent = {name: _plain_input(v) for name, v in grouped(self._input_fields, inputs).items()}
        inputs = {name: _plain_input(value) for name, value in inputs.items()} | sent
        is_direct = not self._outputs
        send = self._way_in(list(inputs))[0] if is_direct else self._send
        with self._setting_up():
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="simulation-", dir=self._folder))
        logs = [folder / "stdout.txt", folder / "stderr.txt"]
        try:
            with self._setting_up():
                words = self._prepare(folder, inputs, sent, send)
            result = ResultFile(
                folder, filled(os.fspath(self._output_file or logs[0].name), inputs)
            )
            logs.append(result.path)
            with result.watched():
                self._run(words, folder)
                outputs = self._parse(*result.contents())
        except Unprepared:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except SimulationError as error:
            printed = [line[:200] for log in dict.fromkeys(logs) for line in _last_lines(log)]
            raise SimulationError(
                "\n".join([str(error), f"Its folder is kept: {folder}", "Last lines:", *printed])
            ) from None
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)
        return _plain(outputs) if is_direct else outputs

    def _for_unit(
        self, unit: str, simulator: Simulator, labels: Mapping[str, Sequence[Label]]
    ) -> "ExternalCommand":
        inputs, outputs = simulator.inputs, simulator.outputs
        if not isinstance(self._read, str):
            whole = [field for field in simulator.output_fields if field.name in self._read]
            if missing := set(member_names(whole, outputs)) - set(self._read):
                lacking = _quoted(sorted(member_names(simulator.output_fields, missing)))
                raise ModelError(f"The command of unit '{unit}' has no pattern for {lacking}.")
        bound = copy.copy(self)
        bound._names, bound._outputs = inputs, outputs
        bound._input_fields, bound._output_fields = simulator.input_fields, simulator.output_fields
        try:
            bound._send, unplaced = bound._way_in(inputs)
            bound._check_labels(labels)
        except ModelError as error:
            raise ModelError(f"In the command of unit '{unit}': {error}") from None
        bound._is_ordered = bound._send in ("file", "arguments")
        if unplaced and not self._asked_send and (self._template or not bound._send):
            fate = "go only in a file of numbers" if bound._send else "never reach the program"
            _warn(
                f"The inputs {_quoted(unplaced)} of unit '{unit}' have no place such as"
                f" {{{{{unplaced[0]}}}}} in its command or template, so they {fate}."
            )
        return bound

    def _check_labels(self, labels: Mapping[str, Sequence[Label]]) -> None:
        """Refuse a label that would not reach the program as it is."""
        deck = self._template.text if self._template else ""
        for name, own in labels.items():
            check_places([*self._arguments.words, deck], self._places(self._names), name, own)
            if self._send == "file" and (spaced := [x for x in own if len(str(x).split()) > 1]):
                raise ModelError(
                    f"The label {spaced[0]!r} of '{name}' would be several words in the line of"
                    ' inputs. Use send="json" or send="arguments".'
                )

    def _way_in(self, names: Sequence[str]) -> tuple[str | None, list[str]]:
        """Return what to `send`, and the inputs that have no place, after checking all places."""
        words, deck = self._arguments.words, self._template.text if self._template else ""
        with_place = placed([*words, deck, os.fspath(self._output_file or "")], self._places(names))
        whole = [field for field in self._input_fields if field.name in with_place]
        unplaced = [name for name in member_names(whole, names) if name not in with_place]
        if not self._asked_send:
            check_braces("\n".join([*filter(_WHOLE_WORD.fullmatch, words), deck]), unplaced)
        return self._asked_send or (None if with_place else "file"), unplaced

    def _places(self, names: Sequence[str]) -> list[str]:
        return [*names, *(field.name for field in self._input_fields)]

    @contextlib.contextmanager
    def _setting_up(self) -> Iterator[None]:
        """In a run, a missing file or a full disk before the program starts is the machine's fault."""
        try:
            yield
        except OSError as error:
            if not self._outputs:
                raise
            raise Unprepared(
                f"Its program cannot be started on {socket.gethostname()}: {error}. The program, its"
                " files and `folder` must have the same paths on every worker."
            ) from error

    def _prepare(
        self, folder: Path, inputs: dict[str, Any], sent: dict[str, Any], send: str | None
    ) -> list[str]:
        """Write the input files and return the words of the command.

        `inputs` has all that may fill a place, and `sent` each input once, with arrays as lists.
        """
        for path in self._files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        if self._template:
            self._template.write(folder, inputs)
        words = [filled(word, inputs) for word in self._arguments.words]
        words = self._arguments.laid_out(folder, words)
        values = list(map(str, flat([*sent.values()])))
        if send in (None, "arguments"):
            return words + (values if send else [])
        path = folder / ("inputs.json" if send == "json" else "inputs.txt")
        path.write_text((json.dumps(sent) if send == "json" else " ".join(values)) + "\n", "utf-8")
        return [*words, str(path)]

    def _run(self, words: list[str], folder: Path) -> None:
        pipe, flooded = subprocess.PIPE, threading.Event()

        def save(stream: IO[bytes], name: str) -> None:
            with (folder / name).open("wb", buffering=0) as log:
                while chunk := os.read(stream.fileno(), 65536):
                    log.write(chunk[: self._output_limit + 1 - log.tell()])
                    if log.tell() > self._output_limit:
                        flooded.set()
                        return end_tree(process.pid)
            return None

        with self._setting_up():
            process = subprocess.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, **own_group()
            )
        with process:
            streams = ((process.stdout, "stdout.txt"), (process.stderr, "stderr.txt"))
            savers = [threading.Thread(target=save, args=pair, daemon=True) for pair in streams]
            try:
                for saver in savers:
                    saver.start()
                code = wait(process)
            finally:
                end_tree(process.pid)
            for saver in savers:
                saver.join(5)
        if flooded.is_set():
            raise SimulationError(
                f"The program was ended for printing more than {self._output_limit} bytes"
                " (output_limit)."
            )
        if was_terminated(code):
            time.sleep(LAST_MOMENT)  # if a cluster is ending the job, we are next
        if code:
            raise SimulationError(f"The program ended with exit code {code}.")

    def _parse(self, old: bytes, new: bytes) -> Any:
        """Return the outputs in what was newly written, in the first encoding that gives them."""
        earlier = _lines(old) if self._read == "csv" else []
        header = [
            line for line in earlier if not any(map(NUMBER.fullmatch, re.split(r"[,;\s]", line)))
        ]
        errors = []
        for text in texts(new).values():
            text = _CONTROL.sub("", "\n".join([*header, text]))
            try:
                return self._outputs_in(text)
            except ValueError as expected:
                errors.append(expected)
        raise SimulationError(f"Expected {errors[0]} in {self._output_file or 'its output'}.")

    def _outputs_in(self, text: str) -> Any:
        """A document may also have each element of an array under its own name."""
        if not isinstance(self._read, str):
            return lines.by_patterns(text, self._read, [f.name for f in self._output_fields])
        if self._read == "numbers":
            return lines.numbers(text, self._outputs)
        whole = [field for field in self._output_fields if field.elements[0] not in text]
        names = member_names(whole, self._outputs)
        return _DOCUMENTS[self._read](text, names, {field.name: field for field in whole})


def _plain_input(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _whole(value: float) -> float:
    """Return a whole number as an `int`, for programs that read integers."""
    return int(value) if float(value).is_integer() and abs(value) < 1e15 else float(value)


def _plain(outputs: Any) -> Any:
    """Return the outputs as floats, and warn of the doubts, for a call that passes no gate."""
    values = outputs.values() if isinstance(outputs, dict) else outputs
    for doubt in dict.fromkeys(doubt for value in values for doubt in value._doubts):
        _warn(doubt, stacklevel=3)
    numbers = list(map(float, values))
    return dict(zip(outputs, numbers)) if isinstance(outputs, dict) else numbers


def _last_lines(log: Path) -> list[str]:
    return _lines(log.read_bytes())[-5:] if log.is_file() else []


def _lines(content: bytes) -> list[str]:
    return next(iter(texts(content).values())).splitlines()


def _check_reader(read: str | Mapping[str, str]) -> None:
    if isinstance(read, str):
        if read not in _READERS:
            raise OptionError(_unknown("value of read", read, _READERS))
        return
    for name, pattern in read.items():
        try:
            re.compile(pattern)
        except re.error as error:
            raise OptionError(
                f"The pattern for output '{name}' is no regular expression: {error}."
            ) from None
