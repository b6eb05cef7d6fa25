"""A file on any fsspec file system, whose messages never show a URL's query or password."""

from __future__ import annotations

import contextlib
import functools
import io
import posixpath
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from . import _native
from ._arguments import Path, shown

# What file systems call a file's time of change, or its version.
_VERSION_KEYS = ("mtime", "ETag", "etag", "generation", "LastModified", "last_modified", "Last-Modified", "Content-MD5")


class NamedBytes(io.BytesIO):
    """Bytes that error messages, and generated read names, can name."""

    def __init__(self, data: bytes, name: str) -> None:
        super().__init__(data)
        self.name = name


@dataclass(frozen=True)
class File:
    fs: fsspec.AbstractFileSystem
    path: str
    index: File | None = None
    """The one that was named after `##idx##`."""

    @classmethod
    def at(cls, url: Path, storage_options: Mapping[str, Any] | None) -> File:
        name, index = _native.split_index(url)
        fs, path = fsspec.core.url_to_fs(name, **(storage_options or {}))
        if index is None:
            return cls(fs, path)
        is_alike = fsspec.utils.get_protocol(index) == fsspec.utils.get_protocol(name)
        return cls(fs, path, cls.at(index, storage_options if is_alike else None))

    def __repr__(self) -> str:
        """Dask logs the arguments of a task that fails."""
        return f"File({self.public_path!r})"

    @property
    def is_http(self) -> bool:
        return self.path.startswith(("http://", "https://"))

    @property
    def public_path(self) -> str:
        """The path or URL, without a query or password."""
        if isinstance(self.fs, LocalFileSystem):
            return self.path
        return shown(self.path) if self.is_http else str(self.fs.unstrip_protocol(self.path))

    def _ask(self, request: Callable[[], Any]) -> Any:
        """Makes a request of the file system. The exceptions of fsspec and aiohttp quote the whole URL."""
        try:
            return request()
        except Exception as error:
            if not self.is_http:
                raise
            cause = error.__cause__ or error
            # fsspec turns some 404s into a bare FileNotFoundError.
            status = 404 if isinstance(cause, FileNotFoundError) else getattr(cause, "status", None)
            why = f"the server answers {status}" if status else f"the request failed ({type(cause).__name__})"
            kind = FileNotFoundError if isinstance(error, FileNotFoundError) else OSError
        # Out here, the exception has no context to carry the URL.
        raise kind(f"{self.public_path}: {why}")

    def matches(self) -> list[File]:
        """The files that it names as a pattern, in sorted order, or itself if it is none."""
        if "*" not in (self.public_path if self.is_http else self.path):
            return [self]
        paths = sorted(self._ask(lambda: self.fs.glob(self.path)))
        if not paths:
            raise FileNotFoundError(f"{self.public_path}: no file matches")
        return [File(self.fs, path, self.index) for path in paths]

    def read(self, start: int | None = None, end: int | None = None) -> bytes:
        data: bytes = self._ask(lambda: self.fs.cat_file(self.path, start=start, end=end))
        return data

    def fetch(self, start: int, end: int) -> bytes:
        data = self.read(start, end)
        # Bytes that end early on a container's edge would decode without complaint.
        if len(data) != end - start:
            raise OSError(f"{self.public_path}: bytes {start} to {end} came as {len(data)} bytes; the file has changed")
        return data

    def check_ranges(self) -> None:
        """From a server that ignores ranges, `fetch` would take the whole file into memory."""

        def serves_ranges() -> bool:
            with self.fs.open(self.path, "rb", cache_type="none") as file, contextlib.suppress(ValueError):
                file.seek(1)
                file.read(1)
                return True
            return False

        if self.is_http and not self._ask(serves_ranges):
            raise OSError(f"{self.public_path}: its server does not serve ranges")

    def size(self) -> int:
        size: int | None = self._ask(lambda: self.fs.size(self.path))
        if size is None:
            raise OSError(f"{self.public_path}: its size is not known, so it cannot be read in ranges")
        return size

    def stamp(self) -> str | None:
        """What changes when the file does, if its file system says."""
        self.fs.invalidate_cache()
        info = self._ask(lambda: self.fs.info(self.path))
        version = next((info[key] for key in (*_VERSION_KEYS, "created") if info.get(key)), None)
        return None if version is None else f"{info['size']} {version}"

    def index_paths(self, extension: str = "crai") -> tuple[str, str]:
        path, mark, query = self.path.partition("?") if self.is_http else (self.path, "", "")
        return f"{path}.{extension}{mark}{query}", f"{posixpath.splitext(path)[0]}.{extension}{mark}{query}"

    def find_index(self, *extensions: str) -> Index | None:
        paths = (path for extension in extensions for path in self.index_paths(extension))
        # `exists` first, since some stores say "forbidden" of a file that is not there.
        found = self.index or self._ask(lambda: next((File(self.fs, at) for at in paths if self.fs.exists(at)), None))
        return Index(found, uuid.uuid4().hex) if found else None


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
    return index.file.read()
