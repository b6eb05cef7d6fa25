"""One record as a Python object."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from types import SimpleNamespace
from typing import Any

from . import _native


class Tags(MutableMapping[str, Any]):
    """All of a record's tags, with the values that pysam gives. Those that are not assigned to keep their bytes.

    A tag keeps its type if its new value fits it. Any other type can be named: `tags["XA:A"] = "x"`.
    """

    __slots__ = ("_bytes", "_values")

    def __init__(self, data: bytes = b"") -> None:
        """`data` is a value of the column `tags`."""
        self._bytes = data
        self._values: dict[str, Any] | None = None

    def _decoded(self) -> dict[str, Any]:
        if self._values is None:
            self._values = _native.decode_tags(self._bytes)
        return self._values

    def __bytes__(self) -> bytes:
        return self._bytes

    def __getitem__(self, name: str) -> Any:
        return self._decoded()[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self._bytes, self._values = _native.with_tag(self._bytes, name, value), None

    def __delitem__(self, name: str) -> None:
        if name not in self:
            raise KeyError(name)
        self[name] = None

    def __iter__(self) -> Iterator[str]:
        return iter(self._decoded())

    def __len__(self) -> int:
        return len(self._decoded())

    def __repr__(self) -> str:
        return f"Tags({self._decoded()})"


class Record(SimpleNamespace):
    """One record, with an attribute for each column that was asked for, tags too. Positions count from 0.

    It can be changed, or made from nothing, and given to a `Writer`: `Record(name="r1", flag=4, sequence="ACGT")`.
    """

    name: str | None
    flag: int
    contig: str | None
    position: int | None
    end: int | None
    mapping_quality: int
    cigar: str | None
    mate_contig: str | None
    mate_position: int | None
    template_length: int
    sequence: str | None
    qualities: str | None
    scores: list[int] | None
    tags: Tags
    sam_tags: str
