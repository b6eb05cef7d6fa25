#!/usr/bin/env python3
"""Sets each profile's choice of codecs against level 9, which tries every codec of the profile on every block.

Prints how much larger the file is for the profile's estimates, and the streams that lose most.
Example: benches/choice.py in.bam -T ref.fa
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Stream:
    members: frozenset[str]
    size: int
    codecs: str


def streams_of(options: argparse.Namespace, settings: list[str]) -> list[Stream]:
    reference = ["-T", options.reference] if options.reference else []
    with tempfile.TemporaryDirectory() as folder:
        cram = Path(folder) / "out.cram"
        subprocess.run([options.cramkit, "convert", options.input, "-o", cram, *reference, *settings], check=True)
        info = json.loads(subprocess.check_output([options.cramkit, "info", cram, "--json"]))
    return [
        Stream(frozenset(stream["name"].split("+")), stream["stored_bytes"], "/".join(stream["codecs"]))
        for stream in info["streams"]
    ]


def groups_of(streams: list[Stream]) -> list[frozenset[str]]:
    """The columns that share a block in either file, and so can only be compared together."""
    groups: list[frozenset[str]] = []
    for stream in streams:
        joined = stream.members.union(*(group for group in groups if group & stream.members))
        groups = [group for group in groups if not group & joined] + [joined]
    return groups


def describe(group: frozenset[str], streams: list[Stream]) -> tuple[int, str]:
    within = [stream for stream in streams if stream.members <= group]
    return sum(stream.size for stream in within), " ".join(sorted({stream.codecs for stream in within}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("input")
    parser.add_argument("-T", "--reference")
    parser.add_argument("--profiles", default="normal,small,archive")
    parser.add_argument("--cramkit", default="target/release/cramkit")
    options = parser.parse_args()
    for profile in options.profiles.split(","):
        chosen, best = (streams_of(options, ["--profile", profile, *level]) for level in ([], ["--level", "9"]))
        total, least = (sum(stream.size for stream in streams) for streams in (chosen, best))
        print(f"{profile}: {total} bytes against {least}, {total / least - 1:+.2%}")
        rows = [(group, describe(group, chosen), describe(group, best)) for group in groups_of(chosen + best)]
        rows.sort(key=lambda row: row[2][0] - row[1][0])
        for group, (size, codecs), (best_size, best_codecs) in rows[:3]:
            if size - best_size > least / 1000:
                name, share = "+".join(sorted(group)), (size - best_size) / least
                print(f"  {share:+.2%} {name}: {size} by {codecs}, against {best_size} by {best_codecs}")


if __name__ == "__main__":
    main()
