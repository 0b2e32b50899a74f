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
from collections.abc import Collection, Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import IO, Any

from pysurrogate._declaration.arrays import Field, grouped, member_names
from pysurrogate._declaration.rounding import coarsest
from pysurrogate._declaration.simulator import NeedsNames, Simulator
from pysurrogate._declaration.variable import Variable
from pysurrogate._platform import end_tree, own_group, wait, was_terminated
from pysurrogate._programs.case import PREFIX, Case, as_list
from pysurrogate._programs.files import Arguments, ResultFile, words_of
from pysurrogate._programs.results import Reader, last_lines
from pysurrogate._programs.template import (
    check_braces,
    check_places,
    filled,
    flat,
    placed,
    roundings,
)
from pysurrogate._simulation.attempt import Unprepared
from pysurrogate._simulation.processes.handle import LAST_MOMENT
from pysurrogate._types import FilePath, Label
from pysurrogate.errors import ModelError, OptionError, SimulationError, _quoted, _unknown, _warn

_SENDING = ("file", "json", "arguments")
_WHOLE_WORD = re.compile(r"([\w-]+=)?\{+[^{}]+\}+")
_STDOUT, _STDERR = "stdout.txt", "stderr.txt"
_SHELL_SIGNS = re.compile(r"[$`;&|<>\"'\n]")


class ExternalCommand(NeedsNames):
    """Runs `command`, a list of words, in a fresh folder for each simulation, with no shell.

    Inputs fill the places, `{{name}}` or `{{name:8.3f}}`, in `command` and in each `template`, which
    is one file or a list. A format's rounding is part of the input. `send` appends a last argument:
    "file", the path of a line of numbers (NOMAD's convention, and the default if there are no
    places to fill); "json", the path of a JSON object; or "arguments", the values themselves.

    Outputs come from stdout or from `output_file`, which is one file or a list. `read` is "numbers"
    (the last line that holds only numbers), "json", "csv", or a dict of output name to a regular
    expression. An exit code that is not among `success_codes` is a failure.

    An array fills its place with all its elements, and is a list in JSON. As an output it is a CSV's
    column, a list in JSON, or all matches of its pattern.

    `files`, which may be folders, are copied into each call's folder under their relative paths. A
    template is filled where it lies, and loses a ".template" suffix. Calls' folders are made in
    `folder`, by default the system's temporary one, and removed after a success unless `keep` is
    set. A program that prints more than `output_limit` bytes is ended.
    """

    def __init__(
        self,
        command: Sequence[FilePath] | FilePath,
        *,
        send: str | None = None,
        template: Sequence[FilePath] | FilePath | None = None,
        read: str | Mapping[str, str] = "numbers",
        output_file: Sequence[FilePath] | FilePath | None = None,
        files: Sequence[FilePath] | FilePath = (),
        folder: FilePath | None = None,
        keep: bool = False,
        output_limit: int = 10_000_000,
        success_codes: Collection[int] | int = (0,),
    ) -> None:
        if send is not None and send not in _SENDING:
            raise OptionError(_unknown("value of send", send, _SENDING))
        self._reader, self._success_codes = Reader(read), _codes(success_codes)
        outputs = map(str, as_list(output_file or None, "output_file"))
        self._output_files = list(dict.fromkeys(outputs)) or [_STDOUT]
        words = words_of(command)
        self._case = Case(as_list(files, "files"), as_list(template, "template"), " ".join(words))
        self._arguments = Arguments(words, self._case, self._output_files)
        self._asked_send = self._send = send
        self._folder = None if folder is None else Path(folder).absolute()
        self._keep, self._output_limit = keep, output_limit
        self._names: Sequence[str] = ()
        self._input_fields: Sequence[Field] = ()

    def __call__(self, values: Any = (), /, **named: Any) -> Any:
        """Run one simulation, on one array of values or on named ones, and return its outputs."""
        inputs = named or dict(
            zip(self._names or map(str, range(len(values))), map(_whole, values))
        )
        sent = {name: _plain_input(v) for name, v in grouped(self._input_fields, inputs).items()}
        inputs = {name: _plain_input(value) for name, value in inputs.items()} | sent
        is_direct = not self._names
        send = self._way_in(list(inputs))[0] if is_direct else self._send
        with self._setting_up():
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=self._folder))
        logs = [folder / _STDOUT, folder / _STDERR]
        try:
            with self._setting_up():
                words = self._prepare(folder, inputs, sent, send)
            results = [ResultFile(folder, filled(name, inputs)) for name in self._output_files]
            logs += [result.path for result in results]
            with contextlib.ExitStack() as watches:
                for result in sorted(results, key=lambda each: each.path):  # locks, in one order
                    watches.enter_context(result.watched())
                self._run(words, folder)
                outputs = self._reader.outputs(
                    {"its output" if r.name == _STDOUT else r.name: r.contents() for r in results}
                )
        except Unprepared:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except SimulationError as error:
            printed = [line[:200] for log in dict.fromkeys(logs) for line in last_lines(log)]
            raise SimulationError(
                "\n".join([str(error), f"Its folder is kept: {folder}", "Last lines:", *printed])
            ) from None
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)
        return _plain(outputs) if is_direct else outputs

    def _for_unit(
        self, unit: str, simulator: Simulator, labels: Mapping[str, Sequence[Label]]
    ) -> "ExternalCommand":
        bound = copy.copy(self)
        bound._names, bound._input_fields = simulator.inputs, simulator.input_fields
        bound._reader = self._reader.for_unit(unit, simulator)
        try:
            bound._send, unplaced = bound._way_in(simulator.inputs)
            bound._stated_inputs = bound._rounded_inputs()
            bound._check_labels(labels)
        except ModelError as error:
            raise ModelError(f"In the command of unit '{unit}': {error}") from None
        bound._is_ordered = bound._send in ("file", "arguments")
        if unplaced and not self._asked_send and (self._case.texts or not bound._send):
            fate = "go only in a file of numbers" if bound._send else "never reach the program"
            _warn(
                f"The inputs {_quoted(unplaced)} of unit '{unit}' have no place such as"
                f" {{{{{unplaced[0]}}}}} in its command or template, so they {fate}."
            )
        return bound

    @property
    def _texts(self) -> list[str]:
        """All in which the program gets inputs."""
        return [*self._arguments.words, *self._case.texts]

    def _rounded_inputs(self) -> dict[str, Variable]:
        """An element of an array has its own places, and those of the whole."""
        found = roundings(self._texts, self._places(self._names))
        owners = {name: field.name for field in self._input_fields for name in field.elements}
        merged = {
            name: coarsest(found[key] for key in (name, owners.get(name)) if key in found)
            for name in self._names
        }
        return {name: Variable(name, rounding=own) for name, own in merged.items() if own}

    def _check_labels(self, labels: Mapping[str, Sequence[Label]]) -> None:
        """Refuse a label that would not reach the program as it is, or that a shell would run."""
        in_shell = placed(self._arguments.scripts(), self._places(self._names))
        for name, own in labels.items():
            check_places(self._texts, self._places(self._names), name, own)
            rounding = self._stated_inputs.get(name, Variable(name)).rounding
            for label in own:
                # A constant text always has the same words, so its program may expect them.
                if self._send == "file" and len(own) > 1 and len(str(label).split()) > 1:
                    raise ModelError(
                        f"The label {label!r} of '{name}' would be several words in the line of"
                        ' inputs. Use send="json" or send="arguments".'
                    )
                if rounding and not isinstance(label, str) and rounding(label) != label:
                    raise ModelError(
                        f"{rounding.field} would send the label {label} as {rounding(label)}. Give"
                        " it more digits."
                    )
                if name in in_shell and _SHELL_SIGNS.search(str(label)):
                    raise ModelError(
                        f"A shell would read the label {label!r} of '{name}' as code. Pass it to"
                        " the script as an argument."
                    )

    def _way_in(self, names: Sequence[str]) -> tuple[str | None, list[str]]:
        """Return what to `send`, and the inputs that have no place, after checking all places."""
        with_place = placed([*self._texts, *self._output_files], self._places(names))
        whole = [field for field in self._input_fields if field.name in with_place]
        unplaced = [name for name in member_names(whole, names) if name not in with_place]
        if not self._asked_send:
            words = filter(_WHOLE_WORD.fullmatch, self._arguments.words)
            check_braces("\n".join([*words, *self._case.texts]), unplaced)
        return self._asked_send or (None if with_place else "file"), unplaced

    def _places(self, names: Sequence[str]) -> list[str]:
        return [*names, *(field.name for field in self._input_fields)]

    @contextlib.contextmanager
    def _setting_up(self) -> Iterator[None]:
        """In a run, a missing file or a full disk before the program starts is the machine's fault."""
        try:
            yield
        except OSError as error:
            if not self._names:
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
        self._case.write(folder, inputs)
        words = self._arguments.laid_out(folder, inputs)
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
            streams = ((process.stdout, _STDOUT), (process.stderr, _STDERR))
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
        if code in self._success_codes:
            return
        if was_terminated(code):
            time.sleep(LAST_MOMENT)  # if a cluster is ending the job, we are next
        raise SimulationError(f"The program ended with exit code {code}.")


def _codes(given: Any) -> frozenset[int]:
    codes = list(given) if isinstance(given, Collection) else [given]
    if not codes or not all(isinstance(c, Integral) and not isinstance(c, bool) for c in codes):
        raise OptionError(f"`success_codes` must be whole numbers such as (0, 1), not {given!r}.")
    return frozenset(codes)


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
