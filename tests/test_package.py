import ast
import os
import shutil
import zipfile

import pytest

from docs import generate
from pysurrogate.solvers._options import METHODS, OPTIONS
from tests.helpers import ROOT, python

FOLDERS = ("pysurrogate", "models", "solvers", "casestudies")


def sources(folder):
    return [
        ROOT / path / name
        for path, _, names in os.walk(ROOT / folder)
        for name in names
        if "__pycache__" not in path
    ]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("models", lambda name: name.startswith(("models", "errors"))),
        ("pysurrogate", lambda name: not name.startswith(("solvers", "casestudies"))),
        ("solvers", lambda name: not name.startswith("casestudies")),
        ("casestudies", lambda name: name.startswith("casestudies") or "._" not in f".{name}"),
    ],
)
def test_imports_point_one_way(folder, allowed):
    on_top = [ROOT / "pysurrogate" / name for name in ("__init__.py", "_cli.py")]
    paths = [path for path in sources(folder) if path.suffix == ".py" and path not in on_top]
    ours = {
        name.removeprefix("pysurrogate.")
        for path in paths
        for name in imports(path)
        if name.startswith("pysurrogate.")
    }
    assert ours and [name for name in ours if not allowed(name)] == []


def public_interface():
    lines = [
        f"{module}.{name}{generate.signature(value)}"
        for module in generate.MODULES
        for name, value in generate.public_objects(module)
    ]
    lines += [f"option {option.name}={option.default!r}" for option in OPTIONS]
    return lines + [
        " ".join([f"method {m.name}", *(option.name for option in m.options)])
        for m in METHODS.values()
    ]


def test_the_public_interface_is_pinned():
    """A line of the file may be added or extended, but whatever it promises must keep working."""
    assert public_interface() == (ROOT / "tests/data/public-interface.txt").read_text().splitlines()


def test_importing_the_package_is_light():
    assert (
        python(
            "-c",
            "import sys, pysurrogate; print({'sklearn', 'pandas', 'matplotlib'} &"
            " set(sys.modules))",
        ).stdout
        == "set()\n"
    )


def test_the_wheel_holds_every_source_file_and_runs_without_the_links(tmp_path):
    expected = {
        "pysurrogate/" + path.relative_to(ROOT).as_posix().removeprefix("pysurrogate/")
        for f in FOLDERS
        for path in sources(f)
    }
    for path in (
        ROOT / "pyproject.toml",
        ROOT / "README.md",
        *(path for folder in FOLDERS for path in sources(folder)),
    ):
        (copy := tmp_path / "source" / path.relative_to(ROOT)).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copy(path, copy)
    built = python(
        "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, tmp_path / "source"
    )
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if "dist-info" not in name} == expected
        wheel.extractall(tmp_path / "site")
    code = (
        "import pysurrogate._cli as c; print(c.__file__, [c.main(['run', n, '--max-evals', '2'])"
        " for n in ('styrene', 'truss')])"
    )
    assert python("-c", code, cwd=tmp_path / "site").stdout.endswith(
        "site/pysurrogate/_cli.py [0, 0]\n"
    )
