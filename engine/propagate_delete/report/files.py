"""Writes a report, and never over a file that is not one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..inputs.opening import opened

OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta name="generator" content="propagate-delete">\n'
)
"""How every report starts, and so how an earlier one is known."""


def check_destination(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `save` would refuse `path` or could not write there."""
    with _draft(path):
        pass


def save(path: str | os.PathLike[str], html: str) -> None:
    """Write the whole page or, on failure, leave what was there."""
    with _draft(path) as (draft, destination):
        draft.write_bytes(html.encode())
        draft.replace(destination)


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A new empty file beside the report's own, and the latter with its links followed."""
    try:
        destination = Path(os.path.realpath(path))
        _check_replaceable(os.fspath(path), destination)
        draft = destination.with_name(f".{os.urandom(8).hex()}.tmp")
        draft.touch(exist_ok=False)
        try:
            if destination.exists():
                draft.chmod(destination.stat().st_mode)
            yield draft, destination
        finally:
            with suppress(FileNotFoundError):
                draft.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write the report {os.fspath(path)}: {error.strerror}. Choose another place."
        ) from None


def _check_replaceable(name: str, destination: Path) -> None:
    if destination.is_dir():
        raise InputError(f"{name} is a folder. Name a file for the report, like report.html.")
    if destination.exists() and not _is_report_or_empty(destination):
        raise InputError(
            f"{name} exists and is not an earlier report, so it is not overwritten. "
            "Choose another name."
        )
    # A new file could still do harm: as a database's log, say, or in a folder of data files.
    if destination.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The name of a report must end in .html, and {name} does not.")


def _is_report_or_empty(path: Path) -> bool:
    if not path.is_file():
        return False
    if not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    with opened(path) as file:
        return file.read(len(OPENING)) in (b"", OPENING.encode())
