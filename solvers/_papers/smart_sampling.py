"""Smart sampling, then the surrogate's optimum (Garud, Karimi and Kraft 2017, sections 5 and 9)."""

from pysurrogate import _checks as checks
from pysurrogate._types import Array
from pysurrogate.models import Surrogate
from pysurrogate.sampling import _smart
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.inner import SPACING, global_minimum, spaced
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import fitted
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search


def smart_sampling(
    search: Search,
    initial: int | None,
    surrogate: Surrogate,
    spacing: float,
    max_change: float | None,
    rms_change: float | None,
    constraints: str,
) -> Steps:
    space = search.space
    # 1-3. Uniform points, one more than the model has parameters.
    yield from search.design("uniform", initial or _smart.starting_size(surrogate, space.size))
    settling, settled = _smart.Settling(search.region, surrogate, max_change, rms_change), None
    while search.remaining > 1:
        # 4-5. Stop sampling once the surrogate hardly changes (eqs. 4 and 5).
        landscape = Landscape(search, constraints)
        simulated = len(landscape.sampled)  # failed points follow these
        if settled := settling.rule_met(
            landscape.points[:simulated], landscape.values[:simulated, None]
        ):
            break
        # 6-8. Add the point of most departure times crowding distance.
        yield _smart.next_point(
            search.region,
            surrogate,
            landscape.points,
            landscape.values[:, None],
            search.history.taken,
            search.rng,
            spacing,
        )
    # The last simulation checks the surrogate's optimum, since a prediction is no result.
    yield from search.finish()
    while True:
        landscape = Landscape(search, constraints)
        optimum = _predicted_optimum(landscape, surrogate)
        if settled and landscape.best.admissible:
            if search.distance(optimum[None])[0] > SPACING:
                yield optimum
            yield from search.finish()
            return f"The surrogate's {settled} change is within its limit."
        yield spaced(search, optimum)


def _predicted_optimum(landscape: Landscape, surrogate: Surrogate) -> Array:
    space = landscape.search.space
    surface = fitted(surrogate, space.to_values(landscape.points), landscape.values)
    predicted = landscape.admitting(lambda z: surface.predict(space.to_values(z)))
    return global_minimum(predicted, landscape.search, landscape.best.z)[0]


SMART_SAMPLING = Method(
    "smart-sampling",
    smart_sampling,
    "Samples for a good surrogate everywhere, then one simulation at its optimum.",
    (
        options.initial("one more than the model needs"),
        options.surrogate("R"),
        Option(
            "spacing",
            _smart.SPACING,
            checks.non_negative,
            "The least distance between samples, as a share of the ranges.",
        ),
        Option(
            "max_change",
            None,
            checks.non_negative,
            "Stop sampling once a point changes the surrogate nowhere by more than this share of the"
            " values' range.",
        ),
        Option(
            "rms_change",
            None,
            checks.non_negative,
            "The same for the root mean square of the change.",
        ),
        options.constraints("response-surface"),
    ),
)
