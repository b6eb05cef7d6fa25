"""The list of what has been archived in a folder, which a later run reads to skip what is finished."""

from __future__ import annotations

import dataclasses
import json
import posixpath
import uuid
from dataclasses import dataclass, field
from typing import Any

from ._errors import InvalidDataError
from ._storage import File

NAME = "manifest.json"


@dataclass(frozen=True, kw_only=True)
class Archived:
    """One file's entry in the manifest. The original may be deleted only if it is `verified`."""

    source: str
    output: str
    verified: bool = False
    """Whether the output was read back, and has the original's header lines and each of its records."""
    error: str | None = None
    skipped: bool = False
    """Whether an earlier run had finished it."""
    records: int | None = None
    bytes_before: int | None = None
    bytes_after: int | None = None
    checksum: str | None = None
    """The output's SHA-256, as `sha256sum` prints it."""
    indexed: bool = False
    warnings: list[str] = field(default_factory=list)
    source_stamp: str | None = None
    """The original's size and time of change. With the next two, it tells a later run whether anything has changed."""
    output_stamp: str | None = None
    options: dict[str, Any] = field(default_factory=dict)


class Manifest:
    """Entries by the name of their output."""

    def __init__(self, folder: File) -> None:
        self._file = File(folder.fs, posixpath.join(folder.path, NAME))
        self._entries: dict[str, Archived] = {}
        if not folder.fs.exists(self._file.path):
            return
        known = {field.name for field in dataclasses.fields(Archived)}
        try:
            for row in json.loads(folder.fs.cat_file(self._file.path)):
                self.put(Archived(**{key: row[key] for key in known & row.keys()}))
        except (ValueError, TypeError, AttributeError) as error:
            raise InvalidDataError(f"{self._file.public_path}: it is not cramkit's manifest ({error})") from None

    def get(self, output: File) -> Archived | None:
        return self._entries.get(posixpath.basename(output.path))

    def put(self, entry: Archived) -> None:
        self._entries[posixpath.basename(entry.output)] = entry

    def save(self) -> None:
        rows = [{**vars(entry)} for _, entry in sorted(self._entries.items())]
        for row in rows:
            del row["skipped"]
        fs, temporary = self._file.fs, posixpath.join(posixpath.dirname(self._file.path), f".{NAME}.{uuid.uuid4().hex}")
        fs.pipe_file(temporary, json.dumps(rows, indent=1).encode() + b"\n")
        fs.mv(temporary, self._file.path)
