"""An FMU's file: unpacked once on each machine, and loaded once in each process."""

import contextlib
import copy
import os
import shutil
import socket
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from pysurrogate._simulation.attempt import Unprepared
from pysurrogate._types import FilePath
from pysurrogate.errors import DataError, OptionError, SimulationError, _listed

INTERFACES = {"CoSimulation": "coSimulation", "ModelExchange": "modelExchange"}

_MOST_STEPS = 1000  # that a model description may ask for, as in FMPy
_LOGGED = 5  # messages of an FMU, that go with its failure
_FATAL = 4  # the status after which an instance may not even be freed
_STILL = 100  # steps in a row at one time, after which a co-simulation has given up


class Archive:
    """Only its paths go to workers. The process that has made it removes the unpacked folder."""

    def __init__(self, path: FilePath, interface: str | None) -> None:
        self.path = Path(path).expanduser().absolute()
        if not self.path.is_file():
            raise OptionError(f"The FMU {path} does not exist, or is no file.")
        fmpy, self._folder = _fmpy(), Path(tempfile.mkdtemp(prefix="fmu-"))
        weakref.finalize(self, _remove, self._folder, os.getpid())
        try:
            fmpy.extract(self.path, self._folder)
            description = self.description
        except OSError:
            raise
        except Exception as error:  # FMPy raises plain ones
            raise DataError(f"{path} is no readable FMU: {error}") from None
        offered = [name for name, part in INTERFACES.items() if getattr(description, part)]
        is_offered = interface in offered if interface else bool(offered)
        if description.fmiVersion.startswith("1") or not is_offered:
            raise DataError(
                f"{path} is of FMI {description.fmiVersion} for {' and '.join(offered) or 'clocks'}."
                f" Export it as FMI 2 or 3 for {interface or ' or '.join(INTERFACES)}."
            )
        self.interface = interface or offered[0]
        self._check_binary()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Archive":
        return self

    @property
    def description(self) -> Any:
        return _library(self.path, self._folder).description

    @property
    def variables(self) -> dict[str, Any]:
        return _library(self.path, self._folder).variables

    @property
    def has_fixed_steps(self) -> bool:
        own = self.description.coSimulation
        return self.interface == "CoSimulation" and not own.canHandleVariableCommunicationStepSize

    def usual_step(self, duration: float) -> float:
        """Return the interval between exchanges of values that the FMU proposes, or else FMPy."""
        own, experiment = self.description.coSimulation, self.description.defaultExperiment
        step = (own and own.fixedInternalStepSize) or (experiment and experiment.stepSize)
        step = float(step or 0) or float(_fmpy().util.auto_interval(duration))
        while duration / step > _MOST_STEPS * (1 + 1e-9):
            step *= 2
        return step

    def simulate(self, names: Collection[str], **options: Any) -> Any:
        """Return the result of `simulate_fmu`, which needs only the variables of these names."""
        try:
            library = _library(self.path, self._folder)
        except OSError as error:
            raise Unprepared(
                f"Its FMU cannot be unpacked on {socket.gethostname()}: {error}. The file must have"
                " the same path on every worker."
            ) from error
        return library.simulate(self.interface, names, options)

    def _check_binary(self) -> None:
        fmpy, description, binaries = _fmpy(), self.description, self._folder / "binaries"
        platform = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
        name = getattr(description, INTERFACES[self.interface]).modelIdentifier
        if not (binaries / platform / (name + fmpy.sharedLibraryExtension)).is_file():
            others = sorted(each.name for each in binaries.glob("*") if each.name != platform)
            raise DataError(
                f"The FMU {self.path} has no binary for this platform, {platform}"
                + (f", but for {_listed(others, 6)}" if others else "")
                + ". Export it again for this one."
            )


class _Library:
    """Each call gets a new instance, as `reset` crashes some FMUs, but the binary stays loaded.

    OpenModelica's would end the process once it had been loaded 1,024 times.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = str(folder)
        self.description = _fmpy().read_model_description(self._folder, validate=False)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self._lock = threading.Lock()  # an FMU need not be safe for threads
        self._loaded: Any = None
        self._log: deque[str] = deque(maxlen=_LOGGED)

    def simulate(self, interface: str, names: Collection[str], options: dict[str, Any]) -> Any:
        description = copy.copy(self.description)  # FMPy prints a line for each input left alone
        description.modelVariables = [self.variables[name] for name in names]
        with self._lock:
            self._log.clear()
            fmu = self._instance(interface)
            free = fmu.fmi2FreeInstance if description.fmiVersion == "2.0" else fmu.fmi3FreeInstance
            try:
                result = _fmpy().simulate_fmu(
                    self._folder,
                    model_description=description,
                    fmu_instance=fmu,
                    step_finished=_Clock() if interface == "CoSimulation" else None,
                    **options,
                )
            except Exception as error:
                if getattr(error, "status", None) != _FATAL:
                    free(fmu.component)
                raise self._failure(f"The FMU has failed: {error}") from None
            free(fmu.component)
            start, end, stop = options["start_time"], result["time"][-1], options["stop_time"]
            if stop - end > 1e-9 * max(abs(start), abs(stop)):
                raise self._failure(f"The FMU has ended at the time {end:g}, before {stop:g}.")
            return result

    def _instance(self, interface: str) -> Any:
        try:
            if self._loaded is None:
                with contextlib.chdir("."):  # FMPy stays in the binary's folder if that fails
                    self._loaded = _fmpy().instantiate_fmu(
                        self._folder, self.description, interface, logger=self._note
                    )
            elif self.description.fmiVersion == "2.0":
                self._loaded.instantiate(callbacks=self._loaded.callbacks)
            else:
                self._loaded.instantiate(logMessage=self._note)
        except Exception as error:
            cause = f"Its FMU cannot be started on {socket.gethostname()}: {error}"
            raise Unprepared(" ".join([cause, *self._log])) from error
        return self._loaded

    def _note(self, *parts: Any) -> None:
        self._log.append((parts[-1] or b"").decode(errors="replace")[:300])

    def _failure(self, cause: str) -> SimulationError:
        return SimulationError("\n".join([cause, *self._log]))


class _Clock:
    """FMPy would repeat for ever a step that the FMU discards."""

    def __init__(self) -> None:
        self._time, self._repeats = None, 0

    def __call__(self, time: Any, recorder: Any) -> bool:
        self._repeats = self._repeats + 1 if time == self._time else 0
        self._time = time
        return self._repeats < _STILL


def _fmpy() -> Any:
    try:
        import fmpy.util  # noqa: PLC0415 - an extra
    except ImportError as error:
        raise ImportError('An FMU needs FMPy: pip install "pysurrogate[fmu]"') from error
    return fmpy


@cache
def _library(path: Path, folder: Path) -> _Library:
    """On another machine, the first worker to come unpacks the file for all."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as drafts:
            draft = Path(drafts, "fmu")
            _fmpy().extract(path, draft)
            with contextlib.suppress(OSError):  # another was sooner
                draft.rename(folder)
    return _Library(folder)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
