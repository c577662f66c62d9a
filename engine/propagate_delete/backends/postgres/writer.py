"""Copies rows out of PostgreSQL, spells its statements and runs them."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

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
from .activity import filled_by_triggers, watch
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

_CHECK_NOW, _CHECK_LATER = "SET CONSTRAINTS ALL IMMEDIATE", "SET CONSTRAINTS ALL DEFERRED"
_READ_ONLY = "SET TRANSACTION READ ONLY"

# A rollback to a savepoint restores the constraints' modes only if they were set at its own level,
# and not just in a savepoint within it that was released. This sets them, and changes nothing.
_REMEMBER_MODES = "SET CONSTRAINTS pg_catalog.pg_class_oid_index IMMEDIATE"

# A deferred trigger can defer further triggers, and those yet others.
_MOST_DEFERRALS = 100

_DEFERRABLE_TRIGGERS = """
SELECT FROM pg_trigger WHERE tgdeferrable AND NOT tgisinternal AND tgenabled <> 'D' LIMIT 1
"""

# It makes a second undo wait, and takes no right on any table. The number spells "propagat".
_UNDO_LOCK = "SELECT pg_advisory_xact_lock(8102661203741729140)"
_UNDO_LOCK_MODE = "SHARE ROW EXCLUSIVE"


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
        # For spelling, with no connection.
        self._captured: dict[tuple[str, ...], PostgresTable] = {}
        self._callers_settings: dict[str, str] = {}
        self._is_trying = self._has_tried = False  # see `try_with_deferred_triggers`

    def codec(self, column: Column) -> Codec:
        return codec_of(self.reader.types.of(column), is_key=False)

    def capture(self, table: Table, ids: IntArray) -> Rows:
        reader = self.reader
        self._captured |= dict.fromkeys(
            (table.path, table.short_path), reader.catalog.relation_of(table)
        )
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
        query = reader.select_by_id([record], table, "t", ids).order_by(row_id, copy=False)
        result = reader.result(query, settings=PLAIN_TEXT)
        return Rows(table, codecs, len(ids), lambda: [str(text) for (text,) in texts_of(result)])

    def mark(self, table: Table, column: Column) -> Mark | None:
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
        """Whether a transaction of ours is open. The caller's is safe from `rollback`."""
        return self.reader.locked is not None

    def execute(self, statement: str) -> int:
        result = self._session.run(statement)
        # What `at_once` makes returns its count.
        return int(result.get_value(0, 0) or 0) if result.ntuples else result.command_tuples or 0

    def begin(self) -> None:
        """READ COMMITTED lets each query see what was committed while it waited for locks."""
        self._session.begin("ISOLATION LEVEL READ COMMITTED")
        self.reader.locked, self._has_tried = set(), False
        asked = ", ".join(f"current_setting('{name}')" for name in WRITING)
        [values] = self._session.texts(f"SELECT {asked}")
        self._callers_settings = {n: quoted(str(v)) for n, v in zip(WRITING, values, strict=True)}
        self._session.configure(WRITING)

    def begin_undo(self, tables: Collection[Table]) -> None:
        """With no key to refuse them, two undos that both miss a row would both insert it."""
        self.begin()
        self._session.run(_UNDO_LOCK)
        lockable = [table for table in tables if self.reader.catalog.relation_of(table).lockable]
        self.reader.lock(lockable, _UNDO_LOCK_MODE)
        if not self._session.borrowed:
            self._session.run(_CHECK_LATER)
        elif keyless := [table.name for table in tables if not table.primary_key]:
            [[level]] = self._session.texts("SHOW transaction_isolation")
            if not str(level).endswith("committed"):
                raise DatabaseError(
                    f"Your open transaction is {str(level).upper()}, so it may not see rows that "
                    f"are back already, and {keyless[0]} has no primary key to refuse them a "
                    "second time. Commit it or roll it back first."
                )

    def undo_opening(self, paths: Collection[Sequence[str]]) -> str:
        """LOCK takes no snapshot, so at any isolation level the script sees what it waited for."""
        names = ", ".join(
            self.spelled(sql.table(path, spell=self.name)) for path in sorted(paths, key=tuple)
        )
        lock = wrapped(f"LOCK TABLE {names} IN {_UNDO_LOCK_MODE} MODE;")
        return f"{self.opening}\n{lock}\n{_CHECK_LATER};"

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
            self._session.run(_REMEMBER_MODES)
            yield roll_back

    def rehearse(self, statements: Sequence[str]) -> None:
        """What the caller has left for the commit to refuse is not the script's fault."""
        is_sound = not self._session.borrowed or (not self._has_tried and self._passes_deferred())
        super().rehearse([_CHECK_LATER, *statements])
        if is_sound:
            self._fire_deferred()

    def watch(self, expected: Mapping[Table, int], inserted: int) -> Callable[[], list[Table]]:
        return watch(self.reader, expected)

    def trigger_targets(self, tables: Collection[Table]) -> list[Table]:
        return filled_by_triggers(self.reader, tables)

    def check_deferred(self) -> None:
        if self._is_trying or not self._session.borrowed:
            self._fire_deferred()

    def try_with_deferred_triggers(self, work: Callable[[], object]) -> None:
        if self._session.borrowed and self._session.texts(_DEFERRABLE_TRIGGERS):
            with self.savepoint() as roll_back:
                with suppress(DatabaseError), self._session.shielded():
                    self._fire_deferred()  # the caller's own, which are no work of ours
                self._session.run(_CHECK_LATER)
                self._is_trying = True
                try:
                    work()
                finally:
                    self._is_trying, self._has_tried = False, True
                roll_back()

    def _fire_deferred(self) -> None:
        """The server does not tell what is pending, but a read-only trial fails if that writes."""
        for _ in range(_MOST_DEFERRALS):
            self._session.run(_CHECK_NOW)
            if self._passes_deferred(_READ_ONLY):
                return
        raise DatabaseError("Deferred triggers keep deferring others, so they cannot be checked.")

    def _passes_deferred(self, *settings: str) -> bool:
        """Whether the pending checks and triggers would succeed. They stay pending."""
        try:
            with self._session.trial():
                self._session.run("; ".join([*settings, _CHECK_NOW]))
        except DatabaseError:
            return False
        return True

    def commit(self) -> None:
        if self._session.borrowed:  # a savepoint's settings outlast its release
            self._session.configure(self._callers_settings)
        else:  # whatever is still deferred must not write after the checks
            self._session.run(_READ_ONLY)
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
