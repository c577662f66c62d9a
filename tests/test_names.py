"""A class name means one thing in the engine."""

import re
from collections import Counter
from pathlib import Path

import propagate_delete


def test_no_class_name_is_defined_twice():
    sources = Path(propagate_delete.__file__).parent.rglob("*.py")
    text = "\n".join(source.read_text() for source in sources)
    names = Counter(re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert names["Plan"] == 1
    assert [name for name, count in names.items() if count > 1] == []
