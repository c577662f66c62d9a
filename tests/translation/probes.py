"""Queries that try each row of the table of tested translations, on awkward values.

MySQL's answers are kept in `mysql.json`. To measure them again, on an empty database of a
throwaway server, give the client's command:

    python -m tests.translation.probes mysql --socket=PATH --user=root scratch
"""

import json
import subprocess
import sys
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import product
from pathlib import Path

from propagate_delete.query.parse.translate import tested

MEASURED = Path(__file__).with_name("mysql.json")

TYPES = {
    "whole": "INTEGER",
    "big": "BIGINT",
    "decimal": "DECIMAL(12, 4)",
    "float": "DOUBLE PRECISION",
    "text": "VARCHAR(40)",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
}
_DAYS = ["2020-01-31", "2020-01-31", "2023-01-01", "2024-02-29", "2021-01-02", "2018-12-31"]
_DAYS += ["2017-12-31", "2020-03-31", "1999-07-04", "2020-01-30", "2022-10-09"]
_TIMES = ["00:00:00", "00:00:00", "23:59:59", "12:30:15", "00:00:00", "07:05:00"] * 2
_TEXTS = [
    ["Test", "test", "é", "É", " a b ", "a_c", "abc", "a\\c", "", "a*[c]?", "Bb", "a%", "ab", "x "],
    [
        "test%",
        "test",
        "É",
        "_",
        "b",
        "a\\_c",
        "a\\_c",
        "a\\c",
        "",
        "a*[c]?",
        "a",
        "a\\%",
        "a?",
        "x",
    ],
    ["T", "tesu", "e", "z", "", "b", "C", "a", "", "%", "c", "A", "B", "y"],
]
_WHOLE = [7, 2, -7, 2, 0, 3, 3, -2, 1, 30, 4]
_FRACTIONS = ["7.5", "2.5", "-2.5", "0.5", "0", "5", "2", "2", "0.0004", "-7.75", "1.125"]
_VALUES = {
    "whole": _WHOLE,
    "big": [*_WHOLE[:-1], 2_500_000_001],
    "decimal": [*_FRACTIONS[:-1], "1.005"],
    "float": _FRACTIONS,
    "boolean": ["TRUE", "TRUE", "FALSE", "FALSE"],
    "date": [f"'{day}'" for day in _DAYS],
    "timestamp": [f"'{day} {time}'" for day, time in zip(_DAYS, _TIMES, strict=False)],
}
ROWS = 16

_CONSTANTS = {
    "positive": ["2", "3", "1"],
    "zero": ["0"] * 3,
    "span": ["(timestamp0 - timestamp1)", "INTERVAL '30' DAY", "INTERVAL '1' HOUR"],
    "months": ["INTERVAL '1' MONTH"] * 3,
    "unknown": ["(whole0 & 1)"] * 3,
}
_INFIX = {"=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "||", "ilike", "div"}
_FORMS = {
    "in": [
        "{0} IN ({1}, {2})",
        "{0} NOT IN ({1}, {2})",
        "{0} IN (SELECT {1} FROM probe WHERE id < 5)",
    ],
    "<=>": [
        "{0} <=> {1}",
        "{0} IS {1}",
        "{0} IS DISTINCT FROM {1}",
        "{0} IS NOT DISTINCT FROM {1}",
    ],
    "between": ["{0} BETWEEN {1} AND {2}"],
    "is_null": ["{0} IS NULL", "{0} IS NOT NULL"],
    "is": ["{0} IS TRUE", "{0} IS NOT FALSE"],
    "like": [
        "{0} LIKE {1}",
        "{0} NOT LIKE 'test%'",
        "{0} LIKE 'a!_c' ESCAPE '!'",
        r"{0} LIKE 'a\_c'",
    ],
    "case": ["CASE WHEN boolean0 THEN {0} WHEN boolean1 THEN {1} ELSE {2} END"],
    "position": ["position({0} IN {1})"],
    "grouping": ["count(*) OVER (PARTITION BY {0})", "(SELECT count(DISTINCT {0}) FROM probe)"],
    "order_by": ["rank() OVER (ORDER BY {0})", "rank() OVER (ORDER BY {0} DESC)"],
    "interval": [
        "timestamp0 + INTERVAL '3' {unit}",
        "date0 - INTERVAL '3' {unit}",
        "date_add(date0, INTERVAL 1 {unit})",
        "date_sub(timestamp0, INTERVAL 2 {unit})",
        "date0 + INTERVAL '2 {unit}s'",
    ],
    "extract": ["extract({unit} FROM {0})", "extract({unit} FROM {0}) / 4"],
    "date_trunc": ["date_trunc('{unit}', {0})"],
    "cast": ["CAST({0} AS {unit})"],
}
_CASTS = {
    "whole": "INTEGER",
    "big": "BIGINT",
    "float": "DOUBLE PRECISION",
    "decimal": "DECIMAL",
    "decimal()": "DECIMAL(14, 1)",
    "text": "TEXT",
    "text()": "VARCHAR(2)",
}
_MYSQL_CASTS = {"whole": "SIGNED", "big": "SIGNED", "float": "DOUBLE", "text": "CHAR"}
_MYSQL_CASTS |= {"text()": "CHAR(2)", "timestamp": "DATETIME"}
_AGGREGATES = ("count", "sum", "avg", "min", "max")
_WINDOWS = ("row_number", "rank", "dense_rank", "lag", "lead")


def setup(dialect):
    """The statements that make the table `probe`, with three columns of each kind."""
    types = {**TYPES, "timestamp": "DATETIME"} if dialect == "mysql" else {**TYPES}
    if dialect == "postgres":
        types["text"] += " COLLATE pg_c_utf8"
    columns = [f"{kind}{place} {types[kind]}" for kind in types for place in range(3)]
    yield f"CREATE TABLE probe (id INTEGER, {', '.join(columns)})"
    for row in range(ROWS):
        cells = (_cell(kind, place, row, dialect) for kind in types for place in range(3))
        yield f"INSERT INTO probe VALUES ({row}, {', '.join(cells)})"


def _cell(kind, place, row, dialect):
    if row == ROWS - 1 or (row == ROWS - 2 and place != 1):
        return "NULL"
    if kind != "text":
        return str(_VALUES[kind][(row + place) % len(_VALUES[kind])])
    text = _TEXTS[place][row % len(_TEXTS[place])]
    return "'" + (text.replace("\\", "\\\\") if dialect == "mysql" else text) + "'"


def expressions(entry, name, dialect):
    """The operation `name` on every mix of kinds that `entry` allows, in each way to write it."""
    allowed, found = entry.pattern.operands, []
    for kinds in product(*allowed):
        # A constant is never first, and 64 bits are only first, to keep the list short.
        if len(kinds) > 1 and ("big" in kinds[1:] or kinds[0] in ("zero", "positive")):
            continue
        for listed in [kinds, (*kinds, kinds[-1])] if entry.pattern.repeats else [kinds]:
            operands = [
                _CONSTANTS[kind][place] if kind in _CONSTANTS else f"{kind}{place}"
                for place, kind in enumerate(listed[:3])
            ]
            found += _written(name, operands, dialect) if len(listed) <= 3 else []
    return [*dict.fromkeys(found)]


def _written(name, operands, dialect):
    function, _, unit = name.partition(":")
    if function == "cast":
        unit = {**_CASTS, **(_MYSQL_CASTS if dialect == "mysql" else {})}.get(unit, unit)
    if name == "<=>" and dialect in ("duckdb", "postgres"):  # where that is a distance
        return [form.format(*operands) for form in _FORMS[name][2:]]
    if function in _FORMS:
        forms = (form for form in _FORMS[function] if "{2}" not in form or operands[2:])
        return [form.format(*operands, unit=unit) for form in forms]
    if name in _INFIX:
        symbol = "//" if (name, dialect) == ("div", "duckdb") else name
        return [f" {symbol} ".join(operands[:2]) if operands[1:] else f"{symbol}{operands[0]}"]
    call = f"{name}({', '.join(operands) or '*' * (name == 'count')})"
    if name in _AGGREGATES and not operands[1:]:
        call = f"{call} OVER (PARTITION BY boolean0)"
        return [call, f"{call} / 4"] if name == "sum" else [call]
    if name in _WINDOWS:
        return [f"{call} OVER (ORDER BY whole0{', id' * (name not in ('rank', 'dense_rank'))})"]
    is_whole = name in ("floor", "ceil", "ceiling", "round", "sign", "length")
    return [call, f"{call} / 4"] if is_whole and not operands[1:] else [call]


def query(expression):
    return f"SELECT id, {expression} AS v FROM probe"


def plain(value):
    """A value of any driver, as a number, a text or None. A date is the same as its midnight."""
    if isinstance(value, bool | int | float | Decimal):
        return float(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, date | str) else value


def measure(client):
    """MySQL's values, by the row's id, for every expression. One that it rejects has none."""
    asked = {
        expression: None
        for entry in tested.entries()
        if any(source == "mysql" for source, _ in entry.pairs)
        for name in entry.pattern.names
        for expression in expressions(entry, name, "mysql")
    }
    script = [
        "DROP TABLE IF EXISTS probe",
        *setup("mysql"),
        "SELECT 'version', 0, json_quote(version())",
    ]
    for number, expression in enumerate(asked):
        value = "json_extract(json_array(v), '$[0]')"
        script.append(f"SELECT {number}, id, {value} FROM ({query(expression)}) q ORDER BY id")
    options = [
        "--batch",
        "--raw",
        "--force",
        "--skip-column-names",
        "--default-character-set=utf8mb4",
    ]
    run = subprocess.run(
        [*client, *options], input=";\n".join(script), text=True, capture_output=True
    )
    found, names = {expression: [] for expression in asked}, [*asked]
    for line in run.stdout.splitlines():
        number, _, value = line.split("\t")
        value = json.loads(value)
        value = plain(value.removesuffix(".000000")) if isinstance(value, str) else value
        found.setdefault(names[int(number)] if number.isdigit() else "version()", []).append(value)
    compact = {"ensure_ascii": False, "separators": (",", ":")}
    lines = (f"{json.dumps(k)}:{json.dumps(v, **compact)}" for k, v in found.items())
    MEASURED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    measure(sys.argv[1:])
