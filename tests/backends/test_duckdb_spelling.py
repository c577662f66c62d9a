"""The direct writer gives sqlglot's text for a tree, or none at all."""

import random
from pathlib import Path

import pytest
import sqlglot
from sqlglot import exp

from propagate_delete import connect, sql
from propagate_delete.backends.duckdb import spelling
from propagate_delete.backends.duckdb.spelling import direct_text, generated_text, text_of
from propagate_delete.query.parse.text import parse

EXAMPLE = Path(__file__).parents[2] / "sql/examples/view.sql"

TEXTS = ["a", "select", 'say "hi"', "it's", "back\\slash", "two\nlines", "1st", "é", "--", ";"]
OWN_WORDS = ["a::int", "- -a", "a NOT  LIKE 'x%'", "f(a)[1]", "a IS NOT NULL", "DATE '2020-01-01'"]


def random_value(rng, depth):
    def value():
        return random_value(rng, depth - 1)

    def values():
        return [value() for _ in range(rng.randint(1, 3))]

    text = rng.choice(TEXTS)
    leaves = [
        lambda: sql.column(rng.choice(TEXTS), text),
        lambda: exp.Column(this=sql.plain_name(text, ["select"])),
        lambda: exp.Literal.string(text),
        lambda: sql.number(rng.randint(-2, 2)),
        lambda: sql.enclosed(parse(rng.choice(OWN_WORDS), "duckdb", "a test")),
        *(exp.Null, exp.true, exp.false, sql.count),
    ]
    inner = [
        lambda: sql.equal(value(), value(), nulls_match=rng.random() < 0.5),
        lambda: rng.choice([*spelling._OPERATORS])(this=value(), expression=value()),
        lambda: rng.choice([exp.Neg, exp.Sum, exp.Min, exp.Max, exp.Count])(this=value()),
        lambda: rng.choice([sql.is_null, sql.negated, sql.unless, sql.as_text])(value()),
        lambda: rng.choice([sql.all_of, sql.any_of, sql.rank])(values()),
        lambda: sql.call("f", *values()[1:]),
        lambda: sql.cast(value(), "DECIMAL(9,2)[]"),
        lambda: sql.case(value(), value(), value()),
        lambda: exp.Between(this=value(), low=value(), high=value()),
        lambda: exp.In(this=value(), expressions=values()),
        lambda: exp.Window(this=exp.RowNumber(), partition_by=values()[1:], over="OVER"),
        lambda: sql.within(values(), random_query(rng, depth - 1)),
        lambda: sql.exists(random_query(rng, depth - 1)),
    ]
    return rng.choice(inner if depth > 0 and rng.random() < 0.7 else leaves)()


def random_query(rng, depth):
    def values():
        return [random_value(rng, depth - 1) for _ in range(rng.randint(0, 2))]

    def source():
        if depth > 0 and rng.random() < 0.3:
            return sql.derived(random_query(rng, depth - 1), rng.choice(TEXTS))
        return sql.table(rng.sample(TEXTS, rng.randint(1, 3)), rng.choice([None, *TEXTS]))

    def select(limit=None):
        how = [{}, {"kind": "CROSS"}, {"on": exp.true()}, {"on": exp.true(), "side": "LEFT"}]
        joins = [exp.Join(this=source(), **rng.choice(how)) for _ in range(rng.randint(0, 2))]
        return sql.select(
            sql.numbered("c", values()),
            [source(), *joins] if rng.random() < 0.9 else [],
            values(),
            distinct=rng.random() < 0.5,
            group_by=values(),
            limit=limit,
        )

    def keys():
        flags = {name: rng.random() < 0.5 for name in ("desc", "nulls_first")}
        return [sql.number(1), *(exp.Ordered(this=key, **flags) for key in values())]

    return rng.choice(
        [
            select,
            lambda: sql.repeated(select()),
            lambda: select(limit=rng.randint(0, 5)).order_by(*keys()).offset(0),
            lambda: sql.union([select(), select(), select()], distinct=rng.random() < 0.5),
            lambda: exp.Except(this=select(), expression=select(), distinct=rng.random() < 0.5),
            lambda: sql.with_tables({"w": select()}, sql.union([select(), select()])),
            lambda: sql.recursive("r", TEXTS[:2], select(), select()),
        ]
    )()


def test_random_queries_of_ours_are_written_as_sqlglot_writes_them():
    for seed in range(300):
        query = random_query(random.Random(seed), 2)
        assert direct_text(query) == generated_text(query), seed


@pytest.mark.parametrize(
    "text",
    [
        "SELECT DISTINCT ON (a) b FROM t",
        "SELECT count(DISTINCT a, b) FROM t",
        "SELECT * EXCLUDE (a) FROM t",
        "SELECT a FROM t QUALIFY b",
        "SELECT a FROM t TABLESAMPLE (10 PERCENT)",
        "SELECT a FROM t JOIN u USING (a)",
        "SELECT a FROM t SEMI JOIN u ON b",
        "SELECT a FROM t GROUP BY ALL",
        "SELECT a FROM t LIMIT 10 PERCENT",
        "SELECT 1 UNION BY NAME SELECT 2",
        "SELECT 1 UNION SELECT 2 ORDER BY 1",
        "SELECT sum(a) OVER (ROWS 1 PRECEDING)",
        "SELECT a BETWEEN SYMMETRIC 2 AND 1",
        "SELECT TRY_CAST(a AS BIGINT)",
        "SELECT CAST(a AS DECIMAL(9, 2))",
        "SELECT if(a, b)",
    ],
)
def test_any_other_clause_is_left_to_sqlglot(text):
    tree = sqlglot.parse_one(text, "duckdb")
    assert direct_text(tree) is None
    assert text_of(tree) == generated_text(tree)


def test_a_limit_stays_with_its_operand():
    query = sql.union([sql.select([]), sql.select([], limit=0)])
    assert text_of(query) == "SELECT 1 UNION ALL (SELECT 1 LIMIT 0)"


def test_a_union_may_be_longer_than_the_stack_is_deep():
    text = text_of(sql.union([sql.select([]) for _ in range(3000)]))
    assert text == " UNION ALL ".join(["SELECT 1"] * 3000)


def test_a_usual_plan_is_written_directly(monkeypatch):
    monkeypatch.delattr(spelling, "generated_text")
    with connect() as db:
        assert db.view(EXAMPLE).plan((1, 9)).side_effects().count == 1
