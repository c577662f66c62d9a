"""Reads a saved plan or an undo script, which may be large, without reading a huge wrong file."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..base.errors import LimitError
from ..inputs.opening import opened
from ..inputs.text import decode_verbatim, printable, reading

_Parsed = TypeVar("_Parsed")

_GLANCE_BYTES, _TAIL_BYTES = 2**22, 2**12

# Reading a file takes at least this many times its size in memory, and writing it took more.
_COPIES_IN_MEMORY = 4


def read_stored(
    path: str | os.PathLike[str], mark: str, ending: str, parse: Callable[[str, str], _Parsed]
) -> _Parsed:
    """What `parse` makes of the file's text and its name.

    Of a large file that lacks `mark` near its start or `ending` near its end, `parse` gets only the
    first few characters, to refuse as another kind of file or as one that is cut short.
    """
    name = printable(os.fspath(path))
    try:
        with reading(path), opened(path) as file:
            data = file.read(_GLANCE_BYTES)
            if len(data) == _GLANCE_BYTES:
                size, is_whole = os.fstat(file.fileno()).st_size, _holds(data, mark)
                if is_whole and file.seekable():
                    file.seek(-_TAIL_BYTES, os.SEEK_END)
                    is_whole = _holds(file.read(), ending)
                    file.seek(len(data))
                if not is_whole:
                    start = data[:_TAIL_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
                    return parse(start[: start.find(mark) + len(mark) + 2], name)
                if size * _COPIES_IN_MEMORY > _memory():
                    raise _too_large(name)
                data += file.read()
        text = decode_verbatim(data, name)
        del data
        return parse(text, name)
    except MemoryError:
        raise _too_large(name) from None


def _holds(data: bytes, text: str) -> bool:
    """In UTF-16 and UTF-32, ASCII is padded with zeros."""
    return text.encode() in data.replace(b"\0", b"")


def _memory() -> float:
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE") or float("inf")
    return float("inf")


def _too_large(name: str) -> LimitError:
    return LimitError(
        f"{name} is too large to be read: that takes at least {_COPIES_IN_MEMORY} times its size "
        "in memory. Check that it is the right file, or use a machine with more memory."
    )
