"""Random cases and questions about them, as functions of a `random.Random`."""

from dataclasses import replace
from decimal import Decimal
from itertools import count

from tests.oracle.brute_force import witnesses_by_row
from tests.oracle.cases import INTEGER, WILD, Case, Rows, Target, join, parse_body
from tests.oracle.expressions import Const, Op, Ref
from tests.oracle.random_tables import random_tables

FEATURES = (
    "self_joins",
    "nulls",
    "duplicates",
    "extra_columns",
    "text",
    "inexact_types",
    "keys",
    "predicates",
    "computed_columns",
    "protected_tables",
    "protected_rows",
    "costs",
    "foreign_keys",
)
"""What a case may hold. All are portable but `inexact_types`: NOCASE and mixed floats."""

BEYOND_THE_DICHOTOMY = ("self_joins", "duplicates", "costs", "protected_rows", "foreign_keys")

SHAPES = (
    "R(x,y), S(y,z)",
    "A(x), R(x,y), B(y)",
    "A(x), R(x,y), S(y,z)",
    "R(x,y), S(y,z), T(z,w)",
    "R(x,y), S(y,z,w), T(w,u)",
    "R(x,y), S(x,z), T(x,w)",
    "A(x), R(x,y), S(x,z)",
    "A(x), R(x,y), W(x,y,z)",
    "R(x,y), S(x,y), T(y,z)",
    "R(x,y), S(y,z), T(z,x)",
    "R(x,y), S(y,z), T^x(z,x)",
    "R(x,y), S(y,z), T(z,w), U(w,x)",
    "A(x), B(y), C(z), W(x,y,z)",
    "A(x), R(x,y), S(y,z), T(z,x)",
    "A^x(x), R(x,y), S(y,z), T(z,x)",
    "A(x), R(x,y), B(y), S(y,z), T(z,x)",
    "A(x), R(x,y,w), B(y), S(y,z), T(z,x), Q^x(w,z)",
    "A(x), U^x(x,y), B(y), V^x(y,z), C(z)",
    "R(x,y), U^x(y,z), V^x(z,w), S(w,u)",
    "A(x), R(x,y), S(z,w), B(w)",
)
SELF_JOINS = (
    "R(x,y), R(y,z)",
    "R(x,y), R(y,x)",
    "R(x,y), R(y,z), R(z,x)",
    "A(x), R(x,y), A(y)",
    "A(x), R(x,y), R(z,y), B(z)",
    "R(x,y), S(y,z), R(z,w)",
    "R(x,y), R(z,w)",
)
MOST_WITNESSES = 120
"""Keeps exhaustive search to milliseconds."""


def random_case(rng, *, always=(), never=(), size=7):
    """A case whose view is not empty, with about `size` rows a table at most."""
    features = {f for f in FEATURES if f in always or (f not in never and rng.random() < 0.4)}
    for attempt in count():
        # Some bodies are rarely satisfied: new data is tried before a new body.
        if attempt % 8 == 0:
            body = _body(rng, features)
        tables, fds = random_tables(rng, body, features, size)
        query = _query(rng, body, tables, features)
        witnesses = sum(map(len, witnesses_by_row(query, tables).values()))
        if max(1, size - 1 - attempt % 8) <= witnesses <= MOST_WITNESSES:
            break
    protect = {name: Rows(name) for name, _, marked in parse_body(body) if marked}
    cost = {}
    for name, table in tables.items():
        if "protected_tables" in features and rng.random() < 0.25:
            protect[name] = Rows(name)
        elif "protected_rows" in features and table.rows and rng.random() < 0.4:
            protect.setdefault(name, random_rows(rng, table))
        if "costs" in features and rng.random() < 0.6:
            cost[name] = _cost(rng, table)
    modes = ["cascade"] * 4 + ["restrict", "ignore"] if "foreign_keys" in features else ["cascade"]
    return Case(tables, query, tuple(protect.values()), cost, fds, rng.choice(modes))


def _body(rng, features):
    if rng.random() < 0.6:
        return rng.choice(SELF_JOINS if "self_joins" in features else SHAPES)
    variables = "xyzw"[: rng.randint(2, 4)]
    arity = {name: rng.choice([1, 2, 2, 2, 3]) for name in "RSTUV"[: rng.randint(1, 5)]}
    names = list(arity)
    if "self_joins" in features:
        names = [*names[:3], rng.choice(names[:3])]

    def arguments(number):
        repeats = number > len(variables) or rng.random() < 0.1
        return rng.choices(variables, k=number) if repeats else rng.sample(variables, number)

    return ", ".join(f"{name}({','.join(arguments(arity[name]))})" for name in names)


def _integers(table, alias=""):
    return [Ref(alias, name) for name, type_ in table.columns.items() if type_ == INTEGER]


def _query(rng, body, tables, features):
    query = join(body, tables)
    atoms, conditions = dict(query.atoms), list(query.conditions)
    for alias, name in query.atoms.items():
        for key in tables[name].foreign_keys:
            if key.columns != key.key and rng.random() < 0.25:
                parent = next((a for a, n in atoms.items() if n == key.parent != name), None)
                if parent is None and "self_joins" in features:
                    atoms[parent := f"up{alias}"] = name
                if parent:
                    pairs = zip(key.columns, key.key, strict=True)
                    conditions += [Op(Ref(alias, c), "=", Ref(parent, k)) for c, k in pairs]
    columns = [tables[n].ref(alias, c) for alias, n in atoms.items() for c in tables[n].columns]
    integers = [ref for alias, name in atoms.items() for ref in _integers(tables[name], alias)]
    if "predicates" in features and integers:
        conditions += [_predicate(rng, integers) for _ in range(rng.randint(1, 2))]
    head = rng.sample(columns, min(len(columns), rng.choice([0, 1, 1, 1, 2, 2])))
    if "computed_columns" in features and integers:
        head[1:] = [_computed(rng, integers)]
    return replace(
        query,
        atoms=atoms,
        conditions=tuple(conditions),
        head=tuple(head) or query.head,
        distinct=rng.random() < 0.6,
        join_on=rng.random() < 0.5,
    )


def _computed(rng, columns):
    left, right = rng.choices(columns, k=2)
    return rng.choice(
        [
            Op(left, "+", right),
            Op(left, "%", Const(2)),
            Op(Op(left, "+", right), "%", Const(2)),
            Op(left, "COALESCE", right),
        ]
    )


def _predicate(rng, columns):
    left, right = rng.choices(columns, k=2)
    constant = Const(rng.randint(0, 2))
    return rng.choice(
        [
            Op(left, rng.choice(["=", "<>", "<="]), constant),
            Op(left, "IS DISTINCT FROM", constant),
            Op(left, rng.choice(["<", "<=", "<>"]), right),
            Op(left, "IS NOT DISTINCT FROM", right),
            Op(Op(left, "+", right), "<=", Const(2)),
            Op(Op(left, "=", constant), "OR", Op(right, "<>", Const(1))),
        ]
    )


def _cost(rng, table):
    constant = Const(rng.choice([0, 0, 2, 3, 5, Decimal("0.1"), Decimal("1.25")]))
    if not (columns := _integers(table)) or rng.random() < 0.5:
        return constant
    column = Op(rng.choice(columns), "COALESCE", Const(1))
    return rng.choice([column, Op(column, "+", constant), Op(column, "*", Const(Decimal("0.7")))])


def _blurred(rng, row, chance):
    return tuple(WILD if rng.random() < chance else value for value in row)


def random_rows(rng, table):
    """At least one row of the table, by its values, by wildcards or by a predicate."""
    if (columns := _integers(table)) and rng.random() < 0.3:
        rows = Rows(table.name, predicate=_predicate(rng, columns))
        if rows.of({table.name: table}):
            return rows
    return Rows(table.name, _blurred(rng, rng.choice(table.rows), rng.choice([0, 0.5])))


def random_tuple(rng, case):
    """One view row, more likely one with many witnesses."""
    witnesses = witnesses_by_row(case.query, case.tables)
    weights = [len(sets) ** 2 for sets in witnesses.values()]
    return Target(tuple(rng.choices(list(witnesses), weights)))


def random_target(rng, case):
    """At least one view row: a tuple, several, wildcards, a predicate, or the whole view."""
    rows = list(witnesses_by_row(case.query, case.tables))
    kind = rng.choice(["tuple", "tuple", "several", "wildcards", "where", "all"])
    if kind == "all":
        return Target()
    if kind in ("several", "wildcards"):
        some = rng.sample(rows, min(len(rows), rng.randint(1 + (kind == "several"), 3)))
        return Target(tuple(_blurred(rng, row, 0.5 * (kind == "wildcards")) for row in some))
    integers = [Ref("", f"c{i}") for i, c in enumerate(case.query.head) if _is_integer(case, c)]
    if kind == "where" and integers:
        target = Target(where=_predicate(rng, integers))
        if any(map(target.holds, rows)):
            return target
    return random_tuple(rng, case)


def _is_integer(case, column):
    if not isinstance(column, Ref):
        return True
    return case.tables[case.query.atoms[column.alias]].columns[column.name] == INTEGER


def random_kept_view(rng, case):
    """Another view of the case's tables: a table's column, or the same join with another head."""
    if rng.random() < 0.6:
        name = rng.choice(list(case.tables))
        query = join(f"{name}(x)", case.tables)
    else:
        query = case.query
    alias, name = rng.choice(list(query.atoms.items()))
    table = case.tables[name]
    conditions = query.conditions
    if (columns := _integers(table, alias)) and rng.random() < 0.7:
        conditions += (_predicate(rng, columns),)
    head = (table.ref(alias, rng.choice(list(table.columns))),)
    return replace(query, conditions=conditions, head=head)
