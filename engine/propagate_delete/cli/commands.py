"""The commands. Each hands its parameters, by name, to the API."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import typer

from .. import __version__, limits
from ..results.base import Result
from ..view import DEFAULT_TIME_LIMIT
from . import options as o
from . import render
from .deliver import check_apply_options, deliver, deliver_plan
from .parsing import OneView, PlanByDefault
from .progress import progress
from .session import exit_codes, opened_view

T = TypeVar("T", bound=Result)

_KEYWORDS = (
    *("where", "tuples_from", "of", "minimize", "at_least", "top", "max"),
    *("solver", "time_limit", "max_witnesses", "side_effects", "report"),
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


@app.command(cls=OneView, short_help="The cheapest DELETEs that remove some view rows.")
def plan(
    source: o.ViewArgument,
    tuples: o.Tuples = None,
    where: o.Where = None,
    tuples_from: o.TuplesFrom = None,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    minimize: o.Objective = "source",
    keep: o.Keep = None,
    at_least: o.AtLeast = None,
    solver: o.SolverChoice = "auto",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_witnesses: o.MaxWitnesses = limits.WITNESSES,
    side_effects: o.SideEffects = True,
    format: o.Format = "text",
    report: o.Report = None,
    apply: o.Apply = False,
    yes: o.Yes = False,
    undo: o.Undo = None,
    allow_partial_undo: o.AllowPartialUndo = False,
) -> None:
    """Print the cheapest DELETE statements that remove some view rows.

    \b
    Example:
      propagate-delete plan view.sql --tuple '(1,9)' --cost T=5
    """
    given = dict(locals())
    with exit_codes():
        check_apply_options(given)
        with opened_view(given) as opened:
            deliver_plan(_ask(opened.plan, given), given)


@app.command(cls=OneView, short_help="The cheapest DELETEs that empty the view.")
def resilience(
    source: o.ViewArgument,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    minimize: o.Objective = "source",
    keep: o.Keep = None,
    at_least: o.AtLeast = None,
    solver: o.SolverChoice = "auto",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_witnesses: o.MaxWitnesses = limits.WITNESSES,
    side_effects: o.SideEffects = True,
    format: o.Format = "text",
    report: o.Report = None,
    apply: o.Apply = False,
    yes: o.Yes = False,
    undo: o.Undo = None,
    allow_partial_undo: o.AllowPartialUndo = False,
) -> None:
    """Print the cheapest DELETE statements that empty the view.

    \b
    Example:
      propagate-delete resilience view.sql --protect T --report plan.html
    """
    given = dict(locals())
    with exit_codes():
        check_apply_options(given)
        with opened_view(given) as opened:
            deliver_plan(_ask(opened.resilience, given), given)


@app.command(cls=OneView, short_help="The view's complexity class, and why.")
def explain(
    source: o.ViewArgument,
    tuples: o.Tuples = None,
    where: o.Where = None,
    tuples_from: o.TuplesFrom = None,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    format: o.Format = "text",
    report: o.Report = None,
) -> None:
    """Show the view as a conjunctive query, its complexity class, and why.

    \b
    Example:
      propagate-delete explain view.sql --protect T
    """
    given = dict(locals())
    with exit_codes(), opened_view(given) as opened:
        result = _ask(opened.explain, given)
        deliver(result, given, lambda: render.explanation(result))


@app.command(cls=OneView, short_help="How responsible some source rows are for a result.")
def responsibility(
    source: o.ViewArgument,
    of: o.Of,
    tuples: o.Tuples = None,
    where: o.Where = None,
    tuples_from: o.TuplesFrom = None,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    solver: o.SolverChoice = "auto",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_witnesses: o.MaxWitnesses = limits.WITNESSES,
    format: o.Format = "text",
    report: o.Report = None,
) -> None:
    """Show how responsible some source rows are for a result.

    \b
    Example:
      propagate-delete responsibility view.sql --tuple '(1,9)' --of 'S(3,*,7)'
    """
    given = dict(locals())
    with exit_codes(), opened_view(given) as opened:
        result = _ask(opened.responsibility, given)
        deliver(result, given, lambda: render.responsibility(result))


@app.command(cls=OneView, short_help="Source rows, most responsible for a result first.")
def causes(
    source: o.ViewArgument,
    tuples: o.Tuples = None,
    where: o.Where = None,
    tuples_from: o.TuplesFrom = None,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    solver: o.SolverChoice = "auto",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_witnesses: o.MaxWitnesses = limits.WITNESSES,
    top: o.Top = None,
    max: o.Max = False,
    format: o.TableFormat = "text",
    report: o.Report = None,
) -> None:
    """Rank the source rows that cause a result, most responsible first.

    \b
    Example:
      propagate-delete causes view.sql --tuple '(1,9)' --top 3
    """
    given = dict(locals())
    with exit_codes(), opened_view(given) as opened:
        result = _ask(opened.causes, given)
        deliver(result, given, lambda: render.causes(result, format))


@app.command(cls=OneView, short_help="View rows, dearest to remove first.")
def robustness(
    source: o.ViewArgument,
    db: o.Db = None,
    data: o.Data = None,
    view: o.ViewName = None,
    dialect: o.Dialect = None,
    encoding: o.Encoding = None,
    protect: o.Protect = None,
    cost: o.Costs = None,
    fd: o.Fds = None,
    foreign_keys: o.ForeignKeys = "cascade",
    solver: o.SolverChoice = "auto",
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_witnesses: o.MaxWitnesses = limits.WITNESSES,
    top: o.Top = None,
    format: o.TableFormat = "text",
    report: o.Report = None,
) -> None:
    """Rank the view's rows by the cost of removing each, dearest first.

    \b
    Example:
      propagate-delete robustness view.sql --top 10 --format csv
    """
    given = dict(locals())
    with exit_codes(), opened_view(given) as opened:
        result = _ask(opened.robustness, given)
        deliver(result, given, lambda: render.robustness(result, format))
