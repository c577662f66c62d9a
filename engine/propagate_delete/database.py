"""Opening a database, and reading views on it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sqlglot import exp

from . import limits, sql
from .backends import open_backend
from .backends.base import Backend
from .errors import InputError, did_you_mean
from .inputs.text import check_encoding, excerpt, read_text
from .lineage.rules import Cost, ForeignKeyMode
from .query.parse.definitions import ViewFile, all_rows_of, read_view_file
from .query.parse.text import dialect_named, parse_name
from .view import View, ViewSource
from .view_spec import ViewSpec

if TYPE_CHECKING:
    from .backends.duckdb import DuckDBBackend
    from .inputs.data_files import Data

_OPTION_FOR = {
    **dict.fromkeys((".duckdb", ".db", ".sqlite", ".sqlite3"), "--db"),
    **dict.fromkeys((".csv", ".tsv", ".parquet"), "--data"),
}
_STARTS_AS_SQL = re.compile(r"\W*(select|with|from|create)\s", re.IGNORECASE)
_LONGEST_NAME = 128


def connect(
    source: object = None,
    *,
    read_only: bool = True,
    data: Data = (),
    encoding: str | None = None,
) -> Database:
    """Open a database.

    Args:
        source: A DuckDB or SQLite file, a `postgresql://` or `sc://` URL, or a live connection
            or SparkSession, which stays open and unchanged. None: an empty one in memory.
        read_only: Pass False to be able to apply plans to a file or a URL.
        data: CSV, TSV or Parquet files or folders, as `PATH` or `NAME=PATH`, to read as tables.
        encoding: The code page of any file that is not Unicode.
    """
    check_encoding(encoding)
    is_ours = source is None or isinstance(source, str | os.PathLike)
    if data and not is_ours:
        raise InputError("data= would change your connection. Register the files on it yourself.")
    backend = open_backend(source, read_only=read_only)
    try:
        if data:
            from .backends.duckdb.files import load_files

            load_files(
                _embedded(backend),
                [data] if isinstance(data, str | os.PathLike) else data,
                encoding,
            )
    except BaseException:
        backend.close()
        raise
    return Database(backend, encoding, is_scratch=source is None or source == ":memory:")


class Database:
    """An open database. Use `connect` to get one."""

    def __init__(self, backend: Backend, encoding: str | None, *, is_scratch: bool) -> None:
        self._backend = backend
        self._encoding = encoding
        self._is_scratch = is_scratch
        self._set_up: set[tuple[str, ...]] = set()

    def view(
        self,
        source: ViewSource,
        *,
        view: str | None = None,
        dialect: str | None = None,
        protect: Iterable[str] = (),
        cost: Mapping[str, Cost] | None = None,
        fds: Iterable[str] = (),
        foreign_keys: ForeignKeyMode = "cascade",
        time_limit: float | None = None,
    ) -> View:
        """Read a view and the rules for deleting beneath it.

        Args:
            source: SQL, the name of a view in the database, or the path of a `.sql` file.
            view: Which of several views in `source` is meant; by default the last.
            dialect: The dialect of `source`, if it is not the database's own.
            protect: Rows never to delete: `"S"`, `"S(3,*,7)"` or `"orders: status = 'paid'"`.
            cost: For a table, the cost of one row: a number or an expression. The default is 1.
            fds: Functional dependencies beyond the declared keys, like `"W: x, y -> z"`.
            foreign_keys: Whether referencing rows are deleted too, forbid deletion, or are ignored.
            time_limit: In seconds, for reading the view and checking the rules.
        """
        if not isinstance(cost or {}, Mapping):
            raise InputError(
                'cost= takes a mapping from tables to costs, like {"orders": "total"}.'
            )
        written_in = dialect_named(dialect) if dialect else self._backend.dialect
        file, origin = self._read(source, written_in)
        spec = ViewSpec(
            file.meant(view, origin),
            file.definitions,
            written_in,
            _texts(protect),
            dict(cost or {}),
            _texts(fds),
            foreign_keys,
        )
        read = partial(self._read, written_in=written_in)
        return View(self._backend, spec, read, self._encoding, time_limit)

    def close(self) -> None:
        """Close the connection, unless it was the caller's."""
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database: {self._backend.dialect}>"

    def _read(self, source: ViewSource, written_in: str) -> tuple[ViewFile, str]:
        if isinstance(source, str) and (name := self._name_in(source)):
            return all_rows_of(name, self._backend.dialect), "the view"
        if isinstance(source, os.PathLike) or _is_file_name(source):
            if option := _OPTION_FOR.get(Path(source).suffix.lower()):
                raise InputError(f"{source} holds data, not a view. Give it with {option}.")
            text, origin = read_text(source, self._encoding), os.fspath(source)
        else:
            text, origin = source, "the view"
        try:
            with limits.bounded_recursion():
                file = read_view_file(text, written_in, self._backend, origin)
        except InputError:
            self._suggest_a_name(text)
            raise
        if file.setup and not self._is_scratch:
            self._suggest_a_name(text)
            statement = file.setup[-1]
            raise InputError(
                f"{origin} has a statement that is neither a query nor CREATE VIEW: "
                f"{excerpt(' '.join(statement[:200].split()))}. Nothing is ever run on your "
                "database; remove it, or leave out --db to run the file in memory."
            )
        if file.setup and file.setup not in self._set_up:
            from .backends.duckdb.setup import run_setup

            run_setup(_embedded(self._backend), "\n;\n".join(file.setup))
            self._set_up.add(file.setup)
        return file, origin

    def _name_in(self, text: str) -> list[exp.Identifier] | None:
        """The table or view that `text` names letter for letter, where SQL would find none."""
        backend = self._backend
        if not _could_be_a_name(text) or os.path.isfile(text):  # noqa: PTH113 (it never raises)
            return None
        backend.catalog_version()
        known = set(map(backend.fold, backend.relation_names()))
        parsed = parse_name(text, backend.dialect) or []
        path = [backend.fold(part.name, quoted=part.quoted) for part in parsed]
        if ".".join(path) in known and backend.find(path):
            return [*map(sql.name, path)]
        qualified = text.split(".", 1)
        if known.isdisjoint(map(backend.fold, (text, qualified[-1]))):
            return None
        found = (
            parts for parts in ([text], qualified) if backend.find([*map(backend.fold, parts)])
        )
        return [*map(sql.name, next(found, ()))] or None

    def _suggest_a_name(self, text: str) -> None:
        """Text that is no query may be a mistyped name."""
        if not _could_be_a_name(text) or _STARTS_AS_SQL.match(text):
            return
        if hint := did_you_mean(text, self._backend.relation_names(), or_all=False):
            raise InputError(f"There is no table or view {text}.{hint}") from None


def _could_be_a_name(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_NAME and text.isprintable()


def _is_file_name(text: str) -> bool:
    """Whether `text` is a path rather than SQL or a view's name."""
    if "\n" in text or _STARTS_AS_SQL.match(text):
        return False
    with suppress(OSError, ValueError):
        return (
            text.lower().endswith(".sql")
            or Path(text).is_file()
            or ("/" in text and Path(text).exists())
        )
    return False


def _texts(given: Iterable[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _embedded(backend: Backend) -> DuckDBBackend:
    from .backends.duckdb import DuckDBBackend

    if not isinstance(backend, DuckDBBackend):
        raise InputError("--data works alone or beside a DuckDB file, not with this database.")
    return backend
