"""Scans a large CSV file in blocks, to tell whether a database can read it as it is."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..base.sizes import SIZES
from .nulls import EMPTY_QUOTES, NULL_WORDS, WORDS, Words
from .text import is_utf8

_QUOTE, _SPACE = b'" '

# Each word as the number that its bytes make. Each has fewer than eight.
_WORD_OF = {int.from_bytes(word.encode(), "little"): word for word in (*WORDS, EMPTY_QUOTES)}
_CODES = np.array([*_WORD_OF], np.uint64)
_NULL_CODES = np.array([code for code in _WORD_OF if _WORD_OF[code] in NULL_WORDS], np.uint64)
_BEGINS_A_WORD = np.isin(np.arange(256), [ord(word[0]) for word in _WORD_OF.values()])


class IrregularError(Exception):
    """The file needs the general reader, which will take it or say what is wrong with it."""


def blocks(path: Path, start: int) -> Iterator[bytes]:
    """The file from the offset `start`, in blocks of whole rows."""
    with path.open("rb") as file:
        file.seek(start)
        while block := file.read(SIZES.scanned_block_bytes) + file.readline():
            lines, inside, size = [block], b'"' in block and block.count(b'"') % 2, 0
            while inside and size < SIZES.scanned_block_bytes and (line := file.readline()):
                lines.append(line)
                inside, size = (inside + line.count(b'"')) % 2, size + len(line)
            yield b"".join(lines)


def unpadded(block: bytes, delimiter: str) -> bytes:
    """Rows without the spaces around their unquoted cells; the same object if there are none.

    Raises:
        IrregularError: They are not UTF-8, or have a quote other than around a whole cell.
    """
    if b"\0" in block or block.endswith(b"\x1a") or not (block.isascii() or is_utf8(block)):
        raise IrregularError
    if b'"' not in block and b" " not in block:
        return block
    data = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    edge = (data == ord(delimiter)) | (data == ord("\n")) | (data == ord("\r"))
    quotes = np.flatnonzero(data == _QUOTE)
    outside = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
    if len(quotes) % 2 or not (edge[outside] | (data[outside] == _QUOTE)).all():
        raise IrregularError
    padding = _padding(data == _SPACE, edge, quotes)
    return np.delete(data, padding)[1:-1].tobytes() if len(padding) else block


def words_in(block: bytes, delimiter: str) -> Words:
    """The words for a missing value, in rows that are `unpadded`.

    Raises:
        IrregularError: A row has nothing but NULL, and would be taken for a blank line.
    """
    if b"N" not in block and b"n" not in block and b'""' not in block:
        return set()
    data = np.frombuffer(b"\n" + block + b"\n" + bytes(8), np.uint8)
    is_break = (data == ord("\n")) | (data == ord("\r"))
    edges = np.flatnonzero(is_break | (data == ord(delimiter)))
    cells = np.flatnonzero(_BEGINS_A_WORD[data[1:][edges[:-1]]] & (np.diff(edges) <= 8))
    starts, lengths = edges[cells] + 1, edges[cells + 1] - edges[cells] - 1
    letters = data[starts[:, None] + np.arange(8)] * (np.arange(8) < lengths[:, None])
    codes = letters.view("<u8").ravel()
    found = np.isin(codes, _CODES)
    if not found.any():
        return set()
    quotes = np.flatnonzero(data == _QUOTE)
    found &= np.searchsorted(quotes, starts) % 2 == 0
    starts, lengths, codes = starts[found], lengths[found], codes[found]
    edges = edges[np.searchsorted(quotes, edges) % 2 == 0]
    breaks = np.flatnonzero(is_break[edges])
    cells = np.searchsorted(edges, starts - 1)
    rows = np.searchsorted(breaks, cells, side="right") - 1
    letters_of_null = np.bincount(rows, lengths * np.isin(codes, _NULL_CODES), len(breaks) - 1)
    letters_of_row = np.diff(edges[breaks]) - np.diff(breaks)
    if (letters_of_null == letters_of_row)[rows].any():
        raise IrregularError
    columns = cells - breaks[rows]
    return {
        (column, _WORD_OF[code])
        for code in np.unique(codes).tolist()
        for column in np.unique(columns[codes == code]).tolist()
    }


def _padding(
    space: NDArray[np.bool_], edge: NDArray[np.bool_], quotes: NDArray[np.intp]
) -> NDArray[np.intp]:
    """The places of the runs of spaces that touch the edge of a cell, outside quotes."""
    found = [np.empty(0, np.intp)]
    for step, places in (
        (1, np.flatnonzero(edge[:-1] & space[1:]) + 1),
        (-1, np.flatnonzero(space[:-1] & edge[1:])),
    ):
        places = places[np.searchsorted(quotes, places) % 2 == 0]
        while len(places):
            found.append(places)
            places = places[space[places + step]] + step
    return np.concatenate(found)
