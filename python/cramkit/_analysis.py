"""Pileup counts, depth and base modifications as Arrow tables. They need pyarrow. Positions count from 0."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

from . import _native
from ._arguments import Names, Path, Source, names, resources
from ._reader import table

if TYPE_CHECKING:
    import pyarrow
    from typing_extensions import Unpack


class Filters(TypedDict, total=False):
    """Which reads and bases count. `cramkit.pileup` describes each."""

    min_mapping_quality: int
    min_base_quality: int
    require_flags: int
    exclude_flags: int
    proper_pairs_only: bool
    merge_mates: bool


def pileup(
    src: Source,
    *,
    region: Names | None = None,
    reference: Path | None = None,
    index: Source | None = None,
    threads: int | None = None,
    trusted: bool = False,
    **filters: Unpack[Filters],
) -> pyarrow.Table:
    """What the reads of a sorted file have at each position that one spans. There is no cap on the depth.

    The columns are `contig`, `position`, `depth` (reads with a base there), `A`, `C`, `G`, `T`, `other` (bases),
    `deletions`, `skips` and `insertions` (after the position). A row takes about 60 bytes, so take a genome by regions.
    The arguments not listed are `Reader`'s.

    Filters:
        min_mapping_quality: Leave out reads with a lower MAPQ.
        min_base_quality: Leave out bases with a lower quality. A deletion or skip goes by the base after it.
        require_flags: Take only reads that have all of these flags.
        exclude_flags: Leave out reads that have any. The default is unmapped, secondary, QC-failed and duplicate.
        proper_pairs_only: Leave out reads that are paired, and not properly.
        merge_mates: With a `min_base_quality`, count overlapping mates once, as `samtools mpileup` does.
    """
    records = (src, index, names(region), resources(reference, threads, trusted))
    batches = _native.Analysis.pileup(records, _native.PileupOptions(**filters))
    return table(batches, batches)


def depth(
    src: Source,
    *,
    region: Names | None = None,
    reference: Path | None = None,
    index: Source | None = None,
    threads: int | None = None,
    trusted: bool = False,
    **filters: Unpack[Filters],
) -> pyarrow.Table:
    """The columns `contig`, `position` and `depth` of `pileup`. Unless mates are merged, it needs no reference."""
    records = (src, index, names(region), resources(reference, threads, trusted))
    batches = _native.Analysis.depth(records, _native.PileupOptions(**filters))
    return table(batches, batches)


def modifications(
    src: Source,
    *,
    region: Names | None = None,
    reference: Path | None = None,
    index: Source | None = None,
    skip_invalid: bool = False,
    threads: int | None = None,
    trusted: bool = False,
) -> pyarrow.Table:
    """Each call that the MM and ML tags list; with a `region`, those that are aligned inside it.

    The columns are the read's `name`, `flag` and `contig`; the base's `position`, null if it is not aligned, and its
    `offset` in `sequence`; `base`, `strand` and `code` as MM has them; and `probability`, from 0 to 255. The arguments
    not listed are `Reader`'s.

    Args:
        skip_invalid: Warn of reads whose tags are wrong, as after hard clipping, and leave them out.
    """
    records = (src, index, names(region), resources(reference, threads, trusted))
    batches = _native.Analysis.modifications(records, skip_invalid)
    return table(batches, batches)
