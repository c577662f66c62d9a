"""Small views with negation, thresholds and ranks, whose plans were worked out beforehand."""

from dataclasses import dataclass, field

from tests.oracle.cases import INTEGER, TEXT, WILD, Table
from tests.oracle.deletions import Deletions, Goal, Shape


@dataclass(frozen=True)
class Known:
    """The view's SQL runs on every engine, and selects all of a row's identity."""

    tables: tuple
    shape: Shape
    cost: int
    gone: dict
    """How many copies go, by source row."""
    goal: Goal = field(default_factory=Goal)
    priced: bool = False
    """Whether a row costs what its last column says."""

    def oracle(self):
        return Deletions(self.tables, self.shape, lambda row: row[1][-1] if self.priced else 1)

    def rules(self):
        return {"cost": {t.name: list(t.columns)[-1] for t in self.tables if self.priced}}


def table(name, columns, *rows):
    """A column's type is that of its values. One called id is the key."""
    types = {
        column: TEXT if any(isinstance(row[i], str) for row in rows) else INTEGER
        for i, column in enumerate(columns.split())
    }
    return Table(name, types, rows, ("id",) * ("id" in types))


def _repeated(column):
    return f"SELECT {column} FROM person GROUP BY {column} HAVING count(*) > 1"


def _ledger(having, cost, row):
    rows = ((number, 7, amt, abs(amt)) for number, amt in enumerate((10, 10, -15, 3), 1))
    return Known(
        (table("entry", "id account amt fee", *rows),),
        Shape(f"SELECT account FROM entry GROUP BY account HAVING {having}", ("account",)),
        cost,
        {("entry", row): 1},
        priced=True,
    )


_RELATIONS = (("day", "opens", "vault"), ("night", "opens", "vault"), ("day", "barred", "vault"))
_SALES = table("sale", "id shop amt", (1, 1, 5), (2, 1, 9), (3, 1, 2), (4, 2, 20), (5, 2, 1))

KNOWN = {
    "deny rule": Known(
        (table("rel", "who verb what", *_RELATIONS),),
        Shape(
            "SELECT what FROM rel r WHERE verb = 'opens' AND NOT EXISTS (SELECT 1 FROM rel d "
            "WHERE d.who = r.who AND d.what = r.what AND d.verb = 'barred')",
            ("what",),
        ),
        1,
        {("rel", ("night", "opens", "vault")): 1},
        Goal((("vault",),)),
    ),
    "orphans": Known(
        (table("node", "id up", (1, None), (3, 99), (4, 3)),),
        Shape(
            "SELECT id, up FROM node n "
            "WHERE up IS NOT NULL AND NOT EXISTS (SELECT 1 FROM node p WHERE p.id = n.up)",
            ("id", "up"),
        ),
        2,
        {("node", (3, 99)): 1, ("node", (4, 3)): 1},
    ),
    "not in a null": Known(
        (table("a", "v", (1,), (2,)), table("b", "v", (None,), (2,))),
        Shape(
            "SELECT v FROM a WHERE v NOT IN (SELECT v FROM b) "
            "UNION SELECT v FROM b WHERE v IS NULL",
            ("v",),
        ),
        2,
        {("a", (1,)): 1, ("b", (None,)): 1},
    ),
    "duplicates": Known(
        (table("person", "id email", (1, "a"), (2, "a"), (3, "a"), (4, "b")),),
        Shape(_repeated("email"), ("email",)),
        2,
        {("person", (2, "a")): 1, ("person", (3, "a")): 1},
    ),
    "copies": Known(
        (table("person", "email", ("a",), ("a",), ("a",), ("b",)),),
        Shape(_repeated("email"), ("email",)),
        2,
        {("person", ("a",)): 2},
    ),
    "two rules": Known(
        (table("person", "id email phone", (1, "a", "x"), (2, "a", "y"), (3, "b", "x")),),
        Shape(f"{_repeated('email')} UNION {_repeated('phone')}", ("email",)),
        1,
        {("person", (1, "a", "x")): 1},
    ),
    "sum above": _ledger("sum(amt) > 4", 10, (2, 7, 10, 10)),
    "sum below": _ledger("sum(amt) < 20", 15, (3, 7, -15, 15)),
    "above average": Known(
        (table("item", "price fee", (1, 1), (5, 9), (6, 9), (7, 9)),),
        Shape("SELECT price FROM item WHERE price > (SELECT avg(price) FROM item)", ("price",)),
        1,
        {("item", (1, 1)): 1},
        Goal(((5,),)),
        priced=True,
    ),
    "top two": Known(
        (table("score", "points", (9,), (8,), (7,), (1,)),),
        Shape("SELECT points FROM score ORDER BY points DESC LIMIT 2", ("points",)),
        2,
        {("score", (8,)): 1, ("score", (7,)): 1},
        Goal(where="points IN (7, 8)"),
    ),
    "one total until": Known(
        (_SALES,),
        Shape("SELECT sum(amt) AS total FROM sale", ("total",), ("total",)),
        2,
        {("sale", (4, 2, 20)): 1, ("sale", (2, 1, 9)): 1},
        Goal(until="total <= 10"),
    ),
    "one group until": Known(
        (_SALES,),
        Shape(
            "SELECT shop, sum(amt) AS total FROM sale GROUP BY shop", ("shop", "total"), ("total",)
        ),
        1,
        {("sale", (2, 1, 9)): 1},
        Goal(((1, WILD),), until="total <= 10"),
    ),
}
