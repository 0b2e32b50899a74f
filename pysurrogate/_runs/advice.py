"""Whether more simulations look worthwhile."""

from collections.abc import Sequence

import numpy as np

from pysurrogate._problem.samples import objective_size
from pysurrogate._runs.estimate import FEWEST_VALUES, Estimate, estimate_minimum
from pysurrogate._runs.front import recent_gain
from pysurrogate._runs.record import RunRecord
from pysurrogate._types import Record

_WORTHWHILE = 1e-4  # of the objective's size
_WORTHWHILE_VOLUME = 5e-3  # of the box that a front spans
_SETTLED = {"converged": "converged", "stall": "stalled"}  # by stop reason


def estimate_from(points: Sequence[Record], sign: float) -> Estimate | None:
    """Return the estimated minimum of `sign` times the objective, from space-filling points only."""
    values = [
        sign * p["objective"] for p in points if p.get("origin") == "design" and p["feasible"]
    ]
    return estimate_minimum(values) if len(set(values)) >= FEWEST_VALUES else None


def advise(run: RunRecord) -> str:
    points, sign, reason = run.points, run.sign, run.stop_reason
    if reason == "exhausted":
        return "Every allowed point has been simulated: nothing is left to gain."
    if reason == "infeasible":
        return "No simulation can help: the constraints contradict each other."
    if not points:
        return "No point has been completed yet."
    if all(point["objective"] is None for point in points):
        return (
            "Every simulation failed. Repair the simulator or narrow the bounds before spending"
            " more."
        )
    values = np.array([sign * p["objective"] if p["feasible"] else np.inf for p in points])
    if not np.isfinite(values).any():
        return (
            "Nothing is feasible yet. Check the violated constraints, then give a feasible start or"
            " more simulations."
        )
    if run.best and run.best._risk:
        return _under_uncertainty(run)
    if run.is_base_case:
        return "Free some variables and add an objective to optimise from here."
    if run.has_front:
        return _on_front(run)
    if reason in _SETTLED:
        return (
            f"More simulations are unlikely to refine this answer: the search has {_SETTLED[reason]}."
            " They could still find another optimum."
        )
    best, recent = float(values.min()), max(1, len(values) // 4)
    gain = values[:-recent].min(initial=np.inf) - best
    if gain > _WORTHWHILE * objective_size(values[np.isfinite(values)].tolist()):
        change = (
            f"improved the objective by {gain:.3g}"
            if gain < np.inf
            else "gave the first feasible one"
        )
        text = (
            f"More simulations look worthwhile: the last {recent} of {len(values)} points {change}."
        )
    else:
        text = (
            f"More simulations are unlikely to refine this answer: the last {recent} of"
            f" {len(values)} points gained next to nothing. They could still find another optimum."
        )
    if (estimate := estimate_from(points, sign)) is None:
        return text
    left = (
        f"which leaves {best - estimate.value:.3g} to gain"
        if estimate.value < best
        else "which the answer has reached"
    )
    return (
        f"{text} The space-filling points suggest a best possible value near"
        f" {sign * estimate.value:.4g}, {left}. Take that as a rough guide: such estimates are"
        " often off by 5 to 25% of the objective's range."
    )


def _under_uncertainty(run: RunRecord) -> str:
    check = "pysurrogate.validate checks the estimates by fresh simulations."
    if run.stop_reason == "converged":
        return f"More simulations would mostly narrow the standard errors. {check}"
    return f"More simulations may give a better design, as the doubt costs a margin. {check}"


def _on_front(run: RunRecord) -> str:
    recent = max(1, len(run.points) // 4)
    gain = recent_gain(run, recent)
    verdict = "look worthwhile" if gain > _WORTHWHILE_VOLUME else "would mostly fill in the front"
    return (
        f"More simulations {verdict}: the last {recent} of {len(run.points)} points gave"
        f" {gain:.1%} of its hypervolume."
    )
