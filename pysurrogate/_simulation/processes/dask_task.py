"""A task as Dask's worker knows it. On any other executor, this does nothing."""

import contextlib
import sys
from typing import Any


class DaskTask:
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
