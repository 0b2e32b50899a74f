"""The task that an executor gets. It guards the executor's worker from the simulation, and ends
the simulation when the run has gone.
"""

import contextlib
import os
import pickle
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pysurrogate._platform import POLL
from pysurrogate._simulation.attempt import Attempt, Fault, loaded
from pysurrogate._simulation.processes.crew import Crew, InProcess
from pysurrogate._simulation.processes.keeper import is_alive

_IDLE = 30  # seconds without a task, after which a run on another machine is taken to be over


@dataclass(frozen=True)
class Origin:
    """A run. Its own machine can see whether it goes on, by its process and its `beacon` file."""

    host: str
    pid: int
    born: float
    beacon: str
    is_initialised: bool  # whether the executor has set up its workers for the function

    @property
    def is_here(self) -> bool:
        return (self.host, self.pid) == (socket.gethostname(), os.getpid())

    def signs_of_life(self) -> list[Callable[[], bool]]:
        """Return those that show now."""
        signs = [lambda: is_alive(self.pid, self.born), Path(self.beacon).exists]
        return [sign for sign in signs if sign()] if self.host == socket.gethostname() else []


def simulate(origin: Origin, payload: bytes, timeout: float | None, ticket: str) -> Attempt | Fault:
    """Make the attempt for a pickled call. A fault is returned, as some executors retry an error."""
    task = DaskTask(ticket, topic=origin.beacon)
    task.tell(None)
    try:
        with _station(origin, has_timeout=bool(timeout)) as place:
            if isinstance(place, InProcess):
                result = place.attempt(loaded(payload))
            else:
                result = place.attempt(payload, timeout, task.is_wanted)
    except Fault as fault:
        return fault
    task.tell(pickle.dumps(result))
    return result


def leave(origin: Origin) -> None:
    """End what this process keeps for the run."""
    for has_timeout in (False, True):
        with _LOCK:
            station = _STATIONS.pop((origin, has_timeout), None)
        if station:
            station.place.close()


@dataclass
class _Station:
    """Where one run's attempts are made, kept between tasks so that the function loads once."""

    place: Crew | InProcess
    users: int = 0
    last_used: float = 0.0


_STATIONS: dict[tuple[Origin, bool], _Station] = {}
_LOCK = threading.Lock()


@contextlib.contextmanager
def _station(origin: Origin, has_timeout: bool) -> Iterator[Crew | InProcess]:
    with _LOCK:
        if not (station := _STATIONS.get(key := (origin, has_timeout))):
            stays = not has_timeout and (origin.is_here or origin.is_initialised)
            place = InProcess() if stays else Crew(inherit=not has_timeout)
            station = _STATIONS[key] = _Station(place)
            threading.Thread(target=_watch, args=(key, origin.signs_of_life()), daemon=True).start()
        station.users += 1
    try:
        yield station.place
    finally:
        with _LOCK:
            station.users, station.last_used = station.users - 1, time.monotonic()


def _watch(key: tuple[Origin, bool], signs: list[Callable[[], bool]]) -> None:
    """Close the station once its run has gone or, if that cannot be seen, has long sent nothing."""
    while True:
        time.sleep(POLL)
        is_alive = all(sign() for sign in signs)
        with _LOCK:
            if not (station := _STATIONS.get(key)):
                return
            is_idle = not station.users and time.monotonic() > station.last_used + _IDLE
            if not is_alive or (is_idle and not signs):
                del _STATIONS[key]
                break
    station.place.close()
    if not is_alive:  # a run that was killed has left it
        with contextlib.suppress(OSError):
            Path(key[0].beacon).unlink()


class DaskTask:
    """A task as Dask's worker knows it. On any other executor, this does nothing."""

    def __init__(self, ticket: str, topic: str) -> None:
        self._ticket, self._topic = ticket, topic
        self._worker: Any = None
        with contextlib.suppress(KeyError, ValueError):
            worker = sys.modules["distributed"].get_worker()
            self._worker = worker if ticket in worker.state.tasks else None

    def tell(self, result: bytes | None) -> None:
        """Tell the run of the start or of the result, which Dask keeps here until it is fetched."""
        if self._worker:
            self._worker.log_event(self._topic, [self._ticket, self._worker.address, result])

    def is_wanted(self) -> bool:
        """Dask cannot stop a thread, though it runs the task elsewhere when its worker closes."""
        if not self._worker:
            return True
        state = getattr(self._worker.state.tasks.get(self._ticket), "state", "cancelled")
        is_closing = self._worker.status.name in ("closing", "closed", "failed")
        return state != "cancelled" and not is_closing
