"""The paper's examples and the Chinook database, whose answers are known."""

import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import duckdb
import pytest

from propagate_delete import NoPlanError, connect
from tests.oracle import known
from tests.oracle.cases import Target
from tests.properties.checks import check_plan, check_responsibility, opened

CHINOOK = Path(__file__).parents[2] / "shared" / "data" / "chinook"
SOLVERS = ["auto", "flow", "cpsat"]


def test_the_example_loses_one_row_of_t():
    with opened(known.EXAMPLE) as (view, _):
        result = view.plan((1, 9)).to_dict()
    expected = {
        "cost": 1,
        "optimal": True,
        "lower_bound": 1,
        "method": "flow",
        "statements": ["DELETE FROM T WHERE w = 7 AND u = 9;"],
    }
    assert {key: result[key] for key in expected} == expected
    (deletion,) = result["deletions"]
    assert (deletion["table"], deletion["row"], deletion["copies"]) == ("T", {"w": 7, "u": 9}, 1)
    assert (result["side_effects"]["count"], result["side_effects"]["sample"]) == (1, [[2, 9]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("protected", "cost"), known.EXAMPLE_PLAN_COSTS)
def test_the_example_with_protected_tables(protected, cost, solver):
    case = known.protecting(known.EXAMPLE, protected)
    result = check_plan(case, known.EXAMPLE_ROW, solver=solver)
    assert (result and result["cost"]) == cost


def test_no_plan_is_exit_4():
    case = known.protecting(known.EXAMPLE, "RST")
    with opened(case) as (view, _), pytest.raises(NoPlanError) as refusal:
        view.plan((1, 9))
    assert refusal.value.exit_code == 4


def test_the_example_with_least_damage():
    result = check_plan(known.EXAMPLE, known.EXAMPLE_ROW, minimize="view")
    assert (result["cost"], result["side_effects"]["count"]) == (2, 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_resilience_of_the_network(solver):
    assert check_plan(known.NETWORK, Target(), solver=solver)["cost"] == 3


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", known.CONTINGENCY_COSTS)
def test_contingency_costs(name, solver):
    case, target, rows, cost = known.CONTINGENCY_COSTS[name]
    assert check_responsibility(case, target, rows, solver)["cost"] == cost


TRIPOD = "A(x), B(y), C(z), W(x,y,z)"
RATS = "A(x), R(x,y), S(y,z), T(z,x)"
WIDE_BRATS = "A(x), R(x,y,w), B(y), S(y,z), T(z,x)"
PTIME, HARD = "PTIME", "NP-complete"


def assert_class(entry, expected):
    """`expected` is a class, or the tables of the triad."""
    assert entry["complexity"] == (PTIME if expected == PTIME else HARD)
    if expected == PTIME:
        assert entry["triad"] is None
    elif expected == HARD:
        assert len(set(entry["triad"])) == 3
    else:
        assert sorted(entry["triad"]) == list(expected)


@pytest.mark.parametrize(
    ("body", "resilience", "responsibility"),
    [
        ("A(x), R(x,y), S(y,z)", PTIME, PTIME),
        ("R(x,y), S(y,z), T(z,x)", "RST", HARD),
        ("R(x,y), S(y,z), T^x(z,x)", PTIME, PTIME),
        (TRIPOD, "ABC", HARD),
        (RATS, PTIME, "RST"),
        (RATS.replace("A", "A^x"), "RST", HARD),
        (f"{RATS}, B(y)", PTIME, PTIME),
        (WIDE_BRATS, PTIME, PTIME),
        (f"{WIDE_BRATS}, Q^x(w)", PTIME, PTIME),
        (f"{WIDE_BRATS}, Q^x(w,x)", PTIME, PTIME),
        (f"{WIDE_BRATS}, Q^x(w,z)", PTIME, "RST"),
        ("A(x), U^x(x,y), B(y), V^x(y,z), C(z)", PTIME, PTIME),
        ("R(x,y), S(y,z), T(z,w), U(w,x)", HARD, HARD),
    ],
)
def test_classes(body, resilience, responsibility):
    with opened(known.case_of(body)) as (view, _):
        classes = view.explain().to_dict()
    assert_class(classes["resilience"], resilience)
    assert_class(classes["deletion"], resilience)
    assert_class(classes["responsibility"], responsibility)


def test_a_dependency_makes_the_tripod_easy():
    with opened(replace(known.case_of(TRIPOD), fds=("W: x -> y",))) as (view, _):
        assert_class(view.explain().to_dict()["resilience"], PTIME)


EVERY_CLAUSE = list(product((1, -1), (2, -2), (3, -3)))


@pytest.mark.parametrize(
    "clauses",
    [
        [(1, -2, 3)],
        [(1, 2, 3), (-1, -2, 4), (-3, -4, 2), (4, -2, 1)],
        EVERY_CLAUSE[1:],
        EVERY_CLAUSE,
    ],
    ids=["one clause", "four variables", "one assignment", "unsatisfiable"],
)
def test_the_triangle_decides_3sat(clauses):
    variables = {abs(v) for clause in clauses for v in clause}
    assignments = product(*((v, -v) for v in variables))
    satisfiable = any(all(set(clause) & set(true) for clause in clauses) for true in assignments)
    case = known.triangle_of(clauses)
    with opened(case) as (view, connection):
        plan = view.resilience()
        for statement in plan.statements:
            connection.execute(statement)
        assert connection.execute(str(case.query)).fetchall() == []
    bound = 6 * len(clauses) * len(variables)
    assert plan.optimal
    assert plan.cost == bound if satisfiable else plan.cost > bound


@pytest.fixture(scope="module")
def chinook(tmp_path_factory):
    if not CHINOOK.is_dir():
        pytest.skip("the Chinook sample database is not in ../shared/data/chinook")
    path = tmp_path_factory.mktemp("chinook") / "chinook.duckdb"
    with duckdb.connect(path) as connection:
        connection.execute((CHINOOK / "chinook.sql").read_text(encoding="utf-8"))
    return path


def row_count(connection):
    tables = connection.execute("SHOW TABLES").fetchall()
    return sum(connection.execute(f"SELECT COUNT(*) FROM {t}").fetchone()[0] for (t,) in tables)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["ignore", "cascade", "restrict"])
@pytest.mark.parametrize(
    ("name", "row", "protect", "ignoring", "respecting"),
    [
        ("genres_by_country", ("Brazil", "Rock"), [], 1, 81),
        ("genres_by_country", ("Brazil", "Rock"), ["Genre"], 5, 81),
        ("genres_by_country", ("Brazil", "Rock"), ["Genre", "Customer"], 22, 81),
        ("playlist_artists", ("Music", "AC/DC"), [], 1, 36),
        ("playlist_artists", ("Music", "AC/DC"), ["Artist", "Playlist", "Album"], 18, 36),
        ("bought_together", (1, 2), [], 44, 45),
        ("bought_together", (2, 2), [], 32, 39),
    ],
)
def test_chinook(chinook, tmp_path, name, row, protect, ignoring, respecting, mode):
    view = CHINOOK / "views" / f"{name}.sql"
    with connect(str(chinook)) as database:
        result = database.view(view, protect=protect, foreign_keys=mode).plan(row).to_dict()
    assert result["cost"] == (ignoring if mode == "ignore" else respecting)
    assert result["optimal"]
    assert not {deletion["table"] for deletion in result["deletions"]} & set(protect)
    if mode == "ignore":
        return
    with duckdb.connect(shutil.copy(chinook, tmp_path)) as connection:
        before = row_count(connection)
        assert row in connection.execute(view.read_text()).fetchall()
        for statement in result["statements"]:
            connection.execute(statement)
        assert row not in connection.execute(view.read_text()).fetchall()
        assert before - row_count(connection) == result["cost"]


@pytest.mark.slow
def test_a_row_of_tpcds_query_1_costs_its_customer_and_not_the_only_store():
    folder = CHINOOK.with_name("tpcds")
    if not folder.is_dir():
        pytest.skip("TPC-DS is not in ../shared/data/tpcds")
    query = (folder / "queries" / "q01.sql").read_text()
    with duckdb.connect() as connection:
        for table in ("store_returns", "date_dim", "store", "customer"):
            [path] = (folder / "tables").glob(f"{table}.*")
            connection.read_parquet(str(path)).to_table(table)
        first = connection.execute(query).fetchone()
        plan = connect(connection).view(query).plan(first)
    assert ([row.table for row in plan.deletions], plan.optimal) == (["customer"], True)
    assert plan.side_effects().count == 0
