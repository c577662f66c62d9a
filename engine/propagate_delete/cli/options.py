"""The arguments and options that the commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from ..lineage.rules import ForeignKeyMode
from ..questions.strategy import Solver
from ..view import Minimize


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text)


ViewArgument = Annotated[
    str,
    Argument(metavar="VIEW", help="A .sql file, - for standard input, a view's name, or a query."),
]
Db = Annotated[
    str | None,
    _option("--db", "PATH", "A DuckDB or SQLite file, or a postgresql:// or sc:// URL."),
]
Data = Annotated[
    list[str] | None,
    _option(
        "--data",
        "[NAME=]PATH",
        "A CSV, TSV or Parquet file, or a folder of them, as tables. Repeatable.",
    ),
]
ViewName = Annotated[
    str | None,
    _option("--view", "NAME", "Which view of the file is meant, if not the last."),
]
Dialect = Annotated[
    str | None,
    _option("--dialect", "NAME", "The view's SQL dialect, if not the database's own."),
]
Encoding = Annotated[
    str | None,
    _option("--encoding", "NAME", "The code page of files that are not Unicode."),
]

Tuples = Annotated[
    list[str] | None,
    _option("--tuple", "TUPLE", "A view row, like (1, 9); * matches any value. Repeatable."),
]
Where = Annotated[
    str | None,
    _option("--where", "PREDICATE", "The view rows that meet this predicate."),
]
TuplesFrom = Annotated[
    Path | None,
    _option("--tuples-from", "FILE", "A CSV file of view rows."),
]
AtLeast = Annotated[
    int | None,
    _option("--at-least", "K", "Remove at least K of the targeted rows, not all."),
]
Of = Annotated[
    str,
    _option("--of", "ROWS", "The suspects: S, or S(3,*,7), or S: y > 3."),
]

Protect = Annotated[
    list[str] | None,
    _option("--protect", "ROWS", "Never delete S, or S(3,*,7), or S: y > 3. Repeatable."),
]
Costs = Annotated[
    list[str] | None,
    _option(
        "--cost",
        "TABLE=COST",
        "The cost of one row, a number or an expression; else 1. Repeatable.",
    ),
]
Fds = Annotated[
    list[str] | None,
    _option("--fd", "FD", "A dependency like W: x, y -> z. It is checked. Repeatable."),
]
ForeignKeys = Annotated[
    ForeignKeyMode,
    _option(
        "--foreign-keys",
        None,
        "Whether referencing rows go too, forbid a deletion, or are ignored.",
    ),
]
Objective = Annotated[
    Minimize,
    _option("--minimize", None, "Least cost, or fewest other view rows lost and then least cost."),
]
Keep = Annotated[
    list[str] | None,
    _option("--keep", "VIEW", "Lose no row of this other view. Repeatable."),
]

SolverChoice = Annotated[
    Solver,
    _option("--solver", None, "flow is refused where it would not be exact."),
]
TimeLimit = Annotated[
    float,
    _option(
        "--time-limit", "SECONDS", "On expiry, the best answer so far is given with a proven bound."
    ),
]
MaxWitnesses = Annotated[
    int,
    _option("--max-witnesses", "N", "The most witnesses to list where no network will do."),
]

SideEffects = Annotated[
    bool,
    _option(
        "--side-effects/--no-side-effects",
        None,
        "Report the other view rows that the plan removes.",
    ),
]
Format = Annotated[Literal["text", "json"], _option("--format", None, "The form of the output.")]
TableFormat = Annotated[
    Literal["text", "json", "csv"], _option("--format", None, "The form of the output.")
]
Report = Annotated[
    Path | None,
    _option("--report", "FILE.html", "Also write a page that shows the result."),
]
Top = Annotated[int | None, _option("--top", "N", "Only the first N rows.")]
Max = Annotated[bool, _option("--max", None, "Only the rows that tie for first place.")]

Apply = Annotated[bool, _option("--apply", None, "Carry the plan out on --db, after asking.")]
Yes = Annotated[bool, _option("--yes", None, "Do not ask.")]
Undo = Annotated[
    Path | None,
    _option("--undo", "FILE", "Where the undo script goes; else a new file in this folder."),
]
AllowPartialUndo = Annotated[
    bool,
    _option("--allow-partial-undo", None, "Apply even if the undo script would not restore all."),
]
