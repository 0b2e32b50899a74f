"""Starting one of our own modules as a process."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from pysurrogate._platform import own_group

_START = (
    "import importlib, json, sys; sys.path[:] = json.loads(sys.argv[1]);"
    " importlib.import_module(sys.argv[2]).main(*sys.argv[3:])"
)


def start_helper(module: str, *arguments: object, **options: Any) -> "subprocess.Popen[bytes]":
    """Call `main(*arguments)` of a module in a new Python, with pipes to its stdin and stdout."""
    path = [str(Path(entry).absolute()) for entry in [*sys.path, str(Path(__file__).parent.parent)]]
    command = [sys.executable, "-P", "-c", _START, json.dumps(path), module, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, **own_group(), **options)


def own_pipes() -> tuple[int, int]:
    """In a helper, take stdin and stdout for itself, away from whatever it calls or starts."""
    incoming, outgoing = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return incoming, outgoing
