"""A plain join as a conjunctive query: atoms over variables, selections and predicates."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.immutable import immutable
from ...sql.schema import Column, Table
from ..normal_form import TYPED, ColumnName, as_compared, fact, free_columns, substituted, tables_in
from .blocks import Atom, Block, where
from .equalities import equalities

_NO_TABLE = Atom("_none", "constant", (), query=sql.select({"c0": sql.number(1)}))


@immutable
class Predicate:
    """A condition across atoms. It acts as an exogenous atom over its variables.

    `reads` gives the variable that stands for each column of `test`.
    """

    test: exp.Expr
    reads: Mapping[ColumnName, int]
    variables: frozenset[int]


@immutable
class ConjunctiveQuery:
    """Atoms that agree on their shared variables. Variables are numbers.

    Attributes:
        variable_of: The variable of every column. Columns made equal have the same.
        constants: The variables that a constant has bound. They appear in no `terms`.
        nullable: The variables on which NULL joins NULL.
        terms: For each atom's alias, its free variables and the expression for each.
        selections: For each atom's alias, the conditions on it alone.
        branch: What the whole query was made from.
    """

    atoms: tuple[Atom, ...]
    variable_of: Mapping[ColumnName, int]
    constants: Mapping[int, exp.Expr]
    nullable: frozenset[int]
    terms: Mapping[str, Mapping[int, exp.Expr]]
    selections: Mapping[str, tuple[exp.Expr, ...]]
    predicates: tuple[Predicate, ...]
    branch: Block

    @property
    def head(self) -> tuple[exp.Expr, ...]:
        return self.branch.head

    @property
    def tables(self) -> set[Table]:
        """Those of its atoms, and of the recursions among them."""
        within = (tables_in(atom.query) for atom in self.atoms if atom.recursion and atom.query)
        return {atom.table for atom in self.atoms if atom.table}.union(*within)

    @property
    def is_recursive(self) -> bool:
        return any(atom.recursion for atom in self.atoms)

    @property
    def head_variables(self) -> frozenset[int] | None:
        """None if the head computes something from its columns."""
        values = [sql.bare(value) for value in self.head if value.find(exp.Column)]
        names = [name for name in map(_column_name, values) if name]
        variables = frozenset(map(self.variable_of.__getitem__, names))
        return variables if len(names) == len(values) else None

    def bound(self, columns: int, backend: Backend) -> ConjunctiveQuery:
        """The shape of the query once its first `columns` have some value. It cannot be run."""
        tests = (sql.equal(value, some_value()) for value in self.head[:columns])
        return conjunctive_query(self.branch + where(*tests), backend)

    def atom(self, alias: str) -> Atom:
        return next(atom for atom in self.atoms if atom.alias == alias)

    def is_never_null(self, alias: str, name: str) -> bool:
        """Whether a column has a value in every witness."""
        variable = self.variable_of[alias, name]
        if variable in self.constants:
            return not isinstance(self.constants[variable], exp.Null)
        column = next(column for column in self.atom(alias).columns if column.name == name)
        return variable not in self.nullable or not column.nullable

    def restricted_to(self, aliases: Collection[str]) -> ConjunctiveQuery:
        """The query over these atoms, with the predicates that they can evaluate."""
        held = {variable for alias in aliases for variable in self.terms.get(alias, ())}
        return replace(
            self,
            atoms=tuple(atom for atom in self.atoms if atom.alias in aliases),
            predicates=tuple(p for p in self.predicates if p.variables <= held),
        )

    def rivals(self, alias: str) -> list[str]:
        """The other atoms on its table, if the query compares rows, as one for duplicates does."""
        table = self.atom(alias).table if self.predicates else None
        return [a.alias for a in self.atoms if table and a.table == table and a.alias != alias]

    def selecting(self, alias: str, test: exp.Expr) -> ConjunctiveQuery:
        """The query with one more selection on an atom."""
        return replace(self, selections={**self.selections, alias: (*self.selections[alias], test)})


def some_value() -> exp.Expr:
    """Stands for one value of a column, when only the shape of a query matters."""
    value = exp.Placeholder()
    value.meta[TYPED] = True
    return value


def conjunctive_query(branch: Block, backend: Backend) -> ConjunctiveQuery:
    """Sort the conditions of a block without choices into variables, selections and predicates."""
    atoms = branch.atoms or (_NO_TABLE,)
    columns = {(atom.alias, column.name): column for atom in atoms for column in atom.columns}
    tests = [test for condition in branch.conditions for test in sql.conjuncts(condition.test)]
    tests = [backend.without_idle_casts(test, columns) for test in tests]
    tests = [part for test in tests for part in equalities(test, columns, backend)]
    variable_of, nullable, tests = _merge_equal_columns(columns, tests)
    constants, tests = _bind_constants(columns, variable_of, nullable, tests)

    terms: dict[str, dict[int, exp.Expr]] = {atom.alias: {} for atom in atoms}
    selections: dict[str, list[exp.Expr]] = {atom.alias: [] for atom in atoms}
    for name, variable in variable_of.items():
        alias, value = name[0], sql.column(*name)
        if variable in constants:
            constant = constants[variable]
            is_null = isinstance(constant, exp.Null)
            selections[alias].append(sql.is_null(value) if is_null else sql.equal(value, constant))
        elif variable in terms[alias]:
            twin = terms[alias][variable]
            selections[alias].append(sql.equal(value, twin, nulls_match=variable in nullable))
        else:
            terms[alias][variable] = value

    # A predicate can read any column of a variable only if they all hold the very same value.
    types: dict[int, set[str]] = {}
    for name, variable in variable_of.items():
        types.setdefault(variable, set()).add(columns[name].type)
    uniform = {n for n, v in variable_of.items() if len(types[v]) == 1 and not columns[n].loose}

    bound = (name for name in columns if variable_of[name] in constants)
    uniform -= {n for n in bound if not backend.stands_in(constants[variable_of[n]], columns[n])}

    predicates, spare = [], len(columns)
    for test in tests:
        read = [*free_columns(test)]
        if len({alias for alias, _ in read}) > 1:
            known = (name for name in read if name in uniform and variable_of[name] in constants)
            values = {n: backend.cast(constants[variable_of[n]], columns[n].type) for n in known}
            test = substituted(test, values)
            read = [name for name in read if name not in values]
        if len({alias for alias, _ in read}) <= 1:
            selections[read[0][0] if read else atoms[0].alias].append(test)
            continue
        reads, variables = {}, set[int]()
        for name in read:
            reads[name] = variable_of[name]
            if name not in uniform:
                value, column = sql.column(*name), columns[name]
                own = [value, backend.exact(value, column)] if column.loose else [value]
                if not column.comparable:  # only its text can be grouped
                    own = own[1:]
                    test = substituted(test, {name: backend.cast(value, column.type)})
                numbers = range(spare, spare + len(own))
                terms[name[0]].update(zip(numbers, own, strict=True))
                variables.update(numbers)
                nullable.update(numbers)
                reads[name], spare = spare, spare + len(own)
        predicates.append(Predicate(test, reads, frozenset(variables.union(reads.values()))))

    return ConjunctiveQuery(
        atoms,
        variable_of,
        constants,
        frozenset(nullable),
        terms,
        {alias: tuple(conditions) for alias, conditions in selections.items()},
        tuple(predicates),
        branch,
    )


def _merge_equal_columns(
    columns: Mapping[ColumnName, Column], tests: Iterable[exp.Expr]
) -> tuple[dict[ColumnName, int], set[int], list[exp.Expr]]:
    """The variable of each column, the nullable variables, and the tests that are left."""
    variable_of = {name: number for number, name in enumerate(columns)}
    never_null, others = set(), []
    for test in tests:
        left, right = map(_column_name, _equated(test) or (None, None))
        domain = columns[left].domain if left else None
        if not (left and right and left != right and domain and domain == columns[right].domain):
            others.append(test)
            continue
        kept, merged = sorted((variable_of[left], variable_of[right]))
        variable_of = {n: kept if v == merged else v for n, v in variable_of.items()}
        if isinstance(test, exp.EQ):
            never_null.add(left)
    return variable_of, {*variable_of.values()} - {variable_of[n] for n in never_null}, others


def _bind_constants(
    columns: Mapping[ColumnName, Column],
    variable_of: Mapping[ColumnName, int],
    nullable: Collection[int],
    tests: Iterable[exp.Expr],
) -> tuple[dict[int, exp.Expr], list[exp.Expr]]:
    """The value of each variable that can have only one, and the tests that are left."""
    constants: dict[int, exp.Expr] = {}
    others = []
    for test in tests:
        sides: Sequence[exp.Expr] = _equated(test) or ()
        if isinstance(test, exp.Is) and isinstance(test.expression, exp.Null):
            sides = () if test.args.get("negate") else (sql.bare(test.this), test.expression)
        for side, value in zip(sides, reversed(sides), strict=True):
            name = _column_name(side)
            if name is None or variable_of[name] in constants:
                continue
            is_null = isinstance(test, exp.Is) and variable_of[name] in nullable
            if is_null or _is_one_value_of(columns[name], value):
                constants[variable_of[name]] = value
                break
        else:
            others.append(test)
    return constants, others


def _equated(test: exp.Expr) -> tuple[exp.Expr, exp.Expr] | None:
    if isinstance(test, exp.EQ | exp.NullSafeEQ):
        return as_compared(test.this), as_compared(test.expression)
    return None


def _column_name(node: exp.Expr | None) -> ColumnName | None:
    return (node.table, node.name) if isinstance(node, exp.Column) else None


def _is_one_value_of(column: Column, value: exp.Expr) -> bool:
    """Whether all that equals `value` is equal within `column`. The text '05' equals 5 too."""
    if fact(value, TYPED):
        return True
    if column.domain == "integer":
        return value.is_int
    typed = isinstance(value, exp.Cast) and value.this.is_string and value.to.sql() == column.type
    # Spark compares a decimal with text as a double, which several decimals can round to.
    is_text = value.is_string and not column.type.startswith("DECIMAL")
    return column.domain is not None and (is_text or typed)


def is_live(atom: Atom, constant: Collection[Table]) -> bool:
    """Whether `atom` is a recursion that loses rows when tables other than these do."""
    return bool(atom.recursion and atom.query and not tables_in(atom.query).issubset(constant))


def has_live_recursion(queries: Iterable[ConjunctiveQuery], constant: Collection[Table]) -> bool:
    return any(is_live(atom, constant) for query in queries for atom in query.atoms)
