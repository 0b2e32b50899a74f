"""The examples run from one command. Two are on real programs, and need those installed."""

import re
import shutil

import numpy as np
import pytest

from tests.helpers import ROOT, python

pytestmark = pytest.mark.slow


def answer(example, folder):
    done = python(ROOT / "examples" / example / "optimise.py", cwd=folder)
    assert "Best design" in done.stdout and not done.stderr, done.stderr
    lines = re.findall(r"^  (\S+)(?: \(minimize\))? = (\S+)", done.stdout, re.MULTILINE)
    return {name: float(value) for name, value in lines}, done.stdout


def test_the_pipe(tmp_path):
    assert "Active constraints: heat_limit" in answer("external", tmp_path)[1]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="it needs ngspice")
def test_the_amplifier_meets_a_calculation_by_hand(tmp_path):
    found, printed = answer("ngspice", tmp_path)
    current = (12 - found["stage.outputs[level]"]) / found["collector"]
    assert found["power"] == pytest.approx(12 * (current + 12 / (found["top"] + 10)), rel=0.01)
    # The load of 100 pF sets the largest collector resistor, and the headroom the least current.
    assert found["collector"] == pytest.approx(1 / (2 * np.pi * 0.1), rel=0.03)
    assert current == pytest.approx(4 / found["collector"], rel=0.01)
    assert "is_fast, has_headroom" in printed


@pytest.mark.skipif(not shutil.which("ccx"), reason="it needs CalculiX")
def test_the_cantilever_meets_beam_theory(tmp_path):
    found, _ = answer("calculix", tmp_path)
    # Each part adds a / height**3 to the deflection, so the best heights go as a**(1/4).
    shares = (np.array([19, 7, 1]) * 400**3 * 1000 / (3 * 210_000 * 20 / 12)) ** 0.25
    heights = [found[f"height[{part}]"] for part in ("root", "middle", "tip")]
    assert heights == pytest.approx(shares * (shares.sum() / 5) ** (1 / 3), rel=0.02)
    assert heights == [round(height, 1) for height in heights]
