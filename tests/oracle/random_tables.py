"""Small, dense tables for a query body, with keys, NULLs, duplicates and foreign keys."""

from dataclasses import replace
from itertools import product

from tests.oracle.cases import (
    DOUBLE,
    INTEGER,
    NOCASE,
    REAL,
    TEXT,
    ForeignKey,
    Table,
    parse_body,
    stored,
)

FAMILIES = {
    "integer": ([INTEGER], [0, 1, 2]),
    "text": ([TEXT], ["a", "A", "o'b"]),
    "nocase": ([NOCASE, NOCASE, TEXT], ["a", "b", "A"]),
    "float": ([DOUBLE, REAL, INTEGER], [1, 2, 0.1]),
}
"""The types that the columns of one variable may have, and its values."""


def random_tables(rng, body, features, size):
    """The tables by name, parents first, and some dependencies that hold in them."""
    atoms = parse_body(body)
    families = _families(rng, atoms, features)
    first_use = {name: variables for name, variables, _ in reversed(atoms)}
    tables, fds = {}, []
    for name, variables in sorted(first_use.items(), key=lambda item: len(item[1])):
        table = _filled(rng, name, [(v, families[v]) for v in variables], features, size)
        if "foreign_keys" in features:
            table = _referencing(rng, table, tables)
        if "keys" in features:
            table, dependencies = _constrained(rng, table)
            fds += dependencies
        if "foreign_keys" in features:
            table = _referenceable(rng, table)
        tables[name] = _duplicated(rng, table) if "duplicates" in features else table
    if "foreign_keys" in features:
        for name in ("Child", "Grandchild")[: rng.randint(0, 2)]:
            table = Table(name, {"n": INTEGER}, tuple((n,) for n in range(rng.randint(1, size))))
            table = _referenceable(rng, _referencing(rng, table, tables, chance=1))
            tables[name] = _duplicated(rng, table) if "duplicates" in features else table
    return tables, tuple(fds)


def _families(rng, atoms, features):
    choices = ["integer"] * 3
    if "text" in features:
        choices += ["text"]
    if "inexact_types" in features and "foreign_keys" not in features:
        choices += ["nocase", "float"] * 2
    variables = [variable for _, variables, _ in atoms for variable in variables]
    if len({name for name, _, _ in atoms}) < len(atoms):
        return dict.fromkeys(variables, FAMILIES[rng.choice(choices)])
    return {variable: FAMILIES[rng.choice(choices)] for variable in variables}


def _filled(rng, name, variables, features, size):
    columns, domains = {}, []
    for position, (variable, (types, values)) in enumerate(variables):
        type_ = rng.choice(types)
        columns[f"{variable}{position}" if variable in columns else variable] = type_
        domain = [stored(v, type_) for v in values if type_ != INTEGER or isinstance(v, int)]
        domains.append([*domain, None] if "nulls" in features and rng.random() < 0.3 else domain)
    if "extra_columns" in features and rng.random() < 0.4:
        columns["tag"] = INTEGER
        domains.append([0, 0, 1, None] if "nulls" in features else [0, 0, 1])
    rows = list(dict.fromkeys(product(*domains)))
    count = rng.randint((size + 1) // 2, size) + 2 * (len(variables) > 2)
    return Table(name, columns, tuple(rng.sample(rows, min(count, len(rows)))))


def _distinct_on(table, columns, *, nulls):
    """Without the rows that repeat a value of these columns."""
    seen, rows = set(), []
    for row in table.rows:
        value = table.project(row, columns)
        if nulls if None in value else value not in seen:
            rows.append(row)
        seen.add(value)
    return replace(table, rows=tuple(rows))


def _constrained(rng, table):
    names = list(table.columns)
    some = tuple(rng.sample(names, rng.randint(1, len(names))))
    kind = rng.choice(["primary key", "unique", "dependency", None])
    if kind == "primary key":
        return replace(_distinct_on(table, some, nulls=False), primary_key=some), []
    if kind == "unique":
        return replace(_distinct_on(table, some, nulls=True), unique=some), []
    if kind == "dependency" and len(some) > 1 and NOCASE not in table.columns.values():
        *left, right = some
        first = {}
        rows = tuple(
            row
            for row in table.rows
            if first.setdefault(table.project(row, left), row)[names.index(right)]
            == row[names.index(right)]
        )
        return replace(table, rows=rows), [f"{table.name}: {', '.join(left)} -> {right}"]
    return table, []


def _with_columns(table, columns, values):
    rows = tuple((*row, *more) for row, more in zip(table.rows, values, strict=True))
    return replace(table, columns=table.columns | columns, rows=rows)


def _referencing(rng, table, earlier, chance=0.5):
    """With references to earlier tables: by its join columns where it can, or by new ones."""
    parents = [t for t in earlier.values() if t.primary_key or t.unique]
    for parent in rng.sample(parents, min(2, len(parents))):
        key = parent.primary_key or parent.unique
        values = [v for row in parent.rows if None not in (v := parent.project(row, key))]
        shared = all(table.columns.get(column) == parent.columns[column] for column in key)
        if shared and rng.random() < 0.8:
            columns = key
            fitting = (
                row for row in table.rows if None in (v := table.project(row, key)) or v in values
            )
            table = replace(table, rows=tuple(fitting))
        elif rng.random() < chance:
            columns = tuple(f"{parent.name.lower()}_{column}" for column in key)
            types = {new: parent.columns[old] for new, old in zip(columns, key, strict=True)}
            values += [(None, *value[1:]) for value in values[:1]] or [(None,) * len(key)]
            table = _with_columns(table, types, [rng.choice(values) for _ in table.rows])
        else:
            continue
        reference = ForeignKey(columns, parent.name, key)
        table = replace(table, foreign_keys=(*table.foreign_keys, reference))
        chance /= 2
    return table


def _referenceable(rng, table):
    """Mostly with a key, and sometimes with references to its own earlier rows."""
    if not (table.primary_key or table.unique) and rng.random() < 0.8:
        key = tuple(table.columns)[:2]
        table = _distinct_on(table, key, nulls=True)
        has_null = any(None in table.project(row, key) for row in table.rows)
        table = replace(table, unique=key) if has_null else replace(table, primary_key=key)
    if not (key := table.primary_key) or rng.random() < 0.75:
        return table
    columns = {f"up_{column}": table.columns[column] for column in key}
    choices = [(None,) * len(key), *(table.project(row, key) for row in table.rows)]
    values = [rng.choice(choices[: i + 1]) for i in range(len(table.rows))]
    table = _with_columns(table, columns, values)
    reference = ForeignKey(tuple(columns), table.name, key)
    return replace(table, foreign_keys=(*table.foreign_keys, reference))


def _duplicated(rng, table):
    if table.primary_key:
        return table
    free = [r for r in table.rows if not table.unique or None in table.project(r, table.unique)]
    copies = [row for row in free for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    return replace(table, rows=(*table.rows, *copies))
