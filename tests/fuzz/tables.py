"""A few tiny tables. Their values come from small sets, so that rows join, repeat and tie."""

from dataclasses import dataclass

from tests.fuzz.choices import part

NAMES = ("ta", "tb", "tc")
# Values that some database takes to be equal stand side by side, since a case takes a run of them.
VALUES = {
    "int": ("1", "2", "0", "3", "-1", "5"),
    "text": (
        "'a'",
        "'A'",
        "'b'",
        "'B'",
        "'a '",
        "'á'",
        "'ab'",
        "'a_%'",
        "''",
        "'7'",
        "'10'",
        "'2'",
    ),
    "decimal": ("1.5", "1.0", "1.00", "2.5", "0.1", "0.2", "0.3", "-0.5", "0", "2.25"),
    "float": ("1.5e0", "1e0", "2.5e0", "0.1e0", "0.2e0", "0.3e0", "0e0", "-0.0e0", "-2e0", "1e16"),
    "date": ("'2020-01-01'", "'2019-05-01'", "'2020-01-02'", "'2020-02-29'", "'2021-12-31'"),
    "timestamp": (
        *("'2020-01-01 00:00:00'", "'2020-01-01'", "'2019-05-01 12:30:00'"),
        *("'2020-01-01 23:59:59.5'", "'2020-01-02 00:00:00'"),
    ),
    "bool": ("TRUE", "FALSE"),
}
_ODD_FLOATS = ("CAST('NaN' AS FLOAT8)", "CAST('Infinity' AS FLOAT8)")
_ANYTHING = ("1", "1.0", "'1'", "2", "'a'", "'A'", "2.5", "'2'", "x'31'", "'07'")

# For each column that a table may have: its type in the grammar, and how it may be declared.
_OPTIONAL = {
    "s": (
        "text",
        {
            "duckdb": (
                "TEXT",
                "TEXT COLLATE nocase",
                "TEXT COLLATE NOCASE",
                "TEXT COLLATE noaccent",
            ),
            "sqlite": ("TEXT", "TEXT COLLATE NOCASE", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM"),
            "postgres": ("TEXT", "TEXT COLLATE nocase", "VARCHAR(5)", "CHAR(3)"),
        },
    ),
    "p": ("decimal", {"postgres": ("DECIMAL(6, 2)", "NUMERIC"), "": ("DECIMAL(6, 2)",)}),
    "f": ("float", {"": ("DOUBLE PRECISION", "DOUBLE PRECISION", "REAL")}),
    "d": ("date", {"": ("DATE",)}),
    "ts": ("timestamp", {"postgres": ("TIMESTAMP", "TIMESTAMPTZ"), "": ("TIMESTAMP",)}),
    "ok": ("bool", {"": ("BOOLEAN",)}),
    "m": ("int", {"sqlite": ("", "BLOB", "NUMERIC", "TEXT", "INTEGER", "REAL"), "": ()}),
}
_FAVOURITES = {
    "int": 3,
    "text": 6,
    "decimal": 2,
    "float": 2,
    "date": 1,
    "timestamp": 2,
    "bool": 0.5,
}


@dataclass(frozen=True)
class Link:
    """Column g references the id of `parent`: by a declared key, or else by `--reference`."""

    parent: str
    is_declared: bool
    action: str
    test: str = ""


@dataclass(frozen=True)
class Table:
    """Every table has the integers id, g and v, and a cost c. With `gone` it has soft deletes.

    Attributes:
        types: Of the columns that a view may read.
        columns: For each column, its declaration and then its values, all as SQL.
    """

    name: str
    types: dict
    columns: dict
    has_key: bool
    link: Link | None

    @property
    def is_soft(self):
        return "gone" in self.columns

    def values(self, column):
        return self.columns[column][1:]

    def statements(self, *, foreign_keys=True, backwards=False, empty=False, name=None):
        columns = [f"{column} {own[0]}".strip() for column, own in self.columns.items()]
        link = self.link if foreign_keys and self.link and self.link.is_declared else None
        if link:
            action = f" ON DELETE {link.action.upper()}" if link.action else ""
            columns.append(f"FOREIGN KEY (g) REFERENCES {link.parent} (id){action}")
        rows = [f"({', '.join(row)})" for row in zip(*map(self.values, self.columns), strict=True)]
        rows = [] if empty else rows[::-1] if backwards else rows
        # DuckDB wants a parent to be there before the statement that inserts its child.
        batches = rows if link and link.parent == self.name else filter(None, [", ".join(rows)])
        return [
            f"CREATE TABLE {name or self.name} ({', '.join(columns)})",
            *(f"INSERT INTO {name or self.name} VALUES {batch}" for batch in batches),
        ]


class Tables:
    """Draws the tables of one case.

    Attributes:
        favourite: A type that they have, and that the view will dwell on.
        pools: For each type, the few values of the cells and of most constants.
    """

    def __init__(self, choose, engine, favourite=None):
        self.choose, self.dialect, self.tables = choose, engine.name, []
        choose.emphasis = {favourite: 1e9}
        self.favourite = choose.production(_FAVOURITES)
        self.pools = {}
        for type_, values in VALUES.items():
            start = choose.pick([0, 0, 0, *range(len(values))])
            self.pools[type_] = (values * 2)[start : start + 4]
        count = choose.pick([1, 1, 2, 2, 2, 3])
        shared = [
            n
            for n, (type_, _) in _OPTIONAL.items()
            if choose.chance(0.15) or type_ == self.favourite
        ]
        for place, name in enumerate(NAMES[:count]):
            share = (engine.most_rows + count - 1 - place) // count
            self.tables.append(self.table(name, min(share, 6), shared))

    @part
    def table(self, name, most_rows, optional):
        choose = self.choose
        key = choose.pick(["", "", " PRIMARY KEY", " PRIMARY KEY", " NOT NULL UNIQUE"])
        link = self.link([t.name for t in self.tables if t.has_key] + [name] * bool(key))
        is_soft = choose.chance(0.1 if key else 0)
        has_copy = choose.chance(0 if key else 0.4)
        # Each row keeps its number while others are shrunk away.
        rows = [number for number in range(1, most_rows + 1) if choose.chance(0.93)]
        if link and link.action == "set null" and not key:
            key, has_copy = " PRIMARY KEY", False  # so that a changed row is known again

        def column(declared, values):
            drawn = self.cells(values, most_rows)
            own = [drawn[number - 1] for number in rows]
            return [declared, *own[:-1], own[0]] if has_copy and own else [declared, *own]

        ids = ["INTEGER" + key, *map(str, rows)]
        columns = {
            "id": ids if key else column("INTEGER", ("1", "2", "3", "4", "NULL")),
            "g": column("INTEGER", ("1", "2", "1", "2", "3", "4", "NULL")),
            "v": column("INTEGER", (*self.pools["int"] * 2, "NULL")),
        }
        if link and link.is_declared:
            columns["g"][1:] = self._without_orphans(name, link, columns)
        types = dict.fromkeys(columns, "int")
        for each in optional:
            type_, ways = _OPTIONAL[each]
            if declarations := ways.get(self.dialect, ways.get("")):
                with choose.part(each):
                    columns[each] = column(choose.pick(declarations), self._values(each, type_))
                types[each] = type_
        columns["c"] = column("INTEGER", ("1", "2", "3", "5", "9", "1", "1", "14", "0"))
        if is_soft:
            columns["gone"] = column("BOOLEAN", ("NULL", "FALSE", "NULL", "FALSE", "TRUE"))
        return Table(name, types, columns, bool(key), link)

    @part
    def link(self, parents):
        choose = self.choose
        if not choose.chance(0.3 if parents else 0):
            return None
        parent, is_declared = choose.pick(parents), choose.chance(0.55)
        action = choose.pick(["", "", "", "cascade", "restrict", "set null"])
        if is_declared:
            return Link(parent, True, "" if self.dialect == "duckdb" else action)
        return Link(parent, False, action, choose.pick(["", "", "v > 0"]))

    @part
    def cells(self, values, count):
        return [self.choose.pick(values) for _ in range(count)]

    def _values(self, column, type_):
        values = _ANYTHING if column == "m" else self.pools[type_]
        odd = _ODD_FLOATS if type_ == "float" and self.dialect != "sqlite" else ()
        return (*values * 4, *odd, *["NULL"] * (len(values) * 3 // 4))

    def _without_orphans(self, name, link, columns):
        """Within one table, a row references only those before it."""
        parents = {table.name: table.values("id") for table in self.tables}
        for place, value in enumerate(columns["g"][1:]):
            ids = columns["id"][1 : place + 1] if link.parent == name else parents[link.parent]
            yield value if value in ids else "NULL"
