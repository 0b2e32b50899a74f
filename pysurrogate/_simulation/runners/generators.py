"""Sending a noisy simulator to another process, where each call must draw its own noise.

A pickle holds a copy of every random generator that the function uses, so all calls would draw the
same numbers. A generator of an imported module begins alike in every worker. Each call therefore
gets new states, which are drawn from the originals: a seeded simulator stays repeatable.
"""

import io
import random
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from pysurrogate._simulation.attempt import Call

_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


def dumps_reseeded(call: Call, function: Any) -> bytes:
    """Return the pickle of a call of the user's `function`, with new states for its generators."""
    bound, gate = call
    module = getattr(getattr(function, "func", function), "__module__", None) or ""
    names = vars(sys.modules[module]) if module in sys.modules and module != "__main__" else {}
    shared = {name: value for name, value in names.items() if type(value) in _GENERATORS}
    file = io.BytesIO()
    _Reseeding(file).dump((partial(_call_with, bound, module, shared), gate))
    return file.getvalue()


def _call_with(bound: Callable[[], Any], module: str, generators: dict[str, Any]) -> Any:
    """Make the call, after giving the module's own generators the states of these."""
    for name, new in generators.items():
        own = getattr(sys.modules.get(module), name, None)
        if type(own) is random.Random:
            own.setstate(new.getstate())
        elif type(own) is np.random.RandomState:
            own.set_state(new.get_state(legacy=False))
        elif type(own) is np.random.Generator:
            own.bit_generator.state = new.bit_generator.state
    return bound()


class _Reseeding(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is random.Random:
            return random.Random, (value.getrandbits(128),)
        if type(value) is np.random.RandomState:
            return np.random.RandomState, (value.randint(2**31, size=4),)
        if type(value) is np.random.Generator:
            return _generator, (type(value.bit_generator), value.integers(2**63, size=2))
        return super().reducer_override(value)


def _generator(kind: Any, seed: Any) -> np.random.Generator:
    return np.random.Generator(kind(seed))
