"""Checks of option values. Each takes the option's name, and returns the value to use."""

import math
import os
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

from pysurrogate.errors import OptionError, _unknown

Check = Callable[[str, Any], Any]


def refuse(name: str, wanted: str, value: Any) -> NoReturn:
    raise OptionError(f"The option {name} must be {wanted}, not {value!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if not _is_number(value) or not least <= value < math.inf or value != int(value):
        refuse(name, f"a whole number of at least {least}", value)
    return int(value)


def count(name: str, value: Any) -> int:
    return whole_number(name, value, least=0)


def non_negative(name: str, value: Any) -> float:
    if not _is_number(value) or value < 0:
        refuse(name, "a number that is not negative", value)
    return float(value)


def above(name: str, value: Any, least: float) -> float:
    if not _is_number(value) or not least < value < math.inf:
        refuse(name, "a number" + (f" above {least:g}" if least > -math.inf else ""), value)
    return float(value)


def share(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        refuse(name, "a number between 0 and 1", value)
    return float(value)


def target(name: str, value: Any) -> float | str:
    if not (_is_number(value) or (isinstance(value, str) and value == "estimate")):
        refuse(name, "a number or 'estimate'", value)
    return value if isinstance(value, str) else float(value)


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        refuse(name, "True or False", value)
    return bool(value)


def path(name: str, value: Any) -> Any:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        refuse(name, "the path of a file", value)
    return Path(value).expanduser()


def having(attribute: str, wanted: str, text_too: bool = False) -> Check:
    def check(name: str, value: Any) -> Any:
        if not (hasattr(value, attribute) or (text_too and isinstance(value, str))):
            refuse(name, wanted, value)
        return value

    return check


def one_of(*choices: Any) -> Check:
    def check(name: str, value: Any) -> Any:
        if value not in choices:
            raise OptionError(_unknown(name, value, map(str, choices)))
        return value

    return check


def executor(name: str, value: Any) -> Any:
    if hasattr(value, "get_executor"):  # Dask's client, whose own futures are of another kind
        return value.get_executor()
    return having("submit", "a concurrent.futures.Executor or a Dask client")(name, value)
