"""Shows on a terminal what a long question is doing, and keeps Ctrl-C prompt."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..base.budget import MAX_FLOW_PHASE, Progress

_QUIET_SECONDS = 0.5
_REFRESH_SECONDS = 0.2
_ERASE_LINE = "\r\x1b[K"


@contextmanager
def progress() -> Iterator[Progress]:
    phase, started, done = "starting", time.monotonic(), threading.Event()
    on_terminal = sys.stderr.isatty()
    in_main_thread = threading.current_thread() is threading.main_thread()
    hears_ctrl_c = in_main_thread and callable(signal.getsignal(signal.SIGINT))
    suspended = ExitStack()

    def draw() -> None:
        if on_terminal and (elapsed := time.monotonic() - started) >= _QUIET_SECONDS:
            print(f"{_ERASE_LINE}{phase} ({elapsed:.0f} s)", end="", file=sys.stderr, flush=True)

    def enter(new_phase: str) -> None:
        nonlocal phase
        phase = new_phase
        suspended.close()
        if phase == MAX_FLOW_PHASE:
            # No Python runs during a max-flow, so Ctrl-C ends the process. Nothing is written yet.
            if hears_ctrl_c:
                handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
                suspended.callback(signal.signal, signal.SIGINT, handler)
            draw()

    def keep_drawing() -> None:
        while not done.wait(_REFRESH_SECONDS):
            draw()

    painter = threading.Thread(target=keep_drawing, daemon=True)
    painter.start()
    try:
        yield enter
    finally:
        enter("done")
        done.set()
        painter.join()
        if on_terminal and time.monotonic() - started >= _QUIET_SECONDS:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
