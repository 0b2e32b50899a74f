"""Settings of the whole process, which the solver changes only while it computes."""

import contextlib
import gc
from collections.abc import Iterator
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def computing() -> Iterator[None]:
    """Limit BLAS, as our matrices are small and the simulators need the cores; and silence NumPy.

    A user's algebra overflows at trial values, and what is not finite is taken as undefined.
    """
    with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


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
