"""Named HDF5 files, in a folder or in memory. Each appears whole or not at all."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, Indices, on_root


def replace_file(path: Path | str, content: str | bytes) -> None:
    """Write so that a reader, or a crash, sees the old content or the new and nothing between."""
    draft = f"{path}.part"
    with open(draft, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    os.replace(draft, path)


def require_known_version(found: int, known: int, path: object) -> None:
    """Refuse a file from a later release."""
    if found > known:
        raise CaseError(
            f"has format version {found}, but this release reads up to {known}. Upgrade richardsx.",
            file=path,
        )


class Store:
    """Without a folder, the files are kept as bytes. Their names begin with the `prefix`."""

    def __init__(self, folder: Path | None, prefix: str = "") -> None:
        self.folder, self.prefix = folder, prefix
        self.memory: dict[str, bytes] = {}

    def __contains__(self, name: str) -> bool:
        name = self.prefix + name
        return (self.folder / f"{name}.h5").is_file() if self.folder else name in self.memory

    def within(self, prefix: str) -> "Store":
        """Another set of files in the same place."""
        other = Store(self.folder, prefix)
        other.memory = self.memory
        return other

    def content(self, name: str) -> bytes:
        """One file's bytes."""
        name = self.prefix + name
        return (self.folder / f"{name}.h5").read_bytes() if self.folder else self.memory[name]

    @contextmanager
    def opened(self, name: str) -> Iterator[Any]:
        """One file, for reading."""
        name = self.prefix + name
        raw = (
            (self.folder / f"{name}.h5").open("rb")
            if self.folder
            else io.BytesIO(self.memory[name])
        )
        with raw, h5py.File(raw, "r") as file:
            yield file

    def put(self, name: str, content: bytes) -> None:
        """Keep a file that is ready, beside others that have been saved."""
        name = self.prefix + name
        if self.folder:
            replace_file(f"{self.folder}/{name}.h5", content)
        else:
            self.memory[name] = content

    def save(
        self,
        comm: Comm,
        name: str,
        arrays: Mapping[str, np.ndarray],
        attributes: Mapping[str, Any],
        durable: bool = False,
    ) -> None:
        """Join the ranks' arrays end to end. The first rank holds one rank's part at a time."""
        sizes = comm.allreduce(np.array([len(values) for values in arrays.values()]))
        if comm.rank:
            comm.send(dict(arrays), 0)
        parts = (comm.recv(source=rank) if rank else arrays for rank in range(comm.size))

        def fill(raw: Any) -> None:
            with h5py.File(raw, "w", libver="earliest") as file:
                file.attrs.update(attributes)
                if comm.size == 1:
                    for key, values in arrays.items():
                        file.create_dataset(key, data=values)
                    return
                sets = {
                    key: file.create_dataset(key, (size, *each.shape[1:]), each.dtype)
                    for (key, each), size in zip(arrays.items(), sizes, strict=True)
                }
                starts = dict.fromkeys(arrays, 0)
                for part in parts:
                    for key, values in part.items():
                        sets[key][starts[key] : starts[key] + len(values)] = values
                        starts[key] += len(values)

        def write() -> None:
            try:
                self._write(self.prefix + name, fill, durable)
            finally:
                # The other ranks are waiting to hand theirs over, whether or not the disk took it.
                for _ in parts:
                    pass

        on_root(comm, write)

    def _write(self, name: str, fill: Any, durable: bool) -> None:
        if self.folder is None:
            fill(raw := io.BytesIO())
            self.memory[name] = raw.getvalue()
            return
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{name}.h5.part"
        try:
            with _Patient(draft, "w+") as disk:
                fill(disk)
                disk.raise_failure()
                if durable:
                    os.fsync(disk.fileno())
            draft.replace(self.folder / f"{name}.h5")
        finally:
            draft.unlink(missing_ok=True)


class _Patient(io.FileIO):
    """Keeps a failed write for later, because HDF5 cannot close a file after one."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


class Arrangement:
    """Puts items in the order of their keys, across the ranks, so that files show no partition.

    A key is a row of integers, of which the first is a node's label.
    """

    def __init__(self, comm: Comm, keys: Indices, labels: int) -> None:
        self.comm = comm
        if comm.size > 1:
            ranks = keys[:, 0].astype(np.int64) * comm.size // labels
            self._outgoing = [np.flatnonzero(ranks == rank) for rank in range(comm.size)]
        keys, self._order = self._exchange(keys), None
        if not _are_rising(keys):
            self._order = np.lexsort(keys.T[::-1]).astype(np.int32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """This rank's stretch of the arranged values, which may be the given array itself."""
        values = self._exchange(values)
        return values if self._order is None else values.take(self._order, axis=0)

    def _exchange(self, values: np.ndarray) -> np.ndarray:
        if self.comm.size == 1:
            return values
        return np.concatenate(self.comm.alltoall([values[chosen] for chosen in self._outgoing]))


def _are_rising(rows: Indices) -> bool:
    tied = np.ones(max(len(rows) - 1, 0), dtype=bool)
    for column in rows.T:
        if (tied & (column[1:] < column[:-1])).any():
            return False
        tied &= column[1:] == column[:-1]
    return True
