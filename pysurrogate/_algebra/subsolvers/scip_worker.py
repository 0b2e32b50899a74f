"""The helper process that runs SCIP.

A job is a line of JSON, with the files and the parameters. So is the answer, with SCIP's status and
the values in the NL file's order. All else that is printed goes to the job's log.
"""

import json
import os
import queue
import threading
from pathlib import Path
from typing import IO, Any

from pysurrogate._helpers import own_pipes


def solve(job: dict[str, Any]) -> tuple[str, list[float]]:
    import pyscipopt  # noqa: PLC0415 - only this process loads it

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
    jobs, answers = map(os.fdopen, own_pipes(), "rw")
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=listen, args=[jobs, lines], daemon=True).start()
    while True:
        job = json.loads(lines.get())
        with Path(job["log"]).open("w") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        try:
            answer = solve(job)
        except Exception as error:  # PySCIPOpt raises no narrower kind
            print(f"{type(error).__name__}: {error}", flush=True)
            os._exit(1)
        print(json.dumps(answer), file=answers, flush=True)
