"""Plans the splits of a CRAM file on any fsspec file system, and fetches them with bounded range reads."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import fsspec

from . import _native
from ._arguments import Path
from ._errors import Error, OptionsError


class NamedBytes(io.BytesIO):
    """Bytes that error messages, and generated read names, can name."""

    def __init__(self, data: bytes, name: str) -> None:
        super().__init__(data)
        self.name = name


@dataclass(frozen=True)
class File:
    fs: fsspec.AbstractFileSystem
    path: str

    @classmethod
    def at(cls, url: Path, storage_options: Mapping[str, Any] | None) -> File:
        return cls(*fsspec.core.url_to_fs(os.fspath(url), **(storage_options or {})))

    def fetch(self, start: int, end: int) -> bytes:
        data: bytes = self.fs.cat_file(self.path, start=start, end=end)
        # Bytes that end early on a container's edge would decode without complaint.
        if len(data) != end - start:
            raise OSError(f"{self.path}: bytes {start} to {end} came as {len(data)} bytes; the file has changed")
        return data

    @property
    def is_http(self) -> bool:
        return self.path.startswith(("http://", "https://"))

    def check_ranges(self) -> None:
        """From a server that ignores ranges, `fetch` would take the whole file into memory."""
        if self.is_http:
            with self.fs.open(self.path, "rb", cache_type="none") as file:
                try:
                    file.seek(1)
                    file.read(1)
                except ValueError as error:
                    raise OSError(f"{self.path}: its server does not serve ranges") from error

    def index_paths(self) -> tuple[str, str]:
        path, mark, query = self.path.partition("?") if self.is_http else (self.path, "", "")
        return f"{path}.crai{mark}{query}", f"{posixpath.splitext(path)[0]}.crai{mark}{query}"

    def find_index(self) -> NamedBytes | None:
        for path in self.index_paths():
            # `exists` first, since some stores say "forbidden" of a file that is not there.
            if self.fs.exists(path):
                return NamedBytes(self.fs.cat_file(path), path)
        return None


class _RangeReader:
    """A file object that fetches only what it is asked for. fsspec's own read megabytes ahead."""

    def __init__(self, file: File) -> None:
        self._file = file
        self.name = file.path
        self._position = 0
        size = file.fs.size(file.path)
        if size is None:
            raise OSError(f"{file.path}: its size is not known, so it cannot be read in ranges")
        self._size: int = size

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int) -> None:
        self._position = position

    def read(self, size: int) -> bytes:
        start, end = self._position, min(self._position + size, self._size)
        if start >= end:
            return b""
        self._position = end
        return self._file.fetch(start, end)


@dataclass(frozen=True)
class Split:
    """Whole containers of a file. With its header bytes, they decode alone."""

    file: File
    header_bytes: bytes = field(repr=False)
    start: int
    end: int

    @contextlib.contextmanager
    def open(self) -> Iterator[NamedBytes]:
        try:
            yield NamedBytes(self.file.fetch(self.start, self.end), self.file.path)
        except Error as error:
            # The library counts bytes from the start of what it is given.
            raise type(error)(f"{error} (in the split that starts at byte {self.start})") from None


def plan(file: File, regions: list[str] | None, split_bytes: int) -> tuple[bytes, list[Split]]:
    """The file's header bytes, and splits that hold each wanted record once."""
    source = _RangeReader(file)
    file.check_ranges()
    header_end, ranges = _native.plan(source, file.find_index(), _native.Resources(None, 1), regions, split_bytes)
    header_bytes = file.fetch(0, header_end)
    return header_bytes, [Split(file, header_bytes, start, end) for start, end in ranges]


def check_split_bytes(split_bytes: int) -> None:
    if split_bytes < 1:
        raise OptionsError(f"split_bytes is {split_bytes}; it must be at least 1")


def task_resources(reference: str | None) -> _native.Resources:
    """One thread, since Dask decides how many tasks share a worker."""
    if reference is None:
        return _native.Resources(None, 1)
    status = os.stat(reference)
    return _native.Resources(_open_reference(reference, status.st_mtime_ns, status.st_size), 1)


@functools.lru_cache(maxsize=2)
def _open_reference(path: str, modified: int, size: int) -> _native.Reference:
    """Kept between a worker's tasks, or each would hash its contigs again. A changed file has another key."""
    return _native.Reference(path)
