"""Reverse each choice that the papers' methods make, and see that method's own tests fail."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import ROOT

_TESTS = "tests/solvers/test_selection.py"
_SCORE = (
    "candidates",
    "weights @ criteria, np.inf).argmin()",
    "-weights @ criteria, np.inf).argmin()",
)
_DISTANCE = (
    "candidates",
    "surface.predict(points), -distance",
    "surface.predict(points), distance",
)
_SURFACE = ("candidates", "[surface.predict(points),", "[-surface.predict(points),")
_IMPROVEMENT = ("ego", "value = -log_expected", "value = log_expected")
# The tests' names hold the first word. Then a file of solvers/_papers, some code, and its opposite.
REVERSALS = [
    *(
        (method, *change)
        for method in ("so_m_c", "so_i_takes", "so_ic", "so_mi_takes")
        for change in (_SCORE, _DISTANCE, _SURFACE)
    ),
    ("so_m_c", "candidates", "np.linspace(1, 0, 11)", "np.linspace(0, 1, 11)"),
    (
        "so_ic",
        "landscape",
        "np.maximum(surface.predict(points)",
        "np.maximum(-surface.predict(points)",
    ),
    ("so_i_first", "landscape", "values = excess.sum(axis=1)", "values = -excess.sum(axis=1)"),
    ("version_4", "so_i", "version == 4", "version != 4"),
    ("so_mis", "so_mi", "< barrier_evals", ">= barrier_evals"),
    ("so_mis", "so_mi", "objectives + size", "objectives - size"),
    ("so_mi_steps", "so_mi", 'step_range == "smallest"', 'step_range != "smallest"'),
    ("test_ego", *_IMPROVEMENT),
    ("kriging_gradient", *_IMPROVEMENT),
    ("kriging_gradient", "kriging_gradient", "log_ndtr(-worst", "log_ndtr(worst"),
    (
        "kriging_gradient",
        "kriging_gradient",
        "np.std(kriging.values_) or",
        "-np.std(kriging.values_) or",
    ),
    ("gutmann", "gutmann", "return np.log((surface", "return -np.log((surface"),
    ("gutmann", "gutmann", "- np.log(rbf._looseness", "+ np.log(rbf._looseness"),
    ("gutmann", "gutmann", "lowest - depth", "lowest + depth"),
    (
        "so_m_s",
        "so_m_sampling",
        "admitting(surface.predict)",
        "admitting(lambda z: -surface.predict(z))",
    ),
    ("so_m_believes", "so_m", "rule).argmax()", "rule).argmin()"),
    ("so_m_believes", "so_m", "admitting(surface)", "admitting(lambda z: -surface(z))"),
    ("so_m_believes", "so_m", "value = bumpiness(", "value = -bumpiness("),
    ("so_m_keeps", "so_m", "inside == outside", "inside != outside"),
    ("reach", "inner", "trials[results.argmin()]", "trials[results.argmax()]"),
    ("dense_area", "so_m", "widths <= max(", "widths > max("),
    ("dds", "dds", "search.best.z", "max(search.usable, key=lambda point: point.rank).z"),
    ("sskm", "sskm", "yield children[chances.argmax()]", "yield children[chances.argmin()]"),
    ("sskm", "sskm", "rival = max(", "rival = min("),
    ("sskm", "sskm", "pool[alignment.argmin()]", "pool[alignment.argmax()]"),
    ("smart", "smart_sampling", "lambda z: surface.predict", "lambda z: -surface.predict"),
    ("smart", "../../pysurrogate/sampling/_smart", "return squares *", "return -squares *"),
    ("smart", "../../pysurrogate/sampling/_smart", "argsort(-crowding", "argsort(crowding"),
]


def _passes(copy: Path, word: str) -> bool:
    command = [sys.executable, "-B", "-m", "pytest", "-qx", _TESTS, "-k", word]
    ended = subprocess.run(command, cwd=copy, capture_output=True, text=True)
    if ended.returncode and "AssertionError" not in ended.stdout and " assert " not in ended.stdout:
        raise RuntimeError(f"The tests of {word} broke before they could judge:\n{ended.stdout}")
    return ended.returncode == 0


def main() -> None:
    unnoticed = 0
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns(".*", "__pycache__", "docs", "benchmarks")
        copy = Path(shutil.copytree(ROOT, Path(folder, "copy"), symlinks=True, ignore=ignored))
        if not _passes(copy, "test"):
            raise SystemExit("The tests fail as it is.")
        for word, name, code, opposite in REVERSALS:
            file = copy / "solvers" / "_papers" / f"{name}.py"
            if (source := file.read_text(encoding="utf-8")).count(code) != 1:
                raise SystemExit(f"{name}.py does not hold {code!r} exactly once.")
            file.write_text(source.replace(code, opposite), encoding="utf-8")
            unnoticed += (passes := _passes(copy, word))
            file.write_text(source, encoding="utf-8")
            print("UNNOTICED" if passes else "caught", word, opposite, sep="\t", flush=True)
    print(f"{len(REVERSALS) - unnoticed} of {len(REVERSALS)} reversals fail a test.")
    sys.exit(bool(unnoticed))


if __name__ == "__main__":
    main()
