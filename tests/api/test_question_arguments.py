"""Arguments that a view's questions cannot take get an error that names them."""

import duckdb
import pytest

from propagate_delete import InputError, UnsupportedSQLError, connect


@pytest.fixture(scope="module")
def view():
    with connect() as db:
        yield db.view("CREATE TABLE t (x INT); INSERT INTO t VALUES (1); SELECT x FROM t")


COMMON = ["time_limit", "max_witnesses", "progress", "report"]
TARGET = ["where", "tuples_from"]
PLAN = [
    "minimize",
    "keep",
    "spare",
    "at_least",
    "solver",
    "side_effects",
    "until",
    "alternatives",
    "impact",
    "save",
]
KEYWORDS = {
    "plan": [*TARGET, *PLAN],
    "resilience": PLAN,
    "explain": TARGET,
    "responsibility": [*TARGET, "of", "solver"],
    "causes": [*TARGET, "top", "max", "solver"],
    "robustness": ["top", "solver"],
    "witness": [*TARGET, "solver"],
}


@pytest.mark.parametrize("method", KEYWORDS)
def test_each_keyword_refuses_an_object_of_a_wrong_type(view, method):
    needed = {"plan": {"until": "x > 1"}, "responsibility": {"of": "t"}}.get(method, {})
    for keyword in (*KEYWORDS[method], *COMMON):
        name = "objective" if keyword == "minimize" else keyword.replace("_", ".")
        for value in (object(), b"x", {"a": 1}, [[1]]):
            with pytest.raises(InputError, match=name):
                getattr(view, method)(**{**needed, keyword: value})


@pytest.mark.parametrize("given", [{1}, object(), (object(),), {"x": object()}, {1: 1}])
def test_a_target_that_is_no_tuple(view, given):
    with pytest.raises(InputError):
        view.plan(given)


@pytest.mark.parametrize("cost", [object(), None, [1], b"1", True])
def test_a_cost_that_is_no_number(cost):
    with connect() as db, pytest.raises(InputError, match="cost"):
        db.view("CREATE TABLE t (x INT); SELECT x FROM t", cost={"t": cost})


@pytest.mark.parametrize("method", ["apply", "save", "to_html", "to_arrow", "to_pandas"])
def test_the_methods_of_a_result(view, method):
    with pytest.raises(InputError, match="not an object of type object"):
        getattr(view.plan(1), method)(object())


def soft_deleting(column, test, kind="BOOLEAN"):
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE u AS SELECT 1 AS id, NULL::{kind} AS {column}")
        view = connect(connection).view(f"SELECT id FROM u WHERE {test}", soft_delete=[column])
        return view.plan(1)


@pytest.mark.parametrize(
    "column", ["is_active", "IsVisible", "enabled_flag", "valid", "not_deleted"]
)
@pytest.mark.parametrize("test", ["{}", pytest.param("{} IS NOT TRUE", marks=pytest.mark.slow)])
def test_a_flag_of_the_rows_that_stay_is_no_soft_delete(column, test):
    with pytest.raises(InputError, match="its name says that such a row stays"):
        soft_deleting(column, test.format(column))


@pytest.mark.parametrize("column", ["inactive", "is_not_valid", "invalid", "deletion_approved"])
@pytest.mark.slow
def test_a_flag_of_the_rows_that_go_is_set(column):
    assert f"SET {column} = TRUE" in soft_deleting(column, f"{column} IS NOT TRUE").sql()


@pytest.mark.parametrize(
    ("test", "kind"), [("aktiv", "BOOLEAN"), ("aktiv = 1", "INT"), ("aktiv IS NOT NULL", "DATE")]
)
@pytest.mark.slow
def test_a_view_of_only_the_marked_rows_is_not_told_to_turn_around(test, kind):
    with pytest.raises(UnsupportedSQLError, match="shows only rows in which it is set"):
        soft_deleting("aktiv", test, kind)
