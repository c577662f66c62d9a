"""The page of a plan whose lineage is recursive."""

from tests.report.pages import HOSTILE, database, drawn, having, text, tree

CLOSURE = """WITH RECURSIVE r (x, y) AS (
    SELECT a, b FROM e UNION SELECT x, b FROM r JOIN e ON a = y) """


def view_on(edges, query):
    db = database(f"CREATE TABLE e AS FROM ({edges}) t(a, b)")
    return db.view(CLOSURE + query)


def test_the_ways_to_the_target_are_drawn_with_their_cut():
    view = view_on("VALUES (1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (4, 6)", "FROM r")
    html = view.plan((1, 5)).to_html()
    assert drawn(html, "kept") == ["2", "3", "4", "5"]
    assert drawn(html, "endogenous") == ["start", "target"]
    [arc] = having(tree(html), "pd-broken")
    assert arc.find("title").text == "e(4, 5)"
    assert "1 ✕ e(4, 5)" in text(tree(html))


def test_each_cycle_has_a_figure_without_the_edges_that_are_on_none():
    view = view_on("VALUES (1, 2), (2, 1), (2, 3), (3, 4), (4, 5), (5, 4)", "FROM r WHERE x = y")
    page = tree(html := view.resilience().to_html())
    assert len(page.findall(".//figure")) == len(having(page, "pd-broken")) == 2
    assert drawn(html, "kept") == ["1", "2", "4", "5"]


def test_of_a_large_graph_only_ways_through_the_cut_are_drawn():
    view = view_on("SELECT n, m FROM range(30) a(n), range(30) b(m) WHERE n < m", "FROM r")
    page = tree(view.plan((0, 29)).to_html())
    assert 0 < len(having(page, "pd-broken")) < len(having(page, "pd-join")) <= 40
    assert "The plan breaks 29 of 436 steps. Only the ways" in text(page)


def test_values_stay_text():
    value = "'" + HOSTILE.replace("'", "''") + "'"
    html = view_on(f"VALUES ('a', {value}), ({value}, 'b')", "FROM r").plan(("a", "b")).to_html()
    assert tree(html).find(".//script") is None
    assert any(label.startswith("'</text>") for label in drawn(html, "kept"))
