"""Runs the samtools that pysam carries, as if it were the program. `--each FILE` runs each line of the file."""

import sys
from pathlib import Path

import pysam


def run(command: str, *arguments: str) -> None:
    if command == "view" and "-o" not in arguments:
        arguments = ("-o", "/dev/stdout", *arguments)
    try:
        getattr(pysam, command)(*arguments, catch_stdout=False)
    except pysam.SamtoolsError as error:
        sys.exit(f"{command} {' '.join(arguments)}: {error}")


def main() -> None:
    if sys.argv[1] == "--each":
        for line in Path(sys.argv[2]).read_text().splitlines():
            run(*line.split())
    else:
        run(*sys.argv[1:])


if __name__ == "__main__":
    main()
