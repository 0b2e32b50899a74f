"""SO-M-c and SO-M-s: one model or mixture, sampled in two ways (Mueller 2012, 3.3, 3.4.1)."""

import numpy as np

from pysurrogate.models import Surrogate
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.candidates import choose, cycling_weights, perturbed, uniform
from pysurrogate.solvers._papers.inner import accelerated_random_search, polished, spaced
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import Refits
from pysurrogate.solvers._search.method import Method, Steps
from pysurrogate.solvers._search.search import Search

_SPACING = 1e-3  # a minimum so near a sample counts as sampled


def so_m_c(
    search: Search,
    initial: int | None,
    surrogate: Surrogate,
    candidates: int,
    cap_at_median: bool,
    constraints: str,
) -> Steps:
    # 1. A symmetric Latin hypercube.
    yield from search.design("symmetric", initial or 2 * (search.space.size + 1))
    refits = Refits(surrogate)
    for weight in cycling_weights():
        # 2. The surface, with a mixture's weights from cross-validation.
        landscape = Landscape(search, constraints)
        surface = refits.fit(landscape.points, landscape.surface_values(cap_at_median))
        # 3. The best of random candidates, near the best point and anywhere.
        pool = np.vstack(
            [perturbed(search, landscape.best.z, candidates), uniform(search, candidates)]
        )
        yield choose(landscape, surface, pool, weight)


def so_m_s(search: Search, initial: int | None, surrogate: Surrogate, constraints: str) -> Steps:
    # 1. A symmetric Latin hypercube.
    yield from search.design("symmetric", initial or 2 * (search.space.size + 1))
    refits = Refits(surrogate)
    while True:
        # 2. The surface, with a mixture's weights from cross-validation.
        landscape = Landscape(search, constraints)
        surface = refits.fit(landscape.points, landscape.surface_values(cap_at_median=False))
        # 3. A local minimum of it from a random start or, if that has been sampled, a large gap.
        predicted = landscape.admitting(surface.predict)
        ends = accelerated_random_search(predicted, search, uniform(search, 1), rounds=15)[0]
        yield spaced(search, polished(predicted, search, ends[0])[0], _SPACING)


_SHARED = (options.initial("2(k + 1)"), options.surrogate("RP"), options.constraints())
SO_M_C = Method(
    "so-m-c",
    so_m_c,
    "A model or mixture, sampled by scored random candidates.",
    (*_SHARED, options.CANDIDATES, options.CAP_AT_MEDIAN),
)
SO_M_S = Method("so-m-s", so_m_s, "A model or mixture, sampled at its minima.", _SHARED)
