"""Efficient global optimisation (Jones, Schonlau and Welch 1998; Mueller 2012, 3.2.1)."""

import numpy as np

from pysurrogate import _checks as checks
from pysurrogate._types import Array
from pysurrogate.models import Kriging
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.inner import Function, minimum_in_reach, spaced
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import Refits
from pysurrogate.solvers._search.acquisition import log_expected_improvement
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search


def ego(
    search: Search, initial: int | None, design: str, tolerance: float, constraints: str
) -> Steps:
    # 1. A Latin hypercube.
    yield from search.design(
        design, initial or min(10 * search.space.size, max(search.budget.limit // 2, 3))
    )
    small, refits = 0, Refits(Kriging())
    while True:
        # 2. Kriging, on logarithms if the values span decades.
        landscape = Landscape(search, constraints)
        values, floor = landscape.kriging_values()
        least = float(values[landscape.sampled.index(landscape.best)])
        kriging = refits.fit(landscape.points, values)
        # 3. The point of most expected improvement, away from those under way.
        point, loss = minimum_in_reach(
            landscape.admitting(improvement_loss(search, kriging, least)), search, landscape.best.z
        )
        # 4. Stop when that is under 1% of the best value's lead, or 0.01 on a log scale.
        small = (
            small + 1 if np.exp(-loss) < tolerance * (landscape.lead if floor is None else 1) else 0
        )
        if small >= 3 and landscape.best.admissible:
            return (
                f"The expected improvement has fallen below {tolerance:g} of the best value's lead."
            )
        yield spaced(search, point)


def improvement_loss(search: Search, kriging: Kriging, least: float) -> Function:
    """Return minus the logarithm of the expected improvement on `least`."""

    def loss(points: Array) -> Array:
        value = -log_expected_improvement(
            least - kriging.predict(points), kriging.standard_error(points)
        )
        for pending in search.pending:
            value += 5 * np.exp(-np.sum((points - pending.z) ** 2, axis=1) / 0.01)
        return value

    return loss


EGO = Method(
    "ego",
    ego,
    "Kriging and expected improvement.",
    (
        options.initial("10k"),
        Option(
            "design",
            "maximin",
            checks.one_of("maximin", "symmetric"),
            'The first Latin hypercube: "maximin", or "symmetric" as in the thesis.',
        ),
        Option(
            "tolerance",
            0.01,
            checks.non_negative,
            "Stop when the expected improvement stays under this share of the best value's lead over"
            " the next few.",
        ),
        options.constraints(),
    ),
)
