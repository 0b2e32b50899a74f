"""Set `auto` beside its peers on the reported half of the suite, and write docs/benchmarks.md.

Runs are stored in benchmarks/results. Delete auto.jsonl to measure a changed `auto`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.harness import RESULTS, ROOT, Key, Row, arguments, publish, run_missing, table
from benchmarks.ours import run_auto
from benchmarks.peers import PEERS, can_run, run_peer
from benchmarks.suite import PROBLEMS, REPORTED

SEEDS = range(5)
FLOOR, CEILING = 1e-6, 1e6  # a run with no feasible point counts as the ceiling
NAMES = [problem.name for group in REPORTED.values() for problem in group]


class Results:
    def __init__(self, runs: dict[Key, Row]) -> None:
        self.runs = runs

    def of(self, solver: str, name: str) -> list[Row]:
        solver = "auto" if solver == "auto-hidden" and not PROBLEMS[name].algebra else solver
        return [
            self.runs[solver, name, seed] for seed in SEEDS if (solver, name, seed) in self.runs
        ]

    def error(self, solver: str, name: str, calls: float = np.inf) -> float:
        return float(np.median([error_after(run, calls) for run in self.of(solver, name)]))

    def peers(self, name: str) -> list[str]:
        return [peer for peer in PEERS if self.of(peer, name)]

    def ratio(self, ours: str, peer: str, names: Iterable[str]) -> float:
        return geometric_mean(
            self.error(ours, n) / self.error(peer, n) for n in names if self.of(peer, n)
        )

    def seconds(self, solver: str, name: str) -> float:
        return float(
            np.median([run["seconds"] / max(run["calls"], 1) for run in self.of(solver, name)])
        )

    def was_cut(self, peer: str, name: str) -> bool:
        return any(run["cut"] or run["crash"] for run in self.of(peer, name))


def error_after(run: Row, calls: float) -> float:
    errors = [error for count, error in run["trace"] if count <= calls]
    return float(np.clip(errors[-1] if errors else CEILING, FLOOR, CEILING))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def by_peer(results: Results) -> str:
    rows = []
    for peer in PEERS:
        names = [name for name in NAMES if results.of(peer, name)]
        whole = [name for name in names if not results.was_cut(peer, name)]
        time = geometric_mean(results.seconds("auto", n) / results.seconds(peer, n) for n in names)
        ratios = [results.ratio("auto", peer, names), results.ratio("auto-hidden", peer, names)]
        rows.append(
            [
                peer,
                len(names),
                *ratios,
                f"{results.ratio('auto', peer, whole):.3g} ({len(whole)})",
                time,
            ]
        )
    wins = sum(
        results.error("auto", n) <= min(results.error(p, n) for p in results.peers(n))
        for n in NAMES
    )
    header = [
        "peer",
        "problems",
        "our error / theirs",
        "with the algebra hidden",
        "where no run was cut (problems)",
        "our time / theirs",
    ]
    return (
        f"{table(header, rows)}\n\n`auto` matches or beats the best peer on {wins} of {len(NAMES)}"
        " problems."
    )


def by_group(results: Results) -> str:
    rows = []
    for group, problems in REPORTED.items():
        names = [problem.name for problem in problems]
        peers = [peer for peer in PEERS if any(results.of(peer, name) for name in names)]
        best = max(peers, key=lambda peer: results.ratio("auto-hidden", peer, names))
        rows.append(
            [
                group,
                best,
                results.ratio("auto", best, names),
                results.ratio("auto-hidden", best, names),
            ]
        )
    return table(["group", "its best peer", "our error / theirs", "with the algebra hidden"], rows)


def by_problem(results: Results) -> str:
    rows, lost = [], []
    for name in NAMES:
        solvers = ["auto", "auto-hidden", *PEERS]
        errors = {
            solver: results.error(solver, name) for solver in solvers if results.of(solver, name)
        }
        cells = {s: "none" if e == CEILING else f"{e:.1e}" for s, e in errors.items()}
        cells |= {
            peer: cells[peer] + "†" for peer in results.peers(name) if results.was_cut(peer, name)
        }
        best = min(results.peers(name), key=errors.__getitem__)
        lost += [f"{name} (to {best})"] * (errors[best] < errors["auto"])
        rows.append(
            [
                name,
                PROBLEMS[name].budget,
                *(cells.get(s, "") for s in solvers),
                f"{1000 * results.seconds('auto', name):.0f}",
            ]
        )
    cuts = [
        f"{peer} {sum(bool(r['cut'] or r['crash']) for n in NAMES for r in results.of(peer, n))}"
        for peer in PEERS
    ]
    header = ["problem", "budget", "auto", "algebra hidden", *PEERS, "auto, ms a simulation"]
    return (
        f"{table(header, rows)}\n\n† Some of these runs were cut short. In all:"
        f" {', '.join(cuts)}.\n\nWe lose on {', '.join(lost) or 'none'}."
    )


def by_algebra(results: Results) -> str:
    def needed(solver: str, name: str) -> float:
        traces = (run["trace"] for run in results.of(solver, name))
        return float(
            np.median(
                [
                    next((calls for calls, error in trace if error <= FLOOR), np.inf)
                    for trace in traces
                ]
            )
        )

    names = [name for name in NAMES if PROBLEMS[name].algebra]
    rows = [[name, needed("auto", name), needed("auto-hidden", name)] for name in names]
    return table(["simulations to an error of 1e-6", "algebra kept", "algebra hidden"], rows)


def draw_profiles(results: Results) -> None:
    """Draw the share of runs that have reached an error, against the share of the budget."""
    from matplotlib.figure import Figure

    figure, shares = Figure(figsize=(9, 3.6), layout="constrained"), np.linspace(0, 1, 51)
    panels: Any = figure.subplots(1, 2, sharey=True)
    for ax, tolerance in zip(panels, (1e-2, 1e-5)):
        for solver in ("auto", "auto-hidden", *PEERS):
            runs = [
                (run, PROBLEMS[name].budget) for name in NAMES for run in results.of(solver, name)
            ]
            solved = [
                np.mean([error_after(run, share * budget) <= tolerance for run, budget in runs])
                for share in shares
            ]
            style = {"auto": "k-", "auto-hidden": "k:"}.get(solver, "-")
            ax.plot(
                100 * shares,
                100 * np.array(solved),
                style,
                label=solver.replace("-hidden", ", algebra hidden"),
            )
        ax.set(
            title=f"error below {tolerance:g}",
            xlabel="simulations [% of the budget]",
            ylim=(0, 100),
        )
    panels[0].set_ylabel("runs solved [%]")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(ROOT / "docs/images/profiles.png", dpi=110)


def main() -> None:
    options = arguments(__doc__, ["peers", "auto"])
    wanted = [] if options.publish_only else options.parts
    theirs = [(p, n, s) for s in SEEDS for n in NAMES for p in PEERS if can_run(p, PROBLEMS[n])]
    ours = [
        (v, n, s)
        for s in SEEDS
        for n in NAMES
        for v in ("auto", "auto-hidden")[: 1 + bool(PROBLEMS[n].algebra)]
    ]
    runs = run_missing(
        RESULTS / "peers.jsonl", run_peer, theirs * ("peers" in wanted), options.jobs
    )
    results = Results(
        runs
        | run_missing(RESULTS / "auto.jsonl", run_auto, ours * ("auto" in wanted), options.jobs)
    )
    sections = {"peers": by_peer, "groups": by_group, "problems": by_problem, "algebra": by_algebra}
    for section, text in sections.items():
        publish("benchmarks.md", section, text(results))
    draw_profiles(results)


if __name__ == "__main__":
    main()
