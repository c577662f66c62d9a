"""The time that one question may take, and word of how far it has come."""

import math
import time
from collections.abc import Callable
from dataclasses import field
from typing import TypeAlias

from .errors import OutOfTimeError
from .immutable import immutable

Progress: TypeAlias = Callable[[str], None]
"""Called with a few words each time the work enters another phase."""

MAX_FLOW_PHASE = "solving by max-flow"
"""The one phase that Python cannot interrupt, because OR-Tools holds the interpreter's lock."""


@immutable
class Budget:
    """A time limit that starts to run when it is made."""

    seconds: float = math.inf
    progress: Progress | None = None
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self.seconds

    def report(self, phase: str) -> None:
        if self.progress:
            self.progress(phase)

    def out_of_time(self) -> OutOfTimeError:
        return OutOfTimeError(
            f"No answer was found within the time limit of {self.seconds:g} s, "
            "though one may exist. Raise --time-limit."
        )
