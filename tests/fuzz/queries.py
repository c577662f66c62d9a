"""The grammar of queries.

Beside its SQL, each query says what tells its rows apart (docs/sql.md, "Groups"): its plain
columns, the keys of its groups, and the columns that its windows and subqueries read.
"""

import re
from dataclasses import dataclass, replace

from tests.fuzz.choices import part
from tests.fuzz.expressions import UNKNOWN, Column, Scope
from tests.fuzz.sources import Sources, where

_AGGREGATE = re.compile(
    r"\b(count|sum|avg|min|max|bool_and|bool_or|total|median|var_pop|percentile_disc|string_agg"
    r"|group_concat)\("
)
_HAVING = {"groups": 2, "one total": 0.1}
_GROUPINGS = {
    "keys": "{}",
    "ROLLUP": "ROLLUP ({})",
    "CUBE": "CUBE ({})",
    "GROUPING SETS": "GROUPING SETS (({}), ({first}), ())",
}


@dataclass(frozen=True)
class Query:
    """Attributes:
    keyed_sql: The same rows, with the hidden parts of their identity as further columns.
    hidden: The names of those columns.
    is_total: Whether it has one row whatever is deleted.
    """

    sql: str
    columns: tuple
    keyed_sql: str
    hidden: tuple = ()
    is_total: bool = False

    @property
    def is_judgeable(self):
        return all(column.keys != UNKNOWN for column in self.columns)

    def plain_part(self, row):
        return tuple(v for v, column in zip(row, self.columns, strict=True) if column.keys is None)

    def without_keys(self):
        columns = [c if c.keys is None else replace(c, keys=UNKNOWN) for c in self.columns]
        return Query(self.sql, tuple(columns), self.sql)


class Queries(Sources):
    @part
    def query(self, depth, outer=(), types=None):
        """A query with up to `depth` levels beneath it, which may read the `outer` columns."""
        has_all = self.dialect != "sqlite"
        operator = self.choose.production(
            {"SELECT": 40}
            | {"UNION": 2, "UNION ALL": 2, "INTERSECT": 1, "EXCEPT": 2}
            | {"INTERSECT ALL": has_all and 0.5, "EXCEPT ALL": has_all and 1}
        )
        if operator == "SELECT":
            return self.select(depth, outer, types)
        left = self.select(max(depth - 1, 0), outer, types, is_operand=True)
        right = self.select(0, outer, [c.type for c in left.columns], is_operand=True)
        sql = f"{left.sql} {operator} {right.sql}"
        columns = tuple(
            replace(
                a,
                keys=UNKNOWN if "UNION" in operator and (a.keys, b.keys) != (None, None) else None,
            )
            for a, b in zip(left.columns, right.columns, strict=True)
        )
        if self.choose.chance(0.1):
            sql += self.limit([self.directed(str(n + 1)) for n in range(len(columns))])
        return Query(sql, columns, sql)

    def subquery(self, types, scope):
        return self.query(scope.depth - 1, self._correlated(scope), types).sql

    def scalar(self, type_, scope):
        shape = self.choose.production({"one total": 4, "first row": 1})
        return self.select(scope.depth - 1, self._correlated(scope), [type_], shape=shape).sql

    def _correlated(self, scope):
        columns = tuple(c for c in scope.columns if re.fullmatch(r"x\d+\.\w+", c.sql))
        return columns if self.choose.chance(0.6) else ()

    @part
    def select(self, depth, outer=(), types=None, *, shape=None, is_operand=False):
        choose, is_strict = self.choose, self.dialect != "sqlite"
        source = self.joined(depth, outer)
        rows = Scope(source.columns, depth, source.total)
        tests = [*source.tests, *self.correlation(source.columns, outer)]
        if choose.production({"no WHERE": 1 if depth else 4, "WHERE": 1.5}) == "WHERE":
            test = self.test(replace(rows, columns=(*rows.columns * 3, *outer)))
            tests.append(self._filter(f"({test})" if tests else test, "TRUE"))
        drawn = choose.production({"rows": 12, "groups": 7, "one total": 1})
        is_scalar, shape = shape is not None, shape or drawn
        body = f" FROM {source.sql}{where(tests)}"
        scope, keys = rows, None
        if shape in ("groups", "one total"):
            clause, scope, keys = self.grouping(rows, source.keyed, has_keys=shape == "groups")
            body += clause
        outputs = self.outputs(scope, types, shape == "one total")
        has_having = choose.production({"no HAVING": 1, "HAVING": _HAVING.get(shape)}) == "HAVING"
        if has_having:
            body += self._filter(f" HAVING {self.test(scope)}")
        may_qualify = self.dialect == "duckdb" and shape != "one total"
        if choose.production({"no QUALIFY": 14, "QUALIFY": may_qualify}) == "QUALIFY":
            window = self.window("int", scope)
            test = f"{window} {choose.pick(['=', '<=', '>'])} {choose.pick('121')}"
            body += self._filter(f" QUALIFY {test}")

        columns, hidden = self._identified(outputs, source, keys, body)
        may_cut = not is_operand and shape != "one total"
        ending = choose.production(
            {"all rows": shape != "first row" and 30, "LIMIT": may_cut and 4}
            | {"DISTINCT": not is_scalar and 3, "ORDER BY": may_cut and not is_scalar and 1}
            | {"DISTINCT ON": may_cut and is_strict and not is_scalar and 1.5}
        )
        start = "SELECT DISTINCT " if ending == "DISTINCT" else "SELECT "
        order = [*(self.directed(str(n + 1)) for n in range(len(outputs))), *hidden]
        if ending == "LIMIT":
            by_all = self.dialect == "duckdb" and not hidden and 1
            if choose.production({"ORDER BY keys": 2, "ORDER BY ALL": by_all}) == "ORDER BY ALL":
                order = [self.directed("ALL")]
            elif choose.chance(0.5):
                order.insert(0, self.order(scope))
            body += self.limit(order, "1") if is_scalar else self._filter(self.limit(order))
        elif ending == "ORDER BY":
            body += f" ORDER BY {self.order(scope)}"
        elif ending == "DISTINCT ON":
            key = self.key(scope).sql
            start += f"DISTINCT ON ({key}) "
            body += f" ORDER BY {', '.join([key, *order])}"

        items = [f"{o.sql} AS {c.sql}" for o, c in zip(outputs, columns, strict=True)]
        more = [f"{sql} AS {name}" for sql, name in hidden.items()]
        sql, keyed = (start + ", ".join(own) + body for own in (items, items + more))
        is_total = shape == "one total" and not has_having
        return Query(sql, columns, keyed, tuple(hidden.values()), is_total)

    def _filter(self, text, unfiltered=""):
        self.filters.append((text, unfiltered))
        return text

    def correlation(self, own, outer):
        pairs = [(a, b) for a in own for b in outer if a.type == b.type != "key"]
        if not pairs:
            return []
        with self.choose.part("correlation"):
            a, b = self.choose.pick(pairs)
            return [f"{a.sql} {self.choose.pick(['=', '=', '=', '<', '>=', '<>'])} {b.sql}"]

    @part
    def grouping(self, rows, keyed, *, has_keys):
        """The GROUP BY clause, the scope of the groups, and the values that tell them apart."""
        if not has_keys:
            return "", Scope((), rows.depth, grouped=rows.flat), []
        by_key = keyed and self.dialect != "duckdb" and 1
        if self.choose.production({"expressions": 12, "primary key": by_key}) == "primary key":
            x = self.choose.pick(keyed)
            own = tuple(c for c in rows.columns if c.sql.startswith(f"{x}.") and c.type != "key")
            return f" GROUP BY {x}.id", Scope(own, rows.depth, (f"{x}.id",), rows.flat), [f"{x}.id"]
        keys = [self.key(rows) for _ in range(self.choose.pick([1, 1, 1, 2]))]
        keys = tuple({key.sql: Column(key.sql, key.type) for key in keys}.values())
        texts = [key.sql for key in keys]
        has_sets = self.dialect != "sqlite"
        kind = self.choose.production(dict.fromkeys(_GROUPINGS, has_sets) | {"keys": 20})
        clause = _GROUPINGS[kind].format(", ".join(texts), first=texts[-1])
        texts += [f"grouping({text})" for text in texts if kind != "keys"]
        return f" GROUP BY {clause}", Scope(keys, rows.depth, tuple(texts), rows.flat), texts

    @part
    def outputs(self, scope, types, is_total):
        count = len(types) if types else self.choose.pick([1, 2, 2, 3])
        return [
            self.output(scope, types and types[place], must_aggregate=is_total and not place)
            for place in range(count)
        ]

    @part
    def output(self, scope, type_, *, must_aggregate):
        kind = self.choose.production({"a column": 6, "an expression": 5, "with windows": 1.2})
        columns = [c for c in scope.columns if c.type == type_ or (not type_ and c.type != "key")]
        if kind == "a column" and columns:
            return self.choose.pick(columns)
        type_ = type_ or self.some_type(scope)
        has_windows = kind == "with windows" and not must_aggregate
        sql = self.value(type_, replace(scope, has_windows=has_windows))
        if must_aggregate and not _AGGREGATE.search(sql.split("SELECT")[0]):
            sql = self.aggregate(type_, scope)
        return Column(sql, type_)

    @part
    def limit(self, order, count=None):
        count, skipped = count or self.choose.pick("1223"), self.choose.pick("0012")
        clause = self.choose.production(
            {"LIMIT {0}": 4, "LIMIT {0} OFFSET {1}": 3}
            | {"OFFSET {1} ROWS FETCH FIRST {0} ROWS ONLY": self.dialect != "sqlite"}
        )
        return f" ORDER BY {', '.join(order)} {clause.format(count, skipped)}"

    def _identified(self, outputs, source, group_keys, body):
        """The named columns of a select list, and a name for each hidden part of its identity."""
        is_static = not self.tables_in(body + " ".join(o.sql for o in outputs)) - self.protected
        needs = [
            None if is_static else self._keys_behind(o.sql, source, group_keys) for o in outputs
        ]
        names = [f"{output.type[:2]}{place}" for place, output in enumerate(outputs)]
        plain = {o.sql: n for o, n, own in zip(outputs, names, needs, strict=True) if own is None}
        needed = dict.fromkeys(key for own in needs for key in own or () if key not in plain)
        is_known = UNKNOWN[0] not in needed
        hidden = {key: f"k{place}" for place, key in enumerate(needed)} if is_known else {}
        identity = (*plain.values(), *hidden.values()) if is_known else UNKNOWN
        columns = tuple(
            Column(name, output.type, None if own is None else identity)
            for output, name, own in zip(outputs, names, needs, strict=True)
        )
        return columns, hidden

    def _keys_behind(self, sql, source, group_keys):
        """What identifies the row of a value that is computed from other rows, or else None."""
        has_subquery = bool(self.tables_in(sql) - self.protected)
        if group_keys is not None:
            is_computed = has_subquery or " OVER " in sql or _AGGREGATE.search(_own_text(sql))
            return group_keys if is_computed else None
        read = [c for c in source.columns if re.search(rf"\b{re.escape(c.sql)}\b", sql)]
        if has_subquery or " OVER " in _own_text(sql) or any(c.keys is not None for c in read):
            return [key for c in read for key in ([c.sql] if c.keys is None else c.keys)]
        return None


def _own_text(sql):
    """An expression without its subqueries."""
    while (start := sql.find("(SELECT")) >= 0:
        end, level = start + 1, 1
        while level:
            level += {"(": 1, ")": -1}.get(sql[end], 0)
            end += 1
        sql = sql[:start] + sql[end:]
    return sql
