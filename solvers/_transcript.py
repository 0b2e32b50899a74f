"""What the user is told as a run goes: on the screen with `tee`, and in a `logfile`."""

import contextlib
import sys
from pathlib import Path
from typing import Any

from pysurrogate._files import check_target
from pysurrogate.errors import OptionError
from pysurrogate.solvers._options import Settings


class Transcript:
    """Checks that the log and the solution can be written. The log is not changed before `begin`."""

    def __init__(self, settings: Settings) -> None:
        self._tee, self._log = settings.tee, settings.logfile and Path(settings.logfile)
        self.is_wanted = bool(self._tee or self._log)
        taken = {Path(settings.journal).resolve(): "journal"} if settings.journal else {}
        for option in ("logfile", "solnfile"):
            if path := getattr(settings, option):
                if (other := taken.setdefault(Path(path).resolve(), option)) != option:
                    raise OptionError(
                        f"The {option} '{path}' is also the {other}. Give each its own."
                    )
                check_target(path, option)
                _check_writable(option, Path(path))

    def begin(self) -> None:
        if self._log:
            self._log.write_text("")

    def say(self, text: Any) -> None:
        if self._tee:
            # On Windows, a redirected stdout has few characters.
            encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
            print(str(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
        if self._log:  # a log that can no longer be written is no reason to end a run
            with contextlib.suppress(OSError), self._log.open("a", encoding="utf-8") as file:
                print(text, file=file)


def _check_writable(option: str, path: Path) -> None:
    is_new = not path.exists()
    try:
        path.open("a").close()
    except OSError as error:
        raise OptionError(f"The {option} '{path}' cannot be written: {error.strerror}.") from None
    if is_new:
        path.unlink()
