"""One attempt at a simulation, and the worker process that makes attempts on request.

This file also runs as a script, so it imports nothing of ours and a worker starts quickly.
"""

import asyncio
import contextlib
import inspect
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil

# The gate's reading, the error, its traceback, and the seconds.
Attempt = tuple[Any, str, str, float]


def attempt(call: Callable[[], Any], gate: Callable[[Any], Any] = lambda value: value) -> Attempt:
    began = time.perf_counter()
    try:
        value = call()
        value = _awaited(value) if inspect.isawaitable(value) else value
        return gate(value), "", "", time.perf_counter() - began
    except (Exception, SystemExit, asyncio.CancelledError) as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames))
        return None, f"{type(error).__name__}: {error}", trace, time.perf_counter() - began


def attempt_pickled(payload: bytes, loaded: Callable[[], None] = lambda: None) -> Attempt:
    """Make the attempt for a pickled call and gate, and say when their imports are done."""
    loading = attempt(lambda: pickle.loads(payload))
    loaded()
    return loading if loading[1] else attempt(*loading[0])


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


def end_tree(pid: int) -> None:
    """Kill a process that leads its own group, with everything that it has started."""
    family = []
    with contextlib.suppress(psutil.Error):
        family = [*psutil.Process(pid).children(recursive=True), psutil.Process(pid)]
    for member in [*(process.pid for process in family if process.pid != pid), pid]:
        with contextlib.suppress(AttributeError, OSError):  # Windows has no groups
            os.killpg(member, signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()


def serve() -> None:
    """Answer each pickled call on stdin with `None` when it starts and the attempt when it ends."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the simulator prints must not mix with the replies
    calls: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                calls.put(pickle.load(requests))
        end_tree(os.getpid())  # the run has gone, perhaps by SIGKILL

    def reply(message: Any) -> None:
        sys.stdout.flush()
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except BrokenPipeError:
            end_tree(os.getpid())

    sys.path[:] = pickle.load(requests)
    threading.Thread(target=listen, daemon=True).start()
    while True:
        reply(attempt_pickled(calls.get(), lambda: reply(None)))


if __name__ == "__main__":
    serve()
