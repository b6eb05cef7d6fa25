"""The tasks of a recompression. Dask may run one twice, even at once, so each run writes a file of its own."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass

from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._arguments import Writable
from ._splits import File, NamedBytes, Split, task_resources


@dataclass(frozen=True)
class Part:
    path: str
    size: int
    records: int
    warnings: list[str]


@dataclass(frozen=True)
class Job:
    dst: File
    scratch: str
    """A folder beside `dst`, so that the result can be renamed into place."""
    reference: str | None
    encoding: tuple[str, str | None, int | None, int | None, str, bool]
    write_index: bool

    def start(self, header_bytes: bytes, command: str | None) -> bytes:
        """A CRAM file with the output's header and no records."""
        encoding = _native.Encoding(*self.encoding)
        return _native.encode_start(header_bytes, task_resources(self.reference), encoding, command)

    def encode(self, split: Split, start: bytes) -> Part:
        path, encoding = self._new_path(), _native.Encoding(*self.encoding)
        with split.open() as source, self.dst.fs.open(path, "wb") as target:
            records, warnings = _native.encode_part(
                source, split.header_bytes, start, target, task_resources(self.reference), encoding, self.write_index
            )
            size = target.tell()
        return Part(path, size, records, warnings)

    def join(self, start: bytes, parts: list[Part]) -> tuple[str, int, list[str]]:
        """Gives the joined file's path, its number of records and the parts' warnings."""
        path = self._new_path()
        sources = (NamedBytes(File(self.dst.fs, part.path).fetch(0, part.size), part.path) for part in parts)
        # The index is opened first so that it is closed last: other tools distrust one older than its file.
        with (
            self._create(f"{path}.crai") if self.write_index else contextlib.nullcontext() as index,
            self._create(path) as target,
        ):
            _native.join(start, sources, target, index, task_resources(None))
        warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
        return path, sum(part.records for part in parts), list(warnings)

    def publish(self, path: str) -> None:
        fs, index_path = self.dst.fs, self.dst.index_paths()[0]
        # The workers have written files that a cached listing lacks.
        fs.invalidate_cache()
        # An older file's index must never stand beside the new file.
        if fs.exists(index_path):
            fs.rm_file(index_path)
        fs.mv(path, self.dst.path)
        if self.write_index:
            fs.mv(f"{path}.crai", index_path)

    def clean_up(self) -> None:
        # After a failure, tasks that are still running can add a file while the folder is being emptied.
        for _ in range(5):
            self.dst.fs.invalidate_cache()
            with contextlib.suppress(OSError):
                self.dst.fs.rm(self.scratch, recursive=True)
                return

    def _new_path(self) -> str:
        return f"{self.scratch}/{uuid.uuid4().hex}.cram"

    @contextlib.contextmanager
    def _create(self, path: str) -> Iterator[Writable]:
        with self.dst.fs.open(path, "wb") as file:
            yield file
            if isinstance(self.dst.fs, LocalFileSystem):
                file.flush()
                os.fsync(file.fileno())
