"""The grammar of typed expressions.

A production is SQL with holes. `{int}` is any expression of that type, `{T}` one of the type that
is being drawn, and `{U}` one of some type that the scope has. Other holes are in `_WORDS`, or
are methods of `Expressions`. An entry gives the production's types, its weight and its dialects.
"""

import re
from dataclasses import dataclass, replace

from tests.fuzz.choices import part
from tests.fuzz.tables import VALUES

ANY_TYPE = " ".join(VALUES)
_NUMBER, _ORDERED = "int decimal float", "int decimal float text date timestamp"
_ALL, _STRICT, _DUCKDB, _SQLITE = "duckdb sqlite postgres", "duckdb postgres", "duckdb", "sqlite"

FUNCTIONS = {
    "({T} + {T})": (_NUMBER, 3, _ALL),
    "({T} - {T})": (_NUMBER, 3, _ALL),
    "({T} * {T})": (_NUMBER, 2, _ALL),
    "({T} / {divisor})": (_NUMBER, 2, _ALL),
    "({factor} * {T} / nullif({T}, 0))": (_NUMBER, 3, _ALL),
    "({int} // {divisor})": ("int", 0.5, _DUCKDB),
    "({int} % {divisor})": ("int", 1, _ALL),
    "(- {T})": (_NUMBER, 1, _ALL),
    "abs({T})": (_NUMBER, 2, _ALL),
    "round({T})": (_NUMBER, 1, _ALL),
    "round(CAST({decimal} AS DECIMAL(18, 3)), 1)": ("decimal", 1, _ALL),
    "floor({T})": ("decimal float", 0.5, _STRICT),
    "coalesce({T}, {T})": (ANY_TYPE, 6, _ALL),
    "nullif({T}, {T})": (ANY_TYPE, 2, _ALL),
    "CASE WHEN {test} THEN {T} ELSE {T} END": (ANY_TYPE, 3, _ALL),
    "CASE WHEN {test} THEN {T} END": (ANY_TYPE, 1, _ALL),
    "CASE {U} WHEN {U} THEN {T} ELSE {T} END": (ANY_TYPE, 1, _ALL),
    "greatest({T}, {T})": (_ORDERED, 0.7, _STRICT),
    "least({T}, {T})": (_ORDERED, 0.7, _STRICT),
    "iif({test}, {T}, {T})": (ANY_TYPE, 0.5, _SQLITE),
    "CAST({decimal} AS INTEGER)": ("int", 1.5, _ALL),
    "CAST({test} AS INTEGER)": ("int", 0.7, _ALL),
    "CAST({decimal} AS DECIMAL(9, 1))": ("decimal", 1.5, _ALL),
    "CAST({float} AS DOUBLE PRECISION)": ("float", 1, _ALL),
    "CAST({float} AS REAL)": ("float", 0.7, _ALL),
    "CAST({U} AS TEXT)": ("text", 1.5, _ALL),
    "CAST({text} AS NUMERIC)": ("decimal", 1, _SQLITE),
    "TRY_CAST({text} AS INTEGER)": ("int", 0.5, _DUCKDB),
    "CAST({timestamp} AS DATE)": ("date", 2, _STRICT),
    "CAST({date} AS TIMESTAMP)": ("timestamp", 2, _STRICT),
    "length({text})": ("int", 0.7, _ALL),
    "lower({text})": ("text", 1, _ALL),
    "upper({text})": ("text", 1, _ALL),
    "substr({text}, 1, 1)": ("text", 1, _ALL),
    "({text} || {text})": ("text", 1.5, _ALL),
    "({text} COLLATE nocase)": ("text", 1.5, _ALL),
    "({text} COLLATE BINARY)": ("text", 0.7, _SQLITE),
    "(+ {T})": (ANY_TYPE, 0.5, _SQLITE),
    "typeof({U})": ("text", 0.3, _SQLITE),
    "(CAST({date} AS DATE) + 1)": ("date", 2, _STRICT),
    "(CAST({date} AS DATE) - DATE '2020-01-01')": ("int", 0.5, _STRICT),
    "(CAST({timestamp} AS TIMESTAMP) + INTERVAL '12 hours')": ("timestamp", 2, _STRICT),
    "extract(month FROM CAST({date} AS DATE))": ("decimal", 0.5, _STRICT),
    "date({timestamp}, '+1 day')": ("date", 2, _SQLITE),
    "datetime({timestamp})": ("timestamp", 2, _SQLITE),
    "julianday({date})": ("float", 0.5, _SQLITE),
    "coalesce({date}, current_date)": ("date", 1, _ALL),
    "({test})": ("bool", 8, _ALL),
}
TESTS = {
    "{U} {op} {U}": ("bool", 30, _ALL),
    "{U} IS {not}NULL": ("bool", 2, _ALL),
    "{U} IS {not}DISTINCT FROM {U}": ("bool", 1.5, _STRICT),
    "{U} IS {not}{U}": ("bool", 1.5, _SQLITE),
    "{U} {not}BETWEEN {U} AND {U}": ("bool", 1.5, _ALL),
    "{U} {not}IN ({U}, {U})": ("bool", 2, _ALL),
    "({U}, {int}) {op} ({U}, {int})": ("bool", 0.7, _ALL),
    "{text} {not}LIKE {pattern}": ("bool", 1.5, _ALL),
    "{U} = {U} IS {not}NULL": ("bool", 0.3, _ALL),
    "({test} AND {test})": ("bool", 3, _ALL),
    "({test} OR {test})": ("bool", 4, _ALL),
    "NOT ({test})": ("bool", 2, _ALL),
    "({test}) IS {not}{truth}": ("bool", 1.5, _ALL),
    "{timestamp} < current_timestamp": ("bool", 0.3, _ALL),
    "{bool}": ("bool", 0.7, _ALL),
}
SUBQUERY_TESTS = {
    "{not}EXISTS ({rows})": ("bool", 10, _ALL),
    "{U} {not}IN ({column})": ("bool", 10, _ALL),
    "{constant} {not}IN ({column})": ("bool", 3, _ALL),
    "({U}, {int}) {not}IN ({pair})": ("bool", 1.5, _ALL),
    "{U} {op} ANY ({column})": ("bool", 3, _STRICT),
    "{U} {op} ALL ({column})": ("bool", 3, _STRICT),
}
AGGREGATES = {
    "count(*){filter}": ("int", 6, _ALL),
    "count({distinct}{U}){filter}": ("int", 3, _ALL),
    "sum({distinct}{T}){filter}": (_NUMBER, 6, _ALL),
    "avg({distinct}{decimal}){filter}": ("decimal float", 3, _ALL),
    "avg({float}){filter}": ("float", 2, _ALL),
    "min({T}){filter}": (_ORDERED, 3, _ALL),
    "max({T}){filter}": (_ORDERED, 3, _ALL),
    "bool_and({test}){filter}": ("bool", 1, _STRICT),
    "bool_or({test}){filter}": ("bool", 1, _STRICT),
    "max({test}){filter}": ("bool", 1, _SQLITE),
    "total({float}){filter}": ("float", 1, _SQLITE),
    "median({decimal}){filter}": ("float", 1, _DUCKDB),
    "var_pop({int}){filter}": ("float", 0.3, _STRICT),
}
GROUP_AGGREGATES = {
    "percentile_disc(0.5) WITHIN GROUP (ORDER BY {T})": (_NUMBER, 0.5, _STRICT),
    "length(string_agg(CAST({U} AS TEXT), ','))": ("int", 0.4, _STRICT),
    "length(group_concat({U}))": ("int", 0.4, _SQLITE),
    "string_agg(CAST({int} AS TEXT), ',' ORDER BY {total})": ("text", 1, _STRICT),
}
WINDOWS = {
    "row_number() OVER ({partition}ORDER BY {total})": ("int", 5, _ALL),
    "rank() OVER ({partition}ORDER BY {order})": ("int", 3, _ALL),
    "dense_rank() OVER ({partition}ORDER BY {order})": ("int", 3, _ALL),
    "ntile(2) OVER ({partition}ORDER BY {total})": ("int", 0.4, _ALL),
    "percent_rank() OVER ({partition}ORDER BY {order})": ("float", 0.4, _ALL),
    "{windowed} OVER ({partition})": (ANY_TYPE, 4, _ALL),
    "{windowed} OVER ({partition}ORDER BY {order})": (ANY_TYPE, 3, _ALL),
    "{windowed} OVER ({partition}ORDER BY {order} {peers})": (ANY_TYPE, 1, _ALL),
    "{windowed} OVER ({partition}ORDER BY {total} ROWS {frame})": (ANY_TYPE, 3, _ALL),
    "{offset}({T}) OVER ({partition}ORDER BY {total})": (ANY_TYPE, 1.5, _ALL),
}
_WORDS = {
    "op": ("=", "<", ">", "<=", ">=", "<>", ">"),
    "not": ("", "NOT "),
    "truth": ("TRUE", "FALSE"),
    "distinct": ("", "", "", "DISTINCT "),
    "divisor": ("2", "3", "-2"),
    "factor": ("1", "100", "3"),
    "pattern": ("'a%'", "'A%'", "'_'", "'%b'", "'a!_%' ESCAPE '!'"),
    "offset": ("lag", "lead", "first_value", "last_value"),
    "frame": (
        *("UNBOUNDED PRECEDING", "BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW", "1 PRECEDING"),
        *("BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING", "BETWEEN CURRENT ROW AND 1 FOLLOWING"),
    ),
    "peers": (
        *("RANGE UNBOUNDED PRECEDING", "RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"),
        *("GROUPS 1 PRECEDING", "RANGE UNBOUNDED PRECEDING EXCLUDE CURRENT ROW"),
    ),
}
_DIRECTIONS = ("", "", " DESC", " ASC", " NULLS FIRST", " DESC NULLS LAST", " DESC NULLS FIRST")
_NARROWER = {"decimal": ["int"], "float": ["decimal", "int"], "timestamp": ["date"]}
_CASTS = {"date": "DATE", "timestamp": "TIMESTAMP", "text": "TEXT"}


@dataclass(frozen=True)
class Column:
    """Attributes:
    keys: If it is computed from other rows: the columns that say which row it belongs to, or
        `UNKNOWN` if they cannot be had. None for a plain column.
    """

    sql: str
    type: str
    keys: tuple | None = None


UNKNOWN = ("?",)


@dataclass(frozen=True)
class Scope:
    """What an expression may read.

    Attributes:
        depth: How many levels of subqueries it may have.
        total: Columns by which only identical rows tie.
        grouped: The rows that an aggregate reads, if it may have one.
    """

    columns: tuple
    depth: int = 0
    total: tuple = ()
    grouped: "Scope | None" = None
    has_windows: bool = False

    @property
    def flat(self):
        return replace(self, depth=0, has_windows=False)

    @property
    def types(self):
        columns = (*self.columns, *(self.grouped.columns if self.grouped else ()))
        return [column.type for column in columns if column.type in VALUES] or ["int"]


class Expressions:
    """Draws expressions as SQL text. A subclass draws their subqueries."""

    def __init__(self, choose, dialect, pools):
        self.choose, self.dialect, self.pools = choose, dialect, pools

    def some_type(self, scope):
        """Integers are the most columns, so each type that is there also counts once."""
        types = scope.types
        return self.choose.production({type_: 2 + types.count(type_) for type_ in types})

    @part
    def value(self, type_, scope, size=1, *, varies=True):
        """An expression with up to `size` levels of functions. If `varies`, rarely a constant."""
        choose = self.choose
        is_loose = self.dialect == "sqlite"  # which converts, by its affinities
        if choose.chance(0.15 if is_loose else 0):
            type_ = choose.pick([self.some_type(scope), "int", "int", "text"])
        fitting = [type_, *_NARROWER.get(type_, ())]
        columns = [c for c in scope.columns if c.type == type_]
        columns = columns * 3 + [c for c in scope.columns if c.type in fitting]
        kind = choose.production(
            {
                "column": columns and (2 if scope.grouped else 10),
                "aggregate": scope.grouped and 12,
                "constant": 0.01 if varies else 16,
                "function": size > 0 and 5,
                "scalar subquery": scope.depth > 0 and 2,
                "window": scope.has_windows and 12,
            }
        )
        if kind == "column":
            return choose.pick(columns).sql
        if kind == "constant":
            return self.typed(self.constant(type_), type_) if varies else self.constant(type_)
        if kind == "scalar subquery":
            return f"({self.scalar(type_, scope)})"
        if kind == "function":
            result = "int" if choose.chance(0.25 if is_loose else 0) else type_
            return self.produce(FUNCTIONS, type_, scope, size - 1, result)
        type_ = choose.pick([type_, *fitting])
        if kind == "aggregate":
            return self.aggregate(type_, scope)
        return self.window(type_, scope)

    def aggregate(self, type_, scope):
        size = self.choose.pick([0, 0, 0, 1])
        return self.produce(AGGREGATES | GROUP_AGGREGATES, type_, scope.grouped, size)

    def window(self, type_, scope):
        return self.produce(WINDOWS, type_, scope.flat, 0)

    @part
    def test(self, scope, size=2):
        tests = (
            TESTS if size > 0 else {text: e for text, e in TESTS.items() if "{test}" not in text}
        )
        return self.produce(
            tests | (SUBQUERY_TESTS if scope.depth else {}), "bool", scope, size - 1
        )

    def constant(self, type_):
        choose = self.choose
        values = VALUES if choose.chance(0.2) else self.pools
        text = choose.pick(values[choose.pick([type_, type_, type_, *_NARROWER.get(type_, ())])])
        if choose.chance(0.02):
            return "NULL" if self.dialect == "sqlite" else f"nullif({text}, {text})"
        if type_ in _CASTS and choose.chance(0 if self.dialect == "sqlite" else 0.3):
            return f"CAST({text} AS {_CASTS[type_]})"
        return f"({text})" if text.startswith("-") else text

    def typed(self, sql, type_):
        """A quoted constant takes its type from its place, and a select list gives it none."""
        is_open = sql.startswith("'") and self.dialect != "sqlite"
        return f"CAST({sql} AS {_CASTS[type_]})" if is_open else sql

    def produce(self, productions, type_, scope, size, result=None):
        """One of `productions` with its holes filled. The first value in it is not a constant."""
        text = self.choose.production(
            {
                text: weight
                for text, (types, weight, dialects) in productions.items()
                if (result or type_) in types and self.dialect in dialects
            }
        )
        named = {"T": type_, "U": re.search("{(U|constant)}", text) and self.some_type(scope)}
        named |= {name: name for name in VALUES}
        values = []

        def filled(match):
            hole = match[1]
            if hole in named:
                values.append(self.value(named[hole], scope, size, varies=not values))
                return values[-1]
            if hole in _WORDS:
                return self.choose.pick(_WORDS[hole])
            if hole == "constant":
                return self.constant(named["U"])
            if hole == "test":
                return self.test(scope, size)
            if hole == "windowed":
                return self.produce(AGGREGATES, type_, scope, 0).replace("(DISTINCT ", "(")
            types = {"rows": None, "column": [named["U"]], "pair": [named["U"], "int"]}
            return (
                self.subquery(types[hole], scope) if hole in types else getattr(self, hole)(scope)
            )

        return re.sub(r"{(\w+)}", filled, text)

    def key(self, scope):
        """An expression to group or sort by. A constant would be taken for a position."""
        type_ = self.some_type(scope)
        column = Column(self.value(type_, scope.flat, self.choose.pick([0, 0, 1])), type_)
        if re.search(r"x\d+\.|count\(\*", column.sql):
            return column
        return self.choose.pick(scope.columns or [Column("count(*)", "int")])

    @part
    def filter(self, scope):
        return f" FILTER (WHERE {self.test(scope, 1)})" if self.choose.chance(0.15) else ""

    @part
    def partition(self, scope):
        return f"PARTITION BY {self.key(scope).sql} " if self.choose.chance(0.5) else ""

    @part
    def order(self, scope):
        return self.directed(self.key(scope).sql)

    @part
    def total(self, scope):
        return ", ".join([self.order(scope), *scope.total])

    def directed(self, key):
        return key + self.choose.pick(_DIRECTIONS)
