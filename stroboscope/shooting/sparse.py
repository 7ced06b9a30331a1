"""Sparse solves. They stand apart because `scipy.sparse` is slow to import and seldom needed."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..inputs import Array


def factorised(matrix: Any) -> Any:
    """The LU factors of a sparse matrix."""
    try:
        return linalg.splu(matrix.tocsc())
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def solve_bordered(matrix: Any, rows: Array, right: Array) -> Array:
    """Solve with `matrix` bordered by `rows` and by the first columns of `right`, for the rest."""
    borders = len(rows)
    if borders:
        matrix = sparse.hstack(
            [
                sparse.vstack([matrix, sparse.coo_matrix(rows)]),
                sparse.coo_matrix(right[:, :borders]),
            ]
        )
    kind = np.result_type(matrix.dtype, right)
    return factorised(matrix.astype(kind)).solve(right[:, borders:].astype(kind))


def solve_cycle(arriving: Array, rows: Array, right: Array) -> Array:
    """As `solve_bordered`, for the equations `start[k] - arriving[k] @ start[k - 1]`."""
    count, size = arriving.shape[:2]
    links = sparse.bsr_matrix((arriving, (np.arange(count) - 1) % count, np.arange(count + 1)))
    return solve_bordered(sparse.identity(count * size) - links, rows, right)
