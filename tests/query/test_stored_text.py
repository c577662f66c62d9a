"""Views as DuckDB 1.1.3 stored them. DuckDB 2 runs them, but would not parse their text."""

import random
from contextlib import suppress

import duckdb
import pytest

from propagate_delete import InputError, connect
from propagate_delete.backends.duckdb.catalog import DuckDBCatalog
from propagate_delete.query.parse.stored_text import parse_stored
from propagate_delete.sql.schema import StoredView

# Each holds of the first row alone.
STORED = [
    "(len(list_filter(l, (x -> (x > 1)))) > 0)",
    '(list_reduce(l, (main."row"(x, y) -> (x + y))) > 1)',
    '(len(main.list_apply(main.list_filter(l, (main."row"(x) -> (x > 1))), (x -> x))) > 0)',
    "(len(list_filter(l, (x -> (len(list_filter(l, (y -> (y < x)))) > 0)))) > 0)",
    "(len(l.list_filter((x -> (x > 1)))) > 0)",
    '(len("filter"(l, (id -> (id > 1)))) > 0)',
    '(list_sum(list_transform(l, ("X y" -> ("X y" * 2)))) = 6)',
    "(len(list_filter(list_value(0, id), (x -> (x = 1)))) = 1)",
    "(len(list_filter(list_value(0, (j -> '$.a.b')::INT), (x -> (x = 1)))) = 1)",
    "(json_extract_string((j -> 'a'), 'b') = '1')",
    "(((id)!) = 1)",
    "(len((SELECT CASE  WHEN ((array_agg(COLUMNS(*)) IS NULL)) THEN (list_value()) "
    "ELSE array_agg(COLUMNS(*)) END FROM (SELECT 1 WHERE (id = 1)))) = 1)",
    "(CAST(s AS BLOB) = X'6162')",
    "((s || 'list_filter(l, (x -> X''61''))!)') LIKE 'ab%(x -> X_61_))!)')",
]


@pytest.mark.parametrize(
    "test", [STORED[0], *(pytest.param(t, marks=pytest.mark.slow) for t in STORED[1:])]
)
def test_an_old_spelling_keeps_its_meaning(test, monkeypatch):
    old = StoredView(("memory", "main", "v"), f"CREATE VIEW v AS SELECT id FROM t WHERE {test};")
    find = DuckDBCatalog.find
    monkeypatch.setattr(
        DuckDBCatalog, "find", lambda *given: old if given[1][-1] == "v" else find(*given)
    )
    with duckdb.connect() as connection:
        connection.execute("""
            CREATE TABLE t (id INT, l INT[], j JSON, s TEXT);
            INSERT INTO t VALUES (1, [1, 2], '{"a": {"b": 1}}', 'ab'), (2, [0], '{}', 'c');
            CREATE VIEW v AS SELECT id FROM t WHERE id = 1""")
        plan = connect(connection).view("v").resilience()
    assert [row.row["id"] for row in plan.deletions] == [1]


def test_any_stored_text_gives_a_tree_or_a_clear_error():
    rng, trees = random.Random(0), 0
    for _ in range(300):
        text = f"SELECT {rng.choice(STORED)}"
        start = rng.randrange(len(text))
        with suppress(InputError):
            trees += bool(
                parse_stored(text[:start] + text[start + rng.randrange(4) :], "duckdb", "v")
            )
    assert 0 < trees < 300
