"""SCIP, in a process of its own: there it can be stopped at once, and its crash is not ours."""

import contextlib
import json
import subprocess
import time
import weakref
from collections.abc import Mapping
from concurrent import futures
from pathlib import Path
from typing import Any

from pysurrogate._algebra.subsolvers import scip_worker
from pysurrogate._algebra.subsolvers.ampl import LOG, LONGEST, PROBLEM, Answer, through_file
from pysurrogate._algebra.subsolvers.outcome import Outcome
from pysurrogate._helpers import start_helper
from pysurrogate._platform import POLL, end_tree

_PATIENCE = 3  # seconds beyond its limit, in which SCIP must start, read and answer
_SECONDS = 10  # of a solve, unless its parameters say otherwise
_PARAMETERS = {
    "limits/stallnodes": 500,  # without a better solution; unlike time, this limit is repeatable
    "limits/absgap": 1e-7,  # of the objective's size
    "nlhdlr/concave/enabled": False,  # on a surrogate of four inputs, its cuts take 99% of the time
    "misc/catchctrlc": False,
}


class Scip:
    """`parameters` are the user's, and go before ours."""

    name = "SCIP"

    def __init__(self, parameters: Mapping[str, Any] | None = None) -> None:
        self._parameters = dict(parameters or {})
        self._process: _Process | None = None

    def solve(self, model: Any, seconds: float, extra: Mapping[str, Any] | None = None) -> Outcome:
        parameters = {"limits/time": _SECONDS, **_PARAMETERS, **(extra or {}), **self._parameters}
        parameters["limits/time"] = min(parameters["limits/time"], seconds, LONGEST)
        return through_file(model, lambda folder: self._run(folder, parameters))

    def close(self) -> None:
        if self._process:
            self._process.end()
        self._process = None

    def _run(self, folder: Path, parameters: dict[str, Any]) -> Answer:
        job = {"problem": str(folder / PROBLEM), "log": str(folder / LOG), "set": parameters}
        self._process = self._process or _Process()
        try:
            reply = self._process.ask(json.dumps(job), parameters["limits/time"] + _PATIENCE)
            status, values = json.loads(reply)
        except BaseException as error:
            process = self._process
            self.close()
            if isinstance(error, TimeoutError):
                return "failed", (), "It overran its time limit, and was stopped."
            if isinstance(error, OSError | ValueError):
                return "crashed", (), process.last_words()
            raise
        if status == "infeasible":
            return "infeasible", (), ""
        if not values or status in ("unbounded", "inforunbd"):
            return "failed", (), ""
        return "solved" if status in ("optimal", "gaplimit") else "limited", values, ""


class _Process:
    """Runs `scip_worker`, which ends when its input closes, and so when this process does."""

    def __init__(self) -> None:
        self._child = start_helper(scip_worker.__name__, stderr=subprocess.STDOUT)
        self._reader, self._reply = futures.ThreadPoolExecutor(1), b""
        self.end = weakref.finalize(self, _end, self._child, self._reader)

    def ask(self, job: str, seconds: float) -> bytes:
        assert self._child.stdin and self._child.stdout
        self._child.stdin.write(f"{job}\n".encode())
        self._child.stdin.flush()
        reply = self._reader.submit(self._child.stdout.readline)
        deadline = time.monotonic() + seconds
        while not futures.wait([reply], POLL).done:
            if time.monotonic() > deadline:
                raise TimeoutError
        self._reply = reply.result()
        return self._reply

    def last_words(self) -> str:
        return (
            f"{self._reply.decode(errors='replace')}\nIt ended with code {self._child.returncode}."
        )


def _end(child: "subprocess.Popen[bytes]", reader: futures.Executor) -> None:
    if child.poll() is None:
        end_tree(child.pid)  # in a virtual environment on Windows, it is only a launcher
    child.wait()
    reader.shutdown()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
