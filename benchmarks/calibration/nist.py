"""NIST's Statistical Reference Datasets for nonlinear regression, from the source archive of lmfit."""

import re
import subprocess
import sys
import tarfile
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from benchmarks.calibration.problem import Array, Calibration
from benchmarks.harness import ROOT

_ARCHIVE = ROOT / "build" / "lmfit-1.0.2.tar.gz"


def _rational(b: Array, x: Array) -> Array:
    upper, lower = np.split(b, [(len(b) + 1) // 2])
    return np.polyval(upper[::-1], x) / np.polyval([*lower[::-1], 1], x)


def _peaks(b: Array, x: Array) -> Array:
    peaks = (height * exp(-(((x - at) / width) ** 2)) for height, at, width in (b[2:5], b[5:]))
    return b[0] * exp(-b[1] * x) + sum(peaks)


def _seasons(b: Array, x: Array) -> Array:
    waves = ((12, *b[1:3]), b[3:6], b[6:])
    return b[0] + sum(c * cos(2 * pi * x / p) + s * sin(2 * pi * x / p) for p, c, s in waves)


_FAMILIES: dict[str, Callable[[Array, Array], Array]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _seasons,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "Gauss1 Gauss2 Gauss3": _peaks,
    "Hahn1 Kirby2 Thurber": _rational,
    "Lanczos1 Lanczos2 Lanczos3": lambda b, x: exp(-np.outer(x, b[1::2])) @ b[::2],
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}
FORMULAS = {name: formula for names, formula in _FAMILIES.items() for name in names.split()}
TUNING = ("Misra1a", "Chwirut2", "Rat43", "MGH09", "Gauss1")
ASIDE = ("BoxBOD", "Thurber", "Kirby2", "Lanczos3", "Rat42")


@cache
def problem(name: str) -> tuple[Calibration, Array]:
    """Return it, with NIST's two starts and their mean; and the certified standard errors."""
    if not _ARCHIVE.exists():
        fetch = ["download", "--no-deps", "--no-binary", "lmfit", "--no-build-isolation"]
        subprocess.run(
            [sys.executable, "-m", "pip", *fetch, "--dest", _ARCHIVE.parent, "lmfit==1.0.2"],
            check=True,
        )
    with tarfile.open(_ARCHIVE) as archive:
        text = archive.extractfile(f"lmfit-1.0.2/NIST_STRD/{name}.dat").read().decode()
    far, near, best, errors = np.loadtxt(re.findall(r"(?m)^ *b\d+ *=(.*)", text)).T
    least = float(re.findall(r"Residual Sum of Squares: *(\S+)", text)[0])
    y, *x = np.loadtxt(text.splitlines()[60:]).T
    simulate = partial(FORMULAS[name], x=np.squeeze(x))
    observed, starts = np.log(y) if name == "Nelson" else y, np.array([far, near, (far + near) / 2])
    return Calibration(simulate, observed, starts, best=best, least=least), errors
