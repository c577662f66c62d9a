"""Names and values that careless SQL would mangle."""

from collections import Counter
from datetime import date, datetime
from decimal import Decimal

import pytest

from propagate_delete import NotInViewError, connect
from tests.oracle.cases import INTEGER, TEXT, Table

VALUES = {
    "BIGINT": [0, -1, 2**53, 2**53 + 1, 2**63 - 1, -(2**63) + 1],
    "TEXT": [
        *(
            "",
            " ",
            "a",
            "A",
            "a ",
            "007",
            "7",
            "NULL",
            "*",
            "O'Hara",
            '"',
            "\\",
            "a\\'b",
            "%s",
            "_",
        ),
        *("one\ntwo", "\t", "Ünï", "\N{SNOWMAN}\U0001f600", "'; DROP TABLE t; --", "${x}", "?"),
    ],
    "DOUBLE PRECISION": [0.1, 0.3, 0.1 + 0.2, 1 / 3, -2.5, 1e300, float("inf"), -float("inf")],
    "DECIMAL(12,2)": [Decimal("0.10"), Decimal("-7.00"), Decimal("9999999999.99")],
    "DATE": [date(2024, 2, 29), date(1970, 1, 1), date(1900, 3, 1)],
    "TIMESTAMP": [datetime(2024, 3, 31, 2, 30), datetime(2024, 3, 31, 2, 30, 0, 1)],
    "BOOLEAN": [True, False],
    "BLOB": [b"", b"\0", b"a", b"\xff'\\"],
}
NAMES = ["order", "two words", "MixedCase", 'a"b', "a'b", "a`b", "[x]", "Größe", "%s", "a.b"]


def filled(engine, type_):
    """A table without a key, in which each value is in two rows. Returns them by number."""
    values = [*VALUES[type_], None]
    engine.create([Table("t", {"n": INTEGER, "v": type_}, tuple(enumerate(values)) * 2)])
    return values


@pytest.mark.parametrize("type_", VALUES)
def test_a_tuple_matches_its_value_alone(engine, type_):
    values = filled(engine, type_)
    with connect(engine.source()) as database:
        view = database.view("SELECT v FROM t")
        for number, value in list(enumerate(values))[: 2 * engine.cases]:
            plan = view.plan((value,), side_effects=False)
            assert [(row.row["n"], row.copies) for row in plan.deletions] == [(number, 2)], value
        plan = view.plan(*((value,) for value in values[::2]))
    assert sorted(row.row["n"] for row in plan.deletions) == list(range(0, len(values), 2))


@pytest.mark.parametrize("some", [slice(0, 1), slice(0, None, 2), slice(1, None)], ids=str)
@pytest.mark.parametrize("type_", VALUES)
def test_statements_match_their_rows_alone(engine, type_, some):
    values = [*VALUES[type_], None]
    engine.create([Table("t", {"v": type_}, tuple((value,) for value in values * 2))])
    before = Counter(engine.read("t"))
    with connect(engine.source()) as database:
        view = database.view("SELECT v FROM t")
        for statement in view.plan(*((value,) for value in values[some])).statements:
            engine.delete(statement)
        assert len(engine.read("t")) == before.total() - 2 * len(values[some])
        with pytest.raises(NotInViewError):
            view.plan((values[some][-1],))


@pytest.mark.parametrize("type_", VALUES)
def test_undo_restores_every_value(engine, type_, tmp_path):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    filled(engine, type_)
    before = Counter(engine.read("t"))
    with connect(engine.source(), read_only=False) as database:
        undo = database.view("SELECT v FROM t").resilience().apply(undo=tmp_path / "undo.sql")
    assert engine.read("t") == []
    engine.run_script(undo.read_text(encoding="utf-8"))
    assert Counter(engine.read("t")) == before


@pytest.mark.parametrize(("typed", "left"), [("(1, 007)", (1, "7")), ("1, '7'", (1, "007"))])
def test_typed_text_is_not_read_as_a_number(engine, typed, left):
    engine.create([Table("t", {"n": INTEGER, "code": TEXT}, ((1, "007"), (1, "7")))])
    with connect(engine.source()) as database:
        [statement] = database.view("SELECT n, code FROM t").plan(typed).statements
    engine.delete(statement)
    assert engine.read("t") == [left]


@pytest.mark.parametrize("name", [*NAMES, "rowid", "c0", "true"])
def test_odd_column_names(engine, name):
    table = Table("t", {name: INTEGER, "k": INTEGER}, ((5, 1), (5, 1), (5, 2), (6, 2)))
    engine.create([table], quoted=True)
    column = engine.quote(name)
    with connect(engine.source()) as database:
        view = database.view(f"SELECT t.{column} FROM t", cost={"t": f"t.{column}"})
        plan = view.plan((5,))
    assert (plan.cost, {row.row[name] for row in plan.deletions}) == (15, {5})
    engine.delete(*plan.statements)
    assert engine.read("t") == [(6, 2)]


@pytest.mark.parametrize("name", [*NAMES, "planned", "present"])
def test_odd_table_names(engine, name, tmp_path):
    if not engine.can_name_table(name):
        pytest.skip("the engine has no table of such a name")
    rows = tuple((n, n % 3) for n in range(40))
    engine.create([Table(name, {"a": INTEGER, "b": INTEGER}, rows)], quoted=True)
    with connect(engine.source(), read_only=not engine.can_apply) as database:
        plan = database.view(f"SELECT b FROM {engine.quote(name)}").plan((1,))
        if engine.can_apply:
            undo = plan.apply(undo=tmp_path / "undo.sql")
        else:
            engine.delete(*plan.statements)
    assert sorted(engine.read(name, quoted=True)) == [row for row in rows if row[1] != 1]
    if engine.can_apply:
        engine.run_script(undo.read_text(encoding="utf-8"))
        assert sorted(engine.read(name, quoted=True)) == list(rows)
