"""Our own queries as DuckDB reads them."""

import duckdb
import pytest
from sqlglot import exp

from propagate_delete import sql
from propagate_delete.backends.duckdb.spelling import text_of

TEXTS = ["a", "select", 'say "hi"', "it's", "back\\slash", "two\nlines", "1st", "é", "--", ";"]


@pytest.mark.parametrize("text", TEXTS)
def test_names_and_strings_stay_text(text):
    result = duckdb.execute(text_of(sql.select({text: exp.Literal.string(text)})))
    assert (result.description[0][0], result.fetchall()) == (text, [(text,)])


def test_a_sort_key_says_both_of_its_directions():
    query = sql.select([]).order_by(sql.number(1), exp.Ordered(this=sql.number(1), desc=True))
    assert text_of(query) == "SELECT 1 ORDER BY 1 ASC NULLS LAST, 1 DESC NULLS LAST"


def test_a_limit_stays_with_its_operand():
    query = sql.union([sql.select([]), sql.select([], limit=0)])
    assert text_of(query) == "SELECT 1 UNION ALL (SELECT 1 LIMIT 0)"


def test_a_union_may_be_longer_than_the_stack_is_deep():
    text = text_of(sql.union([sql.select([]) for _ in range(3000)]))
    assert text == " UNION ALL ".join(["SELECT 1"] * 3000)
