"""Names, stored views, functions, keys, partitions and inheritance on PostgreSQL."""

import pytest

from propagate_delete import (
    InputError,
    NoPlanError,
    NotAppliedError,
    UnsupportedSQLError,
    connect,
)
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server


def test_unquoted_names_fold_to_lower_case_and_long_ones_are_cut(pg, db):
    long = "n" * 70
    pg.run(f"""
        CREATE TABLE "T" ("X" int, x int); CREATE TABLE t (x int); CREATE TABLE {long} ("a%s" int);
        INSERT INTO "T" VALUES (1, 2); INSERT INTO t VALUES (1); INSERT INTO {long} VALUES (5)""")
    assert db.view("SELECT X FROM T").plan(1).statements == ["DELETE FROM t WHERE x = 1;"]
    assert deleted(db.view('SELECT "X" FROM postgres.public."T"').plan(1)) == [("T", 1, 2)]
    assert db.view(f'SELECT "a%s" % 3 FROM {long}').plan(2).cost == 1


def test_the_search_path_decides_but_not_for_a_stored_view_or_an_undo_script(pg, tmp_path):
    pg.run("""
        CREATE SCHEMA a; CREATE SCHEMA b; SET search_path = a; CREATE TYPE mood AS ENUM ('ok');
        CREATE TABLE a.t (x int, m mood); CREATE TABLE b.t (x int);
        CREATE VIEW v AS SELECT x FROM t;
        INSERT INTO a.t VALUES (1, 'ok'); INSERT INTO b.t VALUES (1); RESET search_path""")
    with pg.connect(autocommit=True, options="-c search_path=b,a") as connection:
        db = connect(connection)
        view = db.view("SELECT x FROM t")
        assert deleted(view.plan(1)) == [("t", 1)]
        assert deleted(db.view("v").plan(1)) == [("a.t", 1, "ok")]
        stale = view.plan(1)
        connection.execute("SET search_path = a, b")
        with pytest.raises(NotAppliedError, match="hidden by another table"):
            stale.apply()
        view.plan(1).apply(undo=tmp_path / "undo.sql")
    assert pg.run("TABLE a.t") == []
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert pg.run("TABLE a.t") == [(1, "ok")]


STORED = [
    "SELECT id FROM t WHERE s LIKE 'a%' AND s NOT ILIKE '%Z' AND s ~ '^a' AND s SIMILAR TO 'a_*'",
    "SELECT id FROM t WHERE s LIKE 'a!%%' ESCAPE '!' OR s LIKE ANY (ARRAY['b%'])",
    "SELECT id FROM t WHERE s IN ('ab', 'b') AND id NOT IN (7, 8) AND c IN ('x', 'y')",
    "SELECT id FROM t WHERE d >= DATE '2024-01-01' + INTERVAL '1 month' AND n BETWEEN -1 AND 2.5",
    "SELECT id FROM t WHERE extract(year FROM d) = 2024 AND substring(s FROM 1 FOR 1) = 'a'",
    "SELECT id FROM t WHERE j ->> 'k' = 'v' AND j @> '{}' AND j ? 'k' AND a[1] = 1 AND 2 = ANY (a)",
    "SELECT id FROM t WHERE s COLLATE \"C\" < 'b' AND trim(s) <> '' AND position('a' IN s) = 1",
    "SELECT id FROM t WHERE (d::timestamp(0) AT TIME ZONE 'UTC') > '2024-02-01' AND s <> 'a\\b'",
    "SELECT id FROM t WHERE CASE c WHEN 'x' THEN true END IS NOT FALSE AND (n > 2) IS NOT TRUE",
    "SELECT id FROM t JOIN u USING (s) WHERE EXISTS (SELECT FROM u w WHERE w.s = t.s)",
    "SELECT t.id FROM t, LATERAL (SELECT k FROM u WHERE u.s = t.s) l WHERE l.k > 0",
    "SELECT id FROM t JOIN generate_series(1, 2) g(n) ON g.n = id",
    "SELECT id FROM t JOIN unnest(ARRAY[1, 3]) g(n) ON g.n = id",
    "SELECT id FROM t WHERE id IN (VALUES (1), (2)) UNION SELECT k FROM u",
    "WITH w AS MATERIALIZED (SELECT id, s FROM t) SELECT id FROM w WHERE (id, s) <> (2, 'b')",
    'SELECT id FROM t WHERE c::text::"Date" = ANY (\'{x}\'::"Date"[]) AND s::"char" = \'a\'',
    "SELECT id FROM t WHERE id::bit(3) <> B'010' AND (d - d) * '1s'::interval = '0'",
]


@pytest.mark.parametrize("query", STORED)
def test_a_stored_view_means_what_postgres_takes_it_to_mean(pg, db, query):
    pg.run(f"""
        CREATE TABLE t (id int, s varchar(9), c char(2), d date, n numeric, j jsonb, a int[]);
        CREATE TYPE "Date" AS ENUM ('x', 'y', 'z');
        CREATE TABLE u (k int, s varchar(5)); INSERT INTO u VALUES (1, 'ab'), (2, 'b');
        INSERT INTO t VALUES (1, 'ab', 'x', '2024-03-01', 1, '{{"k": "v"}}', '{{1,2}}'),
            (2, 'b', 'y', '2023-01-01', 3, '{{}}', '{{2}}'),
            (3, 'a%z', 'z', NULL, NULL, NULL, NULL);
        CREATE VIEW v AS {query}""")
    view = db.view("v")
    ranked = view.robustness().to_dict()["rows"]
    assert {tuple(row["row"]) for row in ranked} == set(pg.run("TABLE v")) != set()
    view.resilience().apply()
    assert pg.run("TABLE v") == []


def test_the_casts_of_a_stored_view_do_not_hide_its_joins(pg, db):
    query = "SELECT r.a FROM r JOIN s ON r.b = s.b WHERE s.c = 'x'"
    pg.run(f"""
        CREATE TABLE r (a int, b varchar(5)); CREATE TABLE s (b varchar(9), c varchar(3));
        CREATE VIEW q AS {query}""")
    assert "::text" in pg.run("SELECT pg_get_viewdef('q')")[0][0]
    assert db.view("q").explain().to_dict() == db.view(query).explain().to_dict()


FUNCTIONS = """
    CREATE TABLE t (x int); INSERT INTO t VALUES (1);
    CREATE FUNCTION twice(x int) RETURNS int IMMUTABLE RETURN 2 * x;
    CREATE FUNCTION year_of(d date) RETURNS int STABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN extract(year FROM d); END';
    CREATE FUNCTION liar(y int) RETURNS bigint IMMUTABLE LANGUAGE sql AS 'SELECT count(*) FROM t';
    CREATE FUNCTION accomplice(y int) RETURNS bigint STABLE RETURN liar(y);
    CREATE FUNCTION late(y int) RETURNS bool STABLE RETURN current_date > '2000-01-01';
    CREATE FUNCTION ticking(y int) RETURNS timestamptz STABLE RETURN clock_timestamp();
    CREATE FUNCTION unmarked(y int) RETURNS int RETURN y;
"""


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ("pg_catalog.random()", "volatile"),
        ("ticking(x)", "volatile"),
        ("unmarked(x)", "volatile"),
        ("liar(x)", "hides a query"),
        ("public.accomplice(x)", "hides a query"),
        ("table_to_xml('t', true, true, '')", "hides a query"),
        ("generate_series(1, x)", "belongs in FROM"),
        ("pg_ls_dir('.')", "volatile"),
    ],
)
def test_functions_that_are_not_plain_are_refused(pg, db, call, reason):
    pg.run(FUNCTIONS)
    with pytest.raises(UnsupportedSQLError, match=reason):
        db.view(f"SELECT x FROM t WHERE {call} IS NOT NULL").resilience()


def test_plain_functions_are_accepted(pg, db):
    pg.run(FUNCTIONS)
    view = db.view("SELECT twice(x), year_of('2024-01-01'), to_char(to_timestamp(x), 'SS') FROM t")
    assert view.plan((2, 2024, "01")).cost == 1
    assert "clock" in db.view("SELECT x FROM t WHERE late(x)").plan(1).notes[0]


def test_a_foreign_table_is_not_deletable(pg, db):
    pg.run("""
        CREATE FOREIGN DATA WRAPPER nothing; CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
        CREATE TABLE p (x int) PARTITION BY LIST (x);
        CREATE FOREIGN TABLE f PARTITION OF p DEFAULT SERVER nowhere""")
    assert not db._backend.find(["p"]).deletable


def test_only_indexes_that_always_hold_are_keys(pg, db):
    pg.run("""
        CREATE TABLE t (a int PRIMARY KEY DEFERRABLE, b int, c int, d text, e int);
        CREATE UNIQUE INDEX ON t (c, b) INCLUDE (e); CREATE UNIQUE INDEX ON t (b) WHERE b > 0;
        CREATE UNIQUE INDEX ON t (e, abs(c)); CREATE UNIQUE INDEX ON t (d COLLATE "C")""")
    table = db._backend.find(["t"])
    assert (table.primary_key, table.unique) == ((), (("c", "b"),))


def test_a_view_follows_changes_to_the_catalog(pg, db):
    pg.run("""
        CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE c (p int);
        INSERT INTO p VALUES (1); INSERT INTO c VALUES (1)""")
    view = db.view("SELECT id FROM p")
    assert view.plan(1).cost == 1
    pg.run("ALTER TABLE c ADD FOREIGN KEY (p) REFERENCES p")
    assert view.plan(1).cost == 2


PARTITIONS = """
    CREATE TABLE o (id int PRIMARY KEY); INSERT INTO o VALUES (1), (2);
    CREATE TABLE p (k int, o int) PARTITION BY RANGE (k);
    CREATE TABLE low PARTITION OF p FOR VALUES FROM (0) TO (10);
    CREATE TABLE high PARTITION OF p DEFAULT PARTITION BY HASH (o);
    CREATE TABLE odd (o int, k int);
    ALTER TABLE high ATTACH PARTITION odd FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    INSERT INTO p VALUES (1, 1), (2, 2), (11, 2), (12, 1);
"""


def test_rows_at_the_same_place_of_two_partitions_are_told_apart(pg, db, tmp_path):
    pg.run(PARTITIONS)
    before = contents(pg, "p")
    plan = db.view("SELECT o FROM p", cost={"p": "k"}).plan(1)
    assert (plan.cost, deleted(plan)) == (13, [("p", 1, 1), ("p", 12, 1)])
    plan.apply(undo=tmp_path / "undo.sql")
    assert sorted(pg.run("TABLE p")) == [(2, 2), (11, 2)]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "p") == before


def test_a_row_read_through_its_partition_too_is_paid_for_once(pg, db):
    pg.run(PARTITIONS)
    plan = db.view("SELECT k FROM p UNION SELECT k FROM odd").plan(11)
    assert (plan.cost, deleted(plan)) == (1, [("p", 11, 2)])
    assert deleted(db.view("SELECT * FROM odd").plan((1, 12))) == [("p", 12, 1)]


@pytest.mark.parametrize(("child", "cost"), [("p", 3), ("low", 2)])
def test_a_key_cascades_only_in_the_partitions_that_have_it(pg, db, child, cost):
    pg.run(f"{PARTITIONS} ALTER TABLE {child} ADD FOREIGN KEY (o) REFERENCES o ON DELETE CASCADE")
    joined = db.view("SELECT id FROM o, p WHERE id = o AND k > 10", cost={"p": "k"})
    assert joined.plan(1).cost == (2 if child == "low" else 12)
    plan = db.view("SELECT id FROM o").plan(1)
    plan.apply()
    assert plan.cost == cost == 6 - len(contents(pg, "o", "p"))


def test_a_key_to_one_partition_binds_only_its_rows(pg, db):
    pg.run(f"""{PARTITIONS} ALTER TABLE low ADD UNIQUE (o);
        CREATE TABLE c (o int REFERENCES low (o)); INSERT INTO c VALUES (1)""")
    assert [db.view("SELECT k FROM p").plan(k).cost for k in (1, 12)] == [2, 1]
    restricted = db.view("SELECT k FROM p", foreign_keys="restrict")
    assert restricted.plan(12).cost == 1
    with pytest.raises(NoPlanError):
        restricted.plan(1)


INHERITANCE = """
    CREATE TABLE city (name text PRIMARY KEY); CREATE TABLE capital (state text) INHERITS (city);
    INSERT INTO city VALUES ('a'), ('b'); INSERT INTO capital VALUES ('a', 'A'), ('c', 'C');
"""


def test_an_inherited_row_is_deleted_from_and_restored_to_its_own_table(pg, db, tmp_path):
    pg.run(INHERITANCE)
    before = contents(pg, "city", "capital")
    plan = db.view("SELECT name FROM city", cost={"city": 3}).plan(("a",))
    assert (plan.cost, deleted(plan)) == (6, [("capital", "a", "A"), ("city", "a")])
    plan.apply(undo=tmp_path / "undo.sql")
    assert pg.run("TABLE city") == [("b",), ("c",)]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "city", "capital") == before


def test_only_leaves_the_heirs_alone_and_protection_reaches_them(pg, db):
    pg.run(INHERITANCE)
    with pytest.raises(NoPlanError):
        db.view("SELECT name FROM city", protect=["city"]).plan(("c",))
    db.view("SELECT name FROM ONLY city").plan(("a",)).apply()
    assert pg.run("SELECT name FROM capital") == [("a",), ("c",)]


def test_rows_hidden_by_a_policy_stop_the_plan(pg, db):
    pg.run("""
        CREATE TABLE t (x int); INSERT INTO t VALUES (1), (2); GRANT SELECT ON t TO guest;
        ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY ones ON t USING (x = 1);
        CREATE VIEW v AS TABLE t; ALTER VIEW v OWNER TO guest""")
    with (
        connect(pg.source("guest")) as guest,
        pytest.raises(InputError, match="Row-level security"),
    ):
        guest.view("SELECT x FROM t").resilience()
    with pytest.raises(InputError, match="Row-level security"):
        db.view("v").resilience()
    assert db.view("SELECT x FROM t").resilience().cost == 2
