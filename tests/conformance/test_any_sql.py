"""Negation, thresholds and ranks: known answers, duplicates, apply, and random views."""

from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest

from propagate_delete import NotAppliedError, UnsupportedSQLError, connect
from propagate_delete.methods.gates.search import Search
from tests.conformance.checks import contents, explained, generators
from tests.oracle.cases import copies_of
from tests.oracle.constructs import CONSTRUCTS, ONE_ROW
from tests.oracle.deletions import Goal
from tests.oracle.known_views import KNOWN, table
from tests.oracle.random_sql import constructs_of, random_instance, random_target, random_until
from tests.properties.any_sql_checks import Trial

CHINOOK = Path(__file__).parents[3] / "shared" / "data" / "chinook"

# Not in the order of their keys, so that the first row stored is not the lowest.
PEOPLE = table("person", "id email", (2, "a"), (6, "c"), (1, "a"), (4, "b"), (3, "a"), (5, "c"))
TAPS = table("tap", "card", ("a",), ("c",), ("a",), ("b",), ("a",), ("c",))
VISITS = table("tap", "card gate", ("a", 2), ("b", 1), ("a", 3), ("a", 1))

_NUMBER = "row_number() OVER (PARTITION BY email ORDER BY id)"
_NUMBERED = f"SELECT id, email, {_NUMBER} AS n FROM person"
_LATER = "person p JOIN person q ON p.email = q.email AND p.id > q.id"
_TWIN = "SELECT * FROM person p WHERE EXISTS (SELECT 1 FROM person q WHERE q.email = p.email AND"
_NOT_IN = "SELECT * FROM person WHERE id NOT IN (SELECT {}(id) FROM person GROUP BY email)"
LOWEST, HIGHEST = [1, 4, 5], [3, 4, 6]
DUPLICATES = {
    "having": ("SELECT email FROM person GROUP BY email HAVING count(*) > 1", {}, LOWEST),
    "count by where": (
        "SELECT email, count(*) AS n FROM person GROUP BY email HAVING count(*) > 1",
        {"where": "n > 1"},
        LOWEST,
    ),
    "count by until": (
        "SELECT email, count(*) AS n FROM person GROUP BY email",
        {"until": "n = 1"},
        LOWEST,
    ),
    "row_number": (f"SELECT id, email FROM ({_NUMBERED}) w WHERE n > 1", {}, LOWEST),
    "row_number shown": (f"SELECT * FROM ({_NUMBERED}) w WHERE n > 1", {}, LOWEST),
    "row_number by where": (_NUMBERED, {"where": "n > 1"}, LOWEST),
    "row_number descending": (
        f"SELECT id FROM ({_NUMBERED.replace('BY id', 'BY id DESC')}) w WHERE n > 1",
        {},
        HIGHEST,
    ),
    "qualify": (f"SELECT * FROM person QUALIFY {_NUMBER} > 1", {}, LOWEST),
    "not in min": (_NOT_IN.format("min"), {}, LOWEST),
    "not in max": (_NOT_IN.format("max"), {}, HIGHEST),
    "self-join": (f"SELECT p.id, p.email FROM {_LATER}", {}, LOWEST),
    "self-join, with a kept view": (
        f"SELECT p.id, p.email FROM {_LATER}",
        {"keep": ["SELECT email FROM person"]},
        LOWEST,
    ),
    "having, with a kept row": (
        "SELECT email FROM person GROUP BY email HAVING count(*) > 1",
        {"keep": ["SELECT id FROM person WHERE id = 2"]},
        [2, 4, 5],
    ),
    "self-join, the earlier shown": (f"SELECT q.id, q.email FROM {_LATER}", {}, HIGHEST),
    "exists an earlier": (f"{_TWIN} q.id < p.id)", {}, LOWEST),
    "exists a later": (f"{_TWIN} q.id > p.id)", {}, HIGHEST),
    "exists another": (f"{_TWIN} q.id <> p.id)", {}, LOWEST),
}
"""Each way to write them, with the question's options and the keys that stay."""

_COUNTED = "SELECT card, row_number() OVER (PARTITION BY card ORDER BY card) AS n FROM tap"
BY_ADDRESS = {
    "not in min": "SELECT * FROM tap WHERE @ NOT IN (SELECT min(@) FROM tap GROUP BY card)",
    "self-join": "SELECT p.* FROM tap p JOIN tap q ON p.card = q.card AND p.@ > q.@",
    "exists": (
        "SELECT * FROM tap p WHERE EXISTS (SELECT 1 FROM tap q WHERE q.card = p.card AND q.@ < p.@)"
    ),
    "row_number by address": (
        "SELECT card FROM (SELECT card, row_number() OVER (PARTITION BY card ORDER BY @) AS n "
        "FROM tap) w WHERE n > 1"
    ),
}
"""@ stands for the engine's name for the place of a row."""
COPIES = {
    "having": "SELECT card FROM tap GROUP BY card HAVING count(*) > 1",
    "row_number": f"SELECT card FROM ({_COUNTED}) w WHERE n > 1",
    "except all": "SELECT card FROM tap EXCEPT ALL SELECT DISTINCT card FROM tap",
    **BY_ADDRESS,
}


def spelled(engine, sql):
    """The view for this engine. The test is skipped if its SQL lacks the construct."""
    lacking = {"QUALIFY": "sqlite postgres spark", "EXCEPT ALL": "sqlite", "@": "spark"}
    for word, dialects in lacking.items():
        if word in sql and engine.dialect in dialects.split():
            pytest.skip(f"the engine has no {'row addresses' if word == '@' else word}")
    return sql.replace("@", "ctid" if engine.dialect == "postgres" else "rowid")


def planned(database, sql, **options):
    view = database.view(sql)
    return view.plan(**options) if "where" in options else view.resilience(**options)


def stored(engine, name):
    return Counter(engine.read(name))


@contextmanager
def trial(engine, tables, sql, oracle, rules):
    engine.reset()
    engine.create(tables)
    notes = [*(s for each in tables for s in each.statements()), f"db.view({sql!r}, **{rules})"]
    try:
        with connect(engine.source()) as database:
            view = database.view(sql, **rules)
            yield Trial(view, sql, oracle, engine.run, engine.delete, notes.append)
    except BaseException as error:
        error.add_note("\n".join(notes))
        raise


@pytest.fixture
def writable(engine, tmp_path, monkeypatch):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    monkeypatch.chdir(tmp_path)
    return engine


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(engine, name):
    known = KNOWN[name]
    if name == "copies" and engine.dialect == "spark":
        pytest.skip("the engine cannot keep some copies of a row")
    with trial(engine, known.tables, known.shape.keyed_sql, known.oracle(), known.rules()) as t:
        plan = t.check_plan(known.goal)
        assert plan.cost == known.cost
        assert dict(t.deletion(plan.to_dict()["deletions"])) == known.gone


@pytest.mark.parametrize(("name", "indirect"), [("above average", 1), ("deny rule", 0)])
def test_rows_that_go_only_to_move_a_threshold_are_counted(engine, name, indirect):
    known = KNOWN[name]
    with trial(engine, known.tables, known.shape.keyed_sql, known.oracle(), known.rules()) as t:
        assert t.check_plan(known.goal).indirect == indirect


@pytest.fixture(scope="module", params=["duckdb", "sqlite"])
def chinook(request):
    if not CHINOOK.is_dir():
        pytest.skip("the Chinook sample database is not in ../shared/data/chinook")
    if request.param == "sqlite":
        with connect(CHINOOK / "chinook.sqlite") as database:
            yield database
        return
    with duckdb.connect() as connection:
        connection.execute((CHINOOK / "chinook.sql").read_text(encoding="utf-8"))
        with connect(connection) as database:
            yield database


def test_chinook_has_six_tracks_too_many(chinook):
    sql = "SELECT Name, AlbumId FROM Track GROUP BY Name, AlbumId HAVING count(*) > 1"
    plan = chinook.view(sql, foreign_keys="ignore").resilience()
    assert (plan.cost, plan.optimal) == (6, True)


@pytest.mark.parametrize(
    ("mode", "until", "cost"),
    [("cascade", "total <= 500", 15), ("ignore", "total <= 500", 1), ("cascade", None, 585)],
)
def test_chinook_totals(chinook, mode, until, cost):
    sql = (
        "SELECT c.Country, sum(i.Total) AS total FROM Customer c "
        "JOIN Invoice i ON i.CustomerId = c.CustomerId GROUP BY c.Country"
    )
    plan = chinook.view(sql, foreign_keys=mode).plan(where="Country = 'USA'", until=until)
    assert plan.cost == cost


@pytest.mark.parametrize("way", DUPLICATES)
def test_the_expected_duplicate_stays(engine, way):
    sql, options, staying = DUPLICATES[way]
    sql = spelled(engine, sql)
    engine.create([PEOPLE])
    with connect(engine.source()) as database:
        plan = planned(database, sql, **options)
    assert (plan.cost, plan.optimal) == (3, True)
    for statement in plan.statements:
        engine.delete(statement)
    assert sorted(key for key, _ in engine.read("person")) == staying


@pytest.mark.parametrize("way", COPIES)
def test_one_copy_stays_in_a_table_with_no_key(writable, way):
    sql = spelled(writable, COPIES[way])
    writable.create([TAPS])
    with connect(writable.source()) as database:
        plan = database.view(sql).resilience()
    assert (plan.cost, plan.optimal) == (3, True)
    listed = [(e["row"]["card"], e["copies"], e["kept"]) for e in plan.to_dict()["deletions"]]
    assert sorted(listed) == [("a", 2, 1), ("c", 1, 1)]
    for _ in range(2):
        writable.run_script(plan.sql())
        assert stored(writable, "tap") == Counter(set(TAPS.rows))


def test_one_copy_stays_of_wide_rows_that_begin_alike(writable):
    rows = [(1, 1, 0, 0, 5), (1, 1, 0, 0, 5), (2, 2, 0, 0, 6), (2, 2, 0, 0, 7), (3, 3, 0, 0, 8)]
    writable.create([table("wide", "a b c d e", *rows)])
    with connect(writable.source()) as database:
        plan = database.view("SELECT a FROM wide GROUP BY a HAVING count(*) > 1").resilience()
    writable.run_script(plan.sql())
    assert sorted(row[0] for row in writable.read("wide")) == [1, 2, 3]


def test_picking_later_copies_by_their_number_spares_the_first(writable, tmp_path):
    check_apply_and_undo(writable, [TAPS], _COUNTED, tmp_path / "undo.sql", where="n > 1")
    with connect(writable.source()) as database:
        plan = database.view(_COUNTED).plan(where="n > 1")
    writable.run_script(plan.sql())
    assert stored(writable, "tap") == Counter(set(TAPS.rows))
    assert plan.to_dict()["side_effects"] == {"count": 0, "sample": []}


@pytest.mark.parametrize("way", BY_ADDRESS)
def test_the_first_row_stored_stays_where_the_view_says_so(writable, way):
    writable.create([VISITS])
    with connect(writable.source()) as database:
        plan = database.view(spelled(writable, BY_ADDRESS[way])).resilience()
    writable.run_script(plan.sql())
    assert sorted(writable.read("tap")) == [("a", 2), ("b", 1)]


def test_an_engine_that_cannot_keep_a_copy_refuses(engine):
    if engine.dialect != "spark":
        pytest.skip("the engine can keep some copies of a row")
    engine.create([TAPS])
    with connect(engine.source()) as database, pytest.raises(UnsupportedSQLError):
        database.view(COPIES["having"]).resilience()


def check_apply_and_undo(engine, tables, sql, undo, **options):
    engine.create(tables)
    names, copies = [each.name for each in tables], copies_of(tables)
    with connect(engine.source(), read_only=False) as database:
        plan = planned(database, spelled(engine, sql), **options)
        plan.apply(undo=undo)
    gone = Counter({(each.table, tuple(each.row.values())): each.copies for each in plan.deletions})
    assert gone
    assert contents(engine, names) == copies - gone
    for _ in range(2):
        engine.run_script(undo.read_text(encoding="utf-8"))
        assert contents(engine, names) == copies


@pytest.mark.parametrize("way", ["having", "count by until", "row_number by where", "not in max"])
def test_duplicates_are_removed_and_restored(writable, tmp_path, way):
    sql, options, _ = DUPLICATES[way]
    check_apply_and_undo(writable, [PEOPLE], sql, tmp_path / "undo.sql", **options)


@pytest.mark.parametrize("way", COPIES)
def test_copies_are_removed_and_restored(writable, tmp_path, way):
    check_apply_and_undo(writable, [TAPS], COPIES[way], tmp_path / "undo.sql")


@pytest.mark.parametrize("name", ["orphans", "not in a null", "top two", "one total until"])
def test_other_plans_are_applied_and_undone(writable, tmp_path, name):
    known = KNOWN[name]
    options = {key: value for key in ("where", "until") if (value := getattr(known.goal, key))}
    undo = tmp_path / "undo.sql"
    check_apply_and_undo(writable, known.tables, known.shape.keyed_sql, undo, **options)


_ORPHANS = KNOWN["orphans"].tables[0], KNOWN["orphans"].shape.keyed_sql
_REFILL = "DELETE FROM tap WHERE card = 'a'; INSERT INTO tap VALUES ('a'), ('a')"
STALE = {
    **{
        f"the row to stay has gone, {way}": (
            PEOPLE,
            DUPLICATES[way][0],
            "DELETE FROM person WHERE id = 1",
        )
        for way in ("having", "row_number", "not in min", "self-join", "exists an earlier")
    },
    "the row to stay differs now": (
        PEOPLE,
        DUPLICATES["having"][0],
        "UPDATE person SET email = 'd' WHERE id = 5",
    ),
    "a new duplicate": (PEOPLE, DUPLICATES["having"][0], "INSERT INTO person VALUES (7, 'b')"),
    "one copy fewer": (TAPS, COPIES["having"], _REFILL),
    "one copy more": (TAPS, COPIES["having"], "INSERT INTO tap VALUES ('a')"),
    "the parent is back": (*_ORPHANS, "INSERT INTO node VALUES (99, NULL)"),
    "an orphan has a new child": (*_ORPHANS, "INSERT INTO node VALUES (5, 4)"),
}


@pytest.mark.parametrize("case", STALE)
def test_a_stale_plan_changes_nothing(writable, tmp_path, case):
    rows, sql, change = STALE[case]
    writable.create([rows])
    with connect(writable.source(), read_only=False) as database:
        plan = database.view(sql).resilience()
        writable.run_script(change)
        before = stored(writable, rows.name)
        with pytest.raises(NotAppliedError, match="new plan"):
            plan.apply(undo=tmp_path / "undo.sql")
    assert stored(writable, rows.name) == before
    assert not list(tmp_path.glob("*.sql"))


_RULES = " UNION ".join(
    f"SELECT {rule} FROM p GROUP BY {rule} HAVING count(*) > 1" for rule in ("email", "phone")
)
_CONTACTS = table(
    "p",
    "id email phone fee",
    (1, "a", "x", 5),
    (2, "a", "y", 0),
    (3, "b", "z", 9),
    (4, "b", "w", 1),
)


@pytest.mark.slow
@pytest.mark.parametrize("is_proven", [True, False])
def test_new_duplicates_do_not_hide_that_the_last_of_a_kind_would_go(
    writable, monkeypatch, is_proven
):
    writable.create([_CONTACTS])
    with connect(writable.source(), read_only=False) as database:
        view = database.view(_RULES, cost={"p": "fee" if is_proven else "fee + 1"})
        with monkeypatch.context() as patch:
            if not is_proven:
                patch.setattr(Search, "is_proven", False)
            plan = view.resilience()
        assert (plan.optimal, [each.row["id"] for each in plan.deletions]) == (is_proven, [2, 4])
        writable.run_script("DELETE FROM p WHERE id = 1; INSERT INTO p VALUES (8, 'q', 'w', 1);")
        with pytest.raises(NotAppliedError, match="not all of its rows need go"):
            plan.apply()


def test_a_change_that_leaves_each_row_needed_is_no_obstacle(writable):
    writable.create([_CONTACTS])
    with connect(writable.source(), read_only=False) as database:
        plan = database.view("SELECT sum(fee) AS total FROM p").plan(until="total <= 10")
        writable.run_script("DELETE FROM p WHERE id = 2;")
        plan.apply()
    assert sorted(row[0] for row in writable.read("p")) == [1, 4]


def random_trials(engine, seed, *more):
    """Each is yet to be entered, and comes with the generator from which to draw its question."""
    constructs = [*(CONSTRUCTS[name] for name in constructs_of(engine.dialect)), *more]
    features = {"copies": engine.dialect != "spark", "foreign_keys": engine.has_keys}
    for number, rng in enumerate(generators(f"{seed} {engine.dialect}", engine.cases)):
        made = random_instance(rng, rng.choice(constructs), number % 2, engine.dialect, **features)
        sql = made.view.sql(engine.dialect)
        yield trial(engine, made.tables, sql, made.oracle(), made.rules()), rng


@pytest.mark.slow
@pytest.mark.parametrize("minimize", ["source", "view"])
def test_random_plans(engine, minimize):
    for each, rng in random_trials(engine, minimize):
        with each as t:
            t.check_plan(replace(random_target(rng, t.oracle), minimize=minimize))


@pytest.mark.slow
def test_random_resilience(engine):
    for each, _ in random_trials(engine, "resilience"):
        with each as t:
            t.check_plan(Goal())


@pytest.mark.slow
def test_random_until(engine):
    for each, rng in random_trials(engine, "until", *[ONE_ROW, CONSTRUCTS["totals"]] * 15):
        with each as t:
            t.check_plan(random_until(rng, t.oracle))


@pytest.mark.slow
def test_random_responsibility(engine):
    for each, rng in random_trials(engine, "responsibility"):
        with each as t:
            t.check_responsibility(random_target(rng, t.oracle), rng)


@pytest.mark.slow
def test_the_oracle_reads_each_construct_as_the_engine_does(engine):
    for name in constructs_of(engine.dialect):
        for depth, rng in enumerate(generators(name, min(3, engine.cases))):
            made = random_instance(rng, CONSTRUCTS[name], depth, engine.dialect, foreign_keys=False)
            engine.reset()
            engine.create(made.tables)
            sql = made.view.sql(engine.dialect)
            with explained(*made.statements(), sql):
                assert set(engine.run(sql)) == made.oracle().shown()
