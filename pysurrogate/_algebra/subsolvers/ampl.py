"""pounce and Ipopt: programs that read AMPL's NL files. Each solve has a folder of its own."""

import io
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from pysurrogate._algebra.subsolvers.outcome import Outcome, Status

PROBLEM, LOG = "problem.nl", "log"
LONGEST = 3600  # seconds of any one solve, so that a program which hangs does not hold the run

Answer = tuple[Status, Sequence[float], str]  # with the values in the file's order, and a last word

# The solver scales a penalised objective down. So the gap to the bounds has its own tolerance, and the
# barrier is damped at one size, or it would fling a variable with one bound onto some far plateau.
_OPTIONS = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0,
    "max_iter": 300,
    "compl_inf_tol": 1e-11,
    "kappa_d": 1,
}
# A small barrier leaves a start where it is. A failed solve is better made again with a shorter step.
_WARM = {
    "mu_init": 1e-4,
    "bound_push": 1e-6,
    "slack_bound_push": 1e-6,
    "compl_inf_tol": 1e-9,
    "max_iter": 150,
}
_SECOND_TRIES = (
    "mu_strategy_fallback",
    "dual_divergence_retry",
    "feral_increase_quality_retry",
    "feral_infeasibility_scaling_retry",
    "infeasibility_mu_strategy_retry",
    "infeasibility_perturbed_start_retry",
)
_SOLVED, _INFEASIBLE = range(200), range(200, 300)  # AMPL's codes


def through_file(model: Any, run: Callable[[Path], Answer]) -> Outcome:
    """Write `PROBLEM` into a new folder, `run` a solver there, and load where it has ended."""
    with tempfile.TemporaryDirectory(prefix="pysurrogate", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        try:
            with (folder / PROBLEM).open("w", newline="") as file, LoggingIntercept(module="pyomo"):
                written = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
        except InfeasibleConstraintException as error:
            return Outcome("infeasible", str(error))
        except (ArithmeticError, ValueError) as error:  # a function of fixed values is undefined
            return Outcome("failed", f"The problem could not be written: {error}")
        if not written.variables:
            return Outcome("solved")
        (folder / LOG).touch()
        status, values, remark = run(folder)
        outcome = Outcome(status, f"{(folder / LOG).read_text(errors='replace')}\n{remark}")
    if len(values) == len(written.variables):
        for variable, value in zip(written.variables, values):
            variable.set_value(value, skip_validation=True)
    elif outcome.found:
        return Outcome("crashed", f"{outcome.log}\nIts solution is incomplete.")
    return outcome


class InteriorPoint:
    """It never runs in the user's folder, where it would obey any `ipopt.opt`."""

    def __init__(self, name: str, executable: str) -> None:
        self.name, self._executable = name, str(Path(executable).resolve())

    def solve(self, model: Any, seconds: float, is_warm: bool = False) -> Outcome:
        """A solve that `is_warm` starts at or near a solution."""
        chosen: dict[str, float | str] = dict(_OPTIONS)
        if is_warm:
            chosen |= _WARM | dict.fromkeys(_SECOND_TRIES if self.name == "pounce" else (), "no")
        options = [f"{name}={value}" for name, value in chosen.items()]
        return through_file(model, lambda folder: self._run(folder, min(seconds, LONGEST), options))

    def _run(self, folder: Path, seconds: float, options: list[str]) -> Answer:
        try:
            ended = subprocess.run(
                [self._executable, PROBLEM, "-AMPL", *options],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # without one, Python notices the end up to 50 ms late
                stderr=subprocess.STDOUT,
                timeout=seconds,
                check=False,
            )
            (folder / LOG).write_bytes(ended.stdout)
            ended.check_returncode()
            answer = parse_asl_sol_file(
                io.StringIO((folder / PROBLEM).with_suffix(".sol").read_text())
            )
        except subprocess.TimeoutExpired as error:
            (folder / LOG).write_bytes(error.stdout or b"")
            return "failed", (), f"It was stopped after {seconds:.3g} s."
        except subprocess.CalledProcessError as error:
            return "crashed", (), f"It ended with code {error.returncode}."
        except (OSError, ValueError, PyomoException) as error:
            return "crashed", (), f"It left no solution to read: {error}"
        if answer.solve_code in _SOLVED or stalled(answer.message):
            return "solved", answer.primals, ""
        return "infeasible" if answer.solve_code in _INFEASIBLE else "failed", answer.primals, ""


def stalled(message: Any) -> bool:
    """Return whether Ipopt or a port of it has stopped because its steps are down to rounding."""
    return "toosmall" in str(message).replace(" ", "").lower()
