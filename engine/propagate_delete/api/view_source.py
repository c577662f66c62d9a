"""Reads what the user gave as a view: SQL, the name of a stored view, or a file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, tee
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base import limits
from ..base.arguments import PATH, check_type
from ..base.errors import InputError, did_you_mean
from ..inputs import scripts
from ..inputs.data_files import SUFFIXES
from ..inputs.gzipped import contents, without_gz
from ..inputs.text import decode_verbatim, with_line_feeds
from ..query.parse.definitions import Definition, ViewFile, all_rows_of, read_view_file
from ..query.parse.text import parse_name

if TYPE_CHECKING:
    from ..backends.duckdb import DuckDBBackend

ViewSource: TypeAlias = str | os.PathLike[str]

_OPTION_FOR = {
    **dict.fromkeys((".duckdb", ".db", ".sqlite", ".sqlite3"), "--db"),
    **dict.fromkeys(SUFFIXES, "--data"),
}
_STARTS_AS_SQL = re.compile(r"\W*(select|with|from|create)\s", re.IGNORECASE)
_LONGEST_NAME = 128


class ViewReader:
    """Only a database that `is_scratch` gets the tables that a file makes.

    A SQLite dump takes the place of such a database while it is empty, and `backend` changes.
    """

    def __init__(self, backend: Backend, encoding: str | None, *, is_scratch: bool) -> None:
        self.backend, self.encoding, self._is_scratch = backend, encoding, is_scratch
        self._set_up: set[tuple[str, ...]] = set()
        self._dumps: dict[bytes, ViewFile] = {}

    def read(self, source: ViewSource, written_in: str | None) -> tuple[ViewFile, str]:
        """The definitions, and what messages call their source. None is the database's dialect."""
        check_type("A view", source, PATH, "SQL, the name of a view or the path of a file")
        if isinstance(source, str) and (name := self._name_in(source)):
            return all_rows_of(name, self.backend.dialect), "the view"
        if isinstance(source, os.PathLike) or _is_file_name(source):
            text, origin = self._text_of(source), os.fspath(source)
        else:
            text, origin = source, "the view"
            self._refuse_a_dump(text, [text], origin)
        with limits.bounded_recursion():
            if scripts.dumper_of(text) == "sqlite3" and (file := self._restored(text, origin)):
                return file, origin
            script = text if text is source else with_line_feeds(text)
            return self._script(script, written_in, origin), origin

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
        """One that only its own server can load. No more of it is read than shows that."""
        dumper = scripts.dumper_of(head)
        if dumper == "pg_dump" and not (self._is_scratch or scripts.has_rows(blocks)):
            return
        if dumper and dumper != "sqlite3":
            raise scripts.dump_error(dumper, origin)

    def _restored(self, dump: str, origin: str) -> ViewFile | None:
        """The views of a SQLite dump. None if it has no rows, and the database has tables."""
        import hashlib

        digest = hashlib.sha256(dump.encode(errors="surrogatepass")).digest()
        if digest in self._dumps:
            return self._dumps[digest]
        self.backend.catalog_version()
        if not self._is_scratch or self.backend.relation_names():
            # What Python's `iterdump` writes can also be run beside other tables, by DuckDB.
            if not dump.startswith("BEGIN") if self._is_scratch else "\nINSERT INTO " in dump:
                raise scripts.dump_error("sqlite3", origin)
            return None
        from ..backends.sqlite import open_dump

        backend, restored = open_dump(dump, origin)
        self.backend.close()
        self.backend, self._is_scratch = backend, False
        views = map(_stored_view, restored.views)
        added = read_view_file(restored.query, "sqlite", backend, origin).definitions
        if not (restored.views or added):
            raise InputError(f"{origin} has tables, but no view. Add your SELECT at its end.")
        self._dumps[digest] = ViewFile((*views, *added), ())
        return self._dumps[digest]

    def _script(self, text: str, written_in: str | None, origin: str) -> ViewFile:
        scripts.refuse_a_template(text, origin)
        backend = self.backend
        try:
            file = read_view_file(
                text, written_in or backend.dialect, backend, origin, may_set_up=self._is_scratch
            )
        except InputError:
            self._suggest_a_name(text)
            raise
        if not (file.definitions or self._is_scratch):
            self._suggest_a_name(text)
        if file.setup and file.setup not in self._set_up:
            from ..backends.duckdb.setup import run_setup

            run_setup(embedded(backend), "\n;\n".join(file.setup))
            self._set_up.add(file.setup)
        return file

    def _name_in(self, text: str) -> list[exp.Identifier] | None:
        """The table or view that `text` names letter for letter, where SQL would find none."""
        backend = self.backend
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
        if hint := did_you_mean(text, self.backend.relation_names(), or_all=False):
            raise InputError(f"There is no table or view {text}.{hint}") from None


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
