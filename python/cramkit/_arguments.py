"""The types of arguments that several functions share, and their way to the compiled module."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

from . import _native
from ._errors import OptionsError


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Path | Readable
Target: TypeAlias = Path | Writable
Piece: TypeAlias = Source | tuple[Source, bytes] | tuple[Source, Source | None, int, int]
"""A whole file; a CRAM's containers with its header bytes; or a BAM with its index and a range of its bytes."""
Names: TypeAlias = str | Iterable[str]
Profile: TypeAlias = Literal["fast", "normal", "small", "archive"]
Version: TypeAlias = Literal["3.0", "3.1"]
ReferenceUse: TypeAlias = Literal["external", "embedded", "none"]
Format: TypeAlias = Literal["sam", "bam", "ubam", "cram"]


class LosslessOptions(TypedDict, total=False):
    """How records are written, with nothing lost. `cramkit.convert` describes each."""

    profile: Profile
    cram_version: Version | None
    level: int | None
    gzip_level: int | None
    codecs: Mapping[str, str] | None
    records_per_slice: int | None
    bases_per_slice: int | None
    slices_per_container: int | None
    reference_use: ReferenceUse
    add_ur: bool
    store_md: bool
    store_nm: bool
    verify: bool


class Options(LosslessOptions, total=False):
    """Those, and the ones that lose something."""

    restore_block: bool
    drop_tags: Names | None
    keep_tags: Names | None
    drop_names: bool
    bin_qualities: bool


def plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options in the types that the compiled module takes, and that pickle."""
    lists = {key: names(options[key]) for key in ("drop_tags", "keep_tags") if key in options}
    return {**options, **lists, "codecs": dict(options.get("codecs") or {})}


def command(function: str, options: Mapping[str, Any], add_pg: bool) -> str | None:
    """What the `@PG` line says was run."""
    return f"cramkit.{function}(profile={options.get('profile', 'normal')!r})" if add_pg else None


def destination(
    function: str, dst: Target, format: Format | None, write_index: bool, add_pg: bool, options: Mapping[str, Any]
) -> dict[str, Any]:
    encoding, ran = _native.Encoding(**plain(options)), command(function, options, add_pg)
    return {"target": dst, "encoding": encoding, "format": format, "write_index": write_index, "command": ran}


def names(given: Names | None) -> list[str] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) else list(given)


def shown(name: object) -> str:
    """A name for a message: a URL loses its query and password."""
    return _native.without_secrets(str(name).encode(errors="backslashreplace").decode())


def one_or_two(given: object, what: str) -> list[Any]:
    """One file, or the two different files of a pair."""
    files = list(given) if isinstance(given, tuple | list) else [given]
    if len(files) not in (1, 2):
        raise OptionsError(f"there are {len(files)} {what}; give one, or the two of a pair")
    places = [os.path.realpath(file) if isinstance(file, str | os.PathLike) else id(file) for file in files]
    if len(set(places)) < len(files) and places[0] != os.devnull:
        raise OptionsError(f"both {what} are {shown(files[0])}; give it once for interleaved reads")
    return files


def resources(reference: Path | None, threads: int | None, trusted: bool = False) -> _native.Resources:
    return _native.Resources(None if reference is None else _native.Reference(reference), threads, trusted)
