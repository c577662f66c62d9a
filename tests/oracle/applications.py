"""Small applications under --reference, --soft-delete and --only, solved by trying every choice.

A row is (table, id). The oracle follows the keys in Python and runs the view on SQLite.
"""

import sqlite3
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

COLUMNS = {
    "person": ("id", "team", "boss_id", "gone"),
    "post": ("id", "person_id", "topic", "gone"),
    "note": ("id", "kind", "ref_id", "gone"),
}

# Each table is read as {name}, which stands for its unmarked rows. True: deleting adds no row.
VIEWS = {
    "SELECT p.team AS a, s.topic AS b FROM {person} p JOIN {post} s ON s.person_id = p.id": True,
    "SELECT topic AS a, topic AS b FROM {post} s": True,
    "SELECT s.topic AS a, n.id % 2 AS b FROM {post} s JOIN {note} n ON n.ref_id = s.id": True,
    "SELECT p.team AS a, s.topic AS b FROM {person} p, {post} s WHERE p.team <= s.topic": True,
    "SELECT p.team AS a, n.id % 2 AS b FROM {person} p, {post} s, {note} n "
    "WHERE s.person_id = p.id AND n.ref_id = s.id AND n.kind = 'post'": True,
    "SELECT team AS a, 0 AS b FROM {person} p UNION SELECT topic, id % 2 FROM {post} s": True,
    "SELECT topic AS a, 0 AS b FROM {post} s GROUP BY topic HAVING count(*) > 1": True,
    "SELECT team AS a, id % 2 AS b FROM {person} p "
    "WHERE NOT EXISTS (SELECT 1 FROM {post} s WHERE s.topic = p.team AND s.id > p.id)": False,
    "WITH RECURSIVE r(a, b) AS (SELECT id, boss_id FROM {person} p "
    "UNION SELECT r.a, q.boss_id FROM r JOIN {person} q ON q.id = r.b) "
    "SELECT a % 2 AS a, b FROM r WHERE b IS NOT NULL": True,
}


@dataclass(frozen=True)
class Key:
    """`action` is what a --reference says, and a key that is not `declared` has one anyway."""

    child: str
    column: str
    parent: str
    kind: str | None = None
    declared: bool = False
    action: str | None = None

    def __str__(self):
        where = f" where kind = '{self.kind}'" if self.kind else ""
        action = f" on delete {self.action}" if self.action else ""
        return f"{self.child}({self.column}) -> {self.parent}(id){where}{action}"


@dataclass(frozen=True)
class Effect:
    """The rows that go or are marked, and the (row, column) pairs that are set to NULL."""

    rows: frozenset
    detached: frozenset = frozenset()


@dataclass
class Application:
    tables: dict
    keys: list
    template: str
    has_keys: bool
    soft: tuple = ()
    only: tuple = ()
    mode: str = "cascade"
    costs: dict = field(default_factory=dict)
    protected: tuple = ()

    @property
    def sql(self):
        unmarked = "(SELECT * FROM {} WHERE gone IS NULL OR gone = 0)"
        names = {name: unmarked.format(name) if name in self.soft else name for name in COLUMNS}
        return self.template.format(**names)

    @property
    def statements(self):
        for name, columns in COLUMNS.items():
            types = dict.fromkeys(columns, "INTEGER") | {
                "id": "INTEGER PRIMARY KEY" if self.has_keys else "INTEGER"
            }
            types |= {"kind": "TEXT"} if name == "note" else {}
            for key in (key for key in self.keys if key.declared and key.child == name):
                types[key.column] += f" REFERENCES {key.parent} (id)"
            yield f"CREATE TABLE {name} ({', '.join(map(' '.join, types.items()))})"
            rows = ", ".join(repr(row).replace("None", "NULL") for row in self.tables[name])
            yield f"INSERT INTO {name} VALUES {rows}"

    @property
    def options(self):
        return {
            "references": [str(key) for key in self.keys if key.action or not key.declared],
            "soft_delete": [f"{name}.gone" for name in self.soft],
            "only": list(self.only),
            "foreign_keys": self.mode,
            "cost": self.costs,
            "protect": [f"{table}: id = {number}" for table, number in self.protected],
        }

    def cost(self, effect):
        return sum(self.costs.get(table, 1) for table, _ in effect.rows)

    def state(self, effect):
        """The rows of each table after it."""
        found = {name: [] for name in COLUMNS}
        for row, values in self._rows.items():
            values = values | {column: None for own, column in effect.detached if own == row}
            if row not in effect.rows:
                found[row[0]].append(tuple(values.values()))
            elif row[0] in self.soft:
                found[row[0]].append(tuple((values | {"gone": 1}).values()))
        return found

    def view(self, effect):
        for name, rows in self.state(effect).items():
            self._connection.execute(f"DELETE FROM {name}")
            self._connection.executemany(f"INSERT INTO {name} VALUES (?, ?, ?, ?)", rows)
        return set(self._connection.execute(self.sql))

    def plans(self, target):
        """Every allowed effect that removes `target` by its deletions, whatever it detaches."""
        rows = [
            row for row in self._rows if row[0] in (self.only or COLUMNS) and self._is_live(row)
        ]
        choices = (own for size in range(len(rows) + 1) for own in combinations(rows, size))
        effects = {self._effect(choice) for choice in choices} - {None}
        return [effect for effect in effects if target not in self.view(Effect(effect.rows))]

    def harm(self, target, effect):
        return len((self.view(Effect(frozenset())) ^ self.view(effect)) - {target})

    def _effect(self, chosen):
        """None if the rules forbid it."""
        rows, pending, detached = set(chosen), list(chosen), set()
        while pending:
            parent = pending.pop()
            if parent in self.protected:
                return None
            for key, child in self._children[parent]:
                fate = self._fate(key, child)
                if fate == "holds":
                    return None
                if fate == "detached":
                    detached.add((child, key.column))
                elif fate == "follows" and child not in rows:
                    rows.add(child)
                    pending.append(child)
        staying = (pair for pair in detached if pair[0] not in rows or pair[0][0] in self.soft)
        return Effect(frozenset(rows), frozenset(staying))

    def _fate(self, key, child):
        action = key.action or self.mode
        if key.parent in self.soft:
            if not self._is_live(child):
                return None
            follows = action == "cascade" and key.child in self.soft
            return "holds" if action == "restrict" else "follows" if follows else None
        if action == "cascade":
            return "holds" if key.child in self.soft else "follows"
        return {"restrict": "holds", "set null": "detached", "ignore": None}[action]

    def _is_live(self, row):
        return row[0] not in self.soft or not self._rows[row]["gone"]

    @cached_property
    def _rows(self):
        return {
            (name, row[0]): dict(zip(COLUMNS[name], row, strict=True))
            for name, rows in self.tables.items()
            for row in rows
        }

    @cached_property
    def _children(self):
        return {
            parent: [
                (key, child)
                for key in self.keys
                for child, values in self._rows.items()
                if (key.parent, key.child) == (parent[0], child[0])
                and values[key.column] == parent[1]
                and key.kind in (None, values.get("kind"))
            ]
            for parent in self._rows
        }

    @cached_property
    def _connection(self):
        connection = sqlite3.connect(":memory:")
        for name, columns in COLUMNS.items():
            connection.execute(f"CREATE TABLE {name} ({', '.join(columns)})")
        return connection


def random_application(rng, *, may_declare=True):
    def gone():
        return rng.choice([None, None, 0, 0, 0, 1])

    def some(most=3):
        return rng.choice([None, *range(1, most + 1), *range(1, most + 1)])

    def action():
        return rng.choice([None, None, "cascade", "cascade", "restrict", "set null"])

    has_keys, mode = may_declare and rng.random() < 0.6, rng.choice(["cascade"] * 4 + ["restrict"])
    is_declared = has_keys and rng.random() < 0.5
    keys = [
        Key("post", "person_id", "person", None, is_declared, action()),
        Key("note", "ref_id", "post", "post", False, action()),
        Key("note", "ref_id", "person", "person", False, action()),
        Key("person", "boss_id", "person", None, False, action()),
    ]
    tables = {
        "person": [(i, rng.randrange(2), some(), gone()) for i in range(1, 4)],
        "post": [(i, some(), rng.randrange(2), gone()) for i in range(1, 5)],
        "note": [(i, rng.choice(["post", "post", "person"]), some(4), gone()) for i in range(1, 4)],
    }
    return Application(
        tables,
        [key for key in keys if key.declared or rng.random() < 0.7],
        rng.choice(list(VIEWS)),
        has_keys,
        soft=tuple(name for name in COLUMNS if rng.random() < 0.35),
        only=tuple(rng.sample(list(COLUMNS), rng.choice([0, 0, 0, 1, 1, 2]))),
        mode=mode if is_declared or rng.random() < 0.85 else "ignore",
        costs={name: rng.choice([0, 2, 3]) for name in COLUMNS if rng.random() < 0.2},
        protected=tuple(("post", i) for i in range(1, 5) if rng.random() < 0.07),
    )
