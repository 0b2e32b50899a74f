"""Set `auto` beside its peers on the published half of the suite, and write docs/benchmarks.md.

Runs are stored in benchmarks/results. Give --again to measure a changed `auto`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.harness import RESULTS, ROOT, Key, Row, arguments, publish, run_missing, table
from benchmarks.ours import run_auto
from benchmarks.peers import PEERS, can_run, run_peer
from benchmarks.scores import FLOOR, SEEDS, Scores, error_after, geometric_mean, seeds
from benchmarks.suite import PROBLEMS, PUBLISHED

KINDS = {kind: [problem.name for problem in group] for kind, group in PUBLISHED.items()}
NAMES = [name for names in KINDS.values() for name in names]
SLOW_PEERS, SLOW_SEEDS = ("egobox", "Optuna"), 3
TIMED = [min(names, key=lambda name: abs(PROBLEMS[name].size - 5)) for names in KINDS.values()]


def by_kind(scores: Scores) -> str:
    ways = [replace(scores, share=share, fine=fine) for fine in (False, True) for share in (0.5, 1)]
    rows = []
    for kind, names in (KINDS | {"all": NAMES}).items():
        signs = [np.sign(scores.error("auto", n) - scores.error("best", n)) for n in names]
        counts = ", ".join(str(signs.count(sign)) for sign in (-1, 0, 1))
        rows.append([kind, *(f"{way.ratio('auto', 'best', names):.2g}" for way in ways), counts])
    header = ["kind", "half the budget", "all of it", "half, to 1e-6", "all, to 1e-6"]
    return table([*header, "won, tied, lost"], rows)


def by_peer(scores: Scores) -> str:
    def cell(peer: str, names: list[str]) -> str:
        names = [name for name in names if scores.of(peer, name)]
        return f"{scores.ratio('auto', peer, names):.2g}" if names else ""

    rows = [[k, *(cell(p, names) for p in PEERS)] for k, names in (KINDS | {"all": NAMES}).items()]
    whole = (cell(p, [name for name in NAMES if not scores.was_cut(p, name)]) for p in PEERS)
    return table(["kind", *PEERS], [*rows, ["all, where no run was cut", *whole]])


def by_problem(scores: Scores) -> str:
    def cell(solver: str, name: str) -> str:
        if not scores.of(solver, name):
            return ""
        share = scores.error(solver, name) / PROBLEMS[name].range
        is_found = np.median([bool(run["trace"]) for run in scores.of(solver, name)]) > 0.5
        text = f"{1e4 * share:.0f}" if is_found else "none"
        return f"{text}†" if scores.was_cut(solver, name) else text

    solvers = ["auto", *PEERS]
    rows = [[n, PROBLEMS[n].budget, *(cell(solver, n) for solver in solvers)] for n in NAMES]
    lost = [
        f"{name} ({ratio:.1f} times {scores.best_peer(name)}'s)"
        for name in NAMES
        if (ratio := scores.ratio("auto", "best", [name])) > 1
    ]
    return (
        f"{table(['problem', 'budget', *solvers], rows)}\n\n† Some of these runs were cut short."
        f" Our error is the larger on {', '.join(lost) or 'none'}."
    )


def failures(scores: Scores) -> str:
    def share(names: list[str]) -> str:
        return f"{scores.failed('auto', names):.0%}"

    names = KINDS["failing"]
    rows = [[name, f"{PROBLEMS[name].failing_share:.0%}", share([name])] for name in names]
    return table(["problem", "of the box", "of our calls"], [*rows, ["all", "", share(names)]])


def by_algebra(scores: Scores) -> str:
    def needed(solver: str, name: str) -> float:
        traces = (run["trace"] for run in scores.of(solver, name))
        calls = [next((n for n, error in trace if error <= FLOOR), np.inf) for trace in traces]
        return float(np.median(calls))

    rows = [[name, needed("auto", name), needed("auto-hidden", name)] for name in KINDS["grey-box"]]
    return table(
        ["simulations to an error of 1e-6", "algebra in Pyomo", "algebra inside the simulator"],
        rows,
    )


def run_timed(name: str) -> Row:
    """Return the milliseconds a simulation of us and of the slow peers, one after the other."""
    runs = {"auto": run_auto("auto", name, 0)} | {p: run_peer(p, name, 0) for p in SLOW_PEERS}
    return {solver: round(1e3 * run["seconds"] / run["calls"]) for solver, run in runs.items()}


def times(runs: dict[Key, Row]) -> str:
    solvers = ["auto", *SLOW_PEERS]
    rows = [[name, *(runs[name,][solver] for solver in solvers)] for name in TIMED]
    shares = (geometric_mean(run["auto"] / run[p] for run in runs.values()) for p in SLOW_PEERS)
    last = ["ours over theirs", "", *(f"{share:.2f}" for share in shares)]
    return table(["ms a simulation", *solvers], [*rows, last])


def draw_profiles(scores: Scores) -> None:
    """Draw the share of runs that have reached an error, against the share of the budget."""
    from matplotlib.figure import Figure

    figure, shares = Figure(figsize=(9, 3.6), layout="constrained"), np.linspace(0, 1, 51)
    panels: Any = figure.subplots(1, 2, sharey=True)
    for ax, tolerance in zip(panels, (1e-2, 1e-4)):
        for solver in ("auto", *PEERS):
            problems = [PROBLEMS[name] for name in NAMES if scores.of(solver, name)]
            solved = [
                [
                    np.mean([error_after(r, share * p.budget) <= tolerance * p.range for r in runs])
                    for share in shares
                ]
                for p, runs in ((p, scores.of(solver, p.name)) for p in problems)
            ]
            style = "k-" if solver == "auto" else "-"
            ax.plot(100 * shares, 100 * np.mean(solved, axis=0), style, label=solver)
        ax.set(
            title=f"error below {tolerance:g} of the range",
            xlabel="simulations [% of the budget]",
            ylim=(0, 100),
        )
    panels[0].set_ylabel("runs solved [%]")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs/images/profiles.png", dpi=110)


def main() -> None:
    options = arguments(__doc__, ["peers", "auto", "time"])

    def runs(part: str, run: Any, keys: list[Any]) -> dict[Key, Row]:
        wanted = keys if part in options.parts else []
        return run_missing(
            RESULTS / f"{part}.jsonl", run, wanted, options, lambda _: part != "peers"
        )

    theirs = [
        (peer, name, seed)
        for name in NAMES
        for seed in seeds(name)
        for peer in PEERS
        if can_run(peer, PROBLEMS[name]) and (seed < SLOW_SEEDS or peer not in SLOW_PEERS)
    ]
    ours = [("auto", name, seed) for name in NAMES for seed in seeds(name)]
    ours += [("auto-hidden", name, seed) for seed in SEEDS for name in KINDS["grey-box"]]
    scores = Scores(runs("peers", run_peer, theirs) | runs("auto", run_auto, ours))
    sections = {
        "kinds": by_kind,
        "peers": by_peer,
        "problems": by_problem,
        "failures": failures,
        "algebra": by_algebra,
    }
    for section, text in sections.items():
        publish("benchmarks.md", section, text(scores))
    draw_profiles(scores)
    publish("benchmarks.md", "time", times(runs("time", run_timed, [(name,) for name in TIMED])))


if __name__ == "__main__":
    main()
