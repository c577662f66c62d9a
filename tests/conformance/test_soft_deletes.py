"""--soft-delete on each engine: the kinds of mark, the views that heed it, staleness and undo."""

import pytest

from propagate_delete import (
    InputError,
    NoPlanError,
    NotAppliedError,
    UnsupportedSQLError,
    connect,
)

LIVE = "SELECT title FROM post WHERE deleted_at IS NULL"


@pytest.fixture
def db(engine):
    if not engine.can_apply:
        pytest.skip("the oracle tests cover its plans")
    engine.run_script("""
        CREATE TABLE blog (id INTEGER PRIMARY KEY, name TEXT);
        CREATE TABLE post (
            id INTEGER PRIMARY KEY, blog INTEGER REFERENCES blog, title TEXT, deleted_at TIMESTAMP);
        CREATE TABLE reply (id INTEGER PRIMARY KEY, post INTEGER REFERENCES post, deleted_at DATE);
        CREATE TABLE visit (post INTEGER REFERENCES post);
        INSERT INTO blog VALUES (1, 'news');
        INSERT INTO post VALUES (1, 1, 'a', NULL), (2, 1, 'b', NULL);
        INSERT INTO reply VALUES (1, 1, NULL), (2, 1, '2020-01-01'), (3, 2, NULL);
        INSERT INTO visit VALUES (1);""")
    with connect(engine.source(), read_only=False) as database:
        yield database


def state(engine):
    return [sorted(engine.read(name)) for name in ("blog", "post", "reply", "visit")]


def marked(engine, table):
    return sorted(n for (n,) in engine.run(f"SELECT id FROM {table} WHERE deleted_at IS NOT NULL"))


def test_marks_cascade_to_unmarked_children_and_are_undone(engine, db, tmp_path):
    before, plan = state(engine), db.view(LIVE, soft_delete="deleted_at").plan(["a"])
    found = [(row["table"], row["row"]["id"], row["marked"]) for row in plan.to_dict()["deletions"]]
    assert (plan.cost, found) == (2, [("post", 1, True), ("reply", 1, True)])
    undo = plan.apply(tmp_path / "undo.sql")
    assert (marked(engine, "post"), marked(engine, "reply")) == ([1], [1, 2])
    assert list(map(len, state(engine))) == list(map(len, before))
    assert db.undo(undo) == 2
    assert state(engine) == before


def test_undo_spares_a_row_that_was_marked_again(engine, db, tmp_path):
    undo = db.view(LIVE, soft_delete="post.deleted_at").plan(["a"]).apply(tmp_path / "undo.sql")
    engine.run("UPDATE post SET deleted_at = '2021-01-01 00:00:00' WHERE id = 1")
    assert db.undo(undo) == 0
    assert marked(engine, "post") == [1]


@pytest.mark.parametrize(
    ("kind", "unset", "test"),
    [
        ("BOOLEAN", "FALSE", "gone IS NOT TRUE"),
        ("BOOLEAN NOT NULL", "FALSE", "NOT gone"),
        ("BOOLEAN", "NULL", "gone IS NULL OR gone = FALSE"),
        ("SMALLINT", "0", "coalesce(gone, 0) = 0"),
        ("TIMESTAMPTZ", "NULL", "gone IS NULL OR gone > CURRENT_TIMESTAMP"),
    ],
)
@pytest.mark.parametrize("key", ["PRIMARY KEY", ""])
def test_each_kind_of_mark(engine, db, tmp_path, kind, unset, test, key):
    engine.run_script(f"""
        CREATE TABLE t (id INTEGER {key}, gone {kind});
        INSERT INTO t VALUES (1, {unset}), (2, {unset})""")
    view, before = f"SELECT id FROM t WHERE {test}", sorted(engine.read("t"))
    undo = db.view(view, soft_delete="gone").plan([1]).apply(tmp_path / "undo.sql")
    assert (engine.run(view), engine.run("SELECT count(*) FROM t")) == ([(2,)], [(2,)])
    db.undo(undo)
    assert sorted(engine.read("t")) == before


def test_some_copies_of_a_row_are_marked(engine, db, tmp_path):
    engine.run_script(
        "CREATE TABLE t (n INT, gone INT); INSERT INTO t VALUES (1, 0), (1, 0), (1, 0), (1, 1)"
    )
    view = "SELECT n FROM t WHERE gone = 0 GROUP BY n HAVING count(*) > 1"
    undo = db.view(view, soft_delete="gone").resilience().apply(tmp_path / "undo.sql")
    assert sorted(engine.read("t")) == [(1, 0), (1, 1), (1, 1), (1, 1)]
    db.undo(undo)
    assert sorted(engine.read("t")) == [(1, 0), (1, 0), (1, 0), (1, 1)]


def test_a_row_that_a_soft_table_references_is_never_deleted(db):
    with pytest.raises(NoPlanError, match=r"post.* references blog"):
        db.view("SELECT name FROM blog", soft_delete="deleted_at").plan(["news"])


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE post SET deleted_at = '2021-01-01 00:00:00' WHERE id = 1",
        "UPDATE reply SET deleted_at = NULL WHERE id = 2",
        "INSERT INTO reply VALUES (4, 1, NULL)",
        "INSERT INTO post VALUES (3, 1, 'a', NULL)",
    ],
)
def test_a_stale_plan_marks_nothing(engine, db, change):
    plan = db.view(LIVE, soft_delete="deleted_at").plan(["a"])
    engine.run(change)
    before = state(engine)
    with pytest.raises(NotAppliedError):
        plan.apply()
    assert state(engine) == before


@pytest.mark.parametrize(
    "view",
    [
        "SELECT title FROM (SELECT * FROM post) p WHERE deleted_at IS NULL",
        "SELECT title FROM blog LEFT JOIN post ON blog = blog.id AND deleted_at IS NULL",
        "SELECT title FROM post JOIN blog ON blog = blog.id AND deleted_at IS NULL",
        "SELECT title FROM post WHERE id = 1 AND deleted_at IS NULL OR deleted_at IS NULL",
    ],
)
def test_a_filter_may_stand_in_many_places(db, view):
    assert db.view(view, soft_delete="post.deleted_at", protect="blog").plan(["a"]).cost == 1


@pytest.mark.parametrize(
    ("view", "place"),
    [
        ("SELECT title FROM post", "reads post,"),
        ("SELECT title FROM post WHERE deleted_at IS NULL OR id = 1", "reads post,"),
        ("SELECT a.title FROM post a, post b WHERE a.deleted_at IS NULL", "post AS b,"),
        (f"{LIVE} AND id IN (SELECT post FROM reply r)", "reply AS r,"),
        ("WITH every AS (SELECT title FROM post) SELECT * FROM every", "post within every,"),
        (
            "SELECT name FROM blog LEFT JOIN post p ON blog = blog.id WHERE deleted_at IS NULL",
            "post AS p,",
        ),
        (
            "SELECT title FROM (SELECT * FROM post ORDER BY id LIMIT 1) p WHERE deleted_at IS NULL",
            "post within p,",
        ),
    ],
)
def test_a_view_that_would_still_read_a_marked_row_is_refused(db, view, place):
    with pytest.raises(UnsupportedSQLError, match=place):
        db.view(view, soft_delete="deleted_at")


def test_other_views_see_a_mark_for_what_it_is(engine, db):
    engine.create_view("archive", "SELECT title FROM post")
    engine.create_view("trash", "SELECT title FROM post WHERE deleted_at IS NOT NULL")
    view = db.view(LIVE, soft_delete="post.deleted_at")
    assert view.plan(["a"], impact=True, keep="archive").to_dict()["impact"] == [
        {"view": "archive", "lost": 0, "gained": 0, "changed": 0},
        {"view": "trash", "lost": 0, "gained": 1, "changed": 0},
    ]
    with pytest.raises(NoPlanError):
        view.plan(["a"], keep=LIVE)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["deleted"], "no table has that column. Did you mean deleted_at"),
        (["blog.deleted_at"], "not a column of blog"),
        (["post.id"], "in the key"),
        (["post.deleted_at", "post.blog"], "two columns"),
    ],
)
def test_a_bad_column_is_named(db, columns, message):
    with pytest.raises(InputError, match=message):
        db.view(LIVE, soft_delete=columns)


def test_a_marked_row_that_the_view_shows_is_named(engine, db):
    engine.run_script("CREATE TABLE t (id INT, gone INT); INSERT INTO t VALUES (1, 2)")
    with pytest.raises(NoPlanError, match="already counts as marked"):
        db.view("SELECT id FROM t WHERE gone <> 1", soft_delete="gone").plan([1])
