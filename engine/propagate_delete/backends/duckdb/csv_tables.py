"""Loads a CSV file into a temporary table, with types that hold for every row.

DuckDB's own sniffer looks at a sample, and guesses where a file is ambiguous. So DuckDB is told
the layout and reads every cell as text; types are proposed from the first rows, and each cell is
checked as it is converted.
"""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from math import isclose
from pathlib import Path
from typing import TypeVar

import duckdb
from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError, InputError
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...inputs.delimited import Record, ends_with_row_count
from ...inputs.large_files import IrregularError, blocks, unpadded, words_in
from ...inputs.layouts import CsvLayout
from ...inputs.ledger import Formats
from ...inputs.nulls import NULL_WORDS, Words, notes_on_words
from ...inputs.opening import opened
from ...inputs.remarks import ColumnRemark, Weight
from ...inputs.spellings import (
    TEXT,
    CellFormat,
    infer_spelling,
    looks_like_codes,
    looks_like_dates,
    why_text,
)
from ...inputs.tables import Header, check_single_header, plain_line, read_header, read_rows
from ...inputs.text import decode_verbatim, excerpt, line_breaks, printable, read_bytes
from ...sql import call, cast
from .csv_types import converted, misfits, unchecked, without_blank_rows
from .driver import fetch
from .scans import create_table, temporary_copy, text_scan

# A type that these rows get wrong costs a few more passes over the file, never a wrong value.
SAMPLE_ROWS = 1000

_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|totale|totaal|sum|summe|gesamt):?")

_T = TypeVar("_T")


@immutable
class _CsvRows:
    """Rows that DuckDB can read, as text columns c0, c1 and so on, with the first of them."""

    scan: exp.Expr
    header: Header
    sample: Sequence[Record]
    words: Words
    is_regular: bool = False
    is_plain: bool = False


def load_csv(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    path: Path,
    origin: str,
    encoding: str | None,
    known: Formats,
) -> tuple[CsvLayout, list[ColumnRemark]]:
    """Create the temporary table `name`, and return the file's layout and remarks on its columns.

    The `known` formats are tried before any is inferred. No transaction may be open: a query here
    can fail.
    """
    return _read(
        path, origin, encoding, None, lambda rows: _load(connection, name, rows, origin, known)
    )


def reread_csv(
    layout: CsvLayout, path: Path, origin: str, encoding: str | None, run: Callable[[exp.Query], _T]
) -> _T:
    """Have `run` take the rows of a file that has the header and the types of a loaded one."""

    def typed(rows: _CsvRows) -> _T:
        return run(unchecked(rows.scan, layout.spellings))

    if layout.is_plain:
        with _unless_data_is_bad():
            return run(unchecked(_scan(path, layout.header, layout.words), layout.spellings))
    return _read(path, origin, encoding, layout.header, typed)


def _read(
    path: Path,
    origin: str,
    encoding: str | None,
    header: Header | None,
    use: Callable[[_CsvRows], _T],
) -> _T:
    with temporary_copy("rows.csv", origin) as copy:
        if path.is_file() and path.stat().st_size > SIZES.small_csv_bytes:
            with suppress(IrregularError), _unless_data_is_bad():
                return use(_as_it_is(path, copy, origin, header))
        return use(_rewritten(path, copy, origin, encoding, header))


@contextmanager
def _unless_data_is_bad() -> Iterator[None]:
    """Give up the block at a bad row or cell. An interrupt or a lack of memory is still raised."""
    try:
        yield
    except DatabaseError as error:
        if not isinstance(error.__cause__, duckdb.InvalidInputException | duckdb.DataError):
            raise


def _as_it_is(path: Path, copy: Path, origin: str, header: Header | None) -> _CsvRows:
    """A large file in UTF-8 with regular quotes, which is copied only if it has padding."""
    with opened(path) as file:
        start = file.read(SIZES.small_csv_bytes)
        file.seek(max(0, path.stat().st_size - 200))
        end = file.read().decode("latin-1")
    try:
        head = start[: start.rfind(b"\n") + 1].decode("utf-8-sig")
        header = header or read_header(head, origin, prefer_tabs=path.suffix.lower() == ".tsv")
    except (UnicodeError, InputError):
        raise IrregularError from None
    sample: list[Record] = []
    with suppress(InputError):  # the head may end inside quotes
        sample.extend(islice(read_rows(head, header, origin, set()), SAMPLE_ROWS))
    above = head[: header.end]
    if not sample or not header.delimiter.isascii() or "\0" in head or "\ufeff" in above:
        raise IrregularError
    if ends_with_row_count(end):
        raise IrregularError
    delimiter, words = header.delimiter, Words()
    offset = len(above.encode()) + len(codecs.BOM_UTF8) * start.startswith(codecs.BOM_UTF8)
    # DuckDB is trusted to skip one line. A line break in a quoted name makes it skip every row.
    needs_copy = line_breaks(above) != 1
    for block in blocks(path, offset):
        if needs_copy := needs_copy or unpadded(block, delimiter) is not block:
            break
        words |= words_in(block, delimiter)
    if needs_copy:
        with copy.open("wb") as file:
            file.write(b"-\r\n" if above.endswith("\r\n") else b"-\n")
            for block in blocks(path, offset):
                file.write(rows := unpadded(block, delimiter))
                words |= words_in(rows, delimiter)
    scan = _scan(copy if needs_copy else path, header, words)
    return _CsvRows(scan, header, sample, words, is_regular=True, is_plain=not needs_copy)


def _scan(path: Path, header: Header, words: Words) -> exp.Expr:
    width, nulls = len(header.names), {"", *(word for _, word in words if word in NULL_WORDS)}
    return without_blank_rows(
        text_scan(path, width, header.delimiter, nullstr=sorted(nulls)), width
    )


def _rewritten(
    path: Path, copy: Path, origin: str, encoding: str | None, header: Header | None
) -> _CsvRows:
    """Any file, split by the general reader and written out again."""
    text = decode_verbatim(read_bytes(path), origin, encoding)
    header = header or read_header(text, origin, prefer_tabs=path.suffix.lower() == ".tsv")
    rows = read_rows(text, header, origin, words := Words())
    sample = list(islice(rows, SAMPLE_ROWS))
    longest = 0
    with copy.open("wb") as file:
        file.write(b"-\n")
        for row in chain(sample, rows):
            longest = max(longest, file.write(plain_line(row.cells).encode()))
    scan = text_scan(copy, len(header.names), ",", longest, nullstr="NULL")
    return _CsvRows(scan, header, sample, words)


def _load(
    connection: duckdb.DuckDBPyConnection, name: str, source: _CsvRows, origin: str, known: Formats
) -> tuple[CsvLayout, list[ColumnRemark]]:
    check_single_header(source.sample, origin)
    names, delimiter = source.header.names, source.header.delimiter
    seen = [{row.cells[index] for row in source.sample} - {""} for index in range(len(names))]
    spellings = [
        known.get(column) or infer_spelling(cells, delimiter)
        for column, cells in zip(names, seen, strict=True)
    ]
    count, stored = None, spellings
    if not any(spelling.doubt for spelling in spellings):
        with _unless_data_is_bad():
            count = create_table(connection, name, converted(source.scan, names, spellings))
    if count is None:
        while found := misfits(connection, source.scan, spellings):
            for index, cells in found.items():
                # Cells that have the right form and still do not convert, like 2024-02-30.
                stuck = cells <= seen[index]
                seen[index] |= cells
                spellings[index] = TEXT if stuck else infer_spelling(seen[index], delimiter)
        stored = [TEXT if spelling.doubt else spelling for spelling in spellings]
        count = create_table(connection, name, converted(source.scan, names, stored))
    _check_for_totals(connection, name, count, spellings, origin)
    examples = [min(cells, default="") for cells in seen]
    settled = {column: own for column, own in zip(names, spellings, strict=True) if not own.doubt}
    layout = CsvLayout(
        source.header, stored, examples, source.words, source.is_regular, source.is_plain, settled
    )
    return layout, [
        ColumnRemark(name, column, *remark)
        for index, column in enumerate(names)
        for remark in _remarks(source, index, seen[index], spellings[index], origin)
    ]


def _remarks(
    source: _CsvRows, index: int, cells: set[str], spelling: CellFormat, origin: str
) -> Iterator[tuple[Weight, str]]:
    """What there is to say of one column, of which `cells` are a sample."""
    column = printable(source.header.names[index])
    place = f"Column {column} of {origin}"
    load_it = "fill the table in the view's file with read_csv, whose options say how it is written"
    words = {word for at, word in source.words if at == index}
    if spelling.type != TEXT.type:  # there NaN is a number, and "" is NULL
        words &= {*NULL_WORDS}
    if spelling.doubt:
        cell, doubt = spelling.doubt
        line = next((f", line {row.line}" for row in source.sample if row.cells[index] == cell), "")
        yield "doubt", f"{origin}{line}: {excerpt(cell)} in column {column} {doubt}; or {load_it}."
    elif spelling.note:
        yield "note", f"{place} {spelling.note}."
    elif spelling.type == TEXT.type and looks_like_dates(cells):
        why = "its cells are not all dates of one known form. Save dates like 2024-03-31"
        yield "note", f"{place} is text, and compares as text: {why}; or {load_it}."
    elif spelling.type == TEXT.type and (reason := why_text(cells)):
        is_plain = looks_like_codes(cells - words)
        yield "hint" if is_plain else "note", f"{place} is text, because {reason}."
    yield from (("note", note) for note in notes_on_words(words, place))


def _check_for_totals(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    count: int,
    spellings: Sequence[CellFormat],
    origin: str,
) -> None:
    """Refuse a last row that is labelled as a total and is one."""
    table = sql.renamed(sql.table(["temp", "main", name], "t"), len(spellings))
    columns = list(zip(sql.columns("t", "c", len(spellings)), spellings, strict=True))
    texts = [column for column, spelling in columns if spelling == TEXT]
    numbers = [cast(column, "DOUBLE") for column, spelling in columns if spelling.is_number]
    if not texts or not numbers or count < 3:
        return
    last = [sql.equal(sql.column("t", "rowid"), sql.number(count - 1))]
    [row] = fetch(connection, sql.select([*texts, *numbers], [table], last).sql("duckdb"))
    labels = [cell for cell in row[: len(texts)] if cell and _TOTAL.fullmatch(cell)]
    if not labels:
        return
    [sums] = fetch(connection, sql.select([call("sum", n) for n in numbers], [table]).sql("duckdb"))
    totals = zip(row[len(texts) :], sums, strict=True)
    # A spreadsheet saves numbers as it shows them, rounded.
    if any(total and isclose(2 * total, whole, rel_tol=1e-3) for total, whole in totals):
        raise InputError(
            f"{origin}: the last row, {excerpt(labels[0])}, adds up the rows above it. "
            "Remove it, or it would count as data."
        )
