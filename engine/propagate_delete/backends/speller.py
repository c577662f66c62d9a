"""The parts from which a `TextWriter` makes its statements: names, constants and lists."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from sqlglot import exp

from .. import sql
from ..base.sizes import SIZES
from ..sql.rendering import rendered
from .matching import Form, tuples
from .rows import Rows, Text
from .wrapping import wrapped
from .writer import Writer


class Speller(Writer):
    """Each database spells these in its own way."""

    keywords: Collection[str]
    """The words that are names only in quotes."""

    prefers_one_list: ClassVar[bool] = False
    """Whether lists within an OR can be slow, and NULL equals NULL within a list of rows."""

    @abstractmethod
    def string(self, text: str) -> exp.Expr:
        """A text constant whose SQL holds only printable characters."""

    @abstractmethod
    def texts(self, texts: Sequence[Text]) -> exp.Expr:
        """An array of text, as one constant on lines of bounded length."""

    @abstractmethod
    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        """`text` in a form that compares byte by byte, under any collation."""

    @abstractmethod
    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        """The inverse of `as_bytes`."""

    def name(self, text: str) -> exp.Identifier:
        is_unchanged = self.reader.fold(text, quoted=False) == self.reader.fold(text)
        return sql.plain_name(text, self.keywords) if is_unchanged else sql.name(text)

    def column(self, name: str, alias: str | None) -> exp.Column:
        return exp.Column(this=self.name(name), table=self.name(alias) if alias else None)

    def spelled(self, part: exp.Expr) -> str:
        return rendered(part, self.reader.dialect)

    def text(self, statement: exp.Expr) -> str:
        return wrapped(f"{self.spelled(statement)};")

    def row_list(self, rows: Rows, forms: Sequence[Form], columns: Sequence[Sequence[str]]) -> str:
        """A `Listing` of some of `rows`."""
        return tuples(columns)

    def listing(self, columns: Mapping[str, Sequence[Text]], alias: str) -> exp.Expr:
        """A FROM item with these columns of text."""
        if sum(map(len, columns.values())) > SIZES.listed_values:
            outputs = [
                exp.Alias(this=sql.call("unnest", self.texts(texts)), alias=self.name(name))
                for name, texts in columns.items()
            ]
            header = exp.TableAlias(this=self.name(alias))
            return exp.Subquery(this=sql.select(outputs), alias=header)
        rows = [
            exp.Tuple(expressions=[exp.Null() if t is None else self.string(t) for t in row])
            for row in zip(*columns.values(), strict=True)
        ]
        header = exp.TableAlias(this=self.name(alias), columns=list(map(self.name, columns)))
        return exp.Values(expressions=rows, alias=header)
