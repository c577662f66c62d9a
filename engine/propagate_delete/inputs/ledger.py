"""The hidden file in which `--output` lists what it wrote, with checksums and column types.

By the checksums a later run knows what it may replace. By the types `--data` reads a cleaned CSV
file as it read the original, though the rows that settled a type may have gone.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeAlias

from .opening import opened
from .spellings import CellFormat

LEDGER = ".propagate-delete-output"

Formats: TypeAlias = Mapping[str, CellFormat]
"""By the names of columns."""

_TYPE = re.compile(r"[A-Z_]+(\(\d+, ?\d+\))?")
_TEXTS = ("type", "pattern", "point", "grouping", "note")


def read_ledger(folder: Path) -> dict[str, dict[str, Any]] | None:
    """An entry for each file, by its path within the folder. None if there is no sound ledger."""
    with suppress(OSError, ValueError, RecursionError):
        if (path := folder / LEDGER).is_file():
            found = json.loads(path.read_bytes())
            if isinstance(found, dict) and all(isinstance(own, dict) for own in found.values()):
                return found
    return None


def entry_for(path: Path, formats: Formats) -> dict[str, Any]:
    columns = {name: asdict(own) for name, own in formats.items()}
    return {"sha256": _checksum(path), "columns": columns}


def is_as_written(path: Path, entry: Mapping[str, Any]) -> bool:
    return path.is_file() and _checksum(path) == entry.get("sha256")


def recorded_formats(path: Path) -> Formats:
    """Nothing, unless the file is an output that has not been changed since."""
    for folder in path.parents[:2]:
        entry = (read_ledger(folder) or {}).get(path.relative_to(folder).as_posix())
        if entry and is_as_written(path, entry):
            with suppress(AttributeError, LookupError, TypeError):
                found = {name: _format(own) for name, own in entry["columns"].items()}
                return {name: own for name, own in found.items() if _TYPE.fullmatch(own.type)}
    return {}


def _format(fields: Mapping[str, Any]) -> CellFormat:
    texts: dict[str, Any] = {name: str(fields[name]) for name in _TEXTS}
    return CellFormat(**texts, date_formats=tuple(map(str, fields["date_formats"])))


def _checksum(path: Path) -> str:
    checksum = hashlib.sha256()
    with opened(path) as file:
        while block := file.read(1 << 20):
            checksum.update(block)
    return checksum.hexdigest()
