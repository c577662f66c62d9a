"""Spark's tables and views, each looked up when it is first named. Spark enforces no keys."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any

from ... import sql
from ...base.errors import DatabaseError, UnsupportedSQLError
from ...base.immutable import immutable
from ...sql.schema import Column, StoredView, Table
from ..catalog import Catalog, Path
from .columns import column_of
from .row_ids import ROW_ID
from .session import SCRATCH_PREFIX, SparkClient, SparkError
from .spelling import spelled

# With any of these set to true, Spark reads quotes otherwise than the parser of views does.
_UNSUPPORTED_SETTINGS = (
    "spark.sql.parser.escapedStringLiterals",
    "spark.sql.ansi.doubleQuotedIdentifiers",
    "spark.sql.legacy.consecutiveStringLiterals.enabled",
)
_CASE_SENSITIVE = "spark.sql.caseSensitive"
_SETTINGS = (_CASE_SENSITIVE, "spark.sql.ansi.enabled", "spark.sql.session.timeZone")

# A view keeps the settings under which it was made. These can change what its text means.
_MEANINGFUL = re.compile(r"spark\.sql\.(ansi|legacy|parser|caseSensitive|session|timestampType)")

_NOT_FOUND = ("TABLE_OR_VIEW_NOT_FOUND", "REQUIRES_SINGLE_PART_NAMESPACE", "SCHEMA_NOT_FOUND")

# In these formats a change of rows is a change of files.
_FILE_FORMATS = ("avro", "csv", "json", "orc", "parquet", "text", "xml")

# About what a value takes in a compressed file, for a table whose rows were never counted.
_BYTES_PER_VALUE = 4
# Spark gives 8 EiB for a size that it does not know.
_MOST_ESTIMATED_ROWS = 10**9


@immutable
class _Description:
    """A relation as Spark describes it. `view` is empty unless it is defined by SQL text."""

    path: Path
    columns: tuple[Column, ...]
    is_temporary: bool
    is_files: bool = False
    view: Mapping[str, Any] = field(default_factory=dict)


class SparkCatalog(Catalog):
    """The relations that one session sees. `version` counts the changes that `renew` has seen."""

    def __init__(self, session: SparkClient) -> None:
        self._session = session
        self._entries: dict[Path, _Description | None] = {}
        self._found: dict[Path, Table | StoredView] = {}
        self._home, self._settings = self._surroundings()
        self.version = 0

    @property
    def is_case_sensitive(self) -> bool:
        return self._settings[_CASE_SENSITIVE].lower() == "true"

    def renew(self) -> None:
        surroundings = self._surroundings()
        if surroundings != (self._home, self._settings) or any(
            self._described(path) != entry for path, entry in self._entries.items()
        ):
            self._home, self._settings = surroundings
            self._entries, self._found = {}, {}
            self.version += 1

    def names(self) -> list[str]:
        listed = (row.tableName for row in self._session.command("SHOW TABLES"))
        return [name for name in listed if not name.startswith(SCRATCH_PREFIX)]

    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        view = self._known(tuple(within))
        entry = self._seen_from(view, tuple(path)) if view else self._entry(tuple(path))
        if entry is None:
            return None
        if entry.path not in self._found:
            self._found[entry.path] = self._view(entry) if entry.view else self._table(entry)
        return self._found[entry.path]

    def table_at(self, path: Path) -> Table | None:
        """The table with this full path, if `find` has given it."""
        found = self._found.get(path)
        return found if isinstance(found, Table) else None

    def files(self, table: Table) -> frozenset[str] | None:
        """The files that the session reads for `table`; None unless they alone decide its rows."""
        entry = self._known(table.path)
        if not (entry and entry.is_files):
            return None
        with self._session.errors():
            return frozenset(self._session.spark.table(_name(table.path)).inputFiles())

    def _surroundings(self) -> tuple[Path, dict[str, str]]:
        spark = self._session.spark
        with self._session.errors():
            settings = {key: spark.conf.get(key) for key in (*_SETTINGS, *_UNSUPPORTED_SETTINGS)}
            home = spark.catalog.currentCatalog(), *_parts(spark.catalog.currentDatabase())
        for key in _UNSUPPORTED_SETTINGS:
            if settings[key].lower() == "true":
                raise DatabaseError(
                    f"{key} changes how Spark reads quotes, which is not supported. "
                    "Use a session in which it is false."
                )
        return home, settings

    def _known(self, path: Path) -> _Description | None:
        return next((e for e in self._entries.values() if e and e.path == path), None)

    def _entry(self, path: Path) -> _Description | None:
        if path not in self._entries:
            self._entries[path] = self._described(path)
        return self._entries[path]

    def _seen_from(self, view: _Description, path: Path) -> _Description | None:
        """A view reads names where it was made, and only a temporary one sees temporary ones."""
        home = _parts(view.view.get("view_catalog_and_namespace", "")) or self._home
        if len(path) > 2:
            return self._entry(path)
        lasting = self._entry((*home, *path) if len(path) == 1 else (home[0], *path))
        nearest = self._entry(path) if view.is_temporary or not lasting else None
        if not (nearest and nearest.is_temporary):
            return lasting or (nearest if len(path) > 1 else None)
        if lasting and not self._means_its_text(view):
            raise UnsupportedSQLError(
                f"{'.'.join(path)} is both temporary and stored, and Spark does not say which of "
                f"them the view {view.path[-1]} reads. Create the view again, or rename one."
            )
        return nearest

    def _described(self, path: Path) -> _Description | None:
        if len(path) > 3:
            raise UnsupportedSQLError(f"{'.'.join(path)} has more than three parts.")
        session, name = self._session, _name(path)
        try:
            facts = json.loads(session.command(f"DESCRIBE TABLE EXTENDED {name} AS JSON")[0][0])
        except SparkError as error:
            if error.condition in _NOT_FOUND:
                return None
            if error.condition != "NOT_SUPPORTED_COMMAND_FOR_V2_TABLE":
                raise
            facts = {}
        with session.errors():
            columns = tuple(map(column_of, session.spark.table(name).schema))
            listed = session.spark.catalog.getTable(name)
        home = [*filter(None, [listed.catalog]), *(listed.namespace or ())]
        if len(home) > 2:
            raise UnsupportedSQLError(f"{name} is in a nested namespace, which is not supported.")
        return _Description(
            (*path[-2:-1], listed.name) if listed.isTemporary else (*home, listed.name),
            columns,
            listed.isTemporary,
            facts.get("provider", "").lower() in _FILE_FORMATS,
            {k: v for k, v in facts.items() if k.startswith("view_") and "view_text" in facts},
        )

    def _table(self, entry: _Description) -> Table:
        if any(column.name.lower() == ROW_ID for column in entry.columns):
            raise UnsupportedSQLError(
                f"{entry.path[-1]} has a column {ROW_ID}, the name of its rows' ids. Rename it."
            )
        tails = (entry.path[start:] for start in reversed(range(len(entry.path))))
        short_path = next(tail for tail in tails if self._finds(tail, entry))
        size = self._size(entry)
        return Table(
            entry.path, short_path, entry.columns, size=size, stored=not entry.is_temporary
        )

    def _finds(self, tail: Path, entry: _Description) -> bool:
        return tail == entry.path or self._entry(tail) == entry

    def _size(self, entry: _Description) -> int:
        plan = self._session.command(f"EXPLAIN COST SELECT * FROM {_name(entry.path)}")[0][0]
        found = re.search(r"sizeInBytes=([\d.E+]+) ([KMGTPE]?)i?B(?:, rowCount=([\d.E+]+))?", plan)
        if not found:
            return _MOST_ESTIMATED_ROWS
        if found[3]:
            return int(float(found[3]))
        size = float(found[1]) * 1024 ** " KMGTPE".index(found[2] or " ")
        return min(_MOST_ESTIMATED_ROWS, int(size / _BYTES_PER_VALUE / len(entry.columns)))

    def _view(self, entry: _Description) -> StoredView:
        text, outputs = entry.view["view_text"], entry.view.get("view_query_output_columns", [])
        for key, value in entry.view.get("view_creation_spark_configuration", {}).items():
            if not _MEANINGFUL.match(key):
                continue
            with self._session.errors():
                differs = self._session.spark.conf.get(key, None) != value
            if differs and self._settings.get(key) != value and not self._means_its_text(entry):
                raise UnsupportedSQLError(
                    f"The view {entry.path[-1]} was made with {key} set to {value}, so its text "
                    "could mean something else in this session. Set that here too."
                )
        # A star stands for the columns that there were when the view was made.
        if re.search(r"(?i)(select|distinct|,|\.)\s*\*", text) and len(set(outputs)) == len(
            entry.columns
        ):
            listed = ", ".join(spelled(sql.name(name)) for name in outputs)
            text = f"SELECT {listed} FROM ({text}\n) AS {_name(entry.path[-1:])}"
        return StoredView(entry.path, text, tuple(column.name for column in entry.columns))

    def _means_its_text(self, entry: _Description) -> bool:
        """Whether Spark can tell that the view's text, read here and now, is the view."""
        spark = self._session.spark
        try:
            with self._session.errors():
                view, text = spark.table(_name(entry.path)), spark.sql(entry.view["view_text"])
                return bool(view.sameSemantics(text))
        except SparkError:
            return False


def _name(path: Path) -> str:
    return spelled(sql.table(path))


def _parts(name: str) -> Path:
    """The parts of a dotted name, which Spark quotes where it must."""
    found = re.findall(r"`((?:[^`]|``)*)`|([^.`]+)", name)
    return tuple(plain or quoted.replace("``", "`") for quoted, plain in found)
