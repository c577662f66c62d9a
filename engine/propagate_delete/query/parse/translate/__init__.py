"""Translates statements from the dialect that they are written in to the database's.

sqlglot writes the translation. Before it does, `mends` replaces each operation that it would give
another meaning, which depends on the kinds of the operands. Whatever is not in the table of
`tested` is named in a warning.
"""

from collections.abc import Sequence
from contextlib import suppress

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ErrorLevel, UnsupportedError
from sqlglot.tokenizer_core import Token

from .... import sql
from ....backends.base import Backend
from ....base import limits
from ....base.errors import DatabaseError, UnsupportedSQLError
from ....sql.dialect import DIALECTS, conventions_of
from ....sql.schema import Table
from ..ctes import anchor_and_steps
from ..spellings import UNTESTED
from ..text import FileParser, parse, parsed_by, quoted, tokenize
from ..tokens import mended_tokens
from . import likes, tested
from .inference import Columns, Inference
from .kinds import FAMILIES, NULL, UNKNOWN, kind_of_type, widest
from .mends import MEANINGS, MENDS, REFUSED, WHOLE_DIVISION, Mend
from .operations import CALLED, Operation, comparisons_in, naming_parser, operation_at

_Schemas = Sequence[Sequence[str]]
_WORDS = {
    "<=>": "IS DISTINCT FROM",
    "is_null": "IS NULL",
    "grouping": "GROUP BY or DISTINCT",
    "order_by": "ORDER BY",
}


class FileTranslator(FileParser):
    """Reads the statements of one file in turn, and remembers the tables and views they create."""

    def __init__(self, written_in: str, backend: Backend, origin: str) -> None:
        super().__init__(written_in, backend, origin)
        self._conventions = conventions_of(written_in)
        truncates = Dialect.get_or_raise(written_in).TYPED_DIVISION
        self._mends = (*MENDS.get(written_in, ()), *WHOLE_DIVISION * truncates)
        self._created: dict[str, Columns] = {}
        backend.catalog_version()

    def statement(self, text: str, tokens: list[Token], schemas: _Schemas = ()) -> exp.Expr:
        """Names are looked for in `schemas` first. The query has `UNTESTED`."""
        source, target = self.written_in, self.backend.dialect
        if source in DIALECTS and "split tokens" in DIALECTS[source].syntax:
            tokens = mended_tokens(tokens, text, source)
        try:
            with limits.deeper_recursion():
                tree = parsed_by(naming_parser(source)(dialect=source), text, self.origin, tokens)
                untested = self._mend(tree, schemas)
                text = self._text(tree)
        except (UnsupportedError, AttributeError, ValueError) as error:  # from sqlglot's generator
            raise UnsupportedSQLError(
                f"{self.origin} cannot be translated from {source} to {target}: {error}"
            ) from None
        origin = f"{self.origin}, translated to {target}"
        tree = parse(text, target, origin, tokenize(text, target, origin, any_length=True))
        query = tree.expression if isinstance(tree, exp.Create) else None
        (query or tree).meta[UNTESTED] = untested
        return tree

    def _mend(self, tree: exp.Expr, schemas: _Schemas) -> tuple[str, ...]:
        """Change `tree` in place, and return the names of its untested operations."""
        self._mend_clauses(tree)
        kinds = Inference(self._conventions, lambda t: self._columns(t, schemas), self._result)
        found = [
            (node, operation, kinds.of_operands(operation))
            for node in reversed(list(tree.dfs()))
            for operation in filter(None, [*comparisons_in(node), operation_at(node)])
        ]
        if isinstance(tree, exp.Create) and (table := tree.this.find(exp.Table)):
            columns = kinds.columns(tree.expression or tree.this)
            names = [own.name.lower() for own in tree.this.expressions if tree.expression]
            renamed = zip(names, (kind for _, kind in columns), strict=False)
            self._created[table.name.lower()] = [*renamed, *columns[len(names) :]]
        untested = [
            name for _, operation, own in found[::-1] if (name := self._doubt(operation, own))
        ]

        # Each operand is held by its place, since the node there may be replaced before its turn.
        places = [[(o.parent, o.arg_key, o.index) for o in op.operands] for _, op, _ in found]
        for (node, operation, own), held in zip(found, places, strict=True):
            if mend := self._mend_for(operation.name, own):
                operands = [p.args[k] if i is None else p.args[k][i] for p, k, i in held if p and k]
                self._apply(mend, node, operands)
            if isinstance(node, exp.Like | exp.ILike):
                likes.keep_meaning(node, self._conventions, self.backend.traits.conventions)
        return tuple(dict.fromkeys(untested))

    def _mend_clauses(self, tree: exp.Expr) -> None:
        if isinstance(tree, exp.Create) and tree.kind == "VIEW":
            tree.set("properties", None)  # who defined it, and how it runs, do not change its rows
        for cte in tree.find_all(exp.CTE) if self._conventions.recurs_unasked else ():
            if cte.parent and anchor_and_steps(cte, lambda name: name.name.lower())[1]:
                cte.parent.set("recursive", True)
        for call in reversed(list(tree.find_all(exp.DateAdd, exp.DateSub))):
            size, unit = call.expression, call.args.get("unit")
            size = exp.Interval(this=size, unit=unit) if unit else size
            if self.written_in in MENDS and call.meta_get(CALLED):
                moved = exp.Add if isinstance(call, exp.DateAdd) else exp.Sub
                call.replace(exp.Paren(this=moved(this=sql.enclosed(call.this), expression=size)))
        bare = self._mend_for("cast:decimal", ["decimal"])
        for column in tree.find_all(exp.ColumnDef) if bare and bare.meaning == "unchanged" else ():
            if column.kind and column.kind.is_type("decimal") and not column.kind.expressions:
                column.set("kind", exp.DataType.build("DECIMAL(38, 10)"))  # and not three places

    def _apply(self, mend: Mend, node: exp.Expr, operands: list[exp.Expr]) -> None:
        template = MEANINGS[mend.meaning].get(self.backend.dialect)
        if template == REFUSED:
            raise UnsupportedError(f"it has no intervals for `{quoted(node, self.written_in)}`.")
        if template is None:
            return
        texts = [self._text(sql.enclosed(operand.copy())) for operand in operands]
        if mend.is_of_each:
            for operand, text in zip(operands, texts, strict=True):
                operand.replace(exp.Var(this=template.format(text)))
            return
        sizes = [size.name for size in node.to.expressions] if isinstance(node, exp.Cast) else []
        size, scale, *_ = *sizes, "0", "0"
        is_nonzero = operands[-1].is_number and operands[-1].to_py() != 0
        divisor = texts[-1] if is_nonzero else f"nullif({texts[-1]}, 0)"
        while True:
            text = f"({template.format(*texts, divisor=divisor, size=size, scale=scale)})"
            limits.check_length(len(text), f"The translation of {self.origin}")
            if "{2}" in template or not texts[2:]:
                break
            texts[:2] = [text]
        node.replace(exp.Var(this=text))

    def _text(self, tree: exp.Expr) -> str:
        for node in reversed(list(filter(_needs_parentheses, tree.walk()))):
            node.replace(exp.Paren(this=node.copy()))
        level = ErrorLevel.RAISE
        return tree.sql(self.backend.dialect, copy=False, comments=False, unsupported_level=level)

    def _mend_for(self, name: str, kinds: Sequence[str]) -> Mend | None:
        return next((mend for mend in self._mends if mend.pattern.matches(name, kinds)), None)

    def _result(self, name: str, kinds: Sequence[str]) -> str:
        mend = self._mend_for(name, kinds)
        kind = (mend and mend.result) or tested.result_of(name, kinds)
        if kind == UNKNOWN:
            return next(
                (own for own in FAMILIES["any"] if name.removesuffix("()") == f"cast:{own}"), kind
            )
        if name.startswith("extract:") and kind == "whole":
            return self._conventions.extracts
        return widest(kinds) if kind == "same" else kind

    def _doubt(self, operation: Operation, kinds: list[str]) -> str:
        """What to call an operation that is not tested on such operands, or else nothing."""
        name, pair = operation.name, (self.written_in, self.backend.dialect)
        if tested.is_tested(name, kinds, *pair):
            return ""
        words = _WORDS.get(name) or name.replace("()", "(n)").replace(":", " ")
        if not tested.is_tested(name, None, *pair):
            return f"`{words}`"
        unknown = (o for o, k in zip(operation.operands, kinds, strict=True) if k == UNKNOWN)
        if UNKNOWN in kinds and all(operation_at(sql.bare(o)) or o.is_star for o in unknown):
            return ""  # the operand is named already
        shown = (
            "integer" if kind in FAMILIES["integer"] else kind for kind in kinds if kind != NULL
        )
        return f"`{words}` of {' and '.join(dict.fromkeys(shown))} values"

    def _columns(self, table: exp.Table, schemas: _Schemas) -> Columns:
        if created := self._created.get(table.name.lower()):
            return created
        backend, path = self.backend, [*map(self.backend.key_of, table.parts)]
        paths = [*([*schema, *path] for schema in schemas), path, path[-1:]]
        found = next(filter(None, map(backend.find, paths)), None)
        if not found:
            return []
        # A stored view's columns may have declared types too. If not, the database infers them.
        types = backend.catalog.declared_types(
            found if isinstance(found, Table) else Table(found.path, (), ())
        )
        if not types:
            with suppress(DatabaseError, UnsupportedSQLError):
                rows = sql.select([exp.Star()], [sql.table(found.path, "stored")])
                types = {column.name: column.type for column in backend.describe(rows)}
        return [(name.lower(), kind_of_type(own)) for name, own in types.items()]


def _needs_parentheses(node: exp.Expr) -> bool:
    """sqlglot would write `a NOT IN (1) = b` with NOT first, and `- INTERVAL 1 DAY 2 HOURS` with a
    plus sign in the middle.
    """
    parent = node.parent
    if isinstance(node, exp.Not):
        return isinstance(parent, exp.Predicate) and node.arg_key in ("this", "expression")
    is_subtracted = isinstance(parent, exp.Sub) and node.arg_key == "expression"
    return isinstance(node, exp.Add) and (
        is_subtracted or isinstance(parent, exp.Mul | exp.Div | exp.Neg)
    )
