"""From planned row ids to the rows themselves and the statements that delete them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import compress, groupby
from typing import NoReturn, TypeAlias

import numpy as np
from sqlglot import exp

from ..backends.base import Backend
from ..backends.rows import Rows, key_columns
from ..backends.writer import Writer
from ..base.arrays import NOTHING, BoolArray, IntArray, distinct
from ..base.errors import NotAppliedError, UnsupportedSQLError
from ..base.immutable import immutable
from ..sql.schema import Column, RowIds, Table
from .steps import Step, Update


@immutable
class Batch:
    """Rows of one table, that go at the same time.

    Attributes:
        ids: Ascending.
        cascaded: Marks the rows that are planned only because of a foreign key.
        stage: Rows of a later stage are referenced by rows of an earlier one.
        in_ring: Rows of its stage reference each other, and go together.
        values: If there are any, the rows stay and get these.
        needs: As for a `Step`.
    """

    table: Table
    ids: IntArray
    cascaded: BoolArray
    stage: int
    in_ring: bool = False
    values: Mapping[Column, exp.Expr] = field(default_factory=dict)
    needs: Mapping[str, BoolArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Deletion:
    """A row to delete, and how many identical `copies` of it go, and how many are `kept`.

    One that is `marked` stays in its table, under `--soft-delete`. A `Witness` lists its rows in
    the same form, and only there can one be `protected`. Under several DELETE statements, it is
    `needed_by` those that are named there.
    """

    table: str
    row: dict[str, object]
    copies: int
    cascaded: bool = False
    kept: int = 0
    marked: bool = False
    protected: bool = False
    needed_by: tuple[str, ...] = ()


@immutable
class Script:
    """A plan's steps, grouped by transaction. Only `locate` needs an open connection."""

    transactions: tuple[tuple[Step, ...], ...]

    @property
    def steps(self) -> list[Step]:
        return [step for transaction in self.transactions for step in transaction]

    @property
    def deleting(self) -> list[Step]:
        """The steps that delete or mark rows. The others detach children."""
        return [step for step in self.steps if step.is_deletion]

    @property
    def tables(self) -> list[Table]:
        return tables_of(self.steps)

    @property
    def staged(self) -> bool:
        """Whether the database must commit on the way."""
        return len(self.transactions) > 1

    @cached_property
    def deletions(self) -> list[Deletion]:
        return [row for step in self.deleting for row in _of_step(step)]

    def sample(self, n: int, *, chosen_in: Table | None = None) -> list[Deletion]:
        """The first `n` deletions of each table; or of one, those that no cascade brings in."""
        sample: list[Deletion] = []
        taken: Counter[Table] = Counter()
        for step in self.deleting:
            is_left_out = chosen_in and (step.table != chosen_in or step.cascaded.all())
            if (room := n - taken[step.table]) and not is_left_out:
                if chosen_in and step.cascaded.any():
                    step = step.take(np.flatnonzero(~step.cascaded))
                found = _of_step(step, room)
                taken[step.table] += len(found)
                sample += found
        return sample

    @property
    def statements(self) -> list[str]:
        """To be run in this order, each on its own."""
        return [text for steps in self.transactions for text in spelled(steps)]

    def sql(self) -> str:
        """Text that can be run as it is, and run again.

        A shell goes on after an error. That is safe: the error has aborted its transaction, and
        the foreign keys that forced the stages reject the later ones.
        """
        if not self.transactions:
            return "-- Nothing to delete."
        blocks = [_atomic(steps) for steps in self.transactions]
        if not self.staged:
            return blocks[0] if blocks[0].isascii() else self.steps[0].writer.in_utf8 + blocks[0]
        warning = (
            f"-- This plan cannot run in one transaction: it commits in {len(blocks)} stages.\n"
            "-- If it stops part way, run it again. It is safe to run twice."
        )
        return "\n".join([warning, *(f"-- Stage {n}\n{text}" for n, text in enumerate(blocks, 1))])

    def locate(self, backend: Backend) -> RowIds:
        """The ids that the rows to delete or mark have in the open snapshot.

        Raises:
            NotAppliedError: A row has changed or gone, or has gained or lost a copy.
        """
        return ids_of(self.steps, self.locate_steps(backend), lambda step: step.is_deletion)

    def fixed(self) -> Script:
        """The script as it is applied, with a constant wherever a step would read the clock."""
        return Script(tuple(tuple(step.fixed() for step in steps) for steps in self.transactions))

    def locate_steps(self, backend: Backend) -> list[IntArray]:
        """Like `locate`, but step by step."""
        backend.catalog_version()
        for table in self.tables:
            _check_definition(backend, table)
        return [step.locate(backend) for step in self.steps]


def write_script(backend: Backend, batches: Sequence[Batch], kept: RowIds | None = None) -> Script:
    """Copy the rows of `batches` out of the open snapshot, with one query for each table.

    Args:
        kept: The copies of planned rows that are to stay, as `last_copies` gives them. All other
            copies must be planned.

    Raises:
        UnsupportedSQLError: No statement could delete just these rows.
    """
    writer, kept = backend.writer, kept or {}
    batches = [batch for batch in batches if len(batch.ids)]
    planned = by_table(batches, [batch.ids for batch in batches])
    captured = {
        table: _capture(backend, table, ids, kept.get(table, NOTHING))
        for table, ids in planned.items()
    }
    transactions: dict[Hashable, list[Step]] = {}
    for batch in batches:
        rows, staying = captured[batch.table]
        if len(batch.ids) < len(rows):
            own = np.searchsorted(planned[batch.table], batch.ids)
            rows, staying = rows.take(own), staying[own]
        key = writer.transaction_key(batch.table, batch.stage)
        transactions.setdefault(key, []).extend(_steps(writer, batch, rows, staying))
    script = Script(tuple(map(tuple, transactions.values())))
    _check_detached_apart(script.steps)
    return script


def _capture(
    backend: Backend, table: Table, ids: IntArray, kept: IntArray
) -> tuple[Rows, IntArray]:
    """The rows with these `ids`, and for each how many of its copies are among the `kept`."""
    writer = backend.writer
    if not len(kept):
        rows = writer.capture(table, ids)
        _check_told_apart(backend, rows)
        return rows, np.zeros(len(ids), dtype=np.int64)
    if not writer.copy_names(table):
        _refuse_to_keep(table, "this database has no row id for it that a DELETE could use")
    every = distinct(np.concatenate([ids, kept]))
    all_copies = writer.capture(table, every)
    going = np.searchsorted(every, ids)
    rows = all_copies.take(going)
    counts = Counter(all_copies.take(np.searchsorted(every, kept)).records)
    staying = np.fromiter((counts[record] for record in rows.records), np.int64, len(rows))
    are_last = (all_copies.earlier_copies()[going] >= staying).all()
    if not are_last or backend.count(writer.find(rows)) != len(every):
        _refuse_to_keep(table, "no DELETE can tell the copies that go from the rows that stay")
    return rows, staying


def _refuse_to_keep(table: Table, obstacle: str) -> NoReturn:
    raise UnsupportedSQLError(
        f"The plan would keep some copies of identical rows of {table.name}, but {obstacle}. "
        "Give the table a column that tells its rows apart.",
        construct="keeping some copies of identical rows",
    )


def _steps(writer: Writer, batch: Batch, rows: Rows, staying: IntArray) -> Iterator[Step]:
    """The steps of a batch: one for each number of identical copies that stay.

    Rows with copies come first. They have no key, so they may reference others of the batch, but
    none references them.
    """
    kind = partial(Update, values=batch.values) if batch.values else Step
    step = kind(writer, rows, batch.cascaded, batch.in_ring, needs=batch.needs)
    if not staying.any():
        yield step
        return
    for kept in reversed(distinct(staying).tolist()):
        yield replace(step.take(np.flatnonzero(staying == kept)), kept=kept)


def deletions_of(
    backend: Backend, table: Table, ids: IntArray, kept: IntArray = NOTHING
) -> Callable[[], list[Deletion]]:
    """Copy rows out of the open snapshot now, and group the identical ones when asked."""
    rows = backend.writer.capture(table, ids)
    others = Counter(backend.writer.capture(table, kept).records if len(kept) else ())

    def grouped() -> list[Deletion]:
        found = _of_step(Step(backend.writer, rows, np.zeros(len(ids), dtype=np.bool_)))
        pairs = zip(found, dict.fromkeys(rows.records), strict=True)
        return [replace(own, kept=others[record]) for own, record in pairs] if others else found

    return cache(grouped)


_Texts: TypeAlias = Callable[[Step], list[str]]


def runs(
    steps: Sequence[Step], texts: _Texts = lambda step: [step.statement]
) -> Iterator[tuple[str, list[Step]]]:
    """The statements that carry out the `texts` of each of `steps`, each with its steps."""
    for in_ring, group in groupby(steps, lambda step: step.in_ring):
        run = list(group)
        each = [(text, [step]) for step in run for text in texts(step)]
        if in_ring and run[1:] and (whole := run[0].writer.at_once([text for text, _ in each])):
            yield whole, run
        else:
            yield from each


def spelled(steps: Sequence[Step], texts: _Texts = lambda step: [step.statement]) -> list[str]:
    return [statement for statement, _ in runs(steps, texts)]


def tables_of(steps: Iterable[Step]) -> list[Table]:
    return list(dict.fromkeys(step.table for step in steps))


def ids_of(
    steps: Sequence[Step], ids: Sequence[IntArray], is_wanted: Callable[[Step], bool]
) -> RowIds:
    """Merge, for each table, the `ids` of those `steps` that are wanted."""
    places = [place for place, step in enumerate(steps) if is_wanted(step)]
    return by_table([steps[place] for place in places], [ids[place] for place in places])


def by_table(parts: Sequence[Batch | Step], ids: Sequence[IntArray]) -> RowIds:
    """The `ids` of each of `parts`, merged for each table."""
    grouped: dict[Table, list[IntArray]] = {}
    for part, rows in zip(parts, ids, strict=True):
        grouped.setdefault(part.table, []).append(rows)
    return {
        table: arrays[0] if len(arrays) == 1 else distinct(np.concatenate(arrays))
        for table, arrays in grouped.items()
    }


def _atomic(steps: Sequence[Step]) -> str:
    """Statements that take effect together or not at all."""
    texts, writer = spelled(steps), steps[0].writer
    if len(texts) == 1 and not (steps[0].in_ring and writer.cascades_row_by_row):
        return texts[0]
    return "\n".join([writer.opening, *texts, "COMMIT;"])


def _of_step(step: Step, limit: int | None = None) -> list[Deletion]:
    rows, first = step.rows, dict[str, int]()
    for position, record in enumerate(rows.records):
        first.setdefault(record, position)
        if len(first) == limit:
            break
    copies = Counter(filter(first.__contains__, rows.records))
    needs = defaultdict[str, dict[str, None]](dict)
    for name, mask in step.needs.items():
        for record in compress(rows.records, mask):
            needs[record][name] = None
    positions = np.fromiter(first.values(), np.int64, len(first))
    table, names = rows.table.name, [column.name for column in rows.table.columns]
    own = zip(first, rows.take(positions).values(), step.cascaded[positions].tolist(), strict=True)
    return [
        Deletion(
            *(table, dict(zip(names, values, strict=True)), copies[record], is_cascaded, step.kept),
            marked=step.mark is not None,
            needed_by=tuple(needs.get(record, ())),
        )
        for record, values, is_cascaded in own
    ]


def _check_told_apart(backend: Backend, rows: Rows) -> None:
    """Where a type's text is not known to be exact, ask the database what a statement matches."""
    doubtful = [column for column in key_columns(rows.table) if not rows.codec(column).proven]
    if doubtful and backend.count(backend.writer.find(rows)) != len(rows):
        raise UnsupportedSQLError(
            f"No DELETE can tell the planned rows of {rows.table.name} from others that differ "
            f"only in the {doubtful[0].type} column {doubtful[0].name}. "
            "Give the table a primary key."
        )


def _check_detached_apart(steps: Sequence[Step]) -> None:
    """Without a key, a later statement would take a detached row for a copy of one of its own."""
    for place, step in enumerate(steps):
        if isinstance(step, Update) and not step.is_deletion and not step.table.primary_key:
            columns = key_columns(step.table)
            after = set(step.rows.overwritten(dict.fromkeys(step.nulled)).tuples(columns))
            later = (other for other in steps[place + 1 :] if other.table == step.table)
            if any(not after.isdisjoint(other.rows.tuples(columns)) for other in later):
                raise UnsupportedSQLError(
                    f"Once a row of {step.table.name} is detached, no statement can tell it from "
                    "another row of the plan. Give the table a primary key."
                )


def _check_definition(backend: Backend, table: Table) -> None:
    """The name in the statements must still mean the same table, with the same columns."""
    now = backend.find([backend.fold(part) for part in table.short_path])
    if not (isinstance(now, Table) and now == table and now.columns == table.columns):
        raise NotAppliedError(
            f"{table.name} has been altered, dropped or hidden by another table since the plan "
            "was made. Make a new plan."
        )
