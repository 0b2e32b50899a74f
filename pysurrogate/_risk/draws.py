"""Fixed quasi-random draws of the uncertain values, with more of them where rare events happen.

Each is a point of standard normal numbers, which the laws turn into values.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import qmc

from pysurrogate._declaration.laws import FARTHEST, Rows
from pysurrogate._problem.working_model import WorkingModel
from pysurrogate._types import Array

WIDE_SHARE = 0.25  # of the tail's draws are spread all round, for the failures that have no centre
WIDE_RADIUS = 3.0  # which lie so many standard deviations further out than usual
SAME_SIDE = 0.4  # the cosine within which draws belong to one way of failing
SAME_CENTRE = 1.0  # centres that are nearer to each other are one
MOST_CENTRES = 12
LEAST_SIDE = 0.003  # of the failures' chance; a way of failing that has less gets no centre

FEW = 2**16  # rows of tables, among which the different ones are counted
CLIMBS, CLIMB_STEPS = 6, 12  # the starts and the steps of a search for the worst draw
CLIMBS_APART = 0.2  # those starts, in chances


class Counts(NamedTuple):
    """The draws of each of some independent `replicates`: plain ones, and those for the tails."""

    plain: int
    tail: int
    replicates: int = 1

    @property
    def total(self) -> int:
        return (self.plain + self.tail) * self.replicates

    def times(self, factor: int) -> "Counts":
        return Counts(factor * self.plain, factor * self.tail, self.replicates)


@dataclass(frozen=True)
class Draws:
    """`plain` weights count only the plain draws, and `mixed` ones those for the tails too.

    Those of a low `rank`, which runs up to 1, are spread evenly by themselves.
    """

    normals: Array
    values: Array
    plain: Array
    mixed: Array
    ranks: Array
    replicates: Array  # the number of each one's, or -1 for those that are in all

    @property
    def are_sampled(self) -> bool:
        """Whether they stand for others, as they do unless they are all rows of some tables."""
        return bool(self.replicates.max() >= 0)

    def rows(self, rows: Array) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


class Sampler:
    def __init__(self, working: WorkingModel, seed: int) -> None:
        self._shares, self._seed = list(working.uncertain.values()), seed
        self._laws = list(dict.fromkeys(law for law, _ in self._shares))
        self._splits = np.cumsum([law.dimensions for law in self._laws])
        self.dimensions = int(self._splits[-1])
        self._ends = np.transpose([working.variables[n].limits for n in working.uncertain])
        self._nominal = np.array([working.variables[n].start for n in working.uncertain])
        self._sobol: dict[tuple[int, int], Array] = {}

    @cached_property
    def count(self) -> float:
        """The number of different draws, other than the nominal values."""
        if (whole := self._enumerated(FEW)) is None:
            return math.inf
        return len(np.unique(np.vstack([whole.values, self._nominal]), axis=0)) - 1

    def values(self, normals: Array) -> Array:
        parts = np.split(normals, self._splits[:-1], axis=-1)
        found = {law: law.values(own) for law, own in zip(self._laws, parts)}
        columns = [found[law][..., column] for law, column in self._shares]
        return np.clip(np.stack(columns, axis=-1), *self._ends)

    def draws(self, counts: Counts, centres: Array) -> Draws:
        """Return so many, or else all that there are."""
        if (whole := self._enumerated(_most_rows(counts))) is not None:
            return whole
        return Draws.joined(self._replicate(counts, centres, k) for k in range(counts.replicates))

    def at_random(self, count: int, rng: np.random.Generator) -> Draws:
        """Return independent draws, of which a larger count begins with the same."""
        normals, even = rng.normal(size=(count, self.dimensions)), np.full(count, 1 / count)
        return Draws(normals, self.values(normals), even, even, even.cumsum(), np.zeros(count))

    def extremes(self, normals: Array) -> Draws:
        """Return draws that count only for the worst case."""
        zeros = np.zeros(len(normals))
        return Draws(normals, self.values(normals), zeros, zeros, zeros + 1, zeros - 1)

    def climbed(self, normals: Array, found: Array, heights: Callable[[Array], Array]) -> Array:
        """Return the local maxima of `heights`, from the best of the draws that have `found` those.

        It is a pattern search in the laws' chances, which reaches their bounds exactly.
        """
        chances, starts = ndtr(normals), list[int]()
        is_open = np.isfinite(found)
        while is_open.any() and len(starts) < CLIMBS:
            starts.append(row := int(np.where(is_open, found, -np.inf).argmax()))
            is_open &= np.abs(chances - chances[row]).max(axis=1) > CLIMBS_APART
        points, best = chances[starts], found[starts]
        moves = np.vstack([np.eye(self.dimensions), -np.eye(self.dimensions)])

        def at(table: Array) -> Array:
            values = self.values(_normals(table.reshape(-1, self.dimensions)))
            return np.nan_to_num(heights(values), nan=-np.inf).reshape(table.shape[:-1])

        for length in 0.55 ** np.arange(CLIMB_STEPS) if starts else ():
            near = np.clip(points[:, None] + length * moves, 0, 1)
            tried = at(near)
            ahead, behind = np.split(np.maximum(tried, best[:, None]), 2, axis=1)
            together = np.clip(points + length * np.sign(ahead - behind), 0, 1)[:, None]
            near = np.concatenate([points[:, None], near, together], axis=1)
            tried = np.hstack([best[:, None], tried, at(together)])
            points, best = near[np.arange(len(near)), tried.argmax(axis=1)], tried.max(axis=1)
        return _normals(points)

    def _replicate(self, counts: Counts, centres: Array, replicate: int) -> Draws:
        """Return one set. Its weights are the true density over that of the mixture."""
        plain, tail = (self._normals(n, 2 * replicate + k) for k, n in enumerate(counts[:2]))
        wide = int(WIDE_SHARE * len(tail)) if len(centres) else len(tail)
        spread = math.sqrt(1 + WIDE_RADIUS**2 / self.dimensions)
        blocks = np.array_split(tail[wide:], len(centres)) if len(centres) else []
        parts: list[tuple[Array, Array | float, float]] = [(plain, 0, 1), (tail[:wide], 0, spread)]
        parts += [(block, centre, 1) for block, centre in zip(blocks, centres)]
        parts = [part for part in parts if len(part[0])]
        normals = np.vstack([centre + scale * own for own, centre, scale in parts])
        densities = [
            math.log(len(own) / scale**self.dimensions)
            - np.sum(((normals - centre) / scale) ** 2, axis=1) / 2
            for own, centre, scale in parts
        ]
        mixed = np.exp(-np.sum(normals**2, axis=1) / 2 - logsumexp(densities, axis=0))
        ranks = np.concatenate([(np.arange(len(own)) + 0.5) / len(own) for own, _, _ in parts])
        is_plain = np.arange(len(normals)) < len(plain)
        numbers = np.full(len(normals), replicate)
        return Draws(normals, self.values(normals), is_plain / len(plain), mixed, ranks, numbers)

    def _normals(self, count: int, stream: int) -> Array:
        if (key := (count, stream)) not in self._sobol:
            engine = qmc.Sobol(self.dimensions, rng=np.random.default_rng([self._seed, stream]))
            self._sobol[key] = _normals(engine.random(count) + 2.0**-31)
        return self._sobol[key]

    def _enumerated(self, most: int) -> Draws | None:
        tables = [law for law in self._laws if isinstance(law, Rows)]
        if tables != self._laws or math.prod(len(law.table) for law in tables) > most:
            return None
        masses = [np.diff(law.cumulative, prepend=0) for law in tables]
        middles = [_normals(law.cumulative - own / 2) for law, own in zip(tables, masses)]
        normals = np.reshape(np.meshgrid(*middles), (len(tables), -1)).T
        weights = np.prod(np.meshgrid(*masses), axis=0).ravel()
        ranks = (0.5 + np.arange(len(weights)) * (math.sqrt(5) - 1) / 2) % 1
        return Draws(
            normals, self.values(normals), weights, weights, ranks, np.full(len(ranks), -1)
        )


def centres_of(tails: Iterable[tuple[Array, Array]]) -> Array:
    """Return the middle of each way in which the draws of some tails lie, given their weights."""
    centres: list[Array] = []
    for normals, weights in tails:
        left = weights / weights.sum()
        directions = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        while left.sum() > LEAST_SIDE and len(centres) < MOST_CENTRES:
            centre = normals[first := left.argmax()]
            for _ in range(3):
                is_near = directions @ centre >= SAME_SIDE * np.linalg.norm(centre)
                is_near[first] = True
                centre = np.average(normals, axis=0, weights=left * is_near)
            left = left * ~is_near
            if all(np.linalg.norm(centre - other) > SAME_CENTRE for other in centres):
                centres.append(centre)
    return np.array(centres)


def _most_rows(counts: Counts) -> int:
    """All rows of a table are worth several times as many draws, as they leave no error."""
    return 2 * counts.total * counts.replicates


def _normals(chances: Array) -> Array:
    return np.clip(ndtri(chances), -FARTHEST, FARTHEST)
