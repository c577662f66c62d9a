"""The folder of `--output`: which files may be written there, and writing all of them or none."""

import json
import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...base.errors import InputError
from ...base.interrupts import uninterrupted
from ...inputs.data_files import is_data
from ...inputs.gzipped import without_gz
from ...inputs.layouts import LoadedFile
from ...inputs.ledger import LEDGER, entry_for, is_as_written, read_ledger
from ...inputs.text import printable

REMOVED = "removed"


class OutputFolder:
    """A place for new versions of `files`, which came in part from `data_folders`.

    Attributes:
        names: For each table, the name of its file here and under `removed`.

    Raises:
        InputError: Writing here could harm an input or another file of the user's.
    """

    def __init__(
        self, path: Path, files: Sequence[LoadedFile], data_folders: Collection[Path]
    ) -> None:
        self.path, self._files, self._data_folders = path, files, data_folders
        self.names = _names(files)
        self._entries = [own for name in self.names.values() for own in (name, f"{REMOVED}/{name}")]
        with self._writing():
            self._check()

    @property
    def leftovers(self) -> list[str]:
        """The files of earlier runs that this one has nothing to do with."""
        others = self._ledger.keys() - self._entries
        return sorted(entry for entry in others if (self.path / entry).exists())

    @contextmanager
    def drafts(self) -> Iterator[Path]:
        """A hidden folder within this one. Folders that it made and that stay empty go again."""
        with self._writing(), ExitStack() as stack:
            for folder in (*reversed(self.path.parents), self.path, self.path / REMOVED):
                if not folder.is_dir():
                    folder.mkdir()
                    stack.callback(_remove_if_empty, folder)
            drafts = Path(stack.enter_context(TemporaryDirectory(prefix=".draft-", dir=self.path)))
            (drafts / REMOVED).mkdir()
            yield drafts

    def publish(self, drafts: Path) -> None:
        """Put the `drafts` in place of all that an earlier run wrote for the same inputs."""
        self._check()
        ledger = {entry: self._ledger[entry] for entry in self.leftovers}
        new = [entry for entry in self._entries if (drafts / entry).exists()]
        own = {file.name: file.formats for file in self._files}
        formats = {name: own[table] for table, name in self.names.items()}
        ledger |= {entry: entry_for(drafts / entry, formats[Path(entry).name]) for entry in new}
        (drafts / LEDGER).write_text(json.dumps(ledger, indent=1) + "\n")
        for entry in (*new, LEDGER):
            with (drafts / entry).open("r+b") as file:
                os.fsync(file.fileno())
        old = filter(os.path.lexists, (self.path / own for own in (*self._entries, LEDGER)))
        moves = [(path, drafts / f".{os.urandom(8).hex()}") for path in old]
        moves += ((drafts / entry, self.path / entry) for entry in (LEDGER, *new))
        with uninterrupted(), ExitStack() as undo:
            for source, target in moves:
                source.rename(target)
                undo.callback(target.rename, source)
            undo.pop_all()

    def _check(self) -> None:
        removed = self.path / REMOVED
        for folder in (*self.path.parents, self.path, removed):
            if os.path.lexists(folder) and not folder.is_dir():
                raise _refusal(f"{folder} is not a folder")
        if removed.is_symlink():
            raise _refusal(f"{removed} is a link")
        for data in self._data_folders:
            real = self.path.resolve()
            within = (own.parent for own in (real, *real.parents) if is_data(own))
            if any(_is_same(data, own) for own in (self.path, removed, *within)):
                raise _refusal(f"--data reads {data}, and would read the output as input")
        self._ledger = self._read_ledger()
        for entry in self._entries:
            if not os.path.lexists(path := self.path / entry):
                continue
            if any(_is_same(path, file.path) for file in self._files):
                raise _refusal(f"{path} is an input, and those are never written over")
            if path.is_symlink() or not path.is_file() or entry not in self._ledger:
                raise _refusal(f"{path} exists and is not an earlier output")
            if not is_as_written(path, self._ledger[entry]):
                raise _refusal(f"{path} has been changed since --output wrote it")

    def _read_ledger(self) -> dict[str, dict[str, Any]]:
        if not os.path.lexists(path := self.path / LEDGER):
            return {}
        if (ledger := read_ledger(self.path)) is not None:
            return ledger
        raise _refusal(f"{path} is not a list of earlier outputs")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise InputError(printable(f"Cannot write to {self.path}: {cause}.")) from None


def _names(files: Sequence[LoadedFile]) -> dict[str, str]:
    """A file keeps its name. One that would share it is named after its table."""

    def shared(names: dict[str, str]) -> list[LoadedFile]:
        # Some file systems ignore letter case, and how an accent is composed.
        keys = {t: unicodedata.normalize("NFD", name).casefold() for t, name in names.items()}
        counts = Counter([REMOVED, LEDGER, *keys.values()])
        return [file for file in files if counts[keys[file.name]] > 1]

    names = {file.name: file.path.name for file in files}
    for file in shared(names):
        suffixes = file.path.name.removeprefix(without_gz(file.path).stem)
        if Path(file.name).name == file.name:
            names[file.name] = file.name + suffixes
    for file in shared(names):
        raise InputError(
            printable(f"--output has no name of its own for {file.path}. Rename that file.")
        )
    return names


def _refusal(fault: str) -> InputError:
    return InputError(printable(f"{fault}. Choose another folder for --output."))


def _is_same(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
