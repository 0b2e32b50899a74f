"""Draw the README's picture: its example, and how soon each way of solving it finds the optimum."""

import math
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from matplotlib.figure import Figure
from scipy import optimize

from benchmarks import pairs
from benchmarks.harness import ROOT, solve
from pysurrogate import BlackBox

SEEDS, CALLS, FLOOR, TOLERANCE = range(9), 30, 1e-6, 1e-6
BOUNDS = [(1, 12), (0.5, 3), (0.02, 0.9)]  # of the feed, the heat and the purge
EXACT, SIMULATED, CHEAP, GREY = "#1f5fa8", "#222222", "#d9731a", "#8a8a8a"

Trace = list[tuple[int, float]]  # the simulations so far at each feasible point, and its cost


def reactor(feed: float, heat: float) -> float:
    return feed * math.exp(-2 * heat / feed)


def shortcut(feed: float, heat: float) -> float:
    return feed / (1 + 2 * heat / (3 * feed)) ** 3


def cost(feed: Any, heat: Any, left: Any) -> Any:
    return heat**2 + 0.4 * feed - 4 * (feed - left)


@cache
def optimum() -> float:
    return pairs.truth(pairs.recycle)


def ours(seed: int, approximation: Any = None) -> Trace:
    m, points = pyo.ConcreteModel(), []
    m.feed, m.heat, m.purge = (pyo.Var(bounds=pair) for pair in BOUNDS)
    inputs = {"feed": m.feed, "heat": m.heat}
    m.reactor = BlackBox(reactor, inputs, ["left"], approximation=approximation)
    m.recycle = pyo.Constraint(expr=m.feed == 3 + (1 - m.purge) * m.reactor.outputs["left"])
    m.cost = pyo.Objective(expr=cost(m.feed, m.heat, m.reactor.outputs["left"]))
    target = optimum() + FLOOR * abs(optimum())
    solve(m, max_evals=CALLS, seed=seed, target=target, callback=points.append)
    return [(point.evaluations, point.objective) for point in points if point.feasible]


def cobyqa(seed: int) -> Trace:
    """It gets the recycle as an equality, and pays only for new inputs of the reactor."""
    simulate, trace = cache(reactor), []

    def gap(x: Any) -> float:
        return x[0] - 3 - (1 - x[2]) * simulate(*x[:2])

    def objective(x: Any) -> float:
        value = cost(*x[:2], simulate(*x[:2]))
        if abs(gap(x)) <= TOLERANCE:
            trace.append((simulate.cache_info().misses, value))
        return value

    start = np.random.default_rng(seed).uniform(*np.transpose(BOUNDS))
    recycle = optimize.NonlinearConstraint(gap, 0, 0)
    optimize.minimize(objective, start, method="COBYQA", bounds=BOUNDS, constraints=recycle)
    return trace


def draw_errors(ax: Any) -> None:
    calls = np.arange(1, CALLS + 1)
    ways = {
        "pysurrogate,\nwith the shortcut": (CHEAP, [ours(seed, shortcut) for seed in SEEDS]),
        "pysurrogate": (EXACT, list(map(ours, SEEDS))),
        "all as a black box\n(SciPy's COBYQA)": (GREY, list(map(cobyqa, SEEDS))),
    }
    for label, (colour, traces) in ways.items():
        bests = [[min((y for x, y in t if x <= n), default=np.inf) for n in calls] for t in traces]
        errors = np.clip((np.median(bests, axis=0) - optimum()) / abs(optimum()), FLOOR, 10)
        print(f"{label!r} is within 1e-4 after {calls[errors <= 1e-4][:1]} simulations")
        ax.step(calls, errors, where="post", color=colour, linewidth=2, label=label)
    ax.set(yscale="log", ylim=(FLOOR / 2, 1), xlim=(0, CALLS), xlabel="simulations")
    ax.set_ylabel("error with the recycle closed")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), labelspacing=1.2)


def draw_flowsheet(ax: Any) -> None:
    def box(x: float, y: float, text: str, colour: str) -> Any:
        look = {"boxstyle": "round,pad=0.6", "facecolor": colour, "edgecolor": "none"}
        return ax.text(x, y, text, color="white", ha="center", va="center", bbox=look)

    def arrow(start: Any, end: Any, colour: str = EXACT, **style: Any) -> None:
        ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
        look = {"arrowstyle": "-|>", "color": colour, **ends, **style}
        ax.annotate("", end.get_position(), start.get_position(), arrowprops=look)

    mixer, purge = box(0.1, 0.55, "mixer", EXACT), box(0.9, 0.55, "purge", EXACT)
    unit = box(0.5, 0.55, "reactor:\nslow simulator", SIMULATED)
    arrow(mixer, unit)
    arrow(unit, purge)
    arrow(purge, mixer, connectionstyle="arc3,rad=0.45")
    arrow(box(0.5, 0.12, "shortcut, if you have one", CHEAP), unit, CHEAP, linestyle="--")
    ax.text(0.5, 0.95, "your Pyomo equations stay exact", color=EXACT, ha="center")
    ax.set_axis_off()


def main() -> None:
    figure = Figure(figsize=(9.6, 2.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1))
    draw_flowsheet(left)
    draw_errors(right)
    figure.savefig(ROOT / "docs/images/recycle.png", dpi=110)


if __name__ == "__main__":
    main()
