"""Measures the figures of docs/python.md and docs/clusters.md. It needs a release build and an idle machine.

python -I python/benchmark.py READS.bam REF.fa

Without -I, Python would import the source folder beside this script in place of the installed wheel.
"""

from __future__ import annotations

import argparse
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas
import polars
import pysam
from distributed import Client, LocalCluster

import cramkit
import cramkit.dask

COLUMNS = ["contig", "position", "flag", "mapping_quality", "template_length"]
# FLAG, RNAME, POS, MAPQ and TLEN, in htslib's numbering.
REQUIRED_FIELDS = 0x2 | 0x4 | 0x8 | 0x10 | 0x100
# A real file has hundreds. With only a few, one worker idles while the other finishes.
SPLITS = 32
LEAST_MAPPING_QUALITY = 30


class Files(NamedTuple):
    bam: Path
    cram: Path
    reference: Path


def fastest(work: Callable[[], object], runs: int, client: Client | None = None) -> tuple[float, list[float]]:
    """The wall time of the fastest run, and its CPU time in this process or in each of the client's workers."""

    def clocks() -> dict[str, float]:
        return client.run(time.process_time) if client else {"": time.process_time()}

    results = []
    for _ in range(runs):
        cpu_before, wall_before = clocks(), time.perf_counter()
        work()
        wall = time.perf_counter() - wall_before
        results.append((wall, [cpu - cpu_before[process] for process, cpu in clocks().items()]))
    return min(results)


def pysam_loop(cram: Path, reference: Path, options: list[bytes]) -> Any:
    with pysam.AlignmentFile(cram, reference_filename=str(reference), format_options=options) as file:
        rows = [
            (read.reference_name, read.reference_start, read.flag, read.mapping_quality, read.template_length)
            for read in file.fetch(until_eof=True)
        ]
    return pandas.DataFrame(rows, columns=COLUMNS)


def dataframes(files: Files, runs: int) -> None:
    cram, reference = files.cram, files.reference

    def reader(threads: int | None) -> cramkit.Reader:
        return cramkit.Reader(cram, columns=COLUMNS, threads=threads)

    theirs, ours = pysam_loop(cram, reference, []), reader(None).to_pandas()
    for name, missing in zip(COLUMNS, ["*", -1, 0, 0, 0], strict=True):
        if theirs[name].fillna(missing).tolist() != ours[name].fillna(missing).tolist():
            raise SystemExit(f"the two dataframes differ in {name}")
    del theirs, ours

    selected = [f"required_fields={REQUIRED_FIELDS}".encode()]
    ways: dict[str, Callable[[], object]] = {
        "pysam loop to pandas": lambda: pysam_loop(cram, reference, []),
        "pysam loop to pandas, with `required_fields`": lambda: pysam_loop(cram, reference, selected),
        "`to_pandas()`, one thread": lambda: reader(1).to_pandas(),
        "`to_pandas()`": lambda: reader(None).to_pandas(),
        "`polars.DataFrame(reader)`": lambda: polars.DataFrame(reader(None)),
    }
    race(ways, runs)


def race(ways: dict[str, Callable[[], object]], runs: int) -> None:
    """Prints each way's time, and how many times quicker it is than the first."""
    times = {name: fastest(work, runs) for name, work in ways.items()}
    print("\n| Way | Wall, s | CPU, s | Speed-up |\n|---|---:|---:|---:|")
    for name, (wall, [cpu]) in times.items():
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {next(iter(times.values()))[0] / wall:.1f} |", flush=True)


def filtering(files: Files, runs: int) -> None:
    cram, reference = files.cram, files.reference
    theirs, ours, masked = (cram.with_name(f"{name}.cram") for name in ("theirs", "ours", "masked"))

    def by_pysam(source: Path) -> None:
        with (
            pysam.AlignmentFile(source, reference_filename=str(reference)) as file,
            pysam.AlignmentFile(theirs, "wc", template=file, reference_filename=str(reference)) as output,
        ):
            for read in file.fetch(until_eof=True):
                if read.mapping_quality >= LEAST_MAPPING_QUALITY:
                    output.write(read)

    def by_cramkit(source: Path, threads: int | None) -> None:
        reads = cramkit.scan(source, columns="all", reference=reference, threads=threads)
        with cramkit.Writer(ours, cramkit.Reader(source).header, reference=reference, threads=threads) as writer:
            writer.write(reads.filter(polars.col("mapping_quality") >= LEAST_MAPPING_QUALITY))

    def by_mask(source: Path, threads: int | None) -> None:
        mask = cramkit.scan(source, threads=threads).select(polars.col("mapping_quality") >= LEAST_MAPPING_QUALITY)
        cramkit.convert(source, masked, mask=mask, reference=reference, threads=threads)

    for kind, source in ("CRAM", cram), ("BAM", files.bam):
        ways: dict[str, Callable[[], object]] = {
            f"pysam loop, {kind} to CRAM": partial(by_pysam, source),
            "`scan`, `filter` and `Writer`, one thread": partial(by_cramkit, source, 1),
            "`scan`, `filter` and `Writer`": partial(by_cramkit, source, None),
            "`convert` with `mask=`, one thread": partial(by_mask, source, 1),
            "`convert` with `mask=`": partial(by_mask, source, None),
        }
        race(ways, runs)
        expected = cramkit.Reader(theirs).to_arrow()
        if not all(cramkit.Reader(path).to_arrow().equals(expected) for path in (ours, masked)):
            raise SystemExit("the filters keep different records")


def counting(files: Files, runs: int) -> None:
    cram, reference, counts = files.cram, files.reference, dict[str, Any]()
    contigs = cramkit.Reader(cram, columns="contig").to_arrow()["contig"].unique().drop_null().to_pylist()

    def by_pysam() -> None:
        with pysam.AlignmentFile(cram, reference_filename=str(reference)) as file:
            counts["pysam"] = [file.count_coverage(contig, quality_threshold=15) for contig in contigs]

    def by_cramkit(threads: int | None) -> None:
        counts["cramkit"] = cramkit.pileup(cram, reference=reference, min_base_quality=15, threads=threads)

    ways: dict[str, Callable[[], object]] = {
        "pysam's `count_coverage`": by_pysam,
        "`pileup`, one thread": partial(by_cramkit, 1),
        "`pileup`": partial(by_cramkit, None),
    }
    race(ways, runs)
    for number, letter in enumerate("ACGT"):
        theirs = [count for contig in counts["pysam"] for count in contig[number] if count]
        if theirs != [count for count in counts["cramkit"][letter].to_pylist() if count]:
            raise SystemExit(f"the two counts of {letter} differ")


def archiving(files: Files, runs: int) -> None:
    folder, split_bytes = files.bam.with_name("archive"), files.bam.stat().st_size // SPLITS
    profiles: list[Literal["normal", "archive"]] = ["normal", "archive"]
    alone: dict[str, float] = {}

    def job(profile: Literal["fast", "normal", "archive"]) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        [entry] = cramkit.dask.archive(
            files.bam, folder, reference=files.reference, split_bytes=split_bytes, profile=profile
        )
        if not entry.verified:
            raise SystemExit(entry.error)

    print("\n| Profile | Workers | Wall, s | Speed-up | Each worker's CPU, s | Bytes |\n|---|" + "---:|" * 5)
    for workers in 1, 2:
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
            Client(cluster) as client,
        ):
            # A long job pays for imports and for hashing the reference only once.
            job("fast")
            for profile in profiles:
                wall, cpus = fastest(partial(job, profile), runs, client)
                cpu, speed_up = " + ".join(f"{cpu:.1f}" for cpu in cpus), alone.setdefault(profile, wall) / wall
                size = next(folder.glob("*.cram")).stat().st_size
                print(f"| {profile} | {workers} | {wall:.1f} | {speed_up:.2f} | {cpu} | {size:,} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    measures = {measure.__name__: measure for measure in (dataframes, filtering, counting, archiving)}
    parser.add_argument("reads", type=Path, help="a sorted BAM")
    parser.add_argument("reference", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", choices=measures)
    arguments = parser.parse_args()
    # Without these, htslib looks for missing references on the network.
    os.environ["REF_PATH"] = os.environ["REF_CACHE"] = "/nonexistent/%s"
    with tempfile.TemporaryDirectory() as folder:
        files = Files(Path(folder, "reads.bam"), Path(folder, "reads.cram"), arguments.reference)
        files.bam.symlink_to(arguments.reads.resolve())
        cramkit.convert(files.bam, files.cram, reference=files.reference, write_index=True)
        info, cores = cramkit.info(files.cram), os.cpu_count()
        sizes = f"{files.bam.stat().st_size:,} bytes of BAM and {info.bytes:,} of CRAM"
        print(f"{info.records:,} records, {info.bases:,} bases, {sizes}; {cores} cores")
        for name in [arguments.only] if arguments.only else measures:
            measures[name](files, arguments.runs)


if __name__ == "__main__":
    main()
