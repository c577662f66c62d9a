"""Writes a file of ours whole or not at all, and never over a file of another kind."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import InputError
from ..base.immutable import immutable
from .opening import opened


@immutable
class FileKind:
    """A report, or a saved plan.

    Attributes:
        opening: How each one starts, and so how an earlier one is known.
        suffixes: A new file of another name could do harm, as a database's log, say.
        is_private: Only its owner may read it.
    """

    noun: str
    opening: str
    suffixes: tuple[str, ...]
    is_private: bool = False

    def check_destination(self, path: str | os.PathLike[str]) -> None:
        """Raise `InputError` now if `save` would refuse `path` or could not write there."""
        with self._draft(path):
            pass

    def save(self, path: str | os.PathLike[str], text: str) -> None:
        """Write all of `text` or, on failure, leave what was there."""
        with self._draft(path) as (draft, destination):
            draft.write_bytes(text.encode())
            draft.replace(destination)

    @contextmanager
    def _draft(self, path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
        """A new empty file beside the destination, and the latter with its links followed."""
        try:
            destination = Path(os.path.realpath(path))
            self._check_replaceable(os.fspath(path), destination)
            draft = destination.with_name(f".{os.urandom(8).hex()}.tmp")
            draft.touch(0o600 if self.is_private else 0o666, exist_ok=False)
            try:
                if destination.exists() and not self.is_private:
                    draft.chmod(destination.stat().st_mode)
                yield draft, destination
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write the {self.noun} {os.fspath(path)}: {error.strerror}. "
                "Choose another place."
            ) from None

    def _check_replaceable(self, name: str, destination: Path) -> None:
        noun, suffix = self.noun, self.suffixes[0]
        if destination.is_dir():
            raise InputError(
                f"{name} is a folder. Name a file for the {noun}, like {noun}{suffix}."
            )
        if destination.exists() and not self._is_ours_or_empty(destination):
            raise InputError(
                f"{name} exists and is not an earlier {noun}, so it is not overwritten. "
                "Choose another name."
            )
        if destination.suffix.lower() not in self.suffixes:
            raise InputError(f"The name of a {noun} must end in {suffix}, and {name} does not.")

    def _is_ours_or_empty(self, path: Path) -> bool:
        if not path.is_file():
            return False
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with opened(path) as file:
            return file.read(len(self.opening)) in (b"", self.opening.encode())
