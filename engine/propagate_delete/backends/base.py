"""A database, as the rest of the package sees it."""

from functools import cached_property
from typing import ClassVar

from .reader import Reader
from .writer import Writer


class Backend(Reader):
    """A `Reader` that has a `Writer`. Each database joins its own two in one subclass of this."""

    writer_class: ClassVar[type[Writer]]

    @cached_property
    def writer(self) -> Writer:
        return self.writer_class(self)
