"""Wrapping a statement changes nothing but the spaces between its words."""

import json
import random

import pytest

from propagate_delete.backends.wrapping import filled, wrapped

PIECES = [" ", " ", "a", "bc", "), (", ", ", " AND ", "\n", "\n  ", "'", '"', "`", "\\", ";"]


def random_word(draw, backslash_quotes):
    quote = draw.choice(["", "", "'", "'", '"', "`"])
    if not quote:
        return draw.choice(["AND", "OR", "FROM", "(1,", "2),", "x" * draw.randrange(1, 120)])
    text = "".join(draw.choices(PIECES, k=draw.choice([0, 3, 10, 80])))
    if quote == "'" and backslash_quotes:
        text = text.replace("\\", "\\\\").replace("'", "\\'")
    else:
        text = text.replace(quote, quote * 2)
    return draw.choice(["", "("]) + quote + text + quote + draw.choice(["", ",", "),"])


@pytest.mark.parametrize("backslash_quotes", [False, True])
def test_only_the_spaces_between_words_change(backslash_quotes):
    for seed in range(300):
        draw = random.Random(seed)
        words = [random_word(draw, backslash_quotes) for _ in range(draw.randrange(1, 60))]
        once = wrapped(" ".join(words), backslash_quotes=backslash_quotes)
        for rest in (once, wrapped(once, backslash_quotes=backslash_quotes)):
            lines = [[]]
            for word in words:
                assert rest.startswith(word), seed
                lines[-1].append(word)
                rest = rest.removeprefix(word)
                lines += [[]] * rest.startswith("\n  ")
                rest = rest[3:] if rest.startswith("\n  ") else rest.removeprefix(" ")
            assert rest == ""
            assert all(len(line) == 1 or len(" ".join(line)) <= 100 for line in lines), seed


def test_a_line_that_fits_stays():
    statement = "DELETE FROM t WHERE a = ".ljust(99, "1") + ";"
    assert wrapped(statement) == statement
    assert wrapped(f"x{statement}").count("\n") == 1


def test_rows_stay_whole():
    rows = ", ".join(f"({n}, 'a, b', {n})" for n in range(99))
    first, *middle, last = wrapped(f"DELETE FROM t WHERE (a, b, c) IN ({rows});").split("\n")
    assert all(line.endswith("),") and 80 < len(line) <= 100 for line in [first, *middle])
    assert all(line.startswith("  (") for line in [*middle, last])


def test_an_array_keeps_its_items():
    for seed in range(100):
        draw = random.Random(seed)
        items = ["".join(draw.choices(PIECES, k=draw.choice([0, 5, 200]))) for _ in range(seed)]
        text = filled(json.dumps(items, separators=(",\n", ":")), "\n")
        assert json.loads(text) == items
        for line in text.split("\n"):
            assert len(line) <= 252 or len(json.loads(f"[{line.strip(' [],')}]")) == 1
