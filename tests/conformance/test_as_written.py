"""The view is asked as the user wrote it, and plans are confirmed on that text."""

import pytest

from propagate_delete import NotAppliedError, OutOfTimeError, UnsupportedSQLError, connect
from propagate_delete.query.flatten import branches
from propagate_delete.query.resolve import clauses
from tests.oracle.cases import INTEGER, TEXT, Table

PEOPLE = Table(
    "people", {"id": INTEGER, "name": TEXT}, ((1, "bob"), (2, "test1"), (3, "demo")), ("id",)
)
PRICES = Table("prices", {"day": INTEGER, "price": INTEGER}, ((1, 3), (2, None), (3, 1)))
STEP = "SELECT id, CASE WHEN a > 101 THEN a - 1 ELSE a END AS a FROM s{}"


@pytest.fixture
def db(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    engine.create([PEOPLE, PRICES])
    with connect(engine.source(), read_only=not engine.can_apply) as database:
        yield database


def ids(plan):
    return sorted(row.row["id"] for row in plan.deletions)


def only_on(engine, *dialects):
    if engine.dialect not in dialects:
        pytest.skip(f"this is the syntax of {' and '.join(dialects)}")


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    ("dialect", "test", "expected"),
    [
        ("postgres", "name !~ ALL (ARRAY['^test', '^demo'])", [1]),
        ("postgres", "('10.0.0.' || id)::inet <<= '10.0.0.2/31'", [2, 3]),
        ("postgres", "name IS NORMALIZED AND id > 2", [3]),
        ("duckdb", "json_object('k', {'j': name}) ->> '$..j' = ['bob']", [1]),
        ("duckdb", "[id, 1] <=> [1, 1] < 0.01", [1]),
        ("sqlite", "+id = '1' OR id = '2'", [2]),
        ("sqlite", "id::text = '3' OR name ILIKE 'BOB'", [1, 3]),  # SQLite's only by translation
        ("spark", "array(id, 7)[0] = 2", [2]),
        ("spark", "hour(TIMESTAMP '2024-03-02' - INTERVAL 1 DAY 2 HOURS) = 21 + id", [1]),
    ],
)
@pytest.mark.every_engine
def test_expressions_that_sqlglot_misreads(engine, db, dialect, test, expected, stored):
    only_on(engine, dialect)
    view = f"SELECT id FROM people WHERE {test}"
    if stored and "ILIKE" not in test:
        engine.create_view("chosen", view)
    plan = db.view("chosen" if stored and "ILIKE" not in test else view).resilience()
    assert ids(plan) == expected
    if engine.can_apply:
        plan.apply()
        assert len(engine.read("people")) == 3 - len(expected)


@pytest.mark.parametrize("call", ["last_value(price", "lag(price, 1", "nth_value(price, 1"])
def test_ignore_nulls(engine, db, call):
    only_on(engine, "duckdb")
    filled = f"SELECT day, {call} IGNORE NULLS) OVER (ORDER BY day) AS price FROM prices"
    view = f"SELECT id, price FROM people JOIN ({filled}) ON day = id"
    expected = [id_ for id_, price in sorted(engine.run(view)) if price == 3]
    assert len(expected) > 1
    assert ids(db.view(view, protect=["prices"]).plan(where="price = 3")) == expected


def test_a_separator_after_distinct(engine, db):
    only_on(engine, "duckdb", "postgres")
    view = db.view("SELECT id, string_agg(DISTINCT name, ',') AS names FROM people GROUP BY id")
    assert ids(view.plan(where="names = 'demo'")) == [3]


def test_a_subquery_in_doubled_parentheses(engine, db):
    """Some versions of SQLite read its first row alone."""
    only_on(engine, "duckdb", "postgres", "sqlite")
    view = "SELECT id FROM people WHERE id IN ((SELECT day FROM prices))"
    expected = sorted(id_ for (id_,) in engine.run(view))
    assert ids(db.view(view, protect=["prices"]).resilience()) == expected


def test_a_backslash_of_another_dialect_escapes_nothing(engine, db):
    view = db.view(r"SELECT id FROM people WHERE name || '\' LIKE 'bob\'", dialect="duckdb")
    assert ids(view.resilience()) == [1]


def test_a_limit_that_is_none(engine, db):
    limit = "-1" if engine.dialect == "sqlite" else "ALL"
    assert ids(db.view(f"SELECT id FROM people LIMIT {limit}").resilience()) == [1, 2, 3]


def test_a_stored_limit_in_percent(engine, db):
    only_on(engine, "duckdb")
    engine.create_view("early", "SELECT day FROM prices ORDER BY day LIMIT 70%")
    view = db.view("SELECT id FROM people JOIN early ON day = id", protect=["prices"])
    assert ids(view.resilience()) == [1, 2]


def test_a_cte_captures_no_name_in_a_view_beneath_it(engine, db):
    plan = db.view("""CREATE VIEW bob AS SELECT id FROM people WHERE id = 1;
        WITH people AS (SELECT 7 AS id) SELECT bob.id FROM bob, people""").plan((1,))
    assert ids(plan) == [1]
    if engine.can_apply:
        plan.apply()
        assert len(engine.read("people")) == 2


def test_valid_syntax_that_cannot_be_read_is_not_called_an_error(engine, db):
    only_on(engine, "duckdb")
    with pytest.raises(UnsupportedSQLError, match=r"valid SQL.*at '!'"):
        db.view("SELECT id! FROM people")


@pytest.fixture
def misread(monkeypatch):
    """Make the product drop the WHERE clause, or negate it."""

    def misread(change):
        normal = clauses.normal_select

        def faulty(written, *arguments):
            if where := written.args.get("where"):
                written.set("where", change(where))
            return normal(written, *arguments)

        monkeypatch.setattr("propagate_delete.query.resolve.resolver.normal_select", faulty)

    return misread


@pytest.mark.parametrize("stored", [False, True])
def test_planning_would_catch_a_misread_view(engine, db, misread, stored):
    view = "SELECT name FROM (SELECT * FROM people WHERE id = 1) p"
    engine.create_view("bob", view)
    misread(lambda where: type(where)(this=where.this.not_()))
    with pytest.raises(UnsupportedSQLError, match="does not confirm"):
        db.view("bob" if stored else view).resilience()


@pytest.mark.parametrize("objective", [{}, {"at_least": 1}])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda where: None, "has 1 targeted rows, but the plan was made for 3"),
        (lambda where: type(where)(this=where.this.this.eq(2)), "still in the view"),
    ],
)
def test_so_would_apply(engine, db, misread, monkeypatch, change, message, objective):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    engine.create_view("bob", "SELECT name FROM people WHERE id = 1")
    misread(lambda where: change(type(where)(this=where.this.unnest())))
    monkeypatch.setattr("propagate_delete.plan.confirm.Goal.is_met", lambda *_: True)
    with pytest.raises(NotAppliedError, match=message):
        db.view("bob").resilience(**objective).apply()
    assert len(engine.read("people")) == 3


@pytest.mark.slow
@pytest.mark.parametrize("steps", [12, 30])
def test_a_chain_of_computed_columns_is_not_inlined(engine, db, steps):
    start = "SELECT id, price * 100 AS a FROM people JOIN prices ON day = id"
    chain = ", ".join(f"s{n + 1} AS ({STEP.format(n)})" for n in range(steps))
    query = f"WITH s0 AS ({start}), {chain} SELECT a FROM s{steps}"
    view = db.view(query, protect=["prices"])
    assert [row.row for row in view.robustness()].count((300 - steps,)) == 1
    plan = view.plan((300 - steps,), side_effects=False)
    assert ids(plan) == [1]
    if engine.can_apply:  # Spark's optimiser takes half a minute over the side effects
        assert plan.side_effects().count == 0
        plan.apply()
        assert len(engine.read("people")) == 2


def test_the_time_limit_stops_the_flattening(db, monkeypatch):
    view, clock = db.view("SELECT id FROM people UNION SELECT day FROM prices"), [0.0]
    substituted = branches._substituted
    monkeypatch.setattr("propagate_delete.base.budget.Budget.elapsed", property(lambda _: clock[0]))
    monkeypatch.setattr(
        branches, "_substituted", lambda *a: clock.append(clock.pop() + 9) or substituted(*a)
    )
    with pytest.raises(OutOfTimeError):
        view.explain(time_limit=1)
    assert clock[0] <= 18


def test_a_subquery_in_a_list_is_no_side_effect(engine, db):
    only_on(engine, "duckdb", "postgres")
    engine.run_script("""CREATE TABLE toy (box INT REFERENCES people, colour TEXT);
        INSERT INTO toy VALUES (1, 'red'), (2, 'blue')""")
    view = db.view("SELECT b.id, ARRAY(SELECT colour FROM toy WHERE box = b.id) FROM people b")
    assert view.plan("(1, *)").side_effects().count == 0


def test_a_list_in_no_set_order_is_matched_in_any(engine, db):
    gather = {"sqlite": "group_concat", "spark": "listagg"}.get(engine.dialect, "string_agg")
    view = db.view(f"SELECT id % 2 AS odd, {gather}(name, ',') AS names FROM people GROUP BY 1")
    for names in ("bob,demo", "demo,bob"):
        plan = view.plan((1, names))
        assert (ids(plan), plan.side_effects().count) == ([1, 3], 0)
    with pytest.raises(Exception, match=r"not in the view.*write \* there"):
        view.plan((1, "bob,test1"))


@pytest.mark.parametrize("name", ["Open Orders", "select all", "Order", "a.b", "Sales (2024)"])
def test_a_name_is_tried_as_a_name(engine, db, name):
    if engine.dialect == "spark" and "." in name:
        pytest.skip("Spark would look for a database")
    engine.create_view(engine.quote(name), "SELECT id FROM people")
    assert ids(db.view(name).plan((2,))) == [2]
    assert ids(db.view("SELECT id FROM people WHERE id > 3", view=None).resilience(keep=name)) == []
