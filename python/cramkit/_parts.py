"""The tasks that write one CRAM. Dask may run one twice, even at once, so each run writes a file of its own."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import posixpath
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._arguments import Writable
from ._errors import InvalidDataError
from ._splits import CramSplit, RangeReader, Split, task_resources
from ._storage import File, NamedBytes

_HEADER_READ_BYTES = 64 << 10


@dataclass(frozen=True)
class Part:
    path: str
    size: int
    records: int
    warnings: list[str]
    is_sorted: bool
    ends: list[tuple[int, int]] | None
    """Where its first and last records sort."""


@dataclass(frozen=True)
class Joined:
    path: str
    size: int
    sha256: str
    records: int
    warnings: list[str]
    is_indexed: bool
    bounds: list[int]
    """Where each part starts, then where the last ends."""


class _Hashing:
    """Passes bytes on to a file, and hashes and counts them."""

    def __init__(self, file: Writable) -> None:
        self._file, self.hash, self.size = file, hashlib.sha256(), 0

    def write(self, data: bytes) -> None:
        self._file.write(data)
        self.hash.update(data)
        self.size += len(data)


@dataclass(frozen=True)
class Job:
    dst: File
    reference: str | None
    options: dict[str, Any]
    command: str | None
    write_index: bool | None
    """`None` is: if the records are sorted."""
    trusted: bool
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def scratch(self) -> str:
        """A folder beside `dst`, so that the result can be renamed into place."""
        folder, name = posixpath.split(self.dst.path)
        return posixpath.join(folder, f".{name[:40]}.{self.token}.parts")

    def start(self, src: File) -> bytes:
        """A CRAM file with the output's header and no records."""
        source, shared = RangeReader(src, src.size(), _HEADER_READ_BYTES), self._resources()
        return _native.encode_start(source, shared, self._encoding(), self.command)

    def encode(self, split: Split, start: bytes) -> Part:
        path, shared = self._new_path(), self._resources()
        with split.open() as piece, self.dst.fs.open(path, "wb") as target:
            fields = _native.encode_part(piece, start, target, shared, self._encoding(), bool(self.write_index))
            size = target.tell()
        return Part(path, size, **fields)

    def join(self, start: bytes, parts: list[Part]) -> Joined:
        path, bounds = self._new_path(), []
        ends = [end for part in parts for end in part.ends or []]
        is_sorted = all(part.is_sorted for part in parts) and all(a <= b for a, b in itertools.pairwise(ends))
        is_indexed = is_sorted if self.write_index is None else self.write_index

        def sources() -> Iterator[NamedBytes]:
            # The next part is asked for once all before it is written.
            for part in parts:
                bounds.append(target.size)
                yield NamedBytes(File(self.dst.fs, part.path).fetch(0, part.size), part.path)
            bounds.append(target.size)

        # The index is opened first so that it is closed last: other tools distrust one older than its file.
        with (
            self._create(f"{path}.crai") if is_indexed else contextlib.nullcontext() as index,
            self._create(path) as file,
        ):
            target = _Hashing(file)
            _native.join(start, sources(), target, index, self._resources(), self._encoding())
        warnings = list(dict.fromkeys(warning for part in parts for warning in part.warnings))
        records = sum(part.records for part in parts)
        return Joined(path, target.size, target.hash.hexdigest(), records, warnings, is_indexed, bounds)

    def verify(self, joined: Joined, number: int, original: Split) -> int:
        """Reads one part's bytes of the joined file back, compares them with the original, and counts the records."""
        file, shared = File(self.dst.fs, joined.path), self._resources()
        file.fs.invalidate_cache()
        start, end = joined.bounds[number : number + 2]
        with CramSplit(file, start, end, file.fetch(0, joined.bounds[0])).open() as copy, original.open() as piece:
            records = _native.verify_part(copy, piece, shared)
        if number == len(joined.bounds) - 2:
            self._verify_end(file, joined)
        return records

    def _verify_end(self, file: File, joined: Joined) -> None:
        """Planning checks the end-of-file marker, and that the index fits."""
        index = file.find_index("crai")
        if (file.size(), index is not None) != (joined.size, joined.is_indexed):
            raise InvalidDataError(f"{file.public_path}: it or its index is not as it was written")
        _native.plan(RangeReader(file, joined.size), index.open() if index else None, task_resources(None), None, 0, 1)

    def publish(self, joined: Joined) -> None:
        fs, index_paths = self.dst.fs, self.dst.index_paths()
        # The workers have written files that a cached listing lacks.
        fs.invalidate_cache()
        # An older file's index must never stand beside the new file.
        for path in filter(fs.exists, index_paths):
            fs.rm_file(path)
        fs.mv(joined.path, self.dst.path)
        if joined.is_indexed:
            fs.mv(f"{joined.path}.crai", index_paths[0])

    def clean_up(self) -> None:
        # After a failure, tasks that are still running can add a file while the folder is being emptied.
        for _ in range(5):
            self.dst.fs.invalidate_cache()
            with contextlib.suppress(OSError):
                if self.dst.fs.exists(self.scratch):
                    self.dst.fs.rm(self.scratch, recursive=True)
                return

    def _resources(self) -> _native.Resources:
        return task_resources(self.reference, self.trusted)

    def _encoding(self) -> _native.Encoding:
        return _native.Encoding(**self.options)

    def _new_path(self) -> str:
        return f"{self.scratch}/{uuid.uuid4().hex}.cram"

    @contextlib.contextmanager
    def _create(self, path: str) -> Iterator[Writable]:
        with self.dst.fs.open(path, "wb") as file:
            yield file
            if isinstance(self.dst.fs, LocalFileSystem):
                file.flush()
                os.fsync(file.fileno())
