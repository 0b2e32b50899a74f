"""`Run`: everything about one optimisation, built from its records alone."""

import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pysurrogate._fits.fit import Fit
from pysurrogate._runs import estimates, front, plots, profiles, series, statistics
from pysurrogate._runs.advice import advise
from pysurrogate._runs.history import history_table, write_csv
from pysurrogate._runs.record import Answer, RunRecord
from pysurrogate._runs.report import notebook_view, write_report
from pysurrogate._runs.summary import summarise
from pysurrogate._runs.surrogates import Surrogates
from pysurrogate._simulation import journal
from pysurrogate._simulation.continuity import as_sent
from pysurrogate._simulation.records import with_data
from pysurrogate._types import Record
from pysurrogate.errors import DataError, _warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Run:
    """The history, answer and surrogates of a run: `results.run`, or `Run.load(journal)`.

    `stop_reason` is one word, "running" if the run has not ended, and `message` explains it.
    `best` is the `Answer`, or `None` if no simulation succeeded.
    """

    def __init__(self, records: Sequence[Record]) -> None:
        self._record = record = RunRecord.of(records)
        self.method: str = record.method
        self.stop_reason: str = record.stop_reason
        self.message: str = record.message
        self.best: Answer | None = record.best

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Run":
        """Return the run in a journal, which may still be growing."""
        return cls(with_data(as_sent(journal.read(Path(path).expanduser())[0])))

    @cached_property
    def evaluations(self) -> dict[str, int]:
        """The number of simulations of each unit, failures included."""
        return self._record.evaluations()

    @cached_property
    def history(self) -> pd.DataFrame:
        """One row for each simulation: inputs, outputs, and the model's objective and violation.

        Several objectives each have a column of their own name.

        With several units there is a column "unit", and names begin with their unit's. A name
        that is already taken by an earlier column gets an underscore at its end. If more than
        eight units share a simulator, they share its columns too. An array of more than 100
        elements has one column, but a name such as "flow[3]" still selects an element.
        """
        return history_table(self._record)

    @cached_property
    def front(self) -> pd.DataFrame:
        """The simulated designs that cannot gain in one objective without losing in another.

        All are feasible. There is a column for each objective and each variable, by their names in the
        model, and the best in the first objective comes first. With one objective, a run that has
        ended has its answer as the only row.
        """
        return front.table(self._record)

    @cached_property
    def surrogates(self) -> dict[str, Fit]:
        """A `Fit` of each unit that has enough simulations, ready for `unit.insert`.

        Units that share a simulator share its fit, which their indexed block's name gives too.
        """
        return Surrogates(self._record)

    @cached_property
    def advice(self) -> str:
        """Whether more simulations look worthwhile, and how much may be left to gain."""
        return advise(self._record)

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """That of a calibration's parameters, by their names. See `estimates`."""
        self._warn_of_estimates()
        return estimates.covariance(self._record)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """Each statistic of `risk` at the answer: its `estimate`, and that one's `standard_error`.

        The error is that of the surrogates and of the draws together. `attrs["failing"]` is the
        estimated share of the draws at which there is no result.
        """
        return statistics.table(self._record)

    def estimates(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter of a calibration: its value, standard_error, lower and upper.

        The objective must be a `misfit` or another sum of squares. The errors come from the residuals'
        slopes at the answer. They are NaN for a parameter that is discrete or on a bound, and infinite
        for those that the data cannot tell apart. A warning says so, and so does `attrs["notes"]`.
        """
        table = estimates.intervals(self._record, level)
        self._warn_of_estimates()
        return table

    def select(self, model: Any, row: int) -> None:
        """Load the design in that row of `front` into the model's variables."""
        front.load(self._record, model, row)

    def summary(self) -> str:
        """Return the answer, its active constraints, the cost and the reason for stopping."""
        return summarise(self._record)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the history, with a column for each element of an array.

        Text that a spreadsheet would run as a formula gets a leading quote.
        """
        write_csv(history_table(self._record, longest=math.inf), path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the run as one HTML page that needs no network."""
        write_report(self._record, Path(path))

    def plot_progress(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each point's objective and the best so far, marking infeasible and failed points.

        With several objectives, plot the front's hypervolume.
        """
        return plots.progress(self._record, ax)

    def plot_front(
        self, x: str | None = None, y: str | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the front over two objectives, with a third as colour and a fourth as size."""
        return front.draw(self._record, x, y, ax)

    def plot_parallel(self, unit: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot a unit's inputs in parallel coordinates, coloured by the first objective."""
        return plots.parallel(self._record, self._record.outline(unit), ax)

    def plot_profile(
        self, name: str | None = None, *, unit: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot an input or output of a shared simulator at the answer, over its members."""
        return profiles.profile(self._record, self._record.pool(unit), name, ax)

    def plot_series(
        self, name: str | None = None, *, unit: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot an array at the answer over its index, with its observations or its limits.

        In a calibration it has the band that its parameters' errors give it.
        """
        return series.plot(self._record, name, unit, ax)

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
        return notebook_view(self._record)

    def _warn_of_estimates(self) -> None:
        if warnings := estimates.stored(self._record)["warnings"]:
            _warn(" ".join(warnings), stacklevel=3)

    def _surrogate(self, unit: str | None) -> Fit:
        name = self._record.outline(unit)["name"]
        try:
            return self.surrogates[name]
        except KeyError:
            message = f"Unit '{name}' has too few successful simulations for a surrogate."
            raise DataError(message) from None

    def _anchor(self, unit: str | None) -> dict[str, Any]:
        return self._record.anchor(self._record.outline(unit))


def plot_runs(runs: Mapping[str, Run] | Sequence[Run], *, ax: "Axes | None" = None) -> "Axes":
    """Plot the best feasible objective or the hypervolume of several runs against simulations."""
    if not isinstance(runs, Mapping):
        runs = {f"{number}: {run.method}": run for number, run in enumerate(runs, 1)}
    return plots.comparison({name: run._record for name, run in runs.items()}, ax)
