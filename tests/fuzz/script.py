"""A case as a Python script that prints the product's answer."""

import textwrap

from propagate_delete import ANY
from tests.fuzz.sizes import LOWERED


def script(case, engine, lowered=(), heading=""):
    settings = [text.format(value) for text, value in case.settings.items()]
    arguments = [f"({', '.join(map(_python, row))},)" for row in case.tuples]
    arguments += _keywords(case.keywords)
    view = f"view({', '.join(['sql', *_keywords(case.rules)])})"
    call = f"{view}.{case.question}({', '.join(arguments)})"
    call = f"plan(sql, {', '.join(arguments)})" if case.as_delete else call
    run = "executescript" if engine.name == "sqlite" else "execute"
    lines = [
        *(f"# {line}" for text in heading.splitlines() for line in textwrap.wrap(text, 98)),
        "import datetime, zoneinfo",
        "from decimal import Decimal",
        "from propagate_delete import ANY, connect",
        *(["from propagate_delete.base.sizes import SIZES"] if lowered else []),
        engine.opening,
        *(f"SIZES.{name} = {LOWERED[name]}" for name in lowered),
        f'connection.{run}("""',
        *(f"{statement};" for statement in [*settings, *case.statements()]),
        '""")',
        f'sql = """{case.sql}"""',
        f"print(connect(connection).{call}.to_dict())",
    ]
    return "\n".join(lines) + "\n"


def _keywords(values):
    return [f"{name}={value!r}" for name, value in values.items()]


def _python(value):
    if value is ANY:
        return "ANY"
    return f"float('{value}')" if isinstance(value, float) else repr(value)
