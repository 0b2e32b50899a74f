"""Scatter search with kriging (Egea, Vazquez, Banga and Marti 2009, section 4)."""

import itertools

import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

from pysurrogate import _checks as checks
from pysurrogate._spacing import distances, farthest
from pysurrogate._types import Array
from pysurrogate.models import Kriging
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search

_DUPLICATE = 0.02  # the distance within which the reference set keeps one solution


def sskm(
    search: Search,
    initial: int | None,
    refset: int,
    prob_min: float,
    tolerance: float,
    constraints: str,
) -> Steps:
    # 1-2. Diverse solutions, and a reference set of the best and the most distant (4.1).
    yield from search.design(
        "maximin", initial or min(10 * search.space.size, max(search.budget.limit // 2, 3))
    )
    yield from search.finish()
    ranked = sorted(search.usable, key=lambda point: point.rank)
    members, rest = ranked[: refset // 2], ranked[refset // 2 :]
    distant = farthest(_rows(search, rest), _rows(search, members), refset - len(members))
    members += [point for point in rest if (point.z == distant).all(axis=1).any()]
    combined: set[frozenset[Point]] = set()
    model = _LazyKriging(search, constraints, tolerance)
    while True:
        # 6-7. Combine each pair that has not been combined (4.2).
        while len(children := _combinations(search, members, combined)):
            while len(children):
                # 9-14. Simulate the child likeliest to beat the best, if that is likely enough (4.5).
                chances = model.chances(children)
                if chances.max() <= prob_min:
                    break
                point = yield children[chances.argmax()]
                children = np.delete(children, chances.argmax(), axis=0)
                # 17-22. Check the prediction, and update the reference set (4.3).
                model.watch(point)
                for finished in model.finished():
                    _admit(members, finished)
            yield from search.finish()
            for finished in model.finished():
                _admit(members, finished)
        # 29. Replace the worse half by solutions in new directions (4.4).
        members = sorted(members, key=lambda point: point.rank)[: max(1, refset // 2)]
        new = []
        for z in _new_directions(search, _rows(search, members), refset - len(members)):
            new.append((yield z))
        yield from search.finish()
        members += [point for point in new if point and point.usable and point not in members]


class _LazyKriging:
    """Kriging whose length scales are estimated again only after a poor prediction."""

    def __init__(self, search: Search, constraints: str, tolerance: float) -> None:
        self.search, self.constraints, self.tolerance = search, constraints, tolerance
        self.scales: Array | None = None
        self.watched: list[tuple[Point, float]] = []

    def chances(self, points: Array) -> Array:
        landscape = Landscape(self.search, self.constraints)
        values, self.floor = landscape.kriging_values()
        self.least, self.lead = landscape.least, landscape.lead
        self.kriging = Kriging("matern52", length_scale=self.scales).fit(landscape.points, values)
        self.scales = self.kriging.length_scale_
        gain = values[landscape.sampled.index(landscape.best)] - self.kriging.predict(points)
        admitted = (landscape.violation(points) == 0) & (self.search.distance(points) > 1e-6)
        return ndtr(gain / (self.kriging.standard_error(points) + 1e-300)) * admitted

    def watch(self, point: Point | None) -> None:
        if point is not None:
            predicted = float(self.kriging.predict(point.z[None])[0])
            if self.floor is not None:
                predicted = self.floor + np.exp(min(predicted, 700))
            self.watched.append((point, predicted))

    def finished(self) -> list[Point]:
        done = [(point, value) for point, value in self.watched if point.done]
        self.watched = [pair for pair in self.watched if not pair[0].done]
        for point, value in done:
            if abs(point.objective - value) > self.tolerance * (
                abs(value - self.least) + self.lead
            ):
                self.scales = None
        return [point for point, _ in done if point.usable]


def _combinations(search: Search, members: list[Point], combined: set[frozenset[Point]]) -> Array:
    members.sort(key=lambda point: point.rank)
    children = []
    for (i, better), (j, worse) in itertools.combinations(enumerate(members), 2):
        if frozenset((better, worse)) not in combined:
            combined.add(frozenset((better, worse)))
            half = len(members) / 2
            kinds = (
                [1, 2, 2, 3]
                if j < half
                else [1, 2, 3]
                if i < half
                else [2, search.rng.choice([1, 3])]
            )
            for kind in kinds:
                step = search.rng.random(search.space.size) * (worse.z - better.z) / 2  # eq. 6
                children.append({1: better.z - step, 2: better.z + step, 3: worse.z + step}[kind])
    return search.space.snap(np.reshape(children, (-1, search.space.size)))


def _admit(members: list[Point], point: Point) -> None:
    """Let the point replace the member that it duplicates or else the worst, if it is better."""
    twins = [member for member in members if np.linalg.norm(member.z - point.z) < _DUPLICATE]
    if all(point.rank < twin.rank for twin in twins):
        rival = max(twins or members, key=lambda member: member.rank)
        if point.rank < rival.rank:
            members[members.index(rival)] = point


def _new_directions(search: Search, kept: Array, count: int) -> Array:
    """Return points in the directions most orthogonal to the set's own (eqs. 7 and 8)."""
    pool = search.space.spread(
        qmc.LatinHypercube(search.space.size, rng=search.rng).random(
            max(10 * search.space.size, count)
        )
    )
    rows = kept
    for _ in range(count):
        ours, theirs = (_unit_rows(kept[0] - points) for points in (pool, rows[1:]))
        alignment = np.abs(ours @ theirs.T).max(axis=1) if len(theirs) else -distances(pool, rows)
        rows = np.vstack([rows, pool[alignment.argmin()]])
        pool = np.delete(pool, alignment.argmin(), axis=0)
    return rows[len(kept) :]


def _unit_rows(rows: Array) -> Array:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _rows(search: Search, points: list[Point]) -> Array:
    return np.reshape([point.z for point in points], (-1, search.space.size))


SSKM = Method(
    "sskm",
    sskm,
    "Scatter search that simulates only what kriging finds likely to improve.",
    (
        options.initial("10k"),
        Option(
            "refset",
            10,
            lambda name, value: checks.whole_number(name, value, least=2),
            "The size of the reference set.",
        ),
        Option(
            "prob_min",
            0.1,
            checks.non_negative,
            "The least probability of improvement that is worth a simulation.",
        ),
        Option(
            "tolerance",
            0.05,
            checks.non_negative,
            "The error of a prediction that has the length scales estimated again, as a share of its"
            " height above the best values.",
        ),
        options.constraints(),
    ),
)
