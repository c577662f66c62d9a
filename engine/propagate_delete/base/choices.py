"""What some options may be. The command line needs these before any library is imported."""

from typing import Literal, TypeAlias

ForeignKeyMode: TypeAlias = Literal["cascade", "restrict", "ignore"]
Minimize: TypeAlias = Literal["source", "view"]
Solver: TypeAlias = Literal["auto", "flow", "cpsat"]

DEFAULT_TIME_LIMIT = 60
