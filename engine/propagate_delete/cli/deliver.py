"""Prints a result, and carries a plan out if that was asked for."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..apply.undo import fresh_undo_path
from ..errors import InputError, NotAppliedError
from ..results.base import Result
from ..results.plan import Plan
from . import render
from .session import output, say


def deliver(result: Result, given: Mapping[str, Any], text: Callable[[], str]) -> None:
    if given["format"] == "json":
        output(_json(result.to_dict()))
        return
    output(text())
    for note in render.notes(result.notes):
        say(note)
    _mention_report(given)


def check_apply_options(given: Mapping[str, Any]) -> None:
    if given["apply"] and given["db"] is None:
        raise InputError(
            "--apply needs --db. Files and a view file's own tables are never rewritten."
        )
    if not given["apply"] and (given["yes"] or given["undo"]):
        raise InputError("--yes and --undo go with --apply.")
    if not given["apply"] and given["allow_partial_undo"]:
        raise InputError("--allow-partial-undo goes with --apply.")
    if given["undo"] and given["report"] and given["undo"].resolve() == given["report"].resolve():
        raise InputError("--undo and --report name the same file. Give each its own.")


def deliver_plan(plan: Plan, given: Mapping[str, Any]) -> None:
    as_json = given["format"] == "json"
    if not as_json:
        output(plan.sql())
    if not as_json or given["apply"]:
        say(render.plan_summary(plan))
        _mention_report(given)
    outcome = {}
    if given["apply"]:
        undo = _apply(plan, given) if plan.tables else None
        outcome = {"applied": True, "undo": undo and str(undo)}
    if as_json:
        output(_json({**plan.to_dict(), **outcome}))


def _apply(plan: Plan, given: Mapping[str, Any]) -> Path | None:
    if not given["yes"]:
        if not sys.stdin.isatty():
            raise NotAppliedError(
                "Nothing was deleted: without a terminal to ask on, --apply needs --yes."
            )
        print("Delete these rows? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise NotAppliedError("Nothing was deleted.")
    undo = plan.apply(
        given["undo"] or fresh_undo_path(), allow_partial_undo=given["allow_partial_undo"]
    )
    say(f"Applied. To put the rows back, run {undo} on the database.")
    return undo


def _mention_report(given: Mapping[str, Any]) -> None:
    if given["report"]:
        say(f"The report is in {given['report']}.")


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False)
