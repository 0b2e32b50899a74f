"""Settings of the whole process, which the solver changes only while it computes."""

import contextlib
import gc
from collections.abc import Iterator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """Limit BLAS while we compute: our matrices are small, and the simulators need the cores."""
    return _libraries().limit(limits=1, user_api="blas")


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """Pause the collector of cycles, which would scan a journal's rows, or new modules, many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
