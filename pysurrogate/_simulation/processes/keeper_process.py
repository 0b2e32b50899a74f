"""The keeper's program: it waits for the death of its parent, and then ends what that has left.

Every run starts one, so it imports next to nothing until then. Its arguments are the module path and
the mark, and each line of its input is the number and the birth of a worker.
"""

import os
import signal
import sys
import threading

_POLL = 0.1  # seconds


def main(path: str, mark: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a cluster sends it to every process of a job
    parent, lines = os.getppid(), list[str]()
    reader = threading.Thread(target=lambda: lines.extend(sys.stdin), daemon=True)
    reader.start()
    while reader.is_alive() and os.getppid() == parent:  # a fork of it may hold the pipe open
        reader.join(_POLL)

    import json  # noqa: PLC0415

    sys.path[:] = json.loads(path)
    from pysurrogate._platform import end_tree  # noqa: PLC0415
    from pysurrogate._simulation.processes.marks import end_marked, is_alive  # noqa: PLC0415

    for pid, born in map(str.split, list(lines)):
        if is_alive(int(pid), float(born)):
            end_tree(int(pid))
    end_marked(mark)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
