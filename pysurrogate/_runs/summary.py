"""A run in a few lines of text."""

from collections.abc import Iterable

import numpy as np

from pysurrogate._declaration.variable import family
from pysurrogate._runs.advice import advise
from pysurrogate._runs.record import MANY, Answer, RunRecord
from pysurrogate._types import Record

_LISTED = 50  # active constraints


def summarise(run: RunRecord) -> str:
    failed = sum(s["outputs"] is None for unit in run.units for s in run.simulations(unit))
    lines = [
        *(_answer_lines(run.best, run.objective, run.has_many_members) if run.best else ()),
        f"Simulations: {run.spending() or 0}" + f" ({failed} failed)" * bool(failed),
        *([f"Results from your data: {given}"] if (given := run.given()) else ()),
        f"Stopped ({run.stop_reason}): {run.message}",
        advise(run),
    ]
    return "\n".join(lines)


def _answer_lines(best: Answer, objective: Record, briefly: bool) -> list[str]:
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
        *_variable_lines(best, briefly),
        *(f"Violated: {name} by {amount or np.inf:.3g}" for name, amount in best.violated.items()),
        f"Active constraints: {_active(best.active, briefly) or 'none'}",
    ]


def _variable_lines(best: Answer, briefly: bool) -> list[str]:
    """Return a line for each design variable or, `briefly`, for each large indexed one."""
    lines, large = [], _large_families(best.variables) if briefly else {}
    for name, units in best._units.items():
        line = f"{name} = {best.variables[name]:.8g}"
        if values := [best.variables[member] for member in large.get(_family(name), ())]:
            line = (
                f"{_family(name)}: {len(values)} values from {min(values):.6g} to {max(values):.6g}"
            )
        lines.append(f"  {line} {units}".rstrip())
    return list(dict.fromkeys(lines))


def _active(names: list[str], briefly: bool) -> str:
    large = _large_families(names, least=2) if briefly else {}
    shown = [
        f"{f} ({len(large[f])} times)" if (f := _family(name)) in large else name for name in names
    ]
    shown = list(dict.fromkeys(shown))
    return ", ".join(shown[:_LISTED]) + f" and {len(shown) - _LISTED} more" * (len(shown) > _LISTED)


def _large_families(names: Iterable[str], least: int = MANY + 1) -> dict[str, list[str]]:
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(_family(name), []).append(name)
    return {name: members for name, members in families.items() if len(members) >= least}


def _family(name: str) -> str:
    """Return the name without its indices, but for that which tells a unit's outputs apart."""
    unit, mark, output = name.partition(".outputs[")
    return family(unit) + mark + output
