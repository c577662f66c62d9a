"""Copies rows out of DuckDB, spells its statements and runs them."""

import json
import re
import threading
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.sizes import SIZES
from ...sql import call, cast
from ...sql.rendering import spliced
from ...sql.schema import Column, ForeignKey, RowIds, Table
from ..marks import Mark
from ..reader import Event
from ..rows import Codec, Text, stored_columns
from ..statements import TextWriter
from ..wrapping import filled
from ..writer import Detached, Writer
from .codecs import quoted, sort_key, string
from .driver import fetch, in_transaction, translated_errors
from .reader import DuckDBReader, hides_rowid

# Ids that differ only in these low bits are packed together, to stay far below DuckDB's 4 GB
# for one string.
_PACK_BITS = 12

_ARRAY_TYPES = frozenset({"TINYINT", "SMALLINT", "INTEGER", "BIGINT"})

_MARKS = {
    "BOOLEAN": Mark.TRUE,
    "DATE": Mark.DATE,
    "TIME": Mark.LOCAL_TIME,
    "TIME WITH TIME ZONE": Mark.TIME,
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ_NS"), Mark.TIMESTAMP),
    **dict.fromkeys(("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), Mark.TIMESTAMP),
}

_KEYWORDS = "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category != 'unreserved'"
_INDEXES = """
SELECT schema_oid, table_name, constraint_column_names::VARCHAR
FROM duckdb_constraints() WHERE constraint_type NOT IN ('CHECK', 'NOT NULL') UNION ALL
SELECT schema_oid, table_name, expressions::VARCHAR FROM duckdb_indexes()
"""


class DuckDBWriter(TextWriter):
    reader: DuckDBReader
    prefers_one_list = True

    # DuckDB cannot lock a table, but it lets only one process write to a database.
    undo_lock = threading.Lock()

    def __init__(self, reader: DuckDBReader) -> None:
        super().__init__(reader)
        self.keywords = frozenset(word for (word,) in fetch(reader.connection, _KEYWORDS))

    def codec(self, column: Column) -> Codec:
        return self.reader.codec(column)

    def mark(self, table: Table, column: Column) -> Mark | None:
        return Mark.ONE if column.domain == "integer" else _MARKS.get(column.type)

    def _fetch(
        self, table: Table, row_id: exp.Expr, ids: IntArray, texts: list[exp.Expr]
    ) -> Callable[[], list[str]]:
        if len(ids) <= SIZES.unpacked_rows:
            return super()._fetch(table, row_id, ids, texts)
        if all(column.type in _ARRAY_TYPES for column in table.columns):
            return self._fetch_integers(table, row_id, ids)
        record = cast(call("to_json", call("list_value", *texts)), "VARCHAR")
        newline = exp.Order(this=string("\n"), expressions=[exp.Ordered(this=row_id)])
        pack = exp.BitwiseRightShift(this=row_id, expression=sql.number(_PACK_BITS))
        outputs = [pack, call("string_agg", record, newline)]
        query = self.reader.select_by_id(outputs, table, "t", ids)
        packs = self.reader.rows(query.group_by(pack, copy=False))
        return lambda: [record for _, lines in sorted(packs) for record in lines.split("\n")]

    def _fetch_integers(
        self, table: Table, row_id: exp.Expr, ids: IntArray
    ) -> Callable[[], list[str]]:
        """Arrays cross ten times faster than text, which can then wait until it is needed."""
        values = [sql.column("t", column.name) for column in table.columns]
        query = self.reader.select_by_id(sql.numbered("c", [row_id, *values]), table, "t", ids)
        with translated_errors():
            arrays = self.reader.connection.execute(self.reader.render(query)).fetchnumpy()

        def load() -> list[str]:
            found, *columns = map(np.ma.asarray, arrays.values())
            order = np.argsort(found.data)
            record = "[" + ",".join(['"{}"'] * len(columns)) + "]"
            records = map(record.format, *(column[order].tolist() for column in columns))
            return [text.replace('"None"', "null") for text in records]

        return load

    def string(self, text: str) -> exp.Expr:
        return string(text)

    def texts(self, texts: Sequence[Text]) -> exp.Expr:
        """JSON allows a new line between its items, and has none within them."""
        written = json.dumps(texts, separators=(",\n", ":"), ensure_ascii=False)
        is_ascii = written.isascii() and "\x7f" not in written
        if not (is_ascii or written.replace("\n", "").isprintable()):
            written = json.dumps(texts, separators=(",\n", ":"))
        return call("from_json", exp.Var(this=filled(quoted(written), "\n")), string('["VARCHAR"]'))

    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        return call("encode", text)

    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        return call("decode", value)

    def copy_names(self, table: Table) -> tuple[str, ...]:
        """A DELETE cannot rename the columns, as a query can, to uncover a hidden rowid."""
        return () if hides_rowid(table) else ("rowid",)

    def transaction_key(self, table: Table, stage: int) -> Hashable:
        """A parent cannot go in the same transaction as its child; nor can two databases' rows."""
        return stage, table.path[0]

    def levels_at_once(self, key: ForeignKey) -> int:
        return 1

    def obstacle_to_update(self, table: Table, ids: IntArray, columns: Collection[Column]) -> str:
        """An update of an indexed column deletes the row and inserts it again."""
        keys = [key for key in self.reader.references_to(table) if self._is_referenced(key, ids)]
        for path, listed in self.reader.catalog.listed(_INDEXES) if keys else ():
            for name in (column.name for column in columns if path == table.path):
                if re.search(rf"(?i)(?<!\w){re.escape(name)}(?!\w)", listed):
                    return (
                        f"DuckDB cannot update the indexed column {name} in a row of {table.name} "
                        f"that {keys[0].child.name} references"
                    )
        return ""

    def refusal(self, table: Table, event: Event) -> str | None:
        databases = "SELECT database_name FROM duckdb_databases() WHERE readonly"
        if (table.path[0],) not in fetch(self.reader.connection, databases):
            return None
        return self._read_only(table)

    def in_transaction(self) -> bool:
        return in_transaction(self.reader.connection)

    def execute(self, statement: str) -> int:
        counts = fetch(self.reader.connection, statement)
        return int(counts[0][0]) if counts else 0

    def lasting_path(self, table: Table) -> tuple[str, ...]:
        """A database is named after its file. Leaving it out lets a renamed file be restored."""
        [(current, attached)] = fetch(
            self.reader.connection,
            "SELECT current_database(), list(database_name) FROM duckdb_databases()",
        )
        database, schema, *_ = table.path
        ambiguous = self.reader.fold(schema) in map(self.reader.fold, attached)
        if database == current and not ambiguous and self.reader.find(table.path[1:]) == table:
            return table.path[1:]
        return table.path

    def watch(self, expected: Mapping[Table, int], inserted: int) -> Callable[[], list[Table]]:
        """Keys have no actions here. A trigger can change the tables that some trigger names."""
        reader = self.reader
        events: tuple[Event, ...] = ("INSERT" if inserted else "DELETE", "UPDATE")
        if not any(reader.triggers(table, event) for table in expected for event in events):
            return list
        texts = str(fetch(reader.connection, "SELECT sql FROM duckdb_triggers()")).lower()
        paths = reader.catalog.listed("SELECT schema_oid, table_name FROM duckdb_tables()")
        named = (p for (p,) in paths if repr(p[-1])[1:-1].lower() in texts)
        return lambda: [table for table in map(reader.find, named) if isinstance(table, Table)]

    def trigger_targets(self, tables: Collection[Table]) -> list[Table]:
        return self.watch(dict.fromkeys(tables, 0), 0)()

    def unrestorable(self, table: Table, ids: IntArray) -> str:
        """Its text may not restore a value, and a CHECK that reads the clock may fail by now."""
        lossy = "a {0.type} value in {0.name} that an undo script could not restore exactly"
        faults = {lossy.format(c): self._changed_by_text(c) for c in stored_columns(table)}
        for check in self.reader.catalog.checks(table):
            faults[f"values that would no longer pass CHECK ({check})"] = spliced(f"NOT ({check})")
        outputs = [call("bool_or", test) for test in faults.values()]
        [found] = self.reader.rows(self.reader.select_by_id(outputs, table, table.path[-1], ids))
        return next((fault for fault, is_so in zip(faults, found, strict=True) if is_so), "")

    def _changed_by_text(self, column: Column) -> exp.Expr:
        """Sort keys tell apart what texts might not. TRY keeps the transaction alive."""
        codec, value = self.codec(column), exp.column(sql.name(column.name))
        restored = cast(codec.read(codec.write(value)), column.type)

        def marks(value: exp.Expr) -> list[exp.Expr]:
            whole = call("variant_normalize", value) if column.type == "VARIANT" else value
            return [self.as_bytes(codec.write(value)), *([] if codec.proven else [sort_key(whole)])]

        return sql.any_of(
            exp.NullSafeNEQ(this=before, expression=call("TRY", after))
            for before, after in zip(marks(value), marks(restored), strict=True)
        )

    def blocking_key(self, ids: RowIds, detached: Detached) -> ForeignKey | None:
        """Any reference blocks its parent, even one that the same transaction deletes."""
        keys = (key for table in ids for key in self.reader.references_to(table))
        return next((k for k in keys if self._is_referenced(k, ids[k.parent])), None)

    def outside_view(self, table: Table) -> Writer | None:
        """DuckDB lets others update or reference a row that an open transaction has deleted."""
        if table.path[0] == "temp":
            return None
        with translated_errors():
            return DuckDBWriter(DuckDBReader(self.reader.connection.cursor(), owned=True))
