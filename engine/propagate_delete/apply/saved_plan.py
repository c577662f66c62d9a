"""A plan as a file, to be reviewed and applied later. docs/review.md has the format."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

import numpy as np
from sqlglot import exp

from ..backends.base import Backend
from ..base.arrays import BoolArray, marked
from ..base.errors import InputError, NotAppliedError
from ..inputs.replacing import FileKind
from ..plan.script import Script
from ..plan.steps import Step, Update
from ..snapshot.rules import Rules
from ..sql.schema import Table
from .live_plan import LivePlan
from .stored_files import read_stored

FORMAT, VERSION = "propagate-delete plan", 2
SAVED_PLAN = FileKind("plan", f'{{\n  "format": "{FORMAT}",\n', (".json",), is_private=True)

# A question without these is saved as version 1, which earlier releases can apply.
_KEYS_OF_VERSION_2 = {"deletes", "direct"}

Document = dict[str, Any]


def save(path: str | os.PathLike[str], facts: Mapping[str, object], plan: LivePlan) -> None:
    """`facts` are what the plan's JSON says of it, but for its rows and statements."""
    recheck, question = plan.promise.recheck, plan.later.question()
    document = {
        "format": FORMAT,
        "version": 1 if _KEYS_OF_VERSION_2.isdisjoint(question) else 2,
        "saved": datetime.now(UTC).isoformat(timespec="seconds"),
        "engine": plan.backend.dialect,
        "question": question,
        **facts,
        "sql": plan.script.sql().split("\n"),
        "transactions": [list(map(_entry, steps)) for steps in plan.script.transactions],
        "lineage": recheck and {"digest": recheck.digest, "fragile": recheck.is_fragile},
    }
    SAVED_PLAN.save(path, _laid_out(document | {"checksum": _checksum(document)}) + "\n")


def read(path: str | os.PathLike[str], backend: Backend) -> Document:
    """A saved plan that is whole, as it was written, and for this kind of database."""
    document = read_stored(path, FORMAT, "}", _parse)
    if (engine := document.get("engine")) != backend.dialect:
        raise foreign(f"it was made on {engine}, and this is {backend.dialect}")
    return document


def _parse(text: str, name: str) -> Document:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        opening = SAVED_PLAN.opening
        if FORMAT in text[: 2 * len(opening)] or (text and opening.startswith(text)):
            raise _edited(f"{name} is cut short or has been edited") from None
        document = None
    if not isinstance(document, dict) or FORMAT not in (document.get("format"), _kind(document)):
        raise InputError(f"{name} is not a saved plan. Make one with --save PLAN.json.")
    if type(version := document.get("version")) is int and version > VERSION:
        raise InputError(
            f"{name} has version {version} of the format, and this release reads up to {VERSION}. "
            "Upgrade propagate-delete, or make the plan again."
        )
    if document.pop("checksum", None) != _checksum(document):
        raise _edited(f"{name} has been edited since it was saved")
    return document


def script_of(document: Document, backend: Backend, rules: Rules) -> Script:
    """The statements of a saved plan. Call this within a snapshot."""
    transactions = document["transactions"]
    return Script(tuple(tuple(_step(e, backend, rules) for e in own) for own in transactions))


@contextmanager
def well_formed() -> Iterator[None]:
    """Report an error in reading a document as an edit: its checksum may have been redone."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise _edited(f"The plan is not as it was saved ({error!r})") from error


def foreign(reason: str) -> NotAppliedError:
    return NotAppliedError(
        f"The plan is stale, or is for another database: {reason}. Make a new plan."
    )


def _edited(fact: str) -> NotAppliedError:
    return NotAppliedError(f"{fact}, so nothing was deleted. Make a new plan.")


def _kind(document: Document) -> str | None:
    """A plan of which the first line has been edited is still known by its other parts."""
    return FORMAT if {"checksum", "transactions"} <= document.keys() else None


def _entry(step: Step) -> Document:
    table = step.table
    entry: Document = {"table": list(table.short_path), "schema": _schema(table)}
    if isinstance(step, Update):
        entry["set"] = {c.name: "null" if c in step.nulled else "mark" for c in step.values}
    if step.needs:
        entry["for"] = {name: _places(mask) for name, mask in step.needs.items()}
    return entry | {
        "cascaded": _places(step.cascaded),
        "kept": step.kept,
        "ring": step.in_ring,
        "columns": _columns(table),
        "rows": step.rows.tuples(table.columns),
    }


def _step(entry: Document, backend: Backend, rules: Rules) -> Step:
    name, table = ".".join(entry["table"]), backend.find([*map(backend.fold, entry["table"])])
    if not isinstance(table, Table) or _schema(table) != entry["schema"]:
        raise foreign(f"there is no table {'.'.join([*entry['schema'], entry['table'][-1]])}")
    if _columns(table) != entry["columns"]:
        raise foreign(f"{name} has other columns")
    rows = backend.writer.rows_of(table, entry["rows"])
    needs = {name: _mask(own, len(rows)) for name, own in entry.get("for", {}).items()}
    cascaded = _mask(entry["cascaded"], len(rows))
    parts = backend.writer, rows, cascaded, entry["ring"], entry["kept"], needs
    values = {
        table.column(column): exp.Null() if what == "null" else rules.marks[table].value
        for column, what in entry.get("set", {}).items()
    }
    if table in rules.marks and not values:
        raise foreign(f"{name} is now under --soft-delete")
    return Update(*parts, values=values) if values else Step(*parts)


def _places(mask: BoolArray) -> bool | list[int]:
    return bool(mask[0]) if mask.all() or not mask.any() else np.flatnonzero(mask).tolist()


def _mask(places: bool | list[int], size: int) -> BoolArray:
    return np.full(size, places) if isinstance(places, bool) else marked(np.array(places), size)


def _schema(table: Table) -> list[str]:
    """With those that it is nested in, but without the database, whose file may be renamed."""
    return list(table.path[1:-1] or table.path[:-1])


def _columns(table: Table) -> list[list[str]]:
    return [[column.name, column.type] for column in table.columns]


def _checksum(document: Document) -> str:
    return sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _laid_out(value: object, indent: str = "") -> str:
    """JSON with a line for each key, each row and each line of SQL."""
    inner = f"{indent}  "
    if isinstance(value, dict) and value:
        items = (f"{_line(key)}: {_laid_out(item, inner)}" for key, item in value.items())
        return f"{{\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and not isinstance(value[0], int):
        first = value[0][0] if isinstance(value[0], list) and value[0] else value[0]
        is_nested = isinstance(first, dict) and len(first) > 1
        items = (_laid_out(item, inner) if is_nested else _line(item) for item in value)
        return f"[\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}]"
    return _line(value)


def _line(value: object) -> str:
    """JSON on one line, with escapes for what a terminal would act on or hide."""
    text = json.dumps(value, ensure_ascii=False)
    return text if text.isprintable() else json.dumps(value)
