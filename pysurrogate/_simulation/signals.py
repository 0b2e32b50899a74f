"""SIGTERM, as a cluster sends it, and Windows' Ctrl-Break, handled like Ctrl-C."""

import contextlib
import signal
import threading
from collections.abc import Iterator

from pysurrogate._platform import stop_signals


@contextlib.contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on those, unless the user's program handles them itself."""
    is_main = threading.current_thread() is threading.main_thread()
    ours = [each for each in stop_signals() if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for each in ours:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)
