"""Measures the figures of docs/python.md and docs/clusters.md. It needs a release build and an idle machine.

python -I python/benchmark.py READS.bam REF.fa

Without -I, Python would import the source folder beside this script in place of the installed wheel.
"""

from __future__ import annotations

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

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


def dataframes(cram: Path, reference: Path, runs: int) -> None:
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
    times = {name: fastest(work, runs) for name, work in ways.items()}
    print("\n| Way | Wall, s | CPU, s | Speed-up |\n|---|---:|---:|---:|")
    for name, (wall, [cpu]) in times.items():
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {times['pysam loop to pandas'][0] / wall:.1f} |")


def recompression(cram: Path, reference: Path, runs: int) -> None:
    output, info = cram.with_name("again.cram"), cramkit.info(cram)
    profiles: list[Literal["normal", "archive"]] = ["normal", "archive"]
    alone: dict[str, float] = {}
    print("\n| Profile | Workers | Wall, s | Speed-up | Each worker's CPU, s | Bytes |\n|---|" + "---:|" * 5)
    for workers in 1, 2:
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
            Client(cluster) as client,
        ):
            # A long job pays for imports and for hashing the reference only once.
            job = partial(cramkit.dask.recompress, cram, output, reference=reference, split_bytes=info.bytes // SPLITS)
            job(profile="fast")
            for profile in profiles:
                wall, cpus = fastest(partial(job, profile=profile), runs, client)
                cpu, speed_up = " + ".join(f"{cpu:.1f}" for cpu in cpus), alone.setdefault(profile, wall) / wall
                print(f"| {profile} | {workers} | {wall:.1f} | {speed_up:.2f} | {cpu} | {output.stat().st_size:,} |")
    cramkit.verify(output, against=cram, reference=reference)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reads", type=Path, help="sorted SAM, BAM or CRAM")
    parser.add_argument("reference", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", choices=["dataframes", "recompression"])
    arguments = parser.parse_args()
    # Without these, htslib looks for missing references on the network.
    os.environ["REF_PATH"] = os.environ["REF_CACHE"] = "/nonexistent/%s"
    with tempfile.TemporaryDirectory() as folder:
        cram = Path(folder, "reads.cram")
        cramkit.convert(arguments.reads, cram, reference=arguments.reference, write_index=True)
        info = cramkit.info(cram)
        print(f"{info.records:,} records, {info.bases:,} bases, {info.bytes:,} bytes of CRAM; {os.cpu_count()} cores")
        for measure in dataframes, recompression:
            if arguments.only in (None, measure.__name__):
                measure(cram, arguments.reference, arguments.runs)


if __name__ == "__main__":
    main()
