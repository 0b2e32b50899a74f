"""A run in a few lines of text."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from pysurrogate._declaration.arrays import Field, key_in_name
from pysurrogate._declaration.variable import family
from pysurrogate._runs import statistics
from pysurrogate._runs.advice import advise
from pysurrogate._runs.estimates import intervals
from pysurrogate._runs.record import MANY, Answer, RunRecord, failures
from pysurrogate._simulation.records import fields_of
from pysurrogate._types import Record
from pysurrogate.errors import _counted, _listed

_LISTED = 15  # active constraints
_LINES = 25  # of variables
_GROUPS = 8  # of the others
_STRETCHES = 5  # of an array's elements at their limit
_OUTPUTS = 12  # of an approximation


def summarise(run: RunRecord) -> str:
    failed = sum(s["outputs"] is None for unit in run.units for s in run.simulations(unit))
    lines = [
        *(_front_lines(run) if run.has_front and run.front else ()),
        *(_answer_lines(run.best, run) if run.best else ()),
        f"Simulations: {run.spending() or 0}{failures(failed)}",
        *([f"Results from your data: {given}"] if (given := run.given()) else ()),
        *_unmoved_lines(run),
        *(line for each in run.approximations for line in agreement_lines(each)),
        f"Stopped ({run.stop_reason}): {run.message}",
        *_precision_lines(run),
        advise(run),
    ]
    return "\n".join(lines)


def shown(value: Any, digits: int) -> str:
    """Return a real number to so many digits, and a whole one or a label as it is."""
    if value is None:
        return "undefined"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def error_source(best: Answer) -> str:
    if best._risk:
        return "an estimate, with its standard error"
    return f"standard error of {best.replicates} replicates"


def agreement_lines(own: Record) -> list[str]:
    """Return how an approximation has agreed with its simulator: a title, and then each output."""
    calls, failed, pairs = own["calls"], own["failed"], own["compared"]
    price = f"at the cost of {calls * own['cost']:.1f} simulations" if own["cost"] else "free"
    lines = [
        f"Approximation of {own['unit']}: {calls} calls{failures(failed)},"
        f" {price}, compared with {_counted(pairs, 'simulation')}"
    ]
    for output in own["outputs"][:_OUTPUTS]:
        parts = [f"off by {output['difference']:.2g} (root mean square)"]
        if output["correlation"] is not None:
            parts.append(f"correlation {output['correlation']:.4f}")
        verdict = {True: "trusted", False: "not trusted", None: "not judged"}[output["trusted"]]
        lines.append(f"  {output['name']}: {', '.join(parts)}, {verdict}")
    if (more := len(own["outputs"]) - _OUTPUTS) > 0:
        lines.append(f"  and {more} more outputs")
    return lines


def _precision_lines(run: RunRecord) -> Iterator[str]:
    if run.precision and run.prospect.get("faint") and run.best and run.best.objective:
        gain = run.prospect["gain"]
        yield (
            f"Left to gain near this answer: up to about {gain:.2g}, which is"
            f" {gain / abs(run.best.objective):.1e} of the objective (an estimate)"
        )


def _unmoved_lines(run: RunRecord) -> Iterator[str]:
    for pool, members in run.members.items():
        rows = [row for unit in members for row in run.simulations(unit) if row["outputs"]]
        if any(str(row["outputs"]) != str(rows[0]["outputs"]) for row in rows):
            continue
        if (count := len({tuple(row["inputs"].values()) for row in rows})) > 1:
            yield (
                f"Note: the outputs of unit '{pool}' were the same at all {count} inputs. Check that"
                " it gets them."
            )


def _front_lines(run: RunRecord) -> list[str]:
    lines = [f"Front of {_counted(len(run.front), 'design')}"]
    for each in run.objectives:
        values = sorted(row.objectives[each["name"]] or 0.0 for row in run.front)
        span = f"from {values[0]:.8g} to {values[-1]:.8g} {each['units']}"
        lines.append(f"  {each['name']} ({each['sense']}) {span}".rstrip())
    return lines


def _answer_lines(best: Answer, run: RunRecord) -> list[str]:
    briefly = _is_large(run, best)
    title = f"Its knee, row {run.knee}" if run.has_front else "Best design"
    title = "Base case" if run.is_base_case else title
    headlines = [
        f"  {o['name']} ({o['sense']}) = {shown(best.objectives[o['name']], 8)} {o['units']}".rstrip()
        for o in run.objectives
        if o["name"]
    ]
    if best.standard_error is not None and headlines:
        headlines[0] += f" +/- {best.standard_error:.2g} ({error_source(best)})"
    notes = [*run.estimates.get("warnings", ()), *run.estimates.get("remarks", ())]
    return [
        title if best.feasible else "No feasible design. The least violated one",
        *headlines,
        *_variable_lines(best, briefly, _errors(run)),
        *statistics.lines(best),
        *(f"Note: {note}" for note in notes),
        *(f"Violated: {name} by {amount or np.inf:.3g}" for name, amount in best.violated.items()),
        f"Active constraints: {_listed(active_groups(run), _LISTED) or 'none'}",
    ]


def _is_large(run: RunRecord, best: Answer) -> bool:
    return run.has_many_members or max(len(best._units), len(best.active)) > _LINES


def _errors(run: RunRecord) -> dict[str, str]:
    """Return what follows the value of each parameter that has a standard error."""
    if not run.estimates:
        return {}
    errors = intervals(run)["standard_error"]
    return {name: f" +/- {error:.2g}" for name, error in errors[np.isfinite(errors)].items()}


def _variable_lines(best: Answer, briefly: bool, errors: dict[str, str]) -> list[str]:
    """Return a line for each design variable or, `briefly`, for each large indexed one.

    A last one counts the others in their blocks.
    """
    large = _large_families(best.variables) if briefly else {}
    lines: dict[str, list[str]] = {}  # with the variables that each stands for
    for name, units in best._units.items():
        line = f"{name} = {shown(best.variables[name], 8)}{errors.get(name, '')}"
        members = [] if name in errors else large.get(_family(name), [])
        values = [best.variables[member] for member in members]
        if any(isinstance(value, str) for value in values):
            counts = ", ".join(f"{x} ({count} times)" for x, count in Counter(values).items())
            line = f"{_family(name)}: {counts}"
        elif values:
            line = (
                f"{_family(name)}: {len(values)} values from {min(values):.6g} to {max(values):.6g}"
            )
        if len(lines) < _LINES:
            lines[f"  {line} {units}".rstrip()] = members or [name]
    told = {name for members in lines.values() for name in members}
    # A choice's binaries say no more than its label.
    rest = [n for n in best.variables if n not in told and n.rpartition(".")[0] not in told]
    if not rest:
        return list(lines)
    groups = [f"{group} ({count})" for group, count in Counter(_groups(rest)).most_common()]
    return [*lines, f"  and {_counted(len(rest), 'more variable')}: {_listed(groups, _GROUPS)}"]


def _groups(names: list[str]) -> list[str]:
    """Return each name down to the first block in which they differ, without indices."""
    paths = [family(name).split(".") for name in names]
    depth = 1 + len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*paths))))
    return [".".join(path[:depth]) for path in paths]


def active_groups(run: RunRecord) -> list[str]:
    """Return the answer's active constraints, with the members of an indexed one together."""
    assert run.best is not None
    names, groups = run.best.active, {}
    fields = [field for unit in run.pooled.units for field in fields_of(unit, "outputs")]
    is_large = _is_large(run, run.best)
    for name, members in _large_families(names, least=2 if is_large else 3).items():
        if stretches := _stretches(members, fields):
            groups[name] = f"{name.removeprefix('bounds of ')}[{stretches}] at their limit"
        elif is_large:
            groups[name] = f"{name} ({len(members)} times)"
    return list(dict.fromkeys(groups.get(_family(name), name) for name in names))


def _stretches(names: list[str], fields: list[Field]) -> str:
    """Return their indices as "11..18, 40" if some array has them all, or else nothing."""
    own = list(map(key_in_name, names))
    for field in fields:
        places = {key: place for place, key in enumerate(field.keys)}
        if all(key in places for key in own):
            order = np.sort([places[key] for key in own])
            runs = np.split(order, np.flatnonzero(np.diff(order) > 1) + 1)
            ends = (dict.fromkeys([field.keys[each[0]], field.keys[each[-1]]]) for each in runs)
            return _listed(["..".join(each) for each in ends], _STRETCHES)
    return ""


def _large_families(names: Iterable[str], least: int = MANY + 1) -> dict[str, list[str]]:
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(_family(name), []).append(name)
    return {name: members for name, members in families.items() if len(members) >= least}


def _family(name: str) -> str:
    """Return the name without its indices, but for that which tells a unit's outputs apart."""
    unit, mark, output = name.partition(".outputs[")
    return family(unit) + mark + output
