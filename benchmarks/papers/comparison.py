"""The published figures beside ours, by the paper's method and by `auto`."""

from collections.abc import Callable
from typing import Any

from benchmarks.harness import RESULTS, Key, Options, Row, publish, run_missing, stored, table
from benchmarks.papers.figures import FIGURES, Figure
from benchmarks.papers.runs import measure
from benchmarks.papers.verdicts import LEAST_SEEDS, Cell, shown, tally

STORE = RESULTS / "papers.jsonl"
AUTO_BUDGET = 100

_SLOW = ("Gutmann", "EGO", "RP-c", "K-c", "RM-s")  # in the order in which they are run
_WHOLE_NUMBERS = ("R-s", "RM-s", "Gutmann")
_BY_KEY = {(figure.table, figure.problem, figure.method): figure for figure in FIGURES}
_BY_PROBLEM = {(figure.table, figure.problem): figure for figure in FIGURES}


def _settings(source: str, problem: str, method: str) -> dict[str, Any]:
    if method == "auto":
        return {
            "method": "auto",
            "max_evals": min(_BY_PROBLEM[source, problem].budget, AUTO_BUDGET),
        }
    return _BY_KEY[source, problem, method].settings


def _run(source: str, problem: str, method: str, seed: int) -> Row:
    return measure(_BY_PROBLEM[source, problem], _settings(source, problem, method), seed)


def seeds(method: str) -> int:
    if method in (*_SLOW, "auto"):
        return LEAST_SEEDS
    return 20 if method in ("so-mi", "sskm") else 10


def _rerun(is_wanted: Callable[[str], bool], options: Options) -> None:
    rows = [
        key for key in (*_BY_KEY, *((*key, "auto") for key in _BY_PROBLEM)) if is_wanted(key[2])
    ]
    rows.sort(key=lambda key: _SLOW.index(key[2]) if key[2] in _SLOW else -1)
    keys = [(*key, seed) for key in rows for seed in range(seeds(key[2]))]
    keys.sort(key=lambda key: key[-1] >= LEAST_SEEDS)  # every verdict first, then sharper ones
    run_missing(STORE, _run, keys, options)


RUNS: dict[str, Callable[[Options], None]] = {
    "methods": lambda options: _rerun(lambda method: method not in (*_SLOW, "auto"), options),
    "slow-methods": lambda options: _rerun(lambda method: method in _SLOW, options),
    "auto": lambda options: _rerun(lambda method: method == "auto", options),
}


def cell(runs: dict[Key, Row], figure: Figure, method: str) -> Cell:
    wanted = (figure.table, figure.problem, method)
    return Cell.of([row for key, row in runs.items() if key[:3] == wanted])


def verdict(ours: Cell, figure: Figure) -> str | None:
    return ours.verdict(figure.mean, figure.error, figure.rounding, figure.maximize)


def _name(figure: Figure) -> str:
    return (
        figure.problem
        + (f" ({figure.measure})" if figure.measure != "value" else "")
        + (" ↑" if figure.maximize else "")
    )


def _published(mean: float, error: float = 0) -> str:
    return f"{mean:.8g}" + (f" ± {error:.3g}" if error else "")


def _summary(verdicts: list[str | None]) -> str:
    share = sum(v in ("better", "level") for v in verdicts) / len(verdicts)
    return f"{len(verdicts)} rows: {tally(verdicts)}, so {share:.0%} better or level"


def publish_tables() -> None:
    runs = stored(STORE)
    comparable = [figure for figure in FIGURES if not figure.is_stand_in]
    cells = [cell(runs, figure, figure.method) for figure in comparable]
    verdicts = list(map(verdict, cells, comparable))
    others = [v for v, f in zip(verdicts, comparable) if f.method not in _WHOLE_NUMBERS]
    behind = sum(
        v == "level" and (c.mean - f.mean) * (-1 if f.maximize else 1) > f.rounding
        for v, c, f in zip(verdicts, cells, comparable)
    )

    headline = (
        f"**Of {_summary(verdicts)}.** In {behind} of the level rows our mean is the worse one. Without"
        f" the columns in which [the thesis searched only whole numbers](#why-rows-are-worse), there"
        f" are {_summary(others)}."
    )
    rows = (
        [f.table, _name(f), f.method, f.budget, _published(f.mean, f.error), c, shown(v)]
        for f, c, v in zip(comparable, cells, verdicts)
    )
    header = ["table", "problem", "method", "budget", "paper", "ours", "verdict"]
    publish("papers.md", "figures", f"{headline}\n\n{table(header, rows)}")
    publish("papers.md", "auto", _auto(runs))
    publish("papers.md", "stand-in rows", _stand_ins(runs))


def _auto(runs: dict[Key, Row]) -> str:
    rows, verdicts = [], []
    for figure in _BY_PROBLEM.values():
        if figure.is_stand_in:
            continue
        ours = cell(runs, figure, "auto")
        best = figure.mean if figure.best is None else figure.best
        verdicts.append(ours.verdict(best, 0, figure.rounding, figure.maximize))
        rows.append([figure.table, _name(figure), _published(best), ours, shown(verdicts[-1])])
    header = ["table", "problem", "the paper's best", "`auto`", "verdict"]
    return f"**Of {len(rows)} problems: {tally(verdicts)}.**\n\n{table(header, rows)}"


def _stand_ins(runs: dict[Key, Row]) -> str:
    """Return our means by method, with the paper's order in place of its values."""
    rows = []
    for (source, problem), last in _BY_PROBLEM.items():
        if last.is_stand_in:
            figures = [f for f in FIGURES if (f.table, f.problem) == (source, problem)]
            cells = [cell(runs, figure, figure.method) for figure in figures]
            for figure, ours in zip(figures, cells):
                theirs = 1 + sum(other.mean < figure.mean for other in figures)
                place = 1 + sum(other.mean < ours.mean for other in cells) if ours.values else ""
                rows.append([source, _name(figure), figure.method, theirs, place, ours])
            rows.append([source, _name(last), "`auto`", "", "", cell(runs, last, "auto")])
    return table(["table", "problem", "method", "place in the paper", "our place", "ours"], rows)
