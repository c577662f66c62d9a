"""Where the command line departs from Typer's: a default command, and help with stray words."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, get_args

from typer.core import TyperCommand, TyperGroup

from ..inputs.text import printable
from .options import FLAGS

COMMANDS = (
    *("plan", "resilience", "explain", "responsibility", "causes", "robustness"),
    *("witness", "apply", "undo"),
)
_GROUP_OPTIONS = ("--help", "-h", "--version", "--install-completion", "--show-completion")
# With a target and no argument, each of these is the name of a view to plan on.
_ALSO_VIEWS = ("witness", "apply", "undo")
_TARGETS = ("--tuple", "--where", "--tuples-from", "--until")
_FILE_OR_QUERY = re.compile(r"\.(sql|json)$|^\s*(SELECT|WITH|FROM|CREATE|DELETE)\s", re.IGNORECASE)
_TEXTS = {str, str | None, list[str] | None}


def with_command(args: Sequence[str]) -> list[str]:
    """`args` after `plan`, unless they begin with a command, a mistyped one or a call for help."""
    if list(args[:1]) == ["help"] and set(args[1:]) <= set(COMMANDS):
        return [*args[1:2], "--help"]
    if not args or args[0] in _GROUP_OPTIONS:
        return list(args)
    first, (options, arguments) = args[0], _options_and_arguments(args[1:])
    is_command = first in COMMANDS or _is_a_mistyped_command(args, arguments)
    has_a_target_alone = not (arguments or "--help" in options or options.isdisjoint(_TARGETS))
    if first in _ALSO_VIEWS and has_a_target_alone:
        is_command = False
    return list(args) if is_command else ["plan", *args]


def _options_and_arguments(args: Sequence[str]) -> tuple[set[str], list[tuple[str, str]]]:
    """The names of the options; and each argument, after the name of the option before it."""
    names, arguments, pending, name = set(), [], iter(args), ""
    for arg in pending:
        if not arg.startswith("--") or arg == "--":
            arguments.append((name, arg))
            continue
        name, has_value, _ = arg.partition("=")
        if not (has_value or name in FLAGS or name == "--help"):
            next(pending, None)
        names.add(name)
    return names, arguments


def _is_a_mistyped_command(args: Sequence[str], arguments: Sequence[tuple[str, str]]) -> bool:
    """Whether the first word stands before a view, and so is not the view itself.

    An argument after a target may be part of a value that lacks its quotes.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z-]{,20}", word := args[0]) or Path(word).exists():
        return False
    if _nearest_command(word) and not "".join(args[1:2]).startswith("--"):
        return True
    if len(arguments) != 1:
        return False
    [(option, view)] = arguments
    if _FILE_OR_QUERY.search(view):
        return True
    is_a_name = re.match(r"[^\W\d]", view) and option not in _TARGETS
    return bool(is_a_name and (_nearest_command(word) or (word.islower() and not option)))


def _nearest_command(word: str) -> str | None:
    return next(iter(get_close_matches(word.lower(), COMMANDS, cutoff=0.7)), None)


class PlanByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = with_command(args)
        _spare_conversions(self, ctx, args)
        if args and args[0] not in (*COMMANDS, *_GROUP_OPTIONS) and not ctx.resilient_parsing:
            meant = _nearest_command(args[0])
            advice = f"Did you mean {meant!r}?" if meant else f"Give one of {', '.join(COMMANDS)}."
            ctx.fail(f"No such command {args[0]!r}. {advice}")
        return super().parse_args(ctx, args)


class OneView(TyperCommand):
    """A command that says what a second argument was probably meant to be."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option in self.params:
            takes_one = not getattr(option, "is_flag", True) and not option.multiple
            if takes_one and sum(arg.partition("=")[0] in option.opts for arg in args) > 1:
                ctx.fail(f"{option.opts[0]} is given more than once, and takes one value.")
        _spare_conversions(self, ctx, args)
        stray = super().parse_args(ctx, list(args))
        if (mode := ctx.get_parameter_source("foreign_keys")) and mode.name == "DEFAULT":
            ctx.params["foreign_keys"] = None  # which leaves it to --rules
        if stray and not ctx.resilient_parsing:
            first = ctx.params.get("source") or ""
            meant = _nearest_command(first) if first not in args[:1] else None
            if meant := meant or next((word for word in (first, *stray) if word in COMMANDS), None):
                ctx.fail(f"The command comes before the rest: propagate-delete {meant} ...")
            ctx.fail(
                f"Unexpected argument: {printable(' '.join(stray))}. A value follows its option, "
                "in quotes if it has spaces: --tuple '(1, 9)'."
            )
        return stray


def _spare_conversions(command: Any, ctx: Any, args: Sequence[str]) -> None:
    """Skip the conversion of text and defaults, since Typer's first one imports all of pydantic."""
    given, annotations = {arg.partition("=")[0] for arg in args}, command.callback.__annotations__
    for option in command.get_params(ctx):
        is_text = not _TEXTS.isdisjoint(get_args(annotations.get(option.name))[:1])
        if is_text or given.isdisjoint(option.opts):
            option.process_value = partial(_as_given, option, option.process_value)


def _as_given(option: Any, convert: Callable[..., object], ctx: Any, value: object) -> object:
    return convert(ctx, value) if option.required and value is None else value
