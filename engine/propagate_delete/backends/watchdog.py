"""Stops a running query when its time is up, or when Ctrl-C is pressed."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..base.budget import Budget
from ..base.interrupts import is_usual

_POLL_SECONDS = 0.05


class Watchdog:
    """Calls `stop` from a thread of its own, since a driver may keep Python's waiting."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self.budget: Budget | None = None
        self._stop = stop
        self._lock = threading.Lock()  # so that no query is stopped for an earlier one's budget
        self._awake = False

    @contextmanager
    def awake(self) -> Iterator[None]:
        """Keep the thread for the whole block, which is cheaper than one for each `timing`."""
        if self._awake:
            yield
            return
        listening, signalled = socket.socketpair()
        with listening, signalled, _signals_sent_to(signalled) as relay:
            thread = threading.Thread(target=self._watch, args=(listening, relay), daemon=True)
            thread.start()
            self._awake = True
            try:
                yield
            finally:
                self._awake = False
                signalled.send(b"\0")  # no signal has this number
                thread.join()

    @contextmanager
    def timing(self, budget: Budget) -> Iterator[None]:
        with self.awake():
            enclosing, self.budget = self.budget, budget
            try:
                yield
            finally:
                with self._lock:
                    self.budget = enclosing

    def _watch(self, listening: socket.socket, relay: int) -> None:
        listening.settimeout(_POLL_SECONDS)
        numbers = b""
        while b"\0" not in numbers:
            try:
                numbers = listening.recv(64)
            except TimeoutError:
                numbers = b""
            if relay >= 0:  # an event loop's, which must still hear of every signal
                with suppress(OSError):
                    os.write(relay, numbers.replace(b"\0", b""))
            with self._lock:
                if signal.SIGINT in numbers or (self.budget and self.budget.expired):
                    self._stop()


@contextmanager
def _signals_sent_to(channel: socket.socket) -> Iterator[int]:
    """Yields the descriptor that they went to before, or -1.

    Nothing is sent off the main thread, or where the caller has a Ctrl-C handler of their own.
    """
    if not is_usual():
        yield -1
        return
    channel.setblocking(False)
    previous = signal.set_wakeup_fd(channel.fileno())
    try:
        yield previous
    finally:
        signal.set_wakeup_fd(previous)
