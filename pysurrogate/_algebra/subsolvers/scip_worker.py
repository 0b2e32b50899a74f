"""The program that runs SCIP. It imports nothing of ours, so that it starts quickly.

A job is two lines of JSON: the module path, and the files and parameters. The answer is one line:
SCIP's status, and the values in the NL file's order. All else that is printed goes to the job's log.
"""

import json
import os
import queue
import sys
import threading
from pathlib import Path
from typing import IO, Any


def solve(job: dict[str, Any]) -> tuple[str, list[float]]:
    import pyscipopt  # noqa: PLC0415 - the module path comes with the job

    model = pyscipopt.Model()
    model.setParams(job["set"])
    model.readProblem(job["problem"])
    model.optimizeNogil()
    if not model.getNSols():
        return model.getStatus(), []
    # The reader names each variable by a letter and its place. Those it adds have other names.
    places = {int(v.name[1:]): v for v in model.getVars() if v.name[1:].isdigit()}
    return model.getStatus(), [model.getVal(places[place]) for place in sorted(places)]


def listen(jobs: IO[str], lines: "queue.SimpleQueue[str]") -> None:
    for line in jobs:
        lines.put(line)
    os._exit(0)


def main() -> None:
    jobs, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    # On Windows, loading a DLL may wait for whoever reads stdin.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=listen, args=[jobs, lines], daemon=True).start()
    while True:
        sys.path[:], job = json.loads(lines.get()), json.loads(lines.get())
        with Path(job["log"]).open("w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        try:
            answer = solve(job)
        except (
            Exception
        ) as error:  # PySCIPOpt raises no narrower kind; the log takes it to the user
            print(f"{type(error).__name__}: {error}", flush=True)
            os._exit(1)
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
