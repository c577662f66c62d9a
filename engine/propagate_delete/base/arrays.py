"""The integer arrays in which lineage crosses from the database to the solvers."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

PROTECTED = -1
"""The cost of a row that may not be deleted, and the capacity of an arc that may not be cut."""

NO_ROW = -1
"""Pads a witness that has fewer rows than its matrix has columns."""

NOTHING: IntArray = np.empty(0, dtype=np.int64)


def distinct(values: IntArray) -> IntArray:
    """The distinct values, ascending. Several times faster than `np.unique`, which hashes."""
    if values.size > 1000 and values.min() >= 0 and (top := int(values.max())) < 8 * values.size:
        return np.flatnonzero(marked(values, top + 1))  # faster again than sorting
    ordered = np.sort(values, axis=None)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if len(ordered) else ordered


def positions(ascending: IntArray, values: IntArray) -> IntArray:
    """Where each of `values` stands in `ascending`, which holds them all."""
    if not len(values) or ascending[0] < 0 or ascending[-1] > 16 * len(values):
        return np.searchsorted(ascending, values)
    table = np.empty(ascending[-1] + 1, dtype=np.int64)  # ten times faster than searching
    table[ascending] = np.arange(len(ascending))
    return table.take(values)


def marked(indexes: IntArray, size: int) -> BoolArray:
    """A mask of `size` that is true at `indexes`, which may have any shape and hold `NO_ROW`."""
    mask = np.zeros(size + 1, dtype=bool)  # `NO_ROW` selects the spare element at the end
    mask[indexes] = True
    return mask[:size]


def sorted_order(keys: Sequence[IntArray]) -> IntArray:
    """Like `np.lexsort` with the first key first, but faster, as narrow keys share one word."""
    words, room = [np.zeros(len(keys[0]), dtype=np.int64)], 2**62
    for key in keys if len(keys[0]) else ():
        least = int(key.min())
        width = int(key.max()) - least + 1
        if width > room:
            words, room = [*words, key - least], 2**62 // width
        elif width > 1:
            words[-1], room = words[-1] * width + (key - least), room // width
    count = len(words[0])
    if words[1:] or room >> count.bit_length() == 0:
        return np.lexsort(words[::-1])
    order: IntArray = (words[0] << count.bit_length()) + np.arange(count)
    order.sort()  # faster again than `argsort`
    return order & ((1 << count.bit_length()) - 1)


def spans(starts: IntArray, lengths: IntArray) -> IntArray:
    """The ranges `start .. start + length`, one after the other."""
    ends = np.cumsum(lengths)
    offsets: IntArray = np.repeat(starts - (ends - lengths), lengths)
    return np.arange(len(offsets)) + offsets
