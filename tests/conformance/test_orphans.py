"""Notes on the columns that look like undeclared foreign keys."""

import random
import shlex

import pytest
from sqlglot import exp

from propagate_delete import connect, sql
from propagate_delete.base.sizes import SIZES
from propagate_delete.plan.orphans import likely_references
from propagate_delete.query.options import ROW, TableRows
from propagate_delete.sql.schema import ForeignKey


@pytest.fixture
def db(engine):
    if engine.dialect == "spark":
        pytest.skip("tables are not listed on this engine")
    engine.run_script("""
        CREATE TABLE person (id INT, name TEXT); INSERT INTO person VALUES (1, 'a'), (2, 'b')""")
    with connect(engine.source(), read_only=False) as database:
        yield database


def rows(backend, chosen):
    """The ids of the rows whose first column has one of the given values, by table."""
    found = {}
    for name, values in chosen.items():
        table = backend.find(name.split("."))
        listed = [exp.convert(value) for value in values]
        test = sql.any_of(sql.equal(sql.column(ROW, table.columns[0].name), v) for v in listed)
        found[table] = TableRows(table, test).ids(backend)
    return found


def notes(db, also_gone=None, known=None, stated=(), **deleted):
    backend = db._backend
    with backend.snapshot():
        backend.catalog_version()
        going = rows(backend, deleted or {"person": [1]})
        gone = going | rows(backend, also_gone or {})
        found = likely_references(backend, going, gone, known or backend.references_to, stated)
        assert len(*rows(backend, {"person": [1]}).values())  # the transaction goes on
        return found


def flags(*arguments, **options):
    pasted = (note.partition(" add ")[2].removesuffix(".") for note in notes(*arguments, **options))
    return [shlex.split(text)[1] for text in pasted]


def make(engine, *tables):
    """Tables of whole numbers, each with a row of ones."""
    for table in tables:
        name, columns = table.rstrip(")").split("(")
        typed = [f"{column} INT" for column in columns.split(",")]
        engine.run(f"CREATE TABLE {name} ({', '.join(typed)})")
        engine.run(f"INSERT INTO {name} VALUES ({', '.join('1' * len(typed))})")


def test_the_note_counts_the_orphans_and_gives_the_flag(engine, db):
    engine.run_script("""
        CREATE TABLE token (n INT, person_id BIGINT);
        INSERT INTO token VALUES (1, 1), (2, 1), (3, 1), (4, 2), (5, NULL), (6, 9)""")
    assert notes(db) == [
        "3 rows of token would be left with a person_id that no row of person has. If that is a "
        "foreign key, add --reference 'token(person_id) -> person(id)'."
    ]
    assert notes(db, {"token": [1, 2]})[0].startswith("1 row of token")
    assert notes(db, {"token": [1, 2, 3]}) == []
    engine.run("INSERT INTO person VALUES (2, 'c')")
    assert notes(db) == []


@pytest.mark.parametrize(
    ("parent", "others", "expected"),
    [
        ("users(id)", ["t(userId, fk_user, id_user)"], ["fk_user", "id_user", "userid"]),
        ("categories(id, parent_id)", ["t(category_id, parent_id)"], ["category_id"]),
        ("address(address_id)", ["t(billing_address_id, address)"], ["billing_address_id"]),
        ("auth_user(id)", ["group_user(group_id, user_id)"], ["user_id"]),
        ("auth_user(id)", ["users(id)", "t(user_id)"], []),
        ("wp_posts(ID)", ["wp_postmeta(meta_id, post_id)"], ["post_id"]),
        ("tbl_user(id)", ["t(user_id, external_user_id)"], ["user_id"]),
        ("item(id)", ["order_item(id)", "t(order_item_id)"], []),
        ("orders(order_id, customer_id)", ["customer(customer_id)", "t(customer_id)"], []),
        ("supplier(s_suppkey, s_name)", ["partsupp(ps_partkey, ps_suppkey)"], ["ps_suppkey"]),
        ("partsupp(ps_partkey, ps_suppkey)", ["part(p_partkey, p_n)", "t(l_partkey, l_n)"], []),
        ("countries(code)", ["t(country_code, code, country_count)"], ["country_code"]),
        ("notes(id)", ["t(id, paid, valid)"], []),
    ],
)
def test_conventions(engine, db, parent, others, expected):
    make(engine, parent, *others)
    found = flags(db, **{parent.partition("(")[0]: [1]})
    assert [flag.split("(")[1].split(")")[0].lower() for flag in found] == expected


def test_parents_within_one_table_and_natural_keys(engine, db):
    engine.run_script("""
        CREATE TABLE node (id INT, parent_id INT); INSERT INTO node VALUES (1, 1), (2, 1), (3, 2);
        CREATE TABLE book (isbn INT PRIMARY KEY); INSERT INTO book VALUES (1)""")
    make(engine, "review(isbn, id)")
    assert flags(db, node=[1]) == ["node(parent_id) -> node(id)"]
    assert flags(db, node=[2, 3]) == flags(db, review=[1]) == []
    assert flags(db, book=[1]) == ["review(isbn) -> book(isbn)"]


def test_a_vague_name_needs_values_that_mostly_match(engine, db):
    make(engine, "t(person_id, crm_person_id)")
    engine.run("INSERT INTO t VALUES (7, 7), (8, 8)")
    assert flags(db) == ["t(person_id) -> person(id)"]


def test_kinds_say_which_table_is_meant(engine, db):
    engine.run_script(r"""
        CREATE TABLE post (id INT); INSERT INTO post VALUES (1);
        CREATE TABLE a (owner_type TEXT, owner_id TEXT);
        INSERT INTO a VALUES ('Person', '1'), ('Post', '1'), ('Post', 'x'), (NULL, '1');
        CREATE TABLE b (kind TEXT, ref_id INT); INSERT INTO b VALUES ('App\Person', 1), ('x', 1);
        CREATE TABLE c (person_type TEXT, person_id INT); INSERT INTO c VALUES ('tall', 1);
        CREATE TABLE d (person_type TEXT, person_id INT); INSERT INTO d VALUES ('post', 1)""")
    assert flags(db) == [
        "c(person_id) -> person(id)",
        "a(owner_id) -> person(id) where owner_type = 'Person'",
        r"b(ref_id) -> person(id) where kind = 'App\Person'",
    ]
    assert all(note.startswith("1 row ") for note in notes(db))


def test_types_that_differ_never_fail(engine, db):
    key = "00000000-0000-0000-0000-00000000000a"
    engine.run_script(f"""
        CREATE TABLE a (person_id TEXT); INSERT INTO a VALUES ('x'), ('1');
        CREATE TABLE b (person_id DATE); INSERT INTO b VALUES ('2020-01-01');
        CREATE TABLE shop (id INT, uuid UUID); INSERT INTO shop VALUES (1, '{key}');
        CREATE TABLE c (shop_uuid TEXT); INSERT INTO c VALUES ('x'), ('{key}')""")
    assert flags(db, person=[1], shop=[1]) == [
        "a(person_id) -> person(id)",
        "c(shop_uuid) -> shop(uuid)",
    ]


def test_a_column_that_is_named_by_a_keyword_is_quoted(engine, db):
    engine.run_script("""
        CREATE TABLE t ("table" TEXT, record_id INT); INSERT INTO t VALUES ('person', 1)""")
    assert flags(db) == ["t(record_id) -> person(id) where \"table\" = 'person'"]


def test_odd_names_are_quoted(engine, db):
    engine.run_script("""
        CREATE TABLE "a(b" ("x, y" DECIMAL(4, 1) CHECK ("x, y" IN (1, 2)), "Person ""ID" INT);
        INSERT INTO "a(b" VALUES (1, 1)""")
    assert flags(db) == ['"a(b"("Person ""ID") -> person(id)']


def test_declared_and_stated_keys_are_not_suspected(engine, db):
    engine.run_script("""
        CREATE TABLE staff (n INT PRIMARY KEY); INSERT INTO staff VALUES (1);
        CREATE TABLE a (person_id INT REFERENCES staff (n)); INSERT INTO a VALUES (1)""")
    make(engine, "b(person_id, staff_id)")
    assert flags(db) == ["b(person_id) -> person(id)"]
    assert flags(db, staff=[1]) == ["b(staff_id) -> staff(n)"]
    b, person, staff = (db._backend.find([name]) for name in ("b", "person", "staff"))
    assert not notes(db, known=lambda _: [ForeignKey(b, ("person_id",), person, ("id",))])
    assert not notes(db, stated=[ForeignKey(b, ("person_id",), staff, ("n",))])


def test_counts_and_notes_are_capped(engine, db):
    make(engine, *(f"t{number}(person_id)" for number in range(10)))
    engine.run(f"INSERT INTO t0 VALUES {', '.join(['(1)'] * 1000)}")
    found = notes(db)
    assert len(found) == 8
    assert found[0].startswith("Over 1,000 rows of t0 ")


def test_without_a_suspect_nothing_is_asked(engine, db, monkeypatch):
    make(engine, "r(x, y)", "s(y, z, w)")
    monkeypatch.setattr(db._backend, "rows", None)
    assert notes(db) == []
    monkeypatch.setattr(type(db._backend.catalog), "table_outlines", None)
    assert notes(db) == []
    make(engine, "newer(x)")
    assert notes(db, r=[1], s=[1]) == []


def test_counts_agree_with_plain_python(engine, db):
    draw = random.Random(1)
    people = [(number, "") for number in range(3, 60)]
    tokens = [(number, draw.choice([None, *range(70)])) for number in range(200)]
    engine.run("CREATE TABLE token (n INT, person_id INT)")
    for table, added in (("person", people), ("token", tokens)):
        values = (f"({', '.join(map(engine.literal, row))})" for row in added)
        engine.run(f"INSERT INTO {table} VALUES {', '.join(values)}")
    for size in (1, 2, 5, 40, 55):
        deleted, gone = draw.sample(range(1, 60), size), draw.sample(range(200), 2 * size)
        count = sum(n not in gone and person in deleted for n, person in tokens)
        found = notes(db, {"token": gone}, person=deleted)
        assert [int(note.split()[0]) for note in found] == [count] * bool(count)


def test_each_schema_keeps_to_its_own_tables(engine, db):
    if engine.dialect == "sqlite":
        pytest.skip("this engine has no schemas")
    engine.run_script("CREATE SCHEMA a; CREATE SCHEMA b")
    make(engine, "a.person(id)", "a.t(person_id)", "b.t(person_id)")
    assert flags(db) == ["b.t(person_id) -> person(id)"]


def test_tables_that_are_locked_forbidden_or_busy_do_no_harm(engine, db):
    if engine.dialect != "postgres":
        pytest.skip("this engine has no roles")
    make(engine, "busy(person_id)", "locked(person_id)", "forbidden(person_id)")
    engine.run_script("CREATE ROLE orphan_reader; GRANT SELECT ON person, busy, locked TO PUBLIC")
    try:
        with engine.connect() as ours, engine.connect() as theirs:
            ours.execute("SET ROLE orphan_reader")
            theirs.execute("LOCK locked")
            borrowed = connect(ours)
            with borrowed._backend.snapshot():
                assert flags(borrowed) == ["busy(person_id) -> person(id)"]
                engine.run("DELETE FROM busy")
    finally:
        engine.run("DROP ROLE orphan_reader")


def test_of_a_large_parent_only_the_values_that_go_must_be_unique(engine, monkeypatch):
    if not engine.can_apply:
        pytest.skip("no keys are suspected on this engine")
    monkeypatch.setattr(SIZES, "rows_checked_for_keys", -1)
    engine.run_script("""
        CREATE TABLE owner (id INT, name TEXT);
        INSERT INTO owner VALUES (1, 'a'), (2, 'b'), (2, 'c');
        CREATE TABLE pet (owner_id INT); INSERT INTO pet VALUES (1), (2)""")
    with connect(engine.source()) as database:
        view = database.view("SELECT name FROM owner")
        assert [len(view.plan([name]).notes) for name in "ab"] == [1, 0]
