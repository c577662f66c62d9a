"""Where the command line departs from Typer's: a default command, and help with stray words."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

from typer.core import TyperCommand, TyperGroup

from ..inputs.text import printable

_GROUP_OPTIONS = ("--help", "-h", "--version", "--install-completion", "--show-completion")
_TARGETS = ("--tuple", "--where", "--tuples-from", "--until")


class PlanByDefault(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args[:1] == ["help"] and set(args[1:]) <= self.commands.keys():
            args = [*args[1:2], "--help"]
        first, second, *_ = [*args, "", ""]
        mistyped = get_close_matches(first, self.commands, cutoff=0.7) and not Path(first).exists()
        is_command = first in self.commands or (mistyped and not second.startswith("--"))
        # A view may have the name of a command that takes no target.
        if first in ("apply", "undo") and any(arg.partition("=")[0] in _TARGETS for arg in args):
            is_command = False
        if args and not is_command and first not in _GROUP_OPTIONS:
            args = ["plan", *args]
        return super().parse_args(ctx, args)


class OneView(TyperCommand):
    """A command that says what a second argument was probably meant to be."""

    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option in self.params:
            takes_one = not getattr(option, "is_flag", True) and not option.multiple
            if takes_one and sum(arg.partition("=")[0] in option.opts for arg in args) > 1:
                ctx.fail(f"{option.opts[0]} is given more than once, and takes one value.")
        stray = super().parse_args(ctx, args)
        if (mode := ctx.get_parameter_source("foreign_keys")) and mode.name == "DEFAULT":
            ctx.params["foreign_keys"] = None  # which leaves it to --rules
        if stray and not ctx.resilient_parsing:
            if (source := ctx.params["source"]) in ctx.parent.command.commands:
                ctx.fail(f"The command comes before its options: propagate-delete {source} ...")
            ctx.fail(
                f"Unexpected argument: {printable(' '.join(stray))}. A value follows its option, "
                "in quotes if it has spaces: --tuple '(1, 9)'."
            )
        return stray
