"""Starting the workers first, so that they load the simulators while the model is being read."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from pyomo.core import Block
from pyomo.gdp import Disjunct

from pysurrogate._declaration.block import UnitBlock
from pysurrogate._simulation.runners.workers import Workers


@contextlib.contextmanager
def head_start(model: Any, options: Mapping[str, Any]) -> Iterator[Workers | None]:
    """Yield the workers that the options ask for, if they plainly do."""
    count, budget, workers = options.get("workers"), options.get("max_evals"), None
    if isinstance(count, int) and count > 1 and options.get("executor") is None:
        # Nothing is checked yet, and whatever is wrong gets its own error later.
        with contextlib.suppress(Exception):
            blocks = model.component_data_objects(
                Block, active=True, descend_into=(Block, Disjunct)
            )
            simulators = [block._simulator for block in blocks if isinstance(block, UnitBlock)]
            workers = Workers(count, [simulator.function for simulator in simulators])
            timeout = max(simulator.timeout or 0 for simulator in simulators)
            workers.warm_up(min(count, budget or count), timeout)
    try:
        yield workers
    finally:
        if workers:
            workers.close()
