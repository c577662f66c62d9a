"""`--spare` loses the fewest rows of other views, and a plan keeps that promise."""

import pytest

from propagate_delete import NoPlanError, NotAppliedError, connect
from tests.oracle.known_views import table

TABLES = [
    table("member", "who team", ("ida", "ops"), ("ida", "dev"), ("bo", "ops"), ("cy", "ops")),
    table("may", "team file", ("ops", "plan"), ("ops", "log"), ("dev", "plan")),
]
ACCESS = "SELECT who, file FROM member JOIN may USING (team)"
READERS = f"{ACCESS} WHERE who <> 'ida'"
MEMBERS = "SELECT who, team FROM member"
SIZES = "SELECT team FROM member GROUP BY team HAVING count(*) > 2"
ROW = ("ida", "plan")


@pytest.fixture
def view(engine):
    engine.create(TABLES)
    with connect(engine.source(), read_only=not engine.can_apply) as database:
        yield database.view(ACCESS, cost={"member": 2})


@pytest.mark.parametrize(
    ("options", "lost", "cost"),
    [
        ({"spare": READERS}, 0, 3),
        ({"spare": [READERS, MEMBERS]}, 1, 3),
        ({"spare": [READERS, MEMBERS, SIZES]}, 2, 2),
        ({"spare": READERS, "keep": MEMBERS}, 2, 2),
        ({"spare": MEMBERS}, 0, 2),
    ],
    ids=str,
)
def test_the_losses_add_up_and_then_the_cost_counts(view, options, lost, cost):
    result = view.plan(ROW, **options).to_dict()
    assert (result["spared_lost"], result["lower_bound"], result["cost"]) == (lost, lost, cost)
    assert result["optimal"]


def test_it_combines_with_the_other_objectives(view):
    some = view.resilience(at_least=1, spare=[READERS, MEMBERS])
    assert (some.spared_lost, some.lower_bound, some.cost) == (1, 1, 2)
    both = view.plan(ROW, spare=MEMBERS, minimize="view")
    assert (both.spared_lost, both.side_effects().count, both.lower_bound) == (0, 2, 2)
    with pytest.raises(NoPlanError):
        view.plan(ROW, spare=READERS, keep=ACCESS)
    assert "spared_lost" not in view.plan(ROW).to_dict()


def test_a_saved_plan_is_stale_once_it_would_lose_more(engine, view, tmp_path):
    if not engine.can_apply:
        pytest.skip("plans are never applied on this engine")
    saved = view.plan(ROW, spare=READERS, side_effects=False).save(tmp_path / "p.json")
    engine.run("INSERT INTO member VALUES ('di', 'dev')")
    with connect(engine.source(), read_only=False) as database:
        assert database.load(saved).spared_lost == 0
        with pytest.raises(NotAppliedError, match="more rows of a spared view"):
            database.apply(saved)
        engine.run("DELETE FROM member WHERE who = 'di'")
        database.apply(saved, undo=tmp_path / "undo.sql")
    assert ROW not in engine.run(ACCESS)
