"""`SolverFactory("surrogate")`: options in, also as one line of text, and Pyomo's results out."""

import ast
import re
import shlex
from collections.abc import Mapping
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory

from pysurrogate._platform import is_windows
from pysurrogate._version import __version__
from pysurrogate.errors import OptionError
from pysurrogate.solvers._loop.process import no_collection

# Pyomo passes these to every solver. They concern the files of a problem, and we keep none.
_IGNORED = (
    "solver_io",
    "keepfiles",
    "symbolic_solver_labels",
    "report_timing",
    "file_determinism",
    "suffixes",
    "warmstart",
)


@SolverFactory.register("surrogate", doc="Surrogate optimisation of models with black-box units")
class SurrogateSolver:
    """What `SolverFactory("surrogate")` returns. `options` last from one call to the next."""

    name = "surrogate"

    def __init__(self, options: Mapping[str, Any] | str | None = None, **more: Any) -> None:
        self.options = Bunch()
        self.set_options(options or {})
        self.set_options({name: value for name, value in more.items() if name not in _IGNORED})

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> Any:
        """Optimise `model` and return Pyomo's results object, with the `Run` as `.run`."""
        from pysurrogate.solvers._front_end.head_start import head_start  # noqa: PLC0415 - defers pyomo.core

        given = {**self.options, **_parsed(options_string), **_parsed(options or {})}
        given |= {
            name: value
            for name, value in keywords.items()
            if value is not None or name not in given
        }
        given = {name: value for name, value in given.items() if name not in _IGNORED}
        with head_start(model, given) as workers:
            with no_collection():
                from pysurrogate.solvers._front_end.driver import solve  # noqa: PLC0415 - defers SciPy

            return solve(model, given, workers)

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        """Set lasting options, from a dict or from text such as "max_evals=40 seed=1"."""
        for name, value in _parsed(options).items():
            self.options[name] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def config_block(self, init: bool = False) -> Any:
        """Return the settings of the `pyomo solve` command."""
        from pyomo.scripting import solve_config  # noqa: PLC0415 - we load while Pyomo does

        return solve_config.default_config_block(self, init)[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass


def _parsed(line: Mapping[str, Any] | str) -> dict[str, Any]:
    if not isinstance(line, str):
        return dict(line)
    options = {}
    for word in _words(line):
        name, equals, text = word.partition("=")
        if not equals:
            raise OptionError(f"Options as text must be name=value, not {word!r}.")
        options[name] = _value(text)
    return options


def _words(line: str) -> list[str]:
    """Split as a shell does, but keep the backslashes of a path and the apostrophe of a name."""
    escaped = "" if is_windows() else r"""|\\[ "']"""
    pattern = rf"""("[^"]*"|(?<!\w)'[^']*'{escaped})|['\\]"""
    lexer = shlex.shlex(
        re.sub(pattern, lambda match: match[1] or f"\\{match[0]}", line), posix=True
    )
    lexer.whitespace_split, lexer.commenters, lexer.escapedquotes = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise OptionError(f"A quote is not closed in the options {line}") from None


def _value(text: str) -> Any:
    if "\\" in text:  # a path, in which Python would find escapes
        return text[1:-1] if text[0] == text[-1] in "\"'" else text
    try:
        return ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return text
