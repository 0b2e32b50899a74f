"""All that differs between Linux, macOS and Windows."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

SYSTEM: str = sys.platform

POLL = 0.1  # seconds of any one wait, since on Windows Ctrl-C ends none but `time.sleep`

_NEW_PROCESS_GROUP = 0x200  # subprocess.CREATE_NEW_PROCESS_GROUP, which only Windows has
_RENAME_PAUSES = (0.05, 0.2, 0.5, 1.0)  # seconds; a virus scanner holds a new file about so long
_WINDOWS_WORD = re.compile(r'(?:\\[\\"]|"(?:\\[\\"]|[^"])*"?|[^ \t"])+')
_WINDOWS_QUOTE = re.compile(r'(\\*)"')


def is_windows() -> bool:
    return SYSTEM == "win32"


def can_fork() -> bool:
    """Windows has no `fork`, and macOS's libraries may crash after one."""
    return SYSTEM == "linux"


def own_group() -> dict[str, Any]:
    """Return the options of `Popen` for a process that Ctrl-C in the terminal does not reach."""
    return {"creationflags": _NEW_PROCESS_GROUP} if is_windows() else {"start_new_session": True}


def wait(process: "subprocess.Popen[bytes]") -> int:
    """Return a process's exit code, in a wait that Ctrl-C can end."""
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(POLL if is_windows() else None)


def stop_signals() -> list[int]:
    """Return the signals, besides Ctrl-C, that ask a run to end. Windows never sends SIGTERM."""
    return [getattr(signal, "SIGBREAK" if is_windows() else "SIGTERM")]


def was_terminated(code: int) -> bool:
    """Return whether an exit code, a shell's too, is that of a process that was asked to end."""
    return not is_windows() and code in (-signal.SIGTERM, 128 + signal.SIGTERM, -signal.SIGHUP)


def was_killed(code: int) -> bool:
    return not is_windows() and code == -signal.SIGKILL


def end_tree(pid: int) -> None:
    """Kill a process, with its descendants and, where there are groups, those that they lead."""
    family = [pid]
    with contextlib.suppress(psutil.Error):
        family += [process.pid for process in psutil.Process(pid).children(recursive=True)]
    # A parent goes first, or it might report its child's end as a failure; but we ourselves go last.
    for member in sorted(family, key=lambda member: member == os.getpid()):
        if not is_windows():
            with contextlib.suppress(OSError):
                os.killpg(member, signal.SIGKILL)
        with contextlib.suppress(psutil.Error):
            psutil.Process(member).kill()


def end_self() -> None:
    """Kill this group's leader with its descendants. If it has none, that is done at once."""
    if can_fork():
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            os.killpg(os.getpid(), signal.SIGKILL)
    end_tree(os.getpid())


def sync_folder(folder: Path) -> None:
    """Make a new name in the folder outlast a power cut. Windows cannot open a folder as a file."""
    if is_windows():
        return
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace(source: Path, target: Path) -> None:
    """Rename a file over another. Windows refuses while any program has either of them open."""
    for pause in _RENAME_PAUSES if is_windows() else ():
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
    sync_folder(target.parent)


def split_command(line: str) -> list[str]:
    """Return the words of a command line, as a POSIX shell or Microsoft's C runtime reads it."""
    if not is_windows():
        return shlex.split(line)

    def unquoted(match: re.Match[str]) -> str:
        pairs, is_escaped = divmod(len(match[1]), 2)
        return "\\" * pairs + ('"' if is_escaped else "")

    return [_WINDOWS_QUOTE.sub(unquoted, word) for word in _WINDOWS_WORD.findall(line)]


@contextlib.contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on the `stop_signals`, unless the user's program handles them."""
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in stop_signals() if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for each in ours:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)
