#!/usr/bin/env python3
"""Compares cramkit with samtools on a BAM file: size, time and memory in each profile, then queries and sorting.

Needs samtools and GNU time. Example: benches/compare.py in.bam -T ref.fa --plot plot.svg
"""

import argparse
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

# Each profile with samtools' options for the same one.
PROFILES = {
    "fast": "version=3.0,fast",
    "normal": "version=3.1",
    "small": "version=3.1,small",
    "archive": "version=3.1,archive",
}
COLOURS = {"cramkit": "#c2410c", "samtools": "#1d4ed8"}


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float


@dataclass
class Row:
    tool: str
    profile: str
    size: int
    write: Run
    read: Run


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options = options
        self.folder = folder
        self.reference: list[str] = ["-T", options.reference] if options.reference else []
        threads: int = options.threads
        self.ours: list[str] = [options.cramkit, "-@", str(threads)]
        self.their_threads = ["-@", str(threads if threads > 1 else 0)]
        self.theirs: list[str] = [options.samtools, "view", *self.their_threads, *self.reference]

    def timed(self, command: list[str]) -> Run:
        """The quickest of the runs, with its peak memory."""
        report, runs = self.folder / "memory", []
        for _ in range(self.options.runs):
            start = time.perf_counter()
            timer = ["/usr/bin/time", "-f", "%U %S %M", "-o", str(report)]
            subprocess.run([*timer, *command], stdout=subprocess.DEVNULL, check=True)
            user, system, kilobytes = map(float, report.read_text().split())
            runs.append(Run(time.perf_counter() - start, user + system, kilobytes / 1024))
        return min(runs, key=lambda run: run.seconds)

    def rows(self, profile: str) -> list[Row]:
        bam, ours, theirs = self.options.bam, self.folder / f"{profile}.cram", self.folder / "theirs.cram"
        convert = [*self.ours, "convert", *self.reference]
        our_write = self.timed([*convert, bam, "-o", str(ours), "--profile", profile])
        our_read = self.timed([*convert, str(ours), "-O", "ubam", "-o", "-"])
        verify = [*self.ours, "verify", *self.reference, str(ours), "--against", bam]
        subprocess.run(verify, stdout=subprocess.DEVNULL, check=True)
        settings = PROFILES[profile] + ("" if self.reference else ",no_ref=1")
        their_write = self.timed([*self.theirs, "-O", f"cram,{settings}", "-o", str(theirs), bam])
        their_read = self.timed([*self.theirs, "-u", str(theirs)])
        return [
            Row("cramkit", profile, ours.stat().st_size, our_write, our_read),
            Row("samtools", profile, theirs.stat().st_size, their_write, their_read),
        ]

    def queries(self, count: int) -> str:
        """Times both tools on the same file and the same 1 kb regions, which must give the same records."""
        cram = str(self.folder / "normal.cram")
        subprocess.run([*self.ours, "index", cram], check=True)
        places = [line.split(b"\t", 4)[2:4] for line in self.sample_lines(cram)]
        placed = [(name.decode(), int(start)) for name, start in places if name != b"*"]
        if not placed:
            return "No reads are placed, so there is nothing to query."
        chooser = random.Random(1)
        starts = [
            (name, max(1, start + chooser.randint(-1000, 200))) for name, start in chooser.choices(placed, k=count)
        ]
        regions = [f"{{{name}}}:{start}-{start + 999}" for name, start in starts]
        ours = [*self.ours, "view", *self.reference, cram, *regions]
        theirs = [self.options.samtools, "view", *self.reference, cram, *regions]
        if digest([*ours, "--ignore-restore"]) != digest(theirs):
            sys.exit("the two tools give different records for the same regions")
        our_time, their_time = self.timed(ours).seconds, self.timed(theirs).seconds
        return f"{count} queries of 1 kb: cramkit {our_time:.2f} s, samtools {their_time:.2f} s."

    def sorting(self, memory: str) -> str:
        """Times both tools from SAM in name order, as an aligner gives it, to sorted CRAM with the same records."""
        sam, ours, theirs = (str(self.folder / name) for name in ("unsorted.sam", "ours.cram", "theirs.cram"))
        subprocess.run([self.options.cramkit, "sort", "-n", self.options.bam, "-o", sam], check=True)
        options = ["-m", memory, *(["--reference", self.options.reference] if self.reference else []), sam]
        our_run = self.timed([*self.ours, "sort", *options, "-o", ours])
        their_sort = [self.options.samtools, "sort", *self.their_threads, "-O", "cram,version=3.1"]
        their_run = self.timed([*their_sort, *options, "-o", theirs])
        if digest([*self.theirs, ours]) != digest([*self.theirs, theirs]):
            sys.exit("the two tools sort differently")
        runs = [
            f"{run.seconds:.2f} s ({run.cpu_seconds:.2f} s of CPU) in {run.megabytes:.0f} MB"
            for run in (our_run, their_run)
        ]
        return f"SAM to sorted CRAM with -m {memory}: cramkit {runs[0]}, samtools {runs[1]}."

    def sample_lines(self, cram: str) -> list[bytes]:
        total = int(subprocess.check_output([*self.ours, "view", "-c", cram]))
        with subprocess.Popen([*self.ours, "view", *self.reference, cram], stdout=subprocess.PIPE) as view:
            return [line[:400] for number, line in enumerate(view.stdout or []) if number % (1 + total // 10_000) == 0]


def digest(command: list[str]) -> bytes:
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        checksum = subprocess.check_output(["cksum"], stdin=process.stdout)
    if process.returncode:
        sys.exit(f"{command[0]} failed")
    return checksum


def plot(rows: list[Row]) -> str:
    """Size against time on a log scale, for writing and for reading, as SVG."""
    smallest, largest = min(row.size for row in rows) * 0.95, max(row.size for row in rows) * 1.05
    parts = ['<rect width="760" height="320" fill="white"/>']

    def y(size: float) -> float:
        return 270 - 240 * (size - smallest) / (largest - smallest)

    for left, title, times in [(60, "write", [r.write for r in rows]), (430, "read", [r.read for r in rows])]:
        logs = [math.log2(run.seconds) for run in times]
        low, high = math.floor(min(logs)), math.floor(max(logs)) + 1
        xs = [left + 290 * (log - low) / (high - low) for log in logs]
        parts.append(f'<path d="M{left} 30V270h290" fill="none" stroke="gray"/>')
        parts.append(f'<text x="{left + 145}" y="308" text-anchor="middle">seconds to {title}</text>')
        for power in range(low, high + 1):
            x = left + 290 * (power - low) / (high - low)
            parts.append(f'<text x="{x:.0f}" y="287" text-anchor="middle">{2.0**power:g}</text>')
        for step in range(5):
            size = smallest + (largest - smallest) * step / 4
            parts.append(f'<text x="{left - 6}" y="{y(size) + 4:.0f}" text-anchor="end">{size / 1e6:.3g} MB</text>')
        for number, (tool, colour) in enumerate(COLOURS.items()):
            points = [(x, y(row.size), row.profile) for x, row in zip(xs, rows, strict=True) if row.tool == tool]
            line = " ".join(f"{x:.0f},{height:.0f}" for x, height, _ in points)
            parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}"/>')
            parts.append(f'<text x="{left + 230}" y="{44 + 16 * number}" fill="{colour}">{tool}</text>')
            for x, height, profile in points:
                parts.append(f'<circle cx="{x:.0f}" cy="{height:.0f}" r="3" fill="{colour}"/>')
                parts.append(
                    f'<text x="{x + 4:.0f}" y="{height + 14 - 20 * number:.0f}" fill="{colour}">{profile}</text>'
                )
    start = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 320" font-family="sans-serif" font-size="12">'
    return "\n".join([start, *parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bam")
    parser.add_argument("-T", "--reference", help="the FASTA that the reads were aligned to")
    parser.add_argument("-@", "--threads", type=int, default=1)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--profile", action="append", choices=PROFILES, help="only this profile; may be repeated")
    parser.add_argument("--queries", type=int, default=0, help="also time this many queries; the BAM must be sorted")
    parser.add_argument("--sort", metavar="MEMORY", help="time sorting alone, with this much memory for each thread")
    parser.add_argument("--plot", type=Path, help="write size against time to this SVG file")
    parser.add_argument("--cramkit", default=str(Path(__file__).parent.parent / "target/release/cramkit"))
    parser.add_argument("--samtools", default="samtools")
    options = parser.parse_args()
    profiles = options.profile or list(PROFILES)
    if options.queries and "normal" not in profiles:
        parser.error("--queries needs the normal profile")

    with tempfile.TemporaryDirectory() as folder:
        # samtools would otherwise look for a missing reference on the network.
        os.environ["REF_PATH"] = os.environ["REF_CACHE"] = f"{folder}/%s"
        bench, rows = Bench(options, Path(folder)), []
        if options.sort:
            print(bench.sorting(options.sort))
            return
        print("| Profile | Tool | Bytes | Write s | Write MB | Read s | Read MB |\n|---|---|--:|--:|--:|--:|--:|")
        for row in (row for profile in profiles for row in bench.rows(profile)):
            rows.append(row)
            runs = " | ".join(f"{run.seconds:.2f} | {run.megabytes:.0f}" for run in (row.write, row.read))
            print(f"| {row.profile} | {row.tool} | {row.size:,} | {runs} |", flush=True)
        if options.queries:
            print(f"\n{bench.queries(options.queries)}")
    if options.plot:
        options.plot.write_text(plot(rows))


if __name__ == "__main__":
    main()
