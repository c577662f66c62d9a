"""A witness matrix, where `matrix[i]` holds the source rows of witness `i`.

"Row" always means a source row. NumPy reduces slowly along a short axis, so these go column by
column. An array indexed by the matrix gets a spare last element, which is what `NO_ROW` selects.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import NO_ROW, BoolArray, IntArray
from ..base.immutable import immutable

# Witnesses are read in blocks of this many, whose temporary arrays stay in the processor's cache.
_BLOCK = 2**15


@immutable
class HittingSet:
    """Delete a row of every witness at least cost. Rows are numbered from 0.

    Attributes:
        witnesses: The witness matrix: `witnesses[i]` holds the rows of one witness, padded anywhere
            with `NO_ROW`. A row may occur twice in a witness, and a witness twice in the matrix.
        cost: For each row a cost of at least 0, or `PROTECTED`. The sum is below 2**53.
        parents, children: Deleting `parents[i]` deletes `children[i]`. There may be cycles.
            Every ancestor of a protected row is itself marked protected.
    """

    witnesses: IntArray
    cost: IntArray
    parents: IntArray
    children: IntArray


def blocks(matrix: IntArray) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, len(matrix), _BLOCK)]


def across(reducer: np.ufunc, matrix: IntArray, values: NDArray[Any], padding: Any) -> NDArray[Any]:
    """For each witness, the values of its rows reduced to one."""
    padded = np.append(values, np.array(padding, dtype=values.dtype))
    result = np.empty(len(matrix), dtype=values.dtype)
    for block in blocks(matrix):
        first, *others = matrix[block].T
        result[block] = padded[first]
        for column in others:
            reducer(result[block], padded[column], out=result[block])
    return result


def hit(matrix: IntArray, chosen: BoolArray) -> BoolArray:
    """For each witness, whether it holds a chosen row."""
    return across(np.logical_or, matrix, chosen, False)


def holds(matrix: IntArray, rows: IntArray) -> BoolArray:
    """For each witness, whether it holds the row that is given for it."""
    found: BoolArray = matrix[:, 0] == rows
    for column in matrix.T[1:]:
        found |= column == rows
    return found


def degrees(matrix: IntArray, size: int) -> IntArray:
    """For each row, the number of times that it occurs in the witnesses."""
    counts = np.zeros(size + 1, dtype=np.int64)
    np.add.at(counts, matrix.ravel(order="K"), 1)
    return counts[:size]


def lengths(matrix: IntArray) -> IntArray:
    """For each witness, how many of its entries are rows."""
    counts = np.zeros(len(matrix), dtype=np.int64)
    for column in matrix.T:
        counts += column != NO_ROW
    return counts


def totals(matrix: IntArray, values: NDArray[Any], size: int) -> NDArray[Any]:
    """For each row, the sum of the values of its witnesses. Exact for integers."""
    sums = np.zeros(size + 1, dtype=values.dtype)
    for column in matrix.T:
        np.add.at(sums, column, values)
    return sums[:size]


def only(matrix: IntArray, kept: BoolArray) -> IntArray:
    """The same witnesses, with each row that is not `kept` replaced by `NO_ROW`."""
    return np.append(np.where(kept, np.arange(len(kept)), NO_ROW), NO_ROW)[matrix]


def select(matrix: IntArray, kept: BoolArray) -> IntArray:
    """`matrix[kept]`, several times faster."""
    return matrix.compress(kept, axis=0)


def packed(matrix: IntArray) -> IntArray:
    """Each witness descending with no row twice, padding last. No column is all padding."""
    matrix = np.sort(matrix, axis=1)
    repeats = (matrix[:, :-1] == matrix[:, 1:]) & (matrix[:, 1:] != NO_ROW)
    if repeats.any():
        matrix[:, :-1][repeats] = NO_ROW
        matrix.sort(axis=1)
    blank = 0
    while blank < matrix.shape[1] - 1 and (matrix[:, blank] == NO_ROW).all():
        blank += 1
    return np.ascontiguousarray(matrix[:, blank:][:, ::-1])


def canonical(matrix: IntArray) -> IntArray:
    """The distinct packed witnesses in lexicographic order, whatever order they came in."""
    matrix = packed(matrix)
    if len(matrix) < 2:
        return matrix
    base, keys = int(matrix[:, 0].max()) + 2, matrix[:, 0] + 1
    for column in matrix.T[1:]:
        if (int(keys.max()) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + (column + 1)
    if (keys[1:] > keys[:-1]).all():
        return matrix
    order = np.argsort(keys)
    keys = keys[order]
    firsts: IntArray = matrix.take(order[np.append(True, keys[1:] != keys[:-1])], axis=0)
    return firsts
