"""Write docs/tpch.md, by asking the product for a plan on each TPC-H view, and running it."""

from dataclasses import dataclass
from typing import Any

import sqlglot
from sqlglot import exp

from propagate_delete import connect

from . import data, verify
from .data import Case

PAGE = data.ROOT / "docs" / "tpch.md"
VIEWS = tuple(f"q{number:02}" for number in range(1, 23))

SCALE = 0.02
"""At 0.01, the one value of Q17 is NULL."""

_INTRODUCTION = """\
# TPC-H views

[`sql/tpch/`](../sql/tpch) has a view modelled on each of the 22 TPC-H queries, with the query's
constructs and without its top-N limit. Each has a plan with no table protected, and {proven} of the
plans are proven optimal.

The question is to remove the view's first row in the order of its columns, with `*` for each
aggregate. A view that is one total always has its row, so there the question is to take a tenth off
the total, with `--until`. The data has scale factor {scale} and no declared keys. The cost is the
number of source rows deleted. `python -m benchmarks.tpch_page` writes this page, and checks each
plan by running its statements on a copy of the data.

| View | What it is | Question | Cost |
| --- | --- | --- | --- |
"""


@dataclass(frozen=True)
class Question:
    """One of the two predicates is set.

    Attributes:
        where: Names the view's first row by the columns that are not aggregates.
        until: Bounds the total of a view that has no other column.
    """

    view: str
    where: str | None = None
    until: str | None = None

    @property
    def case(self) -> Case:
        return data.tpch(self.view, SCALE)

    @property
    def unwanted(self) -> str:
        """The rows that the view has before a plan, and must not have after it."""
        return self.where or f"NOT ({self.until})"


def question(view: str) -> Question:
    case = data.tpch(view, SCALE)
    with case.open() as db:
        rows = db.execute(f"SELECT * FROM ({case.view}) ORDER BY ALL LIMIT 1")
        first = dict(zip([column[0] for column in rows.description], rows.fetchone(), strict=True))
    aggregates = _aggregates(case.view)
    if named := [name for name in first if name not in aggregates]:
        tests = (f"{name} = {exp.convert(first[name]).sql('duckdb')}" for name in named)
        return Question(view, where=" AND ".join(tests))
    [(name, total)] = first.items()
    return Question(view, until=f"{name} <= {0.9 * float(total):.2f}")


def checked_plan(asked: Question) -> dict[str, Any]:
    """The plan's JSON. Raises WrongAnswerError unless its statements do what it claims."""
    case = asked.case
    with case.open() as db, connect(db) as database:
        view = database.view(case.view)
        plan = view.plan(where=asked.where, until=asked.until, side_effects=False).to_dict()
    verify.plan_works(case, plan, asked.unwanted)
    return plan


def page(plans: dict[Question, dict[str, Any]]) -> str:
    proven = sum(plan["optimal"] for plan in plans.values())
    introduction = _INTRODUCTION.format(
        proven="all" if proven == len(plans) else proven, scale=SCALE
    )
    return introduction + "".join(_line(asked, plan) for asked, plan in plans.items())


def _aggregates(sql: str) -> set[str]:
    """The names that a view gives to aggregates, but for those that it then groups by."""
    select = sqlglot.parse_one(sql, "duckdb")
    keys = {key.name for key in select.args.get("group", exp.Group()).expressions}
    return {each.alias for each in select.find_all(exp.Alias) if each.find(exp.AggFunc)} - keys


def _line(asked: Question, plan: dict[str, Any]) -> str:
    cells = (
        f"[Q{int(asked.view[1:])}](../sql/tpch/{asked.view}.sql)",
        data.tpch_view(asked.view).splitlines()[0].removeprefix("-- "),
        f"`--until '{asked.until}'`" if asked.until else "Remove the first row",
        f"{plan['cost']}" + ("" if plan["optimal"] else f" (at least {plan['lower_bound']})"),
    )
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    PAGE.write_text(page({asked: checked_plan(asked) for asked in map(question, VIEWS)}))


if __name__ == "__main__":
    main()
