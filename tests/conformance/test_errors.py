"""Bad input gets the same error on every engine, and leaves the connection usable."""

import pytest

from propagate_delete import InputError, NoPlanError, NotInViewError, UnsupportedSQLError, connect
from tests.oracle.cases import INTEGER, TEXT, Table

PEOPLE = Table(
    "people",
    {"id": INTEGER, "city": TEXT, "debt": INTEGER},
    ((1, "Oslo", -5), (2, "Oslo", None), (3, "Lima", 4)),
)
VIEW = "SELECT id, city FROM people"
OSLO = (1, "Oslo")


@pytest.mark.parametrize(
    ("view", "rules", "row", "error", "message"),
    [
        ("SELECT id, city FROM peple", {}, OSLO, InputError, "Did you mean .*people"),
        ("SELECT id, cty FROM people", {}, OSLO, InputError, "Did you mean city"),
        ("SELECT id, no_such(city) FROM people", {}, OSLO, InputError, "(?i)no_such"),
        ("SELECT id, city FROM people WHERE (", {}, OSLO, InputError, "Syntax error"),
        (f"DELETE FROM people; {VIEW}", {}, OSLO, InputError, "Nothing is ever run"),
        (f"{VIEW} WHERE random() < 2", {}, OSLO, UnsupportedSQLError, "random"),
        ("SELECT count(*) FROM people", {}, (3,), UnsupportedSQLError, "GROUP BY"),
        (VIEW, {}, (1,), InputError, "has 2 columns"),
        (VIEW, {}, (1, "Olso"), NotInViewError, r"Near matches: \(1, 'Oslo'\)"),
        (VIEW, {}, ("1.4", "Oslo"), NotInViewError, "not in the view"),
        (VIEW, {}, (2**70, "Oslo"), NotInViewError, "not in the view"),
        (VIEW, {"protect": ["people"]}, OSLO, NoPlanError, "protected"),
        (VIEW, {"protect": ["people: no_such(id)"]}, OSLO, InputError, "--protect"),
        (VIEW, {"cost": {"people": "debt"}}, OSLO, InputError, "not negative"),
        (VIEW, {"fds": ["people: city -> id"]}, OSLO, InputError, "is false"),
    ],
)
def test_bad_input(engine, view, rules, row, error, message):
    engine.create([PEOPLE])
    with connect(engine.source()) as database:
        with pytest.raises(error, match=message):
            database.view(view, **rules).plan(row)
        assert database.view(VIEW).plan(OSLO).cost == 1
    assert len(engine.read("people")) == 3


def test_an_empty_view_needs_no_deletion(engine):
    engine.create([PEOPLE])
    with connect(engine.source()) as database:
        plan = database.view(f"{VIEW} WHERE id > 9").resilience()
    assert (plan.cost, plan.statements) == (0, [])
