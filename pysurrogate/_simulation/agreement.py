"""How well an approximation has agreed with its simulator, as a plain record."""

import contextlib

import numpy as np

from pysurrogate._declaration.variable import finite
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._simulation.faults import Fault
from pysurrogate._types import Array, Record


def agreement(approximation: Approximation, account: Account) -> Record:
    """Compare the two wherever both have a result. A free one is called where it has none yet."""
    own = [each for each in list(account.successes) if approximation.is_at_hand(each.inputs)]
    pairs = []
    with contextlib.suppress(Fault):  # nothing may cost a run its end
        pairs = [(each.outputs, approximation.outputs(each.inputs)) for each in own]
    table = np.array([pair for pair in pairs if pair[1]], dtype=float).T
    outputs = zip(account.unit.simulator.outputs, table, approximation.is_trusted)
    return {
        "unit": approximation.pool,
        "cost": approximation.cost,
        "calls": approximation.calls,
        "failed": approximation.failed,
        "compared": table.shape[-1],
        "outputs": [{"name": name, **_scores(*both), "trusted": x} for name, both, x in outputs],
    }


def _scores(simulated: Array, cheap: Array) -> Record:
    with np.errstate(all="ignore"):
        # Two points always lie on a line.
        correlation = np.corrcoef(simulated, cheap)[0, 1] if len(cheap) > 2 else np.nan
        difference = np.hypot.reduce(simulated - cheap, initial=0) / np.sqrt(len(cheap))
    return {"difference": float(difference), "correlation": finite(float(correlation))}
