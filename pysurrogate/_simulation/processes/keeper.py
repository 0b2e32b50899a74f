"""The keeper, which ends a run's workers and programs if the run is killed before it can."""

import contextlib
import subprocess
import sys
import uuid
from pathlib import Path

import psutil

from pysurrogate._helpers import module_path
from pysurrogate._platform import end_tree, own_group
from pysurrogate._simulation.processes.marks import birth

MARK = "PYSURROGATE_RUN_"


class Keeper:
    """Ends the processes that it has adopted, and those with the environment variable `mark`.

    It is a process, since a thread dies with the run, and gets no turn while Fortran holds the GIL.
    """

    def __init__(self) -> None:
        self.mark = MARK + uuid.uuid4().hex.upper()  # Windows keeps such names in capitals
        self._process: subprocess.Popen[bytes] | None = None
        # Inside another application, `sys.executable` is that, or nothing.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return
        script = str(Path(__file__).with_name("keeper_process.py"))
        with contextlib.suppress(OSError):  # the run itself can do without
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-S", script, module_path(), self.mark],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                bufsize=0,
                **own_group(),
            )

    def adopt(self, pid: int) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(OSError, ValueError, psutil.Error):  # either has ended
                self._process.stdin.write(f"{pid} {birth(pid)}\n".encode())

    def close(self) -> None:
        """Dismiss it, without its ending anything."""
        if self._process:
            with self._process:
                end_tree(self._process.pid)
                self._process.wait()
        self._process = None
