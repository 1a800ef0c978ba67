"""One writer at a time, on file systems with locks and without."""

import contextlib
import errno
import os
import socket
import sys
import threading
from pathlib import Path

from structopt.core.errors import OverwriteError

_held: set[Path] = set()  # the system's locks do not keep out this same process
_guard = threading.Lock()


class WriterLock:
    """A file beside the store that names its writer. That of a dead writer is taken over."""

    def __init__(self, store: Path) -> None:
        self._store, target = store, store.resolve()
        self._path = target.with_name(f"{target.name}.lock")
        with _guard:
            if self._path in _held:
                raise self._refusal("this process")
            self._descriptor: int | None = self._acquire()
            _held.add(self._path)

    def release(self) -> None:
        """Give the store up. Once is enough."""
        with _guard:
            if self._descriptor is not None:
                with contextlib.suppress(OSError):
                    self._path.unlink()
                os.close(self._descriptor)
                self._descriptor = None
                _held.discard(self._path)

    def _acquire(self) -> int:
        while True:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                self._claim(descriptor)
                with contextlib.suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                        return descriptor
            except BaseException:
                os.close(descriptor)
                raise
            os.close(descriptor)  # its owner removed it meanwhile

    def _claim(self, descriptor: int) -> None:
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise self._refusal("another process") from None
            host, _, pid = os.read(descriptor, 400).decode(errors="replace").partition(" ")
            if pid.isdigit() and (host != socket.gethostname() or _is_alive(int(pid))):
                raise self._refusal(f"process {pid} on {host}") from None
        os.ftruncate(descriptor, 0)
        os.lseek(descriptor, 0, os.SEEK_SET)
        os.write(descriptor, f"{socket.gethostname()} {os.getpid()}".encode())

    def _refusal(self, writer: str) -> OverwriteError:
        return OverwriteError(
            f"{self._store} is being written by {writer}. Wait for that run, or choose another "
            f"file. If it has ended, delete {self._path.name}."
        )


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # Unlike flock, this is not inherited by workers that outlive a killed run.
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_alive(pid: int) -> bool:
    try:
        if sys.platform != "win32":  # there, the signal would end the process
            os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
