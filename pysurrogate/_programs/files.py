"""The files that a command names, which it must not change, and those that hold its result."""

import contextlib
import os
import re
import shutil
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from pysurrogate._locks import Lock
from pysurrogate._platform import split_command
from pysurrogate._programs.case import Case
from pysurrogate._programs.template import filled
from pysurrogate._types import FilePath
from pysurrogate.errors import OptionError, SimulationError

_CODE = re.compile(
    r"\.(pyw?|pyz|sh|bash|jl|m|r|pl|rb|m?js|lua|tcl|jar|bat|cmd|ps1|vbs|exe|dll)", re.I
)
_OUTPUT_FLAG = re.compile(r"[-/]+(o|l|w|(out|log|res|save|write|report|export)[\w-]*)", re.I)
_SHELL = re.compile(r"(ba|z|k|da|t?c)?sh|cmd|powershell|pwsh", re.I)
_SCRIPT = re.compile(r"\.((ba)?sh|bat|cmd|ps1)", re.I)
_CODE_FLAG = re.compile(r"[-/]\w*c(ommand)?", re.I)
_TICK, _COARSE_TICK = 0.02, 2.0  # seconds between file times: at most, and where they are whole


class Arguments:
    """A command's `words`, whose paths still hold in a simulation's own folder.

    What belongs to the `case` is taken from that folder, as are the `outputs`. Other programs and
    scripts run where they are. Any other of the user's files that is named by a relative path may be
    an output, so the program gets a copy.
    """

    def __init__(self, words: Sequence[str], case: Case, outputs: Collection[str]) -> None:
        self.words, self._case = list(words), case
        self._local: dict[int, Path] = {}  # the words that must name the call's folder in full
        self._copied: dict[int, Path] = {}
        program = self.words[0]
        found = shutil.which(program) or shutil.which(program, path=".")
        if (own := case.place_of(found or program)) and (found or own in case.templates):
            self._local[0] = own
        elif not found:
            raise OptionError(
                f"The program {program!r} was not found or is not executable. Give its full path."
            )
        self.words[0] = str(Path(found or program).absolute())
        for place, word in enumerate(self.words[1:], start=1):
            path, own = Path(word), case.place_of(word)
            if own and path.is_absolute():
                self._local[place] = own
            elif _is_file(word) and not (own or path.is_absolute() or path in map(Path, outputs)):
                if _is_code(path) and not self._is_output(place):
                    self.words[place] = str(path.absolute())
                else:
                    self._copied[place] = path.absolute()

    def laid_out(self, folder: Path, inputs: Mapping[str, Any]) -> list[str]:
        """Copy the files into the folder, and return the filled `words` with the copies' paths."""
        words, copies = [filled(word, inputs) for word in self.words], {}
        for place, own in self._local.items():
            words[place] = filled(str(folder / own), inputs)
        for place, source in self._copied.items():
            if self._is_output(place) and ".." not in Path(words[place]).parts:
                target = folder / words[place]
            else:
                target = folder / "arguments" / str(self._first_beside(source)) / source.name
                words[place] = str(target)
                copies[target.parent] = source.parent
            target.parent.mkdir(parents=True, exist_ok=True)
            if source.exists():
                shutil.copy(source, target)
        for near, original in copies.items():  # a file may include others by paths from its own
            neighbours = {path.name: path for path in original.iterdir()}
            neighbours |= {n: folder / own for n, own in self._case.filled_in(original).items()}
            for name, neighbour in neighbours.items():
                with contextlib.suppress(OSError):  # it has a copy, or Windows allows no link
                    (near / name).symlink_to(neighbour)
        return words

    def scripts(self) -> list[str]:
        """Return the words and the templates that a shell reads as code."""
        program, *words = self.words
        scripts = [
            template.text
            for place, template in self._case.templates.items()
            if _SCRIPT.fullmatch(place.suffix) or re.match(r"#!.*sh\b", template.text)
        ]
        if program.casefold().endswith((".bat", ".cmd")):  # Windows reads their arguments anew
            return scripts + words
        if _SHELL.fullmatch(Path(program).stem):
            return scripts + [word for flag, word in pairwise(words) if _CODE_FLAG.fullmatch(flag)]
        return scripts

    def _is_output(self, place: int) -> bool:
        return bool(_OUTPUT_FLAG.fullmatch(self.words[place - 1]))

    def _first_beside(self, source: Path) -> int:
        return min(place for place, path in self._copied.items() if path.parent == source.parent)


class ResultFile:
    """A file from which the result is read. What it held before the call is no result."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path, self.name = folder / name, name
        self._is_shared = not self.path.resolve().is_relative_to(folder.resolve())
        self._stamp: tuple[int, ...] | None = None
        self._old = b""

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Note what is there. Calls that all write to one file outside their folders take turns."""
        with Lock(self.path) if self._is_shared else contextlib.nullcontext():
            if self.path.is_file():
                changed = self.path.stat().st_mtime
                tick = _TICK if changed % 1 else _COARSE_TICK
                time.sleep(min(max(changed + tick - time.time(), 0), tick))  # so a change shows
                self._stamp, self._old = self._stamped(), self.path.read_bytes()
            yield

    def contents(self) -> tuple[bytes, bytes]:
        """Return the lines that were there, if the call has only added to them, and what it wrote."""
        if not self.path.is_file():
            raise SimulationError(f"The program wrote no file {self.name}.")
        if self._stamped() == self._stamp:
            raise SimulationError(f"The program did not write {self.name}: it is from before.")
        new, old = self.path.read_bytes(), self._old
        is_added = new != old and new.startswith(old) and old.rstrip(b"\0").endswith(b"\n")
        return (old, new[len(old) :]) if is_added else (b"", new)

    def _stamped(self) -> tuple[int, ...]:
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size, status.st_ino


def words_of(command: Sequence[FilePath] | FilePath) -> list[str]:
    if isinstance(command, str | os.PathLike):
        text = os.fspath(command)
        command = [text] if _is_file(text) else split_command(text)
    return [str(word) for word in command] or [""]


def _is_file(word: str) -> bool:
    return os.path.isfile(word)  # noqa: PTH113 - Path.is_file raises on a word that is too long


def _is_code(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_CODE.fullmatch(path.suffix)) or file.read(4).startswith((b"#!", b"\x7fELF"))
