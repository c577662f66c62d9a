"""Reads what the user gave as a view: SQL, the name of a stored view, or a file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, tee
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base import limits
from ..base.arguments import PATH, check_type
from ..base.errors import InputError, LimitError, did_you_mean
from ..inputs import scripts
from ..inputs.data_files import SUFFIXES
from ..inputs.gzipped import contents, without_gz
from ..inputs.shells import refuse_skipping, without_shell_lines
from ..inputs.text import decode_verbatim
from ..query.parse.definitions import Definition, ViewFile, all_rows_of, read_view_file
from ..query.parse.text import parse_name

if TYPE_CHECKING:
    from ..backends.duckdb import DuckDBBackend

ViewSource: TypeAlias = str | os.PathLike[str]

NO_TARGET = (
    "A plan needs a target: a DELETE statement, or --tuple, --where, --tuples-from or --until. "
    "To empty the view, ask for its resilience."
)

_OPTION_FOR = {
    **dict.fromkeys((".duckdb", ".db", ".sqlite", ".sqlite3"), "--db"),
    **dict.fromkeys(SUFFIXES, "--data"),
}
_STARTS_AS_SQL = re.compile(r"\W*(select|with|from|create|delete\s+from)\s", re.IGNORECASE)
_LONGEST_NAME = 128


class Deletes(NamedTuple):
    """A source whose DELETE statements are the question.

    Attributes:
        may_tidy: There is another target too, so a script's may just tidy its own tables.
    """

    source: ViewSource
    may_tidy: bool


class ViewReader:
    """Reads views on one database. A file may make tables there only if it `is_scratch`.

    While that is empty, a dump or a script for SQLite replaces it, and `backend` changes.
    """

    def __init__(self, backend: Backend, encoding: str | None, *, is_scratch: bool) -> None:
        self.backend, self.encoding, self._is_scratch = backend, encoding, is_scratch
        self._set_up: set[tuple[str, ...]] = set()
        self._restored_files: dict[bytes, ViewFile] = {}
        self._takes_scripts = False  # whether the database is a SQLite one of ours, in memory

    def read(self, source: ViewSource | Deletes, written_in: str | None) -> tuple[ViewFile, str]:
        """The definitions, and what messages call their source. None is the database's dialect."""
        source, deletes = (source.source, source) if isinstance(source, Deletes) else (source, None)
        check_type("A view", source, PATH, "SQL, the name of a view or the path of a file")
        if isinstance(source, str) and (name := self._name_in(source)):
            return all_rows_of(name, self.backend.dialect), "the view"
        if isinstance(source, os.PathLike) or _is_file_name(source):
            text, origin = self._text_of(source), os.fspath(source)
        else:
            text, origin = source, "the SQL" if deletes else "the view"
            self._refuse_a_dump(text, [text], origin)
        text = _as_dumped(text) if scripts.dumper_of(text) == "sqlite3" else text
        with limits.bounded_recursion():
            if deletes and (file := self._with_deletes(text, written_in, origin, deletes.may_tidy)):
                return file, origin
            if deletes and not deletes.may_tidy:
                raise InputError(NO_TARGET)
            if (file := self._run_by_sqlite(text, written_in, origin)) and not file.definitions:
                raise InputError(f"{origin} has tables, but no view. Add your SELECT at its end.")
            return file or self._script(text, written_in, origin), origin

    def _with_deletes(
        self, text: str, named: str | None, origin: str, may_tidy: bool
    ) -> ViewFile | None:
        """The file, if it has DELETEs that are the question. They are taken out before any run."""
        from ..query.parse.deletes import SELECT_FROM, Found, find_deletes, told_apart, with_texts

        scripts.refuse_a_template(text, origin)
        may_run, text = self._is_scratch or self._takes_scripts, scripts.without_lone_returns(text)
        makes_tables = may_run and scripts.makes_tables(text)
        dialect = named or ("tsql" if scripts.has_batches(text) else self.backend.dialect)
        signs = scripts.dumper_of(text), scripts.seems_written_for(text)[1]
        if makes_tables and not named and not {"sqlite3", "sqlite"}.isdisjoint(signs):
            dialect = "sqlite"
        whole = text
        text = without_shell_lines(text, origin, is_run=may_run, has_batches=dialect == "tsql")
        self.backend.catalog_version()
        given = [name.lower() for name in self.backend.catalog.names()] if makes_tables else None
        found = find_deletes(text, dialect, origin, given=given, may_tidy=may_tidy and may_run)
        if not found:
            return None
        refuse_skipping(whole, origin)
        try:
            if file := self._run_by_sqlite(
                with_texts(text, found, as_queries=False), named, origin
            ):
                lined = ("\n" * (own.statement.line - 1) + own.query for own in found)
                rows = [self._script(query, "sqlite", origin).definitions[0] for query in lined]
            else:
                file = self._script(with_texts(text, found, as_queries=True), named, origin)
                queries = [own for own in file.definitions if not own.name]
                rows = [queries[own.number] for own in found]
        except InputError as error:
            error.args = (str(error).replace(SELECT_FROM, "DELETE FROM"),)
            raise
        return replace(file, deletes=told_apart([*map(Found.read, found, rows)]))

    def _run_by_sqlite(self, text: str, written_in: str | None, origin: str) -> ViewFile | None:
        if scripts.dumper_of(text) == "sqlite3":
            return self._dump(text, origin)
        return self._sqlite_script(text, written_in, origin)

    def _text_of(self, path: ViewSource) -> str:
        origin = os.fspath(path)
        if option := _OPTION_FOR.get(without_gz(Path(path)).suffix.lower()):
            raise InputError(f"{origin} holds data, not a view. Give it with {option}.")
        with closing(contents(path)) as blocks:
            head = next(blocks, b"")
            scanned, kept = tee(chain([head], blocks))
            self._refuse_a_dump(head, scanned, origin)
            return decode_verbatim(b"".join(kept), origin, self.encoding)

    def _refuse_a_dump(self, head: str | bytes, blocks: Iterable[str | bytes], origin: str) -> None:
        """Refuse a dump that only its own server can load, reading no more of it than needed."""
        dumper = scripts.dumper_of(head)
        if dumper == "pg_dump" and not (self._is_scratch or scripts.has_rows(blocks)):
            return
        if dumper and dumper != "sqlite3":
            raise scripts.dump_error(dumper, origin)

    def _dump(self, text: str, origin: str) -> ViewFile | None:
        """The views of a SQLite dump. None if it has no rows, and the database has tables."""
        if file := self._restored(text, origin):
            return file
        # What Python's `iterdump` writes can also be run beside other tables, by DuckDB.
        if not text.startswith("BEGIN") if self._is_scratch else "\nINSERT INTO " in text:
            raise scripts.dump_error("sqlite3", origin)
        return None

    def _sqlite_script(self, text: str, written_in: str | None, origin: str) -> ViewFile | None:
        """The views of a script that makes its tables in SQLite. None for any other text."""
        if not ((self._is_scratch or self._takes_scripts) and scripts.makes_tables(text)):
            return None
        if (written_in or scripts.seems_written_for(text)[1]) != "sqlite":
            return None
        scripts.refuse_a_template(text, origin)
        return self._restored(text, origin, is_dump=False)

    def _restored(self, text: str, origin: str, *, is_dump: bool = True) -> ViewFile | None:
        """Have SQLite run `text`. None if the database has tables to which it cannot be added."""
        import hashlib

        digest = hashlib.sha256(text.encode(errors="surrogatepass")).digest()
        if digest in self._restored_files:
            return self._restored_files[digest]
        self.backend.catalog_version()
        adds = self._takes_scripts and not is_dump
        if not adds and (not self._is_scratch or self.backend.catalog.names()):
            return None
        from ..backends.sqlite import SQLiteBackend, open_dump
        from ..backends.sqlite.dumps import restore

        text = without_shell_lines(scripts.without_lone_returns(text), origin, is_run=True)
        if isinstance(self.backend, SQLiteBackend):
            restored = restore(self.backend.connection, text, origin)
        else:
            backend, restored = open_dump(text, origin)
            self.backend.close()
            self.backend, self._is_scratch, self._takes_scripts = backend, False, True
        views = map(_stored_view, restored.views)
        added = read_view_file(restored.query, "sqlite", self.backend, origin).definitions
        self._restored_files[digest] = ViewFile((*views, *added), ())
        return self._restored_files[digest]

    def _script(self, text: str, named: str | None, origin: str) -> ViewFile:
        scripts.refuse_a_template(text, origin)
        text, backend, is_run = scripts.without_lone_returns(text), self.backend, self._is_scratch
        written_in = named or ("tsql" if scripts.has_batches(text) else backend.dialect)

        def advised(error: InputError) -> InputError:
            if not isinstance(error, LimitError):
                is_said = bool(named) or written_in != backend.dialect
                advice = scripts.advice_on(text, written_in, is_said=is_said, is_run=is_run)
                error.args = (f"{error}{advice}",)
            return error

        try:
            file = read_view_file(text, written_in, backend, origin, may_set_up=is_run)
            if file.setup and file.setup not in self._set_up:
                from ..backends.duckdb.setup import run_setup

                run_setup(embedded(backend), "\n;\n".join(file.setup))
                self._set_up.add(file.setup)
        except InputError as error:
            self._suggest_a_name(text)
            raise advised(error) from None
        for fault in filter(None, (view.fault for view in file.definitions)):
            advised(fault)
        if not (file.definitions or is_run):
            self._suggest_a_name(text)
        return replace(file, written_in=written_in)

    def _name_in(self, text: str) -> list[exp.Identifier] | None:
        """The table or view that `text` names letter for letter, where SQL would find none."""
        backend = self.backend
        if not _could_be_a_name(text) or os.path.isfile(text):  # noqa: PTH113 (it never raises)
            return None
        backend.catalog_version()
        known = set(map(backend.fold, backend.catalog.names()))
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
        """Raise an error with a suggestion if `text` looks like a mistyped name."""
        if not _could_be_a_name(text) or _STARTS_AS_SQL.match(text):
            return
        if hint := did_you_mean(text, self.backend.catalog.names(), or_all=False):
            raise InputError(f"There is no table or view {text}.{hint}") from None


def _as_dumped(text: str) -> str:
    """If a dump has no bare line feed, all were changed when it was saved, those in values too."""
    line_end = re.match(r"[^\r\n]*(\r\n?)", text)
    is_changed = line_end and text.count("\n") == text.count("\r\n") * (line_end[1] == "\r\n")
    return text.replace(line_end[1], "\n") if line_end and is_changed else text


def _stored_view(path: tuple[str, str]) -> Definition:
    """A dump's view is read by its name, so that only those in use need to be understood."""
    [rows] = all_rows_of([*map(sql.name, path)], "sqlite").definitions
    return replace(rows, name=(sql.name(path[-1]),))


def _could_be_a_name(text: str) -> bool:
    return 0 < len(text) <= _LONGEST_NAME and text.isprintable()


def _is_file_name(text: str) -> bool:
    """Whether `text` is a path rather than SQL or a view's name."""
    if "\n" in text or _STARTS_AS_SQL.match(text):
        return False
    with suppress(OSError, ValueError):
        return (
            text.lower().endswith((".sql", ".sql.gz"))
            or Path(text).is_file()
            or ("/" in text and Path(text).exists())
        )
    return False


def embedded(backend: Backend) -> DuckDBBackend:
    from ..backends.duckdb import DuckDBBackend

    if not isinstance(backend, DuckDBBackend):
        raise InputError("--data works alone or beside a DuckDB file, not with this database.")
    return backend
