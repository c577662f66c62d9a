"""Searches of SQLite's full-text tables, against running the view after every small deletion."""

import sqlite3
from contextlib import closing
from itertools import combinations

import pytest

from propagate_delete import NotAppliedError, UnsupportedSQLError, connect

SCHEMA = """
CREATE VIRTUAL TABLE idx USING {module}(title, body);
INSERT INTO idx (rowid, title, body) VALUES
    (1, 'a', 'one word'), (2, 'word', 'two'), (3, 'c', 'three Word'), (4, 'c', 'none');
CREATE TABLE tag (id INTEGER PRIMARY KEY, doc INT, term TEXT);
INSERT INTO tag VALUES (1, 1, 'two'), (2, 1, 'none'), (3, 4, 'one');
CREATE VIEW found AS SELECT title FROM idx WHERE idx MATCH 'word';
"""
ROWS = [*(("idx", row) for row in range(1, 5)), *(("tag", row) for row in range(1, 4))]


@pytest.fixture(params=["fts5", pytest.param("fts4", marks=pytest.mark.slow)])
def connection(request):
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.executescript(SCHEMA.format(module=request.param))
        yield connection


def is_emptied(connection, query, statements):
    connection.execute("BEGIN")
    for statement in statements:
        connection.execute(statement)
    left = connection.execute(query).fetchall()
    connection.execute("ROLLBACK")
    return not left


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM idx WHERE idx MATCH 'word'",
        "SELECT title FROM idx WHERE body MATCH 'word'",
        "SELECT i.rowid FROM idx AS i WHERE i.idx MATCH 'one OR two'",
        "SELECT * FROM found WHERE title <> 'a'",
        "SELECT term FROM tag JOIN idx ON idx.rowid = doc WHERE idx MATCH 'word'",
        "SELECT title FROM tag, idx WHERE idx MATCH term",
        "SELECT id FROM tag WHERE doc NOT IN (SELECT rowid FROM idx WHERE idx MATCH 'word')",
        "SELECT count(*) FROM idx WHERE idx MATCH 'word' GROUP BY title > '' HAVING count(*) > 1",
    ],
)
def test_a_plan_is_cheapest_and_works(connection, query):
    plan = connect(connection).view(query).resilience()
    assert is_emptied(connection, query, plan.statements)
    assert plan.optimal
    for rows in combinations(ROWS, int(plan.cost) - 1):
        assert not is_emptied(
            connection, query, [f"DELETE FROM {t} WHERE rowid = {r}" for t, r in rows]
        )


def test_a_plan_for_one_row_is_made_but_not_applied(connection):
    plan = connect(connection).view("found").plan("c")
    assert [deletion.row["body"] for deletion in plan.deletions] == ["three Word"]
    assert plan.side_effects().count == 0
    with pytest.raises(NotAppliedError, match="virtual table"):
        plan.apply()
    assert connection.execute("SELECT count(*) FROM idx").fetchone() == (4,)


@pytest.mark.parametrize("connection", ["fts5"], indirect=True)
@pytest.mark.parametrize(
    "end", ["= 'word'", "MATCH 'word' ORDER BY rank", "MATCH 'word' ORDER BY bm25(idx)"]
)
def test_other_forms_of_fts5(connection, end):
    assert connect(connection).view(f"SELECT body FROM idx WHERE idx {end}").resilience().cost == 3


@pytest.mark.parametrize("connection", ["fts5"], indirect=True)
@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("SELECT title FROM idx WHERE idx MATCH 'word' ORDER BY rank LIMIT 1", "column rank"),
        ("SELECT title FROM idx WHERE idx MATCH 'word' AND bm25(idx) < 0", "bm25"),
        ("SELECT title, rank FROM idx WHERE idx MATCH 'word'", "column rank"),
        ("SELECT title FROM idx('word')", "WHERE idx MATCH"),
    ],
)
def test_a_rank_is_refused_by_name(connection, query, named):
    with pytest.raises(UnsupportedSQLError, match=named):
        connect(connection).view(query)
