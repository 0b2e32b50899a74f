"""SO-M: mixture surrogates chosen by Dempster-Shafer theory (Mueller 2012, 2.2, algorithm 3)."""

import itertools
import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from pysurrogate import _checks as checks
from pysurrogate._types import Array
from pysurrogate.models import MARS, RBF, Kriging, Polynomial, combine_evidence
from pysurrogate.models._evidence import RULES, masses
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.gutmann import bumpiness
from pysurrogate.solvers._papers.inner import (
    SPACING,
    Function,
    accelerated_random_search,
    global_minimum,
)
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import fitted
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search

_DEPTHS = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.25, 1, 3])  # of targets, in ranges of the values
_FAILURES = 30  # simulations without improvement, after which version 1 takes single models

_DENSITY = 20  # times the mean density of samples
_LONG = 5  # a cluster so many times longer in one variable than in its narrowest lies in a valley
_CLOSE = 0.02  # of a variable's range: points within it are close, however narrow the cluster is


def so_m(
    search: Search,
    initial: int | None,
    version: int,
    rule: str,
    strategy: str,
    cap_at_median: bool,
    constraints: str,
) -> Steps:
    # 1. A maximin Latin hypercube.
    yield from search.design("maximin", initial or search.space.size + 2)
    mixing, leader, improved_at = version != 3, None, 0
    while True:
        landscape = Landscape(search, constraints)
        improving = landscape.best is not leader
        leader, improved_at = landscape.best, len(search.points) if improving else improved_at
        mixing &= version == 2 or len(search.points) - improved_at < _FAILURES
        # 2-4. Cross-validate the four models, and choose the best mixture or single one.
        values = landscape.surface_values(cap_at_median)
        surface = _best_surface(landscape, values, rule, mixing)
        # 5. The surface's minimum if it swings wildly, and else one point for each group of targets.
        lowest_point, lowest = global_minimum(landscape.admitting(surface), search, leader.z)
        wild = lowest < landscape.least - 0.1 * landscape.lead
        points = [lowest_point] if wild or strategy == "B" else []
        if not wild or search.distance(lowest_point[None])[0] <= SPACING:
            targets = lowest - _DEPTHS * (np.ptp(values) or 1)
            points += _target_points(landscape, surface, targets, lowest_point, outside=improving)
        # 6. Simulate those far enough from all samples, or else fill the largest gap.
        before = len(search.points)
        for point in points:
            if search.distance(point[None])[0] > SPACING:
                yield point
        if len(search.points) == before:
            yield search.fresh()


def _best_surface(landscape: Landscape, values: Array, rule: str, mixing: bool) -> Function:
    models = [
        fitted(model, landscape.points, values)
        for model in (Polynomial(2), RBF(), Kriging(), MARS())
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        held_out = np.nan_to_num(
            [model.cross_validate() for model in models], posinf=1e50, neginf=-1e50
        )
    groups = [
        list(g)
        for size in ((2, 3, 4) if mixing else (1,))
        for g in itertools.combinations(range(4), size)
    ]
    weights = np.zeros((len(groups), 4))
    for row, group in zip(weights, groups):
        row[group] = combine_evidence(masses(values, held_out[group]), rule)
    best = weights[combine_evidence(masses(values, weights @ held_out), rule).argmax()]
    return lambda points: np.sum(
        [w * model.predict(points) for w, model in zip(best, models) if w > 1e-9], axis=0
    )


def _target_points(
    landscape: Landscape, surface: Function, targets: Array, near: Array, outside: bool
) -> list[Array]:
    """Return distinct minimisers of the bumpiness, outside the dense areas or else inside them."""
    search = landscape.search
    reference = RBF(degree=int(len(landscape.points) > search.space.size)).fit(
        landscape.points, landscape.values
    )
    areas = dense_areas(search.history.taken, search.rng)

    def auxiliary(points: Array) -> Array:
        value = bumpiness(
            reference, surface, np.repeat(targets, len(points) // len(targets)), points
        )
        inside = np.any(
            [np.all((points >= low) & (points <= high), axis=1) for low, high in areas], axis=0
        )
        return value + 1e3 * (inside == outside) if areas else value

    starts = search.space.snap(
        near + search.rng.normal(size=(len(targets), len(near))) * np.sqrt(_DEPTHS[:, None]) / 2
    )
    distinct: list[Array] = []
    for point in accelerated_random_search(landscape.admitting(auxiliary), search, starts)[0]:
        if all(np.linalg.norm(point - other) > 0.1 * np.sqrt(len(point)) for other in distinct):
            distinct.append(point)
    return distinct


SO_M = Method(
    "so-m",
    so_m,
    "The best mixture of four models by Dempster-Shafer theory, sampled by target values.",
    (
        options.initial("k + 2"),
        Option(
            "version",
            1,
            checks.one_of(1, 2, 3),
            "1: mixtures until progress stops, then single models. 2: mixtures. 3: single models.",
        ),
        Option(
            "rule",
            "inagaki",
            checks.one_of(*RULES),
            'The rule for conflict: "dempster", "yager", "inagaki" or "proportional".',
        ),
        Option(
            "strategy",
            "A",
            checks.one_of("A", "B"),
            "The surface's minimum is sampled when it swings wildly (A) or always (B).",
        ),
        options.CAP_AT_MEDIAN,
        options.constraints(),
    ),
)


def dense_areas(points: Array, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Return the lower and upper bounds round each dense cluster of points in the unit cube.

    Only the variables in which a cluster's points are close have bounds, so that the area round
    the samples in a long valley runs on along it.
    """
    size = points.shape[1]
    if (count := len(points) // (2 * size + 2)) < 2:
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about empty clusters
        labels = kmeans2(points, count, minit="points", rng=rng)[1]
    areas = []
    for cluster in (points[labels == label] for label in range(count)):
        if len(cluster) <= size + 1:
            continue
        widths = np.ptp(cluster, axis=0)
        if _DENSITY * np.prod(widths) < len(cluster) / len(points):
            close = widths <= max(_LONG * widths.min(), _CLOSE)
            lower, upper = cluster.min(axis=0), cluster.max(axis=0)
            areas.append((np.where(close, lower, -np.inf), np.where(close, upper, np.inf)))
    return areas
