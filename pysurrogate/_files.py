"""Writing a file whole or not at all, and never over a journal."""

import contextlib
import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from pysurrogate._platform import replace
from pysurrogate._types import FilePath
from pysurrogate.errors import DataError, OptionError

JOURNAL_FORMAT = "pysurrogate-journal"

_HEADER_BYTES = 100


class WriteError(OptionError, DataError, OSError):
    """A file cannot be written. Callers may blame the argument, the data or the system."""


def check_target(path: FilePath, what: str) -> Path:
    """Return the file that a path leads to, or raise if it must not or cannot be written."""
    with _explained(path, what):
        target = Path(path).expanduser()
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if target.exists() and not target.is_file():
            return target
        if not (target := target.resolve()).parent.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if target.exists():
            with target.open("r+b") as file:  # renaming would not respect its permissions
                if f'"format": "{JOURNAL_FORMAT}"'.encode() in file.readline(_HEADER_BYTES):
                    raise OSError(errno.EEXIST, "it is a journal. Name another file")
        else:
            tempfile.TemporaryFile(dir=target.parent).close()
    return target


@contextlib.contextmanager
def drafted(path: FilePath, what: str) -> Iterator[Path]:
    """Yield a file of the same name to write to, which then takes the place of `path`."""
    target = check_target(path, what)
    with _explained(path, what):
        if target.exists() and not target.is_file():  # a device or a pipe must stay one
            yield target
            return
        # On Windows a file would keep the private rights of a folder that `tempfile` has made.
        (folder := target.with_name(f".draft-{uuid.uuid4().hex[:8]}")).mkdir()
        try:
            yield (draft := folder / target.name)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            replace(draft, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _explained(path: FilePath, what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"The {what} '{path}' cannot be written: {error.strerror or error}."
        raise WriteError(message) from error
