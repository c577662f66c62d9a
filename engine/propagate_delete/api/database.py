"""Opening a database, and reading views on it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

from ..backends import open_backend
from ..backends.base import Backend
from ..base.arguments import PATH, check_type, listed
from ..base.choices import DEFAULT_TIME_LIMIT, ForeignKeyMode
from ..base.errors import InputError
from ..inputs.text import check_encoding
from ..query.parse.text import dialect_named
from ..results.plan import Plan
from ..snapshot.rules import Cost
from .asking import Asker
from .planning import loaded
from .targets import TargetSpec, Tuple
from .view import View
from .view_source import Deletes, ViewReader, ViewSource, embedded
from .view_spec import ViewSpec

if TYPE_CHECKING:
    from ..apply.undo_file import UndoScript
    from ..inputs.data_files import Data


class _Unsaid(str):
    """A default that can be told from the same word, given to override a rules file."""


_UNSAID = cast(ForeignKeyMode, _Unsaid("cascade"))
_RULES = (
    *("view", "dialect", "protect", "cost", "fds", "foreign_keys", "references"),
    *("soft_delete", "only", "rules"),
)


def connect(
    source: object = None, *, read_only: bool = True, data: Data = (), encoding: str | None = None
) -> Database:
    """Open a database.

    Args:
        source: A DuckDB or SQLite file, a `postgresql://` or `sc://` URL, or a live connection
            or SparkSession, which stays open and unchanged. None: an empty one in memory.
        read_only: Pass False to be able to apply plans to a file or a URL.
        data: CSV, TSV, JSON or Parquet files or folders, as `PATH` or `NAME=PATH`, for tables.
        encoding: The code page of any file that is not Unicode.
    """
    check_type("read_only=", read_only, int, "True or False")
    check_type("encoding=", encoding, str | None, 'a name like "cp1252"')
    check_encoding(encoding)
    data = _paths(data)
    if is_location := isinstance(source, PATH):
        check_type("connect", source, PATH, "a path as text")
    if data and not (source is None or is_location):
        raise InputError("data= would change your connection. Register the files on it yourself.")
    backend = open_backend(source, read_only=read_only)
    try:
        if data:
            from ..backends.duckdb.files import load_files

            load_files(embedded(backend), data, encoding)
    except BaseException:
        backend.close()
        raise
    return Database(backend, encoding, is_scratch=source is None or source == ":memory:")


def _paths(data: Data) -> Data:
    expected = "paths of files or folders (register a data frame on a DuckDB connection instead)"
    if not isinstance(data, Mapping):
        return listed("data=", data, PATH, expected)
    for name, path in data.items():
        check_type("data=", name, str, "the name of a table as each key")
        check_type("data=", path, PATH, expected)
    return data


class Database:
    """An open database. Use `connect` to get one."""

    def __init__(self, backend: Backend, encoding: str | None, *, is_scratch: bool) -> None:
        self._reader = ViewReader(backend, encoding, is_scratch=is_scratch)

    @property
    def _backend(self) -> Backend:
        """The current backend, which a SQLite dump or script may have replaced."""
        return self._reader.backend

    def view(
        self,
        source: ViewSource | Deletes,
        *,
        view: str | None = None,
        dialect: str | None = None,
        protect: Iterable[str] = (),
        cost: Mapping[str, Cost] | None = None,
        fds: Iterable[str] = (),
        foreign_keys: ForeignKeyMode = _UNSAID,
        references: Iterable[str] = (),
        soft_delete: Iterable[str] = (),
        only: Iterable[str] = (),
        rules: str | os.PathLike[str] | None = None,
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
            references: Foreign keys that the schema lacks, like `"token(person_id) -> person(id)"`.
            soft_delete: Columns that mark rows as deleted: `"post.deleted_at"` or `"deleted_at"`.
            only: The tables whose rows may be chosen. Their cascades still follow.
            rules: A TOML file of such rules, which the other arguments add to or override.
            time_limit: In seconds, for reading the view and checking the rules.
        """
        check_type("view=", view, str | None, "the name of a view")
        check_type("dialect=", dialect, str | None, 'a name like "mysql"')
        check_type("foreign_keys=", foreign_keys, str, '"cascade", "restrict" or "ignore"')
        check_type("rules=", rules, PATH | None, "the path of a TOML file")
        check_type("time_limit=", time_limit, Real | None, "a number of seconds")
        costs = 'a mapping from tables to costs, like {"orders": "total"}'
        is_empty = isinstance(cost, list | tuple) and not cost
        check_type("cost=", None if is_empty else cost, Mapping | None, costs)
        for table in cost or ():
            check_type("cost=", table, str, "the name of a table as each key")
        named = dialect_named(dialect) if dialect else None
        file, origin = self._reader.read(source, named)
        written_in = named or file.written_in or self._backend.dialect
        stated = file.deletes_on(view, origin)
        spec = ViewSpec(
            meant := stated[0].rows if stated else file.meant(view, origin),
            file.definitions,
            written_in,
            _texts("protect=", protect, "orders"),
            dict(cost or {}),
            _texts("fds=", fds, "address: zip -> city"),
            foreign_keys,
            _texts("references=", references, "token(person_id) -> person(id)"),
            _texts("soft_delete=", soft_delete, "post.deleted_at"),
            _texts("only=", only, "orders"),
            meant.search_path,
            stated,
        )
        if rules is not None:
            spec = self._with_rules(spec, rules)
        read = partial(self._reader.read, written_in=named)
        return View(self._backend, spec, read, self._reader.encoding, time_limit)

    def plan(self, sql: ViewSource, *tuples: Tuple, **keywords: Any) -> Plan:
        """The cheapest direct deletion that does what some DELETE statements say. They are not run.

        Args:
            sql: Text or a `.sql` file that ends in the statements, after any views that they need.
                With `tuples`, `where` or `tuples_from`, it is a view as for `Database.view`.
            keywords: Those of `Database.view` and of `View.plan`.
        """
        given = TargetSpec(tuples, *map(keywords.get, ("where", "tuples_from", "until")))
        source = sql if given.picks_rows else Deletes(sql, may_tidy=given.until is not None)
        seconds = keywords.setdefault("time_limit", DEFAULT_TIME_LIMIT)
        rules = {name: keywords.pop(name) for name in _RULES if name in keywords}
        return self.view(source, **rules, time_limit=seconds).plan(*tuples, **keywords)

    def load(self, path: str | os.PathLike[str]) -> Plan:
        """The plan that `Plan.save` wrote, to be looked at or applied. Nothing is solved anew.

        Raises:
            NotAppliedError: It has been edited, is stale, or is for another database.
            InputError: The file is no saved plan, or has a newer format.
        """
        from ..apply.saved_plan import read
        from .saved_question import from_json, resuming

        check_type("load", path, PATH, "the path of a saved plan")
        document = read(path, self._backend)
        with resuming():
            spec, asked = from_json(document["question"], self._backend.dialect)
            return loaded(Asker(self._backend, spec, None), asked, document)

    def apply(
        self,
        path: str | os.PathLike[str],
        undo: str | os.PathLike[str] | None = None,
        *,
        allow_partial_undo: bool = False,
    ) -> Path | None:
        """`load` a saved plan, and carry it out as `Plan.apply` does."""
        check_type("apply", path, PATH, "the path of a saved plan")
        check_type("undo=", undo, PATH | None, "the path for the undo script")
        return self.load(path).apply(undo, allow_partial_undo=allow_partial_undo)

    def undo(self, path: str | os.PathLike[str] | UndoScript) -> int:
        """Run an undo script, all of it or none, and return how many rows it restored.

        Raises:
            InputError: The file is not a whole undo script.
            NotAppliedError: It could not run. The database is as it was.
        """
        from ..apply.undo_file import UndoScript, read_undo_script, run_undo_script

        check_type("undo", path, PATH | UndoScript, "the path of an undo script")
        script = path if isinstance(path, UndoScript) else read_undo_script(path)
        return run_undo_script(self._backend, script)

    def close(self) -> None:
        """Close the connection, unless it was the caller's."""
        self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database: {self._backend.dialect}>"

    def _with_rules(self, spec: ViewSpec, path: str | os.PathLike[str]) -> ViewSpec:
        from ..inputs.rules_file import read_rules_file

        file = read_rules_file(path, self._reader.encoding)
        mode = file.foreign_keys if spec.foreign_keys is _UNSAID else None
        priced = {name.strip().casefold() for name in spec.cost}
        cost = {name: own for name, own in file.cost.items() if name.casefold() not in priced}
        return replace(
            spec,
            protect=[*file.protect, *spec.protect],
            cost={**cost, **spec.cost},
            fds=[*file.fds, *spec.fds],
            foreign_keys=cast(ForeignKeyMode, mode or spec.foreign_keys),
            references=[*file.references, *spec.references],
            soft_delete=[*file.soft_delete, *spec.soft_delete],
        )


def _texts(name: str, given: Iterable[str], example: str) -> tuple[str, ...]:
    return listed(name, given, str, f'strings like "{example}"')
