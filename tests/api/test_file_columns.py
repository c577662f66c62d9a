"""How a column of a CSV file was read matters only to a question that reads it."""

import pytest

from propagate_delete import InputError, connect

DUPLICATES = "SELECT mail FROM t GROUP BY mail HAVING count(mail) > 1"


@pytest.fixture
def opened(tmp_path):
    def opened(text):
        (tmp_path / "t.csv").write_text(text)
        return connect(data=tmp_path / "t.csv")

    return opened


@pytest.mark.parametrize("word", ["NULL", "\\N"])
def test_people_with_no_mail_are_no_duplicates(opened, word):
    with opened(f"id,mail\n1,{word}\n2,{word}\n3,a\n") as db:
        plan = db.view(DUPLICATES).resilience()
        assert plan.cost == 0
        assert any(f"has {word} without quotes, which is read as NULL" in n for n in plan.notes)
        assert not db.view("SELECT id FROM t").plan((1,)).notes


def test_a_word_that_may_mean_null_says_how_to_choose(opened):
    with opened("id,mail\n1,NA\n2,NA\n3,a\n") as db:
        assert any("nullstr = 'NA'" in note for note in db.view(DUPLICATES).resilience().notes)


def test_a_null_in_a_file_of_tuples_is_noted(opened, tmp_path):
    (tmp_path / "targets.csv").write_text("mail\n\\N\n")
    with opened("id,mail\n1,\n2,a\n") as db:
        plan = db.view("SELECT mail FROM t").plan(tuples_from=tmp_path / "targets.csv")
        assert [deletion.row["id"] for deletion in plan.deletions] == [1]
        assert any("line 2 has \\N" in note for note in plan.notes)


@pytest.mark.parametrize(("odd", "count"), [("(7.10)", 1), ("#DIV/0!", 1), ("NA", 1), ("007", 0)])
def test_numbers_that_stay_text_are_noted(opened, odd, count):
    with opened(f"id,n\n1,9\n2,10\n3,{odd}\n") as db:
        assert len(db.view("SELECT id FROM t WHERE n > '5'").plan((1,)).notes) == count


def test_dates_that_stay_text_are_noted(opened):
    with opened("id,d\n1,Sept 1st 2000\n2,Oct 2nd 2000\n") as db:
        plan = db.view("SELECT id FROM t WHERE d > '2000-01-01'").plan((1,))
        assert any("compares as text" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nx,01/02/2024\n", "line 2: '01/02/2024' in column b.*day or the month"),
        ("a,b\nx,3/30/12\n", "century"),
        ("a;b\nx;1.234\ny;5\n", "line 2.*could be 1234"),
        ('a,b\nx,"1,234"\n', "could be 1234"),
        ('a,b\nx,"1,234"\ny,5\nz,5000\n', "could be 1234"),
        ('a,b\nx,"1,2"\n', "number or a list"),
    ],
)
def test_a_doubtful_column_is_an_error_only_if_it_is_read(opened, text, message):
    with opened(text) as db:
        assert db.view("WITH w AS (SELECT * FROM t) SELECT a FROM w").plan(("x",)).cost == 1
        tested = "SELECT a FROM t WHERE EXISTS (SELECT * FROM t AS u WHERE u.{0} = t.{0})"
        assert db.view(tested.format("a")).plan(("x",)).cost == 1
        with pytest.raises(InputError, match=message):
            db.view(tested.format("b"))
        with pytest.raises(InputError, match=message):
            db.view("t")


@pytest.mark.parametrize(
    ("view", "rules", "question"),
    [
        ("SELECT a FROM t WHERE year(b) = 2012", {}, {}),
        ("SELECT a FROM (FROM (FROM t)) WHERE b > '2'", {}, {}),
        ("SELECT a FROM (SELECT DISTINCT * FROM t)", {}, {}),
        ("SELECT a FROM t", {"protect": "t: b < '2013'"}, {}),
        ("SELECT a FROM t", {"protect": "t(*, 2012-03-30)"}, {}),
        ("SELECT a FROM t", {"cost": {"t": "length(b)"}}, {}),
        ("SELECT a FROM t", {"references": "t(trim(b)) -> t(a)"}, {}),
        ("SELECT a FROM t", {}, {"keep": "SELECT 1 FROM t WHERE b < '2013'"}),
        ("SELECT a FROM t", {}, {"where": "a IN (SELECT a FROM t WHERE b > '2')"}),
    ],
)
@pytest.mark.slow
def test_every_way_to_read_a_doubtful_column_counts(opened, view, rules, question):
    with opened("a,b\nx,3/30/12\n") as db, pytest.raises(InputError, match="century"):
        db.view(view, **rules).plan(**{"where": "true", **question})
