"""Write docs/tpch.md, by asking the product to remove a row of each TPC-H view."""

from dataclasses import dataclass
from typing import Any

import sqlglot
from sqlglot import exp

from propagate_delete import ANY, connect
from propagate_delete.errors import NoPlanError, UnsupportedSQLError

from . import data
from .data import Connection

PAGE = data.ROOT / "docs" / "tpch.md"
VIEWS = tuple(f"q{number:02}" for number in range(1, 23))

SCALE = 0.01
"""The smallest at which every view has a row."""

_INTRODUCTION = """\
# TPC-H views

[`sql/tpch/`](../sql/tpch) has a view modelled on each of the 22 TPC-H queries, with the query's
constructs and without its top-N limit. Of these, {plain} are solved as they are, {protected} are
solved with some tables protected, and {refused} are refused.

The question is to remove the view's first row in the order of its columns, with `*` for each
aggregate. The data has scale factor {scale} and no declared keys. The cost is the number of source
rows deleted; each is proven optimal. `python -m benchmarks.tpch_page` writes this page.

| View | What it is | Outcome | Why | Cost |
| --- | --- | --- | --- | --- |
"""


@dataclass(frozen=True)
class Attempt:
    """What came of removing one row of a view.

    Attributes:
        target: The values that name the row, by column. Aggregates are left out.
        constructs: Those that the product refused on the way, each once.
        plan: None if the view is refused.
    """

    view: str
    target: dict[str, object]
    protected: tuple[str, ...]
    constructs: tuple[str, ...]
    plan: Any


def attempt(db: Connection, view: str) -> Attempt:
    """Ask for a plan, and protect the tables that each refusal names until none is left to try."""
    sql = data.tpch_view(view)
    first = db.execute(f"SELECT * FROM ({sql}) ORDER BY ALL LIMIT 1").fetchone()
    columns = sqlglot.parse_one(sql, "duckdb").selects
    target = {
        column.output_name: value
        for column, value in zip(columns, first, strict=True)
        if not column.find(exp.AggFunc)
    }
    row = tuple(target.get(column.output_name, ANY) for column in columns)
    protected: set[str] = set()
    constructs, plan = [], None
    with connect(db) as database:
        while plan is None:
            try:
                plan = database.view(sql, protect=sorted(protected)).plan(row, side_effects=False)
                plan = plan.to_dict()
            except UnsupportedSQLError as refusal:
                constructs.append(refusal.construct)
                if protected.issuperset(refusal.protect):
                    break
                protected.update(refusal.protect)
            except NoPlanError:
                if not protected:
                    raise
                break
    return Attempt(view, target, tuple(sorted(protected)), tuple(dict.fromkeys(constructs)), plan)


def page(attempts: list[Attempt]) -> str:
    solved = [each for each in attempts if each.plan]
    plain = sum(not each.protected for each in solved)
    introduction = _INTRODUCTION.format(
        plain=plain, protected=len(solved) - plain, refused=len(attempts) - len(solved), scale=SCALE
    )
    return introduction + "".join(map(_line, attempts))


def _line(attempt: Attempt) -> str:
    tables = ", ".join(f"`{table}`" for table in attempt.protected)
    why = "; ".join(attempt.constructs).replace("|", r"\|")
    if attempt.plan:
        outcome = f"solved with {tables} protected" if tables else "solved as it is"
    else:
        outcome = "refused"
        why += f"; with {tables} protected, no plan is left" if tables else ""
    cells = (
        f"[Q{int(attempt.view[1:])}](../sql/tpch/{attempt.view}.sql)",
        data.tpch_view(attempt.view).splitlines()[0].removeprefix("-- "),
        outcome,
        why,
        str(attempt.plan["cost"]) if attempt.plan else "",
    )
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    with data.tpch("chain", SCALE).open() as db:
        PAGE.write_text(page([attempt(db, view) for view in VIEWS]))


if __name__ == "__main__":
    main()
