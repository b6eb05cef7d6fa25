"""Plans the splits of a CRAM or BAM file on any fsspec file system, and fetches them with bounded range reads."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import posixpath
import urllib.parse
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._arguments import Path, Piece
from ._errors import Error, OptionsError

# The longest BGZF block.
_BLOCK_BYTES = 64 << 10
_STREAMING_BYTES = 8 << 20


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
            raise OSError(f"{self.public_path}: bytes {start} to {end} came as {len(data)} bytes; the file has changed")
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
                    raise OSError(f"{self.public_path}: its server does not serve ranges") from error

    @property
    def public_path(self) -> str:
        """The path or URL, without a query or password."""
        if isinstance(self.fs, LocalFileSystem):
            return self.path
        url = urllib.parse.urlsplit(self.fs.unstrip_protocol(self.path))
        return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}" if self.is_http else url.geturl()

    def size(self) -> int:
        size: int | None = self.fs.size(self.path)
        if size is None:
            raise OSError(f"{self.public_path}: its size is not known, so it cannot be read in ranges")
        return size

    def index_paths(self, extension: str = "crai") -> tuple[str, str]:
        path, mark, query = self.path.partition("?") if self.is_http else (self.path, "", "")
        return f"{path}.{extension}{mark}{query}", f"{posixpath.splitext(path)[0]}.{extension}{mark}{query}"

    def find_index(self, *extensions: str) -> Index | None:
        paths = (path for extension in extensions for path in self.index_paths(extension))
        # `exists` first, since some stores say "forbidden" of a file that is not there.
        return next((Index(File(self.fs, path), uuid.uuid4().hex) for path in paths if self.fs.exists(path)), None)


@dataclass(frozen=True)
class Index:
    file: File
    token: str
    """Tells this job's view of the file from another's."""

    def open(self) -> NamedBytes:
        return NamedBytes(_fetch_index(self), self.file.public_path)


@functools.lru_cache(maxsize=4)
def _fetch_index(index: Index) -> bytes:
    """Kept between a worker's tasks, since each split of a BAM needs it."""
    data: bytes = index.file.fs.cat_file(index.file.path)
    return data


class RangeReader:
    """A file object that fetches little more than it is asked for. fsspec's own read megabytes ahead.

    Args:
        least: The fewest bytes to fetch at once.
        expected: Bytes that will all be read, and so are fetched at once.
    """

    def __init__(self, file: File, size: int, least: int = 0, expected: tuple[int, int] = (0, 0)) -> None:
        self.name = file.public_path
        self._file, self._size, self._least, self._expected = file, size, least, expected
        self._position = 0
        self._held: dict[bool, tuple[int, bytes]] = {}

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, position: int, whence: int = os.SEEK_SET) -> None:
        self._position = position + (self._size if whence == os.SEEK_END else 0)

    def read(self, size: int) -> bytes:
        if self._position >= self._size:
            return b""
        is_expected = self._expected[0] <= self._position < self._expected[1]
        start, data = self._held.get(is_expected, (0, b""))
        if not start <= self._position < start + len(data):
            start, end = self._expected if is_expected else (self._position, self._position + max(size, self._least))
            data = self._file.fetch(start, min(end, self._size))
            self._held[is_expected] = start, data
        given = data[self._position - start : self._position - start + size]
        self._position += len(given)
        return given


@dataclass(frozen=True)
class Split:
    """The records of a range of a file's bytes. This kind is a whole file, in any format."""

    file: File
    start: int
    end: int

    @contextlib.contextmanager
    def open(self) -> Iterator[Piece]:
        yield RangeReader(self.file, self.end, least=_STREAMING_BYTES)


@dataclass(frozen=True)
class CramSplit(Split):
    """Whole containers. With the file's header bytes, they decode alone."""

    header_bytes: bytes = field(repr=False)

    @contextlib.contextmanager
    def open(self) -> Iterator[Piece]:
        data = self.file.fetch(self.start, self.end) if self.start < self.end else b""
        try:
            yield NamedBytes(data, self.file.public_path), self.header_bytes
        except Error as error:
            # The library counts bytes from the start of what it is given.
            raise type(error)(f"{error} (in the split that starts at byte {self.start})") from None


@dataclass(frozen=True)
class BamSplit(Split):
    """The records that start in the blocks that start in the range. The last one runs on past it."""

    size: int
    index: Index | None

    @contextlib.contextmanager
    def open(self) -> Iterator[Piece]:
        source = RangeReader(self.file, self.size, _BLOCK_BYTES, expected=(self.start, self.end + 4 * _BLOCK_BYTES))
        yield source, self.index.open() if self.index else None, self.start, self.end


def plan(file: File, regions: list[str] | None, split_bytes: int, count: int | None = None) -> list[Split]:
    """Splits that hold each wanted record once: `count` of them, or else as many as it takes."""
    size = file.size()
    file.check_ranges()
    is_cram = file.fetch(0, min(4, size)) == b"CRAM"
    index = file.find_index("crai") if is_cram else file.find_index("csi", "bai")
    source, shared = RangeReader(file, size, 0 if is_cram else _BLOCK_BYTES), _native.Resources(None, 1)
    header_end, ranges = _native.plan(source, index.open() if index else None, shared, regions, split_bytes, count)
    if not is_cram:
        return [BamSplit(file, start, end, size, index) for start, end in ranges]
    header_bytes = file.fetch(0, header_end)
    return [CramSplit(file, start, end, header_bytes) for start, end in ranges]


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
