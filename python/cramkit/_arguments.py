"""The types of arguments that several functions share, and their way to the compiled module."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal, Protocol, TypeAlias

from . import _native
from ._errors import OptionsError


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Path | Readable
Target: TypeAlias = Path | Writable
Names: TypeAlias = str | Iterable[str]
Profile: TypeAlias = Literal["fast", "normal", "small", "archive"]
Version: TypeAlias = Literal["3.0", "3.1"]
ReferenceUse: TypeAlias = Literal["external", "embedded", "none"]


def names(given: Names | None) -> list[str] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) else list(given)


def one_or_two(given: object, what: str) -> list[Any]:
    """One file, or the two different files of a pair."""
    files = list(given) if isinstance(given, tuple | list) else [given]
    if len(files) not in (1, 2):
        raise OptionsError(f"there are {len(files)} {what}; give one, or the two of a pair")
    places = [os.path.realpath(file) if isinstance(file, str | os.PathLike) else id(file) for file in files]
    if len(set(places)) < len(files) and places[0] != os.devnull:
        raise OptionsError(f"both {what} are {files[0]}; give it once for interleaved reads")
    return files


def resources(reference: Path | None, threads: int | None) -> _native.Resources:
    return _native.Resources(None if reference is None else _native.Reference(reference), threads)
