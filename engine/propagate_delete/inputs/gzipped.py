"""Unpacks files that gzip has compressed, in blocks and up to a limit."""

import gzip
import zlib
from collections.abc import Generator
from os import PathLike
from pathlib import Path

from ..base.errors import InputError, LimitError
from .opening import opened
from .text import printable, reading

MAGIC = b"\x1f\x8b"

# A file may unpack to the larger of these. Tables shrink some 5 to 30 times, and a bomb 1,000.
ALWAYS_BYTES = 1 << 28
MOST_RATIO = 100

_BLOCK_BYTES = 1 << 16


def first_bytes(path: str | PathLike[str], count: int) -> bytes:
    """The start of a file. It is empty for a pipe, which can be read only once."""
    with reading(path):
        if not Path(path).is_file():
            return b""
        with opened(path) as file:
            return file.read(count)


def is_gzipped(path: str | PathLike[str]) -> bool:
    return first_bytes(path, len(MAGIC)) == MAGIC


def without_gz(path: Path) -> Path:
    """The name that a file has once it is unpacked."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def contents(path: str | PathLike[str]) -> Generator[bytes, None, None]:
    """The bytes of a file in blocks, unpacked if need be. Damage may show only at the end."""
    is_packed = is_gzipped(path)
    with reading(path), opened(path) as file:
        if not is_packed:
            while block := file.read(_BLOCK_BYTES):
                yield block
            return
        origin = printable(str(path))
        limit = max(ALWAYS_BYTES, MOST_RATIO * Path(path).stat().st_size)
        try:
            with gzip.GzipFile(fileobj=file, mode="rb") as unpacked:
                while block := unpacked.read(_BLOCK_BYTES):
                    if unpacked.tell() > limit:
                        raise LimitError(
                            f"{origin} unpacks to more than {limit >> 20:,} MB, the limit for a "
                            "file of its size. If that is right, unpack it with gunzip first."
                        )
                    yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            fault = "cut short" if isinstance(error, EOFError) else f"damaged ({error})"
            raise InputError(f"{origin} is {fault}. Copy or compress it again.") from None
