"""FASTQ and FASTA to CRAM and back."""

from __future__ import annotations

import os
from dataclasses import dataclass

from . import _native
from ._arguments import Path, Profile, Source, Target, one_or_two, resources, shown
from ._errors import OptionsError

_GZIP_LEVEL = 5


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What was packed or unpacked."""

    reads: int
    """A pair is two."""
    bases: int
    text_bytes: int
    """The length of the text, uncompressed."""
    distortion: float | None = None
    """With `quality="model:R"`, the mean squared error of the scores."""


def pack(
    src: Source | tuple[Source, Source] | list[Source],
    dst: Target,
    *,
    profile: Profile | None = None,
    ultra: bool = False,
    memory: int | None = None,
    temp_dir: Path | None = None,
    reorder: bool = False,
    quality: str = "keep",
    discard_names: bool = False,
    verify: bool = False,
    add_pg: bool = True,
    threads: int | None = None,
) -> Summary:
    """Archives FASTQ or FASTA as standard CRAM, from which `unpack` gives back the text byte for byte.

    Args:
        src: Single or interleaved reads, or the two files of a pair: plain, gzip, bzip2 or xz.
        profile: The trade between speed and size. The default is normal, or archive with `ultra`.
        ultra: Store reads that overlap against their consensus, which is smaller and slower.
        memory: The bytes that `ultra` keeps to. The default is 4 GiB.
        temp_dir: Where `ultra` puts reads that do not fit in memory. The default is the system's folder.
        reorder: With `ultra`, do not keep the order of the reads.
        quality: Lossy unless `"keep"`: `"illumina8"`, `"discard"` or `"model:R"`, as on the command line.
        discard_names: Lossy: number the reads in place of their names and comments.
        verify: Unpack each container and compare it with its text before it is written.
        add_pg: Add a `@PG` line to the header.
        threads: The default is one for each core.
    """
    first, *second = one_or_two(src, "inputs")
    command = f"cramkit.pack(profile={profile!r}, ultra={ultra})" if add_pg else None
    options = dict(profile=profile, ultra=ultra, memory=memory, temp_dir=temp_dir, verify=verify, command=command)
    options.update(reorder=reorder, quality=quality, discard_names=discard_names)
    return Summary(**_native.pack(first, second[0] if second else None, dst, resources(None, threads), options))


def unpack(
    src: Source,
    dst: Target | tuple[Target, Target] | list[Target],
    *,
    gzip_level: int | None = None,
    memory: int | None = None,
    temp_dir: Path | None = None,
    threads: int | None = None,
    trusted: bool = False,
) -> Summary:
    """Writes the text that `pack` was given, and checks it against its checksum.

    Args:
        dst: One output, in which pairs are interleaved, or two. A path that ends in `.gz` is gzipped.
        gzip_level: Write gzip at this level, from 1 to 9, whatever the outputs are called.
        memory: The bytes to keep to for an `ultra` file. The default is the bound that it was packed with.
        temp_dir: Where the reads of an `ultra` file go if they do not fit in memory.
        threads: The default is one for each core.
        trusted: As for `convert`.
    """
    targets = one_or_two(dst, "outputs")
    gzipped = {_is_gzip(target) for target in targets}
    if gzip_level is None and True in gzipped:
        if False in gzipped:
            raise OptionsError("either both outputs end in .gz, or neither")
        gzip_level = _GZIP_LEVEL
    return Summary(**_native.unpack(src, targets, resources(None, threads, trusted), gzip_level, memory, temp_dir))


def _is_gzip(target: Target) -> bool:
    # A file object's name says nothing: one from `gzip.open` compresses for itself.
    if not isinstance(target, str | os.PathLike) or hasattr(target, "closed"):
        return False
    extension = os.path.splitext(target)[1]
    if extension in (".bz2", ".xz", ".zst", ".cram", ".bam", ".ubam", ".sam"):
        raise OptionsError(f"{shown(target)}: the output is FASTQ or FASTA, plain or as .gz")
    return extension in (".gz", ".bgz")
