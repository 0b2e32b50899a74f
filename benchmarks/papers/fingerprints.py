"""A digest of the code behind a run, by which a stored run is known to be stale."""

import ast
import hashlib
import importlib.util
from functools import cache
from pathlib import Path

from pysurrogate.solvers._front_end.options import METHODS

_LOOP = "pysurrogate.solvers._loop.loop"
_PROBLEMS = "benchmarks.papers.set_ups"
# These only list others' code: all methods, all case studies and all public names.
_INDEXES = {"pysurrogate", "pysurrogate.casestudies", "pysurrogate.solvers._front_end.options"}
# Reports, users' tables and the calling of simulators cannot move the points of a serial run.
_BYSTANDERS = tuple(f"pysurrogate.{room}." for room in ("_runs", "_fits", "_tables", "_simulation"))


def fingerprint(method: str, *others: object, problems: str = _PROBLEMS) -> str:
    """Return the digest of a method, the loop and the problems' module, but of no other method."""
    return digest((METHODS[method].steps.__module__, _LOOP, problems), *others)


def digest(modules: tuple[str, ...], *others: object) -> str:
    """Return a digest of the modules, all that they import, and `others`.

    Comments, docstrings and layout do not count.
    """
    return hashlib.sha256(_code(modules) + repr(others).encode()).hexdigest()[:10]


@cache
def _code(roots: tuple[str, ...]) -> bytes:
    text = "".join(ast.unparse(_tree(name)) for name in reached(roots))
    return hashlib.sha256(text.encode()).digest()


def reached(roots: tuple[str, ...]) -> list[str]:
    """Return the modules, and those of the package that they import, however indirectly."""
    found, waiting = set(), list(roots)
    while waiting:
        name = waiting.pop()
        if name in found | _INDEXES or (name.startswith(_BYSTANDERS) and name not in roots):
            continue
        found.add(name)
        for node in ast.walk(_tree(name)):
            if isinstance(node, ast.ImportFrom) and str(node.module).startswith("pysurrogate"):
                parts = (f"{node.module}.{alias.name}" for alias in node.names)
                waiting += [part if _file(part) else str(node.module) for part in parts]
    return sorted(found)


@cache
def _file(module: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(module)
    except ModuleNotFoundError:  # a name inside a module
        return None
    return Path(spec.origin) if spec and spec.origin else None


@cache
def _tree(module: str) -> ast.Module:
    file = _file(module)
    assert file is not None
    return without_docstrings(file.read_text(encoding="utf-8"))


def without_docstrings(source: str) -> ast.Module:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        is_documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if is_documented and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree
