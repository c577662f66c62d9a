"""Any text gives a value or a clear error: a reference, an undo script, a saved plan."""

import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from hashlib import sha256
from pathlib import Path
from random import Random
from uuid import UUID

import pytest

from propagate_delete import ANY, InputError, NotAppliedError, connect
from propagate_delete.apply.saved_values import decoded, encoded
from propagate_delete.apply.undo_file import parse_undo_script
from propagate_delete.inputs.tuples import Respelled
from propagate_delete.snapshot.references import parse_reference
from tests.report.pages import EXAMPLE

RELEASED = Path(__file__).parents[1] / "released"


def mutations(text, seed, count=1500):
    rng, pieces = Random(seed), [*"()'\"`;,[]\\ \n\0é", "--", "->", "E'", " where ", " on delete "]
    for _ in range(count):
        own = text
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(own) + 1)
            own = own[:start] + rng.choice(pieces) + own[start + rng.choice([0, 0, 1, 9]) :]
        yield own


def outcomes(parse, texts):
    found = set()
    for text in texts:
        try:
            found.add(bool(parse(text)))
        except InputError:
            found.add("error")
    return found


def test_any_reference():
    text = "\"to ken\"(a, b) -> s.person(c, d) where kind = 'on delete' on delete set null"
    found = parse_reference(text)
    assert (found.child, found.where, found.action) == (
        '"to ken"',
        " kind = 'on delete'",
        "set null",
    )
    assert outcomes(parse_reference, mutations(text, 1)) == {True, "error"}


@pytest.mark.parametrize("engine", ["duckdb", "sqlite", "postgres"])
@pytest.mark.parametrize("version", [1, 2])
def test_any_undo_script(engine, version):
    text = (RELEASED / f"undo-{version}-{engine}.sql").read_text()
    assert (
        parse_undo_script(text.replace("\n", "\r\n"), "undo").contents[1].endswith("people: 1 row")
    )
    texts = [text, *mutations(text, 2, count=750)]
    assert outcomes(lambda own: parse_undo_script(own, "undo"), texts) == {True, "error"}


@pytest.mark.slow
def test_any_document_with_a_fitting_checksum(tmp_path):
    rng, path = Random(3), tmp_path / "plan.json"

    def spoiled(value):
        if not (isinstance(value, dict | list) and value) or rng.random() < 0.1:
            return rng.choice([None, 7, -1, "x", [], {}, [[]], True])
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = spoiled(value[key])
        return value

    with connect() as db:
        text, refused = db.view(EXAMPLE).plan((1, 9)).save(path).read_text(), 0
        for _ in range(120):
            document = json.loads(text)
            del document["checksum"]
            part = rng.choice(
                ["question", "transactions", "transactions", "side_effects", "lineage"]
            )
            document[part] = spoiled(document[part])
            canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
            path.write_text(
                json.dumps(document | {"checksum": sha256(canonical.encode()).hexdigest()})
            )
            try:
                assert db.load(path).statements in ([], ["DELETE FROM T WHERE w = 7 AND u = 9;"])
            except NotAppliedError:
                refused += 1
    assert refused > 40


def test_values_come_back_with_their_types():
    values = [None, ANY, True, 2**70, -0.0, float("inf"), "1", Decimal("1.50"), b"\0", UUID(int=5)]
    values += [date.min, time(1), datetime(2020, 1, 1, tzinfo=UTC), timedelta(-1, 0, 1)]
    values += [[1, (2.0, {"a": [None]})], Respelled("1.5", "1,5")]
    back = decoded(json.loads(json.dumps(encoded(values), allow_nan=False)))
    assert (repr(back), back[-1].written) == (repr(values), "1,5")
