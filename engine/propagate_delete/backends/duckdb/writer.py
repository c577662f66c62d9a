"""Copies rows out of DuckDB, spells its statements and runs them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from sqlglot import exp

from ... import sql
from ...arrays import IntArray
from ...rendering import spliced
from ...schema import Column, ForeignKey, RowIds, Table
from ..base import Backend
from ..rows import Codec, Text, stored_columns
from ..writer import Writer
from .codecs import call, cast, codec_of, sort_key, string
from .driver import fetch, in_transaction, translated_errors

if TYPE_CHECKING:
    from .backend import DuckDBBackend

_PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")

# DuckDB parses a value in a VALUES list in about 30 microseconds, and in a string in under one.
_MOST_LISTED_VALUES = 500

# Packing rows in the database costs two milliseconds, and saves several microseconds a row.
_MOST_UNPACKED_ROWS = 500

# Ids that differ only in these low bits are packed together, to stay far below DuckDB's 4 GB
# for one string.
_PACK_BITS = 12

_ARRAY_TYPES = frozenset({"TINYINT", "SMALLINT", "INTEGER", "BIGINT"})


class DuckDBWriter(Writer):
    backend: DuckDBBackend

    def __init__(self, backend: DuckDBBackend) -> None:
        super().__init__(backend)
        self._codecs: dict[Column, Codec] = {}
        keywords = (
            "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category != 'unreserved'"
        )
        self._keywords = frozenset(word for (word,) in fetch(backend.connection, keywords))

    def codec(self, column: Column) -> Codec:
        if column not in self._codecs:
            with translated_errors():
                self._codecs[column] = codec_of(self.backend.connection, column)
        return self._codecs[column]

    def _fetch(
        self, table: Table, row_id: exp.Expr, ids: IntArray, texts: list[exp.Expr]
    ) -> Callable[[], list[str]]:
        if len(ids) <= _MOST_UNPACKED_ROWS:
            return super()._fetch(table, row_id, ids, texts)
        if all(column.type in _ARRAY_TYPES for column in table.columns):
            return self._fetch_integers(table, row_id, ids)
        record = cast(call("to_json", call("list_value", *texts)), "VARCHAR")
        newline = exp.Order(this=string("\n"), expressions=[exp.Ordered(this=row_id)])
        pack = exp.BitwiseRightShift(this=row_id, expression=sql.number(_PACK_BITS))
        query = sql.select(
            [pack, call("string_agg", record, newline)],
            [self.backend.scan(table, "t")],
            [self.backend.among(row_id, ids)],
            group_by=[pack],
        )
        packs = self.backend.rows(query)
        return lambda: [record for _, lines in sorted(packs) for record in lines.split("\n")]

    def _fetch_integers(
        self, table: Table, row_id: exp.Expr, ids: IntArray
    ) -> Callable[[], list[str]]:
        """Arrays cross ten times faster than text, which can then wait until it is needed."""
        values = [sql.column("t", column.name) for column in table.columns]
        query = sql.select(
            sql.numbered("c", [row_id, *values]),
            [self.backend.scan(table, "t")],
            [self.backend.among(row_id, ids)],
        )
        with translated_errors():
            arrays = self.backend.connection.execute(self.backend.render(query)).fetchnumpy()

        def load() -> list[str]:
            found, *columns = map(np.ma.asarray, arrays.values())
            order = np.argsort(found.data)
            record = "[" + ",".join(['"{}"'] * len(columns)) + "]"
            records = map(record.format, *(column[order].tolist() for column in columns))
            return [text.replace('"None"', "null") for text in records]

        return load

    def name(self, text: str) -> exp.Identifier:
        plain = _PLAIN_NAME.fullmatch(text) and text.lower() not in self._keywords
        return exp.Identifier(this=text, quoted=not plain)

    def string(self, text: str) -> exp.Expr:
        return string(text)

    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        return call("encode", text)

    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        return call("decode", value)

    def listing(self, columns: Mapping[str, Sequence[Text]], alias: str) -> exp.Expr:
        if sum(map(len, columns.values())) <= _MOST_LISTED_VALUES:
            return super().listing(columns, alias)
        outputs = [
            exp.Alias(this=call("unnest", _text_list(texts)), alias=self.name(name))
            for name, texts in columns.items()
        ]
        return exp.Subquery(this=sql.select(outputs), alias=exp.TableAlias(this=self.name(alias)))

    def transaction_key(self, table: Table, stage: int) -> Hashable:
        """A parent cannot go in the same transaction as its child; nor can two databases' rows."""
        return stage, table.path[0]

    def levels_at_once(self, key: ForeignKey) -> int:
        return 1

    def refusal(self, table: Table) -> str | None:
        databases = "SELECT database_name FROM duckdb_databases() WHERE readonly"
        if (table.path[0],) not in fetch(self.backend.connection, databases):
            return None
        return (
            f"{table.name} is in a database that is open read-only. "
            "Use connect(path, read_only=False), or pass a writable connection."
        )

    def in_transaction(self) -> bool:
        return in_transaction(self.backend.connection)

    def execute(self, statement: str) -> int:
        counts = fetch(self.backend.connection, statement)
        return int(counts[0][0]) if counts else 0

    def lasting_path(self, table: Table) -> tuple[str, ...]:
        """A database is named after its file. Leaving it out lets a renamed file be restored."""
        [(current, attached)] = fetch(
            self.backend.connection,
            "SELECT current_database(), list(database_name) FROM duckdb_databases()",
        )
        database, schema, _ = table.path
        ambiguous = self.backend.fold(schema) in map(self.backend.fold, attached)
        if database == current and not ambiguous and self.backend.find(table.path[1:]) == table:
            return table.path[1:]
        return table.path

    def insert_triggers(self, table: Table) -> list[str]:
        triggers = fetch(
            self.backend.connection,
            "SELECT database_name, schema_name, table_name, trigger_name FROM duckdb_triggers() "
            "WHERE event_manipulation = 'INSERT' ORDER BY ALL",
        )
        return [name for *path, name in triggers if tuple(path) == table.path]

    def watch(self, expected: Mapping[Table, int]) -> Callable[[], list[Table]]:
        """Keys have no actions here. A trigger can change the tables that some trigger names."""
        backend = self.backend
        if not any(map(backend.delete_triggers, expected)):
            return list
        texts = str(fetch(backend.connection, "SELECT sql FROM duckdb_triggers()")).lower()
        paths = "SELECT database_name, schema_name, table_name FROM duckdb_tables()"
        named = (p for p in fetch(backend.connection, paths) if repr(p[-1])[1:-1].lower() in texts)
        return lambda: [table for table in map(backend.find, named) if isinstance(table, Table)]

    def unrestorable(self, table: Table, ids: IntArray) -> str:
        """Its text may not restore a value, and a CHECK that reads the clock may fail by now."""
        lossy = "a {0.type} value in {0.name} that an undo script could not restore exactly"
        faults = {lossy.format(c): self._changed_by_text(c) for c in stored_columns(table)}
        for check in self.backend.checks(table):
            faults[f"values that would no longer pass CHECK ({check})"] = spliced(f"NOT ({check})")
        query = sql.select(
            [call("bool_or", test) for test in faults.values()],
            [self.backend.scan(table, table.path[-1])],
            [self.backend.among(self.backend.row_id(table, table.path[-1]), ids)],
        )
        [found] = self.backend.rows(query)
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

    def blocking_key(self, ids: RowIds) -> ForeignKey | None:
        """Any reference blocks its parent, even one that the same transaction deletes."""
        keys = (key for table in ids for key in self.backend.references_to(table))
        return next((k for k in keys if self._is_referenced(k, ids[k.parent])), None)

    def outside_view(self, table: Table) -> Backend | None:
        """DuckDB lets others update or reference a row that an open transaction has deleted."""
        if table.path[0] == "temp":
            return None
        with translated_errors():
            return type(self.backend)(self.backend.connection.cursor(), owned=True)


def _text_list(texts: Sequence[Text]) -> exp.Expr:
    """A VARCHAR[] as one printable JSON string."""
    written = json.dumps(texts, separators=(",", ":"), ensure_ascii=False)
    if not written.isprintable():
        written = json.dumps(texts, separators=(",", ":"))
    return call("from_json", exp.Literal.string(written), string('["VARCHAR"]'))
