"""A run in a few lines of text."""

import numpy as np

from pysurrogate._runs.advice import advise
from pysurrogate._runs.record import Answer, RunRecord
from pysurrogate._types import Record


def summarise(run: RunRecord) -> str:
    failed = sum(s["outputs"] is None for unit in run.units for s in run.simulations(unit))
    spent = ", ".join(f"{count} of {name}" for name, count in run.evaluations().items())
    lines = [
        *(_answer_lines(run.best, run.objective) if run.best else ()),
        f"Simulations: {spent or 0}" + f" ({failed} failed)" * bool(failed),
        f"Stopped ({run.stop_reason}): {run.message}",
        advise(run),
    ]
    return "\n".join(lines)


def _answer_lines(best: Answer, objective: Record) -> list[str]:
    value = "undefined" if best.objective is None else f"{best.objective:.8g}"
    headline = (
        f"  {objective['name']} ({objective['sense']}) = {value} {objective['units']}".rstrip()
    )
    if best.standard_error is not None:
        headline += (
            f" +/- {best.standard_error:.2g} (standard error of {best.replicates} replicates)"
        )
    return [
        "Best design" if best.feasible else "No feasible design. The least violated one",
        headline,
        *(
            f"  {name} = {best.variables[name]:.8g} {units}".rstrip()
            for name, units in best._units.items()
        ),
        *(f"Violated: {name} by {amount or np.inf:.3g}" for name, amount in best.violated.items()),
        f"Active constraints: {', '.join(best.active) or 'none'}",
    ]
