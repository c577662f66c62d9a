"""DuckDB compares two collations only if they are spelled alike, so ours keep the spelling."""

import duckdb
import pytest

from propagate_delete import connect

VIEWS = [
    "SELECT s FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.s = a.s)",
    "SELECT s FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE b.s > a.s)",
    "SELECT s FROM a WHERE (SELECT count(*) FROM b WHERE b.s = a.s) > 0",
    "SELECT s FROM (SELECT s FROM a UNION ALL SELECT s FROM a) WHERE s IN (SELECT s FROM b)",
    "SELECT a.s FROM a, LATERAL (SELECT max(b.s) AS m FROM b WHERE b.s = a.s) WHERE m = a.s",
]
OTHER_SPELLINGS = ["nocase", '"NoCase"', "NOCASE.NOACCENT"]


@pytest.mark.parametrize(
    "collation", ["NOCASE", *(pytest.param(c, marks=pytest.mark.slow) for c in OTHER_SPELLINGS)]
)
@pytest.mark.parametrize(
    "view", [VIEWS[0], *(pytest.param(v, marks=pytest.mark.slow) for v in VIEWS[1:])]
)
def test_a_correlated_subquery_on_a_protected_table(collation, view):
    with duckdb.connect() as connection:
        connection.execute(f"""
            CREATE TABLE a (s TEXT COLLATE {collation}); INSERT INTO a VALUES ('x'), ('X'), ('y');
            CREATE TABLE b (s TEXT COLLATE {collation}); INSERT INTO b VALUES ('X')""")
        plan = connect(connection).view(view, protect=["b"]).plan(("x",))
    assert sorted(row.row["s"] for row in plan.deletions) == ["X", "x"]


@pytest.mark.parametrize(
    ("test", "cost"),
    [
        ("s IN (SELECT s FROM b)", 2),
        ("s >= ANY (SELECT s FROM b)", 3),
        ("s IN (SELECT s COLLATE nocase FROM b)", 1),
        ("s IN (SELECT s FROM a INTERSECT SELECT s FROM b)", 2),
    ],
)
def test_a_subquery_of_another_collation_decides_the_comparison(test, cost):
    with duckdb.connect() as connection:
        connection.execute("""
            CREATE TABLE a (s TEXT COLLATE NOCASE); INSERT INTO a VALUES ('x'), ('X'), ('e');
            CREATE TABLE b (s TEXT COLLATE NOACCENT); INSERT INTO b VALUES ('X'), ('B'), ('é')""")
        view = connect(connection).view(f"SELECT s FROM a WHERE {test}")
        plan = view.resilience()
        connection.execute(plan.sql())
        assert not connection.execute(f"SELECT s FROM a WHERE {test}").fetchall()
    assert (plan.cost, plan.optimal) == (cost, True)
