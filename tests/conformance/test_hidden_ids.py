"""Views can read `rowid` or `ctid`, and can then be run without some rows."""

from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from propagate_delete import InputError, UnsupportedSQLError, connect, sql
from propagate_delete.query.column_types import ColumnTypes
from propagate_delete.query.normal_form import ROW_ID, frozen, marked, table_of
from propagate_delete.snapshot.remaining import all_but, remaining, without_rows
from propagate_delete.sql.rendering import spliced

SETUP = """
CREATE TABLE t (n INTEGER, email TEXT);
INSERT INTO t VALUES (1, 'a'), (2, 'a'), (3, 'a'), (4, 'b'), (5, 'b');
CREATE TABLE u (email TEXT, m INTEGER);
INSERT INTO u VALUES ('b', 1), ('a', 2), ('c', 3);
"""


@pytest.fixture
def view_of(engine):
    """The view for some SQL, in which `#` stands for the engine's name for a row's id."""
    if engine.dialect == "spark":
        pytest.skip("rows have no id on this engine")
    engine.run_script(SETUP)
    with ExitStack() as stack:
        database = stack.enter_context(connect(engine.source()))
        yield (
            lambda text, **options: (
                database.view(spelled(engine, text), **options)._asker.bound.view
            )
        )


def spelled(engine, text):
    return text.replace("#", "ctid" if engine.dialect == "postgres" else "rowid")


def only_on(engine, dialect):
    if engine.dialect != dialect:
        pytest.skip("this is another engine's")


def first_row(backend):
    table = backend.find(["t"])
    query = sql.select([backend.row_id(table, "t")], [backend.scan(table, "t")], [spliced("n = 1")])
    return {table: backend.integers(query)[0]}


def rows_of(view, source):
    return sorted(view.backend.rows(sql.select(view.visible, [source])), key=repr)


def check_without_first_row(engine, view, text, *, as_written):
    backend = view.backend
    with backend.snapshot():
        assert rows_of(view, view.source) == rows_of(view, view.as_written())
        rows = first_row(backend)
        found = [rows_of(view, without_rows(backend, view.source, rows))]
        written = view.as_written(partial(remaining, backend, all_but(backend, rows), ()))
        assert backend.accepts(sql.select([], [written])) == as_written
        found += [rows_of(view, written)] if as_written else []
    engine.run("DELETE FROM t WHERE n = 1")
    expected = sorted(engine.run(spelled(engine, text)), key=repr)
    assert found == [expected] * len(found)


@pytest.mark.parametrize(
    ("text", "as_written"),
    [
        ("SELECT * FROM t WHERE # NOT IN (SELECT min(#) FROM t GROUP BY email)", False),
        ("SELECT n FROM t WHERE # NOT IN (SELECT min(#) FROM t GROUP BY email)", True),
        ("SELECT a.* FROM t a JOIN t b ON a.email = b.email AND a.# > b.#", False),
        ("SELECT a.n, b.n FROM t a JOIN t b ON a.email = b.email AND a.# > b.#", True),
        ("SELECT #, n FROM t", True),
        ("SELECT u.*, t.# FROM t JOIN u USING (email)", True),
        ("SELECT t.#, m FROM t NATURAL JOIN u", False),
        ("SELECT *, u.# FROM u WHERE email IN (SELECT email FROM t WHERE n < 2)", True),
        ("SELECT m FROM u WHERE EXISTS (SELECT * FROM t WHERE # <= u.#)", False),
        ("SELECT t.#, u.m FROM t FULL JOIN u ON t.email = u.email", True),
        ("SELECT a.#, m FROM t a JOIN t b ON a.n = b.n RIGHT JOIN u ON m = a.n", True),
        ("SELECT n, row_number() OVER (PARTITION BY email ORDER BY #) FROM t", True),
        ("WITH s AS (SELECT # AS id, n FROM t) SELECT * FROM s WHERE n < 3", True),
        ("SELECT min(#), email FROM t GROUP BY email", True),
    ],
)
def test_a_view_runs_without_some_rows(engine, view_of, text, as_written):
    view = view_of(text)
    assert marked(view.query, ROW_ID)
    check_without_first_row(engine, view, text, as_written=as_written)


def test_the_id_has_a_type_and_can_be_a_target(engine, view_of):
    view = view_of("SELECT #, n FROM t")
    backend, [column] = view.backend, marked(view.query, ROW_ID)
    expected = {"duckdb": "BIGINT", "sqlite": "INTEGER", "postgres": "tid"}[engine.dialect]
    for query in (view.query, frozen(view.query)):
        assert ColumnTypes(backend, query).of_column(column.table, column.name).type == expected
    [(typed,)] = engine.run(spelled(engine, "SELECT CAST(# AS TEXT) FROM t WHERE n = 2"))
    with backend.snapshot():
        [value] = backend.read_values([typed], view.columns[0])
        test = sql.equal(view.visible[0], backend.literal(value, view.columns[0]))
        assert backend.rows(sql.select(view.visible[1:], [view.source], [test])) == [(2,)]


def test_a_column_of_that_name_comes_first(engine, view_of):
    text = "SELECT #, n FROM t FULL JOIN (SELECT m AS #, email FROM u) s ON s.email = t.email"
    assert not marked(view_of(text).query, ROW_ID)


def test_the_name_can_be_ambiguous(view_of):
    with pytest.raises(InputError, match="ambiguous"):
        view_of("SELECT # FROM t, u")


def test_a_subquery_has_no_id(view_of):
    with pytest.raises(InputError, match="not of a subquery"):
        view_of("SELECT # FROM (SELECT n FROM t) s")


def test_an_option_cannot_read_it(engine, view_of):
    with pytest.raises(InputError, match="Only a view's own SQL"):
        view_of("SELECT n FROM t", protect=[spelled(engine, "t: # IS NULL")])


@pytest.mark.parametrize(
    "setup",
    [
        "UPDATE t SET rowid = -10 + n",
        "ALTER TABLE t ADD COLUMN rowid DEFAULT 7",
        "ALTER TABLE t RENAME TO old; CREATE TABLE t (n INTEGER PRIMARY KEY, email);"
        "INSERT INTO t SELECT * FROM old",
        "ALTER TABLE t RENAME TO old; CREATE TABLE t (n INT PRIMARY KEY, email);"
        "INSERT INTO t SELECT * FROM old ORDER BY n DESC",
    ],
    ids=["negative", "hidden", "integer key", "other key"],
)
def test_the_names_of_sqlite(engine, view_of, setup):
    only_on(engine, "sqlite")
    engine.run_script(setup)
    text = "SELECT rowid, OID, t._rowid_, email FROM t GROUP BY oid"
    view = view_of(text)
    columns = marked(view.query, ROW_ID)
    assert bool(columns) == ("INTEGER PRIMARY KEY" not in setup)
    for column in columns:
        scan = view.backend.scan(table_of(view.query.args["from_"].this), column.table)
        assert len(view.backend.rows(sql.select([column], [scan], distinct=True))) == 5
    check_without_first_row(engine, view, text, as_written=True)


def test_a_plan_for_the_rowid_that_is_a_key(engine, view_of):
    only_on(engine, "sqlite")
    engine.run_script(
        "CREATE TABLE k (id INTEGER PRIMARY KEY, v); INSERT INTO k VALUES (4, 1), (5, 1)"
    )
    with connect(engine.source()) as database:
        plan = database.view("SELECT * FROM k WHERE rowid > 4").resilience()
    assert plan.statements == ["DELETE FROM k WHERE id = 5;"]


@pytest.mark.parametrize(
    ("dialect", "setup", "error", "message"),
    [
        ("sqlite", "CREATE TABLE w (n INTEGER PRIMARY KEY) WITHOUT ROWID", InputError, "WITHOUT"),
        ("postgres", "CREATE TABLE w (n INT) PARTITION BY LIST (n);"
            "CREATE TABLE part PARTITION OF w DEFAULT", UnsupportedSQLError, "partitions"),
        ("postgres", "CREATE TABLE w (n INT); CREATE TABLE heir () INHERITS (w)",
            UnsupportedSQLError, "FROM ONLY"),
    ],
)  # fmt: skip
def test_tables_without_a_usable_id(engine, view_of, dialect, setup, error, message):
    only_on(engine, dialect)
    engine.run_script(setup)
    with pytest.raises(error, match=message):
        view_of("SELECT n FROM w ORDER BY # LIMIT 1")
    assert marked(view_of("SELECT t.# FROM t, w").query, ROW_ID)


def test_a_data_frame_has_no_id(engine, view_of):
    only_on(engine, "duckdb")
    engine.connection.register("frame", {"n": np.arange(3)})
    try:
        with pytest.raises(InputError, match="data frame"):
            view_of("SELECT rowid FROM frame")
    finally:
        engine.connection.unregister("frame")
