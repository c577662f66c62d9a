"""The 22 TPC-H views, and the page that says which of them are solved."""

import duckdb
import pytest

from benchmarks import data, tpch_page

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def db():
    with duckdb.connect() as connection:
        data.load_tpch(connection, tpch_page.SCALE)
        yield connection


@pytest.fixture(scope="module")
def attempts(db):
    return [tpch_page.attempt(db, view) for view in tpch_page.VIEWS]


def test_the_page_is_current(attempts):
    advice = "Run `python -m benchmarks.tpch_page`."
    assert tpch_page.PAGE.read_text() == tpch_page.page(attempts), advice


def test_at_least_14_views_are_solved_to_optimality(attempts):
    plans = [attempt.plan for attempt in attempts if attempt.plan]
    assert len(plans) >= 14
    assert all(plan["optimal"] for plan in plans)


def test_every_plan_removes_its_row_at_its_cost_and_spares_protected_tables(db, attempts):
    def sizes():
        return {table: len(db.table(table)) for table in data.TPCH_KEYS}

    def matching(attempt):
        picked = " AND ".join(f"{column} = ?" for column in attempt.target)
        sql = f"SELECT * FROM ({data.tpch_view(attempt.view)}) WHERE {picked}"
        return db.execute(sql, list(attempt.target.values())).fetchall()

    before = sizes()
    for attempt in (attempt for attempt in attempts if attempt.plan):
        assert matching(attempt), attempt.view
        db.begin()
        try:
            for statement in attempt.plan["statements"]:
                db.execute(statement)
            lost = {table: before[table] - size for table, size in sizes().items()}
            assert not matching(attempt), attempt.view
            assert sum(lost.values()) == attempt.plan["cost"], attempt.view
            assert not any(lost[table] for table in attempt.protected), attempt.view
        finally:
            db.rollback()


def test_the_two_schemas_differ_only_in_their_keys():
    def described(file):
        with duckdb.connect() as db:
            db.execute((data.TPCH_SQL / file).read_text())
            columns = "SELECT table_name, column_name, data_type FROM duckdb_columns()"
            keys = "SELECT table_name, constraint_column_names FROM duckdb_constraints()"
            return (
                db.execute(f"{columns} WHERE NOT internal ORDER BY ALL").fetchall(),
                dict(db.execute(f"{keys} WHERE constraint_type = 'PRIMARY KEY'").fetchall()),
            )

    columns, keys = described("schema_with_keys.sql")
    assert keys == {table: list(key) for table, key in data.TPCH_KEYS.items()}
    assert described("schema.sql") == (columns, {})
