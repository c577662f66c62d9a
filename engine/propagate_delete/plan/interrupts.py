"""Holds Ctrl-C back during work that must not be cut short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uninterrupted(*, then_raise: bool = True) -> Iterator[None]:
    """Deliver a Ctrl-C only once the block has ended well, or never if not `then_raise`."""
    previous = signal.getsignal(signal.SIGINT)
    # Python interrupts only its main thread, and only through a handler of its own.
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held and then_raise:
        signal.raise_signal(signal.SIGINT)
