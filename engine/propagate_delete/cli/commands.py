"""The commands, with their options and help. `deliver` has what each does."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import wraps
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from .. import __version__
from . import options as o
from .parsing import OneView, PlanByDefault, with_command
from .streams import exit_codes

app = typer.Typer(
    cls=PlanByDefault,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def app_for(args: Sequence[str]) -> typer.Typer:
    """`app` with only the command that `args` call, as Typer takes 5 ms to build each."""
    called = with_command(args)[:1]
    commands = [own for own in app.registered_commands if [own.name] == called]
    narrow = copy(app)
    narrow.registered_commands = commands or app.registered_commands
    return narrow


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"propagate-delete {__version__}")
        raise typer.Exit


@app.callback()
def _group(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the provably cheapest source rows whose deletion removes a row from a SQL view.

    With no command, plan is meant.

    \b
    Example:
      propagate-delete view.sql --tuple '(1,9)'
    """


class _GroupedHelp(OneView):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            other = "Arguments" if option.param_type_name == "argument" else "Help"
            if record := option.get_help_record(ctx):
                sections.setdefault(o.HEADINGS.get(option.name or "", other), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _command(
    summary: str, *options: Parameter, argument: Parameter = o.VIEW
) -> Callable[[Callable[..., None]], None]:
    """Make a command of a function's name and docstring."""

    def register(function: Callable[..., None]) -> None:
        @wraps(function, assigned=("__name__", "__doc__"))
        def command(**given: Any) -> None:
            with exit_codes():
                from .deliver import carry_out  # late, so that --help loads no library

                carry_out(function.__name__, given)

        parameters = [argument, *options]
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {option.name: option.annotation for option in parameters}
        app.command(function.__name__, cls=_GroupedHelp, short_help=summary)(command)

    return register


_COMMON = (*o.SOURCE, *o.RULES)
_PLANNING = (
    *(*_COMMON, *o.OBJECTIVE, *o.SEARCH, *o.OUTPUT, o.FILES, o.CHECK),
    *(o.SIDE_EFFECTS, *o.REVIEW, o.APPLY, o.YES, *o.UNDO),
)


@_command(
    "The cheapest DELETEs that remove some view rows.",
    *o.TARGET,
    *_PLANNING,
    argument=o.VIEW_OR_DELETE,
)
def plan() -> None:
    """Print the cheapest DELETE statements that remove some view rows.

    Name the rows by a view and a target. Or give DELETE statements, which are never run, as in
    "DELETE FROM q WHERE x = 1" with --db.

    \b
    Example:
      propagate-delete plan view.sql --tuple '(1,9)' --cost T=5
    """


@_command("The cheapest DELETEs that empty the view.", *_PLANNING)
def resilience() -> None:
    """Print the cheapest DELETE statements that empty the view.

    \b
    Example:
      propagate-delete resilience view.sql --protect T --report plan.html
    """


@_command("The view's complexity class, and why.", *o.TARGET, *_COMMON, o.TIME_LIMIT, *o.OUTPUT)
def explain() -> None:
    """Show the view as a conjunctive query, its complexity class, and why.

    \b
    Example:
      propagate-delete explain view.sql --protect T
    """


@_command(
    "How responsible some source rows are for a result.",
    o.OF,
    *o.TARGET,
    *_COMMON,
    *o.SEARCH,
    *o.OUTPUT,
)
def responsibility() -> None:
    """Show how responsible some source rows are for a result.

    \b
    Example:
      propagate-delete responsibility view.sql --tuple '(1,9)' --of 'S(3,*,7)'
    """


@_command(
    "Source rows, most responsible for a result first.",
    *o.TARGET,
    *_COMMON,
    *o.SEARCH,
    o.TOP,
    o.MAX,
    *o.TABLE_OUTPUT,
)
def causes() -> None:
    """Rank the source rows that cause a result, most responsible first.

    \b
    Example:
      propagate-delete causes view.sql --tuple '(1,9)' --top 3
    """


@_command("View rows, dearest to remove first.", *_COMMON, *o.SEARCH, o.TOP, *o.TABLE_OUTPUT)
def robustness() -> None:
    """Rank the view's rows by the cost of removing each, dearest first.

    \b
    Example:
      propagate-delete robustness view.sql --top 10 --format csv
    """


@_command(
    "The cheapest source rows that show some view rows.",
    *o.TARGET,
    *o.SOURCE,
    *o.WITNESS,
    *o.OUTPUT,
)
def witness() -> None:
    """Print INSERT statements for the cheapest source rows on which the view still has some rows.

    With no target, it keeps all its rows. Protected rows are always there, and cost nothing.

    \b
    Example:
      propagate-delete witness view.sql --tuple '(1,9)' > fixture.sql
    """


@_command("Carry out a saved plan.", o.DATABASE, o.YES, *o.UNDO, o.FORMAT, argument=o.SAVED_PLAN)
def apply() -> None:
    """Carry out a plan that was saved with --save, with every check of --apply.

    \b
    Example:
      propagate-delete apply plan.json --db shop.duckdb --undo back.sql
    """


@_command("Put back what a plan took.", o.DATABASE, o.YES, argument=o.UNDO_SCRIPT)
def undo() -> None:
    """Run an undo script: all of it, or none.

    \b
    Example:
      propagate-delete undo back.sql --db shop.duckdb
    """
