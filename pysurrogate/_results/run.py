"""`Run`: everything about one optimisation, built from its records alone."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysurrogate._results import advice
from pysurrogate._results.fit import Fit, fit_records
from pysurrogate._results.records import latest_run, simulations, successes
from pysurrogate._simulation import journal
from pysurrogate._simulation.journal import Record
from pysurrogate.errors import DataError, OptionError, _unknown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN_COLUMNS = ("objective", "violation", "feasible", "failed", "error", "seconds")
_FIT_POINTS = 300  # a run's surrogates use at most so many simulations, spread over the run


@dataclass(frozen=True)
class Answer:
    """A simulated point: the best feasible one or, if none is, the least violated.

    `variables` go by their names in the model, and `inputs` and `outputs` by unit and then name.
    With noisy units, outputs are means of `replicates`, and `standard_error` is the objective's.
    """

    objective: float | None
    feasible: bool
    violation: float | None
    variables: dict[str, float]
    inputs: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, float]]
    active: list[str]
    violated: dict[str, float | None]
    standard_error: float | None = None
    replicates: int = 1
    _units: dict[str, str] = field(default_factory=dict, repr=False)  # of the design variables


class Run:
    """The history, answer and surrogates of a run: `results.run`, or `Run.load(journal)`.

    `stop_reason` is one word, "running" if the run has not ended, and `message` explains it.
    `best` is the `Answer`, or `None` if no simulation succeeded.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = list(records)
        self._opening, self._points, end = latest_run(records)
        self._units: list[Record] = next(
            (r["units"] for r in reversed(records) if r["kind"] == "units"), []
        )
        self._objective = self._opening.get(
            "objective", {"name": "objective", "sense": "minimize", "units": ""}
        )
        self._sign = -1.0 if self._objective["sense"] == "maximize" else 1.0
        self.method: str = self._opening.get("method", "")
        self.stop_reason: str = end.get("reason", "running")
        self.message: str = end.get("message", "The run is still going, or it was killed.")
        answers = (
            record["answer"] for record in (end, *reversed(self._points)) if record.get("answer")
        )
        answer = next(answers, None)
        known = {f.name.lstrip("_"): f.name for f in fields(Answer)}
        self.best = answer and Answer(**{known[key]: answer[key] for key in known if key in answer})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Run":
        """Return the run in a journal, which may still be growing."""
        return cls(journal.read(Path(path))[0])

    @cached_property
    def evaluations(self) -> dict[str, int]:
        """The number of simulations of each unit, failures included."""
        return {unit["name"]: len(simulations(self._records, unit)) for unit in self._units}

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each simulation: inputs, outputs, and the model's objective and violation.

        With several units there is a column "unit", and names begin with their unit's. A name
        that is already taken by an earlier column gets an underscore at its end.
        """
        points: dict[int, Record] = {}
        for point in self._points:
            for number in point["simulations"]:
                if number not in points or self._rank(point) < self._rank(points[number]):
                    points[number] = point
        rows = {}
        for unit in self._units:
            for record in simulations(self._records, unit):
                point = points.get(record["id"], {})
                own = [point.get("objective"), point.get("violation"), point.get("feasible", False)]
                own += [record["outputs"] is None, record["error"], record["seconds"]]
                row = {
                    self._column("", "", name): value
                    for name, value in zip(("unit", *_OWN_COLUMNS), (unit["name"], *own))
                }
                for side in ("inputs", "outputs"):
                    row |= {
                        self._columns[unit["name"], side, n]: v
                        for n, v in (record[side] or {}).items()
                    }
                rows[record["id"]] = row
        columns = [
            name
            for key, name in self._columns.items()
            if key[2] != "unit" or key[0] or len(self._units) > 1
        ]
        table = pd.DataFrame([rows[number] for number in sorted(rows)], columns=columns)
        return table.astype(
            {self._column("", "", name): float for name in ("objective", "violation")}
        )

    @cached_property
    def surrogates(self) -> dict[str, Fit]:
        """A `Fit` of each unit that has enough simulations, ready for `unit.insert`."""
        fits = {}
        for unit in self._units:
            try:
                fits[unit["name"]] = self._fit(unit, _FIT_POINTS)
            except DataError:
                continue
        return fits

    @cached_property
    def advice(self) -> str:
        """Whether more simulations look worthwhile, and how much may be left to gain."""
        return advice.advise(self._points, self._sign, self.stop_reason)

    def summary(self) -> str:
        """Return the answer, its active constraints, the cost and the reason for stopping."""
        lines, best = [], self.best
        if best:
            error = (
                ""
                if best.standard_error is None
                else (
                    f" +/- {best.standard_error:.2g} (standard error of {best.replicates}"
                    " replicates)"
                )
            )
            value = "undefined" if best.objective is None else f"{best.objective:.8g}"
            lines.append(
                "Best design" if best.feasible else "No feasible design. The least violated one"
            )
            lines.append(
                f"  {self._objective['name']} ({self._objective['sense']}) = {value}"
                f" {self._objective['units']}".rstrip()
                + error
            )
            lines += [
                f"  {name} = {best.variables[name]:.8g} {units}".rstrip()
                for name, units in best._units.items()
            ]
            lines += [
                f"Violated: {name} by {amount or np.inf:.3g}"
                for name, amount in best.violated.items()
            ]
            lines.append(f"Active constraints: {', '.join(best.active) or 'none'}")
        failed = int(self.history[self._column("", "", "failed")].sum())
        spent = ", ".join(f"{count} of {name}" for name, count in self.evaluations.items())
        lines.append(f"Simulations: {spent or 0}" + f" ({failed} failed)" * bool(failed))
        return "\n".join([*lines, f"Stopped ({self.stop_reason}): {self.message}", self.advice])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the history. Text that a spreadsheet would run as a formula gets a leading quote."""
        table = self.history.map(_inert).rename(columns=_inert)
        table.to_csv(path, index=False, encoding="utf-8")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the run as one HTML page that needs no network."""
        from pysurrogate._results.report import write_report

        write_report(self, Path(path))

    def plot_progress(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each point's objective and the best so far, marking infeasible and failed points."""
        from pysurrogate._results import plots

        return plots.progress(self, ax)

    def plot_parallel(self, unit: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot a unit's inputs in parallel coordinates, coloured by the objective."""
        from pysurrogate._results import plots

        return plots.parallel(self, self._outline(unit), ax)

    def plot_slice(
        self,
        output: str | None = None,
        x: str | None = None,
        *,
        unit: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot a surrogate along one input, through the answer."""
        return self._surrogate(unit).plot_slice(output, x, at=self._anchor(unit), ax=ax)

    def plot_contour(
        self,
        output: str | None = None,
        x: str | None = None,
        y: str | None = None,
        *,
        unit: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot a surrogate over two inputs, through the answer."""
        return self._surrogate(unit).plot_contour(output, x, y, at=self._anchor(unit), ax=ax)

    def plot_parity(
        self, output: str | None = None, *, unit: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot a surrogate's cross-validated predictions against the simulated values."""
        return self._surrogate(unit).plot_parity(output, ax=ax)

    def plot_importance(
        self, output: str | None = None, *, unit: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot how much each input matters to a surrogate."""
        return self._surrogate(unit).plot_importance(output, ax=ax)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from pysurrogate._results.report import notebook_view

        return notebook_view(self)

    @cached_property
    def _columns(self) -> dict[tuple[str, str, str], str]:
        """The history's column for each (unit, side, name). Our own have no unit and side."""
        keys = [
            (u["name"], side, item["name"])
            for u in self._units
            for side in ("inputs", "outputs")
            for item in u[side]
        ]
        columns: dict[tuple[str, str, str], str] = {}
        for key in (*keys, *(("", "", name) for name in ("unit", *_OWN_COLUMNS))):
            name = f"{key[0]}.{key[2]}" if key[0] and len(self._units) > 1 else key[2]
            while name in columns.values():
                name += "_"
            columns[key] = name
        return {("", "", "unit"): columns["", "", "unit"]} | columns

    def _column(self, unit: str, side: str, name: str) -> str:
        return self._columns[unit, side, name]

    def _rank(self, point: Record) -> tuple[bool, float]:
        value = point["objective"] if point["feasible"] else point["violation"]
        return not point["feasible"], (
            np.inf if value is None else value * (self._sign if point["feasible"] else 1)
        )

    def _fit(self, outline: Record, most: int, **options: Any) -> Fit:
        good = successes(self._records, outline)
        chosen = np.unique(np.linspace(0, len(good) - 1, min(most, len(good))).astype(int))
        return fit_records(outline, [good[index] for index in chosen], **options)

    def _outline(self, unit: str | None) -> Record:
        outlines = {outline["name"]: outline for outline in self._units}
        if (name := unit or next(iter(outlines), "")) not in outlines:
            raise OptionError(_unknown("unit", name, outlines))
        return outlines[name]

    def _surrogate(self, unit: str | None) -> Fit:
        if (name := self._outline(unit)["name"]) not in self.surrogates:
            raise DataError(f"Unit '{name}' has too few successful simulations for a surrogate.")
        return self.surrogates[name]

    def _anchor(self, unit: str | None) -> dict[str, float]:
        outline = self._outline(unit)
        inputs = self.best.inputs.get(outline["name"], {}) if self.best else {}
        return {
            i["name"]: inputs[i["name"]] for i in outline["inputs"] if "value" not in i and inputs
        }


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
