"""Hands a command to the API, prints the result, and applies a plan if that was asked for."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import typer

from ..api.database import connect
from ..base.errors import CheckFailedError, InputError, NotAppliedError
from ..base.interrupts import terminable
from ..query.options import flag
from ..report import words
from ..results.plan import Plan
from . import render
from .progress import progress
from .session import opened
from .streams import output, say

_KEYWORDS = (
    *("where", "tuples_from", "of", "minimize", "keep", "spare", "at_least", "until"),
    *("top", "max", "solver", "time_limit", "max_witnesses", "side_effects", "report"),
    *("alternatives", "impact", "save", "direct", "check", "output"),
)


def carry_out(command: str, given: Mapping[str, Any]) -> None:
    """`given` has the values of the command's options, by their names in the API.

    Once a command starts to write, SIGTERM is treated as Ctrl-C until the database is closed.
    """
    with ExitStack() as until_done:
        if command == "undo":
            _undo(given, until_done)
        elif command == "apply":
            with connect(given["db"], read_only=False) as db:
                _deliver_plan(db.load(given["source"]), {**given, "apply": True}, until_done)
        else:
            _answer(command, given, until_done)


def _answer(question: str, given: Mapping[str, Any], until_done: ExitStack) -> None:
    if "apply" in given:
        _check_apply_options(given)
    keywords = {name: given[name] for name in _KEYWORDS if name in given}
    with opened(given) as (db, source, rules):
        if question == "plan":
            ask, keywords = partial(db.plan, source), rules | keywords
        else:
            ask = getattr(db.view(source, **rules), question)
        with _counts_on_failure(given["format"]), progress() as enter:
            result = ask(*(given.get("tuples") or ()), progress=enter, **keywords)
        if isinstance(result, Plan):
            _deliver_plan(result, given, until_done)
        elif given["format"] == "json":
            output(_json(result.to_dict()))
        elif question == "witness":
            output(result.sql())
            say(render.witness_summary(result))
            _mention_files(given)
        else:
            output(render.TEXT_OF[question](result, given["format"]))
            for note in words.noted(result.notes):
                say(note)
            _mention_files(given)


@contextmanager
def _counts_on_failure(form: str) -> Iterator[None]:
    try:
        yield
    except CheckFailedError as error:
        if form == "json":
            output(_json({"matched": error.matched}))
        say("\n".join(words.matches(error.matched)))
        raise


def _check_apply_options(given: Mapping[str, Any]) -> None:
    for name in ("check", "output"):
        if given["apply"] and given[name]:
            raise InputError(
                f"--{name} leaves the database as it is, so it does not go with --apply."
            )
    if given["apply"] and given["db"] is None:
        raise InputError(
            "--apply needs --db. Files and a view file's own tables are never rewritten; "
            "--output writes cleaned copies of the files."
        )
    if not given["apply"] and (given["yes"] or given["undo"]):
        raise InputError("--yes and --undo go with --apply.")
    if not given["apply"] and given["allow_partial_undo"]:
        raise InputError("--allow-partial-undo goes with --apply.")
    for name in ("report", "save"):
        if given["undo"] and given[name] and given["undo"].resolve() == given[name].resolve():
            raise InputError(f"--undo and --{name} name the same file. Give each its own.")


def _deliver_plan(plan: Plan, given: Mapping[str, Any], until_done: ExitStack) -> None:
    as_json = given["format"] == "json"
    if not as_json:
        output(plan.sql())
    if not as_json or given["apply"]:
        say(render.plan_summary(plan))
        _mention_files(given)
        if plan.written:
            say(render.written_files(plan.written))
    outcome = {}
    if given["apply"]:
        until_done.enter_context(terminable())
        undo = _apply(plan, given) if plan.tables else None
        outcome = {"applied": True, "undo": undo and str(undo)}
    if as_json:
        output(_json({**plan.to_dict(), **outcome}))
    if plan.matched is not None:
        say("\n".join(words.matches(plan.matched)))
        if any(plan.matched.values()):
            raise typer.Exit(CheckFailedError.exit_code)


def _undo(given: Mapping[str, Any], until_done: ExitStack) -> None:
    from ..apply.undo_file import read_undo_script

    script = read_undo_script(given["source"])
    with connect(given["db"], read_only=False) as db:
        heading = f"{given['source']} restores, as far as they are missing:"
        say("\n  ".join([heading, *script.contents]))
        _ask_first(given, "undo", "Restore these rows?", "Nothing was restored")
        until_done.enter_context(terminable())
        restored = db.undo(script)
        say(f"Restored {words.counted(restored)}." if restored else "There was nothing to restore.")


def _apply(plan: Plan, given: Mapping[str, Any]) -> Path | None:
    from ..apply.undo import fresh_undo_path

    asker = "--apply" if "save" in given else "apply"
    _ask_first(given, asker, "Delete these rows?", "Nothing was deleted")
    undo = plan.apply(
        given["undo"] or fresh_undo_path(), allow_partial_undo=given["allow_partial_undo"]
    )
    # A URL may hold a password.
    database = "--db URL" if "://" in given["db"] else flag("--db", given["db"])
    say(f"Applied. To put the rows back: {flag('propagate-delete undo', str(undo))} {database}")
    return undo


def _ask_first(given: Mapping[str, Any], asker: str, question: str, otherwise: str) -> None:
    if given["yes"]:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise NotAppliedError(f"{otherwise}: without a terminal to ask on, {asker} needs --yes.")
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise NotAppliedError(f"{otherwise}.")


def _mention_files(given: Mapping[str, Any]) -> None:
    for name, noun in {"report": "report", "save": "plan"}.items():
        if given.get(name):
            say(f"The {noun} is in {given[name]}.")


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False)
