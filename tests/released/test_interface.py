"""Programs written against release 579f34f keep working."""

import json
from pathlib import Path

from tests.released.interface import facts


def test_all_that_was_released_is_still_there():
    released = json.loads(Path(__file__).with_name("interface.json").read_text())
    assert sorted(set(released).difference(facts())) == []
