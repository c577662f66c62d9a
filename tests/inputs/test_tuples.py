import copy
import random
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest

from propagate_delete.base.errors import InputError
from propagate_delete.inputs.tuples import ANY, format_tuple, parse_list, parse_pairs, parse_tuple

PIECES = [*"ab1 ,'\"()[]{}*\\:=", "NULL", "\u2018", "\u2019", "\u201c"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(1,9)", ("1", "9")),
        (" 1, 9 ", ("1", "9")),
        ("('Brazil', 'Rock')", ("Brazil", "Rock")),
        ("(Czech Republic, Rock)", ("Czech Republic", "Rock")),
        ('("O\'Hara", NULL)', ("O'Hara", None)),
        ("(O'Hara, O'Neil)", ("O'Hara", "O'Neil")),
        ("('O''Hara', 'O'Hara')", ("O'Hara", "O'Hara")),
        ("(7, 2024-03-01 10:00:00)", ("7", "2024-03-01 10:00:00")),
        ("(7,)", ("7",)),
        ("007", ("007",)),
        ("(*, null, '*', 'NULL', '', ' a ')", (ANY, None, "*", "NULL", "", " a ")),
        ("(\u2018O\u2019Hara\u2019, \u201ca, b\u201d)", ("O\u2019Hara", "a, b")),
        ("(\u201eBonn\u201c,\u00a02)", ("Bonn", "2")),
        ("('a, (b', ':)')", ("a, (b", ":)")),
        ("(Help (Live, 1965), 2)", ("Help (Live, 1965)", "2")),
        ("(a) b, (c)", ("(a) b", "(c)")),
        (r"('C:\', 1)", ("C:\\", "1")),
        ("([1, 2], {'a': 'x]', b: [3]})", ("[1, 2]", "{'a': 'x]', b: [3]}")),
        (r"(['it\'s, ]'], 2)", (r"['it\'s, ]']", "2")),
        ("[\u2018a, b\u2019]", ("['a, b']",)),
        ("(1; DROP TABLE t; --)", ("1; DROP TABLE t; --",)),
    ],
)
def test_a_tuple_is_read_as_people_type_it(text, expected):
    assert parse_tuple(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no values"),
        ("()", "no values"),
        ("(1,,2)", "value is missing"),
        ("(1, 2", r"\) is missing"),
        ("1, 2)", "nothing opens"),
        ("('a, 2)", "not closed"),
        ("('a' 'b')", "',' is missing"),
        ("[" * 5000, "] is missing"),
    ],
    ids=lambda value: value[:12],
)
def test_a_malformed_tuple_says_what_is_wrong(text, message):
    with pytest.raises(InputError, match=message):
        parse_tuple(text)


def test_any_is_a_singleton():
    assert repr(ANY) == "ANY"
    assert copy.deepcopy(ANY) is ANY


def test_values_are_formatted_as_one_would_type_them():
    values = (1, Decimal("1.50"), date(2024, 3, 1), True, None, ANY, "O'Hara", "9", [1, "a"], b"\0")
    expected = r"(1, 1.50, 2024-03-01, true, NULL, *, 'O''Hara', 9, [1, 'a'], '\x00')"
    assert format_tuple(values) == expected
    assert format_tuple(["\x1b[2J\n"]) == r"('\x1b[2J\n')"


def random_texts(seed):
    generator = random.Random(seed)
    for _ in range(1000):
        yield ["".join(generator.choices(PIECES, k=generator.randint(0, 6))) for _ in range(2)]


def test_a_formatted_tuple_reads_back():
    for first, second in random_texts(1):
        text = format_tuple([first, [first, None], {first: second}, second, None, ANY])
        one, items, entries, *rest = parse_tuple(text)
        assert (one, *rest) == (first, second, None, ANY)
        assert parse_list(items) == [first, None]
        assert parse_pairs(entries) == [(first, second)]


def test_any_text_gives_values_or_an_input_error():
    for texts in random_texts(2):
        with suppress(InputError):
            assert parse_tuple("".join(texts))
