"""Dynamically dimensioned search (Tolson and Shoemaker 2007; Mueller 2012, 6.5.1)."""

import numpy as np

from pysurrogate import _checks as checks
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search


def dds(search: Search, initial: int | None, radius: float) -> Steps:
    space, rng = search.space, search.rng
    is_leader = space.leaders == np.arange(space.size)
    # 1. A few random points.
    yield from search.design("random", initial or max(5, search.budget.limit // 200), enough=1)
    while True:
        # The best point is feasible if any is, and else the least violated (Deb's rule).
        assert search.best is not None
        centre = search.best.z
        # 2. Choose ever fewer variables, but at least one.
        chosen = rng.random(space.size) < 1 - np.log(len(search.points)) / np.log(
            search.budget.limit + 1
        )
        chosen &= is_leader  # a choice is one variable
        chosen[np.flatnonzero(is_leader)[rng.integers(space.dimension)]] |= not chosen.any()
        # 3. Perturb them, reflecting at the bounds.
        steps = radius * rng.normal(size=space.size) * chosen * ~space.labelled
        point = centre + steps
        point = space.snap(np.where(point < 0, -point, np.where(point > 1, 2 - point, point)))
        # An integer that rounds back to its value takes one step, inwards at a bound.
        stuck = chosen & space.discrete & (np.abs(point - centre) < 1e-12)
        direction = np.where(
            centre <= space.low, 1, np.where(centre >= space.high, -1, np.sign(steps))
        )
        yield space.relabelled(space.move(point, direction * stuck), chosen, rng)


DDS = Method(
    "dds",
    dds,
    "Random steps from the best point in ever fewer variables, with no surrogate.",
    (
        options.initial("5"),
        Option(
            "radius",
            0.2,
            checks.non_negative,
            "The steps' standard deviation, as a share of each range.",
        ),
    ),
    variables="any",
)
