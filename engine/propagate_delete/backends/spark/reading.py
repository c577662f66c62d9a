"""What stands in for a snapshot: a note of each table when first read, checked at the end."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError
from ...sql.schema import Table
from .catalog import SparkCatalog
from .row_ids import Census, census_query
from .session import CHANGED


class Reading:
    """The tables that one question has read. `rows` runs a query as it is."""

    def __init__(
        self, catalog: SparkCatalog, rows: Callable[[exp.Query], list[tuple[Any, ...]]]
    ) -> None:
        self._catalog, self._rows = catalog, rows
        self._files: dict[Table, frozenset[str] | None] = {}
        self._censuses: dict[Table, Census] = {}

    def note(self, tables: Collection[Table], with_ids: Collection[Table]) -> dict[Table, int]:
        """Call before `tables` are read. Returns the `most_alike` of those `with_ids`."""
        for table in tables:
            if table not in self._files:
                self._files[table] = self._catalog.files(table)
        unseen = (t for t in tables if self._files[t] is None and t not in self._censuses)
        uncounted = (t for t in with_ids if self._most_alike(t) is None)
        self._count({**dict.fromkeys(unseen, False), **dict.fromkeys(uncounted, True)})
        return {table: self._most_alike(table) or 0 for table in with_ids}

    def check(self) -> None:
        """Raise `DatabaseError` if a table is not as it was. A list of files saves reading them."""
        for table, files in self._files.items():
            if files is not None and files != self._catalog.files(table):
                raise _changed(table)
        self._count({table: False for table in self._censuses if self._files[table] is None})

    def _most_alike(self, table: Table) -> int | None:
        return self._censuses[table].most_alike if table in self._censuses else None

    def _count(self, for_ids: Mapping[Table, bool]) -> None:
        tables = list(for_ids)
        queries = [census_query(t, number, for_ids=for_ids[t]) for number, t in enumerate(tables)]
        for number, *measures in self._rows(sql.union(queries)) if queries else ():
            table, census = tables[number], Census(*measures)
            if not self._censuses.get(table, census).agrees_with(census):
                raise _changed(table)
            self._censuses[table] = census


def _changed(table: Table) -> DatabaseError:
    cause = "" if table.stored else " A DataFrame with random values changes each time it is read."
    return DatabaseError(CHANGED.format(table.name) + cause)
