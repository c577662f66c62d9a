"""A caller's connection may have any settings, data frames and an open transaction."""

import duckdb
import pytest

from propagate_delete import InputError, NotAppliedError, connect

SETTINGS = [
    "default_order = 'desc'",
    "default_null_order = 'nulls_first'",
    "preserve_insertion_order = false",
    "integer_division = true",
]


@pytest.mark.parametrize("setting", SETTINGS)
def test_children_go_first_under_any_setting(setting, tmp_path):
    connection = duckdb.connect()
    connection.execute(f"""CREATE TABLE t (id INT PRIMARY KEY, up INT REFERENCES t, name TEXT);
        INSERT INTO t SELECT i, NULL, 'parent' FROM range(400) r(i);
        INSERT INTO t SELECT 400 + i, i, 'child' FROM range(400) r(i); SET {setting}""")
    plan = connect(connection).view("FROM t WHERE up IS NULL").resilience()
    assert [row.row["name"] for row in plan.deletions] == ["child"] * 400 + ["parent"] * 400
    undo = plan.apply(undo=tmp_path / "undo.sql")
    connection.execute(undo.read_text())
    assert connection.execute("SELECT count(*) FROM t").fetchall() == [(800,)]


@pytest.mark.parametrize("setting", SETTINGS[:2])
@pytest.mark.parametrize("order", ["x", "x ASC", "x NULLS LAST", "x DESC NULLS FIRST"])
def test_the_users_own_order_follows_the_session(setting, order):
    connection = duckdb.connect()
    connection.execute(f"""CREATE TABLE k AS FROM (VALUES (1), (2), (NULL)) v(x);
        CREATE TABLE t AS FROM k; SET {setting}""")
    query = f"FROM t WHERE x IS NOT DISTINCT FROM (FROM k ORDER BY {order} LIMIT 1)"
    [row] = connect(connection).view(query, protect=["k"]).resilience().deletions
    assert [(row.row["x"],)] == connection.execute(query).fetchall()


@pytest.mark.parametrize("setting", SETTINGS[:2])
@pytest.mark.parametrize("order", ["ALL", "*", "ALL ASC", "all NULLS LAST"])
def test_an_order_by_all_follows_the_session(setting, order):
    connection = duckdb.connect()
    connection.execute(f"CREATE TABLE t AS FROM (VALUES (1), (2), (NULL)) v(x); SET {setting}")
    query = f"SELECT x, 0 AS y FROM t ORDER BY {order} LIMIT 1"
    [first] = connection.execute(query).fetchall()
    [row] = connect(connection).view(query).plan(first).deletions
    assert row.row["x"] == first[0]


def test_an_order_by_all_but_some_columns_is_refused_where_it_picks_rows():
    db = connect(duckdb.connect().execute("CREATE TABLE t AS SELECT 1 AS x, 2 AS y"))
    assert db.view("FROM t ORDER BY * EXCLUDE (x)").resilience().cost == 1
    with pytest.raises(InputError, match="List the columns"):
        db.view("FROM t ORDER BY * EXCLUDE (x) LIMIT 1")


@pytest.mark.parametrize("kind", ["frame", "grown table"])
def test_costs_are_summed_over_the_rows_that_there_are(kind):
    pyarrow = pytest.importorskip("pyarrow")
    connection = duckdb.connect()
    connection.execute("CREATE TABLE few AS SELECT 1 AS k, range AS z FROM range(3)")
    connection.register("frame", pyarrow.table({"k": [1] * 93_000}))
    connection.execute("CREATE TABLE grown (k INT)")
    name = kind.split()[0]
    view = connect(connection).view(
        f"SELECT 1 FROM {name} JOIN few USING (k)", cost={name: 100_000, "few": "(z + 1) / 3"}
    )
    connection.execute("INSERT INTO grown FROM frame")
    assert [(count.table, count.rows) for count in view.resilience().tables] == [("few", 3)]


def test_a_row_that_a_check_would_no_longer_admit_is_refused(tmp_path):
    connection = duckdb.connect()
    connection.execute("""SET TimeZone = 'UTC';
        CREATE TABLE t (at_ TIMESTAMPTZ CHECK (hour(at_) = 1));
        INSERT INTO t VALUES ('2024-03-01 01:00'); SET TimeZone = 'Asia/Tokyo'""")
    with pytest.raises(NotAppliedError, match="no longer pass CHECK"):
        connect(connection).view("t").resilience().apply(undo=tmp_path / "undo.sql")


def test_text_that_duckdb_cannot_parse_spares_the_callers_transaction():
    connection = duckdb.connect()
    connection.execute("BEGIN; CREATE TABLE t AS SELECT 1 AS x")
    db = connect(connection)
    with pytest.raises(InputError, match="Syntax error"):
        db.view("SELECT x FROM t WHERE (")
    assert db.view("SELECT x FROM t WHERE 'a' RLIKE 'a'").resilience().cost == 1
    assert connection.execute("FROM t").fetchall() == [(1,)]
