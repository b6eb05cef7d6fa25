"""Work on whole alignment files."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from . import _native
from ._arguments import Names, Path, Profile, ReferenceUse, Source, Target, Version, names, one_or_two, resources


def convert(
    src: Source,
    dst: Target,
    *,
    reference: Path | None = None,
    region: Names | None = None,
    format: Literal["sam", "bam", "ubam", "cram"] | None = None,
    profile: Profile = "normal",
    cram_version: Version | None = None,
    level: int | None = None,
    records_per_slice: int | None = None,
    reference_use: ReferenceUse = "external",
    verify: bool = False,
    write_index: bool = False,
    add_pg: bool = True,
    threads: int | None = None,
) -> int:
    """Converts between SAM, BAM and CRAM, and returns the number of records.

    A path appears only when it is complete. A file object is flushed and left open.

    Args:
        reference: The FASTA file that the reads were aligned to.
        region: Only records that overlap one of these, written as for samtools: `"chr1:100-200"`.
        format: The output's format. The default is what its name ends in.
        profile: The trade between speed and size.
        cram_version: The default is 3.1, or 3.0 if no codec needs more.
        level: How hard the profile's codecs work, from 1 to 9.
        records_per_slice: The most records in a slice. The default is the profile's.
        reference_use: `"embedded"` and `"none"` write a CRAM that is read without the reference.
        verify: Decode each container and compare it with its records before it is written.
        write_index: Also write `dst` + `.crai`. The records must be sorted.
        add_pg: Add a `@PG` line to the header.
        threads: The default is one for each core.
    """
    encoding = _native.Encoding(profile, cram_version, level, records_per_slice, reference_use, verify)
    command = f"cramkit.convert(profile={profile!r})" if add_pg else None
    shared = resources(reference, threads)
    return _native.convert(src, dst, shared, encoding, format, names(region), write_index, command)


@dataclass(frozen=True, kw_only=True)
class Verified:
    """What `verify` checked."""

    records: int
    """The number of records, or of reads."""
    proven: int
    """How many of them matched a checksum of what was encoded, which only cramkit's own CRAM files hold."""


def verify(
    src: Source,
    *,
    against: Source | tuple[Source, Source] | list[Source] | None = None,
    reference: Path | None = None,
    threads: int | None = None,
) -> Verified:
    """Decodes a whole file, checking every checksum and its end. Any fault raises an exception.

    Args:
        against: Also compare it with the file that it was made from, or with both files of a packed pair.
        reference: The FASTA file that the reads were aligned to.
        threads: The default is one for each core.
    """
    originals = [] if against is None else one_or_two(against, "originals")
    records, proven = _native.verify(src, originals, resources(reference, threads))
    return Verified(records=records, proven=proven)


def index(src: Source, dst: Target | None = None, *, threads: int | None = None) -> None:
    """Writes the CRAI index of a sorted CRAM file, by default to `src` + `.crai`. It needs no reference."""
    _native.index(src, dst, resources(None, threads))


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """The blocks of one series or tag, over a whole file."""

    name: str
    raw_bytes: int
    stored_bytes: int
    codecs: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Info:
    """What a CRAM file holds, by its headers."""

    version: str
    bytes: int
    records: int
    bases: int
    containers: int
    slices: int
    needs_reference: bool
    streams: tuple[StreamInfo, ...]
    """Where the bytes go, largest first. Their `stored_bytes` add up to `bytes`."""


def info(src: Source) -> Info:
    """Describes a CRAM file. Nothing is decoded, and no reference is needed."""
    fields = _native.info(src, resources(None, 1))
    streams = tuple(
        StreamInfo(name=name, raw_bytes=raw, stored_bytes=stored, codecs=tuple(codecs))
        for name, raw, stored, codecs in fields.pop("streams")
    )
    return Info(**fields, streams=streams)
