"""Fetches the lines of some candidates, and of all that their conditions read."""

from hashlib import blake2b
from zlib import crc32

import numpy as np

from ...backends.base import Backend
from ...base.arrays import NO_ROW, IntArray, sorted_order
from ...base.errors import LimitError
from ...base.immutable import immutable
from ...forms.wiring import Wiring
from ...snapshot.row_index import gathered
from ...sql.schema import RowIds
from .candidates.terms import Inexact
from .layers import CandidateLayer
from .parts import may_be_there, parts_of
from .statement import LayerQuery
from .truths import Lines, RowLiterals

_MIXER = 0x2545F4914F6CDD1D


@immutable
class Grounded:
    """Fetched layers. The lines of `root` are sorted by the head of its candidates."""

    root: CandidateLayer

    @property
    def rows(self) -> RowIds:
        found = (
            (table, layer.integer(value))
            for layer in self.root.family()
            for value, table in layer.tables.items()
        )
        return gathered((table, ids[ids != NO_ROW]) for table, ids in found)

    @property
    def digest(self) -> int:
        """A hash of all lines, which is the same in any order and in any process."""
        sums = []
        for layer in self.root.family():
            texts = (np.fromiter(map(_checksum, own), np.int64) for own in layer.text_columns)
            mixed = np.zeros(layer.size, dtype=np.int64)
            for column in (*layer.columns, *texts):
                mixed = (mixed + column + 1) * _MIXER
                mixed ^= mixed >> 29
            sums.append(int(mixed.sum()))
        return int.from_bytes(blake2b(repr(sums).encode(), digest_size=6).digest())

    def wired(self, wiring: Wiring, stays: RowLiterals) -> Lines:
        """The lines, with the gates of their presence and of their parts'."""
        lines = Lines(self.root, wiring, stays)
        for _ in parts_of(lines, lines.every, may_be_there):
            pass
        return lines


def ground(root: CandidateLayer, limit: int, *, checks: bool) -> Grounded:
    """Fetches `root` and the layers beneath it. The head of its candidates is whole numbers.

    Raises:
        Inexact: With `checks`, the database does not accept the statement.
        LimitError: There are more lines than `limit`.
    """
    backend = root.backend
    for value in root.rows.head:
        root.integer(value)
    Grounded(root).wired(Wiring(), lambda _, ids: ids)
    statement = LayerQuery(root, limit)
    if checks and not backend.accepts(statement.query):
        raise Inexact
    (numbers, *columns), texts = _fetched(backend, statement)
    if len(numbers) > limit:
        raise LimitError(
            f"The lineage of this question has more parts than the limit of {limit:,}. Narrow the "
            "target, protect a table, or raise --max-witnesses if memory allows."
        )
    for number, layer in enumerate(statement.layers):
        own = np.flatnonzero(numbers == number)
        own = own[sorted_order([column[own] for column in columns[: layer.width]])]
        layer.columns = [column[own] for column in columns[: layer.width]]
        lines = own.tolist() if layer.texts else []
        layer.text_columns = [[column[i] for i in lines] for column in texts[: len(layer.texts)]]
    return Grounded(root)


def _fetched(
    backend: Backend, statement: LayerQuery
) -> tuple[list[IntArray], list[tuple[str | None, ...]]]:
    if not statement.texts:
        return backend.integers(statement.query), []
    width = 1 + statement.width
    rows = backend.rows(statement.query)
    columns = list(zip(*rows, strict=True)) or [()] * (width + statement.texts)
    return [np.array(column, dtype=np.int64) for column in columns[:width]], columns[width:]


def _checksum(text: str | None) -> int:
    return crc32(repr(text).encode())
