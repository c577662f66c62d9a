"""Turns the bytes of a file into text, and text into something that is safe to show."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike

from ..base.errors import InputError
from .opening import opened

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}

_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3\0": "a SQLite database",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
}

# Controls, line separators, invisible spaces, direction marks and halves of surrogate pairs.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u2069\ufeff\ud800-\udfff]"
)


def printable(text: str) -> str:
    """`text` on one line, with a visible escape for whatever a terminal would act on or hide."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def excerpt(text: str) -> str:
    """The start of `text`, quoted for a message."""
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"


def hint_on_spaces(code: str) -> str:
    """A sentence for a syntax error in text that may have been pasted from a page."""
    found = re.search(r"[\xa0\u2000-\u200b\u202f\u3000]", code)
    return f" It has U+{ord(found[0]):04X}, which only looks like a space." if found else ""


def line_breaks(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def place(origin: str, text: str, offset: int) -> str:
    return f"{origin}, line {1 + line_breaks(text[:offset])}"


def read_bytes(path: str | PathLike[str]) -> bytes:
    with reading(path), opened(path) as file:
        return file.read()


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[None]:
    """Raise the operating system's refusal to read `path` as an `InputError`."""
    shown = printable(str(path))
    if "\0" in str(path):
        raise InputError(f"There is no file {shown}.")
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"There is no file {shown}.") from None
    except IsADirectoryError:
        raise InputError(f"{shown} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"Cannot read {shown}: {error.strerror or error}.") from None


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_verbatim(data: bytes, origin: str, encoding: str | None = None) -> str:
    """The text of `data`. Its line ends stay as they are, since they can be data.

    Args:
        origin: What messages call the data.
        encoding: Applies only if the data is not Unicode, so that it can serve several files.
    """
    origin = printable(origin)
    check_encoding(encoding)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{origin} is {kind}, not text. Save it as plain text in UTF-8.")
    if data[8:12] == b"DUCK" and b"\0" in data[:64]:
        raise InputError(f"{origin} is a DuckDB database, not text. Give it with --db.")
    if marked := _marked_encoding(data):
        text = _decoded(data, marked, origin, "The file is damaged; save it again as UTF-8.")
    elif b"\0" in data:
        text = data.decode(_wide_encoding(data) or "latin-1")
    else:
        text = _narrow_text(data, origin, encoding)
    if "\0" in text:
        line = 1 + line_breaks(text[: text.index("\0")])
        raise InputError(f"{origin} is not text: line {line} has a NUL byte. Save it as UTF-8.")
    # Some tools add a second byte-order mark, and DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def encoding_of(data: bytes, code_page: str | None) -> str:
    """The encoding in which `decode_verbatim` has read `data`."""
    if found := _marked_encoding(data) or (b"\0" in data and _wide_encoding(data)):
        return found
    return "utf-8" if not code_page or is_utf8(data) else code_page


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding {excerpt(encoding or '')}. "
            "Common ones are cp1252, cp1250, cp1251, latin-1, mac-roman, shift-jis and gbk."
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark: the reading that has the most ASCII, if it has enough."""
    readings = []
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            # Narrow text with a stray NUL decodes too, but loses its line breaks.
            breaks = data.count(b"\n")
            if "\0" not in text and (not breaks or 2 * text.count("\n") > breaks):
                readings.append((len(text.encode("ascii", "ignore")) / len(text), encoding))
    share, likeliest = max(readings, default=(0, ""))
    # Even a table in Chinese has one delimiter or digit in twenty characters.
    return likeliest if share >= 0.05 else None


def _narrow_text(data: bytes, origin: str, encoding: str | None) -> str:
    with suppress(UnicodeError):
        return data.decode()
    advice = (
        "Save the file as UTF-8, or name its code page: "
        "--encoding cp1252 is that of Windows in Western Europe and the Americas."
    )
    mixed = _is_partly_utf8(data)
    if encoding:
        text = _decoded(data, encoding, origin, "Name another encoding, or save it as UTF-8.")
        # Only in a code page of one byte a character is UTF-8 too unlikely to be chance.
        if not mixed or len(text) < len(data):
            return text
    if mixed:
        advice = "Other parts seem to be, so retype this one; or save the whole file as UTF-8."
    return _decoded(data, "utf-8", origin, advice)


def _is_partly_utf8(data: bytes) -> bool:
    """Whether, beyond ASCII, there are as many UTF-8 characters as bytes that are none."""
    valid = data.decode(errors="ignore")
    return len(valid) - len(valid.encode("ascii", "ignore")) >= len(data) - len(valid.encode())


def _decoded(data: bytes, encoding: str, origin: str, advice: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = 1 + line_breaks(data[: error.start].decode(encoding, "replace"))
        excerpted = data[max(0, error.start - 12) : error.end + 12]
        around = excerpted.decode(encoding, "backslashreplace")
        near = next((part for part in around.splitlines() if "\\x" in part), around)
        raise InputError(
            f"{origin}, line {line}: {excerpt(near)} is not {printable(encoding.upper())} "
            f"(byte {data[error.start : error.end].hex(' ').upper()}). {advice}"
        ) from None
