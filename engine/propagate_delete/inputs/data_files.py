"""Finds the files that `--data` names, and the table that each is to be."""

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike, fspath
from os import path as os_path
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..base.errors import InputError
from .gzipped import without_gz
from .text import printable, reading

Location: TypeAlias = str | PathLike[str]
Data: TypeAlias = Sequence[Location] | Mapping[str, Location]
"""Paths or NAME=PATH strings, or paths by name."""

JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_PLAIN_SUFFIXES = (".csv", ".tsv", ".parquet")
SUFFIXES = (*_PLAIN_SUFFIXES, *JSON_SUFFIXES)


class DataFile(NamedTuple):
    """A file and the name of its table.

    Attributes:
        is_named: It is not just one of many in a folder.
        is_beside: It is JSON or gzipped, in a folder of plain tables, and may be only a copy of one
            or no table at all. So it gives way, and its faults count only if it is read.
        is_in_folder: `--data` names its folder.
    """

    name: str
    path: Path
    is_named: bool
    is_beside: bool = False
    is_in_folder: bool = False


def named_files(data: Data) -> Iterator[DataFile]:
    """Each file. A folder stands for the data files right in it."""
    items = [data] if isinstance(data, str | PathLike) else data
    for name, location in items.items() if isinstance(items, Mapping) else map(_split, items):
        if name == "" or not fspath(location):
            raise InputError("A table needs a name and a file, as in --data orders=orders.csv.")
        path = Path(os_path.expanduser(location))  # noqa: PTH111 (Path's raises for ~nobody)
        with reading(path):
            path.stat()
            files = sorted(filter(is_data, path.iterdir())) if path.is_dir() else None
        if files is None:
            yield DataFile(name or without_gz(path).stem, path, is_named=True)
        elif name:
            raise InputError(
                f"{printable(str(path))} is a folder, so it cannot be the table {printable(name)}. "
                "Name one file, or give the folder alone to have a table for each file."
            )
        elif not files:
            raise InputError(
                f"{printable(str(path))} has no {', '.join(SUFFIXES[:-1])} or {SUFFIXES[-1]} files."
            )
        else:
            plain = [file for file in files if file.suffix.lower() in _PLAIN_SUFFIXES]
            for file in files:
                is_beside = bool(plain) and file not in plain
                yield DataFile(without_gz(file).stem, file, len(files) == 1, is_beside, True)


def _split(item: Location) -> tuple[str | None, Location]:
    """A path that exists is a path, even with an equals sign in it."""
    if not isinstance(item, str) or "=" not in item or os_path.exists(item):  # noqa: PTH110
        return None, item
    name, _, location = item.partition("=")
    return (None, item) if "/" in name else (name.strip(), location)


def is_data(path: Path) -> bool:
    """Whether a file in a folder is a table. Hidden files and Office's locks are not."""
    hidden = path.name.startswith((".", "~$"))
    return without_gz(path).suffix.lower() in SUFFIXES and not hidden
