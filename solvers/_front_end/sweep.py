"""`sweep`: one solve for each value of some parameters, all on one journal."""

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from pysurrogate._platform import terminate_as_interrupt
from pysurrogate._runs.run import Run
from pysurrogate._runs.sweeps import Row, sweep_table
from pysurrogate.errors import ModelError, OptionError, SurrogateError, _counted, _warn
from pysurrogate.solvers._front_end import driver
from pysurrogate.solvers._front_end.options import settings_of
from pysurrogate.solvers._front_end.swept import Grid, Place
from pysurrogate.solvers._loop.settings import Settings
from pysurrogate.solvers._loop.stopping import Reason

_CUT_OFF = (Reason.INTERRUPT, Reason.CALLBACK, Reason.ERROR)


def sweep(model: Any, values: Any, **options: Any) -> pd.DataFrame:
    """Solve the model for each value of mutable Params or fixed variables, on one pool of simulations.

    `values` are pairs such as `[(m.price, [1, 2, 3])]`, and several are crossed. The options are the
    solver's, but `max_evals` is the most for each row. The table has the swept values, `objective`,
    `feasible`, `stop_reason`, `simulations`, `active`, `message` and the variables. A sweep that is
    cut off returns its finished rows with a warning. The model keeps the values that it had.
    """
    settings, grid = replace(settings_of(options), load_solutions=False), Grid(model, values)
    if settings.solnfile:
        raise OptionError("A sweep writes no solnfile. Save the table that it returns.")
    with tempfile.TemporaryDirectory() as folder, grid.restoring() as restore:
        settings = replace(settings, journal=settings.journal or Path(folder, "sweep.jsonl"))
        work = _Sweep(model, grid, settings, restore)
        if cause := work.run():
            count = f"{len(work.rows)} of its {len(grid.places)} rows"
            _warn(f"The sweep has ended after {count}. {cause}")
    if refused := [place for place, row in work.rows.items() if row.stop_reason == Reason.ERROR]:
        first = f"At {grid.title(refused[0])}: {work.rows[refused[0]].message}"
        _warn(f"The model could not be read for {_counted(len(refused), 'row')}. {first}")
    return sweep_table(grid.names, [work.rows[each] for each in grid.places if each in work.rows])


class _CutOff(Exception):
    """A run has ended for a reason that holds for all others too."""


class _Sweep:
    def __init__(
        self, model: Any, grid: Grid, settings: Settings, restore: Callable[[], None]
    ) -> None:
        self._model, self._grid, self._settings, self._restore = model, grid, settings, restore
        self.rows: dict[Place, Row] = {}
        self._answers: dict[Place, Run] = {}  # the runs of the feasible rows, the latest last
        self._began = time.monotonic()
        self._known: dict[Place, int] = {}  # the simulations that there were when each row ended
        self._broken: dict[
            str, Row
        ] = {}  # by the units' constant inputs, at which all calls failed
        self._signatures: dict[str, Place] = {}  # the first row of each distinct model
        self._has_warned = False

    def run(self) -> str:
        """Solve all rows, and return why not if it did not come to that."""
        path = self._grid.path
        try:
            with terminate_as_interrupt(), _bar(len(path)) as show:
                for place in path:
                    show(len(self.rows), self._grid.title(place))
                    self.rows[place] = self._solved(place)
                if not self._known:
                    raise ModelError(self.rows[path[0]].message)
                # A later row may have found a better valley, and only the way back shows its reach.
                for place in filter(self._is_outdated, reversed(path)):
                    show(len(path), f"checking {self._grid.title(place)}")
                    self.rows[place] = self.rows[place].after(self._solved(place))
        except _CutOff as cut:
            return str(cut)
        except KeyboardInterrupt:
            return "It was interrupted."
        except Exception as error:
            if not self._known:
                raise
            return str(error) if isinstance(error, SurrogateError) else driver.bug_report()
        return ""

    def _is_outdated(self, place: Place) -> bool:
        """Return whether a neighbour's answer seems better than the row's, by simulations since."""
        row, latest = self.rows[place], max(self._known.values())
        if self._known.get(place, latest) == latest:
            return False
        if row.answer is None:
            return True
        if row.answer.standard_error is not None:  # the luckier of two estimates would be kept
            return False
        self._start_at(place)
        goal = next(self._model.component_data_objects(pyo.Objective, active=True), None)
        offered = None if goal is None else pyo.value(goal, exception=False)
        return offered is not None and row.sign * offered < row.cost

    def _solved(self, place: Place) -> Row:
        values = self._grid.values(place)
        title, follows = self._grid.title(place), self._start_at(place)
        settings = replace(self._settings, row=title, follows=follows, timelimit=self._time_left())
        try:
            algebra = driver.analyse(self._model, settings)
        except ModelError as error:  # which may be due to these values alone
            return Row(values, Reason.ERROR, str(error))
        problem = algebra.problem
        if problem.has_front:
            raise OptionError("A row of a sweep holds one answer, so give the model one objective.")
        self._warn_if_same(problem.signature, place)
        constants = repr([unit.constants for unit in problem.units])
        if constants in self._broken:
            return replace(self._broken[constants], values=values, simulations=0)
        run = driver.solve_analysed(self._model, algebra, settings).run
        if run.stop_reason == Reason.TIME:
            raise self._out_of_time()
        if run.stop_reason in _CUT_OFF:
            raise _CutOff(f"At {settings.row}: {run.message}")
        row = Row.of(values, run._record)
        self._known[place] = sum(r["kind"] == "simulation" for r in run._record.records)
        if row.answer:
            self._answers.pop(place, None)
            self._answers[place] = run
        if run.stop_reason == Reason.FAILURES:
            self._broken[constants] = row
        return row

    def _start_at(self, place: Place) -> bool:
        """Load the row's values, and the nearest other answer. Return whether there is one."""
        self._restore()
        if others := [other for other in reversed(self._answers) if other != place]:
            nearest = min(others, key=lambda other: self._grid.distance(other, place))
            self._answers[nearest].select(self._model, 0)
        self._grid.move_to(place)
        return bool(others)

    def _time_left(self) -> float | None:
        if not (limit := self._settings.timelimit):
            return None
        if (left := limit - (time.monotonic() - self._began)) <= 0:
            raise self._out_of_time()
        return left

    def _out_of_time(self) -> _CutOff:
        return _CutOff(f"The time limit of {self._settings.timelimit:g} s has passed.")

    def _warn_if_same(self, signature: str, place: Place) -> None:
        first = self._signatures.setdefault(signature, place)
        if self._grid.values(first) != self._grid.values(place) and not self._has_warned:
            self._has_warned = True
            _warn(
                f"The model is the same at {self._grid.title(place)} as at {self._grid.title(first)}."
                " A value that was copied into an expression, or that a simulator reads for itself,"
                " is not swept. Use the component itself, and make it an input of the simulator.",
                stacklevel=5,
            )


@contextlib.contextmanager
def _bar(total: int) -> Iterator[Callable[[int, str], None]]:
    """Yield a function that shows the finished rows and the next one, if this is a terminal."""
    from rich import get_console, progress  # noqa: PLC0415 - only a sweep needs it

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    title = progress.TextColumn("{task.description}", markup=False)
    is_seen = get_console().is_terminal or get_console().is_jupyter
    with progress.Progress(*columns, title, transient=True, disable=not is_seen) as bar:
        task = bar.add_task("", total=total)
        yield lambda done, text: bar.update(task, completed=done, description=text, refresh=True)
