"""Keeps Ctrl-C from being lost, and from cutting short what must be finished.

Python runs signal handlers in its main thread alone, so in other threads all this does nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import NoReturn

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SIGNALS = [signal.SIGINT, *_TERMINATING]

_Handler = Callable[[int, FrameType | None], object]


class Terminated(KeyboardInterrupt):
    """A SIGTERM or a SIGHUP, raised so that it is cleaned up after as Ctrl-C is."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class _State:
    open_blocks: int = 0
    is_finishing: bool = False
    usual: object = None


_state = _State()


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise Ctrl-C as `KeyboardInterrupt`, even where a driver makes another error of it."""
    raised: list[KeyboardInterrupt] = []

    def noting(previous: _Handler, number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt as interrupt:
            raised.append(interrupt)
            raise

    with _handled_by(noting):
        try:
            yield
        except Exception:
            if raised:
                raise raised[0] from None
            raise


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver a Ctrl-C only once the block has ended well."""
    held: list[int] = []
    with _handled_by(lambda previous, number, frame: held.append(number)):
        yield
    if held:
        signal.raise_signal(held[0])


@contextmanager
def finishable() -> Iterator[None]:
    """A block within which `finish_regardless` may be called."""
    with _handled_by(lambda previous, number, frame: previous(number, frame)):
        yield


@contextmanager
def whole_command() -> Iterator[None]:
    """A `finishable` block in which, until then, Ctrl-C counts as `is_usual`."""
    before, was_usual = _state.usual, is_usual()
    with finishable():
        _state.usual = signal.getsignal(signal.SIGINT) if was_usual else before
        try:
            yield
        finally:
            _state.usual = before


def is_usual() -> bool:
    """Whether Ctrl-C just raises `KeyboardInterrupt` here, so a query may be stopped for it."""
    is_plain = signal.getsignal(signal.SIGINT) is (_state.usual or signal.default_int_handler)
    return is_plain and _in_main_thread() and not _state.is_finishing


def finish_regardless() -> None:
    """Ignore Ctrl-C from now to the end of the outermost `finishable` block.

    Call it before a last commit, so that the user is told of the outcome and not of the interrupt.
    """
    if _in_main_thread():
        _state.is_finishing = _state.open_blocks > 0


@contextmanager
def terminable() -> Iterator[None]:
    """Raise `Terminated` for the signals that would otherwise end the process at once."""

    def terminate(number: int, frame: FrameType | None) -> NoReturn:
        raise Terminated(number)

    with ExitStack() as handlers:
        for number in _TERMINATING if _in_main_thread() else ():
            if signal.getsignal(number) is signal.SIG_DFL:
                handlers.callback(signal.signal, number, signal.signal(number, terminate))
        with finishable():
            yield


def ignore_interrupts() -> None:
    """For a process that is exiting, so that a late signal does not replace its exit code."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def _handled_by(handler: Callable[[_Handler, int, FrameType | None], object]) -> Iterator[None]:
    """Put `handler` before each Python handler. A signal that has none keeps its effect."""
    if not _in_main_thread():
        yield
        return

    def before(previous: _Handler) -> _Handler:
        return lambda number, frame: _state.is_finishing or handler(previous, number, frame)

    try:
        _state.open_blocks += 1
        with ExitStack() as handlers:
            for number in _SIGNALS:
                if callable(previous := signal.getsignal(number)):
                    handlers.callback(signal.signal, number, previous)
                    signal.signal(number, before(previous))
            yield
    finally:
        _state.open_blocks -= 1
        _state.is_finishing &= _state.open_blocks > 0


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
