"""Opens a file that may be a database, without dropping the locks that this process holds on it.

On POSIX, closing any descriptor of a file drops all the process's locks on that file, those of its
SQLite and DuckDB connections too. So a file that is open elsewhere in the process is not closed
until that is no longer so.
"""

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_Inode = tuple[int, int]

_idle: dict[_Inode, list[int]] = {}
"""The descriptors of ours that are waiting to be closed."""

_lock = threading.Lock()


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """The file, for reading from its start."""
    status = os.stat(path)  # noqa: PTH116
    if os.name != "posix" or not stat.S_ISREG(status.st_mode):
        with open(path, "rb") as file:  # noqa: PTH123
            yield file
        return
    with _lock:
        idle = _idle.get((status.st_dev, status.st_ino))
        descriptor = idle.pop() if idle else os.open(path, os.O_RDONLY)
    try:
        os.lseek(descriptor, 0, os.SEEK_SET)
        with open(descriptor, "rb", closefd=False) as file:
            yield file
    finally:
        with _lock:
            _idle.setdefault(_inode(descriptor), []).append(descriptor)
            _close_the_unshared()


def lock_again(path: str) -> None:
    """Take anew the lock of a DuckDB file that is still open in this process.

    DuckDB itself opens and closes a file that another of its instances has attached. It locks the
    whole file, for writing if it has opened it for that.
    """
    if os.name != "posix":
        return
    import fcntl

    with _lock, suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        for descriptor, inode in (_other_descriptors() or {}).items():
            if inode == (status.st_dev, status.st_ino):
                writes = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
                kind = fcntl.LOCK_EX if writes else fcntl.LOCK_SH
                fcntl.lockf(descriptor, fcntl.LOCK_NB | kind)
                if writes:
                    return


def _close_the_unshared() -> None:
    if (others := _other_descriptors()) is not None:  # or one for each file stays open
        for inode in _idle.keys() - others.values():
            for descriptor in _idle.pop(inode):
                os.close(descriptor)


def _other_descriptors() -> dict[int, _Inode] | None:
    """The process's other open files, by descriptor. None if the system does not list them all."""
    ours = {descriptor for descriptors in _idle.values() for descriptor in descriptors}
    try:
        listed = set(map(int, os.listdir("/dev/fd")))  # noqa: PTH208
    except OSError:
        return None
    others = {}
    for descriptor in listed - ours:
        with suppress(OSError):
            others[descriptor] = _inode(descriptor)
    return others if ours <= listed else None


def _inode(descriptor: int) -> _Inode:
    status = os.fstat(descriptor)
    return status.st_dev, status.st_ino
