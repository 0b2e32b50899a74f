"""The methods of Mueller's table 3.10 and `auto`, on the stand-ins for the papers' applications."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import kendalltau

from benchmarks.harness import RESULTS, Options, Row, publish, run_missing, solve, stored, table
from benchmarks.papers.figures import chapter_3_options
from benchmarks.papers.verdicts import LEAST_SEEDS, Cell, shown
from pysurrogate.casestudies import CASES

STORE = RESULTS / "applications.jsonl"

# The variables, whether it is a maximum, and the algorithms from the thesis's best to its worst.
# Queipo's flood is not optimised in its paper, so its order means nothing.
_CASES = {
    "groundwater": (12, False, ("R-c", "RP-c", "K-c", "EGO", "R-s", "P-s", "Gutmann")),
    "kite": (13, True, ("K-c", "EGO", "RP-c", "R-c", "R-s", "Gutmann", "P-s")),
    "asp-flood": (4, True, ("R-c", "K-c", "EGO")),
}


def _settings(case: str, algorithm: str) -> dict[str, Any]:
    own = (
        {"method": "auto"} if algorithm == "auto" else chapter_3_options(algorithm, _CASES[case][0])
    )
    return own | {"max_evals": CASES[case].max_evals}


def _run(case: str, algorithm: str, seed: int) -> Row:
    began = time.process_time()
    run = solve(CASES[case].create_model(), seed=seed, **_settings(case, algorithm))
    return {
        "value": run.best.objective if run.best.feasible else None,
        "calls": len(run.history),
        "seconds": round(time.process_time() - began, 1),
    }


def _rerun(options: Options) -> None:
    rows = [(case, name) for case, (_, _, names) in _CASES.items() for name in ("auto", *names)]
    keys = [(*row, seed) for seed in range(LEAST_SEEDS) for row in rows]
    run_missing(STORE, _run, keys, options)


RUNS: dict[str, Callable[[Options], None]] = {"applications": _rerun}


def publish_tables() -> None:
    runs, rows, agreements = stored(STORE), [], []
    for case, (_, maximize, names) in _CASES.items():
        found = {
            n: [r for key, r in runs.items() if key[:2] == (case, n)] for n in (*names, "auto")
        }
        cells = {name: Cell.of(own) for name, own in found.items()}
        losses = [cells[name].mean * (-1 if maximize else 1) for name in names]
        is_ranked = case != "asp-flood"
        for place, (name, ours) in enumerate(cells.items()):
            if name == "auto":
                places, against = ["", ""], None
            else:
                places = [
                    place + 1 if is_ranked else "",
                    1 + sum(x < losses[place] for x in losses),
                ]
                against = cells["auto"].verdict(ours.mean, ours.error, 0, maximize)
            seconds = f"{max((row['seconds'] for row in found[name]), default=np.nan):.0f}"
            label = f"{case} (stand-in)" + (" ↑" if maximize else "")
            rows.append([label, name, *places, ours, shown(against), seconds])
        if is_ranked:
            agreements.append(
                f"{kendalltau(range(len(names)), losses).statistic:.2f} for the {case}"
            )
    header = [
        "case",
        "method",
        "place in the thesis",
        "our place",
        "ours",
        "`auto` is",
        "longest run, s",
    ]
    agreement = f"Kendall's τ between the two orders is {' and '.join(agreements)}."
    publish("papers.md", "applications", f"{table(header, rows)}\n\n{agreement}")
