"""Plans the splits of a CRAM or BAM file on any fsspec file system, and fetches them with bounded range reads."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

from . import _native
from ._arguments import Piece
from ._errors import Error, OptionsError
from ._storage import File, Index, NamedBytes

# The longest BGZF block.
_BLOCK_BYTES = 64 << 10
_STREAMING_BYTES = 8 << 20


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


def task_resources(reference: str | None, trusted: bool = False) -> _native.Resources:
    """One thread, since Dask decides how many tasks share a worker."""
    if reference is None:
        return _native.Resources(None, 1, trusted)
    status = os.stat(reference)
    return _native.Resources(_open_reference(reference, status.st_mtime_ns, status.st_size), 1, trusted)


@functools.lru_cache(maxsize=2)
def _open_reference(path: str, modified: int, size: int) -> _native.Reference:
    """Kept between a worker's tasks, or each would hash its contigs again. A changed file has another key."""
    return _native.Reference(path)
