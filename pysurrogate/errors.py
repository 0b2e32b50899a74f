"""The errors and the warning that pysurrogate raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Sequence

__all__ = [
    "DataError",
    "JournalError",
    "ModelError",
    "OptionError",
    "SimulationError",
    "SurrogateError",
    "SurrogateWarning",
]


class SurrogateError(Exception):
    """The base of all our errors."""


class ModelError(SurrogateError, ValueError):
    """The Pyomo model, or a unit in it, cannot be used as declared."""


class OptionError(SurrogateError, ValueError):
    """An option or argument is unknown or has an unusable value."""


class DataError(SurrogateError, ValueError):
    """A table, a saved surrogate or a set of samples cannot be used."""


class JournalError(SurrogateError, ValueError):
    """A journal cannot be read or written."""


class SimulationError(SurrogateError, RuntimeError):
    """A simulator gave no result."""


class SurrogateWarning(UserWarning):
    """The work was done, but its result deserves a second look."""


def _unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Return a sentence on an unknown name, with the nearest known one and all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {_listed(names, 50)}."


def _unknown_label(label: object, labels: Iterable[object]) -> str:
    return _unknown("label", label, map(str, labels))


def _warn(message: str, stacklevel: int = 2) -> None:
    warnings.warn(message, SurrogateWarning, stacklevel=stacklevel + 1)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _listed(names: Sequence[str], most: int) -> str:
    """Return the first so many names, and how many more there are."""
    text = ", ".join(names[:most])
    return f"{text} and {len(names) - most} more" if len(names) > most else text


def _quoted(names: Iterable[object]) -> str:
    """Return the names as Python shows a list, but only the first of very many."""
    return f"[{_listed(list(map(repr, names)), 12)}]"
