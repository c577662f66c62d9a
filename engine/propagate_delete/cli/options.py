"""The arguments and options of the commands, each under the name by which the API knows it."""

from collections.abc import Sequence
from copy import copy
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from typer import Argument, Option

from ..base import limits
from ..base.choices import DEFAULT_TIME_LIMIT, ForeignKeyMode, Minimize, Solver


def _option(
    name: str, kind: Any, metavar: str | None, text: str, default: object = None, flag: str = ""
) -> Parameter:
    option = Option(flag or f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    kind = kind | None if default is None else kind
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _flag(name: str, text: str) -> Parameter:
    return _option(name, bool, None, text, False)


def _argument(metavar: str, text: str) -> Parameter:
    argument = Argument(metavar=metavar, help=text)
    return Parameter("source", Parameter.KEYWORD_ONLY, annotation=Annotated[str, argument])


VIEW = _argument("VIEW", "A .sql file, - for standard input, a view's name, or a query.")
VIEW_OR_DELETE = _argument(
    "SQL", "DELETE statements, a view's name or a query; or a .sql file, or - for standard input."
)
SAVED_PLAN = _argument("PLAN.json", "A file that --save wrote.")
UNDO_SCRIPT = _argument("UNDO.sql", "The script that applying a plan wrote.")

TARGET = (
    _option(
        "tuples",
        list[str],
        "TUPLE",
        "A view row, like (1, 9); * matches any value. Repeatable.",
        flag="--tuple",
    ),
    _option("where", str, "PREDICATE", "The view rows that meet this predicate."),
    _option("tuples_from", Path, "FILE", "A CSV file of view rows."),
)
OF = _option("of", str, "ROWS", "The suspects: S, or S(3,*,7), or S: y > 3.", Parameter.empty)

SOURCE = (
    _option("db", str, "PATH", "A DuckDB or SQLite file, or a postgresql:// or sc:// URL."),
    _option(
        "data",
        list[str],
        "[NAME=]PATH",
        "A CSV, TSV, JSON or Parquet file, gzipped or not, or a folder of them. Repeatable.",
    ),
    _option(
        "view", str, "NAME", "Which view of the file is meant, if not the last; or which DELETE."
    ),
    _option("dialect", str, "NAME", "The view's SQL dialect, if not the database's own."),
    _option("encoding", str, "NAME", "The code page of files that are not Unicode."),
)
RULES = (
    _option("protect", list[str], "ROWS", "Never delete S, or S(3,*,7), or S: y > 3. Repeatable."),
    _option(
        "cost",
        list[str],
        "TABLE=COST",
        "The cost of one row, a number or an expression; else 1. Repeatable.",
    ),
    _option("fd", list[str], "FD", "A dependency like W: x, y -> z. It is checked. Repeatable."),
    _option(
        "foreign_keys",
        ForeignKeyMode,
        None,
        "Whether referencing rows go too, forbid a deletion, or are ignored.",
        "cascade",
    ),
    _option(
        "references",
        list[str],
        "KEY",
        "A foreign key that the schema lacks, like token(person_id) -> person(id). Repeatable.",
        flag="--reference",
    ),
    _option(
        "soft_delete",
        list[str],
        "[TABLE.]COLUMN",
        "Mark rows in this column instead of deleting them. Repeatable.",
    ),
    _option("only", list[str], "TABLE", "Choose rows of this table alone. Repeatable."),
    _option("rules", Path, "FILE.toml", "Read such rules from a file. Flags add to it."),
)
DIRECT = _option(
    "direct",
    bool,
    None,
    "Choose only rows that targeted rows are made of. It is on for a DELETE statement.",
    flag="--direct/--no-direct",
)
OBJECTIVE = (
    _option(
        "minimize",
        Minimize,
        None,
        "Least cost, or fewest other view rows lost or gained and then least cost.",
        "source",
    ),
    _option("keep", list[str], "VIEW", "Lose no row of this other view. Repeatable."),
    _option(
        "spare", list[str], "VIEW", "Lose as few rows of this other view as possible. Repeatable."
    ),
    _option(
        "until", str, "PREDICATE", "Delete only until each targeted row is gone or meets this."
    ),
    _option("at_least", int, "K", "Remove at least K of the targeted rows, not all."),
    DIRECT,
)

TIME_LIMIT = _option(
    "time_limit",
    float,
    "SECONDS",
    "On expiry, the best answer so far is given with a proven bound.",
    DEFAULT_TIME_LIMIT,
)
SEARCH = (
    _option("solver", Solver, None, "flow is refused where it would not be exact.", "auto"),
    TIME_LIMIT,
    _option(
        "max_witnesses",
        int,
        "N",
        "The most witnesses to list where no network will do.",
        limits.WITNESSES,
    ),
)


def _reworded(options: Sequence[Parameter], **texts: str) -> tuple[Parameter, ...]:
    def with_text(option: Parameter, text: str) -> Parameter:
        kind, info = get_args(option.annotation)
        (info := copy(info)).help = text
        return option.replace(annotation=Annotated[kind, info])

    return tuple(with_text(o, texts[o.name]) if o.name in texts else o for o in options)


WITNESS = _reworded(
    [option for option in (*RULES, DIRECT, *SEARCH) if option.name != "soft_delete"],
    protect="Rows that are always there: S, or S(3,*,7), or S: y > 3. Repeatable.",
    foreign_keys="With ignore, the parents of declared keys are left out.",
    only="Count all other tables as protected. Repeatable.",
    direct="Make each targeted row of the rows that it is made of now.",
    solver="cpsat searches even where a shortest path would do. flow does not apply.",
)

SIDE_EFFECTS = _option(
    "side_effects",
    bool,
    None,
    "Report the other view rows that the plan removes, adds or changes.",
    True,
    "--side-effects/--no-side-effects",
)
TOP = _option("top", int, "N", "Only the first N rows.")
MAX = _flag("max", "Only the rows that tie for first place.")

_REPORT = _option("report", Path, "FILE.html", "Also write a page that shows the result.")
FORMAT, _TABLE_FORMAT = (
    _option("format", forms, None, "The form of the output.", "text")
    for forms in (Literal["text", "json"], Literal["text", "json", "csv"])
)
OUTPUT, TABLE_OUTPUT = (FORMAT, _REPORT), (_TABLE_FORMAT, _REPORT)
FILES = _option("output", Path, "DIR", "Also write the files of --data there, without the rows.")
CHECK = _flag("check", "Count the targeted rows, and exit with 7 if there are any.")

REVIEW = (
    _flag("alternatives", "Also list the best plan for each table of the view alone."),
    _flag("impact", "Also count the rows that other views lose, gain or change."),
    _option("save", Path, "PLAN.json", "Also write the plan to a file, for the apply command."),
)

DATABASE = _option(
    "db", str, "PATH", "A DuckDB or SQLite file, or a postgresql:// URL.", Parameter.empty
)
APPLY = _flag("apply", "Carry the plan out on --db, after asking.")
YES = _flag("yes", "Do not ask.")
UNDO = (
    _option("undo", Path, "FILE", "Where the undo script goes; else a new file in this folder."),
    _flag("allow_partial_undo", "Apply even if the undo script would not restore all."),
)

HEADINGS = {
    option.name: heading
    for heading, options in {
        "Which rows": (OF, *TARGET),
        "Where the data is": SOURCE,
        "Rules": RULES,
        "What counts as best": OBJECTIVE,
        "Search": SEARCH,
        "Output": (TOP, MAX, *OUTPUT, FILES, CHECK),
        "Review": (SIDE_EFFECTS, *REVIEW),
        "Apply": (APPLY, YES, *UNDO),
    }.items()
    for option in options
}
"""The heading under which `--help` lists each option."""

FLAGS = {
    name
    for option in (SIDE_EFFECTS, MAX, DIRECT, CHECK, *REVIEW, APPLY, YES, *UNDO)
    if option is DIRECT or isinstance(option.default, bool)
    for name in get_args(option.annotation)[1].default.split("/")
}
"""The options that take no value."""
