"""Each call of a noisy simulator draws its own noise, wherever it runs."""

import importlib
import random

import numpy as np
import pytest

from tests.helpers import box_model, solve

pytestmark = pytest.mark.slow

NUMPYS = "import numpy\nrng = numpy.random.default_rng(1)\ndef simulate(x): return rng.normal()"


def noise_of(function, **options):
    run = solve(box_model(function, noisy=True), max_evals=6, workers=2, **options).run
    return run.history["y"].tolist()


@pytest.mark.parametrize(
    "draw",
    [
        np.random.default_rng(0).normal,
        np.random.RandomState(0).normal,
        np.random.normal,
        random.Random(0).gauss,
        random.gauss,
    ],
)
def test_a_generator_that_is_sent_with_the_function(draw):
    assert len(set(noise_of(lambda x: draw(0, 1)))) == 6


def test_a_seeded_generator_of_an_imported_module(tmp_path, monkeypatch, start_method):
    (tmp_path / f"noisy_{start_method}.py").write_text(NUMPYS)
    monkeypatch.syspath_prepend(tmp_path)
    assert len(set(noise_of(importlib.import_module(f"noisy_{start_method}").simulate))) == 6


def test_repeats_that_never_differ_are_pointed_out():
    m = box_model(lambda x: x[0] ** 2 + np.random.default_rng(0).normal(), size=1, noisy=True)
    assert "its repeats are all equal" in solve(m, max_evals=26).run.message
