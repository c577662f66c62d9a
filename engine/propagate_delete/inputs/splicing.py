"""Cuts rows out of a text file and edits others, and leaves every other byte as it was."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ..base.arrays import BoolArray
from ..base.errors import InputError
from .layouts import Cells, CsvLayout, JsonLayout
from .text import encoding_of

_Edit = tuple[int, int, str]
"""What replaces the text between two offsets."""


class SplitFile:
    """The content of a CSV or JSON file that has been loaded, split into its rows."""

    def __init__(
        self, data: bytes, layout: CsvLayout | JsonLayout, origin: str, code_page: str | None
    ) -> None:
        self._layout, self._encoding = layout, encoding_of(data, code_page)
        whole = data.decode(self._encoding)
        if not self._encoding.startswith("utf-") and whole.encode(self._encoding) != data:
            raise InputError(
                f"{origin} has characters that {self._encoding} can write in two ways, so its "
                "bytes would change. Save it as UTF-8."
            )
        self._text = whole.lstrip("\ufeff").removesuffix("\x1a")
        self._last = "\x1a" * whole.endswith("\x1a")
        self._first = whole[: len(whole) - len(self._text) - len(self._last)]
        self._spans = layout.spans(self._text)

    def __len__(self) -> int:
        return len(self._spans.starts)

    def without(self, gone: BoolArray, changes: Mapping[int, Cells]) -> bytes:
        """The file less the rows that are `gone`, and with new cells in some of the others."""
        starts, ends = self._spans.starts, self._spans.ends
        edits = list(self._cuts(gone, with_gaps=self._spans.is_list))
        for row, cells in changes.items():
            start, end = int(starts[row]), int(ends[row])
            edits.append((start, end, self._layout.edited(self._text[start:end], cells)))
        return self._spliced(sorted(edits), len(self) - int(gone.sum()))

    def only(self, wanted: BoolArray) -> bytes:
        """The `wanted` rows, between whatever stands above the first row and below the last."""
        return self._spliced(self._cuts(~wanted, with_gaps=True), int(wanted.sum()))

    def _cuts(self, gone: BoolArray, *, with_gaps: bool) -> Iterator[_Edit]:
        """One for each run of rows. A gap is the comma or the blank lines after a row."""
        starts, ends = self._spans.starts.copy(), self._spans.ends
        if self._spans.is_list and gone[-1] and not gone.all():
            last_kept = np.flatnonzero(~gone)[-1]
            starts[last_kept + 1] = ends[last_kept]
        if with_gaps:
            ends = np.append(starts[1:], ends[-1])
        starts, ends = starts[gone], ends[gone]
        opens, closes = starts != np.append(-1, ends[:-1]), ends != np.append(starts[1:], -1)
        for start, end in zip(starts[opens].tolist(), ends[closes].tolist(), strict=True):
            yield start, end, ""

    def _spliced(self, edits: Iterable[_Edit], count: int) -> bytes:
        pieces, position, bottom = [self._first], 0, int(self._spans.ends[-1])
        for start, end, new in edits:
            pieces += self._text[position:start], new
            position = end
        pieces += self._text[position:bottom], self._layout.ending(self._text[bottom:], count)
        return "".join([*pieces, self._last]).encode(self._encoding)
