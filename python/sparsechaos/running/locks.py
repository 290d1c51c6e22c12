"""Locks between processes, which the system drops when their holder dies."""

import errno
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

if sys.platform == "win32":
    import msvcrt

    def _lock(file: IO[bytes]) -> None:
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _lock(file: IO[bytes]) -> None:
        # Unlike `flock`, this is not inherited by a forked worker that may outlive its study.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def holding(path: Path, when_taken: Callable[[], object]) -> Iterator[None]:
    """Hold the lock file at `path`. While another process has it, `when_taken` waits or raises.

    Where a lock cannot be had at all, as on a full disk or one that has none, the work goes on.
    """
    file = None
    while file is None:
        try:
            file = _acquired(path)
        except OSError:
            break
        if file is None:
            when_taken()
    try:
        yield
    finally:
        if file is not None and sys.platform == "win32":
            # Windows removes no file that is open, which also protects the next holder's.
            file.close()
        with suppress(OSError):
            path.unlink()
        if file is not None:
            file.close()


def _acquired(path: Path) -> IO[bytes] | None:
    file = path.open("ab")
    try:
        _lock(file)
        # The last holder may have removed the file since it was opened here.
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN, errno.ENOENT):
            file.close()
            raise
    file.close()
    return None


def work_in(folder: Path) -> bool:
    """False on a file system without locks, as Lustre and NFS are sometimes mounted."""
    if sys.platform == "win32":
        # It always has locks, and TemporaryFile would never give up on a folder it cannot write to.
        return True
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            _lock(file)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True
