"""What the command says of plans under thresholds, ranks and negation."""

import json

import pytest

from tests.report.pages import text, tree

SALES = "CREATE TABLE sale AS FROM (VALUES (1, 'a', 5), (2, 'a', 9), (3, 'b', 2)) v(id, shop, amt);"
TOTAL = f"{SALES} SELECT sum(amt) AS total FROM sale"
SHARES = f"{SALES} SELECT id, amt / sum(amt) OVER () AS share FROM sale"
BEST = f"{SALES} SELECT id FROM sale ORDER BY amt DESC LIMIT 1"
DEAR = f"{SALES} SELECT id FROM sale WHERE amt + 1 > (SELECT avg(amt) FROM sale)"


def test_until_needs_no_target(run):
    done = run("plan", TOTAL, "--until", "total <= 10")
    assert done.stdout == "DELETE FROM sale WHERE id = 2 AND shop = 'a' AND amt = 9;\n"
    assert "Delete 1 row to make total <= 10 hold in the whole view" in done.stderr


def test_until_that_holds_deletes_nothing(run):
    done = run("plan", TOTAL, "--until", "total < 99")
    assert (done.returncode, done.stdout) == (0, "-- Nothing to delete.\n")
    assert "No row fails total < 99" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["resilience", TOTAL], 2, "give plan --until"),
        (["plan", TOTAL, "--until", "totl < 1"], 2, "Did you mean total"),
        (["plan", TOTAL, "--until", "total <"], 2, "--until"),
        (["plan", TOTAL, "--until", "total < 3", "--protect", "sale: id = 1"], 4, "meet --until"),
        (["plan", BEST, "--where", "id = 1", "--until", "id > 5"], 3, "id = 1"),
    ],
)
def test_errors_name_their_cause(run, arguments, code, message):
    done = run(*arguments)
    assert done.returncode == code
    assert message in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "words", "counts"),
    [(SHARES, "2 other rows change", {"changed": 2}), (BEST, "1 new row appears", {"gained": 1})],
)
def test_rows_that_change_or_appear_are_side_effects(run, folder, view, words, counts):
    done = run("plan", view, "--where", "id = 2", "--report", "plan.html")
    assert f"Side effects: {words}." in done.stderr
    assert words in text(tree((folder / "plan.html").read_text(encoding="utf-8")))
    result = json.loads(run("plan", view, "--where", "id = 2", "--format", "json").stdout)
    assert result["side_effects"] == {"count": 0, "sample": [], **counts}


def test_a_row_that_only_moves_a_threshold_says_so(run, folder):
    done = run("plan", DEAR, "--tuple", "(1)", "--cost", "sale=amt", "--report", "plan.html")
    note = " is no part of a targeted row, and goes only to move a threshold"
    assert note in done.stderr
    page = text(tree((folder / "plan.html").read_text(encoding="utf-8")))
    assert note in page
    assert "It moves a threshold, a rank or a negation 1" in page
    assert "threshold" not in run("plan", DEAR, "--tuple", "(1)").stderr


def test_a_threshold_is_named_though_the_rows_of_the_view_are_protected(run):
    view = f"{SALES} CREATE TABLE u AS SELECT 4 AS x; FROM u WHERE x < (SELECT avg(amt) FROM sale)"
    assert "only to move a threshold" in run("resilience", view, "--protect", "u").stderr


def test_a_predicate_that_only_turns_null_says_so(run):
    assert "is NULL for some row" in run("plan", TOTAL, "--until", "total > 99").stderr
    assert run("plan", TOTAL, "--until", "(total > 99) IS TRUE").returncode == 4


def test_rows_that_meet_until_already_are_side_effects(run):
    view = f"{SALES} SELECT shop, sum(amt) AS total, count(*) OVER () AS shops FROM sale GROUP BY 1"
    assert "1 other row changes" in run("plan", view, "--until", "total < 3").stderr


def test_explain_names_what_takes_a_circuit(run):
    done = run("explain", DEAR)
    assert "deleting rows can create or change rows through" in " ".join(done.stdout.split())
