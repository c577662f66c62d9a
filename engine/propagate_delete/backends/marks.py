"""What is written into a column to mark its row as deleted."""

from enum import Enum

from sqlglot import exp

from .. import sql


class Mark(Enum):
    """Each value is its SQL."""

    DATE = "CURRENT_DATE"
    TIME = "CURRENT_TIME"
    LOCAL_TIME = "LOCALTIME"
    TIMESTAMP = "CURRENT_TIMESTAMP"
    TRUE = "TRUE"
    ONE = "1"

    @property
    def by_clock(self) -> bool:
        """Whether only NULL is unmarked. In a flag, false or 0 is too."""
        return self not in (Mark.TRUE, Mark.ONE)

    @property
    def expression(self) -> exp.Expr:
        if self.by_clock:
            return exp.Var(this=self.value)
        return exp.true() if self is Mark.TRUE else sql.number(1)
