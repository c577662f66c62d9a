"""Which other views read the tables of a plan."""

import random

import pytest

from propagate_delete import connect, sql
from propagate_delete.plan import other_views as module
from propagate_delete.plan.other_views import other_views
from propagate_delete.query.parse.definitions import read_view_file


@pytest.fixture
def db(engine):
    if engine.dialect == "spark":
        pytest.skip("stored views are not listed on this engine")
    engine.run_script("""
        CREATE TABLE person (id INT, name TEXT); INSERT INTO person VALUES (1, 'a');
        CREATE TABLE pet (id INT, person INT)""")
    with connect(engine.source(), read_only=False) as database:
        yield database


def only_on(engine, *dialects):
    if engine.dialect not in dialects:
        pytest.skip("this engine has no such thing")


def found(db, text="SELECT 1", tables=("person",)):
    backend = db._backend
    with backend.snapshot():
        backend.catalog_version()
        file = read_view_file(text, backend.dialect, backend, "the view")
        read = [backend.find(name.split(".")) for name in tables]
        views = other_views(backend, read, file.definitions, file.definitions[-1])
        assert backend.any_row(sql.select([], [sql.table(["person"])]))
        return views


def names(*arguments, **options):
    return [view.name for view in found(*arguments, **options)]


@pytest.mark.parametrize(
    ("query", "reads"),
    [
        ("SELECT * FROM PERSON", True),
        ("SELECT id FROM pet WHERE EXISTS (SELECT 1 FROM person)", True),
        ("SELECT count(*) AS n FROM person", True),
        ("SELECT 'person' AS word, person FROM pet", False),
        ("SELECT 'it''s FROM person' AS \"JOIN person\" FROM pet /* FROM person */", False),
        ("SELECT id FROM pet WHERE id IS DISTINCT FROM person", False),
        ("SELECT person.id FROM pet AS person", False),
        ("WITH person AS (SELECT 1 AS id) SELECT * FROM person", False),
        ("WITH person AS (SELECT 1 AS id), b AS (SELECT * FROM person) SELECT * FROM b", False),
        ("SELECT b.id FROM (WITH person AS (SELECT 1 id) SELECT * FROM person) a, person b", True),
        (
            "WITH RECURSIVE person(n) AS (SELECT 1 UNION SELECT n FROM person) SELECT 1 AS one",
            False,
        ),
    ],
)
def test_only_a_name_that_means_the_table_reads_it(engine, db, query, reads):
    assert names(db, f"CREATE VIEW w AS {query}; SELECT 1") == ["w"] * reads
    engine.create_view("v", query)
    assert names(db) == ["v"] * reads


def test_the_planned_view_is_left_out_but_not_those_around_it(engine, db):
    for name, source in [("low", "person"), ("mid", "low"), ("high", "mid"), ("pets", "pet")]:
        engine.create_view(name, f"SELECT * FROM {source}")
    assert names(db, "mid") == ["high", "low"]
    assert names(db, "SELECT * FROM mid WHERE id = 1") == ["high", "low", "mid"]
    assert names(db, "CREATE VIEW mine AS SELECT * FROM mid") == ["high", "low", "mid"]
    assert names(db, "CREATE VIEW mine AS SELECT * FROM mid; SELECT * FROM mine", ["pet"]) == [
        "pets"
    ]
    assert "mine" not in names(db, "CREATE VIEW mine AS SELECT * FROM mid; SELECT * FROM mine")


def test_the_files_views_hide_stored_ones_from_the_file_alone(engine, db):
    engine.create_view("low", "SELECT * FROM person")
    engine.create_view("high", "SELECT * FROM low")
    text = """
        CREATE VIEW low AS SELECT * FROM pet; CREATE VIEW a AS SELECT * FROM low;
        CREATE VIEW b AS SELECT * FROM high; CREATE VIEW c AS SELECT * FROM b; SELECT 1"""
    assert names(db, text) == ["b", "c", "high"]
    assert names(db, text, ["pet"]) == ["a", "low"]


def test_a_definition_reads_the_view_whatever_its_name(engine, db):
    engine.run_script("""
        CREATE TABLE "a ""b" (id INT); INSERT INTO "a ""b" VALUES (7);
        CREATE VIEW "?" AS SELECT * FROM "a ""b"; CREATE VIEW "My View" AS SELECT * FROM "?" """)
    views = found(db, tables=['a "b'])
    assert [view.name for view in views] == ["?", "My View"]
    assert [db._backend.rows(view.definition.query) for view in views] == [[(7,)], [(7,)]]


def test_schemas_are_told_apart(engine, db):
    only_on(engine, "duckdb", "postgres")
    engine.run_script("""
        CREATE SCHEMA s; CREATE TABLE s.person (id INT); CREATE VIEW s.v AS SELECT * FROM s.person;
        CREATE VIEW w AS WITH person AS (SELECT * FROM person) SELECT * FROM person""")
    assert (names(db), names(db, tables=["s.person"])) == (["w"], ["s.v"])


def test_broken_and_unparsable_views_do_no_harm(engine, db, monkeypatch):
    only_on(engine, "duckdb", "sqlite")
    engine.run_script("""
        CREATE TABLE old (id INT); CREATE VIEW broken AS SELECT old.id FROM old, person;
        CREATE VIEW above AS SELECT * FROM broken; CREATE VIEW odd AS SELECT person FROM pet;
        CREATE VIEW other AS SELECT 1 AS persons; DROP TABLE old""")
    assert names(db) == ["above", "broken"]
    engine.run("CREATE TABLE newer (id INT)")
    parse = module.parse_stored
    monkeypatch.setattr(module, "parse_stored", lambda text, *rest: parse(f"{text} ((", *rest))
    assert names(db) == ["above", "broken", "odd"]


def test_a_table_after_in_is_read(engine, db):
    only_on(engine, "sqlite")
    engine.create_view("v", "SELECT * FROM pet WHERE (1, 'a') IN person")
    assert names(db) == ["v"]


def test_partitions_heirs_and_materialized_views(engine, db):
    only_on(engine, "postgres")
    engine.run_script("""
        CREATE TABLE pupil () INHERITS (person); CREATE TABLE tot () INHERITS (pupil);
        CREATE VIEW everyone AS SELECT * FROM person; CREATE VIEW few AS SELECT * FROM ONLY person;
        CREATE MATERIALIZED VIEW kept AS SELECT count(*) FROM pupil;
        CREATE VIEW named AS SELECT 'person'::regclass;
        CREATE TABLE log (day INT) PARTITION BY LIST (day);
        CREATE TABLE log1 PARTITION OF log FOR VALUES IN (1);
        CREATE VIEW whole AS SELECT * FROM log; CREATE VIEW part AS SELECT * FROM ONLY log1""")
    text = """
        CREATE VIEW a AS SELECT * FROM person; CREATE VIEW b AS SELECT * FROM ONLY person;
        CREATE VIEW c AS SELECT * FROM log1; SELECT 1"""
    assert names(db, text) == ["a", "b", "everyone", "few"]
    assert names(db, text, ["tot"]) == ["a", "everyone", "kept"]
    assert names(db, text, ["log"]) == ["c", "part", "whole"]


def test_the_catalog_is_read_once_and_plain_views_are_not_parsed(engine, db, monkeypatch):
    engine.create_view("pets", "SELECT id FROM pet")
    monkeypatch.setattr(module, "parse_stored", None)
    assert (names(db), names(db, tables=["pet"])) == ([], ["pets"])
    monkeypatch.setattr(type(db._backend.catalog), "view_outlines", None)
    assert names(db) == []


def test_random_layers_of_views(engine, db):
    draw, beneath = random.Random(1), {"person": {"person"}, "pet": {"pet"}}
    file = []
    for number in range(30):
        *sources, decoy = draw.choices(list(beneath), k=draw.randint(2, 3))
        spelled = [draw.choice(["{}", '"{}"', "(SELECT id FROM {}) t"]).format(s) for s in sources]
        query = " UNION ".join(f"SELECT id, 'FROM {decoy}' AS {decoy} FROM {s}" for s in spelled)
        statement = f"CREATE VIEW v{number:02} AS {query}"
        (engine.run if number < 20 else file.append)(statement)
        beneath[f"v{number:02}"] = set().union(*map(beneath.get, sources))
    for table in ("person", "pet"):
        expected = [name for name in beneath if table in beneath[name] and name != table]
        assert names(db, ";".join([*file, "SELECT 1"]), [table]) == expected
