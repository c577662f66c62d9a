"""The commands. Each hands its parameters, by name, to the API."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature
from typing import Annotated, Any, TypeVar

import typer

from .. import __version__
from ..database import connect
from ..results.base import Result
from . import options as o
from . import render
from .deliver import check_apply_options, deliver, deliver_plan, deliver_undo
from .parsing import OneView, PlanByDefault
from .progress import progress
from .session import exit_codes, opened_view

T = TypeVar("T", bound=Result)

_KEYWORDS = (
    *("where", "tuples_from", "of", "minimize", "at_least", "until", "top", "max"),
    *("solver", "time_limit", "max_witnesses", "side_effects", "report"),
    *("alternatives", "impact", "save"),
)


app = typer.Typer(
    cls=PlanByDefault,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


def _ask(question: Callable[..., T], given: Mapping[str, Any]) -> T:
    keywords = {name: given[name] for name in _KEYWORDS if name in given}
    if given.get("keep"):
        keywords["keep"] = given["keep"]
    with progress() as enter:
        return question(*(given.get("tuples") or ()), progress=enter, **keywords)


def _command(
    summary: str, *options: Parameter, argument: Parameter = o.VIEW
) -> Callable[[Callable[..., None]], None]:
    """Make a command of a function that takes the values of `options` by name."""

    def register(function: Callable[..., None]) -> None:
        @wraps(function, assigned=("__name__", "__doc__"))
        def command(**given: Any) -> None:
            with exit_codes():
                function(given)

        parameters = [argument, *options]
        command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {option.name: option.annotation for option in parameters}
        app.command(cls=OneView, short_help=summary)(command)

    return register


_COMMON = (*o.SOURCE, *o.RULES)
_PLANNING = (
    *(*_COMMON, *o.OBJECTIVE, *o.SEARCH, o.SIDE_EFFECTS, *o.OUTPUT),
    *(*o.REVIEW, o.APPLY, o.YES, *o.UNDO),
)


@_command("The cheapest DELETEs that remove some view rows.", *o.TARGET, *_PLANNING)
def plan(given: Mapping[str, Any]) -> None:
    """Print the cheapest DELETE statements that remove some view rows.

    \b
    Example:
      propagate-delete plan view.sql --tuple '(1,9)' --cost T=5
    """
    check_apply_options(given)
    with opened_view(given) as view:
        deliver_plan(_ask(view.plan, given), given)


@_command("The cheapest DELETEs that empty the view.", *_PLANNING)
def resilience(given: Mapping[str, Any]) -> None:
    """Print the cheapest DELETE statements that empty the view.

    \b
    Example:
      propagate-delete resilience view.sql --protect T --report plan.html
    """
    check_apply_options(given)
    with opened_view(given) as view:
        deliver_plan(_ask(view.resilience, given), given)


@_command("The view's complexity class, and why.", *o.TARGET, *_COMMON, o.TIME_LIMIT, *o.OUTPUT)
def explain(given: Mapping[str, Any]) -> None:
    """Show the view as a conjunctive query, its complexity class, and why.

    \b
    Example:
      propagate-delete explain view.sql --protect T
    """
    with opened_view(given) as view:
        result = _ask(view.explain, given)
        deliver(result, given, lambda: render.explanation(result))


@_command(
    "How responsible some source rows are for a result.",
    o.OF,
    *o.TARGET,
    *_COMMON,
    *o.SEARCH,
    *o.OUTPUT,
)
def responsibility(given: Mapping[str, Any]) -> None:
    """Show how responsible some source rows are for a result.

    \b
    Example:
      propagate-delete responsibility view.sql --tuple '(1,9)' --of 'S(3,*,7)'
    """
    with opened_view(given) as view:
        result = _ask(view.responsibility, given)
        deliver(result, given, lambda: render.responsibility(result))


@_command(
    "Source rows, most responsible for a result first.",
    *o.TARGET,
    *_COMMON,
    *o.SEARCH,
    o.TOP,
    o.MAX,
    *o.TABLE_OUTPUT,
)
def causes(given: Mapping[str, Any]) -> None:
    """Rank the source rows that cause a result, most responsible first.

    \b
    Example:
      propagate-delete causes view.sql --tuple '(1,9)' --top 3
    """
    with opened_view(given) as view:
        result = _ask(view.causes, given)
        deliver(result, given, lambda: render.causes(result, given["format"]))


@_command("View rows, dearest to remove first.", *_COMMON, *o.SEARCH, o.TOP, *o.TABLE_OUTPUT)
def robustness(given: Mapping[str, Any]) -> None:
    """Rank the view's rows by the cost of removing each, dearest first.

    \b
    Example:
      propagate-delete robustness view.sql --top 10 --format csv
    """
    with opened_view(given) as view:
        result = _ask(view.robustness, given)
        deliver(result, given, lambda: render.robustness(result, given["format"]))


@_command("Carry out a saved plan.", o.DATABASE, o.YES, *o.UNDO, o.FORMAT, argument=o.SAVED_PLAN)
def apply(given: Mapping[str, Any]) -> None:
    """Carry out a plan that was saved with --save, with every check of --apply.

    \b
    Example:
      propagate-delete apply plan.json --db shop.duckdb --undo back.sql
    """
    with connect(given["db"], read_only=False) as db:
        deliver_plan(db.load(given["source"]), {**given, "apply": True})


@_command("Put back what a plan took.", o.DATABASE, o.YES, argument=o.UNDO_SCRIPT)
def undo(given: Mapping[str, Any]) -> None:
    """Run an undo script: all of it, or none.

    \b
    Example:
      propagate-delete undo back.sql --db shop.duckdb
    """
    deliver_undo(given)
