"""A witness loads into an empty copy of the schema, and the view has its rows there."""

from collections import Counter
from dataclasses import replace

import pytest

from propagate_delete import ANY, NotInViewError, UnsupportedSQLError, connect
from propagate_delete.base.sizes import SIZES
from tests.conformance.test_any_sql import random_trials
from tests.conformance.test_odd_data import NAMES, VALUES, filled
from tests.oracle.cases import INTEGER, TEXT, ForeignKey, Table
from tests.oracle.deletions import Goal
from tests.oracle.known_views import table
from tests.oracle.random_sql import random_target

STAFF = Table(
    "staff",
    {"id": INTEGER, "boss": INTEGER},
    ((1, None), (2, 1), (3, 2), (4, 1)),
    primary_key=("id",),
    foreign_keys=(ForeignKey(("boss",), "staff", ("id",)),),
)
SALE = Table(
    "sale",
    {"seller": INTEGER, "item": TEXT, "price": INTEGER},
    ((3, "pen", 1), (4, "pen", 5), (4, "ink", 2), (4, "ink", 2), (3, "cap", 7)),
    foreign_keys=(ForeignKey(("seller",), "staff", ("id",)),),
)
ITEMS = "SELECT item FROM sale"


@pytest.fixture
def shop(engine):
    if not engine.has_keys:
        pytest.skip("the engine has no foreign keys")
    engine.create([STAFF, SALE])
    return engine


def loaded(engine, result, tables):
    """The rows of each table, once the script has filled an empty copy."""
    engine.reset()
    engine.create([replace(each, rows=()) for each in tables])
    for statement in result.statements:
        engine.run(statement)
    return [sorted(engine.read(each.name), key=repr) for each in tables]


def ask(engine, sql, *tuples, where=None, **rules):
    with connect(engine.source()) as database:
        return database.view(sql, **rules).witness(*tuples, where=where)


def test_parents_come_first_and_count(shop):
    result = ask(shop, ITEMS, ("pen",))
    assert (result.cost, result.optimal, result.method) == (3, True, "reduction")
    assert [(row.table, row.cascaded) for row in result.rows] == [
        *[("staff", True)] * 2,
        ("sale", False),
    ]
    assert loaded(shop, result, [STAFF, SALE]) == [[(1, None), (4, 1)], [(4, "pen", 5)]]


def test_a_parent_that_another_row_needs_anyway_is_shared(shop):
    result = ask(shop, ITEMS, ("pen",), ("cap",))
    assert (result.cost, result.optimal) == (5, True)
    assert loaded(shop, result, [STAFF, SALE])[1] == [(3, "cap", 7), (3, "pen", 1)]


@pytest.mark.parametrize(
    ("rules", "cost"),
    [
        ({"cost": {"sale": "price"}}, 4),
        ({"foreign_keys": "ignore"}, 1),
        ({"foreign_keys": "restrict"}, 3),
        ({"protect": "staff"}, 1),
        ({"only": "sale"}, 1),
        ({"protect": "staff: id = 2"}, 2),
        ({"protect": "sale: item = 'cap'"}, 1),
        ({"protect": ["staff", "sale"]}, 0),
    ],
    ids=str,
)
def test_rules(shop, rules, cost):
    result = ask(shop, ITEMS, ("pen",), **rules)
    assert (result.cost, result.optimal) == (cost, True)
    if rules.get("foreign_keys") != "ignore":
        assert [item for _, item, _ in loaded(shop, result, [STAFF, SALE])[1]] == ["pen"]


def test_protected_rows_that_are_there_already_are_skipped(shop):
    result = ask(shop, ITEMS, ("ink",), protect="staff")
    assert [row.get("protected") for row in result.to_dict()["rows"]] == [True, True, None]
    shop.run("DELETE FROM sale")
    shop.run_script(result.sql())
    assert (len(shop.read("staff")), shop.read("sale")) == (4, [(4, "ink", 2)])


@pytest.mark.every_engine
def test_a_stated_key_brings_its_parents(engine):
    engine.create([replace(STAFF, rows=STAFF.rows[::-1]), SALE], foreign_keys=False)
    assert ask(engine, ITEMS, ("cap",)).cost == 1
    keys = ["sale(seller) -> staff(id)", "staff(boss) -> staff(id)"]
    result = ask(engine, ITEMS, ("cap",), references=keys)
    assert [row.row.get("id") for row in result.rows] == [1, 2, 3, None]


@pytest.mark.parametrize(
    ("value", "cost"),
    [("count(*)", 4), ("sum(price)", 4), ("max(price)", 3), ("avg(price)", 3), ("joined", 4)],
)
def test_aggregates_keep_their_values(shop, value, cost):
    function = "group_concat" if shop.dialect == "sqlite" else "string_agg"
    value = value.replace("joined", f"{function}(item, '; ')")
    sql = f"SELECT item, {value} AS v FROM sale GROUP BY item"
    before = shop.run(f"SELECT * FROM ({sql}) q WHERE item = 'ink'")
    result = ask(shop, sql, ("ink", ANY))
    assert (result.cost, result.optimal) == (cost, True)
    loaded(shop, result, [STAFF, SALE])
    assert shop.run(sql) == before


@pytest.mark.parametrize("value", ["joined", "joined in order", "list"])
def test_a_long_list_needs_all_its_items_without_a_search_of_subsets(engine, value):
    texts = {
        "joined": "string_agg(w, ', ') FILTER (WHERE n <> 7)",
        "joined in order": "string_agg(w, '' ORDER BY n)",
        "list": "array_agg(w ORDER BY n)",
    }
    if engine.dialect == "spark" or (engine.dialect == "sqlite" and value != "joined"):
        pytest.skip("the engine has no such aggregate")
    engine.create([table("t", "n w", *((n, "xé" * (1 + n % 3)) for n in range(40)))])
    text = texts[value].replace("string_agg", "group_concat") if engine.dialect == "sqlite" else ""
    result = ask(engine, f"SELECT {text or texts[value]} AS v FROM t")
    assert (result.cost, result.optimal) == (39 if value == "joined" else 40, True)


@pytest.mark.slow
@pytest.mark.parametrize("value", ["{}(w, ',')", "substr({}(w, ','), 1, 3) || count(*)"])
def test_another_list_of_the_same_length_will_not_do(engine, value):
    engine.create([table("t", "g w", (1, "a"), (1, "b"), (2, "c"), (2, "d"), (3, "a,e"))])
    value = value.format("group_concat" if engine.dialect == "sqlite" else "string_agg")
    assert ask(engine, f"SELECT {value} AS v FROM t GROUP BY g").cost == 5


@pytest.mark.parametrize("value", ["g", "count(*)"])
def test_a_subquery_in_the_target_picks_rows_as_they_are_now(engine, value):
    engine.create([table("t", "g", (1,), (2,), (2,)), table("u", "g", (2,))])
    sql = f"SELECT g, {value} AS v FROM t GROUP BY g"
    result = ask(engine, sql, where="g IN (SELECT g FROM u) AND g > (SELECT min(g) FROM t)")
    assert [(row.table, row.copies) for row in result.rows] == [("t", 1 if value == "g" else 2)]


@pytest.mark.parametrize("odd", ["inf", "nan"])
def test_nothing_is_near_an_infinity(engine, odd):
    if engine.dialect == "sqlite":
        pytest.skip("the engine reads no such constant")
    rows = [(1, float(odd)), (2, 2.0), (3, 3.0)]
    engine.create([Table("t", {"n": INTEGER, "v": "DOUBLE PRECISION"}, tuple(rows))])
    result = ask(engine, "SELECT avg(v) AS mean FROM t", cost={"t": "4 - n"})
    assert [row.row["n"] for row in result.rows] == [1]


@pytest.mark.slow
@pytest.mark.parametrize("groups", [(1, 1, 1, 2, 2, 3), (2, 2, 2, 1, 1, 3)], ids=str)
def test_a_witness_never_rests_on_a_tie(engine, groups):
    engine.create([table("t", "g", *((g,) for g in groups))])
    ranked = "SELECT g, row_number() OVER (ORDER BY count(*) DESC) AS place FROM t GROUP BY g"
    result = ask(engine, ranked)
    assert (result.cost, result.optimal) == (6, True)
    with pytest.raises(UnsupportedSQLError, match="rows that tie"):
        ask(engine, "SELECT g, row_number() OVER (ORDER BY g - g) AS place FROM t")


def test_a_floating_sum_may_be_added_in_another_order(engine):
    rows = [(n, n % 5, 0.1 * (n % 13) + 0.01) for n in range(200)]
    columns = {"n": INTEGER, "g": INTEGER, "x": "DOUBLE PRECISION"}
    engine.create(
        [Table("t", columns, tuple(rows)), table("u", "n", *((-n,) for n in range(-199, 1)))]
    )
    result = ask(engine, "SELECT g, sum(x) AS total FROM u JOIN t USING (n) GROUP BY g")
    assert (result.cost, result.optimal) == (400, True)


def test_tables_that_reference_each_other_load_together(engine):
    if engine.dialect not in ("sqlite", "postgres"):
        pytest.skip("the engine has no such keys")
    later = "" if engine.dialect == "postgres" else "REFERENCES b"
    schema = [
        f"CREATE TABLE a (id INTEGER PRIMARY KEY, b INTEGER {later})",
        "CREATE TABLE b (id INTEGER PRIMARY KEY, a INTEGER REFERENCES a)",
        *([] if later else ["ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b"]),
    ]
    rows = "INSERT INTO a VALUES (1, NULL), (2, NULL); INSERT INTO b VALUES (1, 1);"
    engine.run_script(f"{'; '.join(schema)}; {rows} UPDATE a SET b = 1")
    result = ask(engine, "SELECT id FROM a", (2,))
    engine.reset()
    engine.run_script("; ".join(schema))
    engine.run_script(result.sql())
    assert [sorted(engine.read(name)) for name in "ab"] == [[(1, 1), (2, 1)], [(1, 1)]]


@pytest.mark.every_engine
@pytest.mark.parametrize("type_", VALUES)
def test_odd_values_arrive_as_they_were(engine, type_):
    filled(engine, type_)
    before = Counter(map(repr, engine.read("t")))
    result = ask(engine, "SELECT n, count(*) AS copies FROM t GROUP BY n")
    [rows] = loaded(engine, result, [Table("t", {"n": INTEGER, "v": type_}, ())])
    assert Counter(map(repr, rows)) == before


@pytest.mark.parametrize("name", NAMES)
def test_odd_names(engine, name):
    if engine.dialect == "spark" or not engine.can_name_table(name):
        pytest.skip("the engine allows no such name")
    engine.create([Table(name, {name: INTEGER}, ((1,), (2,)))], quoted=True)
    result = ask(engine, f"SELECT * FROM {engine.quote(name)}", (2,))
    engine.run(*result.statements)
    assert sorted(engine.read(name, quoted=True)) == [(1,), (2,), (2,)]


def test_nothing_to_show(shop):
    result = ask(shop, f"{ITEMS} WHERE price > 9")
    assert (result.cost, result.rows, result.sql()) == (0, [], "-- Nothing to insert.")
    with pytest.raises(NotInViewError, match="Near matches"):
        ask(shop, ITEMS, ("pin",))
    with pytest.raises(NotInViewError, match="matches nothing"):
        ask(shop, "SELECT item, count(*) AS n FROM sale GROUP BY item", where="n = 3")


@pytest.mark.every_engine
def test_a_join_with_too_many_witnesses_to_list(engine, monkeypatch):
    monkeypatch.setattr(SIZES, "listed_unshared", 10)
    pairs = [(a, b) for a in range(6) for b in range(6)]
    engine.create([table(name, "a b", *pairs) for name in "rstu"])
    sql = "SELECT r.a, u.b FROM r, s, t, u WHERE r.b = s.a AND s.b = t.a AND t.b = u.a"
    cost = dict.fromkeys("rstu", "(a - b) * (a - b) + 1")
    with connect(engine.source()) as database:
        result = database.view(sql, cost=cost).witness((0, 5), max_witnesses=150)
    assert (result.cost, result.optimal, result.method) == (11, True, "reduction")


@pytest.mark.slow
def test_random_views(engine):
    for each, rng in random_trials(engine, "witness"):
        with each as t:
            t.check_witness(rng.choice([Goal(), random_target(rng, t.oracle)]))
