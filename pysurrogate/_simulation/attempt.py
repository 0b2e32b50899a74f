"""One attempt at a simulation, wherever it is made."""

import asyncio
import inspect
import pickle
import socket
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pysurrogate._simulation.faults import Fault, Unprepared

# The gate's reading, the error, its traceback, and the seconds.
Attempt = tuple[Any, str, str, float]

Call = tuple[Callable[[], Any], Callable[[Any], Any]]  # the bound function, and its gate


def attempt(function: Callable[[], Any], gate: Callable[[Any], Any]) -> Attempt:
    """Call the function. Whatever it raises is its failure, but for a fault of the machinery."""
    began = time.perf_counter()
    try:
        value = function()
        value = _awaited(value) if inspect.isawaitable(value) else value
        return gate(value), "", "", time.perf_counter() - began
    except Fault:
        raise
    except ImportError as error:
        raise _unloadable(error) from error
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        return None, f"{type(error).__name__}: {error}", trace, time.perf_counter() - began


def loaded(payload: bytes) -> Call:
    """Unpickle a call, which imports the function's modules."""
    try:
        return pickle.loads(payload)
    except (Exception, SystemExit) as error:  # an import may raise anything
        raise _unloadable(error) from error


def _unloadable(error: BaseException) -> Unprepared:
    return Unprepared(
        f"Its function cannot be loaded on {socket.gethostname()}: {type(error).__name__}: {error}."
        " Install what it needs there, or add its folder to that machine's PYTHONPATH."
    )


def _awaited(pending: Awaitable[Any]) -> Any:
    async def result() -> Any:
        return await pending

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # as in a notebook, whose own loop is busy with us
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, result()).result()
    return asyncio.run(result())
