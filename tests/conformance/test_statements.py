"""Statements read as a person would write them, and still match their rows alone."""

import random
import re
from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from itertools import product

import numpy as np
import pytest
from sqlglot import exp

from tests.conformance.test_odd_data import VALUES
from tests.conformance.test_updates import captured, changed, opened
from tests.oracle.cases import INTEGER, TEXT, Table

NATURAL = {
    "TEXT": ("it's", {"spark": "'it\\'s'"}, "'it''s'"),
    "BIGINT": (2**62, {"spark": f"{2**62}L"}, str(2**62)),
    "DOUBLE PRECISION": (1.5, {"spark": "1.5D"}, "1.5"),
    "DECIMAL(12,2)": (Decimal("7.25"), {}, "7.25"),
    "DATE": (date(2020, 1, 1), {"sqlite": "'2020-01-01'"}, "DATE '2020-01-01'"),
    "TIMESTAMP": (
        datetime(2020, 1, 1, 12),
        {"sqlite": "'2020-01-01 12:00:00'", "spark": "TIMESTAMP_NTZ '2020-01-01 12:00:00'"},
        "TIMESTAMP '2020-01-01 12:00:00'",
    ),
}


def delete_some(engine, choose):
    """Delete the rows of t at the positions that `choose` picks, with all their copies.

    No other row may go, and all must come back. Returns the statements that did both.
    """
    with opened(engine) as (backend, table):
        writer, every = backend.writer, captured(backend, table)
        chosen = {every.records[position] for position in choose(len(every))}
        is_chosen = np.array([record in chosen for record in every.records])
        rows, path = every.take(np.flatnonzero(is_chosen)), writer.lasting_path(table)
        assert len(backend.integers(writer.find(rows))[0]) == len(rows)
    statements = [writer.delete(rows)]
    before = Counter(map(repr, engine.read("t")))
    engine.delete(statements[0])
    with opened(engine) as (backend, table):
        assert captured(backend, table).same_as(every.take(np.flatnonzero(~is_chosen)))
    if engine.can_apply:
        statements.append(writer.restore(rows, path))
        engine.run(statements[1])
        assert Counter(map(repr, engine.read("t"))) == before
    return statements


def half(seed):
    return lambda size: random.Random(seed).sample(range(size), size // 2)


def check_lines(statement, width):
    first, *others = lines = statement.split("\n")
    assert first[0].isalpha()
    assert all(line.startswith("  ") for line in others)
    assert [line.endswith(";") for line in lines] == [False] * len(others) + [True]
    assert max(map(len, lines)) <= width


@pytest.mark.every_engine
@pytest.mark.parametrize("type_", NATURAL)
def test_constants_are_natural(engine, type_):
    value, special, usual = NATURAL[type_]
    engine.create([Table("t", {"v": type_}, ((value,),))])
    expected = f"DELETE FROM t WHERE v = {special.get(engine.dialect, usual)};"
    assert delete_some(engine, range)[0] == expected


@pytest.mark.parametrize("spread", [1, 8])
@pytest.mark.parametrize("type_", VALUES)
def test_lists_of_rows_match_odd_values(engine, type_, spread):
    rows = [(n, value) for n in [*range(spread + 1), None] for value in [*VALUES[type_], None]]
    engine.create([Table("t", {"n": INTEGER, "v": type_}, tuple(rows + rows[::3]))])
    for statement in delete_some(engine, half(type_)):
        check_lines(statement, 250)


@pytest.mark.parametrize("key", [("n",), ("n", "v"), ()], ids=str)
@pytest.mark.parametrize("size", [600, pytest.param(5000, marks=pytest.mark.slow)])
def test_thousands_of_rows_are_plain(engine, size, key):
    day = date(2020, 1, 1)
    rows = [
        (n, f"it's {n % 50}", day.replace(day=1 + n % 9) if n % 7 else None)
        for n in range(size + 9)
    ]
    columns = {"n": INTEGER, "v": TEXT, "day": "DATE"}
    engine.create([Table("t", columns, tuple(rows), primary_key=key)])
    statement, *undo = delete_some(engine, lambda _: range(size))
    assert re.match(r"DELETE FROM t WHERE \(*n(, v(, day)?\))? IN \(", statement)
    assert not re.search(r"\w\(|USING", statement)
    check_lines(statement, 100)
    for text in undo:
        check_lines(text, 300)


@pytest.mark.slow
def test_more_rows_stay_on_short_lines(engine):
    odd = [*VALUES["TEXT"], None, "a,\n  b", '", "', "{a, b}"]
    rows = [(n, 7, odd[n % len(odd)]) for n in range(5100)]
    engine.create([Table("t", {"n": INTEGER, "p": INTEGER, "v": TEXT}, tuple(rows))])
    statements = delete_some(engine, lambda size: range(size - 50))
    assert ("USING" in statements[0]) == (engine.dialect in ("duckdb", "postgres"))
    for statement in statements:
        check_lines(statement, 300)


@pytest.mark.slow
def test_a_large_update_spares_later_values(engine):
    if not engine.can_apply:
        pytest.skip("this engine is never written to")
    rows = tuple((n, n // 2) for n in range(5100))
    engine.create([Table("t", {"n": INTEGER, "p": INTEGER}, rows, primary_key=("n",))])
    with opened(engine) as (backend, table):
        statement = backend.writer.update(captured(backend, table), {table.column("p"): exp.Null()})
    check_lines(statement, 300)
    engine.run("UPDATE t SET p = -1 WHERE n = 0")
    assert [changed(engine, statement) for _ in range(2)] == [5099, 0]


@pytest.mark.every_engine
def test_nulls_in_many_places(engine):
    draw, columns = random.Random(0), {f"c{i}": (INTEGER, "DECIMAL(4,1)")[i % 2] for i in range(8)}
    rows = [tuple(draw.choice([None, None, 0, 1]) for _ in columns) for _ in range(500)]
    engine.create([Table("t", columns, tuple(rows))])
    assert "IS NULL" not in delete_some(engine, half(0))[0]


def test_what_all_rows_share_stands_first(engine):
    rows = tuple((7, n) for n in [*range(30), None])
    engine.create([Table("t", {"p": INTEGER, "n": INTEGER}, rows)])
    statement = " ".join(delete_some(engine, range)[0].split())
    assert re.fullmatch(r"DELETE FROM t WHERE p = 7 AND \(n IN \(.*\) OR n IS NULL\);", statement)


def test_duckdb_gets_one_list_of_rows(engine):
    """It would search a list within an OR from end to end, for each row of the table."""
    if engine.dialect != "duckdb":
        pytest.skip("this engine hashes every list")
    values = [None, *range(9)]
    engine.create([Table("t", {"a": INTEGER, "b": INTEGER}, tuple(product(values, values)))])
    for first in (0, 1):
        statement, _ = delete_some(engine, lambda size, first=first: range(first, size, 3))
        assert " OR" not in statement
        assert ("(NULL, NULL)" in statement) == (first == 0)


def floats(draw, kind):
    """Numbers of every length and size, each beside its nearest neighbours."""
    for _ in range(40):
        digits = draw.randrange(-(10 ** draw.randrange(1, 18)), 10 ** draw.randrange(1, 18))
        value = kind(draw.choice([digits / 10 ** draw.randrange(20), digits / 4, digits * 1e15]))
        yield from map(float, [value, *(np.nextafter(value, kind(e)) for e in ("inf", "-inf"))])


def decimals(draw, precision, scale):
    for _ in range(40):
        digits = draw.randrange(10 ** draw.randrange(1, precision + 1) - 1)
        sign = draw.choice(["", "-"])
        yield from (f"{Decimal(f'{sign}{digits + step}e-{scale}'):f}" for step in (0, 1))


NUMBERS = {
    "DOUBLE PRECISION": lambda draw: floats(draw, np.float64),
    "REAL": lambda draw: floats(draw, np.float32),
    "BIGINT": lambda draw: decimals(draw, 18, 0),
    **{
        f"DECIMAL({p},{s})": lambda draw, p=p, s=s: decimals(draw, p, s)
        for p, s in [(38, 0), (20, 0), (38, 18), (38, 36), (38, 38), (9, 9)]
    },
}


@pytest.mark.parametrize("type_", NUMBERS)
def test_numbers_are_told_from_their_neighbours(engine, type_):
    values = [str(value) for value in NUMBERS[type_](random.Random(type_))]
    pairs = Table("t", {"n": INTEGER, "v": type_}, tuple((n, v) for v in values for n in (1, 2)))
    alone = Table("t", {"v": type_}, tuple((value,) for value in values))
    for table, some in [(pairs, 3), (pairs, len(values)), (alone, 1), (alone, len(values) // 2)]:
        engine.reset()
        engine.create([table])
        delete_some(engine, lambda size, some=some: random.Random(some).sample(range(size), some))


@pytest.mark.parametrize("size", [8, 60])
def test_postgres_reads_plain_strings_as_the_columns_type(engine, size):
    if engine.dialect != "postgres":
        pytest.skip("these are PostgreSQL's types")
    engine.run("""
        CREATE TYPE mood AS ENUM ('sad', 'it''s ok'); CREATE DOMAIN feeling AS mood;
        CREATE TABLE t (u uuid, c char(4), m mood, f feeling, i inet, b bytea, z timestamptz,
            r real, x numeric(4, 1), w timetz)""")
    engine.run(f"""
        INSERT INTO t SELECT md5(n::text)::uuid, n || '\\', m, m, '10.0.0.1'::inet + n, int4send(n),
            to_timestamp(n), n / 10.0, CASE WHEN n % 3 = 0 THEN 'NaN' ELSE n::numeric END,
            to_timestamp(n)::timetz
        FROM generate_series(1, {size}) n, unnest(enum_range(NULL::mood)) m""")
    statement, _ = delete_some(engine, half(0))
    assert ("VALUES" in statement) == (size == 60)
    assert statement.count("CAST") == 1  # of the column f
