"""What a user should know of how a column of a file was read."""

from typing import Literal, NamedTuple, TypeAlias

Weight: TypeAlias = Literal["doubt", "note", "hint"]


class ColumnRemark(NamedTuple):
    """A sentence on one column of the table that was made from a file.

    Attributes:
        weight: What happens if a question reads the column. A "doubt" is an error, a "note" goes
            into the result, and a "hint" is shown only below an error of the database.
    """

    table: str
    column: str
    weight: Weight
    text: str
