"""Reads what the user gave as a view: SQL, the name of a stored view, or a file."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sqlglot import exp

from . import limits, sql
from .backends.base import Backend
from .errors import InputError, did_you_mean
from .inputs.text import excerpt, read_text
from .query.parse.definitions import ViewFile, all_rows_of, read_view_file
from .query.parse.text import parse_name

if TYPE_CHECKING:
    from .backends.duckdb import DuckDBBackend

ViewSource: TypeAlias = str | os.PathLike[str]

_OPTION_FOR = {
    **dict.fromkeys((".duckdb", ".db", ".sqlite", ".sqlite3"), "--db"),
    **dict.fromkeys((".csv", ".tsv", ".parquet"), "--data"),
}
_STARTS_AS_SQL = re.compile(r"\W*(select|with|from|create)\s", re.IGNORECASE)
_LONGEST_NAME = 128


class ViewReader:
    """Only a database that `is_scratch` gets the tables that a file makes."""

    def __init__(self, backend: Backend, encoding: str | None, *, is_scratch: bool) -> None:
        self._backend, self.encoding, self._is_scratch = backend, encoding, is_scratch
        self._set_up: set[tuple[str, ...]] = set()

    def read(self, source: ViewSource, written_in: str) -> tuple[ViewFile, str]:
        """The definitions, and what messages call their source."""
        if isinstance(source, str) and (name := self._name_in(source)):
            return all_rows_of(name, self._backend.dialect), "the view"
        if isinstance(source, os.PathLike) or _is_file_name(source):
            if option := _OPTION_FOR.get(Path(source).suffix.lower()):
                raise InputError(f"{source} holds data, not a view. Give it with {option}.")
            text, origin = read_text(source, self.encoding), os.fspath(source)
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

            run_setup(embedded(self._backend), "\n;\n".join(file.setup))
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


def embedded(backend: Backend) -> DuckDBBackend:
    from .backends.duckdb import DuckDBBackend

    if not isinstance(backend, DuckDBBackend):
        raise InputError("--data works alone or beside a DuckDB file, not with this database.")
    return backend
