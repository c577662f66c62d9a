"""Results as Arrow tables and data frames, and those as tables."""

import sys
from datetime import date
from decimal import Decimal

import duckdb
import pytest

from propagate_delete import InputError, NotAppliedError, connect
from tests.report.pages import EXAMPLE, database, every_result

arrow = pytest.importorskip("pyarrow")
pandas = pytest.importorskip("pandas")


@pytest.fixture(scope="module")
def example():
    with connect() as db:
        yield db.view(EXAMPLE)


def test_the_first_row_of_each_result(example):
    plan, _, explanation, blame, causes, robustness, _ = every_result(example, (1, 9), "R(1,4)")
    row = {"table": "T", "row": '{"w": 7, "u": 9}'}
    for result, first in [
        (plan, {**row, "copies": 1, "cascaded": False}),
        (explanation, {"question": "deletion", "complexity": "PTIME", "triad": None}),
        (blame, {"table": "R", "row": '{"x": 1, "y": 3}', "copies": 1}),
        (causes, {**row, "responsibility": 1.0, "cost": 0, "optimal": True}),
        (robustness, {"x": 1, "u": 9, "cost": 1, "optimal": True}),
    ]:
        assert result.to_arrow().to_pylist()[0] == first
        assert result.to_pandas().to_dict("records")[0] == first


def test_one_table_comes_in_its_own_columns(example):
    causes = example.causes((1, 9))
    frame = causes.to_pandas("s")
    assert list(frame) == ["y", "z", "w", "responsibility", "cost", "optimal"]
    assert frame.cost.tolist() == [1, 2, 2]
    with pytest.raises(InputError, match=r"no rows of U\. There are: T, R, S"):
        causes.to_arrow("U")
    with pytest.raises(InputError, match="Leave the table out"):
        example.robustness().to_arrow("T")


def test_values_keep_their_types_and_every_digit():
    db = database(
        "CREATE TABLE t (copies BIGINT, d DATE, m DECIMAL(5, 2), h HUGEINT, l INT[]);"
        f"INSERT INTO t VALUES ({2**62 + 1}, '2024-03-01', 1.50, {2**100 + 1}, [1]),"
        "(NULL, NULL, NULL, NULL, NULL);"
    )
    plan = db.view("SELECT 1 FROM t").resilience()
    row = {"copies": 2**62 + 1, "d": date(2024, 3, 1), "m": Decimal("1.50"), "l": [1]}
    row |= {"copies_": 1, "cascaded": False}
    assert plan.to_arrow("t").to_pylist()[0] == {**row, "h": str(2**100 + 1)}
    assert plan.to_pandas("t").to_dict("records")[0] == {**row, "h": 2**100 + 1}


def test_whole_and_fractional_costs_share_a_column():
    view = database("CREATE TABLE t AS FROM (VALUES (1.5), (2.0)) v(a)").view(
        "FROM t", cost={"t": "a"}
    )
    assert view.robustness().to_arrow()["cost"].to_pylist() == [2, Decimal("1.5")]


def test_an_empty_plan_keeps_its_columns():
    plan = database("CREATE TABLE t (a INT)").view("FROM t").resilience()
    assert list(map(str, plan.to_arrow().schema.types)) == ["string", "string", "int64", "bool"]
    assert plan.to_pandas().shape == (0, 4)


@pytest.mark.parametrize(("library", "method"), [("pyarrow", "to_arrow"), ("pandas", "to_pandas")])
def test_a_missing_library_gives_the_install_command(example, monkeypatch, library, method):
    result = example.explain()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        getattr(result, method)()


@pytest.mark.parametrize("frame", [pandas.DataFrame, arrow.table], ids=["pandas", "arrow"])
def test_registered_frames_work_as_tables(frame):
    people = frame({"name": ["a", "a", "a", "b"], "team": [1, 1, 2, 2]})
    grants = frame({"team": [1, 2], "file": ["f", "f"]})
    connection = duckdb.connect()
    connection.register("people", people)
    connection.register("grants", grants)
    query = "SELECT DISTINCT name, file FROM people JOIN grants USING (team)"
    plan = connect(connection).view(query, protect=["grants"]).plan(("a", "f"))
    assert (plan.cost, plan.optimal, plan.side_effects().count) == (3, True, 0)
    assert [(row.row["team"], row.copies) for row in plan.deletions] == [(1, 2), (2, 1)]
    assert plan.to_html().count("pd-row pd-cut") == 3

    with pytest.raises(NotAppliedError, match="never rewritten"):
        plan.apply()
    assert connection.execute("SELECT count(*) FROM people").fetchall() == [(4,)]

    stored = duckdb.connect()
    stored.from_arrow(arrow.table(people)).create("people")
    stored.from_arrow(arrow.table(grants)).create("grants")
    stored.execute(plan.sql())
    assert stored.execute(query).fetchall() == [("b", "f")]
