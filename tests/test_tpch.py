"""The 22 TPC-H views, and the page that lists their plans."""

from functools import cache

import duckdb
import pytest

from benchmarks import data, tpch_page

pytestmark = pytest.mark.slow

question = cache(tpch_page.question)
checked_plan = cache(tpch_page.checked_plan)


@pytest.mark.parametrize("view", tpch_page.VIEWS)
def test_each_question_is_about_one_row(view):
    asked = question(view)
    with asked.case.open() as db:
        assert len(db.execute(f"FROM ({asked.case.view}) WHERE {asked.unwanted}").fetchall()) == 1
    assert bool(asked.until) == (view in ("q06", "q14", "q17", "q19"))


@pytest.mark.parametrize("view", tpch_page.VIEWS)
def test_each_view_has_a_plan_that_works(view):
    plan = checked_plan(question(view))
    assert 0 <= plan["lower_bound"] <= plan["cost"]
    assert plan["optimal"] == (plan["lower_bound"] == plan["cost"])


def test_the_page_is_current():
    plans = {asked: checked_plan(asked) for asked in map(question, tpch_page.VIEWS)}
    advice = "Run `python -m benchmarks.tpch_page`."
    assert tpch_page.PAGE.read_text() == tpch_page.page(plans), advice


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
