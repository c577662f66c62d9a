from contextlib import suppress
from decimal import Decimal
from random import Random

import pytest

from propagate_delete import InputError
from propagate_delete.inputs.rules_file import RulesFile, read_rules_file
from tests.query.test_any_text import damaged

RULES = '''# Reviewed in März
protect = [
    "customer",
    """orders:
status = 'paid'""",
]
fds = "address: zip -> city"
references = ["token(person_id) -> person(id)"]
soft_delete = ["deleted_at"]
foreign_keys = "restrict"

[cost]
item = 0.5
public.orders = 2
public."Order Items" = "price * 2"
"audit.log" = 0.12345678901234567890123
references = 3
'''


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8"):
        (tmp_path / "rules.toml").write_bytes(text.encode(saved_as))
        return read_rules_file(tmp_path / "rules.toml", "cp1252")

    return read


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_rule_is_read(read, saved_as):
    assert read(RULES.replace("\n", "\r\n"), saved_as) == RulesFile(
        protect=("customer", "orders:\nstatus = 'paid'"),
        cost={
            "item": 0.5,
            "public.orders": 2,
            'public."Order Items"': "price * 2",
            "audit.log": Decimal("0.12345678901234567890123"),
            "references": 3,
        },
        fds=("address: zip -> city",),
        references=("token(person_id) -> person(id)",),
        soft_delete=("deleted_at",),
        foreign_keys="restrict",
    )


@pytest.mark.parametrize("text", ["", "\ufeff", " \r\n\t\u00a0\n", '# protect = ["orders"]\n'])
def test_a_file_without_rules_is_refused(read, text):
    with pytest.raises(InputError, match="has no rules"):
        read(text)


def test_a_file_may_say_that_nothing_is_protected(read):
    assert read("protect = []") == RulesFile()


def test_a_carriage_return_in_a_constant_is_not_lost(read):
    assert read("protect = \"t: a = 'x\\r\\ny'\"\r\n\n").protect == ("t: a = 'x\r\ny'",)
    with pytest.raises(InputError, match=r"line 2: .*carriage return"):
        read('\nprotect = """t: a = \'x\r\ny\'"""\n')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RULES.replace("soft_delete", "soft-delete"), "line 9: .*Did you mean soft_delete"),
        (RULES.replace("references = [", "reference = ["), "line 8: .*Did you mean references"),
        (RULES.replace("fds", "fd"), "line 7: there is no key fd. Did you mean fds"),
        (RULES.replace("fds", "status"), "line 7: there is no key status"),
        (RULES.replace("[cost]", "[costs]"), "line 12: .*Did you mean cost"),
        (RULES + 'protect = "item"\nx = 1', r"line 18: protect stands under \[cost\]"),
        (RULES + 'fd = ["a: b -> c"]', r"line 18: fd stands under \[cost\].*mean fds"),
        (RULES + '"public.orders" = 1', "line 18: the cost of public.orders is given twice"),
        (RULES + "public.x = true", "line 18: the cost of public.x must be a number.*not true"),
        (RULES + "x = -1", "line 18: .*not negative"),
        (RULES + "x = nan", "line 18: .*finite"),
        (RULES.replace("restrict", "restict"), "line 10: foreign_keys is .*Did you mean restrict"),
        ("\nforeign_keys = false", "line 2: foreign_keys is .*not false"),
        ("\nprotect = [\n'a',\n 3]", "line 2: protect takes a list of strings.*not 3"),
        ("\n\n[protect]\na = 1", "line 3: protect takes .*not a section"),
        ("cost = ['a=1']", "line 1: cost takes .*not a list"),
        ("\nprotect = orders", "line 2: 'protect = orders' is not valid TOML"),
        ("fds = 'a'\nfds = 'b'", "line 2: .*each key once"),
        ("fds = " + "[" * 5000, "nested too deeply"),
        ("cost.a = " + "9" * 5000, "too long"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=rf"rules\.toml.*{message}"):
        read(text)


def test_any_text_gives_rules_or_a_clear_error(read):
    rng, count = Random(0), 0
    for _ in range(300):
        with suppress(InputError):
            count += isinstance(read(damaged(rng, RULES)), RulesFile)
    assert 50 < count < 300
