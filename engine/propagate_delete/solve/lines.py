"""Operations on a matrix of witnesses, one to a line.

NumPy reduces slowly along a short axis, so these go column by column. An array indexed by such a
matrix gets one more element at its end, which is what `NO_ROW` selects.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import NO_ROW, BoolArray, IntArray

# Lines are read in blocks of this many, whose temporary arrays stay in the processor's cache.
_BLOCK = 2**15


def blocks(lines: IntArray) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, len(lines), _BLOCK)]


def marked(rows: IntArray, size: int) -> BoolArray:
    """A mask of the rows that occur in an array of any shape."""
    mask = np.zeros(size + 1, dtype=bool)
    mask[rows] = True
    return mask[:size]


def across(reducer: np.ufunc, lines: IntArray, values: NDArray[Any], padding: Any) -> NDArray[Any]:
    """For each line, the values of its rows reduced to one."""
    padded = np.append(values, np.array(padding, dtype=values.dtype))
    result = np.empty(len(lines), dtype=values.dtype)
    for block in blocks(lines):
        first, *others = lines[block].T
        result[block] = padded[first]
        for column in others:
            reducer(result[block], padded[column], out=result[block])
    return result


def hit(lines: IntArray, chosen: BoolArray) -> BoolArray:
    """For each line, whether it holds a chosen row."""
    return across(np.logical_or, lines, chosen, False)


def holds(lines: IntArray, rows: IntArray) -> BoolArray:
    """For each line, whether it holds the row that is given for it."""
    found: BoolArray = lines[:, 0] == rows
    for column in lines.T[1:]:
        found |= column == rows
    return found


def degrees(lines: IntArray, size: int) -> IntArray:
    """For each row, how often it occurs."""
    counts = np.zeros(size + 1, dtype=np.int64)
    np.add.at(counts, lines.ravel(order="K"), 1)
    return counts[:size]


def lengths(lines: IntArray) -> IntArray:
    """For each line, how many of its entries are rows."""
    counts = np.zeros(len(lines), dtype=np.int64)
    for column in lines.T:
        counts += column != NO_ROW
    return counts


def totals(lines: IntArray, values: NDArray[Any], size: int) -> NDArray[Any]:
    """For each row, the sum of the values of its lines. Exact for integers."""
    sums = np.zeros(size + 1, dtype=values.dtype)
    for column in lines.T:
        np.add.at(sums, column, values)
    return sums[:size]


def only(lines: IntArray, kept: BoolArray) -> IntArray:
    """The same lines with all other rows blanked."""
    return np.append(np.where(kept, np.arange(len(kept)), NO_ROW), NO_ROW)[lines]


def select(lines: IntArray, kept: BoolArray) -> IntArray:
    """`lines[kept]`, several times faster."""
    return lines.compress(kept, axis=0)


def packed(lines: IntArray) -> IntArray:
    """Each line descending with no row twice, so padding comes last. No column is all padding."""
    lines = np.sort(lines, axis=1)
    repeats = (lines[:, :-1] == lines[:, 1:]) & (lines[:, 1:] != NO_ROW)
    if repeats.any():
        lines[:, :-1][repeats] = NO_ROW
        lines.sort(axis=1)
    blank = 0
    while blank < lines.shape[1] - 1 and (lines[:, blank] == NO_ROW).all():
        blank += 1
    return np.ascontiguousarray(lines[:, blank:][:, ::-1])


def canonical(lines: IntArray) -> IntArray:
    """The distinct packed lines in lexicographic order, whatever order they came in."""
    lines = packed(lines)
    if len(lines) < 2:
        return lines
    base, keys = int(lines[:, 0].max()) + 2, lines[:, 0] + 1
    for column in lines.T[1:]:
        if (int(keys.max()) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + (column + 1)
    if (keys[1:] > keys[:-1]).all():
        return lines
    order = np.argsort(keys)
    keys = keys[order]
    firsts: IntArray = lines.take(order[np.append(True, keys[1:] != keys[:-1])], axis=0)
    return firsts
