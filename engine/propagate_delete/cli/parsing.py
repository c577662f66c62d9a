"""Where the command line departs from Typer's: a default command, and help with stray words."""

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
_TEXTS = {str, str | None, list[str] | None}


def with_command(args: Sequence[str]) -> list[str]:
    """`args` after `plan`, unless they begin with a command, a mistyped one or a call for help."""
    if list(args[:1]) == ["help"] and set(args[1:]) <= set(COMMANDS):
        return [*args[1:2], "--help"]
    first, second, *_ = [*args, "", ""]
    mistyped = get_close_matches(first, COMMANDS, cutoff=0.7) and not Path(first).exists()
    is_command = first in COMMANDS or (mistyped and not second.startswith("--"))
    if first in _ALSO_VIEWS and _is_a_target_alone(args[1:]):
        is_command = False
    return list(args) if not args or is_command or first in _GROUP_OPTIONS else ["plan", *args]


def _is_a_target_alone(args: Sequence[str]) -> bool:
    """Whether these are options with their values, among them a target, and no argument."""
    names, pending = set(), iter(args)
    for arg in pending:
        name, has_value, _ = arg.partition("=")
        if not name.startswith("--") or name in ("--", "--help"):
            return False
        if not (has_value or name in FLAGS):
            next(pending, None)
        names.add(name)
    return not names.isdisjoint(_TARGETS)


class PlanByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _spare_conversions(self, ctx, args)
        return super().parse_args(ctx, with_command(args))


class OneView(TyperCommand):
    """A command that says what a second argument was probably meant to be."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option in self.params:
            takes_one = not getattr(option, "is_flag", True) and not option.multiple
            if takes_one and sum(arg.partition("=")[0] in option.opts for arg in args) > 1:
                ctx.fail(f"{option.opts[0]} is given more than once, and takes one value.")
        _spare_conversions(self, ctx, args)
        stray = super().parse_args(ctx, args)
        if (mode := ctx.get_parameter_source("foreign_keys")) and mode.name == "DEFAULT":
            ctx.params["foreign_keys"] = None  # which leaves it to --rules
        if stray and not ctx.resilient_parsing:
            if (source := ctx.params["source"]) in COMMANDS:
                ctx.fail(f"The command comes before its options: propagate-delete {source} ...")
            ctx.fail(
                f"Unexpected argument: {printable(' '.join(stray))}. A value follows its option, "
                "in quotes if it has spaces: --tuple '(1, 9)'."
            )
        return stray


def _spare_conversions(command: Any, ctx: Any, args: Sequence[str]) -> None:
    """Text and defaults need none, and for its first conversion Typer imports all of pydantic."""
    given, annotations = {arg.partition("=")[0] for arg in args}, command.callback.__annotations__
    for option in command.get_params(ctx):
        is_text = not _TEXTS.isdisjoint(get_args(annotations.get(option.name))[:1])
        if is_text or given.isdisjoint(option.opts):
            option.process_value = partial(_as_given, option, option.process_value)


def _as_given(option: Any, convert: Callable[..., object], ctx: Any, value: object) -> object:
    return convert(ctx, value) if option.required and value is None else value
