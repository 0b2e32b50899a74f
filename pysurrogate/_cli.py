"""The command line: `pysurrogate list`, `run`, `fit` and `report`."""

import argparse
import contextlib
import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import pysurrogate
from pysurrogate._files import check_target
from pysurrogate.errors import ModelError, OptionError, SurrogateError, SurrogateWarning, _unknown

_SUCCESS, _NO_SOLUTION, _BAD_INPUT = 0, 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", SurrogateWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        options = _parser().parse_args(arguments)
        try:
            return int(options.command(options))
        except SurrogateError as error:
            print(f"error: {error}", file=sys.stderr)
            return _BAD_INPUT
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _SUCCESS


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from pysurrogate._algebra.subsolvers.choice import in_use  # noqa: PLC0415 - defers SciPy

        print(pysurrogate.__version__)
        for kind, subsolver in in_use().items():
            print(f"{kind} subsolver: {subsolver}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pysurrogate",
        description="Optimise Pyomo models that contain slow simulators.",
        epilog=(
            "Exit codes: 0 success, 1 no feasible solution or a run that ended on an error, 2 bad"
            " input."
        ),
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and the subsolvers in use",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Callable[[argparse.Namespace], int]) -> Callable[..., Any]:
        subparser = commands.add_parser(name, help=function.__doc__, description=function.__doc__)
        subparser.set_defaults(command=function)
        return subparser.add_argument

    command("list", _list)
    add = command("run", _run)
    add(
        "model",
        help="a name from `pysurrogate list`, or a Python file with `model` or `create_model()`",
    )
    add("--max-evals", type=int, metavar="N", help="the most simulations of each unit")
    add("--seed", type=int, default=0, metavar="S")
    add("--method", metavar="M", help="by default auto")
    add("--workers", type=int, metavar="N", help="simulations at a time")
    add("--timelimit", type=float, metavar="SECONDS")
    add("--journal", metavar="FILE", help="keep every simulation there, and resume from it")
    add(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other solver option",
    )
    add(
        "--report",
        nargs="?",
        const="",
        metavar="FILE",
        help="write a report, by default beside the journal or as run.html",
    )
    add = command("fit", _fit)
    add("table", help="a text file or an xlsx, xls or ods workbook")
    add("--outputs", nargs="+", required=True, metavar="COLUMN")
    add(
        "--inputs",
        nargs="+",
        metavar="COLUMN",
        help="by default every other numeric column, but for counters, times and statuses",
    )
    add(
        "--model",
        help=(
            "linear, quadratic, cubic, rbf, kriging, mars or mixture; by default the best by"
            " cross-validation"
        ),
    )
    add("--save", metavar="FILE", help="by default the table's name with .surrogate.json")
    add = command("report", _report)
    add("journal")
    add("--save", metavar="FILE", help="by default the journal's name with .html")
    return parser


def _list(_: argparse.Namespace) -> int:
    """Show the ready models and the methods."""
    from pysurrogate.solvers._front_end.options import METHODS  # noqa: PLC0415 - defers scikit-learn

    for title, entries in (("Models", pysurrogate.casestudies.CASES), ("Methods", METHODS)):
        print(
            f"{title}:",
            *(f"  {name:<28} {entry.summary}" for name, entry in entries.items()),
            sep="\n",
        )
    return _SUCCESS


def _run(options: argparse.Namespace) -> int:
    """Optimise a ready model or your own."""
    case = (
        None if Path(options.model).is_file() else pysurrogate.casestudies.CASES.get(options.model)
    )
    model = case.create_model() if case else _load_model(Path(options.model))
    solver = pyo.SolverFactory("surrogate", max_evals=case and case.max_evals, seed=options.seed)
    for text in options.option:
        try:
            solver.set_options(text)
        except OptionError:  # the shell has taken the quotes from a path with spaces
            if not (option := text.partition("="))[1]:
                raise
            solver.set_options({option[0]: option[2]})
    given = {
        name: getattr(options, name)
        for name in ("max_evals", "method", "workers", "timelimit", "journal")
    }
    page = None if options.report is None else _page(options.report, options.journal)
    with _bar() as advance:
        run = solver.solve(model, tee=True, callback=advance, **given).run
    if case:
        print(f"Reference: {case.reference}")
    if page:
        run.report(page)
        print(f"Wrote {page}")
    return (
        _SUCCESS if run.best and run.best.feasible and run.stop_reason != "error" else _NO_SOLUTION
    )


def _fit(options: argparse.Namespace) -> int:
    """Fit surrogates to a table, print their errors and save them."""
    inputs, outputs = (
        names and [n for text in names for n in text.split(",") if n]
        for names in (options.inputs, options.outputs)
    )
    named = Path(options.save or Path(options.table).with_suffix(".surrogate.json"))
    path = _apart(named, options.table, "surrogate")
    fit = pysurrogate.Fit.from_table(options.table, outputs, inputs, model=options.model)
    print(fit)
    if poor := fit._poor_outputs():
        print(f"warning: the fit of {', '.join(poor)} is poor.", file=sys.stderr)
    fit.save(path)
    print(f"Wrote {path}")
    return _SUCCESS


def _report(options: argparse.Namespace) -> int:
    """Write a journal's run as one HTML page."""
    run = pysurrogate.Run.load(options.journal)
    run.report(page := _page(options.save, options.journal))
    print(f"Wrote {page}")
    return _SUCCESS


def _page(named: str | None, journal: str | None) -> Path:
    return _apart(Path(named or Path(journal or "run").with_suffix(".html")), journal, "report")


def _apart(target: Path, source: str | None, what: str) -> Path:
    """Return a path to write to, after checking that it can be and is not the source."""
    if source and target.resolve() == Path(source).resolve():
        raise OptionError(
            f"Writing {target} would overwrite the file that it is made from. Name another."
        )
    check_target(target, what)
    return target


def _load_model(path: Path) -> Any:
    if not path.is_file():
        if path.suffix == ".py":
            raise OptionError(f"There is no file {path}.")
        hint = _unknown("model", str(path), pysurrogate.casestudies.CASES).partition(" Choose")[0]
        raise OptionError(f"{hint} See `pysurrogate list`, or name a Python file.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        names = runpy.run_path(str(path), run_name="__pysurrogate__")
        models = [value for value in names.values() if isinstance(value, pyo.Model)]
        found = (
            names["create_model"]()
            if "create_model" in names
            else names.get("model", models[0] if len(models) == 1 else None)
        )
    except SurrogateError:
        raise
    except Exception as error:
        raise ModelError(
            f"{path} raised an"
            f" error:\n{''.join(traceback.format_exception(error, limit=-1)).rstrip()}"
        ) from error
    if not isinstance(found, pyo.Model):
        raise ModelError(
            f"{path} must define a Pyomo model called `model`, or a function `create_model()`."
        )
    return found


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[Any], None] | None]:
    """Yield a callback that moves a live bar below what is printed, if this is a terminal."""
    if not sys.stdout.isatty():
        yield None
        return
    from rich.progress import Progress  # noqa: PLC0415 - only a terminal needs it

    with Progress(transient=True) as bar:
        task = bar.add_task("Simulating", total=None)
        yield lambda at: bar.update(task, completed=at.evaluations, total=at.max_evals)
