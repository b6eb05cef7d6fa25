"""Work on whole alignment files."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from . import _native
from ._arguments import Format, Names, Options, Path, Source, Target, destination, names, one_or_two, resources
from ._tables import Mask, column

if TYPE_CHECKING:
    from typing_extensions import Unpack


def convert(
    src: Source,
    dst: Target,
    *,
    reference: Path | None = None,
    region: Names | None = None,
    mask: Mask | None = None,
    format: Format | None = None,
    write_index: bool = False,
    add_pg: bool = True,
    threads: int | None = None,
    trusted: bool = False,
    **options: Unpack[Options],
) -> int:
    """Converts between SAM, BAM and CRAM, and returns the number of records written.

    A path appears only when it is complete. A file object is flushed and left open.

    Args:
        reference: The FASTA file that the reads were aligned to.
        region: Only records that overlap one of these, written as for samtools: `"chr1:100-200"`.
        mask: Only records whose value is true. It has a boolean for each record of the file, or of `region`, in order:
            a series, an array, a list, or a table or lazy frame of one column. An array or a list needs pyarrow.
        format: The output's format. The default is what its name ends in.
        write_index: Also write `dst` + `.crai`, or `.bai` for BAM. The records must be sorted.
        add_pg: Add a `@PG` line to the header.
        threads: The default is one for each core.
        trusted: Lift the limits on how far a CRAM container may expand. A damaged file can then take any memory.

    Options:
        profile: The trade between speed and size: `"fast"`, `"normal"` (the default), `"small"` or `"archive"`.
        cram_version: The default is `"3.1"`, or `"3.0"` if no codec needs more.
        level: How hard the profile's codecs work, from 1 to 9.
        gzip_level: The same for gzip alone.
        codecs: The codec of single series or tags, as in `{"QS": "fqzcomp", "tag:OQ": "rans-nx16+o1"}`.
        records_per_slice: The most records in a slice. The default is the profile's.
        bases_per_slice: The number of bases that closes a slice. The default is 500 for each record.
        slices_per_container: The default is 1.
        reference_use: `"embedded"` and `"none"` write a CRAM that is read without the reference.
        add_ur: With `False`, the reference's path is not added to `@SQ` lines.
        store_md: Store each MD tag, for readers that do not make it from the reference. `store_nm` is for NM.
        verify: Decode each container and compare it with its records before it is written.

    Options that lose something:
        restore_block: With `False`, only what standard CRAM carries is kept, and a warning says what changed.
        drop_tags: Drop these tags.
        keep_tags: Drop all tags but these.
        drop_names: Drop the names of reads whose whole template is in one slice.
        bin_qualities: Round qualities to Illumina's eight levels.
    """
    output = destination("convert", dst, format, write_index, add_pg, options)
    booleans = None if mask is None else column(mask)
    return _native.convert(src, output, resources(reference, threads, trusted), names(region), booleans)


def sort(
    src: Source,
    dst: Target,
    *,
    by: Literal["coordinate", "name", "name_bytes"] = "coordinate",
    memory: int | None = None,
    temp_dir: Path | None = None,
    reference: Path | None = None,
    format: Format | None = None,
    write_index: bool = False,
    add_pg: bool = True,
    threads: int | None = None,
    trusted: bool = False,
    **options: Unpack[Options],
) -> int:
    """Sorts records as `samtools sort` does, and returns their number. The arguments not listed are `convert`'s.

    Args:
        by: `"name"` is samtools' `-n`, and `"name_bytes"` its `-N`.
        memory: The most bytes of records to hold, on all threads together. The default is 768 MiB.
        temp_dir: Where the rest go. The default is the system's folder.
    """
    output = destination("sort", dst, format, write_index, add_pg, options)
    return _native.sort(src, output, resources(reference, threads, trusted), by, memory, temp_dir)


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
    trusted: bool = False,
) -> Verified:
    """Decodes a whole file, checking every checksum and its end. Any fault raises an exception.

    Args:
        against: Also compare it with the file that it was made from, or with both files of a packed pair.
        reference: The FASTA file that the reads were aligned to.
        threads: The default is one for each core.
        trusted: As for `convert`.
    """
    originals = [] if against is None else one_or_two(against, "originals")
    records, proven = _native.verify(src, originals, resources(reference, threads, trusted))
    return Verified(records=records, proven=proven)


def index(src: Source, dst: Target | None = None, *, threads: int | None = None, trusted: bool = False) -> None:
    """Indexes a sorted CRAM or BAM file, by default to `src` + `.crai` or `.bai`. A `dst` in `.csi` gets a CSI."""
    _native.index(src, dst, resources(None, threads, trusted))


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
