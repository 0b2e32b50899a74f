"""Linear algebra shared by the surrogates: monomials, least squares and repeated rows."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from pysurrogate._types import Array

# Above this norm of the weights, rounding would part `expression` from `predict`.
WEIGHT_LIMIT = 4e6
_BLOCK = 1_000_000  # entries of a matrix that are worked on at a time


def exponents(points: Array, degree: int, reduced: bool = False) -> Array:
    """Return one row of powers for each monomial of the varying columns, lowest degree first."""
    varying = np.flatnonzero(np.ptp(points, axis=0))
    factors = [
        chosen
        for order in range(degree + 1)
        for chosen in (
            [(column,) * order for column in varying]
            if reduced and order
            else itertools.combinations_with_replacement(varying, order)
        )
    ]
    rows = [np.bincount(np.array(f, dtype=int), minlength=points.shape[1]) for f in factors]
    return np.array(rows, dtype=int).reshape(len(rows), points.shape[1])


def monomials(inputs: list[Any], powers: Array) -> list[Any]:
    """Return the monomials of `inputs`, which are centred on the middle of [0, 1]."""
    centred = [2 * value - 1 for value in inputs]
    return [
        math.prod(centred[i] ** int(row[i]) if row[i] > 1 else centred[i] for i in row.nonzero()[0])
        for row in powers
    ]


def as_matrix(columns: list[Any], rows: int) -> Array:
    """Return columns, some of which may be plain numbers, side by side."""
    matrix = np.empty((rows, len(columns)))
    for index, column in enumerate(columns):
        matrix[:, index] = column
    return matrix


def monomial_matrix(points: Array, powers: Array) -> Array:
    if powers.sum(axis=1).max() <= 1:  # the usual tail, in one product
        return (2 * points - 1) @ powers.T + ~powers.any(axis=1)
    return as_matrix(monomials(list(points.T), powers), len(points))


def independent_exponents(points: Array, degree: int) -> Array:
    """Return the monomials that the points tell apart, so that tied inputs do no harm."""
    powers = exponents(points, degree)
    triangle: Any = np.linalg.qr(monomial_matrix(points, powers), mode="r")
    if len(triangle) == len(powers) and np.abs(triangle.diagonal()).min() > 1e-5 * np.sqrt(
        len(points)
    ):
        return powers
    basis, kept = np.empty((len(points), 0)), []
    for index, column in enumerate(monomial_matrix(points, powers).T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (size := np.linalg.norm(rest)) > 1e-5 * np.sqrt(len(points)):
            basis = np.column_stack([basis, rest / size])
            kept.append(index)
    return powers[kept]


def least_squares(matrix: Array, targets: Array, cutoff: float = 1e-7) -> tuple[Array, Array]:
    """Return the least-norm coefficients and the leave-one-out errors (the PRESS residuals)."""
    left, singular, right = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    kept = singular > cutoff * singular[0]
    left = left[:, kept]
    coefficients = right[kept].T @ (left.T @ targets / singular[kept])
    freedom = 1 - np.sum(left**2, axis=1)
    errors = (targets - matrix @ coefficients) / np.maximum(freedom, 1e-10)
    return coefficients, np.where(freedom > 1e-10, errors, np.inf)


def squared_distances(points: Array, others: Array) -> Array:
    """Return all squared distances: for many points by one product, which is good to 1e-14."""
    if len(points) < 500:
        return cdist(points, others, "sqeuclidean")
    left, right = (
        np.column_stack([p, np.sum(p**2, axis=1), np.ones(len(p))]) for p in (points, others)
    )
    right = np.column_stack([-2 * right[:, :-2], right[:, :-3:-1]])
    squares = left @ right.T
    return np.maximum(squares, 0, out=squares)


def merge_repeats(points: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Return the distinct points, their mean targets, and each row's place among them."""
    distinct, place = np.unique(points, axis=0, return_inverse=True)
    return distinct, np.bincount(place, targets) / np.bincount(place), place


def blocks(count: int, width: int) -> list[slice]:
    """Return slices of so many rows, each of which makes a small matrix at this width."""
    step = max(1, _BLOCK // max(width, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def square_matrix(rows_at: Callable[[slice], Array], size: int, border: int = 0) -> Array:
    """Return a symmetric matrix with a border of zeros, in the order that LAPACK factors in place."""
    matrix = np.zeros((size + border,) * 2, order="F")
    for block in blocks(size, size):
        matrix[:size, :size][:, block] = rows_at(block).T
    return matrix


def identity_columns(size: int) -> Iterator[Array]:
    """Yield the identity matrix, a block of columns at a time."""
    for block in blocks(size, size):
        yield np.eye(size, len(range(size)[block]), -block.start)
