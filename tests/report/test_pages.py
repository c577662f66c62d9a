import re
import subprocess
import sys
from dataclasses import replace

import duckdb
import pytest

from propagate_delete import InputError, connect
from propagate_delete.report import plan as plan_page
from tests.report.pages import (
    EXAMPLE,
    database,
    drawn,
    every_result,
    having,
    hostile_results,
    text,
    tree,
)

RATS = "SELECT 1 FROM A, R, S, T WHERE A.x = R.x AND R.y = S.y AND S.z = T.z AND T.x = A.x"


@pytest.fixture(scope="module")
def example():
    with connect() as db:
        yield db.view(EXAMPLE)


def test_a_plan_shows_its_cut_bound_side_effects_and_sql(example):
    html = example.plan((1, 9)).to_html()
    assert drawn(html, "cut") == ["7, 9"]
    assert drawn(html, "kept") == ["1, 3", "1, 4", "3, 5, 7", "3, 6, 7", "4, 5, 7"]
    page = tree(html)
    assert "Proven optimal" in text(page)
    assert "loses 1 other row. x u 2 9" in text(page)
    assert page.find(".//pre/code").text == "DELETE FROM T WHERE w = 7 AND u = 9;"
    [cut] = having(page.find(".//figure"), "pd-cut")
    assert "✕" in text(cut), "colour alone must not mark the cut"


def test_what_is_not_proven_or_not_counted_says_so(example):
    plan = replace(example.plan((1, 9), side_effects=False), optimal=False, lower_bound=0)
    words = text(tree(plan.to_html()))
    assert "Not proven optimal no plan costs less than 0" in words
    assert "Proven optimal" not in words
    assert "They were not counted" in words


def test_protected_rows_are_marked():
    html = connect().view(EXAMPLE, protect=["T", "R(1,3)"]).plan((1, 9)).to_html()
    assert drawn(html, "protected") == ["1, 3", "7, 9"]


def test_cascaded_rows_are_told_from_the_cut():
    db = database(
        "CREATE TABLE p (id INT PRIMARY KEY); CREATE TABLE c (id INT, p INT REFERENCES p);"
        "INSERT INTO p VALUES (1); INSERT INTO c VALUES (5, 1), (6, 1);"
    )
    html = db.view("SELECT id FROM p UNION SELECT p FROM c WHERE id = 5").plan((1,)).to_html()
    assert (drawn(html, "cut"), drawn(html, "cascade")) == (["1"], ["5, 1"])
    page = tree(html)
    assert [caption.text for caption in page.iter("figcaption")] == ["Branch 1", "Branch 2"]
    assert "↳ cascade 6 1" in text(page)


def test_independent_parts_predicates_and_subqueries_are_drawn():
    db = database(
        "CREATE TABLE a AS FROM range(2) t(x); CREATE TABLE b AS FROM range(3) t(y);"
        "CREATE TABLE c AS SELECT 7 AS z;"
    )
    query = "SELECT 1 FROM a, b, c, (VALUES (1), (2)) v(n) WHERE x < y AND y = n"
    html = db.view(query).resilience().to_html()
    assert (drawn(html, "cut"), drawn(html, "kept")) == (["7"], ["0", "1", "1", "2"])
    assert [caption.text for caption in tree(html).iter("figcaption")] == ["Part 1", "Part 2"]
    [joins] = having(tree(html), "pd-join")
    assert joins.get("d").count("M") == 3


def test_a_trillion_witnesses_are_summarised(monkeypatch):
    monkeypatch.setattr(plan_page, "LINEAGE_SECONDS", 600)
    db = database(
        "".join(
            f"CREATE TABLE r{n} AS SELECT i % 10 AS k{n}, i // 10 % 10 AS k{n + 1}, i AS v{n} "
            f"FROM range({25_000 + n}) t(i);"
            for n in range(4)
        )
    )
    query = "SELECT v0 FROM r0 NATURAL JOIN r1 NATURAL JOIN r2 NATURAL JOIN r3"
    html = db.view(query).resilience().to_html()
    words = text(tree(html))
    assert len(html.encode()) < 100_000
    for phrase in ("are a sample", "25,000 rows, all go", "25,003 rows", "24,980 more rows left"):
        assert phrase in words
    assert "too long for this page" in words
    assert "DELETE" not in words, "a statement that is cut short could delete too much"


@pytest.mark.slow
def test_wide_rows_of_long_text_in_many_tables_fit_in_a_megabyte(monkeypatch):
    monkeypatch.setattr(plan_page, "LINEAGE_SECONDS", 600)
    columns = ", ".join(f"repeat('&', 300) AS c{n}" for n in range(22))
    db = database(
        "".join(f"CREATE TABLE t{n} AS SELECT i, {columns} FROM range(24) t(i);" for n in range(14))
    )
    query = " UNION ".join(f"SELECT i FROM t{n}" for n in range(14))
    html = db.view(query).resilience().to_html()
    assert len(html.encode()) < 1_000_000
    words = text(tree(html))
    assert re.search(r"Left out for room: \d+ more figure", words)
    assert re.search(r"The rows of \d+ more tables are left out", words)
    assert "Left out for room: 4 columns" in words


@pytest.mark.parametrize("event", ["closed", "applied", "out of time"])
def test_the_page_renders_without_its_lineage(event, monkeypatch):
    connection = duckdb.connect()
    connection.execute(EXAMPLE.read_text())
    plan = connect(connection).view("q").plan((1, 9))
    if event == "closed":
        connection.close()
    elif event == "applied":
        plan.apply()
    else:
        monkeypatch.setattr(plan_page, "LINEAGE_SECONDS", 0)
    words = text(tree(plan.to_html()))
    assert "The lineage is not shown" in words
    assert "DELETE FROM T" in words


def test_a_page_leaves_the_callers_transaction_as_it_was():
    connection = duckdb.connect()
    connection.execute(EXAMPLE.read_text())
    connection.execute("BEGIN; INSERT INTO R VALUES (1, 4)")
    assert drawn(connect(connection).view("q").plan((1, 9)).to_html(), "kept").count("1, 4") == 2
    connection.execute("COMMIT")
    assert connection.execute("SELECT count(*) FROM R").fetchall() == [(4,)]


def test_explain_draws_the_order_the_dominated_and_the_triad():
    db = database(
        "CREATE TABLE A (x INT); CREATE TABLE R (x INT, y INT);"
        "CREATE TABLE S (y INT, z INT); CREATE TABLE T (z INT, x INT);"
    )

    def roles(figure):
        return {tuple(t.text for t in atom.iter("text")) for atom in having(figure, "pd-atom")}

    deletion, _, responsibility = tree(db.view(RATS).explain().to_html()).iter("figure")
    assert {("R", "dominated by A"), ("T", "dominated by A")} < roles(deletion)
    assert {role for _, role in roles(deletion)} > {"layer 1", "layer 2"}
    assert roles(responsibility) == {("A", "deletable"), *((a, "in the triad") for a in "RST")}
    assert len([*deletion.iter("circle")]) == 7
    assert ("A", "protected") in roles(tree(db.view(RATS, protect=["A"]).explain().to_html()))
    assert "union of 2" in db.view("FROM A UNION SELECT y FROM R").explain().to_html()


def test_causes_are_bars_in_proportion(example):
    bars = having(tree(example.causes((1, 9)).to_html()), "pd-fill")
    shares = [float(bar.get("width")) / float(bars[0].get("width")) for bar in bars]
    assert shares == pytest.approx([1, 1 / 2, 1 / 2, 1 / 2, 1 / 3, 1 / 3], abs=0.001)


@pytest.mark.parametrize(
    ("of", "phrase"),
    [("S(3,5,7)", "1 / (1 + 2)"), ("T", "counterfactual cause"), ("R(2,3)", "is no cause")],
)
def test_responsibility(example, of, phrase):
    assert phrase in text(tree(example.responsibility((1, 9), of=of).to_html()))


def test_a_witness_says_why_each_row_is_there():
    with connect() as db:
        view = db.view(EXAMPLE.with_name("shop.sql"), protect="orders")
        page = tree(view.witness(("Ada", 80)).to_html())
        assert "protected 10 2 40" in text(page)
        page = tree(db.view(EXAMPLE.with_name("shop.sql")).witness(("Ada", 80)).to_html())
    assert "↰ parent 1 Bo NULL ✓ read 2 Ada 1" in text(page)
    assert "Proven optimal no witness costs less than 5" in text(page)
    assert page.find(".//pre/code").text.count("INSERT") == 4


def test_results_of_an_empty_view():
    view = database("CREATE TABLE t (a INT)").view("FROM t")
    for result in (view.resilience(), view.causes(), view.robustness()):
        assert "empty" in text(tree(result.to_html()))


def test_hostile_names_and_values_stay_text():
    for result in hostile_results():
        html = result.to_html()
        assert "</text></svg></td>" in text(tree(html))
        assert not re.search(r"<script|<img|\x1b", html)
        assert html.count("</style>") == 2


def test_pages_refer_to_nothing_and_notebook_styles_do_not_leak(example):
    for result in every_result(example, (1, 9), "T"):
        assert not re.search(r"https?:|url\(|@import|src=|href=|<script", result.to_html())
        fragment = result._repr_html_()
        assert fragment.startswith('<div class="pd-report')
        style = re.sub(r"/\*.*?\*/|@media[^{]*\{", "", tree(fragment).find("style").text)
        selectors = ",".join(re.findall(r"([^{}]+)\{", style)).split(",")
        assert {selector.split()[0] for selector in selectors} == {".pd-report"}


def test_a_report_replaces_only_a_report(example, tmp_path):
    result, path = example.explain(), tmp_path / "report.html"
    example.causes().to_html(path)
    assert result.to_html(path) == path.read_text(encoding="utf-8")
    path.write_text("<!DOCTYPE html><p>Mine.")
    with pytest.raises(InputError, match="not an earlier report"):
        result.to_html(path)
    assert path.read_text() == "<!DOCTYPE html><p>Mine."
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_the_code_of_the_pages_is_imported_late():
    code = "import sys, propagate_delete.cli.deliver; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "propagate_delete.results.plan" in loaded
    late = {"propagate_delete.report.markup", "propagate_delete.report.sketch", "pandas"}
    assert late.isdisjoint(loaded)
