"""What each part of `auto` gains: the problems that it serves, run without it."""

from typing import Any
from unittest import mock

import numpy as np

from benchmarks.compare import KINDS
from benchmarks.harness import RESULTS, Row, arguments, publish, run_missing, stored, table
from benchmarks.ours import run_auto
from benchmarks.scores import Scores, geometric_mean, seeds
from pysurrogate._emulators import rugged

_AUTO = "pysurrogate.solvers._auto"
_VALLEYS = ["levy-8", "gallagher-21-4", "bueche-rastrigin-5", "schaffer-10", "schwefel-6"]
_VALLEYS += ["step-ellipsoid-5", "stepped-columns-6", "mixed-ackley-6"]
_FAILING = KINDS["failing"]
_HOSTILE = ["tube-8", "evaporators-6", "heated-slab-5"]  # of the tuning half; three quarters fail
_FUNNELS = ["alpine-10", "funnel-7", "pointed-funnel-9"]  # of the tuning half too


def _unaware(_: Any) -> Any:
    return lambda points: np.zeros(len(points))


def _faint(terms_of: Any) -> Any:
    """Return the function with its growing terms too small to count."""

    def faint(*offsets: Any) -> Any:
        terms = terms_of(*offsets)
        terms[-1 - rugged.ADDITIVE_WIDTHS : -1] *= 1e-14
        return terms

    return faint


_EVEN = {
    f"{rugged.__name__}.{name}": _faint(getattr(rugged, name))
    for name in ("change_terms", "variance_terms")
}
_FULL_WIDTH = {f"{_AUTO}.design.width": lambda _: 1}
# For each part: the problems that it serves, and what stands in for which of its names.
PARTS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "pauses": (_VALLEYS, {f"{_AUTO}.valleys.Valleys._should_pause": lambda *_: False}),
    "hops and polls": (
        _VALLEYS,
        {f"{_AUTO}.explorer.Explorer.global_point": lambda explorer: explorer.propose()},
    ),
    "ripples that grow": (_VALLEYS, _EVEN),
    "the same, on funnels": (_FUNNELS, _EVEN),
    "the ring": (KINDS["noisy"], {f"{_AUTO}.ring.RING_SHARE": 0}),
    "vertices": (
        ["g01-13"],
        {f"{_AUTO}.candidates.vertices": lambda search, fit, centre: centre.z[None]},
    ),
    "flags as classes": (
        ["flagged-beam-4", "recycle-plant-8"],
        {"pysurrogate.solvers._search.surrogates.FLAG_SAMPLES": np.inf},
    ),
    "the classifier": (
        _FAILING,
        {f"{_AUTO}.acquisition.safety": _unaware, f"{_AUTO}.design.safety": _unaware},
    ),
    "a design that draws in": (_FAILING, _FULL_WIDTH),
    "the same, where most of the box fails": (_HOSTILE, _FULL_WIDTH),
}


def run_without(part: str, name: str, seed: int) -> Row:
    for target, stand_in in PARTS[part][1].items() if part in PARTS else ():
        mock.patch(target, stand_in).start()
    try:
        return run_auto("auto", name, seed)
    finally:
        mock.patch.stopall()


def gain(scores: Scores, part: str) -> float:
    """Return the error without the part over that with it, as a geometric mean over all runs."""
    pairs = (zip(scores.errors(part, n), scores.errors("auto", n)) for n in PARTS[part][0])
    return geometric_mean(without / whole for pair in pairs for without, whole in pair)


def main() -> None:
    options = arguments(__doc__)
    keys = [(p, n, seed) for p, (names, _) in PARTS.items() for n in names for seed in seeds(n)]
    keys += [("auto", name, seed) for name in _HOSTILE + _FUNNELS for seed in seeds(name)]
    runs = stored(RESULTS / "auto.jsonl") | run_missing(
        RESULTS / "parts.jsonl", run_without, keys, options
    )
    rows = [
        [
            part,
            len(names),
            *(f"{gain(Scores(runs, share), part):.2g}" for share in (0.5, 1)),
            (
                ", ".join(f"{Scores(runs).failed(solver, names):.0%}" for solver in (part, "auto"))
                if names in (_FAILING, _HOSTILE)
                else ""
            ),
        ]
        for part, (names, _) in PARTS.items()
    ]
    header = [
        "without",
        "problems",
        "half the budget",
        "all of it",
        "calls that fail without, with",
    ]
    publish("benchmarks.md", "parts", table(header, rows))


if __name__ == "__main__":
    main()
