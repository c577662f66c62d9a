"""Copies rows out of PostgreSQL, spells its statements and runs them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError
from ...sql import call
from ...sql.schema import Column, Table
from ..marks import Mark
from ..matching import Form, tuples
from ..reader import Event
from ..rows import Codec, Rows, Text
from ..statements import TextWriter
from ..wrapping import wrapped
from .catalog import RULE, PostgresTable
from .codecs import codec_of
from .reader import PostgresReader
from .rewrite import rewritten
from .session import texts_of
from .settings import PLAIN_TEXT, WRITING
from .spelling import bytewise, quoted, string, text_array
from .types import INTEGERS

_KEYWORDS = "SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'"

_MARKS = {
    **dict.fromkeys(INTEGERS, Mark.ONE),
    **dict.fromkeys(("timestamp", "timestamptz"), Mark.TIMESTAMP),
    "bool": Mark.TRUE,
    "date": Mark.DATE,
    "time": Mark.LOCAL_TIME,
    "timetz": Mark.TIME,
}

# A bare list of rows becomes a chain of ORs. Several thousand overflow the server's stack, and
# without an index each is tried on every row of the table. VALUES are hashed.
_MOST_BARE_KEYS, _MOST_BARE_ROWS = 1000, 20

_CHECK_NOW = "SET CONSTRAINTS ALL IMMEDIATE"

# TRUNCATE counts no rows, but gives the table another file.
_TALLY = """
SELECT coalesce(pg_partition_root(oid), oid)::oid::int8 AS oid, sum(relfilenode::int8) AS files,
    sum(pg_stat_get_xact_tuples_deleted(oid) + pg_stat_get_xact_tuples_updated(oid)) AS rows
FROM pg_class WHERE relkind = 'r' AND oid >= 16384 AND NOT pg_is_other_temp_schema(relnamespace)
GROUP BY 1
"""


class PostgresWriter(TextWriter):
    """Within a transaction of the caller's, a savepoint stands in for one of our own."""

    reader: PostgresReader
    has_savepoints = True
    in_utf8 = "SET client_encoding = 'UTF8';\n"

    def __init__(self, reader: PostgresReader) -> None:
        super().__init__(reader)
        self._session = reader.session
        with reader.snapshot():
            self.keywords = frozenset(str(word) for (word,) in self._session.texts(_KEYWORDS))
        self._captured: dict[
            tuple[str, ...], PostgresTable
        ] = {}  # for spelling, with no connection
        self._callers_settings: dict[str, str] = {}

    def codec(self, column: Column) -> Codec:
        return codec_of(self.reader.types.of(column), is_key=False)

    def capture(self, table: Table, ids: IntArray) -> Rows:
        reader = self.reader
        self._captured |= dict.fromkeys((table.path, table.short_path), reader.relation_of(table))
        codecs = tuple(
            codec_of(reader.types.of(column), is_key=column.name in table.primary_key)
            for column in table.columns
        )
        row_id = reader.row_id(table, "t")
        texts = [
            codec.write(sql.column("t", column.name))
            for codec, column in zip(codecs, table.columns, strict=True)
        ]
        record = call("array_to_json", exp.Array(expressions=texts))
        query = sql.select([record], [reader.scan(table, "t")], [reader.among(row_id, ids)])
        result = reader.result(query.order_by(row_id, copy=False), settings=PLAIN_TEXT)
        return Rows(table, codecs, len(ids), lambda: [str(text) for (text,) in texts_of(result)])

    def _mark(self, table: Table, column: Column) -> Mark | None:
        return _MARKS.get(self.reader.types.of(column).builtin or "")

    def _text_now(self, text: exp.Expr) -> str:
        [[found]] = texts_of(self.reader.result(sql.select([text]), settings=PLAIN_TEXT))
        return str(found)

    def string(self, text: str) -> exp.Expr:
        return string(text)

    def texts(self, texts: Sequence[Text]) -> exp.Expr:
        return text_array(texts)

    def row_list(self, rows: Rows, forms: Sequence[Form], columns: Sequence[Sequence[str]]) -> str:
        """The first row of VALUES gives the others their types."""
        if len(rows) <= (_MOST_BARE_KEYS if rows.table.primary_key else _MOST_BARE_ROWS):
            return tuples(columns)
        typed = (
            [f"{form.listed_as} {first}".lstrip(), *others]
            for form, (first, *others) in zip(forms, columns, strict=True)
        )
        return f"VALUES {tuples(typed)}"

    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        return bytewise(text)

    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        return value

    def copy_names(self, table: Table) -> tuple[str, ...]:
        """Each partition has the same ctids as the others."""
        return "tableoid", "ctid"

    def text(self, statement: exp.Expr) -> str:
        if not isinstance(statement, exp.Insert):
            return super().text(rewritten(statement, self._captured))
        return self._insert(statement.this, _counted_by_join(statement.expression))

    def restore_surplus(self, rows: Rows, kept: int, path: Sequence[str]) -> str:
        """Lists each row once. A list of all copies would join each with each that is present."""
        distinct, copies = rows.grouped()
        insert = self.insertion(distinct, [str(kept + count) for count in copies], path)
        return self._insert(insert.this, _repeated(_counted_by_join(insert.expression)))

    def _insert(self, target: exp.Expr, query: exp.Expr) -> str:
        """OVERRIDING is for identity columns."""
        rows = self.spelled(rewritten(query, self._captured))
        return wrapped(f"INSERT INTO {target.sql('postgres')} OVERRIDING SYSTEM VALUE {rows};")

    def at_once(self, statements: Sequence[str]) -> str:
        """Foreign keys are checked, and cascade, only when the whole statement has run."""
        parts = {f"_ring{n}": text.removesuffix(";") for n, text in enumerate(statements, 1)}
        changes = ", ".join(f"{name} AS ({text} RETURNING 1)" for name, text in parts.items())
        counts = " + ".join(f"(SELECT count(*) FROM {name})" for name in parts)
        return wrapped(f"WITH {changes} SELECT {counts};")

    def refusal(self, table: Table, event: Event) -> str | None:
        if self._session.connection.read_only:
            return self._read_only(table)
        if rules := [name for name in self.reader.triggers(table, event) if name.endswith(RULE)]:
            return (
                f"Each {event} on {table.name} is rewritten by {rules[0]}, so what it would do is "
                "not known. Disable the rule, or run the plan's SQL yourself."
            )
        return None

    def in_transaction(self) -> bool:
        """The caller's does not count, as `rollback` leaves it as it was."""
        return self.reader.locked is not None

    def execute(self, statement: str) -> int:
        result = self._session.run(statement)
        # What `at_once` makes returns its count.
        return int(result.get_value(0, 0) or 0) if result.ntuples else result.command_tuples or 0

    def begin(self) -> None:
        """Each query must see what was committed before its locks were granted."""
        self._session.begin("ISOLATION LEVEL READ COMMITTED")
        self.reader.locked = set()
        asked = ", ".join(f"current_setting('{name}')" for name in WRITING)
        [values] = self._session.texts(f"SELECT {asked}")
        self._callers_settings = {n: quoted(str(v)) for n, v in zip(WRITING, values, strict=True)}
        self._session.configure(WRITING)

    def lock(self, tables: Collection[Table]) -> None:
        """This mode admits readers, but not even the row lock that a new reference takes."""
        self.reader.lock(tables, "EXCLUSIVE")

    @contextmanager
    def savepoint(self) -> Iterator[Callable[[], None]]:
        depth, locked = self._session.depth, set(self.reader.locked or ())

        def roll_back() -> None:
            self._session.rollback(depth)
            self.reader.locked = set(locked)  # the later locks have gone too
            self._session.begin()

        with self._session.shielded():
            yield roll_back

    def rehearse(self, statements: Sequence[str]) -> None:
        """What the caller has left for the commit to refuse is not the script's fault."""
        is_sound = not self._session.borrowed
        if not is_sound:
            with suppress(DatabaseError), self._session.trial():
                self._session.run(_CHECK_NOW)
                is_sound = True
        super().rehearse([*statements, _CHECK_NOW] if is_sound else statements)

    def watch(self, expected: Mapping[Table, int], inserted: int) -> Callable[[], list[Table]]:
        """The server counts what a transaction does to each table, even to one we may not read."""
        reader, before = self.reader, self._tally()
        wanted = {reader.relation_of(table).oid: count for table, count in expected.items()}
        if self._session.texts("SHOW track_counts") != [["on"]]:
            keys = (key for table in expected for key in reader.references_to(table))
            children = (key.child for key in keys if key.on_delete != "refuse")
            return partial(list, dict.fromkeys([*expected, *children]))

        def suspects() -> list[Table]:
            after = self._tally()
            return [
                reader.catalog.whole_and_part(oid)[0]
                for oid, (count, files) in before.items()
                if after.get(oid) != (count + wanted.get(oid, 0), files)
            ]

        return suspects

    def _tally(self) -> dict[int, tuple[int, int]]:
        return {row["oid"]: (row["rows"], row["files"]) for row in self._session.records(_TALLY)}

    def check_deferred(self) -> None:
        if not self._session.borrowed:  # the caller's constraints wait for the caller's commit
            self._session.run(_CHECK_NOW)

    def commit(self) -> None:
        if self._session.borrowed:  # a savepoint's settings outlast its release
            self._session.configure(self._callers_settings)
        self.reader.locked = None
        self._session.commit()

    def rollback(self) -> None:
        self.reader.locked = None
        self._session.rollback(0)


def _counted_by_join(missing: exp.Expr) -> exp.Expr:
    """The rows that `statements.restore` inserts, with its count of those present as a join.

    As a subquery it would scan a table that has no key once for each row.
    """
    test = missing.args["where"].this
    there, planned = test.expression.this, missing.args["from_"].this
    present = there.args["from_"].this
    joined = exp.Join(this=present, on=there.args["where"].this, side="LEFT")
    keys = [exp.column(output.args["alias"], planned.alias) for output in planned.this.expressions]
    query = sql.select(missing.expressions, [planned, joined], group_by=keys)
    count = exp.Count(this=exp.column("ctid", present.alias))
    return query.having(exp.GT(this=test.this, expression=count), copy=False)


def _repeated(counted: exp.Expr) -> exp.Expr:
    """Each row of `_counted_by_join`, once for each copy that the table lacks."""
    test = counted.args["having"].this
    outputs = sql.numbered("c", counted.expressions)
    missing = exp.Sub(this=test.this, expression=test.expression)
    selected = sql.select({**outputs, "missing": missing}).expressions
    lacking = sql.derived(exp.Select(**{**counted.args, "expressions": selected}), "lacking")
    times = exp.Table(this=call("generate_series", sql.number(1), sql.column("lacking", "missing")))
    return sql.select(sql.columns("lacking", "c", len(outputs)), [lacking, times])
