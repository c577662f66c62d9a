"""`--output`: the files of `--data` as a plan leaves them, and the rows that it takes from them.

`folder` guards the destination, and `cleaning` writes and checks the drafts of one file.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from ... import sql
from ...backends.base import Backend
from ...backends.duckdb import DuckDBBackend
from ...backends.duckdb.file_checks import is_as_loaded
from ...base.errors import InputError
from ...inputs.layouts import LoadedFile, stamp_of
from ...inputs.text import printable
from ...plan.script import Script
from ...sql.schema import Table
from .cleaning import Cleaning
from .folder import REMOVED, OutputFolder


@dataclass(frozen=True)
class WrittenFile:
    """The new file of a table, with its numbers of rows. The `changed` are among the `kept`.

    Attributes:
        removed_path: The file of the removed rows. None if there are none.
    """

    table: str
    path: Path
    kept: int
    removed: int
    changed: int
    removed_path: Path | None


@dataclass(frozen=True)
class WrittenFiles:
    """What `--output` wrote, with `notes` on what the user might not expect."""

    files: tuple[WrittenFile, ...]
    notes: tuple[str, ...]


def check_output(backend: Backend, directory: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if no plan's files could be written to `directory`."""
    with _folder(_with_files(backend), directory).drafts():
        pass


def write_output(
    backend: Backend, script: Script, directory: str | os.PathLike[str]
) -> WrittenFiles:
    """Write every file as `script` leaves it, or else none. No snapshot may be open.

    Raises:
        InputError: The files would not be what the plan leaves, or cannot be written there.
    """
    backend = _with_files(backend)
    folder = _folder(backend, directory)
    tables = [_table_of(backend, file) for file in backend.loaded_files]
    if others := [table.name for table in script.tables if table not in tables]:
        raise InputError(
            f"The plan also changes {printable(', '.join(others))}, which --data has not read from "
            "a file, so --output would carry out only a part of it. Give each such table with "
            "--data, or keep the plan away from it with --protect."
        )
    with backend.snapshot():
        steps = list(zip(script.fixed().steps, script.locate_steps(backend), strict=True))
    written, notes = [], list[str]()
    with folder.drafts() as drafts:
        for file, table in zip(backend.loaded_files, tables, strict=True):
            cleaning = Cleaning(backend, file, table, [s for s in steps if s[0].table == table])
            name, gone = folder.names[file.name], len(cleaning.gone)
            try:
                remarks = cleaning.write(drafts / name, drafts / REMOVED / name)
            finally:  # a change explains any other error
                _check_unchanged(file)
            for draft in filter(Path.exists, (drafts / name, drafts / REMOVED / name)):
                # Nobody may read it who could not read the input.
                draft.chmod(draft.stat().st_mode & (file.path.stat().st_mode | 0o600))
            path, removed = folder.path / name, folder.path / REMOVED / name if gone else None
            kept = backend.count(sql.select([], [backend.scan(table, "t")])) - gone
            written.append(WrittenFile(file.name, path, kept, gone, len(cleaning.changed), removed))
            notes += (f"{printable(str(path))} {remark}" for remark in remarks)
        folder.publish(drafts)
    if left := ", ".join(folder.leftovers):
        notes.append(printable(f"{folder.path} still has {left}, from a run on other files."))
    return WrittenFiles(tuple(written), tuple(notes))


def _with_files(backend: Backend) -> DuckDBBackend:
    if not (isinstance(backend, DuckDBBackend) and backend.loaded_files):
        raise InputError(
            "--output writes the files of --data anew, and there are none. "
            "To change a database, use --apply."
        )
    return backend


def _folder(backend: DuckDBBackend, directory: str | os.PathLike[str]) -> OutputFolder:
    if not os.fspath(directory) or "\0" in os.fspath(directory):
        raise InputError("--output needs the name of a folder, as in --output clean.")
    for file in backend.loaded_files:
        _check_unchanged(file)
    path = Path(os.path.expanduser(directory))  # noqa: PTH111 (Path's raises for ~nobody)
    return OutputFolder(path, backend.loaded_files, backend.data_folders)


def _check_unchanged(file: LoadedFile) -> None:
    origin = printable(str(file.path))
    if not os.path.isfile(file.path):  # noqa: PTH113 (it never raises)
        raise InputError(
            f"--output must read {origin} again, but it is a pipe or has gone. Give --data a file."
        )
    if stamp_of(file.path) != file.stamp:
        raise InputError(f"{origin} has changed since it was read. Make a new plan.")


def _table_of(backend: DuckDBBackend, file: LoadedFile) -> Table:
    backend.catalog_version()
    table = backend.find(["temp", "main", backend.fold(file.name)])
    if isinstance(table, Table) and (
        not backend.has_run_setup or is_as_loaded(backend, file, table)
    ):
        return table
    raise InputError(
        printable(
            f"The statements in the view's file have changed {file.name}, so the plan is not one "
            f"for {file.path}. To use --output, leave that table as --data reads it."
        )
    )
