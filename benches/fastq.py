#!/usr/bin/env python3
"""Sizes, CPU time and peak memory of `cramkit pack` and `unpack`, beside pigz and bzip2, each on one thread.

benches/fastq.py compare R1.fq [R2.fq]        plain FASTQ of your own
benches/fastq.py scale [--pairs N] [--memory SIZE]   generated pairs, then ten times as many from ten times the genome
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

MODES = {"normal": [], "archive": ["--profile", "archive"], "ultra": ["--ultra"]}
READ_LEN, DEPTH = 150, 30
COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


def measure(command: Sequence[str | Path], output: str | Path = os.devnull) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a command."""
    with open(output, "wb") as stdout:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=stdout).pid, 0)
    if status != 0:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def round_trip(label: str, files: Sequence[str | Path], options: list[str], work: Path) -> int:
    cram, copies = work / "packed.cram", [work / f"copy_{number}.fq" for number in range(len(files))]
    pack = measure([args.cramkit, "pack", "-@1", "--no-PG", *files, "-o", cram, *options])
    unpack = measure([args.cramkit, "unpack", "-@1", cram, *[word for copy in copies for word in ("-o", copy)]])
    for file, copy in zip(files, copies, strict=True):
        subprocess.run(["cmp", file, copy], check=True)
    size = cram.stat().st_size
    print(
        f"{label:14}{size:12,} bytes  pack {pack[0]:6.2f} s {pack[1]:5.0f} MB"
        f"  unpack {unpack[0]:6.2f} s {unpack[1]:5.0f} MB"
    )
    return size


def compare(work: Path) -> None:
    for peer in (["pigz", "-6", "-p1"], ["bzip2", "-9"]):
        seconds, _ = measure([*peer, "-c", *args.files], work / "peer")
        print(f"{' '.join(peer[:2]):14}{(work / 'peer').stat().st_size:12,} bytes  pack {seconds:6.2f} s")
    for mode, options in MODES.items():
        round_trip(mode, args.files, options, work)


def generate(pairs: int, files: list[Path]) -> None:
    """Pairs in flow-cell order from a random genome, with 0.3% substitutions and four levels of quality."""
    rng = random.Random(1)
    genome = rng.randbytes(pairs * 2 * READ_LEN // DEPTH).translate(b"ACGT" * 64)
    levels = b"F" * 238 + b":" * 11 + b"," * 6 + b"#"
    with open(files[0], "wb") as first, open(files[1], "wb") as second:
        for pair in range(pairs):
            length = max(READ_LEN, int(rng.gauss(400, 50)))
            start = rng.randrange(len(genome) - length)
            ends = [
                genome[start : start + READ_LEN],
                genome[start : start + length][::-1][:READ_LEN].translate(COMPLEMENT),
            ]
            rng.shuffle(ends)
            name = b"@A1:7:FLOWCELL:1:%d:%d:%d" % (
                1101 + pair // 40000,
                rng.randrange(32000),
                1000 + pair % 40000 // 50 * 16,
            )
            for mate, (file, bases) in enumerate(zip((first, second), map(bytearray, ends), strict=True), 1):
                at = -1
                while (at := at + 1 + int(rng.expovariate(0.004))) < READ_LEN:
                    bases[at] = rng.choice(b"ACGT")
                file.write(
                    b"%s %d:N:0:ACGT\n%s\n+\n%s\n" % (name, mate, bases, rng.randbytes(READ_LEN).translate(levels))
                )


def scale(work: Path) -> None:
    files, per_read = [work / "1.fq", work / "2.fq"], []
    for pairs in (args.pairs, 10 * args.pairs):
        generate(pairs, files)
        print(f"{pairs:,} pairs")
        for mode in args.modes.split(","):
            size = round_trip(mode, files, MODES[mode] + (["--memory", args.memory] if mode == "ultra" else []), work)
            per_read += [size / pairs / 2] * (mode == "ultra")
    if per_read:
        print(f"ultra: {per_read[0]:.2f} bytes a read, then {per_read[1]:.2f} ({per_read[1] / per_read[0] - 1:+.1%})")


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("job", choices=["compare", "scale"])
parser.add_argument("files", nargs="*")
parser.add_argument("--cramkit", default="target/release/cramkit")
parser.add_argument("--pairs", type=int, default=50_000)
parser.add_argument("--memory", default="4G")
parser.add_argument("--modes", default=",".join(MODES), help="those to run at scale")
args = parser.parse_args()
if (args.job == "compare") != (len(args.files) in (1, 2)):
    parser.error("compare takes one or two files, and scale none")
with tempfile.TemporaryDirectory() as folder:
    {"compare": compare, "scale": scale}[args.job](Path(folder))
