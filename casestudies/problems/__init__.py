"""The test problems of the five papers, corrected where they are misprinted."""

from typing import Any

from pysurrogate.casestudies.problems._continuous import CONTINUOUS
from pysurrogate.casestudies.problems._integer import INTEGER
from pysurrogate.casestudies.problems._problem import Problem
from pysurrogate.errors import OptionError

__all__ = ["PROBLEMS", "Problem", "create_model"]

PROBLEMS = CONTINUOUS | INTEGER


def create_model(name: str) -> Any:
    """Return the named problem of `PROBLEMS` as a Pyomo model with one black box."""
    if name not in PROBLEMS:
        raise OptionError(f"There is no problem {name!r}. Choose from: {', '.join(PROBLEMS)}.")
    return PROBLEMS[name].create_model()
