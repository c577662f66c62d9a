"""Keeps Ctrl-C from being lost, and from cutting short what must be finished."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise Ctrl-C as `KeyboardInterrupt`, even where a driver makes another error of it."""
    with _watching(hold=False) as pressed:
        try:
            yield
        except Exception:
            if pressed:
                raise KeyboardInterrupt from None
            raise


@contextmanager
def uninterrupted(*, then_raise: bool = True) -> Iterator[None]:
    """Deliver a Ctrl-C only once the block has ended well, or never if not `then_raise`."""
    with _watching(hold=True) as pressed:
        yield
    if pressed and then_raise:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _watching(*, hold: bool) -> Iterator[list[int]]:
    pressed: list[int] = []
    previous = signal.getsignal(signal.SIGINT)
    # Python interrupts only its main thread, and only through a handler of its own.
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield pressed
        return

    def handle(number: int, frame: FrameType | None) -> None:
        pressed.append(number)
        if not hold:
            previous(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
