"""A few vectors that stand for many, and a linear map within their span."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

PRECISION = 1e-9  # directions smaller than this share of the largest are rounding


def leading(vectors: np.ndarray, weights: np.ndarray, most: int, precision: float = PRECISION) -> np.ndarray:
    """At most so many combinations of the rows that span them best, orthonormal under these `weights` on columns."""
    if not vectors.size:
        return vectors
    left, sizes, _ = linalg.svd(linalg.qr((vectors * np.sqrt(weights)).T, mode="r")[0][: len(vectors)].T, False)
    count = min(most, int(np.sum(sizes > precision * sizes[0])))
    return (left[:, :count] / sizes[:count]).T @ vectors


def unit_rows(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rows that are not zero, each scaled to a length of one."""
    lengths = np.sqrt(np.square(vectors) @ weights)
    is_kept = lengths > 1e-14 * lengths.max(initial=0)
    return vectors[is_kept] / lengths[is_kept, None]


def stable_projection(
    basis: np.ndarray, weights: np.ndarray, apply: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The basis, and the matrix A with apply(basis) = A @ basis as nearly as may be, for a map that shrinks.

    The last vectors hold little but rounding. Where that gives A a root which the map lacks, they are dropped.
    """
    matrix, count = apply(basis) @ (basis * weights).T, len(basis)
    while count and np.abs(np.linalg.eigvals(matrix[:count, :count])).max() >= 1:
        count -= 1
    return basis[:count], matrix[:count, :count]
