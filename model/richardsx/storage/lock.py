"""One writer at a time in a folder of results."""

import fcntl
import os
import socket
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Self

from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, on_root

NAME = ".lock"


class FolderLock:
    """The system lets go of it when its process ends, so a killed run never blocks the next."""

    def __init__(self, folder: Path | None, comm: Comm) -> None:
        self._folder, self._comm, self._held = folder, comm, False
        self._let_go: weakref.finalize | None = None

    def __enter__(self) -> Self:
        self.hold()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def hold(self) -> None:
        """Make the folder and take it, or refuse on every rank."""
        if self._folder and not self._held:
            try:
                on_root(self._comm, self._take)
            except OSError as error:
                problem = f"cannot write the results there: {error.strerror or error}."
                raise CaseError(
                    f"{problem} Choose another folder.", "--out", self._folder
                ) from None
            self._held = True

    def release(self) -> None:
        """Let another run have it."""
        self._held = False
        if self._let_go:
            self._let_go()

    def _take(self) -> None:
        assert self._folder
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / NAME
        while True:
            file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                holder = os.read(file, 200).decode(errors="replace")
                os.close(file)
                problem = f"another run ({holder}) is writing there."
                fix = "Let it end or close it, or choose another folder."
                raise CaseError(f"{problem} {fix}", "--out", self._folder) from None
            except OSError:  # Some clusters' file systems have no locks.
                break
            # The last holder may have removed this very file in the meantime.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file), path.stat()):
                    break
            os.close(file)
        self._let_go = weakref.finalize(self, _remove, path, file)
        with suppress(OSError):
            os.ftruncate(file, 0)
            os.write(file, f"process {os.getpid()} on {socket.gethostname()}".encode())


def _remove(path: Path, file: int) -> None:
    with suppress(OSError):
        path.unlink()
    os.close(file)
