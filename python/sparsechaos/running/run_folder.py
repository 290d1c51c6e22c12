"""The folder of one run of a solver, and the signs that what it holds is not that run's result."""

import errno
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Copies are made to look this much older, as a coarse clock would hide that the solver wrote one.
_AGE_NS = 4 * 10**9
# A time in 2001, which every kind of disk can hold.
_LONG_AGO_NS = 10**18
# A disk that cannot take this many bytes is full.
_PROBE_BYTES = 1 << 14


class RunFolder:
    """A new folder in `parent`, which knows the files that were copied into it."""

    def __init__(self, parent: Path | None) -> None:
        # On Windows, mkdtemp tries names without end where it is not allowed to write.
        self.path = (parent or Path(tempfile.gettempdir())) / f"run-{secrets.token_hex(8)}"
        self.path.mkdir(0o700, parents=True)
        self.copies: dict[str, int] = {}
        self._filled = False

    def bring(self, sources: list[Path]) -> None:
        """Copy files and folders into it."""
        for source in sources:
            (shutil.copytree if source.is_dir() else shutil.copy)(source, self.path / source.name)
        for file in self._files():
            status = file.stat()
            # Windows would not let a read-only copy be removed.
            file.chmod(status.st_mode | stat.S_IWUSR)
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns - _AGE_NS))
            self.copies[self._name(file)] = file.stat().st_mtime_ns

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _files(self) -> list[Path]:
        return [path for path in self.path.rglob("*") if path.is_file() and not path.is_symlink()]

    def unchanged_copies(self) -> set[str]:
        """The names of the copies that the solver has left as they came."""
        present = (name for name in self.copies if (self.path / name).exists())
        return {name for name in present if self.copies[name] == self._modified(name)}

    def _modified(self, name: str) -> int:
        return (self.path / name).stat().st_mtime_ns

    @contextmanager
    def watching(self) -> Iterator[set[str]]:
        """A set that ends up with the names of the files read inside, going by access times."""
        files = self._files() if self.copies else []
        for file in files:
            with suppress(OSError):
                os.utime(file, ns=(_LONG_AGO_NS, file.stat().st_mtime_ns))
        read: set[str] = set()
        yield read
        for file in files:
            if not file.exists() or file.stat().st_atime_ns > _LONG_AGO_NS:
                read.add(self._name(file))

    def _name(self, file: Path) -> str:
        return file.relative_to(self.path).as_posix()

    def look_at_disk(self) -> None:
        """Note if the disk is full now. Another run may free some space before this one ends."""
        with suppress(OSError):
            total, _, free = shutil.disk_usage(self.path)
            self._filled |= free == 0 < total

    def check_space(self) -> None:
        """Raise OSError if a write may have been cut short, by the disk, a quota or a limit."""
        if self._filled:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if sys.platform != "win32":
            import resource

            most = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
            if most != resource.RLIM_INFINITY:
                if any(file.stat().st_size >= most for file in self._files()):
                    raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
                return
        with tempfile.TemporaryFile(dir=self.path) as probe:
            probe.write(bytes(_PROBE_BYTES))
