"""Whether more simulations look worthwhile."""

import numpy as np

from pysurrogate._problem.samples import objective_size
from pysurrogate._runs.estimate import FEWEST_VALUES, estimate_minimum
from pysurrogate._runs.front import recent_gain
from pysurrogate._runs.record import RunRecord
from pysurrogate._types import Array

_WORTHWHILE = 1e-4  # of the objective's size
_WORTHWHILE_VOLUME = 5e-3  # of the box that a front spans
_LATEST_POINTS = 3  # that show where a search with a prospect of its own now is
_CLOSING_POINTS = 2  # infeasible ones, as one alone shows no approach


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
    if reason == "converged":
        beyond = " beyond the precision that you asked for" if run.precision else ""
        return _unlikely("the search has converged", beyond)
    return _on_search(run, values) + _rough_guide(run, float(values.min()))


def _on_search(run: RunRecord, values: Array) -> str:
    """Go by the method's own prospect or, if it gives none, by the last quarter of the points."""
    quarter, prospect = max(1, len(values) // 4), run.prospect
    least_gain = _WORTHWHILE * objective_size(values[np.isfinite(values)].tolist())
    nearing = _nearing(run, _LATEST_POINTS if prospect else quarter, values.min() - least_gain)
    if nearing is not None:
        return _worthwhile(f"infeasible points are closing in on an objective near {nearing:.4g}")
    if prospect and not prospect["faint"]:
        if gain := prospect["gain"]:
            return _worthwhile(f"the latest steps have promised or gained up to {gain:.2g}")
        return _worthwhile("the search round the best point has not ended")
    # Among discrete values, a descent often ends a few steps short of a better point.
    if prospect and not prospect["discrete"]:
        return _unlikely("the steps round it promise next to nothing")
    if run.stop_reason == "stall":
        return _unlikely("the search has stalled")
    last = f"the last {quarter} of {len(values)} points"
    gain = values[:-quarter].min(initial=np.inf) - values.min()
    if gain == np.inf:
        return _worthwhile(f"{last} gave the first feasible one")
    if gain > least_gain:
        return _worthwhile(f"{last} improved the objective by {gain:.3g}")
    return _unlikely(f"{last} gained next to nothing")


def _nearing(run: RunRecord, recent: int, level: float) -> float | None:
    """Return the objective of the least violated point below the level, if that is a recent one."""
    better = [
        (point["violation"], place)
        for place, point in enumerate(run.points)
        if not point["feasible"] and None not in (point["objective"], point["violation"])
        if run.sign * point["objective"] < level
    ]
    if len(better) < _CLOSING_POINTS or (place := min(better)[1]) < len(run.points) - recent:
        return None
    return run.points[place]["objective"]


def _worthwhile(cause: str) -> str:
    return f"More simulations look worthwhile: {cause}."


def _unlikely(cause: str, beyond: str = "") -> str:
    return (
        f"More simulations are unlikely to refine this answer{beyond}: {cause}. They could still"
        " find another optimum."
    )


def _rough_guide(run: RunRecord, best: float) -> str:
    """Return Queipo's estimate from the space-filling points, unless the run has beaten it."""
    designed = (p for p in run.points if p.get("origin") == "design" and p["feasible"])
    values = [run.sign * point["objective"] for point in designed]
    if len(set(values)) < FEWEST_VALUES or (least := estimate_minimum(values).value) >= best:
        return ""
    return (
        f" The space-filling points suggest a best possible value near {run.sign * least:.4g}, which"
        f" leaves {best - least:.3g} to gain. Take that as a rough guide: such estimates are often"
        " off by 5 to 25% of the objective's range."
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
