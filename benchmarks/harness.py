"""What the benchmarks share: a resumable store of runs, and tables written into the manual."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "benchmarks" / "results"

Key = tuple[Any, ...]
Row = dict[str, Any]


@cache
def commit() -> str:
    """Return the commit that is checked out, with a plus if its code has been changed since."""

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()

    changed = git("status", "--porcelain", "--", "*.py", "pyproject.toml")
    return git("rev-parse", "--short=7", "HEAD") + ("+" if changed else "")


@dataclass(frozen=True)
class Options:
    """What a command is asked for. `arguments` says what each means."""

    jobs: int = 1
    again: bool = False
    publish_only: bool = False
    parts: Sequence[str] = ()


def stored(path: Path) -> dict[Key, Row]:
    """Return the runs kept in `path`, by their arguments."""
    if not path.exists():
        return {}
    rows = map(json.loads, path.read_text().splitlines())
    return {tuple(row["key"]): row for row in rows}


def run_missing(
    path: Path,
    run: Callable[..., Row],
    keys: Iterable[Key],
    options: Options,
    is_ours: Callable[[Key], bool] = lambda key: True,
    fresh: bool = False,
) -> dict[Key, Row]:
    """Call `run(*key)` for each key that `path` lacks, and keep each result at once with its commit.

    If asked to run again, do so too where another commit has made a run that `is_ours`. With `fresh`,
    each call has a process of its own, as `peak_megabytes` needs.
    """
    done = stored(path)
    if options.publish_only:
        return done
    stamp = commit()
    wanted = [
        key
        for key in keys
        if key not in done or (options.again and is_ours(key) and done[key].get("commit") != stamp)
    ]
    replaces = any(key in done for key in wanted)
    path.parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs, max_tasks_per_child=1 if fresh else None) as pool:
        futures = {pool.submit(run, *key): key for key in wanted}
        for count, future in enumerate(as_completed(futures), start=1):
            key = futures[future]
            if error := future.exception():
                print(f"{key} raised {error!r}", file=sys.stderr)
                continue
            done[key] = {"key": key, **future.result(), "commit": stamp}
            with path.open("a") as file:
                file.write(_line(done[key]))
            print(f"{count}/{len(futures)}", *key, file=sys.stderr, flush=True)
    if replaces:  # until now the later of two lines counted
        path.write_text("".join(map(_line, stored(path).values())))
    return done


def theirs(key: Key) -> bool:
    """Stands for `is_ours` in a store of peers' runs or of true optima, which our code cannot move."""
    return False


def _line(row: Row) -> str:
    return json.dumps(row, separators=(",", ":")) + "\n"


def peak_megabytes() -> int:
    """Return this process's peak memory, on Linux. Unlike `ru_maxrss`, it owes nothing to a parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) // 1024


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table, with floats to three significant digits."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{c:.3g}" if isinstance(c, float) else str(c) for c in line] for line in lines)
    return "\n".join("| " + " | ".join(line) + " |" for line in cells)


def publish(page: str, section: str, text: str) -> None:
    """Print `text` and put it between the page's `<!-- section -->` and `<!-- end -->` marks."""
    print(text, end="\n\n")
    path = ROOT / "docs" / page
    marks = re.compile(rf"(<!-- {section} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, found = marks.subn(lambda match: f"{match[1]}\n{text}\n\n{match[2]}", path.read_text())
    if not found:
        raise ValueError(f"{path} has no section marked {section!r}")
    path.write_text(updated)


def arguments(description: str | None, parts: Iterable[str] = ()) -> Options:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--again", action="store_true", help="repeat the runs of other commits")
    parser.add_argument(
        "--publish-only", action="store_true", help="write the tables from the stored runs"
    )
    if names := list(parts):
        parser.add_argument(
            "parts",
            nargs="*",
            metavar="PART",
            default=names,
            help=f"by default all: {', '.join(names)}",
        )
    return Options(**vars(parser.parse_args()))


def solve(model: Any, **options: Any) -> Any:
    """Return the `Run` of the surrogate solver, which must not have ended on an error."""
    import pyomo.environ as pyo

    import pysurrogate  # noqa: F401 - registers the solver

    run = pyo.SolverFactory("surrogate").solve(model, **options).run
    if run.stop_reason == "error":
        raise RuntimeError(run.message)
    return run
