"""Materialized views, and the forms of recursion that only PostgreSQL has."""

import pytest

from propagate_delete import ANY, InputError, NoPlanError, NotInViewError, UnsupportedSQLError
from tests.backends.postgres_fixtures import db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server

STORED = """
    CREATE TABLE t (x int, y int); INSERT INTO t VALUES (1, 1), (1, 2);
    CREATE TABLE u (x int); INSERT INTO u VALUES (1), (2);
    CREATE MATERIALIZED VIEW m AS TABLE u;
    CREATE MATERIALIZED VIEW "Top" AS SELECT x FROM m;"""

LOOPS = "CREATE TABLE e (a int, b int); INSERT INTO e VALUES (1, 2), (2, 3), (3, 1), (2, 1);"
WALK = """
    WITH RECURSIVE r (a, b) AS (
        SELECT a, b FROM e UNION ALL SELECT r.a, e.b FROM r, e WHERE e.a = r.b)"""


def test_a_materialized_view_is_planned_through_its_definition(pg, db, tmp_path):
    pg.run(STORED)
    plan = db.view("Top").plan(1, keep="SELECT * FROM m WHERE x = 2")
    assert deleted(plan) == [("u", 1)]
    plan.apply(undo=tmp_path / "undo.sql")
    assert len(pg.read('"Top"')) == 2
    with pytest.raises(NotInViewError, match="only needs a refresh"):
        db.view("m").plan(1)
    for note in plan.notes:
        pg.run(note.partition("refresh it: ")[2])
    assert pg.read('"Top"') == [(2,)]


def test_a_kept_materialized_view_is_read_through_its_definition_too(pg, db):
    pg.run(f"{STORED} REFRESH MATERIALIZED VIEW m WITH NO DATA")
    with pytest.raises(NoPlanError, match="also removes a row of m"):
        db.view("u").plan(1, keep="m")
    with pytest.raises(InputError, match="Name the tables beneath it"):
        db.view("m", protect="m")


def test_beside_a_table_it_is_constant_and_every_message_says_so(pg, db):
    pg.run(f"{STORED} DELETE FROM u")
    query = "SELECT x FROM t JOIN m USING (x)"
    view = db.view(query)
    assert deleted(view.plan(1)) == [("t", 1, 1), ("t", 1, 2)]
    for result in (view.plan(1), view.explain(), view.causes(1), view.robustness()):
        assert "m is read as it was last refreshed" in result.notes[-1]
    with pytest.raises(NoPlanError, match=r"behind a materialized view \(m\)"):
        db.view(query, protect="t").plan(1)
    with pytest.raises(NoPlanError, match=r"from its own tables.*materialized view \(m\)"):
        db.view("SELECT x FROM t UNION TABLE m").plan(2)
    with pytest.raises(InputError, match="names the materialized view m"):
        view.responsibility(1, of="m(1)")


@pytest.mark.parametrize(
    "rest",
    [
        "CYCLE b SET closed USING path SELECT a, b, closed FROM r",
        "CYCLE a, b SET closed TO 'y' DEFAULT 'n' USING path SELECT b, closed, path::text FROM r",
        "SEARCH DEPTH FIRST BY b SET place CYCLE b SET closed USING path, s AS (TABLE e) "
        "SELECT r.a, closed, cardinality(path) AS n FROM r JOIN s USING (b) ORDER BY place",
    ],
)
def test_the_cycle_clause_gives_the_rows_that_it_gives_in_the_database(pg, db, rest):
    pg.run(f"{LOOPS} CREATE VIEW walks AS {WALK} {rest}")
    for view in map(db.view, ("walks", f"{WALK} {rest}")):
        assert {row.row for row in view.robustness().rows} == set(pg.read("walks"))


def test_the_rows_that_close_a_cycle_go_with_one_edge(pg, db):
    pg.run(LOOPS)
    view = db.view(f"{WALK} CYCLE b SET closed USING path SELECT * FROM r")
    assert deleted(view.plan((ANY, ANY, True, ANY))) == [("e", 1, 2)]
    with pytest.raises(UnsupportedSQLError, match="place of SEARCH"):
        db.view(
            f"{WALK} SEARCH BREADTH FIRST BY b SET place SELECT a FROM r ORDER BY place LIMIT 1"
        )


def test_a_step_may_read_the_previous_rows_through_a_cte(pg, db):
    pg.run(LOOPS)
    both_ways = """
        CREATE RECURSIVE VIEW near (n) AS SELECT 3 UNION (
            WITH p AS (TABLE near)
            SELECT b FROM p JOIN e ON a = n UNION SELECT a FROM p JOIN e ON b = n)"""
    assert db.view(both_ways).plan(1).cost == 2


def test_a_sequence_in_an_unread_column_is_never_drawn(pg, db, tmp_path):
    pg.run(f"{LOOPS} CREATE SEQUENCE s; CREATE VIEW numbered AS SELECT nextval('s'), a FROM e")
    db.view("numbered").plan((ANY, 1)).apply(undo=tmp_path / "undo.sql")
    assert pg.run("SELECT nextval('s')") == [(1,)]


def test_a_filter_keeps_a_function_from_the_rows_that_it_cannot_read(pg, db):
    pg.run("""CREATE TABLE d (id int, j json); INSERT INTO d VALUES (1, '[1, 2]'), (2, '{}')""")
    items = (
        "SELECT id, item::text FROM d, json_array_elements(j) item WHERE json_typeof(j) = 'array'"
    )
    assert db.view(items).resilience().cost == 1


def test_a_join_keeps_it_from_them_too(pg, db):
    pg.run("""
        CREATE TABLE d (id int, j jsonb); INSERT INTO d VALUES (1, '{"a": [5]}'), (2, '{"a": 5}');
        CREATE TABLE w (id int); INSERT INTO w VALUES (1)""")
    items = "SELECT id, jsonb_array_elements_text(j->'a') AS item FROM d JOIN w USING (id)"
    assert db.view(items).plan((1, "5")).cost == 1


def test_the_declared_columns_of_a_record_are_its_keys(pg, db):
    pg.run("""
        CREATE TABLE d (id int, j jsonb);
        INSERT INTO d VALUES (1, '[{"ok": true, "c0": false}]'), (2, '[{}]');
        CREATE VIEW bad AS
        SELECT id FROM d, jsonb_to_recordset(j) AS r (OK boolean) WHERE ok IS NOT TRUE""")
    assert [row.row["id"] for row in db.view("bad").resilience().deletions] == [2]


@pytest.mark.parametrize(
    "rows",
    [
        "unnest(ARRAY[a, b]) AS n",
        "generate_series(0, ends[2]) AS m, unnest(ends) AS n",
        "LATERAL (VALUES (a), (b)) AS v (n)",
        "LATERAL (SELECT n FROM unnest(ARRAY[a, b]) AS n ORDER BY n LIMIT 2) AS v",
    ],
)
def test_a_lateral_item_may_begin_a_join_of_a_stored_view(pg, db, rows):
    pg.run(f"{LOOPS} CREATE TABLE w (x int); INSERT INTO w VALUES (3)")
    pg.run("CREATE VIEW arcs AS SELECT a, b, ARRAY[a, b] AS ends FROM e")
    pg.run(f"CREATE VIEW touching AS SELECT x FROM arcs, {rows} JOIN w ON x = n")
    assert deleted(db.view("touching", protect="w").plan(3)) == [("e", 2, 3), ("e", 3, 1)]


def test_a_kept_materialized_view_whose_definition_is_refused_stays_constant(pg, db):
    pg.run(
        f"{STORED} CREATE MATERIALIZED VIEW many AS SELECT x FROM t GROUP BY x HAVING count(*) > 1"
    )
    plan = db.view("u").plan(1, keep="many")
    assert (plan.cost, "many is read as it was last refreshed" in plan.notes[0]) == (1, True)
